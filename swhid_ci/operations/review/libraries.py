"""Checks each library that the branch changed against its upstream release.

`review` compares an untrusted branch with its merge base ("the base"). A *copy* is a vendored library. The base's
recipe for it (which files were copied, and how they were patched) is applied to the release that the branch names, as
`swhid-ci update` would do. The library passes if that gives exactly the branch's files. A *concern* is a separate
finding that always needs manual review, such as a changed upstream.

Without a recipe that can be trusted, the library always needs manual review, and its result only helps the reviewer:

- If the library is new, or its upstream or release raised a concern, the result shows how it differs from the release.
- If no release can be fetched, the result shows how it differs from the base.
"""

from __future__ import annotations

import posixpath
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from ...core.listing import Change, compare, listing_key
from ...core.names import count, list_some
from ...ecosystem_base.releases import Fetched, NotPublic, RefIsGone, Release, ReleaseRequest, changed_upstream_message
from ...entries.paths.proof_updates import local_patches
from ...errors import SwhidError, raise_if_error
from ...lockfile.copies import Copy
from ...project.results import DRIFT, ERROR, OK, Details, Result, result_for
from ...provenance.recipes.differences import PERHAPS_GONE, LostPatch
from ...provenance.recipes.inferring import RecipeHints, Recipes
from ...provenance.recipes.model import Recipe
from ...provenance.recipes.rebuilding import RebuildResult, rebuild
from ...provenance.recipes.recorded_release import locked_recipe
from ...provenance.recipes.upstream_comparison import local_edit_diffs
from ...provenance.tracing.confirming import Claim
from ...provenance.upstreams.fetching import fetch_all, scratch_directory
from ...provenance.upstreams.release_metadata import version_of
from . import lock_claims, origins
from .changed_entry import add_diffs
from .manifest_sections import ManifestSections
from .model import ChangedCopy, Concern, Side, SideCopy
from .release_order import FetchedRelease, check_release_order, check_stated_versions


class CopyReview(NamedTuple):
    """The findings about one changed copy."""

    result: Result
    concerns: list[Concern]


def review_copies(
    copies: list[ChangedCopy], base: Side, head: Side, sections: ManifestSections, offline: bool
) -> list[CopyReview]:
    """Fetch the releases that the changed copies need, and review each copy."""
    offline_concerns = [_check_offline(changed, head) for changed in copies]

    requests = [changed.new.request for changed in copies if changed.new.request]
    for changed, concerns in zip(copies, offline_concerns, strict=True):
        # The old release is needed only for a rebuild, and a copy that already has a concern is not rebuilt.
        if changed.old and changed.old.request and not concerns:
            requests.append(changed.old.request)

    with scratch_directory() as scratch:
        fetched = {} if offline else fetch_all(requests, scratch)
        reviewer = _Reviewer(base, head, sections, fetched, scratch, offline)
        return [reviewer.review(changed, concerns) for changed, concerns in zip(copies, offline_concerns, strict=True)]


def _check_offline(changed: ChangedCopy, head: Side) -> list[Concern]:
    """Return the concerns about a copy that can be found without fetching anything."""
    concerns = [lock_claims.check_against_manifest(changed)]
    if changed.old:
        concerns.append(origins.check_upstream(changed, changed.old, head.contents.project))
        concerns.append(origins.check_proof_is_not_weakened(changed, changed.old))
    return [concern for concern in concerns if concern]


class _Reviewer(NamedTuple):
    """Reviews changed copies, once their releases have been fetched."""

    base: Side
    head: Side
    sections: ManifestSections
    fetched: Fetched
    scratch: str  # a temporary directory for downloads
    offline: bool

    def review(self, changed: ChangedCopy, offline_concerns: list[Concern]) -> CopyReview:
        """Review one copy. If its release cannot be fetched or read, the result says why."""
        request = changed.new.request
        if request is None or self.offline:
            concerns = list(offline_concerns)
            if downgrade := check_stated_versions(changed):
                concerns.append(downgrade)
            note = "not compared with upstream, because of --offline" if self.offline else "its upstream is not known"
            return CopyReview(self._compare_with_base(changed, [note]), concerns)

        try:
            release = raise_if_error(self.fetched[request])
            if problem := changed_upstream_message(request, release):
                raise RefIsGone(problem)
            return self._review_against_release(changed, FetchedRelease(request, release), offline_concerns)
        except SwhidError as error:
            result = self._compare_with_base(changed, error.lines)
            if _is_trusted_upstream_unreachable(changed, offline_concerns, error):
                result = result._replace(status=ERROR)
            return CopyReview(result, offline_concerns)

    def _review_against_release(
        self, changed: ChangedCopy, new_release: FetchedRelease, offline_concerns: list[Concern]
    ) -> CopyReview:
        """Rebuild the copy from the base's recipe and the new release, if the base trusts that release's upstream."""
        old = changed.old
        if offline_concerns or old is None or old.request is None:
            return CopyReview(self._compare_with_untrusted_release(changed, new_release), offline_concerns)

        old_recipe = locked_recipe(self.base.recipes, old.copy, old.entry, old.request, self.fetched[old.request])
        old_release = FetchedRelease(old.request, old_recipe.release)
        if concern := check_release_order(changed, old_release, new_release, self.scratch):
            return CopyReview(self._compare_with_untrusted_release(changed, new_release), [concern])

        new = changed.new
        rebuilt = rebuild(old_recipe, old.copy, new_release.release, new.copy, new.entry, self.head.recipes)
        concerns = self._check_lock_claims(changed, old, new_release, rebuilt)
        return CopyReview(_result_of_rebuild(changed, old, rebuilt), concerns)

    def _check_lock_claims(
        self, changed: ChangedCopy, old: SideCopy, new_release: FetchedRelease, rebuilt: RebuildResult
    ) -> list[Concern]:
        """Return the concerns about what the branch's lock and manifests state about a rebuilt copy."""
        request, release = new_release
        concerns = [
            lock_claims.check_identity(changed, release, self.head.lock),
            lock_claims.check_commit(changed, request, release, self.scratch),
        ]
        concerns += self.sections.check_library(changed, old, rebuilt.build)
        if changed.new.copy.proof:
            claim = Claim([changed.new.copy], request, release)
            concerns.append(lock_claims.check_certainty(changed, old, claim, self.head.contents, self.scratch))
        # If files differ from the rebuild, the proof describes changes that need manual review anyway.
        if not rebuilt.differences.names:
            concerns.append(lock_claims.check_proof(changed, self._recipe_with_excluded_files(changed, rebuilt)))
            concerns.append(lock_claims.check_excluded_edits(changed, old))
        return [concern for concern in concerns if concern]

    def _recipe_with_excluded_files(self, changed: ChangedCopy, rebuilt: RebuildResult) -> Recipe:
        """Return the recipe that the proof should record. Unlike a review, a proof covers excluded files too."""
        if not changed.new.copy.exclude:
            return rebuilt.current
        known = RecipeHints(rebuilt.current.rules.declared, rebuilt.current.place, rebuilt.build.sources)
        return Recipes(self.head.contents).infer(changed.new.copy, changed.new.entry, rebuilt.build.release, known)

    def _compare_with_untrusted_release(self, changed: ChangedCopy, new_release: FetchedRelease) -> Result:
        """Return a failing result that shows how the copy differs from a release that only the branch vouches for."""
        copy = changed.new.copy
        recipe = self.head.recipes.of_locked(copy, changed.new.entry, new_release.release)
        if new_release.request.origin.path:
            # The branch can name any path on this machine as its upstream, and a diff would print the files there.
            # So the modified files are shown as if they were new.
            modified_files = {name: recipe.files[name] for name in recipe.local_edits}
            changes = add_diffs(self.base, self.head, copy.root, compare({}, modified_files))
        else:
            changes = local_edit_diffs(recipe, recipe.local_edits)

        if changed.old:
            notes = _possibly_lost_patch_notes(changed) + _reason_notes(copy, changes)
        else:
            notes = ["it is new, so a reviewer must decide whether to trust it"]
        result = _failing_result(changed, _claims_new_release(changed))._replace(changes=changes, notes=notes)
        return _with_match_count(result, _changed_names(changed), recipe.local_edits, new_release.release)

    def _compare_with_base(self, changed: ChangedCopy, notes: list[str]) -> Result:
        """Return a failing result that shows how the copy differs from the base. `notes` say why it has no release."""
        copy = changed.new.copy
        is_bump = _claims_new_release(changed)
        result = _failing_result(changed, is_bump)
        if copy.files is None or (changed.old and changed.old.copy.files is None):
            return result._replace(notes=notes).with_details(
                Details(summary="changed, but the lock has no file list to show how")
            )

        changes = _expand_renames(compare(changed.old_files, copy.files))
        # The diff of a new library would be all of it, and that of an offline bump would be mostly upstream's changes.
        if changed.old and not (self.offline and is_bump):
            changes = add_diffs(self.base, self.head, copy.root, changes)
        notes = notes + _possibly_lost_patch_notes(changed) + _reason_notes(copy, changes)
        summary = f"{count(len(changes), 'changed file')}, not proven"
        return result._replace(changes=changes, notes=notes).with_details(Details(summary=summary))


def _is_trusted_upstream_unreachable(changed: ChangedCopy, offline_concerns: list[Concern], error: SwhidError) -> bool:
    """Return whether an error means "could not check" (exit 2) rather than "needs manual review" (exit 1).

    Only an upstream that the base already trusted has to be reachable. A release that is private or gone is a finding.
    """
    if changed.old is None or offline_concerns:
        return False
    return not isinstance(error, (NotPublic, RefIsGone))


# Results


def _result_of_rebuild(changed: ChangedCopy, old: SideCopy, rebuilt: RebuildResult) -> Result:
    """Return the result for a rebuilt copy, which passes if the branch's files do not differ from the rebuild."""
    build = rebuilt.build
    changes = rebuilt.differences.changes()

    notes = []
    if build.is_bump and rebuilt.carried_edits:
        notes.append(f"local patches carried over unchanged: {_list_files(rebuilt.carried_edits, changed.new.copy)}")
    conflicts_by_cause = defaultdict(list)
    for name, conflict in build.conflicts.items():
        conflicts_by_cause[conflict.reason].append(name)
    for cause, names in conflicts_by_cause.items():
        notes.append(f"cannot carry over the local patch to {_list_files(names, changed.new.copy)}: {cause}")
    notes += [lost_patch.note(old.copy.proof) for lost_patch in rebuilt.differences.lost_patches()]
    notes += _reason_notes(changed.new.copy, changes)

    status = DRIFT if changes else OK
    result = _failing_result(changed, build.is_bump)._replace(status=status, changes=changes, notes=notes)
    differing_or_patched = [*rebuilt.differences.names, *rebuilt.carried_edits]
    modified = [name for name in differing_or_patched if not _is_reverted_to_upstream(rebuilt, name)]
    return _with_match_count(result, _changed_names(changed), modified, build.release)


def _list_files(names: Iterable[bytes], copy: Copy) -> str:
    """Format a few of a copy's files for a note. The file of a one-file copy has an empty name in the lock."""
    return list_some([name or posixpath.basename(copy.root) for name in sorted(names)])


def _is_reverted_to_upstream(rebuilt: RebuildResult, name: bytes) -> bool:
    """Return whether a file has lost its local patch, so that it differs from the rebuild but matches upstream."""
    step = rebuilt.build.old_step_of(name)
    if step is None or not step.is_local_patch or name not in rebuilt.current.files:
        return False
    return rebuilt.current.files[name] == rebuilt.build.upstream_node(name)


def _failing_result(changed: ChangedCopy, is_bump: bool) -> Result:
    """Return the result that every review of a copy starts from, with its old and new version and licence."""
    old = changed.old
    new = changed.new
    result = result_for(new.copy, DRIFT)._replace(actual=new.copy.swhid)
    details = Details(
        change="added", old_version=None, version=new.version, old_license=None, license=new.copy.identity.license
    )
    if old is not None:
        result = result._replace(expected=old.copy.swhid)
        details["change"] = "bumped" if is_bump else "changed"
        details["old_version"] = old.version
        details["old_license"] = old.copy.identity.license
    return result.with_details(details)


def _with_match_count(result: Result, changed_names: set[bytes], modified: Iterable[bytes], release: Release) -> Result:
    """Add the summary of how many changed files match the release. `modified` names the files that do not."""
    matching = changed_names.difference(modified)
    summary = f"{len(matching)} of {len(changed_names)} changed files match upstream"
    return result.with_details(Details(summary=summary, proven_against=version_of(release) or release.origin))


def _claims_new_release(changed: ChangedCopy) -> bool:
    """Return whether the branch's lock names a different release from the base's, whether or not that is true."""
    old = changed.old
    new = changed.new
    if old is None:
        return False
    if old.version != new.version:
        return True
    return new.version is None and _origin_and_ref(old.request) != _origin_and_ref(new.request)


def _origin_and_ref(request: ReleaseRequest | None) -> object:
    return (request.origin, request.ref) if request else None


def _changed_names(changed: ChangedCopy) -> set[bytes]:
    """Return the names of the copy's files that the branch added, removed or modified."""
    old_files = changed.old_files
    new_files = changed.new.copy.files or {}
    return {name for name in old_files | new_files if old_files.get(name) != new_files.get(name)}


def _expand_renames(changes: Iterable[Change]) -> list[Change]:
    """Return the changes with each rename replaced by a removal and an addition."""
    expanded = []
    for change in changes:
        if change.old_path is None:
            expanded.append(change)
        else:
            expanded.append(Change(change.old_path, "removed", old=change.old))
            expanded.append(Change(change.path, "added", new=change.new))
    return expanded


def _possibly_lost_patch_notes(changed: ChangedCopy) -> list[str]:
    """Return a note for each locally patched file that changed. Only a rebuild could show that its patch survived."""
    proof = changed.old.copy.proof if changed.old else None
    names = local_patches(proof).keys() & _changed_names(changed)
    return [LostPatch(name, PERHAPS_GONE).note(proof) for name in sorted(names)]


def _reason_notes(copy: Copy, changes: Iterable[Change]) -> list[str]:
    """Return a note for each distinct reason that the branch's proof gives for these changes."""
    if copy.proof is None:
        return []
    reasons = []
    for change in changes:
        patch = copy.proof.patched.get(listing_key(change.path))
        reason = patch.reason if patch else copy.proof.reason
        if reason:
            reasons.append(reason)
    return [f"reason given by the branch (not verified): {reason}" for reason in dict.fromkeys(reasons)]
