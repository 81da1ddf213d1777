"""Reads and writes Git LFS pointers, the small text files that git stores in place of large files.

A pointer looks like this:

    version https://git-lfs.github.com/spec/v1
    oid sha256:<64 hex digits>
    size 12345
"""

from __future__ import annotations

import re
from hashlib import sha256
from typing import NamedTuple

MAX_POINTER_SIZE = 1024  # bytes, by the LFS specification
_HEADER = b"version https://git-lfs.github.com/spec/v1\n"


class Pointer(NamedTuple):
    """The hash and size of a file in Git LFS. `bytes(pointer)` is the content of the pointer file."""

    sha256: str
    size: int

    @classmethod
    def parse(cls, data: bytes | None) -> Pointer | None:
        """Parse a file's content as a pointer. Return None if it is not a pointer."""
        if data is None or len(data) > MAX_POINTER_SIZE or not data.startswith(_HEADER.rstrip()):
            return None
        match = re.search(rb"\noid sha256:([0-9a-f]{64})\r?\nsize (\d{1,18})\s*\Z", data)
        if match is None:
            return None
        return cls(match[1].decode(), int(match[2]))

    @classmethod
    def for_content(cls, content: bytes) -> Pointer:
        """Return the pointer that git would store for this content."""
        return cls(sha256(content).hexdigest(), len(content))

    def __bytes__(self) -> bytes:
        return _HEADER + b"oid sha256:%s\nsize %d\n" % (self.sha256.encode(), self.size)
