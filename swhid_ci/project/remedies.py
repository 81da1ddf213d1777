"""Writes commands that work when pasted into a POSIX shell where the user stands."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence

from ..core.names import command, to_text
from ..files.disk import relative_to, shown_path
from ..files.programs import own_program
from ..git.repository import repository_top
from .location import LOCK_NAME, Project, find_lock
from .views import Subject

MOST_NAMED = 20  # files in one command


def users_directory() -> bytes:
    """Where the user stands. git runs a hook at the top of the work tree, and prek a sub-project's in its folder."""
    here = os.getcwdb()
    if (top := repository_top(here)) is None:
        return here
    if "GIT_PREFIX" in os.environ:
        there = os.path.normpath(os.path.join(top, os.fsencode(os.environ["GIT_PREFIX"])))
    elif is_under_a_framework():  # run by hand, it moves, but leaves the shell's variable as it was
        there = os.path.realpath(os.fsencode(os.environ.get("PWD", ".")))
    else:
        return here
    return there if os.path.isdir(there) and relative_to(there, top) is not None else here


def is_under_a_framework() -> bool:
    """pre-commit and prek both set this."""
    return "PRE_COMMIT" in os.environ


def stages_for_itself() -> bool:
    """`git commit -a` and `git commit PATH` use an index of their own, which is gone once a hook has refused."""
    return os.environ.get("GIT_INDEX_FILE", "").endswith(".lock")


def commits_named_paths() -> bool:
    return os.path.basename(os.environ.get("GIT_INDEX_FILE", "")).startswith("next-index-")


def pasted_path(path: bytes) -> bytes:
    return shown_path(path, users_directory())


class Commands:
    """Paths given to it are relative to the lock."""

    def __init__(self, project: Project) -> None:
        self.project = project

    def here(self, path: bytes) -> str:
        """A path from there, that no program will take for an option."""
        shown = to_text(pasted_path(self.project.on_disk(path)))
        return f"./{shown}" if shown.startswith("-") else shown

    def address(self, public: str, relative_path: str | None) -> str:
        """Return an upstream as --upstream takes it from there: by its path if the lock has a relative one."""
        if relative_path is None:
            return public
        shown = to_text(pasted_path(os.fsencode(relative_path)))
        return f"./{shown}" if shown.startswith("-") else shown

    def git(
        self, *words: str, inside: bytes = b"", paths: Sequence[bytes] = (), literally: Sequence[bytes] = ()
    ) -> str:
        """`literally` is for a command that takes file names, not pathspecs."""
        directory = self.here(inside)
        before = [] if directory == "." else ["-C", directory]
        specs = [b":(literal)" + path if re.search(rb"[*?\[\\]|^:", path) else path for path in paths]
        specs += literally
        return command("git", *before, *words, *(["--", *map(to_text, specs)] if specs else []))

    def ours(self, *words: str, names: list[str] | None = None) -> str:
        found = find_lock(users_directory())
        is_default = os.path.realpath(found or os.path.join(users_directory(), LOCK_NAME)) == os.path.realpath(
            self.project.lock_path
        )
        lock = [] if is_default else ["--lock", self.here(self.project.lock_name)]
        end_of_options = ["--"] if any(name.startswith("-") for name in names or ()) else []
        return command(*own_program(), *words, *lock, *end_of_options, *(names or ()))

    def undo(self, subject: Subject, places: Sequence[bytes]) -> str:
        """The one undo: it takes back, at these places, what the check of `subject` saw there."""
        options = ["--strict"] if subject.strict else []
        if not subject.is_work_tree:
            options = ["--staged", "--worktree"] if subject.staged and stages_for_itself() else ["--staged"]
        return self.ours("restore", "--clean", *options, names=[to_text(place) for place in places])

    def stage(self, *paths: bytes, options: Sequence[str] = ()) -> str:
        """Stage the lock, and these paths with it."""
        sparse = ["--sparse"] if paths and self.project.repository and self.project.repository.is_sparse else []
        return self.git("add", *sparse, *options, paths=[self.project.lock_name, *paths])
