"""Combines the undo or accept commands of related entries, so that one command handles them all.

A remedy is the list of commands that a report offers for an entry that differs from the lock. A library under a
directory such as static/ is often locked as one entry for each file. If it is moved, each entry alone would need its
own `swhid-ci lock static/lib/a.js`. So `undo` and `accept` describe commands as `Step`s, and entries of one library or
one move that need the same steps all get the same text: `swhid-ci lock static/lib`. The text report prints that once.
"""

from __future__ import annotations

import os
import posixpath
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple

from ...core.names import ancestors, normalise_package_name, to_text
from ...lockfile.copies import Copy
from ...lockfile.model import Lock
from ...project.remedies import Commands, is_run_by_hook_framework, uses_temporary_index
from ...project.views import GIT, Subject

if TYPE_CHECKING:
    from .moves import Move

_MAX_NAMES_WORTH_LISTING = 5  # beyond this, a command names the library's directory even if some entries are unchanged


class Step(NamedTuple):
    """One command of a remedy, before it is turned into text. Its paths are relative to the lock's directory.

    The kinds are:

    - swhid-ci: `swhid-ci WORDS PATHS`.
    - restore: `swhid-ci restore --clean PATHS`, for whatever was checked, or for the index if the word is `--staged`.
    - stage: `git add WORDS -- swhid.lock PATHS`.
    - git and git-files: `git WORDS -- PATHS`, for a command that takes pathspecs or file names respectively.
    - text: the only word is the whole command.
    """

    kind: Literal["swhid-ci", "restore", "stage", "git", "git-files", "text"]
    words: tuple[str, ...] = ()
    paths: tuple[bytes, ...] = ()

    def render(self, subject: Subject) -> str:
        """Return the command, ready to paste."""
        commands = Commands(subject.project)
        if self.kind == "swhid-ci":
            return commands.swhid_ci(*self.words, names=[to_text(path) for path in self.paths])
        if self.kind == "restore":
            if "--staged" in self.words:
                subject = subject._replace(staged=True)
            return commands.undo(subject, self.paths)
        if self.kind == "stage":
            return commands.stage(*self.paths, options=self.words)
        if self.kind == "git":
            return commands.git(*self.words, paths=self.paths)
        if self.kind == "git-files":
            return commands.git(*self.words, literally=self.paths)
        return self.words[0]


def text_steps(commands: Iterable[str]) -> list[Step]:
    """Return steps for commands that are already text."""
    return [Step("text", (command,)) for command in commands]


class StepCombiner:
    """Turns the steps of all drifted entries into commands, shared among related entries.

    `moves` has the entries that were moved, and `unchanged` has those that were checked in full and match the lock.
    """

    def __init__(self, subject: Subject, lock: Lock, moves: Mapping[bytes, Move], unchanged: Collection[bytes]) -> None:
        self._subject = subject
        self._lock = lock
        self._moves = moves
        self._unchanged = unchanged

    def commands(self, steps_by_entry: Mapping[bytes, list[Step]]) -> dict[bytes, list[str]]:
        """Return each entry's commands. Entries are combined only if their steps differ in nothing but paths."""
        groups = defaultdict(list)
        for path, steps in sorted(steps_by_entry.items()):
            shape = tuple((step.kind, step.words) for step in steps)
            groups[self._group_key(path, steps), shape].append(path)

        commands: dict[bytes, list[str]] = {}
        for entries in groups.values():
            steps = steps_by_entry[entries[0]]
            if len(entries) > 1:
                parallel_steps = zip(*(steps_by_entry[path] for path in entries), strict=True)
                steps = [self._combine(same_steps, entries) for same_steps in parallel_steps]
            shared = [step.render(self._subject) for step in steps]
            for path in entries:
                commands[path] = shared
        return commands

    def _group_key(self, path: bytes, steps: list[Step]) -> object:
        """Return a key that is equal for entries that the user will want to undo or accept together."""
        if self._subject.commit and any(step.words[:1] == ("remove",) for step in steps):
            # Some of the entries may have been restored since that commit, and those must stay in the lock.
            return "entry", path
        move = self._moves.get(path)
        if move and move.is_exact:
            directories = _moved_directory(path, move.destination)
            if directories:
                return "move", directories
        return self._library_key(path)

    def _library_key(self, path: bytes) -> object:
        """Return a key that is equal for the entries of one library. Unidentified files are grouped by directory."""
        entry = self._lock.paths.get(path)
        if entry is None or entry.split:
            return "entry", path
        directory = posixpath.dirname(path)
        is_unidentified_file = b"" in (entry.files or ()) and not entry.identity and not entry.proof
        if is_unidentified_file and directory and directory not in self._lock.each:
            return "directory", directory
        return "library", Copy.of_entry(path, entry).library

    def _combine(self, steps: tuple[Step, ...], entries: list[bytes]) -> Step:
        """Return one step that does the work of the same step of several entries."""
        step = steps[0]
        paths = sorted({path for each_step in steps for path in each_step.paths})
        # For git, a directory would also include files that are not locked.
        if step.kind in ("swhid-ci", "restore"):
            extra = self._moved_each_rules if entries[0] in self._moves else []
            names = self._shorten(paths, extra)
            if len(names) > _MAX_NAMES_WORTH_LISTING and self._ignores_unchanged_entries(step):
                unchanged = self._unchanged_by_library[self._library_key(entries[0])]
                names = self._shorten(paths, extra + unchanged)
            return step._replace(paths=tuple(names))
        return step._replace(paths=tuple(paths))

    def _shorten(self, paths: list[bytes], extra: list[bytes]) -> list[bytes]:
        """Replace entries' paths with a directory, wherever that selects only them and the `extra` ones."""
        entries = [path for path in paths if path in self._lock.paths]
        allowed_counts = _count_by_directory([*entries, *extra])
        by_directory = defaultdict(list)
        names = set(paths)
        for path in entries:
            for directory in ancestors(path):  # the outermost is first
                if allowed_counts[directory] == self._lock_counts[directory]:
                    by_directory[directory].append(path)
                    break
        for members in by_directory.values():
            directory = _common_directory(members)
            if len(members) > 1 and self._selects_everything_below(directory):
                names.difference_update(members)
                names.add(directory)
        return sorted(names)

    def _selects_everything_below(self, directory: bytes) -> bool:
        """Return whether a directory's name, given to a command, means the entries below it and nothing else."""
        is_entry = directory in self._lock.paths or directory in self._lock.repositories
        is_package = normalise_package_name(to_text(directory)) in self._lock.packages
        return not is_entry and not is_package

    def _ignores_unchanged_entries(self, step: Step) -> bool:
        """Return whether a step does nothing to an entry that passed the check, because it reads the same files."""
        subject = self._subject
        if step.kind != "restore" and step.words[0] != "lock":
            return False
        if subject.is_work_tree:
            # pre-commit stashes unstaged edits during the check, and they are back when the command is run.
            return not subject.strict and not is_run_by_hook_framework()
        reads_index = step.kind == "restore" or "--staged" in step.words
        return subject.commit is None and reads_index and not uses_temporary_index()

    @cached_property
    def _lock_counts(self) -> Counter[bytes]:
        return _count_by_directory(self._lock.locked_paths)

    @cached_property
    def _moved_each_rules(self) -> list[bytes]:
        """Return the `each` directories that no longer exist, so that naming them selects no new children."""
        return [path for path in self._lock.each if not os.path.lexists(self._subject.project.on_disk(path))]

    @cached_property
    def _unchanged_by_library(self) -> defaultdict[object, list[bytes]]:
        libraries = defaultdict(list)
        for path in self._unchanged:
            if self._lock.paths[path].source == GIT:  # the others are read from disk even with --staged
                libraries[self._library_key(path)].append(path)
        return libraries


def _count_by_directory(paths: Iterable[bytes]) -> Counter[bytes]:
    """Count, for each directory, the paths that are at or below it."""
    return Counter(directory for path in paths for directory in (*ancestors(path), path))


def _common_directory(paths: list[bytes]) -> bytes:
    """Return the innermost directory that contains all of these paths."""
    return posixpath.commonpath([posixpath.dirname(path) for path in paths])


def _moved_directory(old: bytes, new: bytes) -> tuple[bytes, bytes] | None:
    """Return the directory move that explains a path's move, or None if the path's own name changed.

    For static/lib/js/a.js and static/new/js/a.js, that is static/lib and static/new.
    """
    if posixpath.basename(old) != posixpath.basename(new):
        return None
    while old and new and posixpath.basename(old) == posixpath.basename(new):
        old = posixpath.dirname(old)
        new = posixpath.dirname(new)
    return old, new
