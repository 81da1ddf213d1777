"""Compares a vendored copy with its upstream release, and decides whether `prove` may lock the copy as it is now.

A copy is accepted if each difference from the release has a harmless cause, such as line endings, or a reason that the
user gave. It then gets a proof, which records the release and those differences. A hand-made copy (one that no manifest
pins) may also keep the modifications that it had when it was first locked, without a reason. Those are called
inherited.

A recipe says how to rebuild a copy from its release. If the copy has changed since it was locked, for example by a bump
to another release, its old recipe is replayed to find out which differences are new.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...core.causes import COSMETIC_CAUSES
from ...core.ecosystems import is_tool_file
from ...core.file_names import is_licence_file
from ...core.listing import Change, core_of, listing_key
from ...core.names import is_within, list_some, to_text
from ...ecosystem_base.recipes import EDITED, TOOL_FILE
from ...ecosystem_base.releases import Fetched, NotPublic, Release, ReleaseRequest, changed_upstream_message
from ...errors import SwhidError, raise_if_error
from ...lockfile.copies import Copy
from ...lockfile.model import Identity, Lock, Proof
from ...project.remedies import Commands
from ...project.results import DRIFT, ERROR, OK, Details, Result, result_for
from ...provenance.recipes.inferring import RecipeHints, Recipes
from ...provenance.recipes.model import Recipe
from ...provenance.recipes.patch_warnings import patch_notes
from ...provenance.recipes.proof_records import (
    count_edits,
    count_explained_files,
    format_counts,
    proof_of,
    recipe_summary,
    still_valid_reasons,
    updated_proof,
)
from ...provenance.recipes.rebuilding import RebuildResult, rebuild
from ...provenance.recipes.recorded_release import locked_recipe
from ...provenance.recipes.rules import DeclaredRules
from ...provenance.recipes.submodule_warnings import submodule_notes
from ...provenance.recipes.upstream_comparison import local_edit_diffs, resembles_release, unrelated_error
from ...provenance.tracing.recipe_inputs import recipe_hints
from ...provenance.upstreams.name_and_licence import with_release_name_and_licence
from ...provenance.upstreams.release_metadata import identity_from_release, identity_mismatch, with_release_metadata
from .jobs import Job
from .unproven import unproven_result

_PATCH_FILES_HINT = "If these changes come from patch files, declare them with `swhid-ci add --upstream --patches`."


class CheckedCopy(NamedTuple):
    """The result of checking one copy."""

    result: Result
    accepted: Copy | None = None  # the copy with its new proof, if it goes into the lock
    # The copy with the proof that it would have, if it is unchanged and fails only because modifications lack a
    # reason. Grading may still record its release.
    provisional: Copy | None = None


class _Comparison(NamedTuple):
    """How a copy differs from its release, and which of the differences are explained."""

    recipe: Recipe
    reasons: Mapping[bytes, str | None]  # the reasons that still apply, by file
    unexplained: list[Change]
    notes: list[str]
    inherited: Sequence[bytes] = ()


class CopyChecker(NamedTuple):
    """Checks the copies of one run of `prove`."""

    recipes: Recipes
    fetched: Fetched
    reason: str | None  # from --reason
    lock: Lock
    may_use_format_3: bool  # the lock is in format 3 or later already, so optional keys do not raise its format
    with_diff: bool

    def check(self, job: Job, is_required: bool) -> CheckedCopy:
        """Check a copy. With `is_required`, a copy that has no known release is an error instead of being skipped."""
        try:
            request = raise_if_error(job.request)
            if request is None:
                raise NotPublic("its upstream is not known")
            return self._check_against(job, request, raise_if_error(self.fetched[request]))
        except NotPublic as error:
            commands = Commands(self.recipes.contents.project)
            return CheckedCopy(unproven_result(job, str(error), is_required, commands, self.lock))
        except SwhidError as error:
            result = result_for(job.copy, ERROR)._replace(notes=error.lines)
            return CheckedCopy(result.with_details(Details(as_locked=job.is_as_locked)))

    def _check_against(self, job: Job, request: ReleaseRequest, release: Release) -> CheckedCopy:
        """Compare a copy with its fetched release, and return the outcome."""
        result = result_for(job.copy, DRIFT)._replace(actual=job.copy.swhid)
        moved_note = changed_upstream_message(request, release)
        if moved_note:
            return CheckedCopy(result._replace(expected=request.anchor, actual=release.anchor, notes=[moved_note]))

        rebuilt = self._replay_locked_recipe(job, release)
        comparison = _compare_with_rebuilt(job, rebuilt) if rebuilt else self._compare_with_release(job, release)

        pruning_reason = job.old_proof.reason if job.old_proof else None  # why upstream files were left out
        if self.reason and comparison.unexplained:
            if not _is_related(job, comparison.recipe):
                raise unrelated_error(job.copy.selector_path, comparison.recipe)
            if any(change.change == "removed" for change in comparison.unexplained):
                pruning_reason = self.reason
            explained = {listing_key(change.path): self.reason for change in comparison.unexplained}
            comparison = comparison._replace(reasons={**comparison.reasons, **explained}, unexplained=[])
        elif self.reason and not job.has_changed:
            # The reason for a change would not describe the inherited modifications, so they get it only here.
            explained = dict.fromkeys(comparison.inherited, self.reason)
            comparison = comparison._replace(reasons={**comparison.reasons, **explained}, inherited=())

        proof = proof_of(comparison.recipe, comparison.reasons, pruning_reason)
        return self._conclude(job, result, comparison, proof)

    def _replay_locked_recipe(self, job: Job, release: Release) -> RebuildResult | None:
        """Apply the locked copy's recipe to the release. Return None if the copy is unchanged or that is unknown."""
        if job.locked is None or job.locked.request is None:
            return None
        old = job.locked.copy
        old_release = self.fetched[job.locked.request]
        if old.proof is None and isinstance(old_release, SwhidError):
            return None
        old_recipe = locked_recipe(self.recipes, old, job.locked.entry, job.locked.request, old_release)
        return rebuild(old_recipe, old, release, job.copy, job.entry, self.recipes)

    def _compare_with_release(self, job: Job, release: Release) -> _Comparison:
        """Infer the copy's recipe from its files, when there is no earlier recipe to replay."""
        if job.traced:
            known = recipe_hints(job.traced, job.copy)._replace(declared=DeclaredRules.of(job.old_proof))
        elif job.old and job.proof:
            known = RecipeHints.from_the_lock(job.old, release)
        else:
            known = RecipeHints(DeclaredRules.of(job.old_proof))
        recipe = self.recipes.infer(job.copy, job.entry, release, known)

        if job.traced and job.old_proof:
            # The files are unchanged and only their base is new, so a file that still differs keeps its reason.
            old_reasons = {name: patch.reason for name, patch in job.old_proof.patched.items() if patch.reason}
            reasons = {name: reason for name, reason in old_reasons.items() if name in recipe.changes}
            dropped = {name: reason for name, reason in old_reasons.items() if name not in reasons}
            notes = _notes_on_dropped_reasons(dropped)
        else:
            reasons = still_valid_reasons(recipe, job.old)
            notes = []

        without_reason = set(recipe.local_edits) - reasons.keys()
        inherited = _inherited_edits(job, recipe, without_reason)
        unexplained = local_edit_diffs(recipe, without_reason.difference(inherited))
        return _Comparison(recipe, reasons, unexplained, notes, inherited)

    def _conclude(self, job: Job, result: Result, comparison: _Comparison, proof: Proof) -> CheckedCopy:
        """Accept the copy with its new proof, unless it has unexplained differences."""
        recipe = comparison.recipe
        result = self._describe(job, result, comparison, proof)

        # If the user added the upstream, there is no lead, and the version keeps the spelling of its tag.
        proof = proof._replace(is_traced=job.traced is not None and job.lead is not None)
        proof = updated_proof(job.old_proof, proof, self.may_use_format_3 or job.traced is not None)
        copy = job.copy._replace(proof=proof, identity=self._new_identity(job, recipe))

        if comparison.unexplained:
            result = self._add_remedy(job, result, recipe)
            if not job.has_changed and _is_related(job, recipe):
                return CheckedCopy(result, provisional=copy)
            return CheckedCopy(result)
        if job.is_hand_made:
            result = _describe_hand_made(result, copy, comparison)
        return CheckedCopy(result._replace(status=OK), accepted=copy)

    def _describe(self, job: Job, result: Result, comparison: _Comparison, proof: Proof) -> Result:
        """Add the changed files, the notes and the summary to a result."""
        recipe = comparison.recipe
        with_diffs = local_edit_diffs(recipe, set(recipe.local_edits)) if self.with_diff else []
        changes = dict(recipe.changes)
        for change in (*with_diffs, *comparison.unexplained):
            changes[listing_key(change.path)] = change

        search_notes = job.traced.notes if job.traced else ()
        notes = [*search_notes, *comparison.notes, *patch_notes(recipe), *submodule_notes(recipe)]
        without_reason = len(comparison.unexplained) + len(comparison.inherited)
        details = Details(
            relation=proof.relation,
            summary=recipe_summary(recipe, _files_with_reason(comparison), without_reason),
            unexplained=[change.path for change in comparison.unexplained],
            as_locked=job.is_as_locked,
            place=to_text(self._path_for_commands(job)),
        )
        result = result._replace(expected=core_of(proof.swhid), changes=list(changes.values()), notes=notes)
        return result.with_details(details)

    def _new_identity(self, job: Job, recipe: Recipe) -> Identity:
        """Return the copy's identity, assuming that its release is proven. Grading removes the version if it is not."""
        copy = job.copy
        release = recipe.release
        old_proof = job.old_proof
        search_result = job.traced or job.confirmation
        if search_result and search_result.doubt and old_proof and old_proof.doubt:
            # The base was approximate and still is, so any version in the identity is the user's.
            return copy.identity
        if job.traced:
            return with_release_name_and_licence(
                identity_from_release(copy, release, self.lock), copy, release, recipe.place
            )
        if old_proof and not copy.identity.has_manifest:
            is_out_of_date = old_proof.doubt or identity_mismatch(copy.identity, release, False)
            if is_out_of_date:
                return identity_from_release(copy, release, self.lock)
        return with_release_metadata(copy.identity, release)

    def _add_remedy(self, job: Job, result: Result, recipe: Recipe) -> Result:
        """Add the command that accepts a copy's unexplained differences, unless the release is unrelated to it."""
        if not _is_related(job, recipe):
            return result._replace(notes=unrelated_error(job.copy.selector_path, recipe).lines)

        contents = self.recipes.contents
        notes = list(result.notes)
        if job.traced:
            notes.insert(0, f"it was compared with {job.traced.label}, the closest match")
        has_patch_files = any(name.endswith((b".patch", b".diff")) for name in contents.children(job.copy.entry))
        if has_patch_files and not recipe.rules.patches:
            notes.append(_PATCH_FILES_HINT)
        path = to_text(self._path_for_commands(job))
        command = Commands(contents.project).swhid_ci("prove", "--reason", "say why here", names=[path])
        return result._replace(notes=notes, accept=[command])

    def _path_for_commands(self, job: Job) -> bytes:
        """Return the most specific path that selects the copy in the current lock."""
        copy = job.copy
        if job.old is None:
            return copy.entry
        component = self.lock.paths[copy.entry].components.get(job.old.key or "")
        if component is None:
            return copy.entry
        locked_paths = tuple(path for path in copy.paths if path in component.paths)
        if not locked_paths:
            return copy.entry
        return copy._replace(paths=locked_paths).selector_path


def _is_related(job: Job, recipe: Recipe) -> bool:
    """Return whether the copy can be from this release at all. An earlier proof or a search has shown that already."""
    return job.proof is not None or job.traced is not None or resembles_release(recipe)


def _files_with_reason(comparison: _Comparison) -> set[bytes]:
    return {name for name, reason in comparison.reasons.items() if reason}


def _notes_on_dropped_reasons(reasons: Mapping[bytes, str]) -> list[str]:
    """Return a note for each reason whose files turn out to match upstream."""
    names_by_reason = defaultdict(list)
    for name, reason in sorted(reasons.items()):
        names_by_reason[reason].append(name or b"the file")
    return [
        f"no longer a local patch: {list_some(names)}; its reason was: {reason}"
        for reason, names in names_by_reason.items()
    ]


def _inherited_edits(job: Job, recipe: Recipe, modified: set[bytes]) -> list[bytes]:
    """Return the modified files of a hand-made copy that were already like this when it was locked."""
    if job.old is None or not job.is_hand_made:
        return []
    locked_files = job.old.files or {}
    unchanged = sorted(name for name in modified if locked_files.get(name) == recipe.files[name])
    if job.old_proof is None or job.traced:
        return unchanged
    # The recorded proof is against this same release, so it must list every inherited modification.
    return [name for name in unchanged if name in job.old_proof.patched]


def _describe_hand_made(result: Result, copy: Copy, comparison: _Comparison) -> Result:
    """Name the result after the library, and add the details from which the report sums up its entries."""
    recipe = comparison.recipe
    counts = count_explained_files(recipe, _files_with_reason(comparison)) | count_edits(recipe, comparison.inherited)
    details = Details(
        component=copy.identity.name,
        stated_version=copy.identity.stated_version,
        ref=copy.proof.ref if copy.proof else None,
        part_of=copy.identity.part_of,
        counts=counts,
        summary=format_counts(counts),
        inherited=[recipe.changes[name].path for name in comparison.inherited],
    )
    return result._replace(name=copy.identity.name).with_details(details)


def _compare_with_rebuilt(job: Job, rebuilt: RebuildResult) -> _Comparison:
    """Compare a changed copy with the result of replaying its old recipe on its release.

    Local modifications that the replay reproduces keep their reasons. Other differences need a new reason.
    """
    recipe = rebuilt.current
    differences = rebuilt.differences
    reasons = {**still_valid_reasons(recipe, job.old), **_carried_reasons(job, rebuilt)}
    inherited = sorted(rebuilt.carried_edits.keys() - reasons.keys()) if job.is_hand_made else []
    new_edits = set(recipe.local_edits) - reasons.keys() - set(inherited)
    other_differences = []
    for name in differences.names:
        if name not in reasons and name not in new_edits and not _is_valid_recipe_change(rebuilt, name):
            other_differences.append(name)
    unexplained = [*local_edit_diffs(recipe, new_edits), *differences.changes(other_differences)]

    notes = [patch.note(job.old_proof) for patch in differences.lost_patches()]
    notes += _notes_on_formatting(rebuilt)
    return _Comparison(recipe, reasons, unexplained, notes, inherited)


def _carried_reasons(job: Job, rebuilt: RebuildResult) -> dict[bytes, str]:
    """Return the reasons of the modifications that the replay carried over, by each file's new name."""
    patched = job.old_proof.patched if job.old_proof else {}
    base = job.copy.base
    if job.old and base and not job.old.base:
        # The library had several paths and now has one, so its files are now named relative to that path.
        patched = {
            name.removeprefix(base).lstrip(b"/"): patch for name, patch in patched.items() if is_within(name, base)
        }
    reasons = {}
    for name, old_name in rebuilt.carried_edits.items():
        patch = patched.get(old_name)
        if patch and patch.reason:
            reasons[name] = patch.reason
    return reasons


def _is_valid_recipe_change(rebuilt: RebuildResult, name: bytes) -> bool:
    """Return whether a file differs from the replay only because the project has changed its recipe.

    Unlike `review`, `prove` lets a project drop a patch, take more upstream files or declare new rules. Each file must
    still come from the upstream file that the replay has for it.
    """
    build = rebuilt.build
    step = rebuilt.current.steps.get(name)
    if step is None:  # the copy lacks the file
        return name not in build.sources and name not in rebuilt.differences.omitted
    if step.how == TOOL_FILE and not is_tool_file(name):
        # A tool generated this file. No release has it and it may get executed, so only a bump may change it.
        return build.is_bump
    if step.how == EDITED:
        return False
    has_expected_source = step.source in (None, build.sources.get(name)) or rebuilt.current.is_in_place(name)
    is_copied_licence = is_licence_file(name) and is_licence_file(step.source or b"")
    return has_expected_source or is_copied_licence


def _notes_on_formatting(rebuilt: RebuildResult) -> list[str]:
    """Return a note if some files have started to differ from upstream in mode or white space."""
    steps = rebuilt.current.steps
    names = [
        name for name in rebuilt.differences.names if name in steps and steps[name].how in (*COSMETIC_CAUSES, "mode")
    ]
    if not names:
        return []
    return [f"now different from upstream in mode or white space: {list_some(names)}"]
