"""What `restore` is asked to do, and what it finds to do."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from ...core.listing import SUBMODULE, Listing, Node, mode_of
from ...core.names import join


class Options(NamedTuple):
    clean: bool = False  # take away what the lock does not have
    staged: bool = False  # mend the index, and the files that have no unstaged edit
    worktree: bool = False  # beside `staged`: the unstaged edits of tracked files too, which `git commit -a` takes
    strict: bool = False

    @property
    def sees_untracked(self) -> bool:
        return not self.staged


class Mismatch(NamedTuple):
    """A path that is not as locked. None stands for no file."""

    path: bytes  # from the lock's directory
    locked: Node | None
    found: Node | None

    @property
    def is_submodule(self) -> bool:
        return self.locked is not None and mode_of(self.locked) == SUBMODULE


Survey = Callable[[], list[Mismatch]]  # looks afresh each time


def mismatches(directory: bytes, locked: Listing, found: Listing) -> list[Mismatch]:
    names = (name for name in locked | found if locked.get(name) != found.get(name))
    return [Mismatch(join(directory, name), locked.get(name), found.get(name)) for name in sorted(names)]
