"""Checks path entries, and the directories whose every child must have one."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...core.listing import FILE, REGULAR, Listing, Node, has_submodules, mode_of, submodules_in, swhid_of
from ...core.names import display, join, to_text
from ...errors import SwhidError
from ...lockfile.copies import derived_id
from ...lockfile.model import DERIVED, Lock, PathEntry, beside
from ...project.results import ERROR, OK, PATH, SKIPPED, Result
from ...project.selection import Selection
from ...project.views import Reading, Scope, Subject
from .scopes import Drifted, Said, scope_of, unlisted_children

if TYPE_CHECKING:
    from ...project.contents import Contents
    from ..repositories.checkouts import Inspection


def check_paths(subject: Subject, chosen: Selection, whole: Lock) -> list[Result]:
    results = []
    scopes = [scope_of(path, entry) for path, entry in chosen.paths.items()]
    for directory, each in chosen.each.items():
        try:
            scopes += unlisted_children(subject.view, directory, each, whole)
        except SwhidError as error:
            results.append(Result(to_text(directory), PATH, ERROR, notes=error.lines))
    results += _check_scopes(subject, scopes, chosen, whole)
    return sorted(results or _vacant(chosen), key=lambda result: result.name)


def _check_scopes(subject: Subject, scopes: list[Scope], chosen: Selection, whole: Lock) -> list[Result]:
    """Those that have drifted are described together, and last."""
    results, drifted = [], []
    if subject.is_work_tree:
        scopes = [_with_id(scope, chosen) for scope in scopes]
    for scope, reading in zip(scopes, subject.view.read(scopes), strict=True):
        verdict = _verdict(subject, scope, reading, chosen)
        if isinstance(verdict, Drifted):
            drifted.append(verdict)
        elif verdict:
            results.append(verdict)
    if drifted:
        from .drift import describe_drift

        results += describe_drift(subject, chosen, whole, drifted)
    return results


def _with_id(scope: Scope, chosen: Lock) -> Scope:
    """A split entry's id is derived while its files are being hashed, unless it takes a manifest's too."""
    if scope.swhid != DERIVED or scope.manifests:
        return scope
    return scope._replace(swhid=derived_id(chosen.paths[scope.path], {}))


def _verdict(subject: Subject, scope: Scope, reading: Reading, chosen: Selection) -> Result | Drifted | None:
    """On as much of the entry as was chosen."""
    try:
        verdict = _judge(subject, scope, reading, chosen)
    except SwhidError as error:
        return Result(to_text(scope.path), PATH, ERROR, scope.swhid or None, notes=error.lines)
    if isinstance(verdict, Drifted) and scope.path in chosen.only:
        from .libraries import within_components

        return within_components(verdict, chosen.paths[scope.path], chosen.only[scope.path])
    return verdict


def _judge(subject: Subject, scope: Scope, reading: Reading, chosen: Lock) -> Result | Drifted | None:
    """None for a new child of an `each` directory that holds nothing that counts."""
    if reading.error:
        raise reading.error
    if scope.path not in chosen.paths:
        return Drifted(scope, reading) if reading.files else None
    name = to_text(scope.path)
    if reading.unseen:
        note = "it is locked from disk (source: disk), and the commit does not hold all of it"
        return Result(name, PATH, SKIPPED, scope.swhid or None, notes=[note])
    inspection = _inspect_submodules(subject, scope, reading, chosen)
    said = _disagreeing_manifests(subject, scope.path, chosen.paths[scope.path], reading.files)
    drifted = Drifted(scope, reading, inspection, said)
    if drifted.has_changed_checkout or said or not scope.is_matched_by(reading.files):
        return drifted
    return _sound(drifted, chosen.paths[scope.path])


def _sound(found: Drifted, entry: PathEntry) -> Result:
    scope, reading, inspection = found.scope, found.reading, found.inspection
    manifests = {name: reading.files[name] for name in scope.manifests if name in reading.files}
    swhid = scope.swhid or (swhid_of(reading.files) if reading.only is not None else derived_id(entry, manifests))
    notes = reading.notes + (inspection.notes if inspection else [])
    return Result(to_text(scope.path), PATH, OK, swhid, swhid, notes=notes)


def _disagreeing_manifests(subject: Subject, path: bytes, entry: PathEntry, files: Listing) -> Said:
    if not entry.manifests:
        return {}
    from ...ecosystem_base.stanzas import disagreements
    from ...project.contents import contents_of

    said = {}
    with contents_of(subject.project, subject.revision) as contents:
        for name in entry.manifests:
            node = files.get(name)
            said[name] = disagreements(entry, name, mode_of(node or FILE), _read_manifest(contents, path, name, node))
    return {name: each for name, each in said.items() if each}


def _read_manifest(contents: Contents, path: bytes, name: bytes, node: Node | None) -> bytes | None:
    """None where it is gone, or is no plain file. One outside its entry has no node."""
    if node is None:
        return contents.at(beside(path, name), None) if name.startswith(b"../") else None
    data = contents.at(beside(path, name), node)
    if data is None and mode_of(node) in REGULAR:
        raise SwhidError(f"cannot read {display(beside(path, name))}; use a clone that has its content")
    return data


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
