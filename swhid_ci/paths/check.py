"""Checks path entries, and the directories whose every child must have one."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..core.listing import has_submodules, submodules_in
from ..core.names import join, to_text
from ..core.patterns import matcher
from ..errors import SwhidError
from ..lockfile.model import Each, Lock, PathEntry
from ..project.location import Reading, Scope, View
from ..project.results import ERROR, OK, PATH, SKIPPED, Result
from ..project.views import Subject

if TYPE_CHECKING:
    from ..repositories.checkouts import Inspection


def scope_of(path: bytes, entry: PathEntry) -> Scope:
    return Scope(path, entry.source, entry.exclude, entry.files, entry.swhid)


def unlisted_children(view: View, directory: bytes, each: Each, lock: Lock) -> list[Scope]:
    """The children of an `each` directory that have no entry, and are not excluded by name."""
    excluded = matcher(tuple(pattern for pattern in each.exclude if "/" not in pattern[:-1]))
    children = sorted(view.children(Scope(directory, each.source)))
    paths = (join(directory, name.removesuffix(b"/")) for name in children if not excluded(name))
    unlisted = (path for path in paths if path not in lock.paths and path not in lock.repositories)
    return [Scope(path, each.source, each.exclude) for path in unlisted if path not in lock.each]


def check_paths(subject: Subject, chosen: Lock, whole: Lock) -> list[Result]:
    results = []
    scopes = [scope_of(path, entry) for path, entry in chosen.paths.items()]
    for directory, each in chosen.each.items():
        try:
            scopes += unlisted_children(subject.view, directory, each, whole)
        except SwhidError as error:
            results.append(Result(to_text(directory), PATH, ERROR, notes=[str(error)]))
    drifted = []
    for scope, reading in zip(scopes, subject.view.read(scopes), strict=True):
        entry = chosen.paths.get(scope.path)
        unchanged = Result(to_text(scope.path), PATH, OK, entry and entry.swhid, entry and entry.swhid)
        try:
            if reading.error:
                raise reading.error
            if entry is None and not reading.files:
                continue
            if entry and reading.unseen:
                note = "it is locked from disk (source: disk), and the commit does not hold all of it"
                results.append(unchanged._replace(status=SKIPPED, actual=None, notes=[note]))
                continue
            inspection = _inspect_submodules(subject, scope, reading, chosen) if entry else None
            if (
                entry
                and scope.is_matched_by(reading.files)
                and not (inspection and (inspection.changes or inspection.moved))
            ):
                results.append(unchanged._replace(notes=reading.notes + (inspection.notes if inspection else [])))
            else:
                drifted.append((scope, reading, inspection))
        except SwhidError as error:
            results.append(unchanged._replace(status=ERROR, actual=None, notes=[str(error)]))
    if drifted:
        from .drift import describe_drift

        results += describe_drift(subject, chosen, drifted)
    return sorted(results or _vacant(chosen), key=lambda result: result.name)


def _vacant(chosen: Lock) -> list[Result]:
    """An `each` directory with no children still gets a verdict, if nothing else does."""
    return [] if chosen.repositories else [Result(to_text(directory), PATH, OK) for directory in chosen.each]


def _inspect_submodules(subject: Subject, scope: Scope, reading: Reading, chosen: Lock) -> Inspection | None:
    if subject.commit or not has_submodules(reading.files):
        return None
    from ..repositories.checkouts import Inspection

    inspection = Inspection(
        subject.project, scope.path, strict=subject.strict, untracked=not subject.staged, diff=subject.diff
    )
    wanted = submodules_in(reading.files if scope.locked is None else scope.locked)
    recorded = submodules_in(subject.view.recorded(scope.path))
    for name in sorted(wanted.keys() & submodules_in(reading.files).keys()):
        own_entry = chosen.repositories.get(join(scope.path, name))
        if not (own_entry and own_entry.commit == wanted[name]):  # that entry reports on the checkout
            inspection.inspect(name, wanted[name], recorded.get(name))
    return inspection
