"""Files as the file system has them, with no opinion from git."""

from __future__ import annotations

import hashlib
import os
import stat
from collections.abc import Callable, Iterable, Iterator
from hashlib import sha1
from itertools import filterfalse
from typing import IO, cast

from ..core.limits import FILE_SIZE, Limit, naming
from ..core.listing import DIRECTORY_MARK, EMPTY_BLOB, EXECUTABLE, FILE, Listing, Node, node
from ..core.names import display
from ..errors import SwhidError
from . import filehash
from .parallel import ANY_EXEC, hash_paths


def unreadable(path: bytes | str, reason: str | None) -> SwhidError:
    if reason == filehash.CHANGED:
        remedy = "try again when nothing is writing to it"
    else:
        remedy = "check its permissions" if reason and "denied" in reason else "check the path"
    return SwhidError(f"cannot read {display(shown_path(path))}: {reason}; {remedy}")


def shown_path(path: bytes | str, start: bytes = b".") -> bytes:
    """A path as the user would type it here, or in `start`."""
    path = os.fsencode(path)
    try:
        relative = os.path.relpath(path, start)
    except ValueError:  # empty, or on another Windows drive
        return path
    return with_slashes(relative if len(relative) <= len(path) else path)


def resolve_parent(path: bytes) -> bytes:
    """An absolute path with no link in it, except perhaps its last part."""
    parent, name = os.path.split(os.path.abspath(path))
    return os.path.join(os.path.realpath(parent), name)


def with_slashes(path: bytes) -> bytes:
    return path.replace(b"\\", b"/") if os.name == "nt" else path


def is_real_directory(path: bytes) -> bool:
    """False for a symlink to one, too."""
    try:
        return stat.S_ISDIR(os.lstat(path).st_mode)
    except (FileNotFoundError, NotADirectoryError):
        return False
    except OSError as error:
        raise unreadable(path, error.strerror) from None


def directory_test(top: bytes) -> Callable[[bytes], bool]:
    """A test of whether a directory below `top` is reached without crossing a symlink."""
    known = {b"": is_real_directory(top)}

    def reachable(directory: bytes) -> bool:
        if directory in known:
            return known[directory]
        unknown = []
        while directory not in known:
            unknown.append(directory)
            directory = directory.rpartition(b"/")[0]
        verdict = known[directory]
        for below in reversed(unknown):
            verdict = known[below] = verdict and is_real_directory(top + b"/" + below)
        return verdict

    return reachable


def walk(top: bytes, enter: Callable[[bytes], bool] | None = None) -> Iterator[bytes]:
    """Files below `top`, relative to it, following no link and only into directories that `enter` accepts.

    They come sorted, which halves the time that folding them takes.
    """
    pending = _names_in(top, b"")
    while pending:
        path = pending.pop()
        if not path.endswith(b"/"):
            yield path
        elif enter is None or enter(path[:-1]):
            pending += _names_in(top, path)


def _names_in(top: bytes, prefix: bytes) -> list[bytes]:
    """Last first, and with a slash after a directory."""
    try:
        with os.scandir(top + b"/" + prefix) as scan:
            names = [prefix + (each.name + b"/" if each.is_dir(follow_symlinks=False) else each.name) for each in scan]
    except OSError as error:
        raise unreadable(top + b"/" + prefix, error.strerror) from None
    return sorted(names, reverse=True)


def open_regular(path: bytes | str) -> IO[bytes]:
    """Open a file for reading; a FIFO or a device is refused rather than waited for."""
    try:
        descriptor = os.open(path, filehash.READ_FLAGS)
    except OSError as error:
        raise unreadable(path, error.strerror) from None
    if not stat.S_ISREG(os.fstat(descriptor).st_mode):
        os.close(descriptor)
        raise unreadable(path, "it is not a regular file")
    return open(descriptor, "rb")


def read_small(path: bytes, limit: int = FILE_SIZE.most) -> bytes | None:
    """A regular file's bytes; None if there is none that can be read, or it is larger than `limit`."""
    try:
        with open_regular(path) as stream:
            return stream.read() if os.fstat(stream.fileno()).st_size <= limit else None
    except (SwhidError, OSError):
        return None


def read_whole(path: bytes, limit: Limit = FILE_SIZE) -> bytes | None:
    """Like `read_small`, but a file past the limit is refused, and not taken for absent."""
    if (data := read_small(path, limit.most)) is None and os.path.isfile(path):
        with naming(shown_path(path)):
            limit.check(os.path.getsize(path))
    return data


def chunks_of(stream: IO[bytes]) -> Iterator[bytes]:
    return iter(lambda: stream.read(filehash.CHUNK), b"")


def hash_chunks(chunks: Iterable[bytes], size: int) -> bytes:
    """The content id of `size` bytes that arrive in pieces. Raises EOFError on any other length."""
    digest = sha1(b"blob %d\0" % size, usedforsecurity=False)
    for chunk in chunks:
        digest.update(chunk)
        size -= len(chunk)
        if size < 0:
            break
    if size:
        raise EOFError("a member is not of its declared size")
    return digest.hexdigest().encode()


def plain_node(path: bytes, outcome: filehash.Outcome) -> Node:
    """A file's node under the plain standard, where Software Heritage takes a special file as empty."""
    if isinstance(outcome, str):
        raise unreadable(path, outcome)
    if outcome == filehash.SPECIAL:
        return node(EXECUTABLE if os.lstat(path).st_mode & ANY_EXEC else FILE, EMPTY_BLOB)
    if outcome in (filehash.ABSENT, filehash.DIRECTORY):
        raise unreadable(path, filehash.CHANGED)
    return outcome


def plain_listing(top: bytes, excluded: Callable[[bytes], object] | None = None) -> Listing:
    """Everything below `top`: empty directories too, and any exec bit counts."""
    directories: Listing = {}

    def enter(directory: bytes) -> bool:
        if excluded and excluded(directory):
            return False
        directories[directory + b"/"] = DIRECTORY_MARK
        return True

    files = filterfalse(excluded, walk(top, enter)) if excluded else walk(top, enter)
    outcomes = hash_paths(files, top + b"/", ANY_EXEC)
    kinds_and_lengths = {*map(type, outcomes.values()), *map(len, outcomes.values())}
    if kinds_and_lengths == {bytes, len(DIRECTORY_MARK)}:  # all are nodes, told without a loop
        return cast(Listing, outcomes) | directories
    return {path: plain_node(top + b"/" + path, outcome) for path, outcome in outcomes.items()} | directories


def relative_to(path: bytes, directory: bytes) -> bytes | None:
    """`path` with slashes, relative to `directory`: empty for the directory itself, None if outside it."""
    try:
        relative = with_slashes(os.path.relpath(path, directory))
    except ValueError:  # on another Windows drive
        return None
    return None if relative.split(b"/")[0] == b".." else b"" if relative == b"." else relative


def digest_of(stream: IO[bytes], algorithm: str) -> bytes:
    digest = hashlib.new(algorithm)
    for chunk in chunks_of(stream):
        digest.update(chunk)
    return digest.digest()
