"""Says in an SBOM how far an item's version, and the one in its CPE, can be relied on."""

from __future__ import annotations

from collections.abc import Iterator

from ...core.names import display
from ...core.versions import is_same_version
from ...operations.inventory import Item
from ...operations.known_versions import plain_release
from ...provenance.tracing.basis import PINNED, PROVEN, STATED

LAST_RELEASE = "last-release"
_MEANINGS = {
    PROVEN: "The version is proven: the files match that upstream release better than any other.",
    PINNED: "The version is pinned: a package manager or the user names it, and the files have not confirmed it.",
    STATED: "The version is stated by the copy or by a note about it, and is not proven.",
}


def cpe_basis(item: Item) -> str | None:
    """Return where the version in an item's CPE comes from."""
    release = item.release
    if item.cpe is None or release is None:
        return None
    if is_same_version(release, plain_release(item.version) or ""):
        return item.version_basis
    if is_same_version(release, plain_release(item.after) or ""):
        return LAST_RELEASE
    return STATED if is_same_version(release, item.identity.stated_version or "") else PINNED


def differing_statement(item: Item) -> str | None:
    """Return what the copy says of itself, if that is not its version."""
    stated, version = item.identity.stated_version, item.version
    if stated is None or version is None:
        return None
    return None if is_same_version(stated, version) else stated


def version_notes(item: Item) -> Iterator[str]:
    if item.version_basis:
        yield _MEANINGS[item.version_basis]
    if item.closest:
        yield "The files were compared with upstream's, and single out no release."
    if item.after:
        yield f"It is an untagged commit after {display(item.after)}."
    if stated := differing_statement(item):
        yield f"The copy states {display(stated)}."
    of_its_cpe = cpe_basis(item)
    if of_its_cpe == LAST_RELEASE:
        yield "Its CPE has that release's version, so an advisory may be one that the commit has fixed."
    elif of_its_cpe == STATED and item.version_basis != STATED:
        yield "Its CPE has the stated version, which is not proven."
    if item.fork:
        yield f"It is a fork that replaces {item.name}."


def unversioned_cpe(item: Item) -> str | None:
    """Return a warning if a library's CPE has no version, with the command that gives it one."""
    product = next(iter(item.products), None)
    if item.release or product is None or product.release:
        return None
    remedy = (
        "pin its tag with `swhid-ci add --repository PATH --ref TAG`"
        if not item.copies
        else f"run `swhid-ci prove`, or `swhid-ci add PATH --cpe {product.vendor}:{product.product}:VERSION`"
    )
    return f"a scanner may report every advisory of it, or none; {remedy}"
