"""Decides whether a copy may go into the lock as it now is."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from ...core.causes import COSMETIC
from ...core.listing import Change, compare, core_of, name_of
from ...core.names import is_within, sample, to_text
from ...errors import SwhidError, unless_error
from ...lockfile.copies import Copy
from ...lockfile.model import PathEntry, Proof
from ...project.remedies import Commands
from ...project.results import DRIFT, ERROR, OK, SKIPPED, Result, row_for
from ...recipes.inferring import Known, Recipes
from ...recipes.model import EDITED, Recipe
from ...recipes.proofs import proof_of, standing_reasons, tally
from ...recipes.rebuilding import Rebuilt, rebuild
from ...recipes.rules import Declared
from ...recipes.showing import edits_shown, is_related, unrelated
from ...recipes.sources import is_licence
from ...recipes.stand_in import locked_recipe
from ...recipes.unapplied import patch_notes
from ...upstreams.fetching import Fetched
from ...upstreams.identities import enriched
from ...upstreams.releases import NotPublic, Release, Wanted, moved_anchor
from .jobs import Job

_PATCHES = "If patch files of yours make these changes, `swhid-ci add --upstream` takes them with --patches."


class Verdict(NamedTuple):
    row: Result
    proven: Copy | None = None  # for the lock


class _Finding(NamedTuple):
    recipe: Recipe
    reasons: Mapping[bytes, str | None]  # that still hold
    unexplained: list[Change]
    notes: list[str]


class Judge(NamedTuple):
    recipes: Recipes
    fetched: Fetched
    reason: str | None
    locked: Mapping[bytes, PathEntry]

    def verdict(self, job: Job, is_required: bool) -> Verdict:
        try:
            if (wanted := unless_error(job.wanted)) is None:
                raise NotPublic("it has no public name with a version, and no known origin")
            return self._compared(job, wanted, unless_error(self.fetched[wanted]))
        except NotPublic as error:
            return Verdict(_without_a_release(job, is_required, error, self._by_its_lead(job.copy)))
        except SwhidError as error:
            return Verdict(row_for(job.copy, ERROR)._replace(notes=error.lines))

    def _by_its_lead(self, copy: Copy) -> str | None:
        """No lead is followed unasked."""
        identity, commands = copy.identity, Commands(self.recipes.contents.project)
        if identity.lead is None:
            return None
        is_a_release = identity.lead.startswith("pkg:") and identity.stated_version
        source = f"{identity.lead}@{identity.stated_version}" if is_a_release else identity.lead
        options = [f"--upstream={source}"] if source.startswith("-") else ["--upstream", source]
        command = commands.ours("add", *options, names=list(map(commands.here, self._entries_of(copy))))
        return f"if its lead is right, prove it with `{command}`"

    def _entries_of(self, copy: Copy) -> list[bytes]:
        """A library of several files among the project's own has an entry for each."""
        if (whole := copy.identity.part_of) is None:
            return [copy.place]
        return sorted(path for path, entry in self.locked.items() if entry.identity and entry.identity.part_of == whole)

    def _compared(self, job: Job, wanted: Wanted, release: Release) -> Verdict:
        row = row_for(job.copy, DRIFT)._replace(actual=job.copy.swhid)
        if moved := moved_anchor(wanted, release):
            return Verdict(row._replace(expected=wanted.anchor, actual=release.anchor, notes=[moved]))
        rebuilt = self._rebuilt(job, release)
        finding = _after_a_change(job, rebuilt) if rebuilt else self._at_first(job, release)
        why_pruned = job.old.proof.reason if job.old and job.old.proof else None
        if self.reason and finding.unexplained:
            return self._with_the_reason(job, row, finding, why_pruned)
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
        if job.old and job.proof:
            known = Known.from_the_lock(job.old, release)
        else:
            known = Known(Declared.of(job.old.proof if job.old else None))
        recipe = self.recipes.infer(job.copy, job.entry, release, known)
        reasons = standing_reasons(recipe, job.old)
        return _Finding(recipe, reasons, edits_shown(recipe, set(recipe.local_edits) - reasons.keys()), [])

    def _with_the_reason(self, job: Job, row: Result, finding: _Finding, why_pruned: str | None) -> Verdict:
        if not (job.proof or is_related(finding.recipe)):
            raise unrelated(job.copy.place, finding.recipe)
        reasons = {**finding.reasons, **{name_of(change.path): self.reason for change in finding.unexplained}}
        if any(change.change == "removed" for change in finding.unexplained):
            why_pruned = self.reason
        explained = finding._replace(reasons=reasons, unexplained=[])
        return self._concluded(job, row, explained, proof_of(finding.recipe, reasons, why_pruned))

    def _concluded(self, job: Job, row: Result, finding: _Finding, proof: Proof) -> Verdict:
        recipe, unexplained = finding.recipe, finding.unexplained
        changes = recipe.changes | {name_of(change.path): change for change in unexplained}
        with_a_reason = {name for name, reason in finding.reasons.items() if reason}
        notes = [*finding.notes, *patch_notes(recipe)]
        row = row._replace(expected=core_of(proof.swhid), changes=list(changes.values()), notes=notes).detailed(
            relation=proof.relation,
            summary=tally(recipe, with_a_reason, len(unexplained)),
            unexplained=[change.path for change in unexplained],
        )
        if unexplained:
            return Verdict(self._with_the_way_out(job, row, recipe))
        proven = job.copy._replace(proof=proof, identity=enriched(job.copy.identity, recipe.release))
        return Verdict(row._replace(status=OK), proven)

    def _with_the_way_out(self, job: Job, row: Result, recipe: Recipe) -> Result:
        copy, contents = job.copy, self.recipes.contents
        if not (job.proof or is_related(recipe)):
            return row._replace(notes=unrelated(copy.place, recipe).lines)
        name = self._locked_name(job)
        accept = Commands(contents.project).ours("prove", "--reason", "say why here", names=[to_text(name)])
        has_patches = any(each.endswith((b".patch", b".diff")) for each in contents.children(copy.entry))
        return row._replace(
            notes=[*row.notes, _PATCHES] if has_patches and not recipe.rules.patches else row.notes, accept=[accept]
        )

    def _locked_name(self, job: Job) -> bytes:
        """The narrowest by which the lock knows it."""
        copy, old = job.copy, job.old
        part = self.locked[copy.entry].components.get(old.key or "") if old else None
        paths = tuple(path for path in copy.paths if part and path in part.paths)
        return copy._replace(paths=paths).place if paths else copy.entry


def _without_a_release(job: Job, is_required: bool, error: NotPublic, by_its_lead: str | None) -> Result:
    status = ERROR if is_required else SKIPPED
    changes = compare((job.old.files if job.old else None) or {}, job.copy.files or {})
    notes = [by_its_lead or f"{error}; say where it came from with `swhid-ci add PATH --upstream SRC`"]
    return row_for(job.copy, DRIFT if job.has_changed else status)._replace(changes=changes, notes=notes)


def _after_a_change(job: Job, rebuilt: Rebuilt) -> _Finding:
    """Local edits that the build gives keep their reasons. The build's other differences need one."""
    now, proof = rebuilt.now, job.old.proof if job.old else None
    reasons = {**standing_reasons(now, job.old), **_carried_reasons(rebuilt, job)}
    unproven = [name for name in rebuilt.differences.names if name not in reasons and not _is_proven(rebuilt, name)]
    edits = set(now.local_edits) - reasons.keys()
    unexplained = [
        *edits_shown(now, edits),
        *rebuilt.differences.changes([name for name in unproven if name not in edits]),
    ]
    notes = [lost.note(proof) for lost in rebuilt.differences.lost_patches()]
    return _Finding(now, reasons, unexplained, [*notes, *_reformatted(rebuilt)])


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
    has_its_source = step.source in (None, build.sources.get(name)) or rebuilt.now.is_in_place(name)
    is_a_licence = is_licence(name) and is_licence(step.source or b"")
    return step.how != EDITED and (has_its_source or is_a_licence)


def _reformatted(rebuilt: Rebuilt) -> list[str]:
    steps = rebuilt.now.steps
    names = [name for name in rebuilt.differences.names if name in steps and steps[name].how in (*COSMETIC, "mode")]
    return [f"newly not upstream's in mode or white space: {sample(names)}"] if names else []
