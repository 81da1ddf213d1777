"""Stores the contents of many files in one temporary file, so that only the content in use takes memory.

It holds, for example, the files of a downloaded release while they are compared with a vendored library.
"""

from __future__ import annotations

import os
import tempfile
import weakref
from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from typing import NamedTuple

_MAX_IN_MEMORY = 4 << 20  # bytes; a smaller spool never touches the disk


class _Span(NamedTuple):
    """The position of one content in the temporary file."""

    start: int
    size: int


class FileSpool(Mapping[bytes, bytes]):
    """A mapping from a key, such as a path, to a file's content. Contents can be added but not removed."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_MAX_IN_MEMORY)  # noqa: SIM115  # closed by the finaliser below
        self._spans: dict[bytes, _Span] = {}
        self._owner: FileSpool | None = None  # in a view, keeps alive the spool that owns the temporary file
        weakref.finalize(self, self._file.close)

    def _seek_to_end(self) -> int:
        return self._file.seek(0, os.SEEK_END)

    def __setitem__(self, key: bytes, data: bytes) -> None:
        self._spans[key] = _Span(self._seek_to_end(), len(data))
        self._file.write(data)

    def store_chunks(self, key: bytes, chunks: Iterable[bytes], limit: int) -> Iterator[bytes]:
        """Yield the chunks unchanged, and store them under `key` if they total at most `limit` bytes."""
        start = self._seek_to_end()
        size = 0
        for chunk in chunks:
            size += len(chunk)
            if size <= limit:
                self._file.write(chunk)
            yield chunk
        if size <= limit:
            self._spans[key] = _Span(start, size)
        else:
            self._file.truncate(start)

    @property
    def size(self) -> int:
        """Return the number of bytes in the temporary file."""
        return self._seek_to_end()

    def only(self, keys: Iterable[bytes]) -> FileSpool:
        """Return a view that has only these keys, and shares this spool's temporary file."""
        view = copy(self)
        view._spans = {key: self._spans[key] for key in keys}
        view._owner = self
        return view

    def __getitem__(self, key: bytes) -> bytes:
        span = self._spans[key]
        self._file.seek(span.start)
        return self._file.read(span.size)

    def __contains__(self, key: object) -> bool:
        return key in self._spans

    def __iter__(self) -> Iterator[bytes]:
        return iter(self._spans)

    def __len__(self) -> int:
        return len(self._spans)
