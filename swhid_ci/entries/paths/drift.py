"""Describes path entries that do not match: which files, why, and both ways out."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ...core.listing import UNKNOWN_FILE, Change, Listing, compare, swhid_of
from ...core.names import ancestors, display, is_within, join, to_text
from ...lockfile.model import DERIVED, Lock, PathEntry, beside
from ...project.contents import Contents, contents_of
from ...project.explain import advice, explained
from ...project.location import Project
from ...project.remedies import MOST_NAMED, Commands
from ...project.results import DRIFT, MISSING, PATH, UNLOCKED, Result
from ...project.selection import Selection
from ...project.views import Scope, Subject
from .accept import Acceptor
from .captions import captioned
from .libraries import Libraries
from .previous_state import History
from .scopes import Drifted
from .undo import can_be_restored, undo_commands


def describe_drift(subject: Subject, chosen: Selection, whole: Lock, drifted: list[Drifted]) -> list[Result]:
    if subject.strict:  # the check did without git, but the ways out do not
        subject = subject._replace(project=Project.of_lock(subject.project.lock_path))
    history = History(subject.project, [path for each in drifted for path in _changed_places(each)], subject.commit)
    acceptor = Acceptor(subject, [each.scope.path for each in drifted])
    with contents_of(subject.project, subject.revision) as contents:
        describer = _Describer(subject, chosen, history, acceptor, contents)
        results = {each.scope.path: describer.result(each) for each in drifted}
    for path in [path for path, result in results.items() if result.status == MISSING]:
        _note_move(subject, whole, path, results, acceptor)
    return list(results.values())


def _changed_places(drifted: Drifted) -> list[bytes]:
    path = drifted.scope.path
    manifests = [beside(path, name) for name in drifted.said or ()]
    return [*(join(path, name) for name in drifted.reading.only or [b""]), *manifests]


def _note_move(subject: Subject, lock: Lock, path: bytes, results: dict[bytes, Result], acceptor: Acceptor) -> None:
    from .moves import find_move

    if (move := find_move(subject, lock, path, lock.paths[path])) is None:
        return
    results[path] = acceptor.for_move(results[path], lock.paths[path], move)
    if any(outer in results and is_within(move.place, outer) for outer in ancestors(path)):
        results[path] = results[path]._replace(undo=[])  # the entry around it puts the files back
    elif move.is_exact:  # the files are there, though git may lack them
        results[path] = results[path]._replace(undo=[Commands(subject.project).undo(subject, [path])])
    if child := results.get(move.place):  # of an `each` directory, which the commands above see to
        undo = [] if move.is_exact else child.undo
        results[move.place] = child._replace(notes=[f"It was {display(path)}."], undo=undo, accept=[])


class _Describer(NamedTuple):
    subject: Subject
    chosen: Selection
    history: History
    acceptor: Acceptor
    contents: Contents

    def result(self, drifted: Drifted) -> Result:
        entry = self.chosen.paths.get(drifted.scope.path)
        result, libraries = self._found(drifted, entry), None
        if entry and entry.split:
            libraries = Libraries(self.contents, drifted, entry)
            changes = captioned(entry, result.changes, libraries.newcomers)
            result = result._replace(changes=changes, notes=[*libraries.notes[:MOST_NAMED], *result.notes])
        result = self.acceptor.offer(result, drifted, entry, libraries)
        return result._replace(notes=[*result.notes, *advice(result.changes)])

    def _found(self, drifted: Drifted, entry: PathEntry | None) -> Result:
        scope, reading = drifted.scope, drifted.reading
        locked = self._locked_files(drifted, entry) if entry else {}
        changes = explained(self.contents, scope.path, _changes(locked, reading.files), self.subject.diff)
        changes = [*self._outside_manifests(drifted, entry), *changes]
        status = _status(entry, reading.files)
        undo = None if locked is None else self._undo(drifted, entry, changes)
        notes = reading.notes + _notes(locked, status, undo)
        if drifted.inspection:
            changes = sorted(changes + drifted.inspection.changes, key=lambda change: change.path)
            notes += drifted.inspection.notes
        actual = swhid_of(reading.files) if reading.files else None
        return Result(to_text(scope.path), PATH, status, _locked_id(scope, locked), actual, changes, notes, undo or [])

    def _undo(self, drifted: Drifted, entry: PathEntry | None, changes: list[Change]) -> list[str] | None:
        """None where the locked content is not to be had."""
        if entry and not can_be_restored(drifted.scope.path, entry, changes, self.contents, self.history):
            return None
        fetches = drifted.inspection.fetches if drifted.inspection else []
        return [*fetches, *undo_commands(self.subject, self.chosen, drifted, changes)]

    def _locked_files(self, drifted: Drifted, entry: PathEntry) -> Listing | None:
        """With the shared manifests: as they are if they say what is locked, else as git last had them so."""
        path, files, said = drifted.scope.path, drifted.reading.files, drifted.said or {}
        manifests = {
            name: self.history.locked_manifest(path, entry, name, self.contents) if name in said else files[name]
            for name in entry.manifests
            if not name.startswith(b"../")
        }
        locked = self.history.locked_files(path, entry)
        return locked | manifests if locked and manifests else locked

    def _outside_manifests(self, drifted: Drifted, entry: PathEntry | None) -> Iterator[Change]:
        for name in drifted.said or ():
            if entry and name.startswith(b"../"):
                locked = self.history.locked_manifest(drifted.scope.path, entry, name, self.contents)
                yield Change(to_text(name), "modified", old=locked)


def _status(entry: PathEntry | None, files: Listing) -> str:
    if entry is None:
        return UNLOCKED
    return DRIFT if files else MISSING


def _locked_id(scope: Scope, locked: Listing | None) -> str | None:
    if scope.swhid != DERIVED:
        return scope.swhid
    return swhid_of(locked) if locked and UNKNOWN_FILE not in locked.values() else None


def _changes(locked: Listing | None, files: Listing) -> list[Change]:
    if locked is None:
        return []
    changes = compare(locked, files)
    if locked and files and (b"" in locked) != (b"" in files):  # a file became a directory, or the reverse
        return [change._replace(change="type") if change.path == "." and change.old else change for change in changes]
    return changes


def _notes(locked: Listing | None, status: str, undo: list[str] | None) -> list[str]:
    can_undo = undo is not None
    notes = {
        "The lock has no file list for it, and git lacks the locked files, so none can be named.": locked is None,
        "To undo it, put the locked files back from where they came, and remove any added ones.": not can_undo,
        "Software Heritage may have them: see --archive in `swhid-ci restore --help`.": bool(locked) and not can_undo,
        "The commit took only part of the edits, and the index was not changed: commit again without them.": undo == [],
        "It is new in a directory whose every child must be locked.": status == UNLOCKED,
        "If it was moved, also lock its new place with `swhid-ci add`.": status == MISSING,
    }
    return [note for note, applies in notes.items() if applies]
