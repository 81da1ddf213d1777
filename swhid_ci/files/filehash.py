"""Hashes one file on disk, and returns its node: its mode and content id, as in `b"100644 <hex id>"`.

`parallel` also runs this file as a script, as its worker process. It therefore imports nothing from swhid_ci, and
repeats a few constants of `core.listing`. `hash_path` runs once for every file, so it avoids helper calls.
"""

from __future__ import annotations

import marshal
import os
import stat
import sys
from hashlib import sha1

TYPE_CHECKING = False  # avoids importing `typing`, so that a worker starts faster
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import IO, TypeGuard

# The result of hashing a path: a node, one of the three markers below, or a str that says why it could not be read.
Outcome = bytes | str
ABSENT = b""
DIRECTORY = b"040000"
SPECIAL = b"010000"  # a FIFO, socket or device

CHANGED = "it changed while being read"

CHUNK = 1 << 18  # small enough to be hashed while still in the processor's cache
# O_NONBLOCK stops the opening of a FIFO from waiting for a writer. Each platform has only some of these flags.
READ_FLAGS = os.O_RDONLY | sum(getattr(os, flag, 0) for flag in ("O_NONBLOCK", "O_NOCTTY", "O_BINARY"))
_NOFOLLOW = getattr(os, "O_NOFOLLOW", 0)  # Windows lacks it
_WINDOWS = os.name == "nt"
_LENGTH_PREFIX_SIZE = 4


def is_node(outcome: Outcome) -> TypeGuard[bytes]:
    """Return whether an outcome is a node, and not a marker or an error."""
    return isinstance(outcome, bytes) and len(outcome) > len(SPECIAL)


def hash_path(
    path: bytes,
    exec_bits: int,
    follow: bool,
    defer_from: int,
    on_chunk: Callable[[int], None] | None = None,
) -> Outcome | int:
    """Hash the file or symlink at `path`.

    A file is executable if its mode has any of `exec_bits`. With `follow`, a symlink's target is hashed in its place.
    A file of `defer_from` bytes or more is not read. Its size is returned instead, so that the caller can schedule it
    separately. Pass 0 to read every file. `on_chunk` receives the size of each chunk after the first.
    """
    if not follow and not _NOFOLLOW and os.path.islink(path):
        return _inspect_unopened(path, follow, CHANGED)
    # Opening before any stat saves a system call for regular files. For a symlink, O_NOFOLLOW makes this fail.
    try:
        descriptor = os.open(path, READ_FLAGS if follow else READ_FLAGS | _NOFOLLOW)
    except OSError as error:
        return _inspect_unopened(path, follow, str(error.strerror))
    try:
        before = os.fstat(descriptor)
        mode = before.st_mode
        size = before.st_size
        if not stat.S_ISREG(mode):
            return DIRECTORY if stat.S_ISDIR(mode) else SPECIAL
        if 0 < defer_from <= size:
            return size
        digest = sha1(b"blob %d\0" % size, usedforsecurity=False)
        # A small file takes a single read, which sees one consistent state of it. Asking for one extra byte proves
        # that the read reached the end.
        data = os.read(descriptor, size + 1 if size < CHUNK else CHUNK)
        digest.update(data)
        if size >= CHUNK or len(data) != size:
            # The file takes several reads, so check afterwards that nothing wrote to it between them.
            remaining = size - len(data)
            while remaining >= 0:
                data = os.read(descriptor, CHUNK)
                if not data:
                    break
                digest.update(data)
                remaining -= len(data)
                if on_chunk:
                    on_chunk(len(data))
            after = os.fstat(descriptor)
            if remaining or after.st_ctime_ns != before.st_ctime_ns or after.st_mtime_ns != before.st_mtime_ns:
                return CHANGED
    except OSError as error:
        return str(error.strerror)
    finally:
        os.close(descriptor)
    if mode & exec_bits and not _WINDOWS:
        return b"100755 " + digest.hexdigest().encode()
    return b"100644 " + digest.hexdigest().encode()


def _inspect_unopened(path: bytes, follow: bool, reason: str) -> Outcome:
    """Return the outcome for a path that could not be opened as a file. For a regular file, that is `reason`."""
    try:
        mode = os.stat(path, follow_symlinks=follow).st_mode
        if stat.S_ISREG(mode):
            return reason
        if stat.S_ISDIR(mode):
            return DIRECTORY
        if not stat.S_ISLNK(mode):
            return SPECIAL
        target = os.readlink(path).replace(os.sep.encode(), b"/")
    except (FileNotFoundError, NotADirectoryError):
        return ABSENT
    except OSError as error:
        return str(error.strerror)
    # A symlink's content is the path that it points to.
    digest = sha1(b"blob %d\0%s" % (len(target), target), usedforsecurity=False)
    return b"120000 " + digest.hexdigest().encode()


def hash_batch(prefix: bytes, exec_bits: int, follow: bool, defer_from: int, paths: list[bytes]) -> list[Outcome | int]:
    """Call `hash_path` for each path, with `prefix` before it."""
    return [hash_path(prefix + path, exec_bits, follow, defer_from) for path in paths]


def send_message(pipe: IO[bytes], message: bytes) -> None:
    """Write a message to or from a worker, preceded by its length."""
    pipe.write(len(message).to_bytes(_LENGTH_PREFIX_SIZE, "big") + message)
    pipe.flush()


def receive_message(pipe: IO[bytes]) -> bytes:
    """Read a message that `send_message` wrote. It is empty if the pipe is closed."""
    length = int.from_bytes(pipe.read(_LENGTH_PREFIX_SIZE), "big")
    return pipe.read(length)


def _run_worker() -> None:
    """Hash the batches that arrive on standard input, until the parent closes the pipe or dies."""
    while request := receive_message(sys.stdin.buffer):
        arguments = marshal.loads(request)
        outcomes = hash_batch(*arguments)
        send_message(sys.stdout.buffer, marshal.dumps(outcomes))


if __name__ == "__main__":
    _run_worker()
