"""Describes path entries that do not match: which files, why, and both ways out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..core.listing import UNKNOWN_FILE, Change, Listing, compare, name_of, swhid_of
from ..core.names import ancestors, display, is_within, join, to_text
from ..lockfile.copies import copies_in, owners_in
from ..lockfile.model import DERIVED, Lock, PathEntry, beside
from ..project.contents import Contents, contents_of
from ..project.explain import advice, explained
from ..project.remedies import MOST_NAMED
from ..project.results import DRIFT, MISSING, PATH, UNLOCKED, Result
from ..project.views import GIT, Scope, Subject
from .accept import Acceptor
from .check import Drifted
from .components import captioned
from .libraries import Libraries
from .undo import Restorer


def describe_drift(subject: Subject, lock: Lock, whole: Lock, drifted: list[Drifted]) -> list[Result]:
    paths = [each.scope.path for each in drifted]
    changed = [join(each.scope.path, name) for each in drifted for name in each.reading.only or [b""]]
    manifests = [beside(each.scope.path, name) for each in drifted for name in each.said or ()]
    restorer, acceptor = Restorer(subject, changed + manifests), Acceptor(subject, paths)
    with contents_of(subject.project, subject.revision) as contents:
        describer = _Describer(subject, restorer, acceptor, contents)
        results = {each.scope.path: describer.result(each, lock.paths.get(each.scope.path)) for each in drifted}
    for path in [path for path, result in results.items() if result.status == MISSING]:
        from .moves import find_move

        if move := find_move(subject, whole, path, lock.paths[path]):
            results[path] = acceptor.for_move(results[path], lock.paths[path], move)
            if any(outer in results and is_within(move.place, outer) for outer in ancestors(path)):
                results[path] = results[path]._replace(undo=[])  # the entry around it puts the files back
            if move.place in results:  # a new child of an `each` directory, which that accepts too
                results[move.place] = results[move.place]._replace(
                    notes=[f"It was {display(path)}."], undo=[], accept=[]
                )
    return list(results.values())


class _Describer(NamedTuple):
    subject: Subject
    restorer: Restorer
    acceptor: Acceptor
    contents: Contents

    def result(self, drifted: Drifted, entry: PathEntry | None) -> Result:
        scope, reading, inspection, _ = drifted
        locked = self._locked_files(drifted, entry) if entry else {}
        if entry and entry.swhid == DERIVED:
            is_known = locked and UNKNOWN_FILE not in locked.values()
            scope = scope._replace(swhid=swhid_of(locked) if locked and is_known else None)
        scope = scope._replace(locked=locked)
        changes = explained(self.contents, scope.path, _changes(locked, reading.files), self.subject.diff)
        status = UNLOCKED if entry is None else DRIFT if reading.files else MISSING
        undo = None if locked is None else self.restorer.undo(scope, reading, changes)
        if undo is None and entry and locked and self._can_be_restored(scope.path, entry, changes):
            undo = self.restorer.by_restore(scope, reading, changes)
        notes = reading.notes + _notes(self.subject, scope, status, can_undo=undo is not None)
        actual = swhid_of(reading.files) if reading.files else None
        result = Result(to_text(scope.path), PATH, status, scope.swhid, actual, changes, notes, undo or [])
        if inspection:
            changes = sorted(changes + inspection.changes, key=lambda change: change.path)
            result = result._replace(
                changes=changes, notes=notes + inspection.notes, undo=[*result.undo, *inspection.undo]
            )
        libraries = None
        if entry and entry.split:
            libraries = Libraries(self.contents, drifted, entry)
            result = self._with_outside_manifests(result, drifted, entry)
            changes = captioned(entry, result.changes, libraries.newcomers)
            result = result._replace(changes=changes, notes=[*libraries.notes[:MOST_NAMED], *result.notes])
        result = self.acceptor.offer(result, drifted, entry, libraries)
        return result._replace(notes=[*result.notes, *advice(changes)])

    def _can_be_restored(self, path: bytes, entry: PathEntry, changes: Sequence[Change]) -> bool:
        """Whether each lost file is in git's objects, or is one that a recorded upstream gives."""
        owner, copies = owners_in(entry), {copy.key: copy for copy in copies_in(path, entry)}
        for change in (each for each in changes if each.old and each.change in ("modified", "removed", "type")):
            name = name_of(change.path)
            copy = copies.get(None) or copies.get(owner(name))
            patch = (
                copy.upstream.patched.get(name.removeprefix(copy.base).lstrip(b"/")) if copy and copy.upstream else None
            )
            is_upstreams = copy and copy.upstream and (patch is None or patch.cause) and change.old != UNKNOWN_FILE
            if not (is_upstreams or self.contents.of(join(path, name), change.old) is not None):
                return False
        return True

    def _locked_files(self, drifted: Drifted, entry: PathEntry) -> Listing | None:
        """With the shared manifests: as they are if they say what is locked, else as git last had them so."""
        path, files = drifted.scope.path, drifted.reading.files
        manifests = {}
        for name in (name for name in entry.manifests if not name.startswith(b"../")):
            if name in (drifted.said or ()):
                found = self.restorer.locked_manifest(path, entry, name, self.contents)
                manifests[name] = found[1] if found else UNKNOWN_FILE
            else:
                manifests[name] = files[name]
        locked = self.restorer.locked_files(path, entry)
        return locked | manifests if locked and manifests else locked

    def _with_outside_manifests(self, result: Result, drifted: Drifted, entry: PathEntry) -> Result:
        path = drifted.scope.path
        for name in (name for name in drifted.said or () if name.startswith(b"../")):
            found = self.restorer.locked_manifest(path, entry, name, self.contents)
            undo = [self.restorer.restore(found[0], [beside(path, name)])] if found else []
            changes = [Change(to_text(name), "modified"), *result.changes]
            result = result._replace(changes=changes, undo=[*result.undo, *undo])
        return result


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
        "To undo it, put the locked files back from where they came, and remove any added ones. "
        "`swhid-ci restore --archive` asks Software Heritage for them.": not can_undo,
        "It is new in a directory whose every child must be locked.": status == UNLOCKED,
        "If it was moved, also lock its new place with `swhid-ci add`.": status == MISSING,
        "Locking cannot accept what only --strict sees: `git add --force` an ignored file first, or exclude it.": (
            subject.strict and scope.source == GIT
        ),
    }
    return [note for note, applies in notes.items() if applies]
