"""Decompresses in bounded memory, which `lzma.open` and `zipfile` alone do not."""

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

_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
_XZ_MAGIC = b"\xfd7zXZ\0"
_MODULES = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\x28\xb5\x2f\xfd": _ZSTD}
COMPRESSION_MAGIC = (_XZ_MAGIC, *_MODULES)
_ZIP_MODULES = {zipfile.ZIP_BZIP2: "bz2", 93: _ZSTD}
_ZIP_LZMA_HAS_END_MARK = 2  # among a member's flags
_UNKNOWN_SIZE = b"\xff" * 8


def decompressed(stream: IO[bytes], start: bytes) -> Iterator[bytes]:
    """Unlike tarfile's own readers, these read several streams and check sums."""
    if start.startswith(_XZ_MAGIC):
        return _from_lzma(stream)
    module = next((module for magic, module in _MODULES.items() if start.startswith(magic)), None)
    return _through(module, stream) if module else chunks_of(stream)


def _through(module: str, stream: IO[bytes]) -> Iterator[bytes]:
    with import_module(module).open(stream) as reader:
        try:
            yield from iter(lambda: reader.read1(CHUNK), b"")
        except Exception as error:
            if "too much memory" in str(error):  # zstd's own limit, which is ours
                raise limits.DICTIONARY.error() from None
            # gzip itself only warns of bytes after its stream. Python raises this once the sum has been checked.
            if not str(error).startswith("Not a gzipped file"):
                raise


def _from_lzma(stream: IO[bytes], header: bytes = b"") -> Iterator[bytes]:
    """Several xz streams may follow each other, and what follows the last is passed over."""
    rest = yield from _one_lzma_stream(stream, header)
    while (rest := rest + stream.read(max(len(_XZ_MAGIC) - len(rest), 0))).startswith(_XZ_MAGIC):
        rest = yield from _one_lzma_stream(stream, rest)


def _one_lzma_stream(stream: IO[bytes], data: bytes) -> Generator[bytes, None, bytes]:
    """Starts with `data`, and returns what it read past the end."""
    import lzma

    decompressor = lzma.LZMADecompressor(memlimit=limits.DICTIONARY.most + limits.MIB)
    while not decompressor.eof:
        if decompressor.needs_input and not (data := data or stream.read(CHUNK)):
            raise EOFError("it is cut off")
        try:
            chunk, data = decompressor.decompress(data, CHUNK), b""
        except lzma.LZMAError as error:
            raise (limits.DICTIONARY.error() if "limit" in str(error) else error) from None
        if chunk:
            yield chunk
    return decompressor.unused_data


def zip_content(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> Iterator[bytes]:
    """zipfile bounds only what deflate gives at a time: a kilobyte of bzip2 can be gigabytes."""
    if info.compress_type not in (zipfile.ZIP_LZMA, *_ZIP_MODULES):
        with archive.open(info) as content:
            yield from chunks_of(content)
        return
    checksum = 0
    with archive.open(_as_stored(info)) as packed:
        module = _ZIP_MODULES.get(info.compress_type)
        for chunk in _through(module, packed) if module else _from_lzma(packed, _lzma_header(packed, info)):
            checksum = zlib.crc32(chunk, checksum)
            yield chunk
    if checksum != info.CRC:
        raise zipfile.BadZipFile("a member has a wrong checksum")


def _as_stored(info: zipfile.ZipInfo) -> zipfile.ZipInfo:
    stored = copy.copy(info)
    stored.compress_type, stored.file_size = zipfile.ZIP_STORED, info.compress_size
    del stored.CRC  # it is of the unpacked bytes
    return stored


def _lzma_header(packed: IO[bytes], info: zipfile.ZipInfo) -> bytes:
    """Turns a zip's own header into that of a .lzma file."""
    packed.read(2)  # the writer's version
    properties = packed.read(int.from_bytes(packed.read(2), "little"))
    has_end_mark = info.flag_bits & _ZIP_LZMA_HAS_END_MARK
    return properties + (_UNKNOWN_SIZE if has_end_mark else info.file_size.to_bytes(8, "little"))
