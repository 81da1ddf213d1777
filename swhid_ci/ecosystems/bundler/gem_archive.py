"""Reads a `.gem` archive without evaluating anything in it.

A `.gem` is a tar file with two members that matter here: `data.tar.gz` holds the gem's files, and `metadata.gz` holds
its specification as YAML.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator
from typing import IO, NamedTuple

from ...core.names import display
from ...errors import SwhidError
from ...files.archives import archive_listing

_DATA_MEMBER = b"data.tar.gz"
_METADATA_MEMBER = b"metadata.gz"
_MAX_METADATA_SIZE = 8 << 20  # applies both before and after decompression
_GZIP_FORMAT = zlib.MAX_WBITS | 16


class Specification(NamedTuple):
    """The YAML in `metadata.gz`.

    It is read line by line, relying on the layout that RubyGems writes, because a YAML parser would have to process
    untrusted tags and aliases.
    """

    lines: list[str]

    def list_items(self, key: str) -> list[str]:
        """Return the items of a top-level list such as `authors`, or an empty list if there is none."""
        remaining = iter(self.lines)
        for line in remaining:
            if line.startswith(f"{key}:"):
                break
        items = []
        for line in remaining:
            if not line.startswith("- "):
                break
            items.append(line.removeprefix("- ").strip("\"' "))
        return items


def read_gem(gem: IO[bytes], label: str, data_output: IO[bytes]) -> Specification:
    """Copy a gem's `data.tar.gz` to `data_output`, and return its specification. `label` names it in errors."""
    members_seen = []
    metadata = bytearray()

    def capture(member: bytes, chunks: Iterable[bytes]) -> Iterator[bytes]:
        members_seen.append(member)
        for chunk in chunks:
            if member == _DATA_MEMBER:
                data_output.write(chunk)
            elif len(metadata) < _MAX_METADATA_SIZE:
                metadata.extend(chunk)
            yield chunk

    archive_listing(gem, label, capture, only={_DATA_MEMBER, _METADATA_MEMBER})
    if sorted(members_seen) != [_DATA_MEMBER, _METADATA_MEMBER]:
        raise SwhidError(
            f"{display(label)} is not a valid gem: it needs one data.tar.gz and one metadata.gz; download it again"
        )
    try:
        yaml = zlib.decompressobj(_GZIP_FORMAT).decompress(metadata, _MAX_METADATA_SIZE)
    except zlib.error:
        raise SwhidError(f"the metadata of {display(label)} is corrupt; download the gem again") from None
    return Specification(yaml.decode("utf-8", "replace").splitlines())
