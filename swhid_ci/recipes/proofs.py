"""A proof: what the lock records of a recipe."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace

from ..core.identifiers import Swhid
from ..core.listing import Change, Listing, below, hex_of, id_of, swhid_of
from ..core.names import count
from ..lockfile.copies import Copy
from ..lockfile.model import IMPORTS, PATCH_FILE, PatchedFile, Proof
from ..paths.proofs import patched_file
from .model import INSTALLER, Recipe

Reasons = Mapping[bytes, str | None]  # for local edits, by name


def proof_of(recipe: Recipe, reasons: Reasons, why_pruned: str | None) -> Proof:
    release, declared = recipe.release, recipe.rules.declared
    swhid = replace(Swhid.parse(swhid_of(below(release.files, recipe.place))), origin=release.origin)
    if release.anchor:
        swhid = replace(swhid, anchor=Swhid.parse(release.anchor), path=b"/" + recipe.place)
    patched = {
        name: patched_file(change.old, recipe.files[name], reasons.get(name), change.cause)
        for name, change in recipe.changes.items()
    }
    why_pruned = why_pruned if recipe.left_out else None
    return Proof(str(swhid), release.ref, recipe.relation, patched, why_pruned, declared.patches, declared.namespace)


def undeclared(recipe: Recipe, proof: Proof) -> list[bytes]:
    """The files that differ from upstream in a way that the proof does not state, or misstates."""
    return [name for name, change in recipe.changes.items() if not _states(proof.patched.get(name), change)]


def _states(patch: PatchedFile | None, change: Change) -> bool:
    if patch is None or patch.cause not in (None, change.cause):  # "line-endings" must not cover a real edit
        return False
    if patch.upstream is None:
        return change.old is None or change.old_path is not None  # format 1 took a moved file for an added one
    return hex_of(patch.upstream) == id_of(change.old or b"")


def standing_reasons(recipe: Recipe, old: Copy | None) -> dict[bytes, str]:
    """The reasons given for differences that are still between the same two files."""
    if old is None or old.proof is None:
        return {}
    locked: Listing = old.files or {}
    return {
        name: patch.reason
        for name, patch in old.proof.patched.items()
        if patch.reason
        and (change := recipe.changes.get(name))
        and locked.get(name, change.new) == change.new
        and patch.upstream_node in (change.old, None)
    }


def tally(recipe: Recipe, with_a_reason: Collection[bytes], unexplained: int) -> str:
    causes = Counter(change.cause for change in recipe.changes.values() if change.cause)
    counts = {
        "imports rewritten": causes.pop(IMPORTS, 0),
        "from patch files": causes.pop(PATCH_FILE, 0),
        "rewritten by the installer": causes.pop(INSTALLER, 0),
        "in mode or white space only": causes.total(),
        "with a reason": sum(name in with_a_reason for name in recipe.local_edits),
    }
    same = count(len(recipe.steps) - len(recipe.changes), "file")
    return ", ".join(
        [f"{same} upstream's", *(f"{n} {what}" for what, n in counts.items() if n), f"{unexplained} unexplained"]
    )
