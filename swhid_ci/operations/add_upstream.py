"""`add --upstream`: fetches a release, and records each copy's recipe on it."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from ..core.identifiers import Swhid
from ..core.listing import below
from ..core.names import display, join, list_some
from ..core.purls import Purl
from ..core.urls import ARCHIVE_NAME
from ..ecosystem_base.ecosystem import ecosystem_at
from ..ecosystem_base.origins import Origin, origin_of_argument
from ..ecosystem_base.releases import Release, ReleaseRequest
from ..entries.paths.proof_updates import has_local_patches
from ..errors import SwhidError
from ..lockfile.copies import Copy
from ..lockfile.model import FORMAT_VERSION, IMPORTS, PATCH_FILE, Proof
from ..lockfile.release_kinds import GIT_REF, REGISTRY
from ..lockfile.writing import format_needed
from ..project.contents import contents_of
from ..project.edit import Edit, format_warning
from ..project.results import DRIFT, Details, Unexplained, result_for
from ..provenance.recipes.inferring import Known, Recipes
from ..provenance.recipes.model import Recipe
from ..provenance.recipes.placement import locate
from ..provenance.recipes.proofs import Reasons, proof_of, standing_reasons, tally
from ..provenance.recipes.rebuilding import rebuild
from ..provenance.recipes.rules import Declared
from ..provenance.recipes.showing import edits_shown, is_related, unrelated
from ..provenance.recipes.stand_in import locked_recipe
from ..provenance.recipes.submodules import submodule_notes
from ..provenance.recipes.unapplied import patch_notes
from ..provenance.tracing.basis import Doubt
from ..provenance.tracing.confirming import Claim
from ..provenance.tracing.model import Traced
from ..provenance.tracing.placing import known_by
from ..provenance.upstreams.fetching import fetch, fetch_address, fetch_all, scratch_folder
from ..provenance.upstreams.git.queries import release_before
from ..provenance.upstreams.git.upstream import GitUpstream
from ..provenance.upstreams.newer import is_tag
from .choosing import base_from, closest_commit, closest_package
from .declare import Target
from .grades import doubt_about_release, grade_lines, graded
from .recording import Recorder, recorded_lines


class Options(NamedTuple):
    """Patches and a namespace that are None stay as they were."""

    source: str
    ref: str | None = None
    subdir: str | None = None
    reason: str | None = None
    patches: Sequence[str] | None = None
    namespace: str | None = None
    force: bool = False


def add_with_upstream(edit: Edit, chosen: Sequence[Target], options: Options, exclude: tuple[str, ...] | None) -> None:
    origin = origin_of_argument(options.source, edit.project.root)
    format_before = format_needed(edit.lock) if os.path.lexists(edit.project.lock_path) else FORMAT_VERSION
    recorder = Recorder(edit, chosen, exclude, may_raise_the_format=True)
    lines: list[str] = []
    with contents_of(edit.project) as contents, scratch_folder() as scratch:
        adding = _Adding(edit, options, recorder, Recipes(contents), scratch)
        source = adding.fetch(origin)
        taken = [adding.record(copy, source, lines) for copy in recorder.copies]
        doubt = adding.doubt_about(taken, source, origin)
        copies = [graded(copy, doubt, source.found is None, contents) for copy in taken]
    for copy in copies:
        recorder.put(copy)
    recorder.store()
    edit.lines += lines + grade_lines(edit, copies[0], doubt)
    if (raised := format_needed(edit.lock)) > format_before:
        edit.warnings.append(format_warning(raised))
    if origin.url.partition("?")[2] != origin.public.partition("?")[2]:
        edit.warnings.append(f"the URL's query could hold a token, so `audit` will fetch {display(origin.public)}")
    if origin.public.startswith("file://"):
        edit.warnings.append("the upstream is a path on this machine, so `audit` works nowhere else; prefer its URL")


class _Source(NamedTuple):
    """The release to record."""

    release: Release
    found: Traced | None = None  # None if the user or a manifest named it


class _Adding(NamedTuple):
    edit: Edit
    options: Options
    recorder: Recorder
    recipes: Recipes
    scratch: str

    def fetch(self, origin: Origin) -> _Source:
        copies, contents = self.recorder.copies, self.recipes.contents
        first = copies[0]
        if origin.is_package:
            library = self.recorder.drafts[first.entry].libraries.get(first.key or "")
            hashes = library.hashes if library and first.identity.purl == origin.public else ()
            wanted = ReleaseRequest(origin, REGISTRY, self.options.ref, hashes=hashes)
            if Purl.parse(origin.public).version:
                return _Source(self._package(wanted, first))
            outcome = closest_package(origin, copies, contents, self.scratch)
            return self._searched(base_from(outcome, lambda: fetch(wanted, self.scratch)))
        # The project's history may name a commit too, but the files may have been replaced since.
        is_pinned = first.identity.has_manifest and not re.search(ARCHIVE_NAME, origin.url)
        ref = self.options.ref or (first.identity.commit if is_pinned else None)
        release = fetch_address(origin, ref, self.scratch, first.root, b"" in (first.files or {}))
        if not isinstance(release, GitUpstream):
            return _Source(release)
        if ref is None:
            outcome = closest_commit(origin, release, copies, self.options.subdir, contents, self.scratch)
            return self._searched(base_from(outcome, lambda: release))
        if self.options.ref and not is_tag(ReleaseRequest(origin, GIT_REF, release.ref)):
            release.after = release_before(origin, release.commit, self.scratch)
        return _Source(release)

    def _searched(self, traced: Traced) -> _Source:
        self.edit.lines += traced.notes
        return _Source(traced.release, traced)

    def doubt_about(self, copies: list[Copy], source: _Source, origin: Origin) -> Doubt | None:
        """Return why the content does not confirm the release, if it does not."""
        if source.found:
            return source.found.doubt
        assert copies[0].proof
        wanted = ReleaseRequest.recorded(copies[0].proof, self.edit.project.root)
        # The lock's address has lost any credentials that the user typed.
        wanted = wanted if origin.is_package else wanted._replace(origin=origin)
        return doubt_about_release(Claim(copies, wanted, source.release), self.recipes.contents, self.scratch)

    def _package(self, wanted: ReleaseRequest, copy: Copy) -> Release:
        """The build that the copy says it is, unless that was made at home and the registry has none like it."""
        if wanted.ref is None and (
            own := ecosystem_at(wanted.origin.public).release_variant(copy, self.recipes.contents)
        ):
            with suppress(SwhidError):
                return fetch(wanted._replace(ref=own), self.scratch)
        return fetch(wanted, self.scratch)

    def record(self, copy: Copy, source: _Source, lines: list[str]) -> Copy:
        """Give the copy its proof, and add what there is to say of it to `lines`."""
        old, release = self.recorder.locked(copy), source.release
        before = old.proof if old else None
        paired = known_by(source.found, copy) if source.found else Known()
        place = paired.place if self.options.subdir is None else None
        if place is None:
            place = locate(release, self.options.subdir, copy.root, copy.files or {}, self.recipes.contents)
        copy = self.recorder.whole(copy, below(release.files, place))
        known = Known(self._declared(before), place, paired.sources)
        recipe = self.recipes.infer(copy, self.recorder.entry_of(copy), release, known)
        self._refuse_unfit(copy, recipe, before, bool(paired.sources))
        reasons = self._reasons(recipe, old)
        self._require_reasons(copy, recipe, reasons)
        self.edit.warnings += [*patch_notes(recipe), *submodule_notes(recipe)]
        proof = proof_of(recipe, reasons, self._why_pruned(recipe, before))
        lines += [*recorded_lines(copy, recipe, proof), *self._lost_patches(copy, old, release)]
        return self.recorder.take(copy, proof, release)

    def _declared(self, before: Proof | None) -> Declared:
        declared, namespace = Declared.of(before), self.options.namespace
        if namespace and not all(part.isidentifier() for part in namespace.split(".")):
            raise SwhidError(f"{display(namespace)} is not a Python package's name; write it like pip._vendor")
        if namespace is not None:
            declared = declared._replace(namespace=namespace or None)
        return declared if self.options.patches is None else declared._replace(patches=self._patch_places())

    def _patch_places(self) -> tuple[bytes, ...]:
        given = list(filter(None, self.options.patches or ()))
        if missing := [each for each in given if not os.path.exists(each)]:
            raise SwhidError(f"{list_some(missing)} does not exist; give --patches a patch file, or a folder of them")
        return tuple(map(self.edit.entry_path, given))

    def _refuse_unfit(self, copy: Copy, recipe: Recipe, before: Proof | None, is_matched: bool) -> None:
        is_known = before is not None and Swhid.parse(before.swhid).origin == recipe.release.origin
        if not (self.options.force or is_known or is_matched or is_related(recipe)):
            raise unrelated(copy.place, recipe)
        if marked := [name for name in recipe.local_edits if _has_markers(recipe, name)]:
            raise SwhidError(
                f"{list_some(marked)} in {display(copy.place)} still has conflict markers; resolve them first"
            )

    def _reasons(self, recipe: Recipe, old: Copy | None) -> Reasons:
        if self.options.reason:
            return _with_new_reason(recipe, old, self.options.reason)
        return standing_reasons(recipe, old) if recipe.release.kind == REGISTRY else _given_reasons(old)

    def _require_reasons(self, copy: Copy, recipe: Recipe, reasons: Reasons) -> None:
        """A package is seldom edited on purpose, so its edits are refused. Those of any other copy get a warning."""
        unexplained = [name for name in recipe.local_edits if not reasons.get(name)]
        if unexplained and recipe.release.kind == REGISTRY:
            notes = [*patch_notes(recipe), "Nothing was recorded. To record it, add --reason TEXT."]
            row = result_for(copy, DRIFT)._replace(changes=edits_shown(recipe, unexplained), notes=notes)
            raise Unexplained(row.with_details(Details(summary=tally(recipe, reasons, len(unexplained)))))
        if unexplained:
            names = list_some([join(copy.root, name) for name in unexplained])
            self.edit.warnings.append(f"no reason is recorded for {names}; run this again with --reason TEXT")

    def _why_pruned(self, recipe: Recipe, before: Proof | None) -> str | None:
        if self.options.reason and not _needing_reasons(recipe):
            return self.options.reason
        return before.reason if before else None

    def _lost_patches(self, copy: Copy, old: Copy | None, release: Release) -> list[str]:
        if not (old and old.proof and (has_local_patches(old.proof) or old.proof.patches)):
            return []
        wanted = ReleaseRequest.recorded(old.proof, self.edit.project.root)
        fetched = release if wanted.anchor == release.anchor else fetch_all([wanted], self.scratch)[wanted]
        earlier = locked_recipe(self.recipes, old, self.edit.lock.paths[old.entry], wanted, fetched)
        rebuilt = rebuild(earlier, old, release, copy, self.recorder.entry_of(copy), self.recipes)
        return [f"  {lost.note(old.proof)}" for lost in rebuilt.differences.lost_patches()]


def _has_markers(recipe: Recipe, name: bytes) -> bool:
    marker = b"\n<<<<<<< ours"
    return marker in b"\n" + (recipe.ours(name) or b"") and marker not in b"\n" + (recipe.original(name) or b"")


def _needing_reasons(recipe: Recipe) -> set[bytes]:
    return {name for name, change in recipe.changes.items() if change.cause not in (IMPORTS, PATCH_FILE)}


def _given_reasons(old: Copy | None) -> dict[bytes, str | None]:
    return {name: patch.reason for name, patch in old.proof.patched.items()} if old and old.proof else {}


def _with_new_reason(recipe: Recipe, old: Copy | None, reason: str) -> Reasons:
    """It goes to the differences that are new or changed; if none is, it replaces every reason."""
    given, names = _given_reasons(old), _needing_reasons(recipe)
    locked = (old.files if old else None) or {}
    fresh = {
        name for name in names if not given.get(name) or locked.get(name, recipe.files[name]) != recipe.files[name]
    }
    return given | dict.fromkeys(fresh or names, reason)
