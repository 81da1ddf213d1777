"""Decompresses archives in bounded memory, which `lzma.open` and `zipfile` alone do not guarantee.

A small, untrusted archive can expand to gigabytes, or ask for a huge compression dictionary. The functions here yield
the output in small chunks and limit the dictionary's size. Each compression module is imported when it is needed.
"""

from __future__ import annotations

import copy
import sys
import zipfile
import zlib
from collections.abc import Generator, Iterator
from importlib import import_module
from typing import IO

from ..core import limits
from .disk import chunks_of
from .filehash import CHUNK

_ZSTD_MODULE = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"

# A compressed file is recognised by its first bytes, its "magic number".
_XZ_MAGIC = b"\xfd7zXZ\0"
_MODULE_BY_MAGIC = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\x28\xb5\x2f\xfd": _ZSTD_MODULE}
COMPRESSION_MAGIC = (_XZ_MAGIC, *_MODULE_BY_MAGIC)

_ZIP_ZSTANDARD = 93  # zipfile has this constant only from Python 3.14
_MODULE_BY_ZIP_METHOD = {zipfile.ZIP_BZIP2: "bz2", _ZIP_ZSTANDARD: _ZSTD_MODULE}
_ZIP_LZMA_END_MARKER_FLAG = 2
_LZMA_UNKNOWN_SIZE = b"\xff" * 8


def decompress(stream: IO[bytes], first_bytes: bytes) -> Iterator[bytes]:
    """Return the chunks of a stream, decompressed if its `first_bytes` show that it is compressed.

    Unlike tarfile's own stream readers, this reads concatenated streams and verifies checksums.
    """
    if first_bytes.startswith(_XZ_MAGIC):
        return _read_lzma(stream)
    for magic, module in _MODULE_BY_MAGIC.items():
        if first_bytes.startswith(magic):
            return _read_with_module(module, stream)
    return chunks_of(stream)


def _read_with_module(module: str, stream: IO[bytes]) -> Iterator[bytes]:
    """Yield the chunks of a stream as the gzip, bz2 or zstd module decompresses them."""
    with import_module(module).open(stream) as reader:
        try:
            while chunk := reader.read1(CHUNK):
                yield chunk
        except Exception as error:
            if "too much memory" in str(error):  # zstd's default limit equals limits.DICTIONARY
                raise limits.DICTIONARY.error() from None
            # The gzip program only warns about extra bytes after the stream, so they are allowed here too.
            # By the time Python raises this error for them, it has verified the checksum.
            if not str(error).startswith("Not a gzipped file"):
                raise


def _read_lzma(stream: IO[bytes], header: bytes = b"") -> Iterator[bytes]:
    """Yield the chunks of an LZMA or xz stream, and of any xz streams after it. Other trailing bytes are ignored.

    `header` is treated as if it came before the stream.
    """
    pending = header
    while True:
        pending = yield from _read_one_lzma_stream(stream, pending)
        if len(pending) < len(_XZ_MAGIC):
            pending += stream.read(len(_XZ_MAGIC) - len(pending))
        if not pending.startswith(_XZ_MAGIC):
            return


def _read_one_lzma_stream(stream: IO[bytes], pending: bytes) -> Generator[bytes, None, bytes]:
    """Yield the chunks of one stream that begins with `pending`, and return the bytes that were read past its end."""
    import lzma

    decompressor = lzma.LZMADecompressor(memlimit=limits.DICTIONARY.maximum + limits.MIB)
    while not decompressor.eof:
        if decompressor.needs_input and not pending:
            pending = stream.read(CHUNK)
            if not pending:
                raise EOFError("it is cut off")
        try:
            chunk = decompressor.decompress(pending, CHUNK)
        except lzma.LZMAError as error:
            if "limit" in str(error):
                raise limits.DICTIONARY.error() from None
            raise
        pending = b""
        if chunk:
            yield chunk
    return decompressor.unused_data


def read_zip_member(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> Iterator[bytes]:
    """Yield the content of a zip's member in chunks.

    zipfile limits the output of one read only for deflate, and a kilobyte of bzip2 can expand to gigabytes. For bzip2,
    LZMA and zstd, this function therefore reads the raw bytes, decompresses them and verifies the checksum itself.
    """
    if info.compress_type not in (zipfile.ZIP_LZMA, *_MODULE_BY_ZIP_METHOD):
        with archive.open(info) as content:
            yield from chunks_of(content)
        return
    checksum = 0
    with archive.open(_as_uncompressed(info)) as raw:
        if info.compress_type == zipfile.ZIP_LZMA:
            chunks = _read_lzma(raw, _convert_lzma_header(raw, info))
        else:
            chunks = _read_with_module(_MODULE_BY_ZIP_METHOD[info.compress_type], raw)
        for chunk in chunks:
            checksum = zlib.crc32(chunk, checksum)
            yield chunk
    if checksum != info.CRC:
        raise zipfile.BadZipFile("a member has a wrong checksum")


def _as_uncompressed(info: zipfile.ZipInfo) -> zipfile.ZipInfo:
    """Return a copy of a member's header that makes zipfile return the member's raw, compressed bytes."""
    raw_info = copy.copy(info)
    raw_info.compress_type = zipfile.ZIP_STORED
    raw_info.file_size = info.compress_size
    del raw_info.CRC  # zipfile must not check it, because it is the checksum of the decompressed bytes
    return raw_info


def _convert_lzma_header(raw: IO[bytes], info: zipfile.ZipInfo) -> bytes:
    """Read the LZMA header of a zip's member, and return the equivalent header of a .lzma file."""
    raw.read(2)  # skip the version of the program that wrote it
    properties_size = int.from_bytes(raw.read(2), "little")
    properties = raw.read(properties_size)
    if info.flag_bits & _ZIP_LZMA_END_MARKER_FLAG:
        return properties + _LZMA_UNKNOWN_SIZE
    return properties + info.file_size.to_bytes(8, "little")
