"""Puts the proven copies into their entry, and leaves the rest of it as it is locked."""

from __future__ import annotations

from ...lockfile.copies import Copy, predecessors
from ...lockfile.model import PathEntry
from ...manifests.ecosystem import ecosystem_of
from ...paths.components import taking, with_copy
from ...paths.proofs import with_proofs


def accepting(locked: PathEntry, now: PathEntry, proven: list[Copy]) -> PathEntry:
    keys = set()
    for copy in proven:
        if copy.key is None:
            locked = with_proofs(copy.entry, now, [locked._replace(proof=None)], "proven with the whole entry")
            locked = locked._replace(proof=copy.proof, identity=copy.identity if now.identity else None)
        else:
            now = with_copy(now, copy.key, proof=copy.proof, identity=copy.identity)
            keys.add(copy.key)
    if not (locked.split and now.split):
        return locked
    return taking(locked, now, keys | _dropped(locked, now, keys) | _only_listed(now))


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
        if not part.paths and ecosystem_of(part.identity).lists_what_it_does_not_copy
    }
