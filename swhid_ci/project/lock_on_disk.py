"""Reads and writes the lock file in the work tree.

Reading is limited in size, because a lock may be untrusted. Writing replaces the whole file atomically, and
`exclusive_write_access` stops two processes from overwriting each other's changes.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import SwhidError
from ..files.disk import open_regular
from ..lockfile.model import Lock
from ..lockfile.reading import Listener, decode_lock, parse_lock, require_entries
from ..lockfile.syntax import MAX_LOCK_SIZE
from .location import Project

_TOO_LARGE = f"is past the limit of {MAX_LOCK_SIZE >> 20} MiB; lock the largest entries with `swhid-ci add --no-files`"


def read_bytes(project: Project) -> bytes:
    """Return the lock's bytes. Raise an error if it is missing, too large or not a regular file."""
    with open_regular(project.lock_path) as stream:
        size = os.fstat(stream.fileno()).st_size
        if size > MAX_LOCK_SIZE:
            raise SwhidError(f"{project.lock_label} {_TOO_LARGE}")
        return stream.read(size)


def read_text(project: Project) -> str:
    """Return the lock's text, which is empty if there is no lock yet."""
    if not os.path.lexists(project.lock_path):
        return ""
    return decode_lock(read_bytes(project), project.lock_label)


def load(project: Project, listener: Listener | None = None) -> Lock:
    """Parse the lock, and raise an error if it has no entries."""
    lock = parse_lock(read_text(project), project.lock_label, listener=listener)
    return require_entries(lock, project.lock_label)


def save(project: Project, lock: Lock, dry_run: bool) -> bool:
    """Write the lock if it differs from the file, and return whether it differed. A dry run writes nothing."""
    from ..lockfile.writing import render_lock

    text = render_lock(lock)
    data = text.encode()
    # With core.autocrlf, git checks the lock out with CRLF line endings. That is not a change.
    if os.path.lexists(project.lock_path) and read_bytes(project).replace(b"\r\n", b"\n") == data:
        return False
    if len(data) > MAX_LOCK_SIZE:
        raise SwhidError(f"the new {project.lock_label} {_TOO_LARGE}")
    parse_lock(text, f"the new {project.lock_label}")  # never write what cannot be read back
    if not dry_run:
        from ..files.replacing import replace_file

        replace_file(project.lock_path, data, project.lock_label)
    return True


@contextmanager
def exclusive_write_access(directory: bytes) -> Iterator[None]:
    """Wait until no other process is writing in a directory, and keep the others waiting until the block ends.

    This uses an operating system file lock, which is released even if the process dies.
    """
    if sys.platform == "win32":
        import errno
        import msvcrt

        descriptor = _open_mutex_file(directory)
        while True:
            try:
                msvcrt.locking(descriptor, msvcrt.LK_LOCK, 1)
                break
            except OSError as error:
                if error.errno != errno.EDEADLOCK:  # this only means that it gave up after ten seconds
                    raise
    else:
        import fcntl

        descriptor = os.open(directory, os.O_RDONLY)  # locking the directory itself leaves no file behind
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        except OSError:  # NFS cannot lock a directory
            os.close(descriptor)
            descriptor = _open_mutex_file(directory)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
    try:
        yield
    finally:
        os.close(descriptor)


def _open_mutex_file(directory: bytes) -> int:
    """Open a temporary file to lock in place of a directory. Every process derives the same name for it."""
    import hashlib
    import tempfile

    digest = hashlib.sha256(os.path.normcase(directory)).hexdigest()
    path = os.path.join(tempfile.gettempdir(), f"swhid-ci-{digest[:32]}")
    return os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
