"""Tar and zip archives, streamed and never extracted, listed as Software Heritage would unpack them."""

from __future__ import annotations

import re
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import IO, Any, NamedTuple

from ..core.listing import DIRECTORY_MARK, EXECUTABLE, FILE, SYMLINK, Listing, node
from ..core.names import LONGEST_PATH, ancestors, display, to_bytes
from ..errors import SwhidError
from ..progress import meter
from .disk import chunks_of, hash_chunks

ALWAYS_ALLOWED_BYTES = 1 << 30
MOST_EXPANSION = 200  # times the archive's own size
MOST_MEMBERS = 1_000_000
_LARGEST_TAR_HEADER = 1 << 20
_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\0": "lzma", b"\x28\xb5\x2f\xfd": _ZSTD}
_ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")

# Sees each member's path and content on its way to being hashed, and passes the content on.
Tap = Callable[[bytes, Iterable[bytes]], Iterable[bytes]]


class _Member(NamedTuple):
    name: str
    mode: bytes | None  # None for a directory
    size: int = 0
    chunks: Iterable[bytes] = ()
    hard_link_to: str | None = None


class _Refused(Exception):
    pass


def looks_like_archive(stream: IO[bytes]) -> bool:
    stream.seek(0)
    start = stream.read(262)
    return start.startswith((*_COMPRESSIONS, *_ZIP_MAGIC)) or start.endswith(b"ustar")


def archive_listing(
    stream: IO[bytes],
    label: str,
    tap: Tap | None = None,
    only: Collection[bytes] | None = None,
    warn: Callable[[str], None] | None = None,
) -> Listing:
    """List an archive, top-level folder and empty directories included; or read `only` some of its files.

    With `warn`, a zip's member that escapes is passed over, as Software Heritage does, and not refused.
    """
    limit = max(ALWAYS_ALLOWED_BYTES, MOST_EXPANSION * stream.seek(0, 2))
    stream.seek(0)
    start = stream.read(6)
    stream.seek(0)
    try:
        members = (
            _zip_members(stream, label, warn, only)
            if start.startswith(_ZIP_MAGIC)
            else _tar_members(stream, start, limit)
        )
        if only is not None:
            members = (each for each in members if each.hard_link_to is None and _safe_path(each.name) in only)
        return _list_members(members, tap, limit)
    except _Refused as reason:
        raise SwhidError(f"refused {display(label)}: {reason}") from None
    except Exception as error:
        # lzma and zstd are imported on use, so their error classes are matched by name.
        damage = (
            tarfile.TarError,
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            OSError,
            ValueError,
            RuntimeError,
        )
        if not isinstance(error, damage) and type(error).__name__ not in ("LZMAError", "ZstdError"):
            raise
        raise SwhidError(
            f"{display(label)} is not a readable tar (gz, bz2, xz, zst) or zip archive: {error}; get a fresh copy"
        ) from None


def _too_large(limit: int) -> _Refused:
    return _Refused(f"it expands past the limit of {limit:,} bytes; if you trust it, unpack it and use the directory")


def _list_members(members: Iterator[_Member], tap: Tap | None, limit: int) -> Listing:
    listing: Listing = {}
    directories: set[bytes] = set()
    expanded = 0
    with meter("B") as advance:
        for number, member in enumerate(members):
            expanded += member.size
            if expanded > limit:
                raise _too_large(limit)
            if number + len(directories) >= MOST_MEMBERS:
                raise _Refused(f"it has more than the limit of {MOST_MEMBERS:,} members; unpack it instead")
            path = _safe_path(member.name)
            if path.rpartition(b"/")[0] not in directories:
                directories.update(ancestors(path))
            if member.mode is None:
                directories.add(path)
            elif not path:
                raise _Refused("a file in it has no name; get a sound copy")
            elif member.hard_link_to is None:
                chunks = tap(path, member.chunks) if tap else member.chunks
                listing[path] = node(member.mode, hash_chunks(chunks, member.size))
            elif (twin := _safe_path(member.hard_link_to)) in listing:
                listing[path] = listing[twin]
            else:
                raise _Refused(f"{display(path)} is a hard link to a file outside it; get a sound copy")
            advance(member.size)
    if clashes := directories & listing.keys():
        raise _Refused(
            f"{display(min(clashes))} is both a directory and a file or link, so members could escape the root "
            "through it; get a sound copy"
        )
    return listing | {path + b"/": DIRECTORY_MARK for path in directories if path}


def _safe_path(name: str) -> bytes:
    path = to_bytes(name)
    if len(path) > LONGEST_PATH or b"\0" in path:
        raise _Refused(f"a member's name holds a NUL or is over {LONGEST_PATH} bytes; get a sound copy")
    as_windows_reads_it = path.replace(b"\\", b"/")
    if as_windows_reads_it.startswith(b"/") or b".." in as_windows_reads_it.split(b"/") or path[1:3] in (b":/", b":\\"):
        raise _Refused(f"its member {display(path)} escapes the root; get a sound copy")
    return b"/".join(part for part in path.split(b"/") if part not in (b"", b"."))


def _zip_members(
    stream: IO[bytes], label: str, warn: Callable[[str], None] | None, only: Collection[bytes] | None
) -> Iterator[_Member]:
    with zipfile.ZipFile(stream) as archive:
        for info in archive.infolist():
            # On Windows, zipfile turns backslashes into slashes.
            name = info.orig_filename if "\\" in info.orig_filename else info.filename
            if warn and ".." in re.split(r"[/\\]", name):
                warn(
                    f"{display(name)} escapes the root of {display(label)}, so it is left out, as Software "
                    "Heritage leaves it"
                )
                continue
            if warn and ".." in name:
                warn(
                    f"Software Heritage drops {display(name)} for the .. in its name, so its id for "
                    f"{display(label)} will differ"
                )
            if name.endswith("/"):
                yield _Member(name, None)
            elif only is None or _safe_path(name) in only:
                with archive.open(info) as content:
                    yield _Member(name, FILE, info.file_size, chunks_of(content))


class _StrictHeader(tarfile.TarInfo):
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

    def _proc_member(self, archive: tarfile.TarFile) -> Any:
        if self.size < 0 or (self.type in b"xXgLK" and self.size > _LARGEST_TAR_HEADER):
            raise tarfile.ReadError("a header has an impossible size")
        return super()._proc_member(archive)  # type: ignore[misc]  # tarfile's documented hook for subclasses


@contextmanager
def _until_junk() -> Iterator[None]:
    """gzip itself only warns of bytes after its stream. Python raises this once the stream's sum has been checked."""
    try:
        yield
    except OSError as error:
        if not str(error).startswith("Not a gzipped file"):
            raise


def _tar_members(stream: IO[bytes], start: bytes, limit: int) -> Iterator[_Member]:
    with ExitStack() as stack:
        for magic, module in _COMPRESSIONS.items():
            if start.startswith(magic):  # unlike tarfile's own, these read several streams and check sums
                stream = stack.enter_context(import_module(module).open(stream))
        stack.enter_context(_until_junk())
        archive = stack.enter_context(tarfile.open(fileobj=stream, mode="r:", encoding="utf-8", tarinfo=_StrictHeader))
        while info := archive.next():
            if stream.tell() > limit:
                raise _too_large(limit)
            mode = EXECUTABLE if info.mode & 0o100 else FILE
            if info.isdir() or (info.isreg() and info.name.endswith("/")):
                yield _Member(info.name, None)
            elif info.issym():
                target = to_bytes(info.linkname)
                yield _Member(info.name, SYMLINK, len(target), [target])
            elif info.islnk():
                yield _Member(info.name, mode, hard_link_to=info.linkname)
            elif content := archive.extractfile(info):
                yield _Member(info.name, mode, info.size, chunks_of(content))
            else:  # a FIFO or a device, which Software Heritage takes as empty
                yield _Member(info.name, mode)
        for _ in chunks_of(stream):  # the checksum is at the very end
            if stream.tell() > limit:
                raise _too_large(limit)
