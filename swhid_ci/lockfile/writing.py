"""Turns a lock's model into its text, following the declarations in `keys`."""

from __future__ import annotations

from .keys import LOCK
from .model import Lock
from .syntax import HEADER


def render_lock(lock: Lock) -> str:
    """Return the text of the lock file. The same model always gives the same text."""
    lines = [HEADER, f"version: {format_needed(lock)}", *LOCK.write(lock)]
    return "\n".join(lines) + "\n"


def format_needed(lock: Lock) -> int:
    """Return the oldest format version that can hold the lock.

    A lock is written in that version, so that a team with an older pinned hook is not forced to upgrade.
    """
    return LOCK.format_needed(lock)
