"""Git LFS pointers: the small text files that git stores in place of large ones."""

from __future__ import annotations

import re
from hashlib import sha256
from typing import NamedTuple

LARGEST_POINTER = 1024  # bytes, by the LFS specification
_HEADER = b"version https://git-lfs.github.com/spec/v1\n"


class Pointer(NamedTuple):
    sha256: str
    size: int

    @classmethod
    def parse(cls, data: bytes | None) -> Pointer | None:
        """Return the pointer that a file is, or None for any other file."""
        if data is None or len(data) > LARGEST_POINTER or not data.startswith(_HEADER.rstrip()):
            return None
        found = re.search(rb"\noid sha256:([0-9a-f]{64})\r?\nsize (\d{1,18})\s*\Z", data)
        return cls(found[1].decode(), int(found[2])) if found else None

    @classmethod
    def to(cls, content: bytes) -> Pointer:
        """Return the pointer that stands for this content."""
        return cls(sha256(content).hexdigest(), len(content))

    def __bytes__(self) -> bytes:
        return _HEADER + b"oid sha256:%s\nsize %d\n" % (self.sha256.encode(), self.size)
