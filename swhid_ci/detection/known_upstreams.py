"""The well-known library that lives at an address, or in a part of what is there."""

from __future__ import annotations

from collections import defaultdict
from functools import cache

from ..core.names import to_text
from ..ecosystem_base.lead_validation import git_lead
from ..lockfile.copies import Copy
from .catalogue import KnownLibrary, catalogue
from .file_types import may_be_for_vendoring
from .name_parsing import in_file_name


def at_home(address: str, place: bytes = b"", called: str = "") -> KnownLibrary | None:
    """Return the library at an address, or the part of it that `place` or the copy's name points to.

    `address` is a repository's, a download's on a forge, or a package URL without a version.
    """
    residents = _by_home().get(_comparable(address), [])
    names = [*(in_file_name(name).name for name in reversed(to_text(place).split("/"))), called]
    carried = [known for known in residents if known.part_of and residents[1:]]
    for name in names:
        for part in carried:
            if part.is_called(name):
                return part
    return None if is_carried(place) else next((known for known in residents if known not in carried), None)


def release_unit(copy: Copy) -> object:
    """Return a key that the copies share which move between releases together.

    Those are the entries of one library. The headers of a collection such as stb are bumped one at a time.
    """
    identity = copy.identity
    known = at_home(identity.lead) if identity.part_of and identity.lead else None
    return (copy.entry, copy.key) if known and known.is_collection else copy.library


def is_carried(place: bytes) -> bool:
    """Whether this part of a release lies among the libraries that the release itself has vendored."""
    return any(may_be_for_vendoring(folder) and not _holds_its_own_code(folder) for folder in place.split(b"/")[:-1])


def _holds_its_own_code(folder: bytes) -> bool:
    return folder.lower() in (b"lib", b"libs", b"library", b"packages")


@cache
def _by_home() -> dict[str, list[KnownLibrary]]:
    index = defaultdict(list)
    for known in catalogue():
        if known.home:
            index[_comparable(known.home)].append(known)
    return index


def _comparable(address: str) -> str:
    if address.startswith("pkg:"):
        return address.lower()
    repository = git_lead(address, is_known_to_be_git=True) or address
    return repository.partition("://")[2].rpartition("@")[2].rstrip("/").removesuffix(".git").lower()
