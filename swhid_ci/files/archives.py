"""Lists the files in a tar or zip archive, with their ids, without extracting it.

The result is a *listing*, which maps each path to its git mode and content id. It matches what Software Heritage gets
by unpacking the archive, so the two compute the same SWHID. That is why a zip's files are never executable, and why a
FIFO or device in a tar counts as an empty file.

Archives are untrusted. An archive is refused if it exceeds a limit, or if unpacking it could write outside the target
directory. `tar_headers` and `decompression` enforce the limits at the lower layers.
"""

from __future__ import annotations

import os
import re
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import IO, Any, NamedTuple, cast

from ..core import limits
from ..core.listing import DIRECTORY_MARK, EXECUTABLE, FILE, SYMLINK, Listing, node
from ..core.names import MAX_PATH_LENGTH, display, to_bytes
from ..errors import SwhidError
from ..progress import progress_bar
from .decompression import COMPRESSION_MAGIC, decompress, read_zip_member
from .disk import chunks_of, hash_chunks
from .tar_headers import StrictHeader, TarStream

# An archive may unpack to this many times its own size, or to the minimum below if that is more.
_MAX_EXPANSION_RATIO = 200
_MIN_UNPACKED_LIMIT = 1 << 30
_LIMIT_REMEDY = "if you trust it, unpack it and use the directory"

_ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")  # the start of a zip with members, and of an empty zip
_ZIP_ENTRY_MAGIC = b"PK\x01\x02"  # the start of each entry in a zip's central directory
_TAR_MAGIC = b"ustar"
_TAR_MAGIC_END = 262  # the offset in a tar's first header at which its magic ends
_MAX_MAGIC_LENGTH = 6  # of a zip or a compressed stream

# What the standard library raises for a damaged archive.
_DAMAGE_ERRORS = (
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    ValueError,
    RuntimeError,
    OverflowError,
)
_DAMAGE_ERROR_NAMES = ("LZMAError", "ZstdError")  # matched by name, because their modules are imported on use

# Lets a caller see the files' content during the listing. It receives a file's path and chunks, and must pass the
# chunks on unchanged, to be hashed.
ContentObserver = Callable[[bytes, Iterable[bytes]], Iterable[bytes]]


class _Member(NamedTuple):
    """A file, link or directory in an archive of either format."""

    name: str  # as the archive states it, not yet validated
    mode: bytes | None  # None for a directory
    size: int = 0
    chunks: Iterable[bytes] = ()  # must be read before the next member is requested
    hard_link_to: str | None = None


class _UnsafeArchive(Exception):
    """A member is invalid or could escape the root. `archive_listing` adds the archive's name to the message."""


def looks_like_archive(stream: IO[bytes]) -> bool:
    """Return whether a stream starts like a tar, a zip or a compressed file."""
    stream.seek(0)
    first_bytes = stream.read(_TAR_MAGIC_END)
    return first_bytes.startswith((*COMPRESSION_MAGIC, *_ZIP_MAGIC)) or first_bytes.endswith(_TAR_MAGIC)


def archive_listing(
    stream: IO[bytes],
    label: str,
    observer: ContentObserver | None = None,
    only: Collection[bytes] | None = None,
    warn: Callable[[str], None] | None = None,
) -> Listing:
    """Return the listing of an archive, including its top-level directory and its empty directories.

    `label` names the archive in messages. If `only` is given, only those paths are read, and hard links are skipped.
    If `warn` is given, a zip member that escapes the root is skipped with a warning, as Software Heritage skips it.
    Otherwise the archive is refused.
    """
    archive_size = stream.seek(0, os.SEEK_END)
    max_unpacked_size = max(_MIN_UNPACKED_LIMIT, _MAX_EXPANSION_RATIO * archive_size)
    unpacked_limit = limits.Limit(max_unpacked_size, "bytes when unpacked")
    stream.seek(0)
    first_bytes = stream.read(_MAX_MAGIC_LENGTH)
    stream.seek(0)
    try:
        if first_bytes.startswith(_ZIP_MAGIC):
            members = _zip_members(stream, label, warn)
        else:
            members = _tar_members(TarStream(decompress(stream, first_bytes), unpacked_limit))
        if only is not None:
            members = _select_members(members, only)
        with limits.report_limits_for(label, _LIMIT_REMEDY):
            return _list_members(members, observer, unpacked_limit)
    except _UnsafeArchive as reason:
        raise SwhidError(f"refused {display(label)}: {reason}") from None
    except Exception as error:
        if not isinstance(error, _DAMAGE_ERRORS) and type(error).__name__ not in _DAMAGE_ERROR_NAMES:
            raise
        raise SwhidError(
            f"{display(label)} is not a readable tar (gz, bz2, xz, zst) or zip archive: {error}; get a fresh copy"
        ) from None


def _select_members(members: Iterator[_Member], paths: Collection[bytes]) -> Iterator[_Member]:
    for member in members:
        if member.hard_link_to is None and _safe_path(member.name) in paths:
            yield member


class _PathTracker:
    """Collects an archive's directories, and enforces the limits on the number and total length of its paths.

    A directory counts even if it is only implied by a member's path, because it also takes memory.
    """

    def __init__(self) -> None:
        self.directories: set[bytes] = set()
        self._path_count = limits.Budget(limits.MEMBERS)
        self._total_length = limits.Budget(limits.MEMBER_NAMES)

    def add(self, path: bytes, is_directory: bool) -> None:
        """Record a member and the directories above it."""
        self._count(path)
        if is_directory:
            self.directories.add(path)
        parent = path.rpartition(b"/")[0]
        while parent and parent not in self.directories:
            self._count(parent)
            self.directories.add(parent)
            parent = parent.rpartition(b"/")[0]

    def _count(self, path: bytes) -> None:
        self._path_count.spend(1)
        self._total_length.spend(len(path))


def _list_members(
    members: Iterator[_Member], observer: ContentObserver | None, unpacked_limit: limits.Limit
) -> Listing:
    """Hash the members and return their listing. If a path occurs twice, the later member wins."""
    listing: Listing = {}
    tracker = _PathTracker()
    unpacked_size = limits.Budget(unpacked_limit)
    with progress_bar("B") as advance:
        for member in members:
            unpacked_size.spend(member.size)
            path = _safe_path(member.name)
            tracker.add(path, is_directory=member.mode is None)
            if member.mode is None:
                continue
            if not path:
                raise _UnsafeArchive("a file in it has no name; get a valid copy")
            if member.hard_link_to is None:
                chunks = observer(path, member.chunks) if observer else member.chunks
                listing[path] = node(member.mode, hash_chunks(chunks, member.size))
            else:
                target = _safe_path(member.hard_link_to)
                if target not in listing:
                    raise _UnsafeArchive(f"{display(path)} is a hard link to a file outside it; get a valid copy")
                listing[path] = listing[target]
            advance(member.size)

    conflicts = tracker.directories & listing.keys()
    if conflicts:
        raise _UnsafeArchive(
            f"{display(min(conflicts))} is both a directory and a file or link, so members could escape the root "
            "through it; get a valid copy"
        )
    for directory in tracker.directories:
        if directory:
            listing[directory + b"/"] = DIRECTORY_MARK
    return listing


def _safe_path(name: str) -> bytes:
    """Return a member's name without empty and `.` parts. Refuse a name that escapes the root on any system."""
    path = to_bytes(name)
    if len(path) > MAX_PATH_LENGTH or b"\0" in path:
        raise _UnsafeArchive(f"a member's name contains a NUL or is over {MAX_PATH_LENGTH} bytes; get a valid copy")
    windows_path = path.replace(b"\\", b"/")  # Windows takes a backslash as a separator too
    has_drive_letter = windows_path[1:3] == b":/"
    if windows_path.startswith(b"/") or has_drive_letter or b".." in windows_path.split(b"/"):
        raise _UnsafeArchive(f"its member {display(path)} escapes the root; get a valid copy")
    return b"/".join([part for part in path.split(b"/") if part not in (b"", b".")])


class _ZipStream:
    """Wraps a zip file to limit the size of its central directory, which is the list of its members.

    On opening a zip, zipfile reads that directory in one piece and creates an object for every entry. The read is
    therefore the only point at which a huge directory can be refused.
    """

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self.is_reading_directory = True

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def read(self, size: int = -1) -> bytes:
        """Read from the file. While the central directory is being read, limit its size and number of members."""
        if not self.is_reading_directory:
            return self._stream.read(size)
        limits.ZIP_DIRECTORY.check(size)
        data = self._stream.read(size)
        limits.MEMBERS.check(data.count(_ZIP_ENTRY_MAGIC))
        return data


def _zip_members(stream: IO[bytes], label: str, warn: Callable[[str], None] | None) -> Iterator[_Member]:
    """Yield the members of a zip. See `archive_listing` for `warn`."""
    archive_size = stream.seek(0, os.SEEK_END)
    limited_stream = _ZipStream(stream)
    with zipfile.ZipFile(cast(IO[bytes], limited_stream)) as archive:
        limited_stream.is_reading_directory = False
        # A zip bomb can make many members share the same compressed bytes.
        if sum(info.compress_size for info in archive.infolist()) > archive_size:
            raise zipfile.BadZipFile("its members overlap")
        for info in archive.infolist():
            # On Windows, zipfile turns backslashes into slashes, which would change the id.
            name = info.orig_filename if "\\" in info.orig_filename else info.filename
            if warn and ".." in re.split(r"[/\\]", name):
                warn(
                    f"{display(name)} escapes the root of {display(label)}, so it is left out, as Software "
                    "Heritage also does"
                )
                continue
            if warn and ".." in name:
                warn(
                    f"Software Heritage drops {display(name)} because of the .. in its name, so its id for "
                    f"{display(label)} will differ"
                )
            if name.endswith("/"):
                yield _Member(name, None)
            else:
                yield _Member(name, FILE, info.file_size, read_zip_member(archive, info))


def executables_in_zip(path: str) -> set[bytes]:
    """Return the names of a zip's executable members, or an empty set if the file is not a zip.

    `archive_listing` ignores the modes in a zip, but installers and `unzip` apply them.
    """
    if not zipfile.is_zipfile(path):
        return set()
    with zipfile.ZipFile(path) as archive:
        # The Unix mode is in the upper 16 bits of the attributes.
        return {to_bytes(info.filename) for info in archive.infolist() if (info.external_attr >> 16) & stat.S_IXUSR}


def _tar_members(stream: TarStream) -> Iterator[_Member]:
    """Yield the members of a tar."""
    # Each member's headers get a new budget, which is lifted while the caller reads the member's content.
    stream.header_budget = limits.Budget(limits.MEMBER_HEADERS)
    archive: Any = tarfile.TarFile(fileobj=cast(IO[bytes], stream), encoding="utf-8", tarinfo=StrictHeader)
    while info := archive.next():
        archive.members.clear()  # tarfile would otherwise keep every header in memory
        stream.header_budget = None
        yield _tar_member(archive, info)
        stream.header_budget = limits.Budget(limits.MEMBER_HEADERS)
    stream.drain()


def _tar_member(archive: tarfile.TarFile, info: tarfile.TarInfo) -> _Member:
    """Convert a tar header to a member."""
    mode = EXECUTABLE if info.mode & stat.S_IXUSR else FILE
    if info.isdir() or (info.isreg() and info.name.endswith("/")):
        return _Member(info.name, None)
    if info.issym():
        target = to_bytes(info.linkname)
        return _Member(info.name, SYMLINK, len(target), [target])
    if info.islnk():
        return _Member(info.name, mode, hard_link_to=info.linkname)
    content = archive.extractfile(info) if info.size else None
    if content is None:  # an empty file; or a FIFO or a device, which Software Heritage treats as an empty file
        return _Member(info.name, mode)
    return _Member(info.name, mode, info.size, chunks_of(content))
