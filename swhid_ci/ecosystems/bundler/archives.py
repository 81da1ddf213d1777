"""A `.gem` is a tar that holds its files as another tar, and its specification as YAML. Neither is evaluated."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator
from typing import IO, NamedTuple

from ...core.names import display
from ...ecosystem_base.licences import from_list
from ...ecosystem_base.model import person
from ...ecosystem_base.notes import plain_text
from ...errors import SwhidError
from ...files.archives import archive_listing
from ...lockfile.model import Identity

_DATA, _METADATA = b"data.tar.gz", b"metadata.gz"
_LARGEST_METADATA = 8 << 20


class Specification(NamedTuple):
    """As RubyGems lays it out. A YAML parser would have to take a stranger's tags and aliases."""

    lines: list[str]

    def values(self, key: str) -> list[str]:
        """Of a list at the top level."""
        start = next((number for number, line in enumerate(self.lines) if line.startswith(f"{key}:")), len(self.lines))
        found = []
        for line in self.lines[start + 1 :]:
            if not line.startswith("- "):
                break
            found.append(line[2:].strip("\"' "))
        return found

    def credited(self, identity: Identity) -> Identity:
        author = plain_text(person(next(iter(self.values("authors")), "")))
        return identity._replace(license=from_list(self.values("licenses"), None), supplier=author)


def open_gem(gem: IO[bytes], label: str, data: IO[bytes]) -> Specification:
    """Writes the archive of its files to `data`."""
    seen, metadata = [], bytearray()

    def keep(member: bytes, chunks: Iterable[bytes]) -> Iterator[bytes]:
        seen.append(member)
        for chunk in chunks:
            if member == _DATA:
                data.write(chunk)
            elif len(metadata) < _LARGEST_METADATA:
                metadata.extend(chunk)
            yield chunk

    archive_listing(gem, label, keep, only={_DATA, _METADATA})
    if sorted(seen) != [_DATA, _METADATA]:
        raise SwhidError(
            f"{display(label)} is not a gem: it needs one data.tar.gz and one metadata.gz; get a sound copy"
        )
    try:
        text = zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(metadata, _LARGEST_METADATA)
    except zlib.error:
        raise SwhidError(f"the metadata of {display(label)} is corrupt; get a sound copy") from None
    return Specification(text.decode("utf-8", "replace").splitlines())
