"""Holds many files' bytes on disk, so that only the one in use takes memory."""

from __future__ import annotations

import tempfile
import weakref
from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from typing import NamedTuple

_KEPT_IN_MEMORY = 4 << 20


class _Span(NamedTuple):
    start: int
    size: int


class FileSpool(Mapping[bytes, bytes]):
    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_KEPT_IN_MEMORY)  # noqa: SIM115  # closed with the shelf
        self._spans: dict[bytes, _Span] = {}
        self._whole: FileSpool | None = None  # which must outlive a view of it
        weakref.finalize(self, self._file.close)

    def __setitem__(self, key: bytes, data: bytes) -> None:
        self._spans[key] = _Span(self._file.seek(0, 2), len(data))
        self._file.write(data)

    def passing(self, key: bytes, chunks: Iterable[bytes], limit: int) -> Iterator[bytes]:
        """Pass the chunks through, and shelve them if they come to no more than `limit`."""
        start, size = self._file.seek(0, 2), 0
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
        return self._file.seek(0, 2)

    def only(self, keys: Iterable[bytes]) -> FileSpool:
        """A view of some of it."""
        view = copy(self)
        view._spans, view._whole = {key: self._spans[key] for key in keys}, self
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
