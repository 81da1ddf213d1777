"""`audit`: fetches each upstream again and proves what the lock says of it."""

from __future__ import annotations

from typing import NamedTuple

from ..core.listing import Change, Listing, below, compare, core_of, hex_of, id_of, name_of, swhid_of
from ..core.names import count, display, sample, to_text
from ..errors import SwhidError, unless_error
from ..lockfile.copies import Copy, by_copy
from ..lockfile.model import IDENTICAL, PATCHED, PathEntry, Upstream
from ..paths.scopes import scope_of
from ..project.contents import contents_of
from ..project.location import Project
from ..project.remedies import Commands
from ..project.results import DRIFT, ERROR, OK, SKIPPED, UNLOCKED, Result, row_for
from ..project.selection import Selection
from ..project.worktree import WorkTree
from ..upstreams.comparison import Comparison
from ..upstreams.fetching import Fetched, fetch_all, scratch_folder
from ..upstreams.proofs import Prover, moved_anchor, record_again
from ..upstreams.releases import RefIsGone, Wanted, place_in


def audit_upstreams(project: Project, chosen: Selection, with_diff: bool, require_proof: bool) -> list[Result]:
    copies = list(chosen.copies())
    entries = {copy.entry: chosen.paths[copy.entry] for copy in copies if copy.upstream}
    readings = WorkTree(project, entries).read([scope_of(*item) for item in entries.items()]) if entries else []
    found = {
        path: reading.error or by_copy(entries[path], reading.files)
        for path, reading in zip(entries, readings, strict=True)
    }
    wanted: dict[int, Wanted | SwhidError] = {}
    for number, copy in enumerate(copies):
        try:
            wanted |= {number: Wanted.recorded(copy.upstream, project.root)} if copy.upstream else {}
        except SwhidError as error:
            wanted[number] = error
    results = []
    with contents_of(project) as contents, scratch_folder() as scratch:
        fetched = fetch_all((each for each in wanted.values() if isinstance(each, Wanted)), scratch)
        auditor = _Auditor(Prover(contents), fetched, with_diff, require_proof)
        for number, copy in enumerate(copies):
            row = row_for(copy, DRIFT)._replace(name=to_text(copy.place))
            try:
                if number not in wanted:
                    results.append(_without_upstream(row, require_proof))
                    continue
                files = unless_error(found[copy.entry]).get(copy.key, {})
                results.append(auditor.audit(row, copy, entries[copy.entry], files, unless_error(wanted[number])))
            except SwhidError as error:
                results.append(row._replace(status=DRIFT if isinstance(error, RefIsGone) else ERROR, notes=error.lines))
    return sorted(results, key=lambda result: result.name)


def _without_upstream(row: Result, require_proof: bool) -> Result:
    if not require_proof:
        return row._replace(status=SKIPPED, notes=["no upstream is recorded, so its files were not read"])
    note = "No upstream is recorded. Run `swhid-ci prove`, or `swhid-ci add PATH --upstream SRC` where that knows none."
    return row._replace(status=UNLOCKED, notes=[note])


class _Auditor(NamedTuple):
    prover: Prover
    fetched: Fetched
    with_diff: bool
    require_proof: bool

    def audit(self, row: Result, copy: Copy, entry: PathEntry, files: Listing, wanted: Wanted) -> Result:
        record, origin = copy.upstream, wanted.origin
        assert record
        release, place = unless_error(self.fetched[wanted]), place_in(record)
        if moved := moved_anchor(wanted, release):
            return row._replace(expected=wanted.anchor, actual=release.anchor, notes=[moved])
        row = row._replace(expected=core_of(record.swhid), actual=swhid_of(below(release.files, place)))
        if row.actual != row.expected:
            return row._replace(notes=[f"{display(origin.public)} does not hold the recorded upstream id there."])
        if origin.is_package and copy.identity.purl not in (None, origin.public):
            return row._replace(
                notes=[f"The lock calls it {copy.identity.purl}, but proves it against {origin.public}."]
            )
        comparison = self.prover.compare(copy._replace(files=files), entry, release, place, record)
        row = _judge(row.detailed(relation=comparison.relation), copy, record, files, comparison, self.require_proof)
        changes = [comparison.with_diff(each) if self.with_diff else each._replace(diff=None) for each in row.changes]
        row = row._replace(changes=changes)
        if row.ok:
            source = display(origin.public) + (f" at {display(record.ref)}" if record.ref else "")
            left_out = f", {count(len(comparison.left_out), 'file')} left out" if comparison.left_out else ""
            uncompared = self.prover.uncompared.get(copy.place)
            notes = [
                *row.notes,
                *([f"excluded and untracked, so not compared: {sample(uncompared)}"] if uncompared else []),
            ]
            return row._replace(notes=[f"{comparison.relation}{left_out}; upstream {source}", *notes])
        return row._replace(
            accept=[record_again(Commands(self.prover.contents.project), copy, origin, record.ref, place)]
        )


def _judge(
    result: Result, copy: Copy, record: Upstream, files: Listing, comparison: Comparison, require_proof: bool
) -> Result:
    problems, culprits = [], []
    if undeclared := [change for change in comparison.changes if not _is_declared(change, record)]:
        problems.append("These files differ from upstream, and the lock does not declare that, or misstates it.")
        culprits = undeclared
    if unlocked := compare(copy.files or {}, files):
        problems.append(f"Not as locked: {sample([change.path for change in unlocked])}; see `swhid-ci verify`.")
    if record.relation == IDENTICAL and comparison.left_out:
        problems.append("The lock says identical, but files of upstream are left out.")
        culprits += [Change(to_text(name), "removed") for name in comparison.left_out]
    if record.relation != PATCHED and comparison.changes and not undeclared:
        problems.append(f"The lock says {record.relation}, but the copy is patched.")
    if require_proof and not undeclared:
        unexplained = [
            each for each in comparison.changes if not (each.cause or record.patched[name_of(each.path)].reason)
        ]
        problems += ["These differences have neither a cause nor a reason."] * bool(unexplained)
        culprits += unexplained
    if problems:
        return result._replace(changes=culprits, notes=problems)
    notes = [
        f"reason: {reason}" for reason in dict.fromkeys(patch.reason for patch in record.patched.values()) if reason
    ]
    if stale := record.patched.keys() - {name_of(change.path) for change in comparison.changes}:
        notes.append(f"declared as patched, but as upstream has them: {sample(sorted(stale))}")
    return result._replace(status=OK, changes=comparison.changes, notes=notes)


def _is_declared(change: Change, record: Upstream) -> bool:
    if (patch := record.patched.get(name_of(change.path))) is None:
        return False
    # A cause is a claim too: "line-endings" must not cover a real edit.
    is_same_file = (patch.upstream and hex_of(patch.upstream)) == (change.old and id_of(change.old))
    is_same_file |= bool(change.old_path and not patch.upstream)  # earlier releases took a moved file for added
    return is_same_file and patch.cause in (None, change.cause)
