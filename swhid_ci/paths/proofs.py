"""Keeps an entry's upstream record true when its files change, without going online."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ..core.listing import Listing, Node, id_of, mode_of, swhid_of
from ..core.names import display, join, sample
from ..errors import SwhidError
from ..lockfile.copies import Copy, copies_in, predecessors
from ..lockfile.model import IDENTICAL, PATCH_FILE, PATCHED, PRUNED, PatchedFile, PathEntry, Proof


def patched_file(theirs: Node | None, ours: Node, reason: str | None, cause: str | None = None) -> PatchedFile:
    if theirs is None:
        return PatchedFile(None, reason=reason)
    only_mode = id_of(theirs) == id_of(ours)
    return PatchedFile(swhid_of({b"": theirs}), mode_of(theirs), "mode" if only_mode else cause, reason)


def departures(copy: Copy, files: Listing) -> list[bytes]:
    """The files that differ from upstream in a way that the copy does not declare yet."""
    old = copy.files or {}
    changed = (name for name in old.keys() | files.keys() if old.get(name) != files.get(name))
    return sorted(name for name in changed if files.get(name) != original_node(copy, name))


def original_node(copy: Copy, name: bytes) -> Node | None:
    """A locked file that is not declared as patched is upstream's."""
    patch = copy.proof.patched.get(name) if copy.proof else None
    return patch.upstream_node if patch else (copy.files or {}).get(name)


def follow_changes(copy: Copy, files: Listing, reason: str | None) -> Proof | None:
    if copy.proof is None:
        return None
    proof, old = copy.proof, copy.files or {}
    has_upstreams_id = proof.swhid.startswith(swhid_of(files))
    if has_upstreams_id and b"" not in files and not copy.exclude:
        return proof._replace(relation=IDENTICAL, patched={}, reason=None)
    new_departures = departures(copy, files)
    if new_departures and not reason:
        names = sample([join(copy.root, name) for name in new_departures])
        raise SwhidError(
            f"{display(copy.place)} would depart from its upstream in {names}; "
            "say why with --reason TEXT, or record a bump with `swhid-ci add PATH --upstream SRC`"
        )
    # A declared file in neither listing is excluded from the lock, and stays declared.
    patched = {
        name: patch
        for name, patch in proof.patched.items()
        if (files[name] != patch.upstream_node if name in files else name not in old)
    }
    for name in new_departures:
        if name in files:
            patched[name] = patched_file(original_node(copy, name), files[name], reason)
    is_pruning = any(name not in files for name in new_departures)
    if patched:
        relation = PATCHED
    elif files == old and proof.relation != PATCHED:
        relation = proof.relation
    else:
        relation = IDENTICAL if has_upstreams_id else PRUNED
    why_pruned = reason if is_pruning else None if relation == IDENTICAL else proof.reason
    return proof._replace(relation=relation, patched=patched, reason=why_pruned)


def with_proofs(path: bytes, new: PathEntry, olds: Sequence[PathEntry], reason: str | None) -> PathEntry:
    """Carry the upstream records over from the old entry, or from both sides of a merge."""

    def record(copy: Copy, earlier: list[Copy]) -> Proof | None:
        # A record is of one release. Where a merge's two sides differ, the files tell which one was kept.
        earlier = [each for each in earlier if each.proof and each.identity.release == copy.identity.release]
        earlier = [each for each in earlier if (len(each.paths) == 1) == (len(copy.paths) == 1)]
        if not earlier or copy.files is None:
            return None
        nearest = min(earlier, key=lambda each: len(departures(each, copy.files or {})))
        return follow_changes(nearest, copy.files, reason)

    if any(old.proof for old in olds):
        new = new._replace(proof=record(Copy.of_entry(path, new), [Copy.of_entry(path, old) for old in olds]))
    if not new.split:
        return new
    components = dict(new.components)
    pairings = [(old, predecessors(old.components, components)) for old in olds]
    for key, part in components.items():
        proven = [(old, pairs[key]) for old, pairs in pairings if key in pairs and old.components[pairs[key]].proof]
        if proven and part.paths:
            earlier = [Copy.of_component(path, old, old_key) for old, old_key in proven]
            components[key] = part._replace(proof=record(Copy.of_component(path, new, key), earlier))
    return new._replace(split=new.split._replace(components=components))


def has_local_patches(proof: Proof) -> bool:
    return bool(_local_patches(proof))


def _local_patches(proof: Proof | None) -> dict[bytes, PatchedFile]:
    return {name: patch for name, patch in proof.patched.items() if patch.cause in (None, PATCH_FILE)} if proof else {}


def forgotten_patches(path: bytes, old: PathEntry, new: PathEntry) -> Iterator[str]:
    """Offline, nothing tells whether a new release has taken them in."""
    earlier = predecessors(old.components, new.components)
    proofs = {earlier.get(copy.key or ""): copy.proof for copy in copies_in(path, new)}
    for copy in copies_in(path, old):
        kept = _local_patches(proofs.get(copy.key))
        for name, patch in sorted(_local_patches(copy.proof).items()):
            if name not in kept:
                reason = f"; its reason was: {patch.reason}" if patch.reason else ""
                yield f"  the local patch to {display(join(copy.root, name))} is no longer recorded{reason}"
