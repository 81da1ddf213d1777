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

# What a path turned out to be: a node, one of the markers below, or (as str) why it could not be read.
Outcome = bytes | str
ABSENT = b""
DIRECTORY = b"040000"
SPECIAL = b"010000"

CHUNK = 1 << 18
_WINDOWS = os.name == "nt"
# O_NONBLOCK: a file swapped for a FIFO after lstat must not hang the open.
READ_FLAGS = os.O_RDONLY | getattr(os, "O_NONBLOCK", 0) | getattr(os, "O_BINARY", 0)


def hash_path(
    path: bytes,
    exec_bits: int,
    follow: bool,
    defer_from: int,
    on_chunk: Callable[[int], None] | None = None,
) -> Outcome | int:
    """Hash what is at `path`; or return its size, unread, if that is `defer_from` or more (0: never)."""
    try:
        before = os.stat(path) if follow else os.lstat(path)
    except (FileNotFoundError, NotADirectoryError):
        return ABSENT
    except OSError as error:
        return str(error.strerror)
    try:
        if not stat.S_ISREG(before.st_mode):
            return _hash_other(path, before.st_mode)
        size = before.st_size
        if 0 < defer_from <= size:
            return size
        digest = sha1(b"blob %d\0" % size, usedforsecurity=False)
        descriptor = os.open(path, READ_FLAGS)
        try:
            left = size
            # Asking for a byte more than is left finds the end without another system call.
            while chunk := os.read(descriptor, CHUNK if left >= CHUNK else left + 1):
                digest.update(chunk)
                left -= len(chunk)
                if on_chunk:
                    on_chunk(len(chunk))
                if left <= 0:
                    break
            after = os.fstat(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        return str(error.strerror)
    if (
        left
        or after.st_size != size
        or after.st_mtime_ns != before.st_mtime_ns
        # On Windows, stat by name and by handle disagree on these two.
        or (not _WINDOWS and (after.st_ctime_ns != before.st_ctime_ns or after.st_ino != before.st_ino))
    ):
        return "it changed while being read"
    mode = b"100755 " if before.st_mode & exec_bits and not _WINDOWS else b"100644 "
    return mode + digest.hexdigest().encode()


def _hash_other(path: bytes, mode: int) -> Outcome:
    if not stat.S_ISLNK(mode):
        return DIRECTORY if stat.S_ISDIR(mode) else SPECIAL
    target = os.readlink(path)
    if _WINDOWS:
        target = target.replace(b"\\", b"/")
    digest = sha1(b"blob %d\0%s" % (len(target), target), usedforsecurity=False)
    return b"120000 " + digest.hexdigest().encode()


def _serve() -> None:
    """Answer batches until the parent closes the pipe, which its death does too."""
    requests, replies = sys.stdin.buffer, sys.stdout.buffer
    while header := requests.read(4):
        paths, exec_bits, follow, defer_from = marshal.loads(requests.read(int.from_bytes(header, "big")))
        reply = marshal.dumps([hash_path(path, exec_bits, follow, defer_from) for path in paths])
        replies.write(len(reply).to_bytes(4, "big") + reply)
        replies.flush()


if __name__ == "__main__":
    _serve()
