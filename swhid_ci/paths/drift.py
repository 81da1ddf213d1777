"""Describes path entries that do not match: which files, why, and both ways out."""

from __future__ import annotations

from ..core.listing import Change, Listing, compare, swhid_of
from ..core.names import join, to_text
from ..core.patterns import matcher
from ..files.litter import is_litter
from ..lockfile.model import Lock, PathEntry
from ..project.explain import advice, explain
from ..project.remedies import MOST_NAMED, Commands
from ..project.results import DRIFT, MISSING, PATH, UNLOCKED, Result
from ..project.views import GIT, Scope, Subject
from ..project.worktree import WorkTree
from ..repositories.checkouts import loose_files
from .check import Drifted
from .undo import Restorer


def describe_drift(subject: Subject, lock: Lock, drifted: list[Drifted]) -> list[Result]:
    paths = [scope.path for scope, _, _ in drifted]
    restorer, acceptor = Restorer(subject, paths), _Acceptor(subject, paths)
    locked = {path: restorer.locked_files(path, lock.paths[path]) if path in lock.paths else {} for path in paths}
    plain = {scope.path: _changes(locked[scope.path], reading.files) for scope, reading, _ in drifted}
    explained = explain(subject.project, plain, subject.diff, subject.commit)
    results = []
    for scope, reading, inspection in drifted:
        scope, entry, changes = (
            scope._replace(locked=locked[scope.path]),
            lock.paths.get(scope.path),
            explained[scope.path],
        )
        status = UNLOCKED if entry is None else DRIFT if reading.files else MISSING
        undo = None if scope.locked is None else restorer.undo(scope, reading, changes)
        notes = reading.notes + _notes(subject, scope, status, can_undo=undo is not None)
        # A submodule's new commit counts only once git records it.
        accept = acceptor.commands(scope, entry, status, stage=subject.staged or bool(inspection and inspection.undo))
        undo = undo or []
        if inspection:
            changes = sorted(changes + inspection.changes, key=lambda change: change.path)
            notes, undo, accept = notes + inspection.notes, undo + inspection.undo, inspection.commit_first + accept
        actual = swhid_of(reading.files) if reading.files else None
        name, notes = to_text(scope.path), notes + advice(changes)
        results.append(Result(name, PATH, status, scope.swhid, actual, changes, notes, undo, accept))
    return results


def _changes(locked: Listing | None, files: Listing) -> list[Change]:
    if locked is None:
        return []
    changes = compare(locked, files)
    if locked and files and (b"" in locked) != (b"" in files):  # a file became a directory, or the reverse
        return [change._replace(change="type") if change.path == "." and change.old else change for change in changes]
    return changes


def _notes(subject: Subject, scope: Scope, status: str, can_undo: bool) -> list[str]:
    notes = {
        "The lock has no file list for it, and git lacks the locked files, so none can be named.": scope.locked is None,
        "To undo it, put the locked files back from where they came, and remove any added ones.": not can_undo,
        "It is new in a directory whose every child must be locked.": status == UNLOCKED,
        "If it was moved, also lock its new place with `swhid-ci add`.": status == MISSING,
        "Locking cannot accept what only --strict sees: `git add --force` an ignored file first, or exclude it.": (
            subject.strict and scope.source == GIT
        ),
    }
    return [note for note, applies in notes.items() if applies]


class _Acceptor:
    """Writes the commands that make the lock agree with the files."""

    def __init__(self, subject: Subject, paths: list[bytes]) -> None:
        self._subject = subject
        self._commands = Commands(subject.project)
        self._work_tree = WorkTree(subject.project, paths)

    def commands(self, scope: Scope, entry: PathEntry | None, status: str, stage: bool) -> list[str]:
        commands, name = self._commands, to_text(scope.path)
        reason = ["--reason", "say why here"] if entry and entry.upstream else []
        if status == MISSING and not self._is_on_disk(scope):
            return [commands.ours("remove", names=[name]), *([commands.stage()] if stage else [])]
        if status == DRIFT or (self._work_tree.untracked(scope.path) and entry):
            accept = commands.ours("lock", *reason, names=[name])
        else:  # new, or now wholly ignored: `add` chooses its source
            accept = commands.ours("add", *reason, names=[commands.here(scope.path)])
        return [accept, *(self._stage(scope) if stage else [])]

    def _is_on_disk(self, scope: Scope) -> bool:
        return bool(self._work_tree.untracked(scope.path) or loose_files(self._subject.project.on_disk(scope.path)))

    def _stage(self, scope: Scope) -> list[str]:
        """`lock` reads the work tree, so what it counts there is staged with it, and nothing else."""
        tracked, untracked = self._work_tree.recorded(scope.path), self._work_tree.untracked(scope.path)
        counted = [name for name in untracked if not (is_litter(name) or matcher(scope.exclude)(name))]
        if not (tracked or (counted and scope.source == GIT)):
            return [self._commands.stage()]
        if counted == untracked or counted[MOST_NAMED:]:
            return [self._commands.stage(scope.path)]
        new = self._commands.stage(*(join(scope.path, name) for name in counted))
        return [new, *([self._commands.stage(scope.path, options=["--update"])] if tracked else [])]
