"""Writes the vendored copies that `prove` accepted into their lock entry. The rest of the entry stays as it was.

Each copy comes with a proof, which records its upstream release and how it differs from that. A copy is either the
whole entry or a component, which is one library's part of it. A bump is a library's move to another release.
"""

from __future__ import annotations

from ...core.ecosystems import info_for_found_by
from ...core.listing import Listing, Node
from ...ecosystem_base.ecosystem import behaviors
from ...entries.paths.components import with_components_updated, with_copy_fields
from ...entries.paths.proof_updates import with_copy_stored, with_proofs
from ...lockfile.copies import Copy, assemble_entry, predecessors, unowned_files
from ...lockfile.model import DERIVED_SWHID, PathEntry
from ...lockfile.precedence import without
from ...project.contents import Contents
from ...provenance.tracing.model import Refuted
from .jobs import Job


def accept_copies(locked: PathEntry, current: PathEntry, accepted: list[Copy]) -> PathEntry:
    """Return the locked entry with the current files and the new proof of each accepted copy."""
    accepted_keys = set()
    for copy in accepted:
        if copy.key is None:  # the copy is the whole entry
            locked = with_proofs(copy.entry, current, [locked._replace(proof=None)], "proven with the whole entry")
            locked = locked._replace(identity=current.identity)
            locked = with_copy_stored(locked, copy)
        else:
            current = with_copy_fields(current, copy.key, proof=copy.proof, identity=copy.identity)
            accepted_keys.add(copy.key)
    if not locked.split or not current.split:
        return locked
    keys = accepted_keys | _removed_dependencies(locked, current, accepted_keys) | _listed_but_not_vendored(current)
    return with_components_updated(locked, current, keys)


def _removed_dependencies(locked: PathEntry, current: PathEntry, accepted_keys: set[str]) -> set[str]:
    """Return the components whose removal needs no reason.

    Those are the ones that had a section in a manifest, and any package if an accepted bump may have dropped it.
    """
    old_keys = predecessors(locked.components, current.components)
    has_bump = any(
        locked.components[old_keys[key]].identity.release != current.components[key].identity.release
        for key in accepted_keys.intersection(old_keys)
    )
    removed = set()
    for key in locked.components.keys() - old_keys.values():
        component = locked.components[key]
        if component.stanzas or (has_bump and component.identity.purl):
            removed.add(key)
    return removed


def _listed_but_not_vendored(entry: PathEntry) -> set[str]:
    """Return the components that a manifest lists although its tool copied none of their files."""
    return {
        key
        for key, component in entry.components.items()
        if not component.paths and info_for_found_by(component.identity.found_by).lists_unvendored
    }


def accept_tool_files(
    path: bytes, locked: PathEntry, updated: PathEntry, current: PathEntry, contents: Contents
) -> PathEntry:
    """Also accept the files that a package manager changes outside a library when it bumps that library.

    Composer's `installed.json` is an example. `updated` is the result of `accept_copies`.
    """
    old_files = locked.files or {}
    if old_files == (updated.files or {}) or not updated.split or updated.swhid != DERIVED_SWHID:
        return updated
    current_unowned = unowned_files(current)
    new_files = assemble_entry(updated, current_unowned, updated.components).files or {}
    expected_before = _expected_tool_files(path, old_files, new_files, contents)
    expected_now = _expected_tool_files(path, new_files, old_files, contents)

    present = set(current_unowned.items())
    removed = expected_before - expected_now - present
    added = expected_now & present
    kept = {name: node for name, node in unowned_files(updated).items() if (name, node) not in removed}
    return assemble_entry(updated, kept | dict(added), updated.components)


def _expected_tool_files(
    path: bytes, files: Listing, other_files: Listing, contents: Contents
) -> set[tuple[bytes, Node]]:
    """Return the files outside libraries that a tool would write for the libraries that differ from `other_files`."""
    expected: set[tuple[bytes, Node]] = set()
    for tool in behaviors():
        expected.update(tool.files_outside_libraries(path, files, other_files, contents))
    return expected


def drop_refuted_leads(entry: PathEntry, jobs: list[Job]) -> PathEntry:
    """Remove each suggested upstream that a search has refuted.

    A changed copy keeps its suggestion, because the search says nothing about the files that are locked.
    """
    for job in jobs:
        if isinstance(job.outcome, Refuted) and job.old and not job.has_changed and not job.old.proof:
            entry = with_copy_fields(entry, job.old.key, identity=without(job.old.identity, "lead", "lead_ref"))
    return entry
