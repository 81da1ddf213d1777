"""The types that the steps of `restore` share: its options, and the differences that it has to repair.

A *node* is a file's git mode and content id, and a *listing* maps file names to nodes.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from ...core.listing import SUBMODULE, Listing, Node, mode_of
from ...core.names import join


class Options(NamedTuple):
    """The command-line flags of `restore`."""

    clean: bool = False  # also remove the files that are not in the lock
    staged: bool = False  # restore the index, and the work tree files that have no unstaged edits
    worktree: bool = False  # with `staged`: also undo unstaged edits to tracked files, as `git commit -a` takes them
    strict: bool = False  # compare raw bytes, and include ignored files

    @property
    def includes_untracked(self) -> bool:
        """Whether untracked files count. With `staged` they do not, because they would not be committed."""
        return not self.staged


class Mismatch(NamedTuple):
    """A path that differs from the lock."""

    path: bytes  # relative to the lock's directory
    locked: Node | None  # None for a file that was added
    actual: Node | None  # None for a file that is missing

    @property
    def is_submodule(self) -> bool:
        """Whether the lock has a submodule at this path."""
        return self.locked is not None and mode_of(self.locked) == SUBMODULE


Scan = Callable[[], list[Mismatch]]  # reads the files again on each call, and returns the current mismatches


def find_mismatches(directory: bytes, locked: Listing, actual: Listing) -> list[Mismatch]:
    """Compare two listings of a directory, and return their differences sorted by path."""
    names = sorted(name for name in locked | actual if locked.get(name) != actual.get(name))
    return [Mismatch(join(directory, name), locked.get(name), actual.get(name)) for name in names]


def locked_file_nodes(mismatches: list[Mismatch]) -> Listing:
    """Return the locked node of each file that has to be written. Submodules and added files are left out."""
    files = {}
    for mismatch in mismatches:
        if mismatch.locked and not mismatch.is_submodule:
            files[mismatch.path] = mismatch.locked
    return files
