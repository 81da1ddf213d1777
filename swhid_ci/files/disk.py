"""Walks, opens and hashes files as they are on disk, without git's ignore rules or conversions.

A checkout may be untrusted. Walking therefore never follows a symlink, opening never blocks on a FIFO, and a file
is read into memory only up to a size limit.

Hashing a directory gives a *listing*, which maps each path to its *node*: its git mode and content id.
"""

from __future__ import annotations

import hashlib
import os
import stat
from collections.abc import Callable, Iterable, Iterator
from hashlib import sha1
from itertools import filterfalse
from typing import IO, cast

from ..core.limits import FILE_SIZE, Limit, report_limits_for
from ..core.listing import DIRECTORY_MARK, EMPTY_BLOB, EXECUTABLE, FILE, NODE_LENGTH, Listing, Node, node
from ..core.names import display
from ..errors import SwhidError
from . import filehash
from .parallel import ANY_EXEC, hash_paths


def unreadable_error(path: bytes | str, reason: str | None) -> SwhidError:
    """Return the error for a path that cannot be read, with a remedy that suits the reason."""
    if reason == filehash.CHANGED:
        remedy = "try again when nothing is writing to it"
    elif reason and "denied" in reason:
        remedy = "check its permissions"
    else:
        remedy = "check the path"
    return SwhidError(f"cannot read {display(shown_path(path))}: {reason}; {remedy}")


def shown_path(path: bytes | str, start: bytes = b".") -> bytes:
    """Return a path for a message: relative to `start`, unless that would make it longer."""
    path = os.fsencode(path)
    try:
        relative = os.path.relpath(path, start)
    except ValueError:  # the path is empty, or on another Windows drive
        return path
    return with_slashes(relative if len(relative) <= len(path) else path)


def relative_to(path: bytes, directory: bytes) -> bytes | None:
    """Return `path` relative to `directory`, with slashes: empty for the directory itself, and None outside it."""
    try:
        relative = with_slashes(os.path.relpath(path, directory))
    except ValueError:  # on another Windows drive
        return None
    if relative.split(b"/")[0] == b"..":
        return None
    return b"" if relative == b"." else relative


def resolve_parent(path: bytes) -> bytes:
    """Make a path absolute and resolve the symlinks in it, except for its last part."""
    parent, name = os.path.split(os.path.abspath(path))
    return os.path.join(os.path.realpath(parent), name)


def with_slashes(path: bytes) -> bytes:
    """Replace backslashes with slashes on Windows. Elsewhere, a backslash is an ordinary character in a name."""
    return path.replace(b"\\", b"/") if os.name == "nt" else path


def is_real_directory(path: bytes) -> bool:
    """Return whether the path is a directory, and not a symlink to one."""
    try:
        return stat.S_ISDIR(os.lstat(path).st_mode)
    except (FileNotFoundError, NotADirectoryError):
        return False
    except OSError as error:
        raise unreadable_error(path, error.strerror) from None


def real_directory_checker(top: bytes) -> Callable[[bytes], bool]:
    """Return a caching function that tests whether a directory below `top` exists and has no symlink in its path."""
    cached = {b"": is_real_directory(top)}

    def is_reachable(directory: bytes) -> bool:
        if directory in cached:
            return cached[directory]
        # Climb to the nearest directory with a cached result, then descend and cache the rest.
        uncached = []
        while directory not in cached:
            uncached.append(directory)
            directory = directory.rpartition(b"/")[0]
        reachable = cached[directory]
        for subdirectory in reversed(uncached):
            if reachable:
                reachable = is_real_directory(top + b"/" + subdirectory)
            cached[subdirectory] = reachable
        return reachable

    return is_reachable


def walk(top: bytes, enter: Callable[[bytes], bool] | None = None) -> Iterator[bytes]:
    """Yield the path of every file and symlink below `top`, relative to `top`.

    If `enter` is given, a directory is skipped unless `enter` returns true for it. Symlinks are not followed.
    The paths come sorted, which halves the time that it takes to hash their listing.
    """
    stack = _scan_directory(top, b"")
    while stack:
        path = stack.pop()
        if not path.endswith(b"/"):
            yield path
        elif enter is None or enter(path[:-1]):
            stack += _scan_directory(top, path)


def _scan_directory(top: bytes, prefix: bytes) -> list[bytes]:
    """Return the paths in one directory, with a slash after each subdirectory, in reverse order to suit a stack."""
    directory = top + b"/" + prefix
    try:
        with os.scandir(directory) as scan:
            paths = [prefix + (item.name + b"/" if item.is_dir(follow_symlinks=False) else item.name) for item in scan]
    except OSError as error:
        raise unreadable_error(directory, error.strerror) from None
    return sorted(paths, reverse=True)


def open_regular(path: bytes | str) -> IO[bytes]:
    """Open a regular file for reading. Raise SwhidError for anything else, because a FIFO or device could block."""
    try:
        descriptor = os.open(path, filehash.READ_FLAGS)
    except OSError as error:
        raise unreadable_error(path, error.strerror) from None
    if not stat.S_ISREG(os.fstat(descriptor).st_mode):
        os.close(descriptor)
        raise unreadable_error(path, "it is not a regular file")
    return open(descriptor, "rb")


def read_small(path: bytes, limit: int = FILE_SIZE.maximum) -> bytes | None:
    """Return a regular file's content, or None if the file is missing, unreadable or larger than `limit` bytes."""
    try:
        with open_regular(path) as stream:
            if os.fstat(stream.fileno()).st_size > limit:
                return None
            return stream.read()
    except (SwhidError, OSError):
        return None


def read_within_limit(path: bytes, limit: Limit = FILE_SIZE) -> bytes | None:
    """Return a regular file's content, or None if it is missing or unreadable. Raise if it exceeds the limit.

    Use this in place of `read_small` where an oversized file must not be mistaken for a missing file.
    """
    data = read_small(path, limit.maximum)
    if data is None and os.path.isfile(path):
        with report_limits_for(shown_path(path)):
            limit.check(os.path.getsize(path))
    return data


def chunks_of(stream: IO[bytes]) -> Iterator[bytes]:
    """Iterate over the rest of a stream in chunks."""
    return iter(lambda: stream.read(filehash.CHUNK), b"")


def digest_of(stream: IO[bytes], algorithm: str) -> bytes:
    """Return the binary digest of the rest of a stream, for a hashlib algorithm such as "sha256"."""
    digest = hashlib.new(algorithm)
    for chunk in chunks_of(stream):
        digest.update(chunk)
    return digest.digest()


def hash_chunks(chunks: Iterable[bytes], size: int) -> bytes:
    """Return the hex id of content that arrives in chunks. Raises EOFError unless they add up to `size` bytes."""
    digest = sha1(b"blob %d\0" % size, usedforsecurity=False)
    remaining = size
    for chunk in chunks:
        digest.update(chunk)
        remaining -= len(chunk)
        if remaining < 0:
            break
    if remaining:
        raise EOFError("a member is not of its declared size")
    return digest.hexdigest().encode()


def standard_listing(top: bytes, excluded: Callable[[bytes], object] | None = None) -> Listing:
    """Return the listing of a directory by the rules of the SWHID standard, not those of git.

    Unlike in git, empty directories are listed, and a file is executable if any of its execute bits is set.
    Files and directories for which `excluded` returns true are left out.
    """
    directories: Listing = {}

    def enter(directory: bytes) -> bool:
        if excluded and excluded(directory):
            return False
        directories[directory + b"/"] = DIRECTORY_MARK
        return True

    paths = walk(top, enter)
    if excluded:
        paths = filterfalse(excluded, paths)
    outcomes = hash_paths(paths, top + b"/", ANY_EXEC)

    # Usually every outcome is already a node. For speed, that is tested without a Python loop.
    types = set(map(type, outcomes.values()))
    lengths = set(map(len, outcomes.values()))
    if types == {bytes} and lengths == {NODE_LENGTH}:
        return cast(Listing, outcomes) | directories
    files = {path: standard_node(top + b"/" + path, outcome) for path, outcome in outcomes.items()}
    return files | directories


def standard_node(path: bytes, outcome: filehash.Outcome) -> Node:
    """Convert the outcome of hashing a file to its node, by the rules of the standard. Raise if it was not read.

    A FIFO, socket or device counts as an empty file, as it does for Software Heritage.
    """
    if isinstance(outcome, str):
        raise unreadable_error(path, outcome)
    if outcome == filehash.SPECIAL:
        mode = EXECUTABLE if os.lstat(path).st_mode & ANY_EXEC else FILE
        return node(mode, EMPTY_BLOB)
    if outcome in (filehash.ABSENT, filehash.DIRECTORY):  # it was a file when the caller found it
        raise unreadable_error(path, filehash.CHANGED)
    return outcome
