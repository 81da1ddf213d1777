"""A proof: what the lock records of a recipe."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace

from ...core.identifiers import Swhid
from ...core.listing import Change, Listing, below, hex_of, id_of, swhid_of, type_of
from ...core.names import count
from ...ecosystem_base.recipes import EXPORT_SUBST, INSTALLER, LFS
from ...entries.paths.proof_updates import patched_file
from ...lockfile.copies import Copy
from ...lockfile.model import IMPORTS, PATCH_FILE, PatchedFile, Proof
from ..upstreams.git.upstream import GitUpstream
from .model import IN_A_SUBMODULE, Recipe

Reasons = Mapping[bytes, str | None]  # for local edits, by name
AS_UPSTREAM = "upstream's"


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
    proof = Proof(str(swhid), release.ref, recipe.relation, patched, why_pruned, declared.patches, declared.namespace)
    proof = proof._replace(is_also_pruned=bool(patched and recipe.left_out))
    if not isinstance(release, GitUpstream):
        return proof
    return proof._replace(
        commit=release.commit if type_of(release.anchor or "") == "rel" else None, after=release.after
    )


def succeeding(old: Proof | None, new: Proof, may_be_format_3: bool) -> Proof:
    """Return the new proof, with what only a search finds out kept from the old one while the release is the same."""
    if old and Swhid.parse(old.swhid).anchor == Swhid.parse(new.swhid).anchor:
        new = new._replace(after=new.after or old.after, doubt=old.doubt, is_pinned=old.is_pinned)
    new = new._replace(is_traced=new.is_traced or (old is not None and old.is_traced))
    is_worth_format_3 = new._replace(is_also_pruned=False) != new.without_format_3_keys
    return new if may_be_format_3 and is_worth_format_3 else new.without_format_3_keys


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


def counts_of(recipe: Recipe, with_a_reason: Collection[bytes]) -> dict[str, int]:
    """The files that need no more explaining, by what is said of them."""
    causes = Counter(step.cause for step in recipe.steps.values() if step.cause)
    return {
        AS_UPSTREAM: len(recipe.steps) - len(recipe.changes),
        "imports rewritten": causes.pop(IMPORTS, 0),
        "from patch files": causes.pop(PATCH_FILE, 0),
        "rewritten by the installer": causes.pop(INSTALLER, 0),
        "filled in by git archive": causes.pop(EXPORT_SUBST, 0),
        "in Git LFS": causes.pop(LFS, 0),
        "in mode or white space only": causes.total(),
        "with a reason": sum(name in with_a_reason for name in recipe.local_edits),
    }


def counts_of_edits(recipe: Recipe, names: Collection[bytes]) -> dict[str, int]:
    changes = [recipe.changes[name] for name in names]
    in_submodules = sum(change.cause == IN_A_SUBMODULE for change in changes)
    edited = sum(change.old is not None for change in changes)
    added = len(changes) - edited - in_submodules
    return {"edited": edited, "added": added, "in upstream's submodule": in_submodules}


def in_words(counts: Mapping[str, int]) -> str:
    others = (f"{number} {what}" for what, number in counts.items() if number and what != AS_UPSTREAM)
    return ", ".join([f"{count(counts[AS_UPSTREAM], 'file')} {AS_UPSTREAM}", *others])


def tally(recipe: Recipe, with_a_reason: Collection[bytes], unexplained: int) -> str:
    return f"{in_words(counts_of(recipe, with_a_reason))}, {unexplained} unexplained"
