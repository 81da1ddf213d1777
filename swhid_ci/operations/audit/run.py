"""Builds each locked copy's recipe on its recorded release, and holds the proof and the files against that."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ...core.listing import Change, Listing, below, compare, core_of, name_of, swhid_of
from ...core.names import display, join, list_some, to_text
from ...entries.paths.scopes import scope_of
from ...errors import SwhidError, unless_error
from ...lockfile.copies import Copy, by_copy
from ...lockfile.model import IDENTICAL, PATCHED, Lock, Proof
from ...project.contents import contents_of
from ...project.location import Project
from ...project.remedies import Commands
from ...project.results import DRIFT, ERROR, OK, SKIPPED, UNLOCKED, Details, Result, result_for
from ...project.selection import Selection
from ...project.worktree import WorkTree
from ...provenance.recipes.inferring import Recipes
from ...provenance.recipes.model import Recipe
from ...provenance.recipes.proofs import undeclared
from ...provenance.recipes.rebuilding import rebuild
from ...provenance.recipes.showing import changes_shown
from ...provenance.recipes.submodules import submodule_notes
from ...provenance.recipes.unapplied import patch_notes
from ...provenance.upstreams.fetching import Fetched, fetch_all, scratch_folder
from ...provenance.upstreams.git.queries import false_claim, tags_at
from ...provenance.upstreams.git.upstream import GitUpstream
from ...provenance.upstreams.release_metadata import misnaming
from ...provenance.upstreams.releases import RefIsGone, Release, ReleaseRequest, moved_anchor, upstream_path_of
from ..recording import record_again, relation_of
from .coverage import edited_outside, uncovered
from .version_checks import with_versions_checked

_NO_UPSTREAM = (
    "No upstream is recorded. Run `swhid-ci prove`, or `swhid-ci add PATH --upstream SRC` where that knows none."
)


class Options(NamedTuple):
    with_diff: bool = False
    require_proof: bool = False


class _Problem(NamedTuple):
    note: str
    changes: list[Change]


def audit_upstreams(project: Project, chosen: Selection, whole: Lock, options: Options) -> list[Result]:
    copies = list(chosen.copies())
    wanted = [_recorded_release(copy, project) for copy in copies]
    with contents_of(project) as contents, scratch_folder() as scratch:
        fetched = fetch_all((each for each in wanted if isinstance(each, ReleaseRequest)), scratch)
        auditor = _Auditor(Recipes(contents), chosen, _files_of(project, chosen, copies), fetched, scratch, options)
        results = [auditor.audit(copy, each) for copy, each in zip(copies, wanted, strict=True)]
        results = with_versions_checked(copies, results, whole, options.require_proof, contents, fetched, scratch)
        if options.require_proof:
            results += uncovered(contents, chosen, whole, {result.name for result in results})
            for path, releases in _releases(copies, wanted, fetched).items():
                results += edited_outside(auditor.recipes, path, chosen.paths[path], releases)
    return sorted(results, key=lambda result: result.name)


def _recorded_release(copy: Copy, project: Project) -> ReleaseRequest | SwhidError | None:
    try:
        return ReleaseRequest.recorded(copy.proof, project.root) if copy.proof else None
    except SwhidError as error:
        return error


def _releases(
    copies: list[Copy], wanted: list[ReleaseRequest | SwhidError | None], fetched: Fetched
) -> dict[bytes, dict[str, Release]]:
    """Those that could be had, by entry and component."""
    found: dict[bytes, dict[str, Release]] = {}
    for copy, each in zip(copies, wanted, strict=True):
        if copy.key and isinstance(each, ReleaseRequest) and not isinstance(release := fetched[each], SwhidError):
            found.setdefault(copy.entry, {})[copy.key] = release
    return found


_Found = dict[bytes, dict[str | None, Listing] | SwhidError]  # by entry, then by copy


def _files_of(project: Project, chosen: Selection, copies: list[Copy]) -> _Found:
    entries = {copy.entry: chosen.paths[copy.entry] for copy in copies if copy.proof}
    readings = WorkTree(project, entries).read([scope_of(*item) for item in entries.items()]) if entries else []
    return {
        path: reading.error or by_copy(entries[path], reading.files)
        for path, reading in zip(entries, readings, strict=True)
    }


class _Auditor(NamedTuple):
    recipes: Recipes
    chosen: Selection
    found: _Found
    fetched: Fetched
    scratch: str
    options: Options

    def audit(self, copy: Copy, wanted: ReleaseRequest | SwhidError | None) -> Result:
        row = result_for(copy, DRIFT)._replace(name=to_text(copy.place))
        if wanted is None or copy.proof is None:
            if self.options.require_proof:
                return row._replace(status=UNLOCKED, notes=[_NO_UPSTREAM])
            return row._replace(status=SKIPPED, notes=["no upstream is recorded, so its files were not read"])
        try:
            return self._against_upstream(row, copy, copy.proof, unless_error(wanted))
        except SwhidError as error:
            return row._replace(status=DRIFT if isinstance(error, RefIsGone) else ERROR, notes=error.lines)

    def _against_upstream(self, row: Result, copy: Copy, proof: Proof, wanted: ReleaseRequest) -> Result:
        release, place = unless_error(self.fetched[wanted]), upstream_path_of(proof)
        if moved := moved_anchor(wanted, release):
            return row._replace(expected=wanted.anchor, actual=release.anchor, notes=[moved])
        row = row._replace(expected=core_of(proof.swhid), actual=swhid_of(below(release.files, place)))
        if row.actual != row.expected:
            return row._replace(
                notes=[f"{display(wanted.origin.public)} does not hold the recorded upstream id there."]
            )
        if misnamed := self._misnaming(copy, wanted, release) or false_claim(
            proof, wanted.origin, release, self.scratch
        ):
            prove = Commands(self.recipes.contents.project).ours("prove", names=[to_text(copy.place)])
            return row._replace(notes=[misnamed], accept=[] if copy.identity.has_manifest else [prove])
        recipe = self.recipes.of_locked(copy, self.chosen.paths[copy.entry], release)
        row = row.with_details(Details(relation=recipe.relation))
        if problems := [*self._drift(copy, recipe), *self._misstatements(recipe, proof)]:
            changes = {change.path: change for problem in problems for change in problem.changes}
            notes = [*(each.note for each in problems), *patch_notes(recipe)]
            return row._replace(changes=list(changes.values()), notes=notes, accept=[self._remedy(copy, proof, wanted)])
        notes = [*self._notes(copy, recipe, proof, wanted), *patch_notes(recipe), *submodule_notes(recipe)]
        return row._replace(status=OK, changes=self._shown(recipe, list(recipe.changes)), notes=notes)

    def _remedy(self, copy: Copy, proof: Proof, wanted: ReleaseRequest) -> str:
        """Return the command that records the copy as it is. It searches if it can, as to name a release pins it."""
        commands = Commands(self.recipes.contents.project)
        if proof.is_searchable:
            return commands.ours("prove", "--reason", "say why here", names=[to_text(copy.place)])
        return record_again(commands, copy, wanted.origin, proof.ref, upstream_path_of(proof))

    def _misnaming(self, copy: Copy, wanted: ReleaseRequest, release: Release) -> str | None:
        """A commit may go by any tag that the origin has on it."""
        if copy.proof and copy.proof.doubt:  # its version is not its base's
            return None
        found = misnaming(copy.identity, release, self.options.require_proof)
        if found is None or not isinstance(release, GitUpstream):
            return found
        return misnaming(
            copy.identity, release, self.options.require_proof, tags_at(wanted.origin, release.commit, self.scratch)
        )

    def _drift(self, copy: Copy, recipe: Recipe) -> Iterator[_Problem]:
        files = unless_error(self.found[copy.entry]).get(copy.key, {})
        if files == copy.files:
            return
        entry = self.chosen.paths[copy.entry]
        differences = rebuild(recipe, copy, recipe.release, copy._replace(files=files), entry, self.recipes).differences
        changes = [change if self.options.with_diff else change._replace(diff=None) for change in differences.changes()]
        names = list_some([join(copy.root, name_of(change.path)) for change in compare(copy.files or {}, files)])
        yield _Problem(f"Not as locked: {names}; see `swhid-ci verify`.", changes)

    def _misstatements(self, recipe: Recipe, proof: Proof) -> Iterator[_Problem]:
        if proof.relation == IDENTICAL and recipe.left_out:
            removed = [Change(to_text(name), "removed") for name in recipe.left_out]
            yield _Problem("The lock says identical, but files of upstream are left out.", removed)
        if names := undeclared(recipe, proof):
            note = "These files differ from upstream, and the lock does not declare that, or misstates it."
            yield _Problem(note, self._shown(recipe, names))
        elif proof.relation != PATCHED and recipe.changes:
            yield _Problem(f"The lock says {proof.relation}, but the copy is patched.", [])
        elif self.options.require_proof and (names := _without_a_reason(recipe, proof)):
            yield _Problem("These differences have neither a cause nor a reason.", self._shown(recipe, names))

    def _shown(self, recipe: Recipe, names: list[bytes]) -> list[Change]:
        return changes_shown(recipe, names) if self.options.with_diff else [recipe.changes[name] for name in names]

    def _notes(self, copy: Copy, recipe: Recipe, proof: Proof, wanted: ReleaseRequest) -> Iterator[str]:
        at = f" at {display(proof.ref)}" if proof.ref else ""
        yield f"{relation_of(recipe)}; upstream {display(wanted.origin.public)}{at}"
        reasons = dict.fromkeys(patch.reason for patch in proof.patched.values())
        yield from (f"reason: {reason}" for reason in reasons if reason)
        if stale := proof.patched.keys() - recipe.changes.keys():
            yield f"declared as patched, but as upstream has them: {list_some(sorted(stale))}"
        if uncompared := self.recipes.uncompared.get(copy.place):
            yield f"excluded and untracked, so not compared: {list_some(uncompared)}"


def _without_a_reason(recipe: Recipe, proof: Proof) -> list[bytes]:
    return [name for name in recipe.local_edits if not proof.patched[name].reason]
