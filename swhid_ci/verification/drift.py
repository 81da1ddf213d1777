"""Describes path entries that do not match: which files, why, and both ways out."""

from __future__ import annotations

import os

from ..core.listing import Change, Listing, compare, swhid_of
from ..core.names import to_text
from ..lockfile.model import Lock, PathEntry
from ..sources.project import GIT, Reading, Scope
from .checkouts import Inspection
from .commands import Commands
from .explain import advice, explain
from .restore import Restorer
from .results import DRIFT, MISSING, PATH, UNLOCKED, Result
from .subject import Subject


def describe_drift(
    subject: Subject, lock: Lock, drifted: list[tuple[Scope, Reading, Inspection | None]]
) -> list[Result]:
    restorer = Restorer(subject, [scope.path for scope, _, _ in drifted])
    scopes = {scope.path: _with_locked_files(restorer, scope, lock) for scope, _, _ in drifted}
    plain = {scope.path: _changes(scopes[scope.path].locked, reading.files) for scope, reading, _ in drifted}
    explained = explain(subject.project, plain, subject.diff, subject.commit)
    results = []
    for scope, reading, inspection in drifted:
        scope, entry, changes = scopes[scope.path], lock.paths.get(scope.path), explained[scope.path]
        status = UNLOCKED if entry is None else DRIFT if reading.files else MISSING
        notes, undo = list(reading.notes), restorer.undo(scope, reading, changes)
        # A submodule's new commit counts only once git records it.
        accept = _accept(subject, scope, entry, status, stage=subject.staged or bool(inspection and inspection.undo))
        if scope.locked is None:
            notes.append("The lock has no file list for it, and git lacks the locked files, so none can be named.")
        if undo is None or scope.locked is None:
            notes.append("To undo it, put the locked files back from where they came, and remove any added ones.")
        if status == UNLOCKED:
            notes.append("It is new in a directory whose every child must be locked.")
        undo = undo or []
        if inspection:
            changes = sorted(changes + inspection.changes, key=lambda change: change.path)
            notes, undo, accept = (
                notes + inspection.notes,
                undo + inspection.undo,
                inspection.commit_first + accept,
            )
        actual = swhid_of(reading.files) if reading.files else None
        expected = entry.swhid if entry else None
        results.append(
            Result(
                to_text(scope.path),
                PATH,
                status,
                expected,
                actual,
                changes,
                notes + advice(changes),
                undo,
                accept,
            )
        )
    return results


def _with_locked_files(restorer: Restorer, scope: Scope, lock: Lock) -> Scope:
    entry = lock.paths.get(scope.path)
    return scope._replace(locked={} if entry is None else restorer.locked_files(scope.path, entry))


def _changes(locked: Listing | None, files: Listing) -> list[Change]:
    if locked is None:
        return []
    changes = compare(locked, files)
    if locked and files and (b"" in locked) != (b"" in files):  # a file became a directory, or the reverse
        return [change._replace(change="type") if change.path == "." and change.old else change for change in changes]
    return changes


def _accept(subject: Subject, scope: Scope, entry: PathEntry | None, status: str, stage: bool) -> list[str]:
    commands, name = Commands(subject.project), to_text(scope.path)
    if entry is None:
        accept = commands.ours("add", names=[commands.here(scope.path)])
    elif status == MISSING and not (subject.staged and os.path.lexists(subject.project.on_disk(scope.path))):
        return [commands.ours("remove", names=[name]), *([commands.stage()] if subject.staged else [])]
    else:
        accept = commands.ours("lock", *(["--reason", "say why here"] if entry.upstream else []), names=[name])
    # `lock` reads the work tree, so the files are staged with it.
    return [accept, *([commands.stage(*([scope.path] if scope.source == GIT else []))] if stage else [])]
