"""Replaces a file atomically, so that a crash or a full disk leaves the old content intact.

The new content is written to a temporary file in the same directory, which is then renamed over the target.
"""

from __future__ import annotations

import io
import os
import stat
from contextlib import suppress
from functools import partial

from ..core.listing import EXECUTABLE, SYMLINK
from ..errors import SwhidError

_TEMPORARY_SUFFIX = b".swhid-tmp"
_MAX_STEM_LENGTH = 200  # keeps a temporary file's name within the usual limit of 255 bytes


def is_temporary(path: bytes) -> bool:
    """Return whether this is a temporary file, as a killed process leaves. The next write of its target removes it."""
    return path.endswith(_TEMPORARY_SUFFIX)


def replace_file(path: bytes, data: bytes, label: str, mode: bytes | None = None) -> None:
    """Create or replace the file at `path`. A symlink there is replaced, not followed.

    `label` names the file in errors. `mode` is a git mode (FILE, EXECUTABLE or SYMLINK), and is given for vendored
    files. Without it, the file keeps its permissions.
    """
    directory, name = os.path.split(path)
    temporary = os.path.join(directory, b"." + name[:_MAX_STEM_LENGTH] + _TEMPORARY_SUFFIX)
    try:
        try:
            _create(temporary, data, mode)
        except FileExistsError:
            os.unlink(temporary)
            _create(temporary, data, mode)
        if mode is None and os.path.exists(path):
            os.chmod(temporary, stat.S_IMODE(os.stat(path).st_mode))
        os.replace(temporary, path)
    except BaseException as error:
        with suppress(OSError):
            os.unlink(temporary)
        if not isinstance(error, (OSError, ValueError)):
            raise
        if isinstance(error, FileNotFoundError):
            raise SwhidError(f"cannot write {label}: its directory does not exist; create it first") from None
        reason = getattr(error, "strerror", error)
        raise SwhidError(
            f"cannot write {label}: {reason}; it is unchanged. Check the free space and permissions, and run this again"
        ) from None


def _create(path: bytes, data: bytes, mode: bytes | None) -> None:
    """Create a new file or symlink. Raises FileExistsError if the path is taken."""
    if mode == SYMLINK and os.name != "nt":
        os.symlink(data, path)
        return
    opener = partial(os.open, mode=0o777 if mode == EXECUTABLE else 0o666)
    # An explicit buffer size saves a system call for each file.
    with open(path, "xb", io.DEFAULT_BUFFER_SIZE, opener=opener) as stream:
        stream.write(data)
        # Vendored files are not synced. They can be fetched again, and syncing would take most of an update's time.
        if mode is None:
            stream.flush()
            os.fsync(stream.fileno())
