"""Keeps an entry's proofs true when its files change, without going online."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from ...core.listing import Listing, Node, id_of, mode_of, swhid_of
from ...core.names import display, join, list_some, to_text
from ...errors import SwhidError
from ...lockfile.copies import Copy, copies_in, copy_of, predecessors
from ...lockfile.model import IDENTICAL, PATCH_FILE, PATCHED, PRUNED, UNCHECKED, Identity, PatchedFile, PathEntry, Proof
from ...project.contents import Contents
from .components import with_copy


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


def _follow_changes(copy: Copy, proof: Proof, files: Listing, reason: str | None, given: Mapping[bytes, str]) -> Proof:
    """Return the copy's proof once it has these files. `given` has the reasons that some of them have already."""
    has_upstreams_id = proof.swhid.startswith(swhid_of(files))
    if has_upstreams_id and b"" not in files and not copy.exclude:
        return proof._replace(relation=IDENTICAL, patched={}, reason=None, is_also_pruned=False)
    edits = _undeclared_edits(copy, files)
    if not reason and (unexplained := [name for name in edits if name not in given]):
        raise _needs_reason(copy, unexplained)
    patched = _still_patched(copy, proof, files)
    for name in filter(files.__contains__, edits):
        patched[name] = patched_file(original_node(copy, name), files[name], given.get(name, reason))
    relation = PATCHED if patched else _unpatched_relation(copy, proof, files, has_upstreams_id)
    followed = proof._replace(relation=relation, patched=patched, is_also_pruned=proof.is_also_pruned and bool(patched))
    if _leaves_out_any(edits, files):  # a proof's own reason says why files were left out
        return followed._replace(reason=reason)
    return followed._replace(reason=None) if relation == IDENTICAL else followed


def _leaves_out_any(names: list[bytes], files: Listing) -> bool:
    return any(name not in files for name in names)


def _needs_reason(copy: Copy, edits: list[bytes]) -> SwhidError:
    names = list_some([join(copy.root, name) for name in edits])
    recording = "swhid-ci prove" if copy.proof and copy.proof.is_searchable else "swhid-ci add PATH --upstream SRC"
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


def _unpatched_relation(copy: Copy, proof: Proof, files: Listing, has_upstreams_id: bool) -> str:
    if files == (copy.files or {}) and proof.relation != PATCHED:
        return proof.relation
    return IDENTICAL if has_upstreams_id else PRUNED


def with_proofs(
    path: bytes, new: PathEntry, olds: Sequence[PathEntry], reason: str | None, contents: Contents | None = None
) -> PathEntry:
    """Carry the proofs over from the old entry, or from both sides of a merge.

    With `contents`, a copy whose change may be a bump stops being proven.
    """
    earlier: dict[str | None, list[Copy]] = {**_proven_predecessors(path, new, olds)}
    if any(old.proof for old in olds):
        earlier[None] = [Copy.of_entry(path, old) for old in olds]
    for key, copies in earlier.items():
        if key is None or new.components[key].paths:
            copy = _with_carried_proof(copy_of(path, new, key), copies, reason, contents)
            new = with_record(new, copy)
    return new


def with_record(entry: PathEntry, copy: Copy) -> PathEntry:
    """Return the entry with the proof and the identity of one of its copies."""
    is_anonymous = copy.key is None and entry.identity is None and copy.identity == Identity(to_text(copy.entry))
    return with_copy(entry, copy.key, proof=copy.proof, identity=None if is_anonymous else copy.identity)


def _proven_predecessors(path: bytes, new: PathEntry, olds: Sequence[PathEntry]) -> dict[str | None, list[Copy]]:
    """Return, by component, what it was in each old entry where it had a proof."""
    found: dict[str | None, list[Copy]] = defaultdict(list)
    for old in olds:
        for key, old_key in predecessors(old.components, new.components).items():
            if old.components[old_key].proof:
                found[key].append(Copy.of_component(path, old, old_key))
    return found


def _with_carried_proof(copy: Copy, earlier: list[Copy], reason: str | None, contents: Contents | None) -> Copy:
    """Return the copy with the proof of the earlier one that its files are closest to."""
    files = copy.files
    fitting = [(each, each.proof) for each in earlier if each.proof and _can_share_a_proof(each, copy)]
    if files is None or not fitting:
        return copy._replace(proof=None)
    closest, proof = min(fitting, key=lambda side: len(_undeclared_edits(side[0], files)))
    followed = _follow_changes(closest, proof, files, reason, _reasons_given(earlier, files))
    # The sides of a merge had different releases, and only a manifest could tell which one the files now are.
    is_disputed = len({each.proof.release for each in earlier if each.proof}) > 1 and not copy.identity.has_manifest
    if contents is None or not (is_disputed or _may_be_bumped(closest, proof, copy, contents)):
        return copy._replace(proof=followed)
    from ...lockfile.release_fields import with_doubt

    return with_doubt(copy, followed, UNCHECKED)


def _reasons_given(earlier: list[Copy], files: Listing) -> dict[bytes, str]:
    """Return the reasons that either side of a merge gave for the files as they now are."""
    reasons = {}
    for side in earlier:
        for name, patch in side.proof.patched.items() if side.proof else ():
            if patch.reason and name in files and (side.files or {}).get(name) == files[name]:
                reasons[name] = patch.reason
    return reasons


def _may_be_bumped(old: Copy, proof: Proof, new: Copy, contents: Contents) -> bool:
    before, after = old.files or {}, new.files or {}
    names = [name for name in _undeclared_edits(old, after) if name in after and original_node(old, name)]
    names = [name for name in names if name in before and id_of(before[name]) != id_of(after[name])]
    if not names:
        return False
    from ...lockfile.release_fields import version_of_base
    from .bump_detection import Edit, may_be_another_release

    def edit(name: bytes) -> Edit:
        path = join(new.root, name)
        return Edit(path, contents.of(join(old.root, name), before[name]), contents.of(path, after[name]))

    return may_be_another_release(map(edit, names), new, version_of_base(proof), contents)


def no_longer_proven(path: bytes, olds: Sequence[PathEntry], new: PathEntry) -> Iterator[Copy]:
    """Yield the copies that `with_proofs` has just stopped calling proven or pinned."""
    if all(proof.is_confirmed for proof in new.proofs):
        return
    earlier = _proven_predecessors(path, new, olds) | {None: [Copy.of_entry(path, old) for old in olds if old.proof]}
    for copy in copies_in(path, new):
        proofs = [each.proof for each in earlier.get(copy.key, ()) if each.proof]
        if copy.proof is None:
            continue
        has_lost_version = copy.proof.doubt == UNCHECKED and any(each.doubt is None for each in proofs)
        has_become_pinned = copy.proof.is_pinned and any(each.is_confirmed for each in proofs)
        if has_lost_version or has_become_pinned:
            yield copy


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
