"""Keeps an entry's upstream record true when its files change, without going online."""

from __future__ import annotations

from ..core.listing import Listing, Node, id_of, mode_of, swhid_of
from ..core.names import display, join, sample
from ..errors import SwhidError
from ..lockfile.model import IDENTICAL, PATCHED, PRUNED, Patch, PathEntry, Upstream


def patch_against(theirs: Node | None, ours: Node, reason: str | None, cause: str | None = None) -> Patch:
    if theirs is None:
        return Patch(None, reason=reason)
    only_mode = id_of(theirs) == id_of(ours)
    return Patch(swhid_of({b"": theirs}), mode_of(theirs), "mode" if only_mode else cause, reason)


def departures(entry: PathEntry, files: Listing) -> list[bytes]:
    """The files that differ from upstream in a way that the entry does not declare yet."""
    old = entry.files or {}
    changed = (name for name in old.keys() | files.keys() if old.get(name) != files.get(name))
    return sorted(name for name in changed if files.get(name) != _upstream_node(entry, name))


def _upstream_node(entry: PathEntry, name: bytes) -> Node | None:
    """A locked file that is not declared as patched is upstream's."""
    patch = entry.upstream.patched.get(name) if entry.upstream else None
    return patch.upstream_node if patch else (entry.files or {}).get(name)


def follow_changes(path: bytes, entry: PathEntry | None, files: Listing, reason: str | None) -> Upstream | None:
    if entry is None or entry.upstream is None:
        return None
    upstream, old = entry.upstream, entry.files or {}
    has_upstreams_id = upstream.swhid.startswith(swhid_of(files))
    if has_upstreams_id and b"" not in files and not entry.exclude:
        return upstream._replace(relation=IDENTICAL, patched={}, reason=None)
    new_departures = departures(entry, files)
    if new_departures and not reason:
        names = sample([join(path, name) for name in new_departures])
        raise SwhidError(
            f"{display(path)} would depart from its upstream in {names}; "
            "say why with --reason TEXT, or record a bump with `swhid-ci add PATH --upstream SRC`"
        )
    # A declared file in neither listing is excluded from the lock, and stays declared.
    patched = {
        name: patch
        for name, patch in upstream.patched.items()
        if (files[name] != patch.upstream_node if name in files else name not in old)
    }
    for name in new_departures:
        if name in files:
            patched[name] = patch_against(_upstream_node(entry, name), files[name], reason)
    is_pruning = any(name not in files for name in new_departures)
    if patched:
        relation = PATCHED
    elif files == old and upstream.relation != PATCHED:
        relation = upstream.relation
    else:
        relation = IDENTICAL if has_upstreams_id else PRUNED
    why_pruned = reason if is_pruning else None if relation == IDENTICAL else upstream.reason
    return upstream._replace(relation=relation, patched=patched, reason=why_pruned)
