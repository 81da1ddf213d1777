"""Updates an entry's proofs when its files change, without going online.

A proof is the lock's record that a library is an upstream release plus known changes. A `Copy` is one vendored library:
a whole entry, or one component of an entry that holds several.

No network is needed because a proof determines upstream's version of every locked file: it is the locked file itself,
unless the proof lists it as patched. A new difference from upstream needs a reason from the user. If the changes look
like another release, the proof is kept but marked as unconfirmed.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from ...core.listing import Listing, Node, id_of, mode_of, swhid_of
from ...core.names import display, join, list_some, to_text
from ...errors import SwhidError
from ...lockfile.copies import Copy, copies_in, copy_of, predecessors
from ...lockfile.model import IDENTICAL, PATCH_FILE, PATCHED, PRUNED, UNCHECKED, Identity, PatchedFile, PathEntry, Proof
from ...project.contents import Contents
from .components import with_copy_fields


def with_proofs(
    path: bytes, new: PathEntry, old_entries: Sequence[PathEntry], reason: str | None, contents: Contents | None = None
) -> PathEntry:
    """Return the new entry with the proofs carried over from the old one, or from both sides of a merge.

    `reason` explains any new difference from upstream, and without one such a difference is an error. With `contents`,
    a library whose changes may be an upgrade is marked as unconfirmed.
    """
    for key, old_copies in _proven_predecessors(path, new, old_entries).items():
        if key is None or new.components[key].paths:
            copy = _with_carried_proof(copy_of(path, new, key), old_copies, reason, contents)
            new = with_copy_stored(new, copy)
    return new


def with_copy_stored(entry: PathEntry, copy: Copy) -> PathEntry:
    """Return the entry with the proof and identity of one of its copies stored in it."""
    # An entry without an identity gets a placeholder when it is viewed as a copy. That is not stored.
    is_placeholder = copy.key is None and entry.identity is None and copy.identity == Identity(to_text(copy.entry))
    return with_copy_fields(entry, copy.key, proof=copy.proof, identity=None if is_placeholder else copy.identity)


def patched_file(upstream: Node | None, local: Node, reason: str | None, cause: str | None = None) -> PatchedFile:
    """Return the record of a file that differs from upstream. `upstream` is None for an added file."""
    if upstream is None:
        return PatchedFile(None, reason=reason)
    if id_of(upstream) == id_of(local):
        cause = "mode"
    return PatchedFile(swhid_of({b"": upstream}), mode_of(upstream), cause, reason)


def upstream_node_of(copy: Copy, name: bytes) -> Node | None:
    """Return upstream's version of a file according to the lock, or None if upstream has none."""
    if copy.proof and name in copy.proof.patched:
        return copy.proof.patched[name].upstream_node
    return (copy.files or {}).get(name)


def local_patches(proof: Proof | None) -> dict[bytes, PatchedFile]:
    """Return the files that were changed by hand or by a patch file, rather than by a mechanical conversion."""
    if proof is None:
        return {}
    return {name: patch for name, patch in proof.patched.items() if patch.cause in (None, PATCH_FILE)}


def has_local_patches(proof: Proof) -> bool:
    """Return whether the proof lists any file that was changed by hand or by a patch file."""
    return bool(local_patches(proof))


def no_longer_proven(path: bytes, old_entries: Sequence[PathEntry], new: PathEntry) -> Iterator[Copy]:
    """Yield the copies whose release `with_proofs` has just marked as unconfirmed."""
    if all(proof.is_confirmed for proof in new.proofs):
        return
    old_copies = _proven_predecessors(path, new, old_entries)
    for copy in copies_in(path, new):
        if copy.proof is None:
            continue
        old_proofs = [old.proof for old in old_copies.get(copy.key, ()) if old.proof]
        has_lost_version = copy.proof.doubt == UNCHECKED and any(proof.doubt is None for proof in old_proofs)
        has_become_pinned = copy.proof.is_pinned and any(proof.is_confirmed for proof in old_proofs)
        if has_lost_version or has_become_pinned:
            yield copy


def forgotten_patches(path: bytes, old: PathEntry, new: PathEntry) -> Iterator[str]:
    """Yield a message for each local patch that the new entry no longer records.

    Offline, there is no way to know whether a new release includes the patch, so the user should check.
    """
    if not old.proofs:
        return
    old_keys = predecessors(old.components, new.components)
    # For a whole entry the old key is None, which is also its key as a copy.
    new_proofs = {old_keys.get(copy.key or ""): copy.proof for copy in copies_in(path, new)}
    for copy in copies_in(path, old):
        kept = local_patches(new_proofs.get(copy.key))
        for name, patch in sorted(local_patches(copy.proof).items()):
            if name not in kept:
                reason = f"; its reason was: {patch.reason}" if patch.reason else ""
                yield f"  the local patch to {display(join(copy.root, name))} is no longer recorded{reason}"


def _proven_predecessors(path: bytes, new: PathEntry, old_entries: Sequence[PathEntry]) -> dict[str | None, list[Copy]]:
    """Return the earlier versions of each copy that had a proof, by its new key. The key None is the whole entry."""
    old_copies: dict[str | None, list[Copy]] = defaultdict(list)
    for old in old_entries:
        for key, old_key in predecessors(old.components, new.components).items():
            if old.components[old_key].proof:
                old_copies[key].append(Copy.of_component(path, old, old_key))
    if any(old.proof for old in old_entries):
        old_copies[None] = [Copy.of_entry(path, old) for old in old_entries]
    return old_copies


def _with_carried_proof(copy: Copy, old_copies: list[Copy], reason: str | None, contents: Contents | None) -> Copy:
    """Return the copy with the updated proof of whichever old copy its files are closest to."""
    files = copy.files
    candidates = [old for old in old_copies if old.proof and _can_share_proof(old, copy)]
    if files is None or not candidates:
        return copy._replace(proof=None)
    closest = min(candidates, key=lambda old: len(_undeclared_edits(old, files)))
    assert closest.proof
    proof = _updated_proof(closest, closest.proof, files, reason, _existing_reasons(old_copies, files))
    if contents is None:
        return copy._replace(proof=proof)

    # If the sides of a merge had different releases, only a manifest could say which one the files are now.
    releases = {old.proof.release for old in old_copies if old.proof}
    is_disputed = len(releases) > 1 and not copy.identity.has_manifest
    if is_disputed or _may_be_upgraded(closest, closest.proof, copy, contents):
        from ...lockfile.base_release import with_certainty

        return with_certainty(copy, proof, UNCHECKED)
    return copy._replace(proof=proof)


def _can_share_proof(old: Copy, new: Copy) -> bool:
    """Return whether a proof still applies: the release is the same, and file names are relative to the same path."""
    return old.identity.release == new.identity.release and (len(old.paths) == 1) == (len(new.paths) == 1)


def _existing_reasons(old_copies: list[Copy], files: Listing) -> dict[bytes, str]:
    """Return the reasons that either side of a merge gave for files with exactly their current content."""
    reasons = {}
    for old in old_copies:
        if old.proof is None:
            continue
        for name, patch in old.proof.patched.items():
            if patch.reason and name in files and (old.files or {}).get(name) == files[name]:
                reasons[name] = patch.reason
    return reasons


def _undeclared_edits(old: Copy, files: Listing) -> list[bytes]:
    """Return the names that were changed, added or removed since `old`, other than by reverting to upstream."""
    old_files = old.files or {}
    changed = [name for name in old_files.keys() | files.keys() if old_files.get(name) != files.get(name)]
    return sorted(name for name in changed if files.get(name) != upstream_node_of(old, name))


def _updated_proof(
    old: Copy, proof: Proof, files: Listing, reason: str | None, existing_reasons: Mapping[bytes, str]
) -> Proof:
    """Return the proof of `old`, updated for these files."""
    has_upstream_swhid = proof.swhid.startswith(swhid_of(files))
    # A SWHID covers neither a single file's mode nor excluded files, so in those cases it does not settle the matter.
    if has_upstream_swhid and b"" not in files and not old.exclude:
        return proof._replace(relation=IDENTICAL, patched={}, reason=None, is_also_pruned=False)

    edits = _undeclared_edits(old, files)
    unexplained = [name for name in edits if name not in existing_reasons]
    if unexplained and not reason:
        raise _missing_reason_error(old, unexplained)
    patched = _remaining_patches(old, proof, files)
    for name in edits:
        if name in files:
            patched[name] = patched_file(upstream_node_of(old, name), files[name], existing_reasons.get(name, reason))

    if patched:
        updated = proof._replace(relation=PATCHED, patched=patched)
    else:
        relation = _unpatched_relation(old, proof, files, has_upstream_swhid)
        updated = proof._replace(relation=relation, patched={}, is_also_pruned=False)

    # The proof's own reason says why files were left out.
    if any(name not in files for name in edits):
        return updated._replace(reason=reason)
    if updated.relation == IDENTICAL:
        return updated._replace(reason=None)
    return updated


def _missing_reason_error(copy: Copy, edits: list[bytes]) -> SwhidError:
    names = list_some([join(copy.root, name) for name in edits])
    command = "swhid-ci prove" if copy.proof and copy.proof.is_searchable else "swhid-ci add PATH --upstream SRC"
    return SwhidError(
        f"{display(copy.selector_path)} would differ from its upstream in {names}; "
        f"say why with --reason TEXT, or record a bump with `{command}`"
    )


def _remaining_patches(old: Copy, proof: Proof, files: Listing) -> dict[bytes, PatchedFile]:
    """Return the proof's patched files, without those that were reverted or deleted."""
    remaining = {}
    for name, patch in proof.patched.items():
        if name in files:
            if files[name] != patch.upstream_node:
                remaining[name] = patch
        elif name not in (old.files or {}):  # it is excluded from the lock, not deleted
            remaining[name] = patch
    return remaining


def _unpatched_relation(old: Copy, proof: Proof, files: Listing, has_upstream_swhid: bool) -> str:
    """Return the relation to upstream of a copy that has no patched files."""
    if files == (old.files or {}) and proof.relation != PATCHED:
        return proof.relation
    return IDENTICAL if has_upstream_swhid else PRUNED


def _may_be_upgraded(old: Copy, proof: Proof, new: Copy, contents: Contents) -> bool:
    """Return whether the edits to upstream's files between two versions of a copy may be another release."""
    old_files = old.files or {}
    new_files = new.files or {}
    modified = []
    for name in _undeclared_edits(old, new_files):
        is_upstream_file = name in old_files and name in new_files and upstream_node_of(old, name)
        if is_upstream_file and id_of(old_files[name]) != id_of(new_files[name]):
            modified.append(name)
    if not modified:
        return False
    from ...lockfile.base_release import version_of_base
    from .bump_detection import Edit, may_be_another_release

    def read_edit(name: bytes) -> Edit:
        path = join(new.root, name)
        return Edit(path, contents.of(join(old.root, name), old_files[name]), contents.of(path, new_files[name]))

    return may_be_another_release(map(read_edit, modified), new, version_of_base(proof), contents)
