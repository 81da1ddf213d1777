"""Judges each copy that a branch changed: the base's recipe is built on the branch's release, as `update` would."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from ...core.listing import Change, Listing, compare, name_of
from ...core.names import count, display, list_some
from ...ecosystem_base.releases import NotPublic, RefIsGone, Release, ReleaseRequest, moved_anchor
from ...entries.paths.proof_updates import local_patches
from ...errors import SwhidError, unless_error
from ...lockfile.copies import Copy
from ...project.results import DRIFT, ERROR, OK, Details, Result, result_for
from ...provenance.recipes.differences import PERHAPS_GONE, LostPatch
from ...provenance.recipes.inferring import Known, Recipes
from ...provenance.recipes.model import Recipe
from ...provenance.recipes.rebuilding import Rebuilt, rebuild
from ...provenance.recipes.showing import edits_shown
from ...provenance.recipes.stand_in import locked_recipe
from ...provenance.tracing.confirming import Claim
from ...provenance.upstreams.fetching import Fetched, fetch_all, scratch_folder
from ...provenance.upstreams.release_metadata import version_of
from . import order, origins, records
from .entries import with_diffs
from .model import Concern, Pair, Side, SideCopy
from .stanzas import Stanzas

_IS_NEW = "it is new, so someone must choose to trust it"


class Judgement(NamedTuple):
    row: Result
    concerns: list[Concern]


def judge_all(pairs: list[Pair], base: Side, head: Side, stanzas: Stanzas, offline: bool) -> list[Judgement]:
    doubts = [_offline_concerns(pair, head) for pair in pairs]
    wanted = [pair.new.wanted for pair in pairs]
    wanted += [pair.old.wanted for pair, found in zip(pairs, doubts, strict=True) if pair.old and not found]
    with scratch_folder() as scratch:
        fetched = {} if offline else fetch_all(filter(None, wanted), scratch)
        judge = _Judge(base, head, stanzas, fetched, scratch, offline)
        return [judge.judge(pair, found) for pair, found in zip(pairs, doubts, strict=True)]


def _offline_concerns(pair: Pair, head: Side) -> list[Concern]:
    found = [records.unlike_its_manifest(pair)]
    if pair.old:
        found += [origins.moved_trust(pair, pair.old, head.contents.project), origins.weakened_proof(pair, pair.old)]
    return list(filter(None, found))


class _Judge(NamedTuple):
    base: Side
    head: Side
    stanzas: Stanzas
    fetched: Fetched
    scratch: str
    offline: bool

    def judge(self, pair: Pair, doubts: list[Concern]) -> Judgement:
        if (wanted := pair.new.wanted) is None or self.offline:
            problem = "--offline proves nothing" if self.offline else "it has no known upstream"
            downgrade = order.downgraded_by_its_own_word(pair, pair.old.version if pair.old else None)
            return Judgement(self._not_proven(pair, [problem]), [*doubts, *filter(None, [downgrade])])
        try:
            release = unless_error(self.fetched[wanted])
            if moved := moved_anchor(wanted, release):
                raise RefIsGone(moved)
            return self._against(pair, order.Named(wanted, release), doubts)
        except SwhidError as error:
            row = self._not_proven(pair, error.lines)
            return Judgement(row._replace(status=ERROR) if _is_outage(pair, doubts, error) else row, doubts)

    def _against(self, pair: Pair, new: order.Named, doubts: list[Concern]) -> Judgement:
        old = pair.old
        if doubts or old is None or old.wanted is None:
            return Judgement(self._untrusted(pair, new), doubts)
        earlier = locked_recipe(self.base.recipes, old.copy, old.entry, old.wanted, self.fetched[old.wanted])
        if concern := order.not_a_later_release(pair, order.Named(old.wanted, earlier.release), new, self.scratch):
            return Judgement(self._untrusted(pair, new), [concern])
        rebuilt = rebuild(earlier, old.copy, new.release, pair.new.copy, pair.new.entry, self.head.recipes)
        concerns = [
            records.misnamed(pair, new.release, self.head.lock),
            records.false_commit(pair, new.wanted, new.release, self.scratch),
            *self.stanzas.of_copy(pair, old, rebuilt.build),
        ]
        if pair.new.copy.proof:
            claim = Claim([pair.new.copy], new.wanted, new.release)
            concerns.append(records.changed_basis(pair, old, claim, self.head.contents, self.scratch))
        if not rebuilt.differences.names:  # else the proof follows files that a person must look at anyway
            concerns.append(records.false_proof(pair, self._recipe_to_record(pair, rebuilt)))
            concerns.append(records.excluded_edits(pair, old))
        return Judgement(_rebuilt_row(pair, old, rebuilt), list(filter(None, concerns)))

    def _recipe_to_record(self, pair: Pair, rebuilt: Rebuilt) -> Recipe:
        """A proof covers excluded files too, though no review does."""
        if not pair.new.copy.exclude:
            return rebuilt.now
        known = Known(rebuilt.now.rules.declared, rebuilt.now.place, rebuilt.build.sources)
        return Recipes(self.head.contents).infer(pair.new.copy, pair.new.entry, rebuilt.build.release, known)

    def _untrusted(self, pair: Pair, new: order.Named) -> Result:
        """The base vouches for nothing here, so this only helps the person who must look."""
        copy, changed = pair.new.copy, _changed_names(pair)
        recipe = self.head.recipes.of_locked(copy, pair.new.entry, new.release)
        if new.wanted.origin.path:  # a stranger's lock must not get this machine's files printed
            ours = compare({}, {name: recipe.files[name] for name in recipe.local_edits})
            changes = with_diffs(self.base, self.head, copy.root, ours)
        else:
            changes = edits_shown(recipe, recipe.local_edits)
        notes = [*_patches_at_risk(pair), *_reasons(copy, changes)] if pair.old else [_IS_NEW]
        row = _row(pair, _is_bump_by_its_own_word(pair))._replace(changes=changes, notes=notes)
        return _with_tally(row, changed, recipe.local_edits, new.release)

    def _not_proven(self, pair: Pair, notes: list[str]) -> Result:
        copy, is_bump = pair.new.copy, _is_bump_by_its_own_word(pair)
        row = _row(pair, is_bump)
        if copy.files is None or (pair.old and pair.old.copy.files is None):
            return row._replace(notes=notes).with_details(Details(summary="changed, with no file list"))
        changes = [each for change in compare(pair.before, copy.files) for each in _without_rename(change)]
        if pair.old and not (self.offline and is_bump):
            changes = with_diffs(self.base, self.head, copy.root, changes)
        row = row._replace(changes=changes, notes=[*notes, *_patches_at_risk(pair), *_reasons(copy, changes)])
        return row.with_details(Details(summary=f"{count(len(changes), 'changed file')}, not proven"))


def _is_outage(pair: Pair, doubts: list[Concern], error: SwhidError) -> bool:
    """Only an origin that the base trusted must be reachable."""
    return pair.old is not None and not doubts and not isinstance(error, (NotPublic, RefIsGone))


def _rebuilt_row(pair: Pair, old: SideCopy, rebuilt: Rebuilt) -> Result:
    build, changes = rebuilt.build, rebuilt.differences.changes()
    carried = [name or b"the file" for name in sorted(rebuilt.carried)] if build.is_bump else []
    notes = [f"local patches carried over unchanged: {list_some(carried)}"] if carried else []
    notes += [
        f"the base's patch to {display(name or b'it')} cannot be carried over: {each.why}"
        for name, each in build.conflicts.items()
    ]
    notes += [lost.note(old.copy.proof) for lost in rebuilt.differences.lost_patches()]
    notes += _reasons(pair.new.copy, changes)
    row = _row(pair, build.is_bump)._replace(status=DRIFT if changes else OK, changes=changes, notes=notes)
    not_upstreams = [name for name in (*rebuilt.differences.names, *rebuilt.carried) if not _is_pristine(rebuilt, name)]
    return _with_tally(row, _changed_names(pair), not_upstreams, build.release)


def _is_pristine(rebuilt: Rebuilt, name: bytes) -> bool:
    """A file that has lost its patch differs from the build, and is upstream's all the same."""
    step = rebuilt.build.step_behind(name)
    is_there = step is not None and step.is_local_patch and name in rebuilt.now.files
    return is_there and rebuilt.now.files[name] == rebuilt.build.upstreams_node(name)


def _row(pair: Pair, is_bump: bool) -> Result:
    new = pair.new
    row = result_for(new.copy, DRIFT)._replace(actual=new.copy.swhid)
    row = row.with_details(
        Details(
            change="added", old_version=None, version=new.version, old_license=None, license=new.copy.identity.license
        )
    )
    if (old := pair.old) is None:
        return row
    change = "bumped" if is_bump else "changed"
    return row._replace(expected=old.copy.swhid).with_details(
        Details(change=change, old_version=old.version, old_license=old.copy.identity.license)
    )


def _with_tally(row: Result, changed: set[bytes], not_upstreams: Iterable[bytes], release: Release) -> Result:
    summary = f"{len(changed.difference(not_upstreams))} of {len(changed)} changed files are upstream's"
    return row.with_details(Details(summary=summary, proven_against=version_of(release) or release.origin))


def _is_bump_by_its_own_word(pair: Pair) -> bool:
    old, new = pair.old, pair.new
    if old is None:
        return False
    return old.version != new.version or (new.version is None and _name_of(old.wanted) != _name_of(new.wanted))


def _name_of(wanted: ReleaseRequest | None) -> object:
    return (wanted.origin, wanted.ref) if wanted else None


def _changed_names(pair: Pair) -> set[bytes]:
    files: Listing = pair.new.copy.files or {}
    return {name for name in pair.before | files if pair.before.get(name) != files.get(name)}


def _patches_at_risk(pair: Pair) -> list[str]:
    """With no build to tell, each of the base's local patches whose file has changed."""
    proof = pair.old.copy.proof if pair.old else None
    changed = local_patches(proof).keys() & _changed_names(pair)
    return [LostPatch(name, PERHAPS_GONE).note(proof) for name in sorted(changed)]


def _without_rename(change: Change) -> list[Change]:
    if change.old_path is None:
        return [change]
    return [Change(change.old_path, "removed", old=change.old), Change(change.path, "added", new=change.new)]


def _reasons(copy: Copy, changes: Iterable[Change]) -> list[str]:
    if copy.proof is None:
        return []
    patches = (copy.proof.patched.get(name_of(change.path)) for change in changes)
    reasons = dict.fromkeys(patch.reason if patch else copy.proof.reason for patch in patches)
    return [f"the branch's reason, which approves nothing: {reason}" for reason in reasons if reason]
