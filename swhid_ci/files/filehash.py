"""Hashes one file. Run as a script, it is also the worker of `parallel`, so it imports nothing of ours."""

from __future__ import annotations

import marshal
import os
import stat
import sys
from hashlib import sha1

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import TypeGuard

# What a path turned out to be: a node, one of the markers below, or (as str) why it could not be read.
Outcome = bytes | str
ABSENT = b""
DIRECTORY = b"040000"
SPECIAL = b"010000"
CHANGED = "it changed while being read"

CHUNK = 1 << 18  # small enough to be hashed while still in the processor's cache
# O_NONBLOCK: opening a FIFO must not wait for a writer.
READ_FLAGS = os.O_RDONLY | sum(getattr(os, flag, 0) for flag in ("O_NONBLOCK", "O_NOCTTY", "O_BINARY"))
_NOFOLLOW = getattr(os, "O_NOFOLLOW", 0)
_WINDOWS = os.name == "nt"


def is_node(outcome: Outcome) -> TypeGuard[bytes]:
    return isinstance(outcome, bytes) and len(outcome) > len(SPECIAL)


def hash_path(
    path: bytes,
    exec_bits: int,
    follow: bool,
    defer_from: int,
    on_chunk: Callable[[int], None] | None = None,
) -> Outcome | int:
    """Hash what is at `path`; or return its size, unread, if that is `defer_from` or more (0: never)."""
    if not (follow or _NOFOLLOW) and os.path.islink(path):
        return _unopened(path, follow, CHANGED)
    try:
        descriptor = os.open(path, READ_FLAGS if follow else READ_FLAGS | _NOFOLLOW)
    except OSError as error:
        return _unopened(path, follow, str(error.strerror))
    try:
        status = os.fstat(descriptor)
        mode, size = status.st_mode, status.st_size
        if not stat.S_ISREG(mode):
            return DIRECTORY if stat.S_ISDIR(mode) else SPECIAL
        if 0 < defer_from <= size:
            return size
        digest = sha1(b"blob %d\0" % size, usedforsecurity=False)
        # One read sees one state of a file, and asking for a byte too many shows that it saw all of it.
        data = os.read(descriptor, size + 1 if size < CHUNK else CHUNK)
        digest.update(data)
        if size >= CHUNK or len(data) != size:
            left = size - len(data)
            while left >= 0 and (data := os.read(descriptor, CHUNK)):
                digest.update(data)
                left -= len(data)
                if on_chunk:
                    on_chunk(len(data))
            after = os.fstat(descriptor)
            if left or (after.st_ctime_ns, after.st_mtime_ns) != (status.st_ctime_ns, status.st_mtime_ns):
                return CHANGED
    except OSError as error:
        return str(error.strerror)
    finally:
        os.close(descriptor)
    return (b"100755 " if mode & exec_bits and not _WINDOWS else b"100644 ") + digest.hexdigest().encode()


def _unopened(path: bytes, follow: bool, reason: str) -> Outcome:
    """What is at a path that could not be opened as a file."""
    try:
        mode = os.stat(path, follow_symlinks=follow).st_mode
        if not stat.S_ISLNK(mode):
            return reason if stat.S_ISREG(mode) else DIRECTORY if stat.S_ISDIR(mode) else SPECIAL
        target = os.readlink(path).replace(os.sep.encode(), b"/")
    except (FileNotFoundError, NotADirectoryError):
        return ABSENT
    except OSError as error:
        return str(error.strerror)
    return b"120000 " + sha1(b"blob %d\0%s" % (len(target), target), usedforsecurity=False).hexdigest().encode()


def hash_batch(prefix: bytes, exec_bits: int, follow: bool, defer_from: int, paths: list[bytes]) -> list[Outcome | int]:
    return [hash_path(prefix + path, exec_bits, follow, defer_from) for path in paths]


def _serve() -> None:
    """Answer batches until the parent closes the pipe, which its death does too."""
    requests, replies = sys.stdin.buffer, sys.stdout.buffer
    while header := requests.read(4):
        job = marshal.loads(requests.read(int.from_bytes(header, "big")))
        reply = marshal.dumps(hash_batch(*job))
        replies.write(len(reply).to_bytes(4, "big") + reply)
        replies.flush()


if __name__ == "__main__":
    _serve()
