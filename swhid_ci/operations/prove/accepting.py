"""Puts the proven copies into their entry, and leaves the rest of it as it is locked."""

from __future__ import annotations

from ...core.ecosystems import info_for_found_by
from ...core.listing import Listing, Node
from ...ecosystem_base.ecosystem import behaviors
from ...entries.paths.components import taking, with_copy
from ...entries.paths.proof_updates import with_proofs, with_record
from ...lockfile.copies import Copy, assembled, predecessors, unowned_files
from ...lockfile.model import DERIVED, PathEntry
from ...lockfile.precedence import without
from ...project.contents import Contents
from ...provenance.tracing.model import Refuted
from .jobs import Job


def accepting(locked: PathEntry, now: PathEntry, proven: list[Copy]) -> PathEntry:
    keys = set()
    for copy in proven:
        if copy.key is None:
            locked = with_proofs(copy.entry, now, [locked._replace(proof=None)], "proven with the whole entry")
            locked = locked._replace(identity=now.identity)
            locked = with_record(locked, copy)
        else:
            now = with_copy(now, copy.key, proof=copy.proof, identity=copy.identity)
            keys.add(copy.key)
    if not (locked.split and now.split):
        return locked
    return taking(locked, now, keys | _dropped(locked, now, keys) | _only_listed(now))


def without_refuted_leads(entry: PathEntry, jobs: list[Job]) -> PathEntry:
    """Files that have changed say nothing against the lead of those that were locked."""
    for job in jobs:
        if isinstance(job.outcome, Refuted) and job.old and not (job.has_changed or job.old.proof):
            entry = with_copy(entry, job.old.key, identity=without(job.old.identity, "lead", "lead_ref"))
    return entry


def with_files_due(
    path: bytes, locked: PathEntry, accepted: PathEntry, now: PathEntry, contents: Contents
) -> PathEntry:
    """What a tool writes outside any library comes and goes with those that were accepted."""
    before = locked.files or {}
    if before == (accepted.files or {}) or not accepted.split or accepted.swhid != DERIVED:
        return accepted
    after = assembled(accepted, unowned_files(now), accepted.components).files or {}
    were_due, are_due = _due(path, before, after, contents), _due(path, after, before, contents)
    there = set(unowned_files(now).items())
    gone, come = were_due - are_due - there, are_due & there
    kept = {name: node for name, node in unowned_files(accepted).items() if (name, node) not in gone}
    return assembled(accepted, kept | dict(come), accepted.components)


def _due(path: bytes, files: Listing, others: Listing, contents: Contents) -> set[tuple[bytes, Node]]:
    return {due for tool in behaviors() for due in tool.files_outside_libraries(path, files, others, contents)}


def _dropped(locked: PathEntry, now: PathEntry, proven: set[str]) -> set[str]:
    """A bump can drop a dependency. Its manifest then says so, or it had one of its own."""
    earlier = predecessors(locked.components, now.components)
    has_bump = any(
        locked.components[earlier[key]].identity.release != now.components[key].identity.release
        for key in proven.intersection(earlier)
    )
    gone = locked.components.keys() - earlier.values()
    return {
        key for key in gone if locked.components[key].stanzas or (has_bump and locked.components[key].identity.purl)
    }


def _only_listed(now: PathEntry) -> set[str]:
    return {
        key
        for key, part in now.components.items()
        if not part.paths and info_for_found_by(part.identity.found_by).lists_unvendored
    }
