"""Examines the parent directories of many paths at once.

These functions visit each directory only once, so they stay fast on large and on very deep trees.
Paths are relative and use slashes.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable


def directories_above(paths: Iterable[bytes]) -> set[bytes]:
    """Return every ancestor of the paths, except the root: `a/b/c.py` has the ancestors `a` and `a/b`."""
    directories: set[bytes] = set()
    for path in paths:
        parent = path.rpartition(b"/")[0]
        while parent and parent not in directories:
            directories.add(parent)
            parent = parent.rpartition(b"/")[0]
    return directories


def outermost_ancestor_finder(test: Callable[[bytes], bool]) -> Callable[[bytes], bytes | None]:
    """Return a function that finds a path's outermost ancestor that passes `test`, or None if no ancestor does.

    The function caches its results, and never tests the root or a directory inside one that has passed.
    """
    outermost_by_directory: dict[bytes, bytes | None] = {b"": None}

    def find_outermost(path: bytes) -> bytes | None:
        # Climb to the nearest directory with a cached result, then descend and cache the rest.
        uncached = []
        parent = path.rpartition(b"/")[0]
        while parent not in outermost_by_directory:
            uncached.append(parent)
            parent = parent.rpartition(b"/")[0]
        outermost = outermost_by_directory[parent]
        for directory in reversed(uncached):
            if outermost is None and test(directory):
                outermost = directory
            outermost_by_directory[directory] = outermost
        return outermost

    return find_outermost
