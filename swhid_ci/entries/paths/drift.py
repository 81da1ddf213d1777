"""Describes path entries that differ from the lock: which files changed, and how to undo or accept that.

Any such difference is called drift. This module is imported only once drift has been found, so its imports do not slow
down a hook that passes.

An `each` directory is one in which every child must have its own entry. A shared manifest is a file that lists many
libraries, such as vendor.txt. The lock has digests of what it states, and not of its bytes.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING

from ...core.listing import UNKNOWN_FILE, Change, Listing, compare, swhid_of
from ...core.names import ancestors, display, is_within, join, to_text
from ...lockfile.model import DERIVED_SWHID, Lock, PathEntry, resolve_in_entry
from ...project.contents import Contents, contents_of
from ...project.explain import advice_for, explain_changes
from ...project.location import Project
from ...project.remedies import MAX_NAMED_FILES
from ...project.results import DRIFT, MISSING, PATH, UNLOCKED, Result
from ...project.selection import Selection
from ...project.views import Scope, Subject
from .accept import Acceptor
from .captions import captioned
from .manifest_changes import ManifestChanges
from .previous_state import History
from .remedy_steps import Step, StepCombiner, text_steps
from .scopes import Drifted
from .undo import can_be_restored, restore_step, undo_steps

if TYPE_CHECKING:
    from .moves import Move


def describe_drift(
    subject: Subject, selection: Selection, whole_lock: Lock, drifted: list[Drifted], unchanged: Collection[bytes]
) -> list[Result]:
    """Return a result for each drifted entry.

    `selection` is the part of `whole_lock` that was checked, and `unchanged` has the entries that passed in full.
    """
    if subject.strict:  # that check does not use git, but the remedies do
        subject = subject._replace(project=Project.of_lock(subject.project.lock_path))
    with contents_of(subject.project, subject.revision) as contents:
        report = _DriftReport(subject, selection, drifted, contents)
        for item in drifted:
            report.add(item)
    report.detect_moves(whole_lock)
    return report.results(whole_lock, unchanged)


class _DriftReport:
    """Collects each entry's result and remedies. The remedies become text last, so that they can be combined."""

    def __init__(self, subject: Subject, selection: Selection, drifted: list[Drifted], contents: Contents) -> None:
        self._subject = subject
        self._chosen = selection
        self._contents = contents
        changed_paths = [path for item in drifted for path in _possibly_changed_paths(item)]
        self._history = History(subject.project, changed_paths, subject.commit)
        self._acceptor = Acceptor(subject, [item.scope.path for item in drifted])
        # These are all by the entry's path.
        self._results: dict[bytes, Result] = {}
        self._undo: dict[bytes, list[Step]] = {}
        self._accept: dict[bytes, list[Step]] = {}
        self._moves: dict[bytes, Move] = {}

    def add(self, drifted: Drifted) -> None:
        """Describe one entry, or one new child of an `each` directory."""
        path = drifted.scope.path
        entry = self._chosen.paths.get(path)
        result, undo = self._compare(drifted, entry)
        manifests = None
        if entry and entry.split:
            manifests = ManifestChanges(self._contents, drifted, entry)
            changes = captioned(entry, result.changes, manifests.new_libraries)
            result = result._replace(changes=changes, notes=[*manifests.notes[:MAX_NAMED_FILES], *result.notes])
        acceptance = self._acceptor.for_drift(result, drifted, entry, manifests)
        self._results[path] = result._replace(notes=[*result.notes, *acceptance.notes, *advice_for(result.changes)])
        self._undo[path] = undo
        self._accept[path] = acceptance.steps

    def detect_moves(self, lock: Lock) -> None:
        """Look for each missing entry elsewhere, and replace its notes and remedies if it was moved."""
        missing = [path for path, result in self._results.items() if result.status == MISSING]
        if not missing:
            return
        from .moves import find_move

        for path in missing:
            move = find_move(self._subject, lock, path, lock.paths[path])
            if move:
                self._record_move(path, lock.paths[path], move)

    def results(self, lock: Lock, unchanged: Collection[bytes]) -> list[Result]:
        """Return the results, with their commands."""
        combiner = StepCombiner(self._subject, lock, self._moves, unchanged)
        undo = combiner.commands(self._undo)
        accept = combiner.commands(self._accept)
        return [result._replace(undo=undo[path], accept=accept[path]) for path, result in self._results.items()]

    def _record_move(self, path: bytes, entry: PathEntry, move: Move) -> None:
        """Record that a missing entry was moved, and adjust the notes and commands for both paths."""
        self._moves[path] = move
        acceptance = self._acceptor.for_move(path, entry, move)
        self._results[path] = self._results[path]._replace(notes=acceptance.notes)
        self._accept[path] = acceptance.steps
        if any(outer in self._results and is_within(move.destination, outer) for outer in ancestors(path)):
            self._undo[path] = []  # undoing the enclosing entry moves the files back
        elif move.is_exact:
            self._undo[path] = [restore_step([path])]  # the content is at the new path, even if git lacks it

        # The new path may have been reported as a new child of an `each` directory. The steps above cover that too.
        if move.destination in self._results:
            self._results[move.destination] = self._results[move.destination]._replace(
                notes=[f"It was moved from {display(path)}."]
            )
            self._accept[move.destination] = []
            if move.is_exact:
                self._undo[move.destination] = []

    def _compare(self, drifted: Drifted, entry: PathEntry | None) -> tuple[Result, list[Step]]:
        """Return a result with the entry's changes, and the steps that undo them."""
        scope = drifted.scope
        files = drifted.reading.files
        locked = self._locked_files(drifted, entry) if entry else {}
        changes = list(self._outside_manifest_changes(drifted, entry)) if entry else []
        changes += explain_changes(self._contents, scope.path, _file_changes(locked, files), self._subject.diff)
        status = _status(entry, files)
        undo = None if locked is None else self._undo_steps(drifted, entry, changes)
        notes = drifted.reading.notes + _notes(locked, status, undo)
        if drifted.inspection:
            changes = sorted(changes + drifted.inspection.changes, key=lambda change: change.path)
            notes += drifted.inspection.notes
        actual = swhid_of(files) if files else None
        result = Result(to_text(scope.path), PATH, status, _locked_swhid(scope, locked), actual, changes, notes)
        return result, undo or []

    def _undo_steps(self, drifted: Drifted, entry: PathEntry | None, changes: list[Change]) -> list[Step] | None:
        """Return the steps that undo the changes, or None if the locked content is unavailable."""
        if entry and not can_be_restored(drifted.scope.path, entry, changes, self._contents, self._history):
            return None
        fetches = text_steps(drifted.inspection.fetch_commands) if drifted.inspection else []
        return fetches + undo_steps(self._subject, self._chosen, drifted, changes)

    def _locked_files(self, drifted: Drifted, entry: PathEntry) -> Listing | None:
        """Return the files that the entry should have, or None if they are unknown.

        The lock does not list shared manifests. One that still agrees with the lock is included as it is now, and any
        other as the last version in git that agreed.
        """
        path = drifted.scope.path
        manifests = {}
        for name in entry.manifests:
            if name.startswith(b"../"):
                continue
            if name in (drifted.changed_statements or ()):
                manifests[name] = self._history.locked_manifest(path, entry, name, self._contents)
            else:
                manifests[name] = drifted.reading.files[name]
        locked = self._history.locked_files(path, entry)
        if locked and manifests:
            return locked | manifests
        return locked

    def _outside_manifest_changes(self, drifted: Drifted, entry: PathEntry) -> Iterator[Change]:
        """Yield a change for each shared manifest outside the entry's directory that disagrees with the lock."""
        for name in drifted.changed_statements or ():
            if name.startswith(b"../"):
                locked = self._history.locked_manifest(drifted.scope.path, entry, name, self._contents)
                yield Change(to_text(name), "modified", old=locked)


def _possibly_changed_paths(drifted: Drifted) -> list[bytes]:
    """Return the paths whose earlier versions may be needed from git."""
    path = drifted.scope.path
    files = [join(path, name) for name in drifted.reading.changed_names or [b""]]
    manifests = [resolve_in_entry(path, name) for name in drifted.changed_statements or ()]
    return files + manifests


def _status(entry: PathEntry | None, files: Listing) -> str:
    if entry is None:
        return UNLOCKED
    return DRIFT if files else MISSING


def _locked_swhid(scope: Scope, locked: Listing | None) -> str | None:
    """Return the SWHID that the entry should have, or None if it is derived from files that are not all known."""
    if scope.swhid != DERIVED_SWHID:
        return scope.swhid
    if locked and UNKNOWN_FILE not in locked.values():
        return swhid_of(locked)
    return None


def _file_changes(locked: Listing | None, files: Listing) -> list[Change]:
    if locked is None:
        return []
    changes = compare(locked, files)
    if locked and files and (b"" in locked) != (b"" in files):  # a file became a directory, or the reverse
        for index, change in enumerate(changes):
            if change.path == "." and change.old:
                changes[index] = change._replace(change="type")
    return changes


def _notes(locked: Listing | None, status: str, undo: list[Step] | None) -> list[str]:
    """Return notes that explain an entry's status, and why it has no undo command if it has none."""
    notes = []
    if locked is None:
        notes.append("The changed files cannot be listed: the lock has no file list, and git lacks the locked files.")
    if undo is None:
        notes.append("To undo it, copy the locked files again from their source, and remove any added files.")
        if locked:
            notes.append("Software Heritage may have them: see --archive in `swhid-ci restore --help`.")
    elif not undo:
        notes.append("The commit included only some of the edits, and nothing was staged. Commit again without them.")
    if status == UNLOCKED:
        notes.append("It is new, and everything in its directory must be locked.")
    elif status == MISSING:
        notes.append("If it was moved, also lock its new path with `swhid-ci add`.")
    return notes
