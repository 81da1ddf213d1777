"""A distribution's payload, read from its wheel."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..core.listing import Listing
from ..core.names import display, normalise
from ..errors import SwhidError
from ..files.archives import Tap, archive_listing
from ..files.disk import open_regular
from .payload import SHEBANG_BYTES, Payload, headers, is_rewritten_script, platform_key

_DOCUMENT = re.compile(rb"[^/]+\.dist-info/(METADATA|WHEEL|entry_points\.txt)")
_LARGEST_DOCUMENT = 16 << 20


class Wheel(NamedTuple):
    name: str
    version: str
    platform: str
    files: Listing
    members: dict[bytes, bytes]  # the name in the wheel of each of `files`


def read_wheel(path: str, tap: Tap = lambda _, chunks: chunks) -> Wheel:
    starts: dict[bytes, bytes] = {}  # of the metadata files, and of what may be a script

    def keep_starts(member: bytes, chunks: Iterable[bytes]) -> Iterator[bytes]:
        wanted = _LARGEST_DOCUMENT if _DOCUMENT.fullmatch(member) else SHEBANG_BYTES if b".data/" in member else 0
        start = b""
        for chunk in tap(member, chunks):
            start += chunk[: wanted - len(start)]
            yield chunk
        if wanted:
            starts[member] = start

    with open_regular(path) as stream:
        members = archive_listing(stream, path, keep_starts)
    homes = [name[: -len(b"/WHEEL")] for name in starts if _DOCUMENT.fullmatch(name) and name.endswith(b"/WHEEL")]
    metadata = headers(starts.get(homes[0] + b"/METADATA", b"") if len(homes) == 1 else b"")
    if not (metadata["name"] and metadata["version"]):
        raise SwhidError(
            f"{display(path)} is not a wheel: it needs one .dist-info with WHEEL and METADATA; "
            "get one with `pip download --only-binary :all:` or `pip wheel`"
        )
    payload = Payload(homes[0], starts.get(homes[0] + b"/entry_points.txt", b""))
    files, names = {}, {}
    for member, entry in members.items():
        place = payload.place_of_member(member)
        is_launcher = payload.is_script(place) and is_rewritten_script(starts.get(member, b""))
        if not (member.endswith(b"/") or payload.leaves_out(place) or is_launcher):
            files[place], names[place] = entry, member
    platform = platform_key(starts[homes[0] + b"/WHEEL"])
    return Wheel(normalise(metadata["name"][0]), metadata["version"][0], platform, files, names)
