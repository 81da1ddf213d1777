"""Explains in an SBOM how reliable a library's version is, and the version in its CPE.

A version's basis is the evidence for it: proven, pinned or stated (see `_BASIS_NOTES`). A CPE is the name by which
vulnerability databases know a product, such as `cpe:2.3:a:zlib:zlib:1.3.1:…`. It needs a release number, so for a
library that is at an untagged commit, its version can differ from the library's.

These sentences end up in committed SBOMs. Rewording one makes `export --check` fail until those are written again.
"""

from __future__ import annotations

from collections.abc import Iterator

from ...core.names import display
from ...core.versions import is_same_version
from ...operations.inventory import Item
from ...operations.known_versions import plain_release
from ...provenance.tracing.basis import PINNED, PROVEN, STATED

_LAST_RELEASE = "last-release"  # the CPE has the last release before the library's commit
_BASIS_NOTES = {
    PROVEN: "The version is proven: the files match that upstream release better than any other.",
    PINNED: "The version is pinned: a package manager or the user names it, and the files have not confirmed it.",
    STATED: "The version is stated by the copy or by a note about it, and is not proven.",
}


def cpe_basis(item: Item) -> str | None:
    """Return where the version in the library's CPE comes from, or None if it has no CPE with a version."""
    release = item.release
    if item.cpe is None or release is None:
        return None
    if is_same_version(release, plain_release(item.version) or ""):
        return item.version_basis
    if is_same_version(release, plain_release(item.after) or ""):
        return _LAST_RELEASE
    if is_same_version(release, item.identity.stated_version or ""):
        return STATED
    return PINNED


def differing_stated_version(item: Item) -> str | None:
    """Return the version that the library's own files state, if it differs from the one that is reported."""
    stated = item.identity.stated_version
    if stated is None or item.version is None or is_same_version(stated, item.version):
        return None
    return stated


def version_notes(item: Item) -> Iterator[str]:
    """Yield sentences about the library's version, for a format that has only a comment to put them in."""
    if item.version_basis:
        yield _BASIS_NOTES[item.version_basis]
    if item.closest:
        yield "The files were compared with upstream's, and single out no release."
    if item.after:
        yield f"It is an untagged commit after {display(item.after)}."
    if stated := differing_stated_version(item):
        yield f"The copy states {display(stated)}."
    basis = cpe_basis(item)
    if basis == _LAST_RELEASE:
        yield "Its CPE has that release's version, so an advisory may be one that the commit has fixed."
    elif basis == STATED and item.version_basis != STATED:
        yield "Its CPE has the stated version, which is not proven."
    if item.fork:
        yield f"It is a fork that replaces {item.name}."


def unversioned_cpe_warning(item: Item) -> str | None:
    """Return a warning with its remedy if the library's CPE has no version, and otherwise None."""
    products = item.products
    if item.release or not products or products[0].release:
        return None
    if item.copies:
        cpe = f"{products[0].vendor}:{products[0].product}:VERSION"
        remedy = f"run `swhid-ci prove`, or `swhid-ci add PATH --cpe {cpe}`"
    else:
        remedy = "pin its tag with `swhid-ci add --repository PATH --ref TAG`"
    return f"a scanner may report every advisory for it, or none; {remedy}"
