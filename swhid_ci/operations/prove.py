"""`prove`: compares each library with its release, and accepts it as far as that proves it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ..core.listing import Change, Listing, compare, core_of, name_of
from ..core.names import to_text
from ..errors import SwhidError, unless_error
from ..lockfile.copies import Copy, copies_in, copy_of, predecessors
from ..lockfile.model import PathEntry, Upstream
from ..manifests.stanzas import locked_digests
from ..paths.components import Draft, captioned, news, taking
from ..paths.departures import with_records
from ..paths.mint import Minter, Request, require_file_list
from ..project.contents import Contents, contents_of
from ..project.edit import Edit
from ..project.location import Project
from ..project.remedies import Commands
from ..project.results import DRIFT, ERROR, OK, PATH, SKIPPED, Result, row_for
from ..project.selection import Selection
from ..upstreams.fetching import Fetched, fetch_all, scratch_folder
from ..upstreams.identities import enriched
from ..upstreams.proofs import (
    Prover,
    dropped_patches,
    moved_anchor,
    newly_left_out,
    newly_placed,
    record_of,
    standing_reasons,
    tally,
    unowned_note,
    unrelated,
    wanted_for,
)
from ..upstreams.releases import NotPublic, Release, Wanted, place_in


class _Job(NamedTuple):
    copy: Copy  # as its files are now
    entry: PathEntry  # likewise
    old: Copy | None  # as it is locked
    wanted: Wanted | SwhidError | None

    @property
    def has_drifted(self) -> bool:
        now, locked = (each and (each.swhid, each.files, each.identity.release) for each in (self.copy, self.old))
        return now != locked

    @property
    def record(self) -> Upstream | None:
        """The one that the lock has of this same release."""
        is_same = self.old and self.old.identity.release == self.copy.identity.release
        return self.old.upstream if self.old and is_same else None


def prove(edit: Edit, chosen: Selection, reason: str | None, is_named: bool) -> list[Result]:
    minter = Minter(edit, {path: Request.like(entry) for path, entry in chosen.paths.items()})
    drafts: dict[bytes, Draft] = {}
    rows = []
    for path, entry in sorted(chosen.paths.items()):
        try:
            if entry.split or entry.identity:
                require_file_list(edit.project, path, entry)
            drafts |= minter.drafts([path])
        except SwhidError as error:
            rows.append(Result(to_text(path), PATH, ERROR, notes=error.lines))
    with contents_of(edit.project) as contents, scratch_folder() as scratch:
        jobs = {path: list(_jobs(path, draft, chosen, contents)) for path, draft in drafts.items()}
        fetched = fetch_all(
            (job.wanted for each in jobs.values() for job in each if isinstance(job.wanted, Wanted)), scratch
        )
        judge, entries = _Judge(Prover(contents), fetched, reason), {}
        for path, draft in drafts.items():
            verdicts = [judge.verdict(job, is_named and len(jobs[path]) == 1) for job in jobs[path]]
            entries[path] = _accepting(chosen.paths[path], draft.entry, [copy for _, copy in verdicts if copy])
            rows += [row for row, _ in verdicts]
            if path not in chosen.only:
                rows += _rest(edit.project, path, entries[path], draft.entry, {job.copy.key for job in jobs[path]})
                edit.lines += unowned_note(path, entries[path])
            edit.lines += news(chosen.paths[path], entries[path]) if entries[path].split else []
    edit.lock.paths |= entries
    return rows


def _jobs(path: bytes, draft: Draft, chosen: Selection, contents: Contents) -> Iterator[_Job]:
    locked = chosen.paths[path]
    earlier = predecessors(locked.components, draft.entry.components)
    for copy in copies_in(path, draft.entry._replace(upstream=locked.upstream)):
        key = earlier.get(copy.key or "")
        if not chosen.takes(path, key):
            continue
        is_new = copy.key is not None and not (key and locked.components[key].paths)
        job = _Job(copy, draft.entry, None if is_new else copy_of(path, locked, key), None)
        try:
            yield job._replace(wanted=wanted_for(copy, job.record, draft.libraries.get(copy.key or ""), contents))
        except SwhidError as error:
            yield job._replace(wanted=error)


class _Judge(NamedTuple):
    prover: Prover
    fetched: Fetched
    reason: str | None

    def verdict(self, job: _Job, is_required: bool) -> tuple[Result, Copy | None]:
        """The row, and the copy to put in the lock if it may go there."""
        try:
            if isinstance(job.wanted, SwhidError):
                raise job.wanted
            if job.wanted is None:
                raise NotPublic("it has no public name with a version, and no known origin")
            return self._compared(job, job.wanted, unless_error(self.fetched[job.wanted]))
        except NotPublic as error:
            status = DRIFT if job.has_drifted else ERROR if is_required else SKIPPED
            changes = compare(job.old.files or {} if job.old else {}, job.copy.files or {})
            notes = [f"{error}; say where it came from with `swhid-ci add PATH --upstream SRC`"]
            return row_for(job.copy, status)._replace(changes=changes, notes=notes), None
        except SwhidError as error:
            return row_for(job.copy, ERROR)._replace(notes=error.lines), None

    def _compared(self, job: _Job, wanted: Wanted, release: Release) -> tuple[Result, Copy | None]:
        copy, old, rules = job.copy, job.old, job.old.upstream if job.old else None
        row = row_for(copy, DRIFT)._replace(actual=copy.swhid)
        if moved := moved_anchor(wanted, release):
            return row._replace(expected=wanted.anchor, actual=release.anchor, notes=[moved]), None
        is_placed = job.record and old and len(old.paths) == len(copy.paths)
        comparison = self.prover.compare(
            copy, job.entry, release, place_in(job.record) if job.record and is_placed else None, rules
        )
        reasons, lost = standing_reasons(comparison, old), newly_left_out(comparison, copy, old)
        changes = [*comparison.changes, *lost, *newly_placed(comparison, copy, old)]
        unexplained = [each for each in changes if not each.cause and name_of(each.path) not in reasons]
        why_pruned = rules.reason if rules else None
        if self.reason and unexplained:
            if not (job.record or comparison.is_related):
                raise unrelated(copy, release)
            reasons |= {name_of(each.path): self.reason for each in unexplained}
            unexplained, why_pruned = [], self.reason if lost else why_pruned
        record = record_of(comparison, reasons, why_pruned, rules)
        changes = [each if each in unexplained else each._replace(diff=None) for each in changes]
        row = row._replace(
            expected=core_of(record.swhid), changes=changes, notes=dropped_patches(comparison, old)
        ).detailed(
            relation=record.relation,
            summary=tally(comparison, reasons, len(unexplained)),
            unexplained=[each.path for each in unexplained],
        )
        if not unexplained:
            return row._replace(status=OK), copy._replace(upstream=record, identity=enriched(copy.identity, release))
        commands = Commands(self.prover.contents.project)
        name = to_text(copy.place if old and old.place == copy.place else copy.entry)
        if not (job.record or comparison.is_related):
            return row._replace(notes=[str(unrelated(copy, release))]), None
        notes = ["If patch files of yours make these changes, `swhid-ci add --upstream` takes them with --patches."]
        has_patches = any(each.endswith((b".patch", b".diff")) for each in self.prover.contents.children(copy.entry))
        return row._replace(
            notes=[*row.notes, *notes * has_patches],
            accept=[commands.ours("prove", "--reason", "say why here", names=[name])],
        ), None


def _accepting(locked: PathEntry, now: PathEntry, proven: list[Copy]) -> PathEntry:
    """The locked entry, with the proven copies as they now are."""
    if whole := next((copy for copy in proven if copy.key is None), None):
        identity = whole.identity if now.identity else None
        locked = with_records(whole.entry, now, [locked._replace(upstream=None)], "proven with the whole entry")
        locked = locked._replace(upstream=whole.upstream, identity=identity)
    keys = {copy.key for copy in proven if copy.key}
    if not (locked.split and now.split):
        return locked
    earlier = predecessors(locked.components, now.components)
    has_bump = any(
        key in earlier and locked.components[earlier[key]].identity.release != now.components[key].identity.release
        for key in keys
    )
    for key, part in locked.components.items():
        # A bump can drop a dependency. Its manifest then says so, or it had one of its own.
        if key not in earlier.values() and (part.stanzas or (has_bump and part.identity.purl)):
            keys.add(key)
    keys |= {key for key, part in now.components.items() if not part.paths and part.identity.found_by == "go"}
    components = dict(now.components)
    for copy in proven:
        if copy.key:
            components[copy.key] = components[copy.key]._replace(upstream=copy.upstream, identity=copy.identity)
    return taking(locked, now._replace(split=now.split._replace(components=components)), keys)


def _rest(project: Project, path: bytes, accepted: PathEntry, now: PathEntry, judged: set[str | None]) -> list[Result]:
    """The drift that is in no library that was judged, and so no release can prove."""
    if not accepted.split:
        return []
    earlier = predecessors(accepted.components, now.components)
    judged = judged | {earlier.get(key or "") for key in judged}

    def others(entry: PathEntry) -> Listing:
        theirs = {name for key, part in entry.components.items() if key in judged for name in part.files or ()}
        return {name: node for name, node in (entry.files or {}).items() if name not in theirs}

    def said(entry: PathEntry, name: bytes) -> dict[str, str]:
        digests = locked_digests(entry, name) if name in entry.manifests else {}
        return {key: digest for key, digest in digests.items() if key not in judged}

    manifests = [
        name for name in sorted({*accepted.manifests, *now.manifests}) if said(accepted, name) != said(now, name)
    ]
    changes = [each for each in compare(others(accepted), others(now)) if name_of(each.path) not in manifests]
    if not (changes := changes + [Change(to_text(name), "modified") for name in manifests]):
        return []
    verify = Commands(project).ours("verify", names=[to_text(path)])
    note = f"No release can prove these changes, so they were not accepted; see `{verify}`."
    return [Result(to_text(path), PATH, DRIFT, changes=captioned(accepted, changes), notes=[note])]
