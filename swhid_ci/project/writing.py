"""Writes and removes files in a project safely, for `restore` and `update`.

Paths come from a lock or a downloaded release, so they are untrusted. `Writer` makes two guarantees:

- It writes only inside the project, never through a symbolic link and never into `.git`.
- It loses nothing. Before it overwrites or removes a file, it backs the file up, unless HEAD has the same content.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from functools import cached_property

from ..core.directories import directories_above, outermost_ancestor_finder
from ..core.listing import Listing, id_of
from ..core.names import display, join, to_text
from ..errors import SwhidError
from ..files import filehash
from ..files.disk import is_real_directory, unreadable_error, walk
from ..files.parallel import hash_paths
from ..files.replacing import replace_file
from ..git.trees import StoredFiles
from ..lockfile.model import path_problem
from .backups import Backups
from .location import Project

# A part of a path that macOS or Windows would treat as `.git`: `.GIT`, `.git.`, `.git:stream` or the short `git~1`.
_GIT_ALIAS = re.compile(r"(?i)(?<![^/\\])(\.git|git~1)[. ]*(?![^/\\:])")
# The characters that HFS+ ignores in a name, which could otherwise disguise `.git`.
_INVISIBLE = re.compile("[\u200c-\u200f\u202a-\u202e\u206a-\u206f\ufeff]")

Modes = dict[bytes, bytes]  # maps each path to write to its git mode, such as b"100644"


class Writer:
    """A writer of files in one project. Paths are relative to the project's root.

    `just_read` has the mode and id of each file that the caller has already hashed, which saves reading it again.
    """

    def __init__(self, project: Project, backups: Backups, just_read: Listing | None = None) -> None:
        self._project = project
        self._backups = backups
        self._just_read = just_read or {}
        self._written: set[bytes] = set()  # these hold our own output, so they need no backup

    def find_blockers(self, paths: Iterable[bytes], removals: Collection[bytes] = ()) -> dict[bytes, bytes]:
        """Map each path that cannot be written to the path that blocks it, assuming that `removals` are removed first.

        A blocker is a file or link where a parent directory should be, or a directory with files at the path itself.
        """
        find_blocking_parent = outermost_ancestor_finder(self._is_non_directory)
        blockers = {}
        for path in paths:
            parent = find_blocking_parent(path)
            if parent is None:
                if self._has_remaining_files(path, removals):
                    blockers[path] = path
            elif parent not in removals:
                blockers[path] = parent
        return blockers

    def check(self, writes: Modes, removals: Collection[bytes]) -> None:
        """Raise an error if any path is unsafe, blocked or in a read-only directory."""
        paths = [*writes, *removals]
        for path in paths:
            _require_safe_path(path)
        for path, blocker in self.find_blockers(writes, removals).items():
            raise SwhidError(f"cannot write {display(path)}: {display(blocker)} is in the way; move it away")
        self._require_writable_parents(paths)

    def change(self, writes: Modes, removals: Collection[bytes], content: Callable[[bytes], bytes]) -> None:
        """Remove and write files. `content` returns the bytes for each path in `writes`.

        All the checks run, and all the files are backed up, before anything changes.
        """
        self.check(writes, removals)
        reachable = self._reachable([*writes, *removals])
        self._back_up(reachable)
        for path in sorted(reachable.intersection(removals), reverse=True):  # children before their parents
            self._remove(path)
        self._write(writes, content)
        self._remove_empty_parents(removals)

    def committed_ids(self, paths: Iterable[bytes]) -> set[bytes]:
        """Return the content ids that HEAD has at these paths. That content needs no backup.

        It is not enough for git to have an object, because git prunes the objects that no ref reaches.
        """
        repository = self._project.repository
        git_paths = [self._project.in_git(path) for path in paths]
        if not (repository and git_paths and self._is_head_reachable):
            return set()
        try:
            nodes = StoredFiles.tree(repository, b"HEAD", git_paths).nodes
        except SwhidError:  # a partial clone may lack the trees
            return set()
        return set(map(id_of, nodes))

    @cached_property
    def _is_head_reachable(self) -> bool:
        """Whether HEAD is a branch, or is a detached commit that some ref contains."""
        repository = self._project.repository
        if repository is None:
            return False
        if repository.attempt("symbolic-ref", "--quiet", "HEAD").returncode == 0:
            return True
        return bool(repository.attempt("for-each-ref", "--count=1", "--contains=HEAD").stdout)

    def _is_non_directory(self, path: bytes) -> bool:
        """Check whether something other than a real directory exists at a path."""
        absolute = self._project.on_disk(path)
        if not os.path.lexists(absolute):
            return False
        # A junction on Windows looks like a directory, but leads elsewhere.
        return not is_real_directory(absolute) or os.path.realpath(absolute) != os.path.normpath(absolute)

    def _is_directory(self, path: bytes) -> bool:
        return path not in self._just_read and is_real_directory(self._project.on_disk(path))

    def _has_remaining_files(self, path: bytes, removals: Collection[bytes]) -> bool:
        """Check whether a path is a directory that will still hold files after the removals."""
        if path in removals or not self._is_directory(path):
            return False
        return any(join(path, name) not in removals for name in walk(self._project.on_disk(path)))

    def _reachable(self, paths: list[bytes]) -> set[bytes]:
        """Return the paths that have no file or link above them. What is behind a link is not part of the project."""
        find_blocking_parent = outermost_ancestor_finder(self._is_non_directory)
        return {path for path in paths if find_blocking_parent(path) is None}

    def _require_writable_parents(self, paths: list[bytes]) -> None:
        for parent in _parents(paths):
            directory = self._project.on_disk(parent)
            if is_real_directory(directory) and not os.access(directory, os.W_OK):
                raise SwhidError(f"cannot write in {display(parent)}, so nothing was changed; check its permissions")

    def _back_up(self, paths: set[bytes]) -> None:
        """Back up the files at these paths, except those that are committed or that this writer wrote."""
        at_risk = paths - self._written
        outcomes = hash_paths(sorted(at_risk - self._just_read.keys()), self._project.root + b"/")
        for path in at_risk & self._just_read.keys():
            outcomes[path] = self._just_read[path]

        committed = self.committed_ids(outcomes)
        for path, outcome in outcomes.items():
            if isinstance(outcome, str):  # the reason why the file could not be read
                raise unreadable_error(self._project.on_disk(path), outcome)
            if filehash.is_node(outcome) and id_of(outcome) not in committed:
                self._backups.back_up_file(self._project.on_disk(path), outcome)

    def _remove(self, path: bytes) -> None:
        """Delete a file, which has been backed up already, or move a directory into the backups."""
        absolute = self._project.on_disk(path)
        if is_real_directory(absolute):
            self._backups.move_directory(absolute)
        else:
            with suppress(FileNotFoundError):
                os.unlink(absolute)

    def _write(self, writes: Modes, content: Callable[[bytes], bytes]) -> None:
        """Create the parent directories, and replace each file atomically."""
        for parent in _parents(writes):
            os.makedirs(self._project.on_disk(parent), exist_ok=True)
        for path, mode in sorted(writes.items()):
            file = self._project.on_disk(path)
            if self._is_directory(path):  # by now it holds only empty directories
                for directory, _, _ in os.walk(file, topdown=False):
                    os.rmdir(directory)
            replace_file(file, content(path), display(path), mode)
            self._written.add(path)

    def _remove_empty_parents(self, removed: Iterable[bytes]) -> None:
        """Remove the directories that became empty, as git does, but never the current directory."""
        parents = self._reachable(list(directories_above(removed)))
        for parent in sorted(parents, reverse=True):
            directory = self._project.on_disk(parent)
            with suppress(OSError):  # `rmdir` fails on a directory that is not empty
                if not os.path.samefile(directory, b"."):
                    os.rmdir(directory)


def _parents(paths: Iterable[bytes]) -> set[bytes]:
    """Return the directories that directly contain these paths, except the project's root."""
    return {path.rpartition(b"/")[0] for path in paths} - {b""}


def _require_safe_path(path: bytes) -> None:
    """Raise an error if a path could lead out of the project or into `.git`."""
    visible_text = _INVISIBLE.sub("", to_text(path))
    has_windows_syntax = os.name == "nt" and (b"\\" in path or b":" in path)
    if path_problem(path) or has_windows_syntax or _GIT_ALIAS.search(visible_text):
        raise SwhidError(
            f"refused to write {display(path)}: the path is outside its entry or inside .git; check where it came from"
        )
