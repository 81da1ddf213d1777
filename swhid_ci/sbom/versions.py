"""How far an item's version, and the one in its CPE, can be relied on."""

from __future__ import annotations

from collections.abc import Iterator

from ..core.identifiers import Swhid
from ..core.names import display
from ..core.versions import is_same_version
from ..manifests.notes import is_commit
from ..operations.inventory import Item
from ..operations.known_versions import plain_release, proven_version

PROVEN, PINNED, STATED = "proven", "pinned", "stated"
LAST_RELEASE = "last-release"
_MEANINGS = {
    PROVEN: "The version is proven: the files were compared with that upstream's.",
    PINNED: "The version is pinned: it is that of the locked repository or package.",
    STATED: "The version is stated by the copy, a manifest or the user, and is not proven.",
}


def version_basis(item: Item) -> str | None:
    version = item.identity.version
    if version is None:
        return None
    if not item.copies:
        return PINNED
    return PROVEN if _is_proven(item, version) else STATED


def _is_proven(item: Item, version: str) -> bool:
    if item.proof is None:
        return False
    if is_commit(version):
        anchor = Swhid.parse(item.proof.swhid).anchor
        return version in (item.proof.commit, anchor and anchor.object_id)
    proven = proven_version(item.proof)
    return proven is not None and is_same_version(plain_release(proven) or proven, plain_release(version) or version)


def cpe_basis(item: Item) -> str | None:
    if item.cpe is None or item.release is None:
        return None
    if not item.copies:
        return PINNED
    if item.proof and plain_release(proven_version(item.proof)):
        return PROVEN
    return LAST_RELEASE if plain_release(item.after) else STATED


def differing_statement(item: Item) -> str | None:
    """What the copy says of itself, where that is not its version."""
    stated, version = item.identity.stated_version, item.identity.version
    if stated is None or version is None:
        return None
    return None if is_same_version(stated, plain_release(version) or version) else stated


def version_notes(item: Item) -> Iterator[str]:
    if basis := version_basis(item):
        yield _MEANINGS[basis]
    if item.after:
        yield f"It is an untagged commit after {display(item.after)}."
    if stated := differing_statement(item):
        yield f"The copy states {display(stated)}."
    of_its_cpe = cpe_basis(item)
    if of_its_cpe == LAST_RELEASE:
        yield "Its CPE has that release's version, so an advisory may be one that the commit has mended."
    elif of_its_cpe == STATED and basis != STATED:
        yield "Its CPE has the stated version, which is not proven."
    if item.fork:
        yield f"It is a fork that replaces {item.identity.name}."


def unversioned_cpe(item: Item) -> str | None:
    """What follows where a library's CPE has no version, and what gives it one."""
    if item.release or (product := item.product) is None or product.release:
        return None
    remedy = (
        "pin its tag with `swhid-ci add --repository PATH --ref TAG`"
        if not item.copies
        else f"run `swhid-ci prove`, or `swhid-ci add PATH --cpe {product.vendor}:{product.product}:VERSION`"
    )
    return f"a scanner may report every advisory of it, or none; {remedy}"
