"""Writes commands that work when pasted into a POSIX shell where the user stands."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence

from ..core.listing import SUBMODULE, Change, mode_of, name_of
from ..core.names import command, join, to_text
from ..files.disk import shown_path
from .location import LOCK_NAME, Project, find_lock
from .views import Reading

MOST_NAMED = 20  # files in one command


def users_directory() -> bytes:
    """git runs a hook at the top of the work tree, and tells it where the user stands."""
    here, prefix = os.getcwdb(), os.fsencode(os.environ.get("GIT_PREFIX", ""))
    there = os.path.normpath(os.path.join(here, prefix))
    return there if prefix and os.path.lexists(os.path.join(here, b".git")) and os.path.isdir(there) else here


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
        self._project = project

    def here(self, path: bytes) -> str:
        """A path from there, that no program will take for an option."""
        shown = to_text(pasted_path(self._project.on_disk(path)))
        return f"./{shown}" if shown.startswith("-") else shown

    def git(
        self,
        *words: str,
        inside: bytes = b"",
        paths: Sequence[bytes] = (),
        but: Sequence[bytes] = (),
        literally: Sequence[bytes] = (),
    ) -> str:
        """`literally` is for a command that takes file names, not pathspecs."""
        directory = self.here(inside)
        before = [] if directory == "." else ["-C", directory]
        specs = [b":(literal)" + path if re.search(rb"[*?\[\\]|^:", path) else path for path in paths]
        specs += [b":(exclude,literal)" + path for path in but]
        specs += literally
        return command("git", *before, *words, *(["--", *map(to_text, specs)] if specs else []))

    def ours(self, *words: str, names: list[str] | None = None) -> str:
        found = find_lock(users_directory())
        is_default = os.path.realpath(found or os.path.join(users_directory(), LOCK_NAME)) == os.path.realpath(
            self._project.lock_path
        )
        lock = [] if is_default else ["--lock", self.here(self._project.lock_name)]
        end_of_options = ["--"] if any(name.startswith("-") for name in names or ()) else []
        return command("swhid-ci", *words, *lock, *end_of_options, *(names or ()))

    def stage(self, *paths: bytes, options: Sequence[str] = ()) -> str:
        """Stage the lock, and these paths with it."""
        sparse = ["--sparse"] if paths and self._project.repository and self._project.repository.is_sparse else []
        return self.git("add", *sparse, *options, paths=[self._project.lock_name, *paths])


def delete_unnoticed(project: Project, entry: bytes, reading: Reading, changes: Sequence[Change]) -> list[str]:
    """git will not restore an edit that kept its timestamp, until the file is out of the way."""
    names = (
        name_of(change.path) for change in changes if change.change == "modified" and not is_moved_submodule(change)
    )
    edited = [
        join(entry, name) for name in names if reading.tracked.get(name, reading.files[name]) != reading.files[name]
    ]
    if not (project.repository and edited):
        return []
    unnoticed = [path for path in edited if project.in_git(path) not in project.repository.edits_noticed]
    return [command("rm", *map(Commands(project).here, unnoticed))] if unnoticed else []


def is_moved_submodule(change: Change) -> bool:
    return change.change == "modified" and mode_of(change.old or b"") == SUBMODULE
