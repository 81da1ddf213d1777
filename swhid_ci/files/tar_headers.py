"""Makes the `tarfile` module safe for untrusted archives. By itself, it trusts every size and offset in a header.

A tar is a sequence of members, each a 512-byte header followed by its content. *Extended* headers before a member
hold whatever does not fit in that header, such as a long name. They are in GNU format or in pax format, which is a
list of records such as `17 path=a/b/c.py\\n`, each starting with its own length. A *global* pax header applies to
all later members.

`TarStream` limits what tarfile reads, and `StrictHeader` validates each header before tarfile acts on it.
"""

from __future__ import annotations

import io
import re
import tarfile
from collections.abc import Iterator
from typing import Any

from ..core import limits

_PAX_TYPES = (tarfile.XHDTYPE, tarfile.XGLTYPE, tarfile.SOLARIS_XHDTYPE)
_EXTENDED_TYPES = (*_PAX_TYPES, tarfile.GNUTYPE_LONGNAME, tarfile.GNUTYPE_LONGLINK)
_PAX_RECORD = re.compile(rb"(\d{1,20}) [^=]+=")  # the start of a record, such as "17 path="

# Every record and header takes time and memory however short it is, so each counts as this many extra bytes.
_RECORD_OVERHEAD = 16
_HEADER_OVERHEAD = 4 * _RECORD_OVERHEAD


class TarStream:
    """A file-like view of a decompressed tar, which enforces the size limits and only moves forward.

    Seeking backwards would mean decompressing everything again, and a crafted archive could make that repeat forever.
    """

    def __init__(self, chunks: Iterator[bytes], unpacked_limit: limits.Limit) -> None:
        self._chunks = chunks
        self._unpacked_size = limits.Budget(unpacked_limit)
        self._buffer = io.BytesIO()
        self._position = 0
        self.header_budget: limits.Budget | None = None  # set only while a member's headers are being read
        self.extended_headers = limits.Budget(limits.EXTENDED_HEADERS)
        self.global_headers = limits.Budget(limits.GLOBAL_HEADERS)  # tarfile copies them for every member

    def read(self, size: int) -> bytes:
        """Return up to `size` bytes, and count them against the header budget if there is one."""
        if self.header_budget:
            self.header_budget.spend(size)
        data = self._buffer.read(size)
        while len(data) < size and self._refill():
            data += self._buffer.read(size - len(data))
        self._position += len(data)
        return data

    def _refill(self) -> bool:
        """Replace the buffer with the next chunk. Return False at the end of the stream."""
        chunk = next(self._chunks, b"")
        self._unpacked_size.spend(len(chunk))
        self._buffer = io.BytesIO(chunk)
        return bool(chunk)

    def peek(self, size: int) -> bytes:
        """Return the next `size` bytes without consuming them."""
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
        """Skip forward to `position`, or to the end of the stream if that comes first."""
        if position < self._position:
            raise tarfile.ReadError("its members overlap")
        while self._position < position:
            skipped = len(self._buffer.read(min(position - self._position, limits.MIB)))
            self._position += skipped
            if not (skipped or self._refill()):
                break
        return self._position

    def tell(self) -> int:
        """Return the current offset in the tar data."""
        return self._position

    def seekable(self) -> bool:
        """Return True, so that `tarfile` may call `seek`."""
        return True

    def drain(self) -> None:
        """Read to the end of the stream, so that the decompressor verifies the checksum there."""
        while self._refill():
            pass


class StrictHeader(tarfile.TarInfo):
    """A tar header that is validated as it is read.

    By default, tarfile treats a damaged or truncated header as the end of the archive, and reads extended headers
    of any size.
    """

    @classmethod
    def fromtarfile(cls, archive: tarfile.TarFile) -> Any:
        """Read the next header, and raise ReadError for damage that tarfile would take as the end of the archive."""
        try:
            return super().fromtarfile(archive)
        except tarfile.HeaderError as error:
            error_type = type(error).__name__  # tarfile does not export these classes
            if error_type == "EOFHeaderError":  # the blocks of zeros that end an archive
                raise
            # Some writers omit those blocks. That cannot be distinguished from truncation between two members.
            if error_type == "EmptyHeaderError" and archive.offset:
                raise
            raise tarfile.ReadError("it is cut off or damaged") from None
        except IndexError:  # from a truncated map of a sparse file
            raise tarfile.ReadError("it is cut off or damaged") from None

    def _proc_member(self, archive: Any) -> Any:
        """Check the header's sizes before and after tarfile processes it. This is tarfile's hook for subclasses."""
        if self.size < 0:
            raise tarfile.ReadError("a header has an impossible size")
        if self.type in _EXTENDED_TYPES:
            self._check_extended_header(archive.fileobj)
        member = super()._proc_member(archive)  # type: ignore[misc]
        if member.size < 0 or (member.sparse and not _is_in_order(member.sparse)):
            raise tarfile.ReadError("a header has an impossible size")
        if member.sparse:
            archive.fileobj.extended_headers.spend(_RECORD_OVERHEAD * len(member.sparse))
        return member

    def _check_extended_header(self, stream: TarStream) -> None:
        """Count this extended header against the limits, before tarfile reads its content."""
        limits.MEMBER_HEADERS.check(self.size)
        stream.extended_headers.spend(self.size + _HEADER_OVERHEAD)
        if self.type == tarfile.XGLTYPE:
            stream.global_headers.spend(self.size)
        if self.type in _PAX_TYPES:
            padding = -self.size % tarfile.BLOCKSIZE  # tarfile also parses records in the padding
            records = stream.peek(self.size + padding).rstrip(b"\0")
            stream.extended_headers.spend(_pax_parsing_cost(records))


def _pax_parsing_cost(header: bytes) -> int:
    """Validate the records of a pax header, and return the extra cost of parsing them, counted as bytes.

    Before Python 3.12.6, tarfile takes quadratic time on records that overlap and on long runs of digits.
    Overlapping records are refused, and a long run of digits costs the square of its length.
    """
    position = 0
    cost = 0
    while position < len(header):
        record = _PAX_RECORD.match(header, position)
        if record is None:
            raise tarfile.ReadError("an extended header is damaged")
        end = position + int(record[1])
        if end <= record.end() or not header.startswith(b"\n", end - 1):
            raise tarfile.ReadError("an extended header is damaged")
        position = end
        cost += _RECORD_OVERHEAD
    for digits in re.findall(rb"\d{21,}", header):  # longer than any 64-bit number
        cost += len(digits) ** 2
    return cost


def _is_in_order(sparse_map: list[tuple[int, int]]) -> bool:
    """Return whether the `(offset, size)` regions of a sparse file ascend without overlapping."""
    end = 0
    for offset, size in sparse_map:
        if size < 0 or (size and offset < end):
            return False
        end = max(end, offset + size)
    return True
