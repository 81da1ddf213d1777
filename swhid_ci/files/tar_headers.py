"""Makes tarfile safe for a stranger's archive: it trusts every size and offset in a header."""

from __future__ import annotations

import io
import re
import tarfile
from collections.abc import Iterator
from typing import Any

from ..core import limits

_PAX_TYPES = (tarfile.XHDTYPE, tarfile.XGLTYPE, tarfile.SOLARIS_XHDTYPE)
_EXTENDED_TYPES = (*_PAX_TYPES, tarfile.GNUTYPE_LONGNAME, tarfile.GNUTYPE_LONGLINK)
_PAX_RECORD = re.compile(rb"(\d{1,20}) [^=]+=")
_COST_OF_A_RECORD = 16  # bytes, beyond its own


class TarStream:
    """The unpacked bytes, forward only. A step back would unpack it all again, and can be made to repeat for ever."""

    def __init__(self, chunks: Iterator[bytes], expansion: limits.Limit) -> None:
        self._chunks, self._expansion = chunks, limits.Budget(expansion)
        self._buffer, self._position = io.BytesIO(), 0
        self.header_budget: limits.Budget | None = None  # while a member's headers are being read
        self.extended_headers = limits.Budget(limits.EXTENDED_HEADERS)
        self.global_headers = limits.Budget(limits.GLOBAL_HEADERS)  # tarfile copies them for every member

    def read(self, size: int) -> bytes:
        if self.header_budget:
            self.header_budget.spend(size)
        data = self._buffer.read(size)
        while len(data) < size and self._refill():
            data += self._buffer.read(size - len(data))
        self._position += len(data)
        return data

    def _refill(self) -> bool:
        chunk = next(self._chunks, b"")
        self._expansion.spend(len(chunk))
        self._buffer = io.BytesIO(chunk)
        return bool(chunk)

    def peek(self, size: int) -> bytes:
        start = self._buffer.tell()
        data = self._buffer.read(size)
        if len(data) == size:
            self._buffer.seek(start)
            return data
        while len(data) < size and self._refill():
            data += self._buffer.read()
        self._buffer = io.BytesIO(data)
        return data[:size]

    def seek(self, position: int) -> int:
        if position < self._position:
            raise tarfile.ReadError("its members overlap")
        while self._position < position:
            skipped = len(self._buffer.read(min(position - self._position, limits.MIB)))
            self._position += skipped
            if not (skipped or self._refill()):
                break
        return self._position

    def tell(self) -> int:
        return self._position

    def seekable(self) -> bool:
        return True

    def drain(self) -> None:
        """The checksum is at the very end."""
        while self._refill():
            pass


class StrictHeader(tarfile.TarInfo):
    """tarfile takes a damaged or cut header for the archive's end, and reads extended ones of any size."""

    @classmethod
    def fromtarfile(cls, archive: tarfile.TarFile) -> Any:
        try:
            return super().fromtarfile(archive)
        except tarfile.HeaderError as error:
            # Some writers leave the end blocks out; nothing tells that from a cut between two members.
            if type(error).__name__ == "EOFHeaderError" or (
                type(error).__name__ == "EmptyHeaderError" and archive.offset
            ):
                raise
            raise tarfile.ReadError("it is cut off or damaged") from None
        except IndexError:  # in a sparse file's map
            raise tarfile.ReadError("it is cut off or damaged") from None

    def _proc_member(self, archive: Any) -> Any:
        """tarfile's documented hook for subclasses."""
        if self.size < 0:
            raise tarfile.ReadError("a header has an impossible size")
        if self.type in _EXTENDED_TYPES:
            self._charge(archive.fileobj)
        member = super()._proc_member(archive)  # type: ignore[misc]
        if member.size < 0 or (member.sparse and not _is_in_order(member.sparse)):
            raise tarfile.ReadError("a header has an impossible size")
        if member.sparse:
            archive.fileobj.extended_headers.spend(_COST_OF_A_RECORD * len(member.sparse))
        return member

    def _charge(self, stream: TarStream) -> None:
        limits.MEMBER_HEADERS.check(self.size)
        stream.extended_headers.spend(self.size + 4 * _COST_OF_A_RECORD)
        if self.type == tarfile.XGLTYPE:
            stream.global_headers.spend(self.size)
        if self.type in _PAX_TYPES:
            padding = -self.size % tarfile.BLOCKSIZE  # tarfile reads on into it
            stream.extended_headers.spend(_cost_of_records(stream.peek(self.size + padding).rstrip(b"\0")))


def _cost_of_records(header: bytes) -> int:
    """Before 3.12.6, tarfile is quadratic in a run of digits, and in records that overlap."""
    position, cost = 0, 0
    while position < len(header):
        record = _PAX_RECORD.match(header, position)
        end = position + int(record[1]) if record else 0
        if record is None or end <= record.end() or not header.startswith(b"\n", end - 1):
            raise tarfile.ReadError("an extended header is damaged")
        position, cost = end, cost + _COST_OF_A_RECORD
    return cost + sum(len(digits) ** 2 for digits in re.findall(rb"\d{21,}", header))


def _is_in_order(sparse_map: list[tuple[int, int]]) -> bool:
    end = 0
    for offset, size in sparse_map:
        if size < 0 or (size and offset < end):
            return False
        end = max(end, offset + size)
    return True
