"""Audits each locked copy by rebuilding it from its recorded release, and comparing that with its proof and files.

A *copy* is a vendored library: a whole entry of the lock, or one component of an entry such as `vendor/`. Its *proof*
is the lock's record of the upstream release and of the files that differ from it. Its *recipe* is worked out again here
from the downloaded release, and shows how each file really relates to upstream.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ...core.listing import Change, Listing, compare, core_of, listing_key, sublisting, swhid_of
from ...core.names import display, join, list_some, to_text
from ...ecosystem_base.releases import (
    Fetched,
    RefIsGone,
    Release,
    ReleaseRequest,
    changed_upstream_message,
    upstream_path_of,
)
from ...entries.paths.scopes import scope_of
from ...errors import SwhidError, raise_if_error
from ...lockfile.copies import Copy, group_files_by_copy
from ...lockfile.model import IDENTICAL, PATCHED, Lock, Proof
from ...project.contents import contents_of
from ...project.location import Project
from ...project.remedies import Commands
from ...project.results import DRIFT, ERROR, OK, SKIPPED, UNLOCKED, Details, Result, result_for
from ...project.selection import Selection
from ...project.worktree import WorkTree
from ...provenance.recipes.inferring import Recipes
from ...provenance.recipes.model import Recipe
from ...provenance.recipes.patch_warnings import patch_notes
from ...provenance.recipes.proof_records import undeclared_changes
from ...provenance.recipes.rebuilding import rebuild
from ...provenance.recipes.submodule_warnings import submodule_notes
from ...provenance.recipes.upstream_comparison import upstream_diffs
from ...provenance.upstreams.fetching import fetch_all, scratch_directory
from ...provenance.upstreams.git.queries import proof_mismatch, tags_at
from ...provenance.upstreams.git.upstream import GitUpstream
from ...provenance.upstreams.release_metadata import identity_mismatch
from ..recording import add_upstream_command, describe_relation
from .coverage import find_uncovered, find_uncovered_edits
from .version_checks import check_versions

_NO_UPSTREAM = (
    "No upstream is recorded. Run `swhid-ci prove`, or `swhid-ci add PATH --upstream SRC` if that finds none."
)

_RecordedRelease = ReleaseRequest | SwhidError | None  # None for a copy that has no proof
_CurrentFiles = dict[bytes, dict[str | None, Listing] | SwhidError]  # by entry, and then by component


class Options(NamedTuple):
    """The command-line options of `audit`."""

    with_diff: bool = False
    require_proof: bool = False


class _Problem(NamedTuple):
    """One reason why a copy fails the audit, and the files concerned."""

    note: str
    changes: list[Change]


def audit_upstreams(project: Project, selection: Selection, lock: Lock, options: Options) -> list[Result]:
    """Audit the selected copies, and return the results sorted by name."""
    copies = list(selection.copies())
    requests = [_recorded_release(copy, project) for copy in copies]
    with contents_of(project) as contents, scratch_directory() as scratch:
        fetched = fetch_all([request for request in requests if isinstance(request, ReleaseRequest)], scratch)
        recipes = Recipes(contents)
        current_files = _read_current_files(project, selection, copies)
        auditor = _Auditor(recipes, selection, current_files, fetched, scratch, options)
        results = [auditor.audit(copy, request) for copy, request in zip(copies, requests, strict=True)]
        results = check_versions(copies, results, lock, options.require_proof, contents, fetched, scratch)

        if options.require_proof:
            results += find_uncovered(contents, selection, lock, {result.name for result in results})
            for path, releases in _component_releases(copies, requests, fetched).items():
                results += find_uncovered_edits(recipes, path, selection.paths[path], releases)
    return sorted(results, key=lambda result: result.name)


def _recorded_release(copy: Copy, project: Project) -> _RecordedRelease:
    if copy.proof is None:
        return None
    try:
        return ReleaseRequest.recorded(copy.proof, project.root)
    except SwhidError as error:
        return error


def _component_releases(
    copies: list[Copy], requests: list[_RecordedRelease], fetched: Fetched
) -> dict[bytes, dict[str, Release]]:
    """Return the releases that were downloaded successfully, by entry and then by component."""
    releases: dict[bytes, dict[str, Release]] = defaultdict(dict)
    for copy, request in zip(copies, requests, strict=True):
        if copy.key and isinstance(request, ReleaseRequest):
            release = fetched[request]
            if not isinstance(release, SwhidError):
                releases[copy.entry][copy.key] = release
    return releases


def _read_current_files(project: Project, selection: Selection, copies: list[Copy]) -> _CurrentFiles:
    """List the files in the work tree, for each entry that has a copy with a proof."""
    entries = {copy.entry: selection.paths[copy.entry] for copy in copies if copy.proof}
    if not entries:
        return {}
    readings = WorkTree(project, entries).read([scope_of(path, entry) for path, entry in entries.items()])
    files: _CurrentFiles = {}
    for path, reading in zip(entries, readings, strict=True):
        if reading.error:
            files[path] = reading.error
        else:
            files[path] = group_files_by_copy(entries[path], reading.files)
    return files


class _Auditor(NamedTuple):
    """Checks the proofs in one run of `audit`."""

    recipes: Recipes
    selection: Selection
    current_files: _CurrentFiles
    fetched: Fetched
    scratch: str
    options: Options

    def audit(self, copy: Copy, request: _RecordedRelease) -> Result:
        """Return the result for one copy."""
        result = result_for(copy, DRIFT)._replace(name=to_text(copy.selector_path))
        if request is None or copy.proof is None:
            if self.options.require_proof:
                return result._replace(status=UNLOCKED, notes=[_NO_UPSTREAM])
            return result._replace(status=SKIPPED, notes=["no upstream is recorded, so its files were not read"])
        try:
            return self._check_proof(result, copy, copy.proof, raise_if_error(request))
        except RefIsGone as error:
            return result._replace(status=DRIFT, notes=error.lines)
        except SwhidError as error:
            return result._replace(status=ERROR, notes=error.lines)

    def _check_proof(self, result: Result, copy: Copy, proof: Proof, request: ReleaseRequest) -> Result:
        """Fill in `result`, which starts as a failure, by checking the release and then the copy against it."""
        # Upstream must still have the content that the proof was made against.
        release = raise_if_error(self.fetched[request])
        moved_note = changed_upstream_message(request, release)
        if moved_note:
            return result._replace(expected=request.anchor, actual=release.anchor, notes=[moved_note])
        upstream_id = swhid_of(sublisting(release.files, upstream_path_of(proof)))
        result = result._replace(expected=core_of(proof.swhid), actual=upstream_id)
        if result.actual != result.expected:
            note = f"The files at {display(request.origin.public)} do not match the upstream id in the lock."
            return result._replace(notes=[note])

        # The name, version and commit in the lock must be those of the release.
        mismatch = self._identity_mismatch(copy, request, release)
        if not mismatch:
            mismatch = proof_mismatch(proof, request.origin, release, self.scratch)
        if mismatch:
            prove = Commands(self.recipes.contents.project).swhid_ci("prove", names=[to_text(copy.selector_path)])
            return result._replace(notes=[mismatch], accept=[] if copy.identity.has_manifest else [prove])

        # The files must be as locked, and must differ from the release only as the proof declares.
        recipe = self.recipes.of_locked(copy, self.selection.paths[copy.entry], release)
        result = result.with_details(Details(relation=recipe.relation))
        problems = [*self._find_drift(copy, recipe), *self._find_proof_errors(recipe, proof)]
        if problems:
            changes = {}
            for problem in problems:
                changes.update({change.path: change for change in problem.changes})
            notes = [*(problem.note for problem in problems), *patch_notes(recipe)]
            remedy = self._remedy(copy, proof, request)
            return result._replace(changes=list(changes.values()), notes=notes, accept=[remedy])

        notes = [*self._success_notes(copy, recipe, proof, request), *patch_notes(recipe), *submodule_notes(recipe)]
        return result._replace(status=OK, changes=self._changes(recipe, list(recipe.changes)), notes=notes)

    def _remedy(self, copy: Copy, proof: Proof, request: ReleaseRequest) -> str:
        """Return the command that records the copy as it is.

        `prove` is preferred because it searches for the release, whereas `add` would pin the recorded one.
        """
        commands = Commands(self.recipes.contents.project)
        if proof.is_searchable:
            return commands.swhid_ci("prove", "--reason", "say why here", names=[to_text(copy.selector_path)])
        return add_upstream_command(commands, copy, request.origin, proof.ref, upstream_path_of(proof))

    def _identity_mismatch(self, copy: Copy, request: ReleaseRequest, release: Release) -> str | None:
        """Return a note if the lock's name or version for the copy differs from the release's."""
        if copy.proof and copy.proof.doubt:  # the base is approximate, so the version is not taken from it
            return None
        is_strict = self.options.require_proof
        mismatch = identity_mismatch(copy.identity, release, is_strict)
        if mismatch is None or not isinstance(release, GitUpstream):
            return mismatch
        # The lock may use any tag of the commit. Listing the tags needs the network, so it is done only now.
        tags = tags_at(request.origin, release.commit, self.scratch)
        return identity_mismatch(copy.identity, release, is_strict, tags)

    def _find_drift(self, copy: Copy, recipe: Recipe) -> Iterator[_Problem]:
        """Yield a problem if the files in the work tree differ from the lock."""
        files = raise_if_error(self.current_files[copy.entry]).get(copy.key, {})
        if files == copy.files:
            return
        entry = self.selection.paths[copy.entry]
        rebuilt = rebuild(recipe, copy, recipe.release, copy._replace(files=files), entry, self.recipes)
        changes = rebuilt.differences.changes()
        if not self.options.with_diff:
            changes = [change._replace(diff=None) for change in changes]
        paths = [join(copy.root, listing_key(change.path)) for change in compare(copy.files or {}, files)]
        yield _Problem(f"Changed since it was locked: {list_some(paths)}; see `swhid-ci verify`.", changes)

    def _find_proof_errors(self, recipe: Recipe, proof: Proof) -> Iterator[_Problem]:
        """Yield a problem for each way in which the proof misdescribes how the copy differs from upstream."""
        if proof.relation == IDENTICAL and recipe.left_out:
            removed = [Change(to_text(name), "removed") for name in recipe.left_out]
            yield _Problem("The lock says identical, but upstream files are missing.", removed)

        undeclared_files = undeclared_changes(recipe, proof)
        if undeclared_files:
            note = "These files differ from upstream, but the lock omits or misstates the difference."
            yield _Problem(note, self._changes(recipe, undeclared_files))
        elif proof.relation != PATCHED and recipe.changes:
            yield _Problem(f"The lock says {proof.relation}, but the copy is patched.", [])
        elif self.options.require_proof:
            without_reason = [name for name in recipe.local_edits if not proof.patched[name].reason]
            if without_reason:
                note = "These files are modified, and the lock has no reason for that."
                yield _Problem(note, self._changes(recipe, without_reason))

    def _changes(self, recipe: Recipe, names: list[bytes]) -> list[Change]:
        """Return how these files differ from upstream, with diffs if the user asked for them."""
        if self.options.with_diff:
            return upstream_diffs(recipe, names)
        return [recipe.changes[name] for name in names]

    def _success_notes(self, copy: Copy, recipe: Recipe, proof: Proof, request: ReleaseRequest) -> Iterator[str]:
        """Yield the notes for a copy that passes: its upstream, its reasons, and anything that was not compared."""
        at_ref = f" at {display(proof.ref)}" if proof.ref else ""
        yield f"{describe_relation(recipe)}; upstream {display(request.origin.public)}{at_ref}"
        for reason in dict.fromkeys(patch.reason for patch in proof.patched.values()):
            if reason:
                yield f"reason: {reason}"
        unmodified = proof.patched.keys() - recipe.changes.keys()
        if unmodified:
            yield f"declared as patched, but identical to upstream: {list_some(sorted(unmodified))}"
        uncompared = self.recipes.uncompared.get(copy.selector_path)
        if uncompared:
            yield f"excluded and untracked, so not compared: {list_some(uncompared)}"
