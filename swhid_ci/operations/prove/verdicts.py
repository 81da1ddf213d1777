"""Decides whether a copy may go into the lock as it now is."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...core.causes import COSMETIC
from ...core.ecosystems import is_tool_file
from ...core.file_names import is_licence_file
from ...core.listing import Change, core_of, name_of
from ...core.names import is_within, list_some, to_text
from ...ecosystem_base.recipes import EDITED, TOOL_FILE
from ...errors import SwhidError, unless_error
from ...lockfile.copies import Copy
from ...lockfile.model import Identity, Lock, Proof
from ...project.remedies import Commands
from ...project.results import DRIFT, ERROR, OK, Details, Result, result_for
from ...provenance.recipes.inferring import Known, Recipes
from ...provenance.recipes.model import Recipe
from ...provenance.recipes.proofs import (
    counts_of,
    counts_of_edits,
    in_words,
    proof_of,
    standing_reasons,
    succeeding,
    tally,
)
from ...provenance.recipes.rebuilding import Rebuilt, rebuild
from ...provenance.recipes.rules import Declared
from ...provenance.recipes.showing import edits_shown, is_related, unrelated
from ...provenance.recipes.stand_in import locked_recipe
from ...provenance.recipes.submodules import submodule_notes
from ...provenance.recipes.unapplied import patch_notes
from ...provenance.tracing.model import Traced
from ...provenance.tracing.placing import known_by
from ...provenance.upstreams.describing import described
from ...provenance.upstreams.fetching import Fetched
from ...provenance.upstreams.release_metadata import enriched, identity_after, misnaming
from ...provenance.upstreams.releases import NotPublic, Release, ReleaseRequest, moved_anchor
from .jobs import Job
from .unproven import Unproven

_PATCHES = "If patch files of yours make these changes, `swhid-ci add --upstream` takes them with --patches."


class Verdict(NamedTuple):
    row: Result
    proven: Copy | None = None  # for the lock
    as_it_stands: Copy | None = (
        None  # an unchanged copy with the proof that it would have, though its edits lack a reason
    )


class _Finding(NamedTuple):
    recipe: Recipe
    reasons: Mapping[bytes, str | None]  # that still hold
    unexplained: list[Change]
    notes: list[str]
    inherited: Sequence[bytes] = ()  # the edits with no reason that a hand-made copy was locked with


class Judge(NamedTuple):
    recipes: Recipes
    fetched: Fetched
    reason: str | None
    lock: Lock
    may_be_format_3: bool
    with_diff: bool

    def verdict(self, job: Job, is_required: bool) -> Verdict:
        try:
            if (wanted := unless_error(job.wanted)) is None:
                raise NotPublic("it has no public name with a version, and no known origin")
            return self._compared(job, wanted, unless_error(self.fetched[wanted]))
        except NotPublic as error:
            unproven = Unproven(Commands(self.recipes.contents.project), self.lock.paths)
            return Verdict(unproven.row(job, is_required, str(error)))
        except SwhidError as error:
            return Verdict(
                result_for(job.copy, ERROR)
                ._replace(notes=error.lines)
                .with_details(Details(as_locked=job.is_as_locked))
            )

    def _compared(self, job: Job, wanted: ReleaseRequest, release: Release) -> Verdict:
        row = result_for(job.copy, DRIFT)._replace(actual=job.copy.swhid)
        if moved := moved_anchor(wanted, release):
            return Verdict(row._replace(expected=wanted.anchor, actual=release.anchor, notes=[moved]))
        rebuilt = self._rebuilt(job, release)
        finding = _after_a_change(job, rebuilt) if rebuilt else self._at_first(job, release)
        why_pruned = job.old_proof.reason if job.old_proof else None
        if self.reason and finding.unexplained:
            return self._with_the_reason(job, row, finding, why_pruned)
        if self.reason and not job.has_changed:  # a reason for a change says nothing of the older edits
            reasons = {**finding.reasons, **dict.fromkeys(finding.inherited, self.reason)}
            finding = finding._replace(reasons=reasons, inherited=())
        return self._concluded(job, row, finding, proof_of(finding.recipe, finding.reasons, why_pruned))

    def _rebuilt(self, job: Job, release: Release) -> Rebuilt | None:
        """None where the copy is as locked, or nothing is known of its earlier recipe."""
        if job.locked is None or (wanted := job.locked.wanted) is None:
            return None
        old, fetched = job.locked.copy, self.fetched[wanted]
        if old.proof is None and isinstance(fetched, SwhidError):
            return None
        earlier = locked_recipe(self.recipes, old, job.locked.entry, wanted, fetched)
        return rebuild(earlier, old, release, job.copy, job.entry, self.recipes)

    def _at_first(self, job: Job, release: Release) -> _Finding:
        if isinstance(job.outcome, Traced):
            known = known_by(job.outcome, job.copy)._replace(declared=Declared.of(job.old_proof))
        elif job.old and job.proof:
            known = Known.from_the_lock(job.old, release)
        else:
            known = Known(Declared.of(job.old_proof))
        recipe = self.recipes.infer(job.copy, job.entry, release, known)
        reasons = standing_reasons(recipe, job.old)
        notes = []
        if isinstance(job.outcome, Traced) and job.old_proof:  # the files are as locked, and only their base is new
            given = {name: patch.reason for name, patch in job.old_proof.patched.items() if patch.reason}
            reasons = {name: reason for name, reason in given.items() if name in recipe.changes}
            notes = _dropped_reasons({name: reason for name, reason in given.items() if name not in reasons})
        edits = set(recipe.local_edits) - reasons.keys()
        inherited = _as_locked(job, recipe, edits)
        return _Finding(recipe, reasons, edits_shown(recipe, edits.difference(inherited)), notes, inherited)

    def _with_the_reason(self, job: Job, row: Result, finding: _Finding, why_pruned: str | None) -> Verdict:
        if not _is_related(job, finding.recipe):
            raise unrelated(job.copy.place, finding.recipe)
        reasons = {**finding.reasons, **{name_of(change.path): self.reason for change in finding.unexplained}}
        if any(change.change == "removed" for change in finding.unexplained):
            why_pruned = self.reason
        explained = finding._replace(reasons=reasons, unexplained=[])
        return self._concluded(job, row, explained, proof_of(finding.recipe, reasons, why_pruned))

    def _concluded(self, job: Job, row: Result, finding: _Finding, proof: Proof) -> Verdict:
        recipe, unexplained = finding.recipe, finding.unexplained
        with_a_reason = {name for name, reason in finding.reasons.items() if reason}
        accepted = edits_shown(recipe, set(recipe.local_edits)) if self.with_diff else []
        changes = recipe.changes | {name_of(change.path): change for change in (*accepted, *unexplained)}
        notes = [
            *(job.outcome.notes if isinstance(job.outcome, Traced) else ()),
            *finding.notes,
            *patch_notes(recipe),
            *submodule_notes(recipe),
        ]
        row = row._replace(expected=core_of(proof.swhid), changes=list(changes.values()), notes=notes).with_details(
            Details(
                relation=proof.relation,
                summary=tally(recipe, with_a_reason, len(unexplained) + len(finding.inherited)),
                unexplained=[change.path for change in unexplained],
                as_locked=job.is_as_locked,
                place=to_text(self._locked_name(job)),
            )
        )
        # A release that is found in place of one that the user added stays spelled as that was.
        proof = proof._replace(is_traced=isinstance(job.outcome, Traced) and job.lead is not None)
        proof = succeeding(job.old_proof, proof, self.may_be_format_3 or isinstance(job.outcome, Traced))
        proven = job.copy._replace(proof=proof, identity=self._identity(job, recipe))
        if unexplained:
            is_recordable = not job.has_changed and _is_related(job, recipe)
            return Verdict(self._with_the_way_out(job, row, recipe), as_it_stands=proven if is_recordable else None)
        if job.is_hand_made:
            counts = counts_of(recipe, with_a_reason) | counts_of_edits(recipe, finding.inherited)
            row = _as_traced(row, proven, counts, [recipe.changes[name].path for name in finding.inherited])
        return Verdict(row._replace(status=OK), proven)

    def _identity(self, job: Job, recipe: Recipe) -> Identity:
        """Return the copy's identity if its release is proven. Grading takes the version back if it is not."""
        copy, release, old = job.copy, recipe.release, job.old_proof
        doubt = job.outcome.doubt if isinstance(job.outcome, Traced) else job.confirmation and job.confirmation.doubt
        if doubt and old and old.doubt:  # any version that it has is the user's
            return copy.identity
        if isinstance(job.outcome, Traced):
            return described(identity_after(copy, release, self.lock), copy, release, recipe.place)
        if old and not copy.identity.has_manifest and (old.doubt or misnaming(copy.identity, release, False)):
            return identity_after(copy, release, self.lock)
        return enriched(copy.identity, release)

    def _with_the_way_out(self, job: Job, row: Result, recipe: Recipe) -> Result:
        copy, contents = job.copy, self.recipes.contents
        if not _is_related(job, recipe):
            return row._replace(notes=unrelated(copy.place, recipe).lines)
        name = self._locked_name(job)
        accept = Commands(contents.project).ours("prove", "--reason", "say why here", names=[to_text(name)])
        has_patches = any(each.endswith((b".patch", b".diff")) for each in contents.children(copy.entry))
        if isinstance(job.outcome, Traced):
            row = row._replace(notes=[f"it was compared with {job.outcome.label}, which fits it best", *row.notes])
        return row._replace(
            notes=[*row.notes, _PATCHES] if has_patches and not recipe.rules.patches else row.notes, accept=[accept]
        )

    def _locked_name(self, job: Job) -> bytes:
        """The narrowest by which the lock knows it."""
        copy, old = job.copy, job.old
        part = self.lock.paths[copy.entry].components.get(old.key or "") if old else None
        paths = tuple(path for path in copy.paths if part and path in part.paths)
        return copy._replace(paths=paths).place if paths else copy.entry


def _is_related(job: Job, recipe: Recipe) -> bool:
    return bool(job.proof) or isinstance(job.outcome, Traced) or is_related(recipe)


def _dropped_reasons(reasons: Mapping[bytes, str]) -> list[str]:
    """Return a note for each reason that was given for files that turn out to be upstream's."""
    files = defaultdict(list)
    for name, reason in sorted(reasons.items()):
        files[reason].append(name or b"the file")
    return [f"no longer a local patch: {list_some(names)}; its reason was: {reason}" for reason, names in files.items()]


def _as_locked(job: Job, recipe: Recipe, edits: set[bytes]) -> list[bytes]:
    """Those of a hand-made copy's edits that are no news: the lock has these very files, and its proof lists them."""
    if job.old is None or not job.is_hand_made:
        return []
    locked, proof = job.old.files or {}, job.old.proof
    same = (name for name in edits if locked.get(name) == recipe.files[name])
    return sorted(name for name in same if proof is None or name in proof.patched or isinstance(job.outcome, Traced))


def _as_traced(row: Result, proven: Copy, counts: dict[str, int], inherited: list[str]) -> Result:
    proof = proven.proof
    return row._replace(name=proven.identity.name).with_details(
        Details(
            component=proven.identity.name,
            stated_version=proven.identity.stated_version,
            ref=proof.ref if proof else None,
            part_of=proven.identity.part_of,
            counts=counts,
            summary=in_words(counts),
            inherited=inherited,
        )
    )


def _after_a_change(job: Job, rebuilt: Rebuilt) -> _Finding:
    """Local edits that the build gives keep their reasons. The build's other differences need one."""
    now, proof = rebuilt.now, job.old_proof
    reasons = {**standing_reasons(now, job.old), **_carried_reasons(rebuilt, job)}
    unproven = [name for name in rebuilt.differences.names if name not in reasons and not _is_proven(rebuilt, name)]
    inherited = sorted(rebuilt.carried.keys() - reasons.keys()) if job.is_hand_made else []
    edits = set(now.local_edits) - reasons.keys() - set(inherited)
    unexplained = [
        *edits_shown(now, edits),
        *rebuilt.differences.changes([name for name in unproven if name not in edits]),
    ]
    notes = [lost.note(proof) for lost in rebuilt.differences.lost_patches()]
    return _Finding(now, reasons, unexplained, [*notes, *_reformatted(rebuilt)], inherited)


def _carried_reasons(rebuilt: Rebuilt, job: Job) -> dict[bytes, str]:
    patched = job.old.proof.patched if job.old and job.old.proof else {}
    if job.old and job.copy.base and not job.old.base:  # it has one path left, and names its files from there
        inside = (name for name in patched if is_within(name, job.copy.base))
        patched = {name.removeprefix(job.copy.base).lstrip(b"/"): patched[name] for name in inside}
    reasons = {name: patched[old].reason for name, old in rebuilt.carried.items() if old in patched}
    return {name: reason for name, reason in reasons.items() if reason}


def _is_proven(rebuilt: Rebuilt, name: bytes) -> bool:
    """A project may change its own recipe, where `review` lets no branch do so: it may give up a patch, take more of
    upstream's files, or declare new rules. Each file must still be made from the source that the build has for it.
    """
    build, step = rebuilt.build, rebuilt.now.steps.get(name)
    if step is None:
        return name not in build.sources and name not in rebuilt.differences.omitted
    if step.how == TOOL_FILE and not is_tool_file(name):  # what a tool built: no release has it, and it may be run
        return build.is_bump
    has_its_source = step.source in (None, build.sources.get(name)) or rebuilt.now.is_in_place(name)
    is_a_licence = is_licence_file(name) and is_licence_file(step.source or b"")
    return step.how != EDITED and (has_its_source or is_a_licence)


def _reformatted(rebuilt: Rebuilt) -> list[str]:
    steps = rebuilt.now.steps
    names = [name for name in rebuilt.differences.names if name in steps and steps[name].how in (*COSMETIC, "mode")]
    return [f"newly not upstream's in mode or white space: {list_some(names)}"] if names else []
