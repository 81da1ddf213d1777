"""Replaces a file so that a kill or a full disk leaves the old one whole."""

from __future__ import annotations

import io
import os
import stat
from contextlib import suppress
from functools import partial

from ..core.listing import EXECUTABLE, SYMLINK
from ..errors import SwhidError

_TEMPORARY = b".swhid-tmp"


def is_temporary(path: bytes) -> bool:
    """Left by a writer that was killed; the next write of that file removes it."""
    return path.endswith(_TEMPORARY)


def replace_file(path: bytes, data: bytes, label: str, mode: bytes | None = None) -> None:
    """`mode` is a node's. Without one, the file keeps its permissions. A link at `path` is replaced, not followed."""
    directory, name = os.path.split(path)
    temporary = os.path.join(directory, b"." + name[:200] + _TEMPORARY)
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
        reason = getattr(error, "strerror", error)
        if isinstance(error, FileNotFoundError):
            raise SwhidError(f"cannot write {label}: its folder is not there; make that first") from None
        raise SwhidError(
            f"cannot write {label}: {reason}; it is unchanged. Check the free space and permissions, and run this again"
        ) from None


def _create(path: bytes, data: bytes, mode: bytes | None) -> None:
    if mode == SYMLINK and os.name != "nt":
        os.symlink(data, path)
        return
    opener = partial(os.open, mode=0o777 if mode == EXECUTABLE else 0o666)
    with open(path, "xb", io.DEFAULT_BUFFER_SIZE, opener=opener) as stream:  # a given size spares asking the system
        stream.write(data)
        if mode is None:  # a vendored file can be had again, and waiting for each would be most of an update's time
            stream.flush()
            os.fsync(stream.fileno())
