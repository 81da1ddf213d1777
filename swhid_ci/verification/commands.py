"""Writes commands that work when pasted into a POSIX shell in the current directory."""

from __future__ import annotations

import os
import re

from ..core.names import command, to_text
from ..sources.disk import shown_path
from ..sources.project import Project, find_lock


class Commands:
    """Paths given to it are relative to the lock."""

    def __init__(self, project: Project) -> None:
        self._project = project

    def here(self, path: bytes) -> str:
        """A path from the current directory, that no program will take for an option."""
        shown = to_text(shown_path(self._project.on_disk(path)))
        return f"./{shown}" if shown.startswith("-") else shown

    def git(self, *words: str, inside: bytes = b"", paths: list[bytes] | None = None) -> str:
        directory = self.here(inside)
        before = [] if directory == "." else ["-C", directory]
        if any(re.search(rb"[*?\[\\]|^:", path) for path in paths or ()):
            before.append("--literal-pathspecs")
        return command("git", *before, *words, *(["--", *map(to_text, paths)] if paths else []))

    def ours(self, *words: str, names: list[str] | None = None) -> str:
        found = find_lock()
        is_default = found is not None and os.path.realpath(found) == os.path.realpath(self._project.lock_path)
        lock = [] if is_default else ["--lock", self.here(self._project.lock_name)]
        end_of_options = ["--"] if any(name.startswith("-") for name in names or ()) else []
        return command("swhid-ci", *words, *lock, *end_of_options, *(names or ()))

    def stage(self, *paths: bytes) -> str:
        return self.git("add", paths=[self._project.lock_name, *paths])
