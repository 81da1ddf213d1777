"""Tar and zip archives, streamed and never extracted, listed as Software Heritage would unpack them."""

from __future__ import annotations

import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import IO, Any, NamedTuple, cast

from ..core import limits
from ..core.listing import DIRECTORY_MARK, EXECUTABLE, FILE, SYMLINK, Listing, node
from ..core.names import LONGEST_PATH, display, to_bytes
from ..errors import SwhidError
from ..progress import meter
from .disk import chunks_of, hash_chunks
from .tar_headers import StrictHeader, TarStream
from .unpacking import COMPRESSION_MAGIC, decompressed, zip_content

ALWAYS_ALLOWED_BYTES = 1 << 30
MOST_EXPANSION = 200  # times the archive's own size
UNPACK_IT = "if you trust it, unpack it and use the directory"
_ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
_ZIP_ENTRY_MAGIC = b"PK\x01\x02"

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
    return start.startswith((*COMPRESSION_MAGIC, *_ZIP_MAGIC)) or start.endswith(b"ustar")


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
    most_bytes = max(ALWAYS_ALLOWED_BYTES, MOST_EXPANSION * stream.seek(0, 2))
    expansion = limits.Limit(most_bytes, "bytes when unpacked")
    stream.seek(0)
    start = stream.read(6)
    stream.seek(0)
    try:
        members = (
            _zip_members(stream, label, warn)
            if start.startswith(_ZIP_MAGIC)
            else _tar_members(TarStream(decompressed(stream, start), expansion))
        )
        if only is not None:
            members = (each for each in members if each.hard_link_to is None and _safe_path(each.name) in only)
        with limits.naming(label, UNPACK_IT):
            return _list_members(members, tap, expansion)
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
            OverflowError,
        )
        if not isinstance(error, damage) and type(error).__name__ not in ("LZMAError", "ZstdError"):
            raise
        raise SwhidError(
            f"{display(label)} is not a readable tar (gz, bz2, xz, zst) or zip archive: {error}; get a fresh copy"
        ) from None


class _Tree:
    """The directories that an archive's members lie in, and what all their paths cost."""

    def __init__(self) -> None:
        self.directories: set[bytes] = set()
        self._members, self._names = limits.Budget(limits.MEMBERS), limits.Budget(limits.MEMBER_NAMES)

    def add(self, path: bytes, is_directory: bool) -> None:
        self._count(path)
        if is_directory:
            self.directories.add(path)
        while (path := path.rpartition(b"/")[0]) and path not in self.directories:
            self._count(path)
            self.directories.add(path)

    def _count(self, path: bytes) -> None:
        self._members.spend(1)
        self._names.spend(len(path))


def _list_members(members: Iterator[_Member], tap: Tap | None, expansion: limits.Limit) -> Listing:
    listing: Listing = {}
    tree, expanded = _Tree(), limits.Budget(expansion)
    with meter("B") as advance:
        for member in members:
            expanded.spend(member.size)
            path = _safe_path(member.name)
            tree.add(path, is_directory=member.mode is None)
            if member.mode is None:
                continue
            if not path:
                raise _Refused("a file in it has no name; get a sound copy")
            if member.hard_link_to is None:
                chunks = tap(path, member.chunks) if tap else member.chunks
                listing[path] = node(member.mode, hash_chunks(chunks, member.size))
            elif (twin := _safe_path(member.hard_link_to)) in listing:
                listing[path] = listing[twin]
            else:
                raise _Refused(f"{display(path)} is a hard link to a file outside it; get a sound copy")
            advance(member.size)
    if clashes := tree.directories & listing.keys():
        raise _Refused(
            f"{display(min(clashes))} is both a directory and a file or link, so members could escape the root "
            "through it; get a sound copy"
        )
    listing.update((path + b"/", DIRECTORY_MARK) for path in tree.directories if path)
    return listing


def _safe_path(name: str) -> bytes:
    path = to_bytes(name)
    if len(path) > LONGEST_PATH or b"\0" in path:
        raise _Refused(f"a member's name holds a NUL or is over {LONGEST_PATH} bytes; get a sound copy")
    as_windows_reads_it = path.replace(b"\\", b"/")
    if as_windows_reads_it.startswith(b"/") or b".." in as_windows_reads_it.split(b"/") or path[1:3] in (b":/", b":\\"):
        raise _Refused(f"its member {display(path)} escapes the root; get a sound copy")
    return b"/".join([part for part in path.split(b"/") if part not in (b"", b".")])


class _ZipStream:
    """zipfile reads a zip's directory in one piece, and makes an object of each entry before it returns."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self.is_at_directory = True

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def read(self, size: int = -1) -> bytes:
        if not self.is_at_directory:
            return self._stream.read(size)
        limits.ZIP_DIRECTORY.check(size)
        data = self._stream.read(size)
        limits.MEMBERS.check(data.count(_ZIP_ENTRY_MAGIC))
        return data


def _zip_members(stream: IO[bytes], label: str, warn: Callable[[str], None] | None) -> Iterator[_Member]:
    size, guarded = stream.seek(0, 2), _ZipStream(stream)
    with zipfile.ZipFile(cast(IO[bytes], guarded)) as archive:
        guarded.is_at_directory = False
        if sum(info.compress_size for info in archive.infolist()) > size:
            raise zipfile.BadZipFile("its members overlap")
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
            else:
                yield _Member(name, FILE, info.file_size, zip_content(archive, info))


def executables_in_zip(path: str) -> set[bytes]:
    """A zip's listing has no modes, but installers and unzip heed these. Empty for anything that is no zip."""
    if not zipfile.is_zipfile(path):
        return set()
    with zipfile.ZipFile(path) as archive:
        return {to_bytes(info.filename) for info in archive.infolist() if info.external_attr >> 16 & 0o100}


def _tar_members(stream: TarStream) -> Iterator[_Member]:
    stream.header_budget = limits.Budget(limits.MEMBER_HEADERS)
    archive: Any = tarfile.TarFile(fileobj=cast(IO[bytes], stream), encoding="utf-8", tarinfo=StrictHeader)
    while info := archive.next():
        archive.members.clear()  # tarfile would keep every header
        stream.header_budget = None
        yield _tar_member(archive, info)
        stream.header_budget = limits.Budget(limits.MEMBER_HEADERS)
    stream.drain()


def _tar_member(archive: tarfile.TarFile, info: tarfile.TarInfo) -> _Member:
    mode = EXECUTABLE if info.mode & 0o100 else FILE
    if info.isdir() or (info.isreg() and info.name.endswith("/")):
        return _Member(info.name, None)
    if info.issym():
        target = to_bytes(info.linkname)
        return _Member(info.name, SYMLINK, len(target), [target])
    if info.islnk():
        return _Member(info.name, mode, hard_link_to=info.linkname)
    if info.size and (content := archive.extractfile(info)):
        return _Member(info.name, mode, info.size, chunks_of(content))
    return _Member(info.name, mode)  # empty; or a FIFO or a device, which Software Heritage takes as empty
