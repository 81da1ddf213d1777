"""Implements `add --upstream`, which locks vendored copies together with a proof of where they came from.

It fetches the release that the user specified, or searches for the closest one if no version was given. It then infers
each copy's recipe (how to rebuild the copy from the release). The lock records the outcome as a proof, which holds the
release and the files that differ from it.
"""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from ..core.identifiers import Swhid
from ..core.listing import sublisting
from ..core.names import display, join, list_some
from ..core.purls import Purl
from ..core.urls import ARCHIVE_NAME
from ..ecosystem_base.ecosystem import ecosystem_at
from ..ecosystem_base.origins import Origin, parse_upstream_argument
from ..ecosystem_base.releases import Release, ReleaseRequest
from ..entries.paths.proof_updates import has_local_patches
from ..errors import SwhidError
from ..lockfile.copies import Copy
from ..lockfile.model import FORMAT_VERSION, IMPORTS, PATCH_FILE, Proof
from ..lockfile.release_kinds import GIT_REF, REGISTRY
from ..lockfile.writing import format_needed
from ..project.contents import contents_of
from ..project.edit import Edit, format_warning
from ..project.events import NewProof, Note
from ..project.results import DRIFT, Details, UnexplainedDifferences, result_for
from ..provenance.recipes.inferring import RecipeHints, Recipes
from ..provenance.recipes.matching import locate_copied_part
from ..provenance.recipes.model import Recipe
from ..provenance.recipes.patch_warnings import patch_notes
from ..provenance.recipes.proof_records import Reasons, proof_of, recipe_summary, still_valid_reasons
from ..provenance.recipes.rebuilding import rebuild
from ..provenance.recipes.recorded_release import locked_recipe
from ..provenance.recipes.rules import DeclaredRules
from ..provenance.recipes.submodule_warnings import submodule_notes
from ..provenance.recipes.upstream_comparison import local_edit_diffs, resembles_release, unrelated_error
from ..provenance.tracing.basis import Doubt
from ..provenance.tracing.confirming import Claim
from ..provenance.tracing.model import Traced
from ..provenance.tracing.recipe_inputs import recipe_hints
from ..provenance.upstreams.fetching import fetch, fetch_all, fetch_url_or_path, scratch_directory
from ..provenance.upstreams.git.queries import release_before
from ..provenance.upstreams.git.upstream import GitUpstream
from ..provenance.upstreams.newer_releases import is_tag
from .closest_release import base_or_newest, closest_commit, closest_package
from .declare import Target
from .grades import doubt_about_release, mark_proof, unproven_release_notes
from .recording import Recorder, describe_proof

_CONFLICT_MARKER = b"\n<<<<<<< ours"  # as `update --markers` writes it


class Options(NamedTuple):
    """The command-line options of `add --upstream`."""

    source: str  # the value of --upstream
    ref: str | None = None
    subdir: str | None = None
    reason: str | None = None
    patches: Sequence[str] | None = None  # None keeps what the lock has
    namespace: str | None = None  # None keeps what the lock has
    force: bool = False


def add_with_upstream(edit: Edit, chosen: Sequence[Target], options: Options, exclude: tuple[str, ...] | None) -> None:
    """Lock the chosen copies, each with a proof against the same upstream release."""
    origin = parse_upstream_argument(options.source, edit.project.root)
    old_format = format_needed(edit.lock) if os.path.lexists(edit.project.lock_path) else FORMAT_VERSION
    recorder = Recorder(edit, chosen, exclude, may_raise_format=True)
    new_proofs: list[NewProof] = []  # logged after the changes to the entries
    with contents_of(edit.project) as contents, scratch_directory() as scratch:
        adder = _UpstreamAdder(edit, options, recorder, Recipes(contents), scratch)
        source = adder.choose_release(origin)
        proven_copies = [adder.record(copy, source, new_proofs) for copy in recorder.copies]
        doubt = adder.doubt_about(proven_copies, source, origin)
        was_specified = source.traced is None
        copies = [mark_proof(copy, doubt, was_specified, contents) for copy in proven_copies]
    for copy in copies:
        recorder.put(copy)
    recorder.store()
    edit.log += new_proofs
    edit.log += unproven_release_notes(edit, copies[0], doubt)

    new_format = format_needed(edit.lock)
    if new_format > old_format:
        edit.warnings.append(format_warning(new_format))
    _warn_about_origin(edit, origin)


def _warn_about_origin(edit: Edit, origin: Origin) -> None:
    """Warn if `audit` may be unable to fetch the upstream from the URL that the lock records."""
    given_query = origin.url.partition("?")[2]
    recorded_query = origin.public.partition("?")[2]
    if given_query != recorded_query:
        edit.warnings.append(
            "the URL's query was not recorded, because it could contain a token; "
            f"`audit` will fetch {display(origin.public)}"
        )
    if origin.public.startswith("file://"):
        edit.warnings.append("the upstream is a path on this machine, so `audit` will only work here; prefer its URL")


class _Source(NamedTuple):
    """The release to record, and the search that found it."""

    release: Release
    traced: Traced | None = None  # None if the user or a manifest specified the release


class _UpstreamAdder(NamedTuple):
    """The steps of one `add --upstream` command, and the state that they share."""

    edit: Edit
    options: Options
    recorder: Recorder
    recipes: Recipes
    scratch: str

    def choose_release(self, origin: Origin) -> _Source:
        """Fetch the release that was specified, or else search for the one that is closest to the copies."""
        if origin.is_package:
            return self._choose_package(origin)

        copies = self.recorder.copies
        first = copies[0]
        # Trust a commit id only from a manifest. One from the project's history may predate the current files.
        ref = self.options.ref or None
        if ref is None and first.identity.has_manifest and not re.search(ARCHIVE_NAME, origin.url):
            ref = first.identity.commit
        is_single_file = b"" in (first.files or {})
        release = fetch_url_or_path(origin, ref, self.scratch, first.root, is_single_file)
        if not isinstance(release, GitUpstream):
            return _Source(release)
        if ref is None:
            outcome = closest_commit(origin, release, copies, self.options.subdir, self.recipes.contents, self.scratch)
            return self._source_from_search(base_or_newest(outcome, lambda: release))
        if self.options.ref and not is_tag(ReleaseRequest(origin, GIT_REF, release.ref)):
            release.after = release_before(origin, release.commit, self.scratch)
        return _Source(release)

    def _choose_package(self, origin: Origin) -> _Source:
        """Fetch the version in a package URL, or search for the closest version if the URL has none."""
        first = self.recorder.copies[0]
        library = self.recorder.drafts[first.entry].libraries.get(first.key or "")
        hashes = library.hashes if library and first.identity.purl == origin.public else ()
        request = ReleaseRequest(origin, REGISTRY, self.options.ref, hashes=hashes)
        if Purl.parse(origin.public).version:
            return _Source(self._fetch_package(request, first))
        outcome = closest_package(origin, self.recorder.copies, self.recipes.contents, self.scratch)
        return self._source_from_search(base_or_newest(outcome, lambda: fetch(request, self.scratch)))

    def _fetch_package(self, request: ReleaseRequest, copy: Copy) -> Release:
        """Fetch a package, preferring the variant that the copy declares, such as a wheel for one platform."""
        if request.ref is None:
            variant = ecosystem_at(request.origin.public).release_variant(copy, self.recipes.contents)
            if variant:
                with suppress(SwhidError):  # the copy may have been built locally, so the registry may lack its variant
                    return fetch(request._replace(ref=variant), self.scratch)
        return fetch(request, self.scratch)

    def _source_from_search(self, traced: Traced) -> _Source:
        """Log the notes of a search, and return the release that it found."""
        self.edit.log.extend(map(Note, traced.notes))
        return _Source(traced.release, traced)

    def doubt_about(self, copies: list[Copy], source: _Source, origin: Origin) -> Doubt | None:
        """Return why the copies' content does not confirm the release, or None if it does."""
        if source.traced:
            return source.traced.doubt
        assert copies[0].proof
        request = ReleaseRequest.recorded(copies[0].proof, self.edit.project.root)
        if not origin.is_package:
            request = request._replace(origin=origin)  # the URL in the lock lacks any credentials that the user typed
        return doubt_about_release(Claim(copies, request, source.release), self.recipes.contents, self.scratch)

    def record(self, copy: Copy, source: _Source, log: list[NewProof]) -> Copy:
        """Record a proof for the copy, and return the copy with it. Append its description to `log`."""
        release = source.release
        old_copy = self.recorder.locked(copy)
        old_proof = old_copy.proof if old_copy else None

        search_hints = recipe_hints(source.traced, copy) if source.traced else RecipeHints()
        upstream_path = search_hints.place
        if upstream_path is None or self.options.subdir is not None:
            upstream_path = locate_copied_part(
                release, self.options.subdir, copy.root, copy.files or {}, self.recipes.contents
            )
        copy = self.recorder.absorb_nested_libraries(copy, sublisting(release.files, upstream_path))

        hints = RecipeHints(self._declared_rules(old_proof), upstream_path, search_hints.sources)
        recipe = self.recipes.infer(copy, self.recorder.entry_of(copy), release, hints)
        self._check_recipe(copy, recipe, old_proof, was_matched_by_search=bool(search_hints.sources))
        reasons = self._reasons_for_edits(recipe, old_copy)
        self._require_reasons(copy, recipe, reasons)
        self.edit.warnings.extend(patch_notes(recipe))
        self.edit.warnings.extend(submodule_notes(recipe))

        proof = proof_of(recipe, reasons, self._reason_for_omissions(recipe, old_proof))
        log.append(describe_proof(copy, recipe, proof, self._lost_patch_lines(copy, old_copy, release)))
        return self.recorder.record_proof(copy, proof, release)

    def _declared_rules(self, old_proof: Proof | None) -> DeclaredRules:
        """Return the namespace and the patches of the old proof, overridden by `--namespace` and `--patches`."""
        rules = DeclaredRules.of(old_proof)
        namespace = self.options.namespace
        if namespace and not all(part.isidentifier() for part in namespace.split(".")):
            raise SwhidError(f"{display(namespace)} is not a valid Python package name; write it like pip._vendor")
        if namespace is not None:
            rules = rules._replace(namespace=namespace or None)
        if self.options.patches is not None:
            rules = rules._replace(patches=self._patch_paths(self.options.patches))
        return rules

    def _patch_paths(self, arguments: Sequence[str]) -> tuple[bytes, ...]:
        """Return the paths given to `--patches`, as the lock records them. Empty arguments are ignored."""
        paths = [path for path in arguments if path]
        missing = [path for path in paths if not os.path.exists(path)]
        if missing:
            raise SwhidError(
                f"{list_some(missing)} does not exist; --patches takes a patch file or a directory of them"
            )
        return tuple(self.edit.entry_path(path) for path in paths)

    def _check_recipe(self, copy: Copy, recipe: Recipe, old_proof: Proof | None, was_matched_by_search: bool) -> None:
        """Raise an error if the copy does not resemble the release, or if it has unresolved merge conflicts."""
        is_same_upstream = old_proof is not None and Swhid.parse(old_proof.swhid).origin == recipe.release.origin
        if not (self.options.force or is_same_upstream or was_matched_by_search or resembles_release(recipe)):
            raise unrelated_error(copy.selector_path, recipe)
        conflicted = [name for name in recipe.local_edits if _has_conflict_markers(recipe, name)]
        if conflicted:
            raise SwhidError(
                f"{list_some(conflicted)} in {display(copy.selector_path)} still has conflict markers; "
                "resolve them first"
            )

    def _reasons_for_edits(self, recipe: Recipe, old_copy: Copy | None) -> Reasons:
        """Return the reason for each modified file, from `--reason` and from the old proof."""
        if self.options.reason:
            return _with_new_reason(recipe, old_copy, self.options.reason)
        if recipe.release.kind == REGISTRY:
            return still_valid_reasons(recipe, old_copy)
        return _recorded_reasons(old_copy)

    def _require_reasons(self, copy: Copy, recipe: Recipe, reasons: Reasons) -> None:
        """Check that each modified file has a reason.

        A missing reason is an error for a registry's package, because those are rarely modified on purpose. For any
        other library it is a warning.
        """
        unexplained = [name for name in recipe.local_edits if not reasons.get(name)]
        if not unexplained:
            return
        if recipe.release.kind == REGISTRY:
            notes = [*patch_notes(recipe), "Nothing was recorded. To record it, add --reason TEXT."]
            result = result_for(copy, DRIFT)._replace(changes=local_edit_diffs(recipe, unexplained), notes=notes)
            raise UnexplainedDifferences(
                result.with_details(Details(summary=recipe_summary(recipe, reasons, len(unexplained))))
            )
        names = list_some([join(copy.root, name) for name in unexplained])
        self.edit.warnings.append(f"no reason is recorded for {names}; run this again with --reason TEXT")

    def _reason_for_omissions(self, recipe: Recipe, old_proof: Proof | None) -> str | None:
        """Return why upstream files were left out. `--reason` explains that only if no modified file needs it."""
        if self.options.reason and not _files_needing_reasons(recipe):
            return self.options.reason
        return old_proof.reason if old_proof else None

    def _lost_patch_lines(self, copy: Copy, old_copy: Copy | None, release: Release) -> list[str]:
        """Return a line for each local patch that the old proof recorded and that the copy no longer has."""
        if old_copy is None or old_copy.proof is None:
            return []
        old_proof = old_copy.proof
        if not has_local_patches(old_proof) and not old_proof.patches:
            return []

        old_request = ReleaseRequest.recorded(old_proof, self.edit.project.root)
        old_release: Release | SwhidError = release
        if old_request.anchor != release.anchor:
            old_release = fetch_all([old_request], self.scratch)[old_request]
        old_entry = self.edit.lock.paths[old_copy.entry]
        old_recipe = locked_recipe(self.recipes, old_copy, old_entry, old_request, old_release)
        rebuilt = rebuild(old_recipe, old_copy, release, copy, self.recorder.entry_of(copy), self.recipes)
        return [f"  {patch.note(old_proof)}" for patch in rebuilt.differences.lost_patches()]


def _has_conflict_markers(recipe: Recipe, name: bytes) -> bool:
    """Return whether a file has a conflict marker at the start of a line, while upstream's version has none."""
    if _CONFLICT_MARKER not in b"\n" + (recipe.content(name) or b""):
        return False
    return _CONFLICT_MARKER not in b"\n" + (recipe.original(name) or b"")


def _files_needing_reasons(recipe: Recipe) -> set[bytes]:
    """Return the files that differ from upstream, unless rewritten imports or a patch file explain the difference."""
    return {name for name, change in recipe.changes.items() if change.cause not in (IMPORTS, PATCH_FILE)}


def _recorded_reasons(old_copy: Copy | None) -> dict[bytes, str | None]:
    """Return the reason that the lock has for each modified file."""
    if old_copy is None or old_copy.proof is None:
        return {}
    return {name: patch.reason for name, patch in old_copy.proof.patched.items()}


def _with_new_reason(recipe: Recipe, old_copy: Copy | None, reason: str) -> Reasons:
    """Return the recorded reasons, with `reason` for each file that has none or has changed since it was locked.

    If there is no such file, `reason` replaces the reason of every modified file.
    """
    old_reasons = _recorded_reasons(old_copy)
    modified = _files_needing_reasons(recipe)
    locked_files = old_copy.files if old_copy and old_copy.files else {}
    newly_modified = set()
    for name in modified:
        if not old_reasons.get(name) or locked_files.get(name, recipe.files[name]) != recipe.files[name]:
            newly_modified.add(name)
    return old_reasons | dict.fromkeys(newly_modified or modified, reason)
