"""Converts a recipe into a proof, checks a recipe against a proof, and summarises a recipe for the user.

A *recipe* records how each file of a vendored copy is made from an upstream release. A *proof* is the part of a recipe
that the lock records: the SWHID of the copied part of the release, and each file that differs from it, with either a
cause or a reason. A *cause* is a mechanical explanation, such as line endings. A *reason* is the user's own explanation
of an edit made by hand.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace

from ...core.identifiers import Swhid
from ...core.listing import Change, Listing, hex_of, id_of, sublisting, swhid_of, type_of
from ...core.names import count
from ...ecosystem_base.recipes import EXPORT_SUBST, INSTALLER, LFS
from ...entries.paths.proof_updates import patched_file
from ...lockfile.copies import Copy
from ...lockfile.model import IMPORTS, PATCH_FILE, PatchedFile, Proof
from ..upstreams.git.upstream import GitUpstream
from .model import IN_A_SUBMODULE, Recipe

Reasons = Mapping[bytes, str | None]  # the user's reason for each local edit, by the file's name

# The keys of the counts are part of the JSON output, so they must not change.
_MATCHING_KEY = "upstream's"
# The words that users read, where they differ from the key.
_LABELS = {
    "edited": "modified",
    "imports rewritten": "with imports rewritten",
    "in mode or white space only": "changed only in mode or white space",
    "in upstream's submodule": "in an upstream submodule",
}


def proof_of(recipe: Recipe, reasons: Reasons, why_pruned: str | None) -> Proof:
    """Return the proof that records `recipe`. `why_pruned` is the user's reason for leaving files out."""
    release = recipe.release
    copied_part = Swhid.parse(swhid_of(sublisting(release.files, recipe.place)))
    swhid = replace(copied_part, origin=release.origin)
    if release.anchor:
        swhid = replace(swhid, anchor=Swhid.parse(release.anchor), path=b"/" + recipe.place)

    patched = {
        name: patched_file(change.old, recipe.files[name], reasons.get(name), change.cause)
        for name, change in recipe.changes.items()
    }
    if not recipe.left_out:
        why_pruned = None
    declared = recipe.rules.declared
    proof = Proof(str(swhid), release.ref, recipe.relation, patched, why_pruned, declared.patches, declared.namespace)
    proof = proof._replace(is_also_pruned=bool(patched and recipe.left_out))

    if isinstance(release, GitUpstream):
        # The anchor is normally the commit. If it is an annotated tag, the commit is recorded separately.
        is_annotated_tag = type_of(release.anchor or "") == "rel"
        proof = proof._replace(commit=release.commit if is_annotated_tag else None, after=release.after)
    return proof


def updated_proof(old: Proof | None, new: Proof, may_be_format_3: bool) -> Proof:
    """Return the proof that replaces `old`, which is `new` plus the facts that a recipe cannot supply.

    The results of searching upstream's history are kept as long as the release is the same. Keys that need lock
    format 3 are dropped unless `may_be_format_3`.
    """
    if old is not None:
        if Swhid.parse(old.swhid).anchor == Swhid.parse(new.swhid).anchor:
            new = new._replace(after=new.after or old.after, doubt=old.doubt, is_pinned=old.is_pinned)
        if old.is_traced:
            new = new._replace(is_traced=True)

    # `is_also_pruned` alone does not justify a format that older versions of swhid-ci cannot read.
    needs_format_3 = new._replace(is_also_pruned=False) != new.without_format_3_keys
    if may_be_format_3 and needs_format_3:
        return new
    return new.without_format_3_keys


def undeclared_changes(recipe: Recipe, proof: Proof) -> list[bytes]:
    """Return the files that differ from upstream in a way that the proof omits or records wrongly."""
    return [name for name, change in recipe.changes.items() if not _is_recorded(change, proof.patched.get(name))]


def _is_recorded(change: Change, record: PatchedFile | None) -> bool:
    """Return whether a proof's record of a file has the right cause and the right upstream content id."""
    if record is None:
        return False
    if record.cause is not None and record.cause != change.cause:  # "line-endings" must not cover a real edit
        return False
    if record.upstream is None:
        is_added = change.old is None
        is_moved = change.old_path is not None  # lock format 1 recorded a moved file as an added one
        return is_added or is_moved
    return hex_of(record.upstream) == id_of(change.old or b"")


def still_valid_reasons(recipe: Recipe, old: Copy | None) -> dict[bytes, str]:
    """Return the reasons in the old copy's proof that still apply, because neither the file nor its source changed."""
    if old is None or old.proof is None:
        return {}
    locked_files: Listing = old.files or {}
    reasons = {}
    for name, record in old.proof.patched.items():
        change = recipe.changes.get(name)
        if not record.reason or change is None:
            continue
        is_same_file = name not in locked_files or locked_files[name] == change.new
        is_same_source = record.upstream_node is None or record.upstream_node == change.old
        if is_same_file and is_same_source:
            reasons[name] = record.reason
    return reasons


def count_explained_files(recipe: Recipe, with_a_reason: Collection[bytes]) -> dict[str, int]:
    """Count the files that match upstream, or whose difference is explained, by category."""
    causes = Counter(step.cause for step in recipe.steps.values() if step.cause)
    return {
        _MATCHING_KEY: len(recipe.steps) - len(recipe.changes),
        "imports rewritten": causes.pop(IMPORTS, 0),
        "from patch files": causes.pop(PATCH_FILE, 0),
        "rewritten by the installer": causes.pop(INSTALLER, 0),
        "filled in by git archive": causes.pop(EXPORT_SUBST, 0),
        "in Git LFS": causes.pop(LFS, 0),
        "in mode or white space only": causes.total(),  # every cause that was not popped above
        "with a reason": sum(name in with_a_reason for name in recipe.local_edits),
    }


def count_edits(recipe: Recipe, names: Collection[bytes]) -> dict[str, int]:
    """Count how many of these local edits are modified files, added files, and files in an upstream submodule."""
    changes = [recipe.changes[name] for name in names]
    in_submodules = sum(change.cause == IN_A_SUBMODULE for change in changes)
    modified = sum(change.old is not None for change in changes)
    added = len(changes) - modified - in_submodules
    return {"edited": modified, "added": added, "in upstream's submodule": in_submodules}


def format_counts(counts: Mapping[str, int]) -> str:
    """Format counts of files for the user, omitting empty categories: "8 files match upstream, 3 modified"."""
    parts = [count(counts[_MATCHING_KEY], "file matches upstream", "files match upstream")]
    for key, number in counts.items():
        if number and key != _MATCHING_KEY:
            parts.append(f"{number} {_LABELS.get(key, key)}")
    return ", ".join(parts)


def recipe_summary(recipe: Recipe, with_a_reason: Collection[bytes], unexplained: int) -> str:
    """Return a one-line summary of a recipe, which ends with the number of unexplained files."""
    return f"{format_counts(count_explained_files(recipe, with_a_reason))}, {unexplained} unexplained"
