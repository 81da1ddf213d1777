"""`audit`: fetches each upstream again and proves what the lock says of it."""

from __future__ import annotations

import tempfile

from ..core.identifiers import Swhid
from ..core.listing import Change, Listing, below, compare, hex_of, id_of, name_of, swhid_of, type_of
from ..core.names import count, display, sample, to_text
from ..errors import SwhidError
from ..files.disk import shown_path
from ..lockfile.model import IDENTICAL, PATCHED, Lock, PathEntry, Upstream
from ..paths.check import scope_of
from ..project.location import Project
from ..project.remedies import Commands
from ..project.results import DRIFT, ERROR, OK, PATH, SKIPPED, Result
from ..project.worktree import WorkTree
from ..upstreams.comparison import Comparison, Fetched
from ..upstreams.file_upstream import FileUpstream
from ..upstreams.git_upstream import GitUpstream, RefIsGone
from ..upstreams.origins import Origin, origin_in_lock


def audit_upstreams(project: Project, lock: Lock, with_diff: bool) -> list[Result]:
    entries = {path: entry for path, entry in lock.paths.items() if entry.upstream}
    readings = WorkTree(project, entries).read([scope_of(*item) for item in entries.items()]) if entries else []
    results = [
        Result(to_text(path), PATH, SKIPPED, notes=["no upstream is recorded, so its files were not read"])
        for path in lock.paths.keys() - entries.keys()
    ]
    for (path, entry), reading in zip(entries.items(), readings, strict=True):
        try:
            if reading.error:
                raise reading.error
            results.append(_audit(project, path, entry, reading.files, with_diff))
        except RefIsGone as error:
            results.append(Result(to_text(path), PATH, DRIFT, notes=[str(error)]))
        except SwhidError as error:
            results.append(Result(to_text(path), PATH, ERROR, notes=[str(error)]))
    return sorted(results, key=lambda result: result.name)


def _audit(project: Project, path: bytes, entry: PathEntry, files: Listing, with_diff: bool) -> Result:
    record = entry.upstream
    assert record
    claimed = Swhid.parse(record.swhid)
    origin = origin_in_lock(claimed.origin or "", project.root)
    anchor, subdir = str(claimed.anchor) if claimed.anchor else None, (claimed.path or b"").strip(b"/")
    result = Result(to_text(path), PATH, DRIFT, str(claimed.core))
    with tempfile.TemporaryDirectory(prefix="swhid-ci-") as scratch:
        upstream = _fetch(origin, record.ref, anchor, scratch)
        if upstream.anchor != anchor:
            what = (
                f"{display(record.ref or 'HEAD')} was moved"
                if isinstance(upstream, GitUpstream)
                else "the archive was replaced"
            )
            note = f"At {display(origin.public)}, {what}. Find out why before you record the upstream again."
            return result._replace(expected=anchor, actual=upstream.anchor, notes=[note])
        result = result._replace(actual=swhid_of(below(upstream.files, subdir)))
        if result.actual != result.expected:
            return result._replace(notes=[f"{display(origin.public)} does not hold the recorded upstream id there."])
        comparison = Comparison(project, scope_of(path, entry), files, upstream, subdir, with_diff)
    result = _judge(result._replace(details={"relation": comparison.relation}), entry, record, files, comparison)
    if result.ok:
        source = display(origin.public) + (f" at {display(record.ref)}" if record.ref else "")
        left_out = f", {count(len(comparison.left_out), 'file')} left out" if comparison.left_out else ""
        return result._replace(notes=[f"{comparison.relation}{left_out}; upstream {source}", *result.notes])
    commands = Commands(project)
    options = [
        "--upstream",
        to_text(shown_path(origin.path)) if origin.is_relative and origin.path else origin.public,
        *(["--ref", record.ref] if record.ref else []),
    ]
    options += [f"--subdir={to_text(subdir) or '.'}", "--reason", "say why here"]
    return result._replace(accept=[commands.ours("add", *options, names=[commands.here(path)])])


def _fetch(origin: Origin, ref: str | None, anchor: str | None, scratch: str) -> Fetched:
    if anchor is None or type_of(anchor) == "dir":
        if ref is not None:
            raise SwhidError(
                f"{display(origin.public)} is a file, which has no ref {display(ref)}; drop that from the lock"
            )
        return FileUpstream(origin, scratch, unpack=anchor is not None)
    return GitUpstream(origin, ref, scratch, anchor)


def _judge(result: Result, entry: PathEntry, record: Upstream, files: Listing, comparison: Comparison) -> Result:
    problems, culprits = [], []
    if undeclared := [change for change in comparison.changes if not _is_declared(change, record)]:
        problems.append("These files differ from upstream, and the lock does not declare that, or misstates it.")
        culprits = undeclared
    if unlocked := compare(entry.files or {}, files):
        problems.append(f"Not as locked: {sample([change.path for change in unlocked])}; see `swhid-ci verify`.")
    if record.relation == IDENTICAL and comparison.left_out:
        problems.append("The lock says identical, but files of upstream are left out.")
        culprits += [Change(to_text(name), "removed") for name in comparison.left_out]
    if record.relation != PATCHED and comparison.changes and not undeclared:
        problems.append(f"The lock says {record.relation}, but the copy is patched.")
    if problems:
        return result._replace(changes=culprits, notes=problems)
    notes = [
        f"reason: {reason}" for reason in dict.fromkeys(patch.reason for patch in record.patched.values()) if reason
    ]
    if stale := record.patched.keys() - {name_of(change.path) for change in comparison.changes}:
        notes.append(f"declared as patched, but as upstream has them: {sample(sorted(stale))}")
    if comparison.uncompared:
        notes.append(f"excluded and untracked, so not compared: {sample(comparison.uncompared)}")
    return result._replace(status=OK, changes=comparison.changes, notes=notes)


def _is_declared(change: Change, record: Upstream) -> bool:
    if (patch := record.patched.get(name_of(change.path))) is None:
        return False
    # A cause is a claim too: "line-endings" must not cover a real edit.
    is_same_file = (patch.upstream and hex_of(patch.upstream)) == (change.old and id_of(change.old))
    return is_same_file and patch.cause in (None, change.cause)
