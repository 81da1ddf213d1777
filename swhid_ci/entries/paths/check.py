"""Checks path entries against the files, and `each` directories for children that have no entry.

This module runs in every commit hook. Whatever is needed only for drift, manifests or submodules is imported when it is
needed.

An `each` directory is one in which every child must have its own entry. A `Scope` is a request to read one entry's
files, and a `Reading` is what was found. A shared manifest, such as vendor.txt, lists many libraries, and is checked by
what it states about each (its "statements").
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...core.listing import FILE, REGULAR, Listing, Node, has_submodules, mode_of, submodules_in, swhid_of
from ...core.names import display, join, to_text
from ...errors import SwhidError
from ...lockfile.copies import derived_swhid
from ...lockfile.model import DERIVED_SWHID, Lock, PathEntry, resolve_in_entry
from ...project.results import ERROR, OK, PATH, SKIPPED, Result
from ...project.selection import Selection
from ...project.views import Reading, Scope, Subject
from .scopes import ChangedStatements, Drifted, scope_of, unlisted_children

if TYPE_CHECKING:
    from ...project.contents import Contents
    from ..repositories.checkouts import Inspection


def check_paths(subject: Subject, selection: Selection, whole_lock: Lock) -> list[Result]:
    """Check the selected part of `whole_lock`, and return the results sorted by name."""
    results = []
    scopes = [scope_of(path, entry) for path, entry in selection.paths.items()]
    for directory, each in selection.each.items():
        try:
            scopes += unlisted_children(subject.view, directory, each, whole_lock)
        except SwhidError as error:
            results.append(Result(to_text(directory), PATH, ERROR, notes=error.lines))
    results += _check_scopes(subject, scopes, selection, whole_lock)
    if not results and not selection.repositories:
        # Only `each` directories without children were chosen. Report those, so that the report is not empty.
        results = [Result(to_text(directory), PATH, OK) for directory in selection.each]
    return sorted(results, key=lambda result: result.name)


def _check_scopes(subject: Subject, scopes: list[Scope], selection: Selection, whole_lock: Lock) -> list[Result]:
    """Read and check all the scopes. Those that have drifted are described together, at the end."""
    if subject.is_work_tree:
        scopes = [_with_derived_swhid(scope, selection) for scope in scopes]
    results = []
    drifted = []
    unchanged = []
    for scope, reading in zip(scopes, subject.view.read(scopes), strict=True):
        outcome = _check_chosen_part(subject, scope, reading, selection)
        if isinstance(outcome, Drifted):
            drifted.append(outcome)
        elif outcome:
            results.append(outcome)
            if outcome.status == OK and scope.path not in selection.selected_components:
                unchanged.append(scope.path)
    if drifted:
        from .drift import describe_drift

        results += describe_drift(subject, selection, whole_lock, drifted, unchanged)
    return results


def _with_derived_swhid(scope: Scope, chosen: Lock) -> Scope:
    """Compute the SWHID of an entry with components now, while its files are being hashed in the background.

    That is not possible for an entry with shared manifests, whose hashes are part of the SWHID.
    """
    if scope.swhid != DERIVED_SWHID or scope.manifests:
        return scope
    return scope._replace(swhid=derived_swhid(chosen.paths[scope.path], {}))


def _check_chosen_part(
    subject: Subject, scope: Scope, reading: Reading, selection: Selection
) -> Result | Drifted | None:
    """Check an entry, ignoring drift in components that were not chosen. An error becomes a result."""
    try:
        outcome = _check_entry(subject, scope, reading, selection)
    except SwhidError as error:
        return Result(to_text(scope.path), PATH, ERROR, scope.swhid or None, notes=error.lines)
    if isinstance(outcome, Drifted) and scope.path in selection.selected_components:
        from .manifest_changes import limit_to_components

        return limit_to_components(outcome, selection.paths[scope.path], selection.selected_components[scope.path])
    return outcome


def _check_entry(subject: Subject, scope: Scope, reading: Reading, chosen: Lock) -> Result | Drifted | None:
    """Check a whole entry. Return None for a new child of an `each` directory that has no files to lock."""
    if reading.error:
        raise reading.error
    entry = chosen.paths.get(scope.path)
    if entry is None:
        return Drifted(scope, reading) if reading.files else None
    if reading.is_unavailable:
        note = "it is locked from disk (source: disk), and some of its files are not in the commit"
        return Result(to_text(scope.path), PATH, SKIPPED, scope.swhid or None, notes=[note])

    inspection = _inspect_submodules(subject, scope, reading, chosen)
    statements = _changed_statements(subject, scope.path, entry, reading.files)
    drifted = Drifted(scope, reading, inspection, statements)
    if drifted.has_changed_checkout or statements or not scope.is_matched_by(reading.files):
        return drifted

    swhid = _swhid_of_unchanged(scope, reading, entry)
    notes = reading.notes + (inspection.notes if inspection else [])
    return Result(to_text(scope.path), PATH, OK, swhid, swhid, notes=notes)


def _swhid_of_unchanged(scope: Scope, reading: Reading, entry: PathEntry) -> str:
    """Return the SWHID of an entry that matches the lock."""
    if scope.swhid:
        return scope.swhid
    if reading.changed_names is not None:  # the listing is an outline, which is quick to hash
        return swhid_of(reading.files)
    manifests = {name: reading.files[name] for name in scope.manifests if name in reading.files}
    return derived_swhid(entry, manifests)


def _changed_statements(subject: Subject, path: bytes, entry: PathEntry, files: Listing) -> ChangedStatements:
    """Compare the entry's shared manifests with the lock's digests of them."""
    if not entry.manifests:
        return {}
    from ...ecosystem_base.shared_manifests import changed_sections
    from ...project.contents import contents_of

    changed = {}
    with contents_of(subject.project, subject.revision) as contents:
        for name in entry.manifests:
            node = files.get(name)
            data = _read_manifest(contents, path, name, node)
            statements = changed_sections(entry, name, mode_of(node or FILE), data)
            if statements:
                changed[name] = statements
    return changed


def _read_manifest(contents: Contents, path: bytes, name: bytes, node: Node | None) -> bytes | None:
    """Return a manifest's bytes, or None if it is missing or not a regular file."""
    file = resolve_in_entry(path, name)
    if node is None:
        # A manifest outside the entry is never in its listing.
        return contents.at(file, None) if name.startswith(b"../") else None
    data = contents.at(file, node)
    if data is None and mode_of(node) in REGULAR:
        raise SwhidError(f"cannot read {display(file)}; use a clone that has its content")
    return data


def _inspect_submodules(subject: Subject, scope: Scope, reading: Reading, chosen: Lock) -> Inspection | None:
    """Check the checkouts of the submodules inside an entry. Return None if there are no checkouts to check."""
    if subject.commit or not has_submodules(reading.files):
        return None
    from ..repositories.checkouts import Inspection

    inspection = Inspection(
        subject.project, scope.path, strict=subject.strict, untracked=not subject.staged, diff=subject.diff
    )
    expected = submodules_in(reading.files if scope.locked is None else scope.locked)
    recorded = submodules_in(subject.view.recorded(scope.path))
    for name in sorted(expected.keys() & submodules_in(reading.files).keys()):
        own_entry = chosen.repositories.get(join(scope.path, name))
        if own_entry and own_entry.commit == expected[name]:
            continue  # that entry reports on the checkout
        inspection.inspect(name, expected[name], recorded.get(name))
    return inspection
