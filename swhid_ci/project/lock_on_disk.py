"""The lock on disk: read within a limit, and replaced whole by one writer at a time."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import SwhidError
from ..files.disk import open_regular
from ..lockfile.model import Lock
from ..lockfile.reading import Listener, decode_lock, parse_lock, require_entries
from ..lockfile.syntax import LARGEST_LOCK
from .location import Project

_TOO_LARGE = f"is past the limit of {LARGEST_LOCK >> 20} MiB; lock the largest entries with `add --no-files`"


def read_bytes(project: Project) -> bytes:
    with open_regular(project.lock_path) as stream:
        if (size := os.fstat(stream.fileno()).st_size) > LARGEST_LOCK:
            raise SwhidError(f"{project.lock_label} {_TOO_LARGE}")
        return stream.read(size)


def read_text(project: Project) -> str:
    """The lock's text; empty where there is no lock yet."""
    exists = os.path.lexists(project.lock_path)
    return decode_lock(read_bytes(project), project.lock_label) if exists else ""


def load(project: Project, listener: Listener | None = None) -> Lock:
    """The lock, which must have entries."""
    return require_entries(parse_lock(read_text(project), project.lock_label, listener=listener), project.lock_label)


def save(project: Project, lock: Lock, dry_run: bool) -> bool:
    """Write the lock if it changed, and say whether it had."""
    from ..lockfile.writing import render_lock

    text = render_lock(lock)
    data = text.encode()
    # A checkout with autocrlf gives the lock CRLF, which is no change.
    if os.path.lexists(project.lock_path) and read_bytes(project).replace(b"\r\n", b"\n") == data:
        return False
    if len(data) > LARGEST_LOCK:
        raise SwhidError(f"the new {project.lock_label} {_TOO_LARGE}")
    parse_lock(text, f"the new {project.lock_label}")  # never write what cannot be read back
    if not dry_run:
        from ..files.replacing import replace_file

        replace_file(project.lock_path, data, project.lock_label)
    return True


@contextmanager
def sole_writer(directory: bytes) -> Iterator[None]:
    """Wait for other writers of the locks in a directory. The system releases the hold if we die."""
    if sys.platform == "win32":
        import errno
        import msvcrt

        descriptor = _stand_in(directory)
        while True:
            try:
                msvcrt.locking(descriptor, msvcrt.LK_LOCK, 1)
                break
            except OSError as error:  # it gives up every ten seconds
                if error.errno != errno.EDEADLOCK:
                    raise
    else:
        import fcntl

        descriptor = os.open(directory, os.O_RDONLY)  # holding the directory leaves no file behind
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        except OSError:  # NFS cannot hold a directory
            os.close(descriptor)
            descriptor = _stand_in(directory)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
    try:
        yield
    finally:
        os.close(descriptor)


def _stand_in(directory: bytes) -> int:
    import hashlib
    import tempfile

    name = f"swhid-ci-{hashlib.sha256(os.path.normcase(directory)).hexdigest()[:32]}"
    return os.open(os.path.join(tempfile.gettempdir(), name), os.O_RDWR | os.O_CREAT, 0o600)
