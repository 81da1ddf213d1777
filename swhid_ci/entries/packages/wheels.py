"""A distribution's payload, read from its wheel."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ...core import limits
from ...core.listing import Listing
from ...core.names import display, normalise_package_name
from ...errors import SwhidError
from ...files.archives import Tap, archive_listing
from ...files.disk import open_regular
from .payload import SHEBANG_BYTES, Payload, headers, is_rewritten_script, platform_key

_DOCUMENT = re.compile(rb"[^/]+\.dist-info/(METADATA|WHEEL|entry_points\.txt)")


class Wheel(NamedTuple):
    name: str
    version: str
    platform: str
    files: Listing
    members: dict[bytes, bytes]  # the name in the wheel of each of `files`


class _Reading:
    """Keeps what is needed of a wheel's members as they go by."""

    def __init__(self, tap: Tap) -> None:
        self._tap, self._budget = tap, limits.Budget(limits.WHEEL_DOCUMENTS)
        self.documents: dict[bytes, bytes] = {}
        self.rewritten_scripts: set[bytes] = set()

    def tap(self, member: bytes, chunks: Iterable[bytes]) -> Iterable[bytes]:
        chunks = self._tap(member, chunks)
        if _DOCUMENT.fullmatch(member):
            return self._document(member, chunks)
        return self._script(member, chunks) if b".data/" in member else chunks

    def _document(self, member: bytes, chunks: Iterable[bytes]) -> Iterator[bytes]:
        kept = []
        for chunk in chunks:
            self._budget.spend(len(chunk))
            kept.append(chunk)
            yield chunk
        self.documents[member] = b"".join(kept)

    def _script(self, member: bytes, chunks: Iterable[bytes]) -> Iterator[bytes]:
        start = b""
        for chunk in chunks:
            start += chunk[: SHEBANG_BYTES - len(start)]
            yield chunk
        self.rewritten_scripts.discard(member)  # of two members with one name, the later counts
        if is_rewritten_script(start):
            self.rewritten_scripts.add(member)


def read_wheel(path: str, tap: Tap = lambda _, chunks: chunks) -> Wheel:
    reading = _Reading(tap)
    with open_regular(path) as stream:
        members = archive_listing(stream, path, reading.tap)
    with limits.naming(path, "get a sound copy"):
        return _wheel(path, members, reading)


def _wheel(path: str, members: Listing, reading: _Reading) -> Wheel:
    documents = reading.documents
    homes = [name.removesuffix(b"/WHEEL") for name in documents if name.endswith(b"/WHEEL")]
    metadata = headers(documents.get(homes[0] + b"/METADATA", b"") if len(homes) == 1 else b"")
    if not (metadata["name"] and metadata["version"]):
        raise SwhidError(
            f"{display(path)} is not a wheel: it needs one .dist-info with WHEEL and METADATA; "
            "get one with `pip download --only-binary :all:` or `pip wheel`"
        )
    name, version, platform = metadata["name"][0], metadata["version"][0], platform_key(documents[homes[0] + b"/WHEEL"])
    limits.IDENTITY_LENGTH.check(max(len(name), len(version), len(platform)))
    names = _names_by_place(Payload(homes[0], documents.get(homes[0] + b"/entry_points.txt", b"")), members, reading)
    return Wheel(
        normalise_package_name(name), version, platform, {place: members[each] for place, each in names.items()}, names
    )


def _names_by_place(payload: Payload, members: Listing, reading: _Reading) -> dict[bytes, bytes]:
    names = {}
    for member in members:
        place = payload.place_of_member(member)
        is_launcher = payload.is_script(place) and member in reading.rewritten_scripts
        if not (member.endswith(b"/") or payload.leaves_out(place) or is_launcher):
            names[place] = member
    return names
