"""Builds the commands that reports suggest, so that they work when pasted into a POSIX shell.

Paths in a command must be relative to the user's own directory. Inside a hook that is not the current directory,
because git and the hook frameworks change directory first. This module also detects what kind of `git commit` is
running the hook, because that decides which command will work.
"""

from __future__ import annotations

import os
import re
from collections.abc import Sequence

from ..core.names import command, to_text
from ..files.disk import relative_to, shown_path
from ..files.programs import swhid_ci_command
from ..git.repository import repository_top
from .location import LOCK_NAME, Project, find_lock
from .views import Subject

MAX_NAMED_FILES = 20  # the most files to name in one command

# What git would interpret in a pathspec: a wildcard or backslash (`a[1].c`), or a leading colon (`:a.c`).
_PATHSPEC_SYNTAX = rb"[*?\[\\]|^:"


def _shell_directory() -> bytes:
    """Return the directory of the user's shell.

    git runs a hook at the top of the work tree, and prek runs a sub-project's hook in that sub-project's directory.
    """
    current = os.getcwdb()
    top = repository_top(current)
    if top is None:
        return current
    if "GIT_PREFIX" in os.environ:  # git sets this to the directory that it was run in, relative to the top
        original = os.path.normpath(os.path.join(top, os.fsencode(os.environ["GIT_PREFIX"])))
    elif is_run_by_hook_framework():  # a framework that is run by hand changes directory, but does not update $PWD
        original = os.path.realpath(os.fsencode(os.environ.get("PWD", ".")))
    else:
        return current
    if os.path.isdir(original) and relative_to(original, top) is not None:
        return original
    return current


def is_run_by_hook_framework() -> bool:
    """Check whether pre-commit or prek is running this process. Both set the same variable."""
    return "PRE_COMMIT" in os.environ


def uses_temporary_index() -> bool:
    """Check whether the commit is being made from a temporary index.

    `git commit -a` and `git commit PATH` stage files in a temporary index, which git discards if a hook fails.
    """
    return os.environ.get("GIT_INDEX_FILE", "").endswith(".lock")


def is_partial_commit() -> bool:
    """Check whether the hook is running for `git commit PATH`, whose index is named `next-index-<pid>.lock`."""
    return os.path.basename(os.environ.get("GIT_INDEX_FILE", "")).startswith("next-index-")


def path_for_shell(path: bytes) -> bytes:
    """Return a path on disk as the user would type it in their shell."""
    return shown_path(path, _shell_directory())


def _path_argument(path: bytes) -> str:
    """Return a path on disk as a command's argument, in a form that cannot be mistaken for an option."""
    argument = to_text(path_for_shell(path))
    return f"./{argument}" if argument.startswith("-") else argument


def _literal_pathspec(path: bytes) -> bytes:
    """Return a git pathspec that matches only this path."""
    if re.search(_PATHSPEC_SYNTAX, path):
        return b":(literal)" + path
    return path


class Commands:
    """A builder of shell commands for one project. The paths given to it are relative to the lock's directory."""

    def __init__(self, project: Project) -> None:
        self.project = project

    def path_argument(self, path: bytes) -> str:
        """Return a path in the project as an argument for a command in the user's shell."""
        return _path_argument(self.project.on_disk(path))

    def upstream_argument(self, public: str, relative_path: str | None) -> str:
        """Return the argument for `--upstream`: a path if the lock records a relative one, and otherwise the URL."""
        if relative_path is None:
            return public
        return _path_argument(os.fsencode(relative_path))

    def git(
        self, *words: str, inside: bytes = b"", paths: Sequence[bytes] = (), literally: Sequence[bytes] = ()
    ) -> str:
        """Return a git command that runs in the project's directory, or in its subdirectory `inside`.

        `paths` are escaped as pathspecs. Use `literally` for a command that takes plain file names, such as `git mv`.
        """
        arguments = ["git"]
        directory = self.path_argument(inside)
        if directory != ".":
            arguments += ["-C", directory]
        arguments += words
        files = [_literal_pathspec(path) for path in paths]
        files += literally
        if files:
            arguments.append("--")
            arguments += map(to_text, files)
        return command(*arguments)

    def swhid_ci(self, *words: str, names: list[str] | None = None) -> str:
        """Return a swhid-ci command, with `--lock` if it is needed. `names` are its positional arguments."""
        arguments = [*swhid_ci_command(), *words]
        if not self._is_default_lock():
            arguments += ["--lock", self.path_argument(self.project.lock_name)]
        if names:
            if any(name.startswith("-") for name in names):
                arguments.append("--")
            arguments += names
        return command(*arguments)

    def undo(self, subject: Subject, paths: Sequence[bytes]) -> str:
        """Return the `restore` command that undoes the drift that a check of `subject` found at these paths."""
        if subject.is_work_tree:
            options = ["--strict"] if subject.strict else []
        elif subject.staged and uses_temporary_index():
            options = ["--staged", "--worktree"]
        else:
            options = ["--staged"]
        return self.swhid_ci("restore", "--clean", *options, names=[to_text(path) for path in paths])

    def stage(self, *paths: bytes, options: Sequence[str] = ()) -> str:
        """Return the `git add` command that stages the lock and these paths."""
        words = ["add"]
        if paths and self.project.repository and self.project.repository.is_sparse:
            words.append("--sparse")
        return self.git(*words, *options, paths=[self.project.lock_name, *paths])

    def _is_default_lock(self) -> bool:
        """Check whether swhid-ci, run in the user's shell, would use this project's lock without `--lock`."""
        directory = _shell_directory()
        default = find_lock(directory) or os.path.join(directory, LOCK_NAME)
        return os.path.realpath(default) == os.path.realpath(self.project.lock_path)
