"""Keeps an entry's proofs true when its files change, without going online."""

from __future__ import annotations

from collections import defaultdict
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


def _undeclared_edits(copy: Copy, files: Listing) -> list[bytes]:
    """The files that differ from upstream in a way that the copy's proof does not declare yet."""
    old = copy.files or {}
    changed = (name for name in old.keys() | files.keys() if old.get(name) != files.get(name))
    return sorted(name for name in changed if files.get(name) != original_node(copy, name))


def original_node(copy: Copy, name: bytes) -> Node | None:
    """A locked file that is not declared as patched is upstream's."""
    patch = copy.proof.patched.get(name) if copy.proof else None
    return patch.upstream_node if patch else (copy.files or {}).get(name)


def _follow_changes(copy: Copy, proof: Proof, files: Listing, reason: str | None) -> Proof:
    """The copy's proof, once it has these files."""
    has_upstreams_id = proof.swhid.startswith(swhid_of(files))
    if has_upstreams_id and b"" not in files and not copy.exclude:
        return proof._replace(relation=IDENTICAL, patched={}, reason=None, is_also_pruned=False)
    edits = _undeclared_edits(copy, files)
    if edits and not reason:
        raise _needs_reason(copy, edits)
    patched = _still_patched(copy, proof, files) | _newly_patched(copy, edits, files, reason)
    relation = PATCHED if patched else _unpatched_relation(copy, proof, files, has_upstreams_id)
    followed = proof._replace(relation=relation, patched=patched, is_also_pruned=proof.is_also_pruned and bool(patched))
    if _leaves_out_any(edits, files):  # a proof's own reason says why files were left out
        return followed._replace(reason=reason)
    return followed._replace(reason=None) if relation == IDENTICAL else followed


def _leaves_out_any(names: list[bytes], files: Listing) -> bool:
    return any(name not in files for name in names)


def _needs_reason(copy: Copy, edits: list[bytes]) -> SwhidError:
    names = sample([join(copy.root, name) for name in edits])
    recording = "swhid-ci prove" if copy.identity.lead else "swhid-ci add PATH --upstream SRC"
    return SwhidError(
        f"{display(copy.place)} would depart from its upstream in {names}; "
        f"say why with --reason TEXT, or record a bump with `{recording}`"
    )


def _still_patched(copy: Copy, proof: Proof, files: Listing) -> dict[bytes, PatchedFile]:
    def still_differs(name: bytes, patch: PatchedFile) -> bool:
        if name in files:
            return files[name] != patch.upstream_node
        # A declared file in neither listing is excluded from the lock, and stays declared.
        return name not in (copy.files or {})

    return {name: patch for name, patch in proof.patched.items() if still_differs(name, patch)}


def _newly_patched(copy: Copy, edits: list[bytes], files: Listing, reason: str | None) -> dict[bytes, PatchedFile]:
    return {name: patched_file(original_node(copy, name), files[name], reason) for name in edits if name in files}


def _unpatched_relation(copy: Copy, proof: Proof, files: Listing, has_upstreams_id: bool) -> str:
    if files == (copy.files or {}) and proof.relation != PATCHED:
        return proof.relation
    return IDENTICAL if has_upstreams_id else PRUNED


def with_proofs(path: bytes, new: PathEntry, olds: Sequence[PathEntry], reason: str | None) -> PathEntry:
    """Carry the proofs over from the old entry, or from both sides of a merge."""
    if any(old.proof for old in olds):
        earlier = [Copy.of_entry(path, old) for old in olds]
        new = new._replace(proof=_carried_proof(Copy.of_entry(path, new), earlier, reason))
    if not new.split:
        return new
    proven = _proven_predecessors(path, new, olds)
    components = dict(new.components)
    for key, part in new.components.items():
        if key in proven and part.paths:
            proof = _carried_proof(Copy.of_component(path, new, key), proven[key], reason)
            components[key] = part._replace(proof=proof)
    return new._replace(split=new.split._replace(components=components))


def _proven_predecessors(path: bytes, new: PathEntry, olds: Sequence[PathEntry]) -> dict[str, list[Copy]]:
    """A component's key → what it was in each old entry where it had a proof."""
    found = defaultdict(list)
    for old in olds:
        for key, old_key in predecessors(old.components, new.components).items():
            if old.components[old_key].proof:
                found[key].append(Copy.of_component(path, old, old_key))
    return found


def _carried_proof(copy: Copy, earlier: list[Copy], reason: str | None) -> Proof | None:
    """Where a merge's two sides differ, the files tell which one was kept."""
    files = copy.files
    if files is None:
        return None
    fitting = [(each, each.proof) for each in earlier if each.proof and _can_share_a_proof(each, copy)]
    if not fitting:
        return None
    distances = [len(_undeclared_edits(each, files)) for each, _ in fitting]
    nearest, proof = fitting[distances.index(min(distances))]
    return _follow_changes(nearest, proof, files, reason)


def _can_share_a_proof(old: Copy, new: Copy) -> bool:
    """A proof is of one release, and names files from the copy's one path, or else from its entry."""
    return old.identity.release == new.identity.release and (len(old.paths) == 1) == (len(new.paths) == 1)


def has_local_patches(proof: Proof) -> bool:
    return bool(local_patches(proof))


def local_patches(proof: Proof | None) -> dict[bytes, PatchedFile]:
    return {name: patch for name, patch in proof.patched.items() if patch.cause in (None, PATCH_FILE)} if proof else {}


def forgotten_patches(path: bytes, old: PathEntry, new: PathEntry) -> Iterator[str]:
    """Offline, nothing tells whether a new release has taken them in."""
    if not (old.proof or any(part.proof for part in old.components.values())):
        return
    earlier = predecessors(old.components, new.components)
    proofs = {earlier.get(copy.key or ""): copy.proof for copy in copies_in(path, new)}
    for copy in copies_in(path, old):
        kept = local_patches(proofs.get(copy.key))
        for name, patch in sorted(local_patches(copy.proof).items()):
            if name not in kept:
                reason = f"; its reason was: {patch.reason}" if patch.reason else ""
                yield f"  the local patch to {display(join(copy.root, name))} is no longer recorded{reason}"
