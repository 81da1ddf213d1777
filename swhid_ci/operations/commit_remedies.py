"""Fits a report's commands to the index or the commit that was checked: they act on the work tree as it is now."""

from __future__ import annotations

from collections.abc import Sequence

from ..core.listing import abbreviated
from ..core.names import to_bytes
from ..entries.paths.check import check_paths
from ..errors import SwhidError
from ..lockfile.model import Lock
from ..lockfile.reading import decode_lock, parse_lock
from ..lockfile.syntax import LARGEST_LOCK
from ..project import lock_on_disk
from ..project.committed import Committed
from ..project.contents import contents_of
from ..project.location import Project
from ..project.remedies import Commands, commits_named_paths, stages_for_itself
from ..project.results import PATH, Report, Result
from ..project.selection import select
from ..project.views import Subject

_MENDED = "What is staged no longer has this drift: commit it, or amend the commit with it."


def for_what_is_in_git(report: Report, subject: Subject, checked: bytes) -> Report:
    """`checked` is the text of the lock that the report is of."""
    project, repository = subject.project, subject.project.repository
    if repository is None or repository.bare:
        return report._replace(entries=[entry._replace(undo=(), accept=()) for entry in report.entries])
    if subject.commit is None:
        return _for_the_index(report, project, checked)
    if repository.resolve("HEAD") == subject.commit:
        return _for_head(report, project)
    return report._replace(entries=[_after_switching(entry, project, subject.commit) for entry in report.entries])


def _for_the_index(report: Report, project: Project, checked: bytes) -> Report:
    notes, entries = list(report.notes), report.entries
    if commits_named_paths():
        notes.append(f"Name {project.lock_label} in the commit too, or commit without naming paths.")
    try:
        relocked = _relocked(checked, lock_on_disk.read_bytes(project))
    except SwhidError:
        relocked = None
    if relocked is not None:
        notes.append(f"The lock on disk is not the one being committed. To stage it: {Commands(project).stage()}")
    if relocked and stages_for_itself():  # that undo goes by the lock on disk
        entries = [entry._replace(undo=()) if to_bytes(entry.name) in relocked else entry for entry in entries]
    return report._replace(entries=entries, notes=notes)


def _for_head(report: Report, project: Project) -> Report:
    """The undo goes by the index, which may have been put right already."""
    with contents_of(project) as contents:
        staged = contents.in_revision(b":0", project.lock_name, LARGEST_LOCK) or b""
    try:
        lock = _parsed(staged)
        chosen = select(lock, (), project)
        results = check_paths(Subject(project, Committed(project, chosen.places, None), staged=True), chosen, lock)
    except SwhidError:
        return report._replace(entries=[entry._replace(undo=()) for entry in report.entries])
    drifted = {result.name for result in results if not result.ok}
    return report._replace(entries=[_unless_mended(entry, drifted) for entry in report.entries])


def _unless_mended(entry: Result, drifted: set[str]) -> Result:
    if entry.ok or entry.kind != PATH or entry.name in drifted:
        return entry
    return entry._replace(notes=[*entry.notes, _MENDED], undo=(), accept=())


def _after_switching(entry: Result, project: Project, commit: bytes) -> Result:
    switch = Commands(project).git("switch", "--no-overwrite-ignore", "--detach", abbreviated(commit))

    def chained(commands: Sequence[str]) -> list[str]:  # if the switch fails, nothing else may run
        return [" && ".join([switch, *commands])] if commands else []

    return entry._replace(undo=chained(entry.undo), accept=chained(entry.accept))


def _parsed(text: bytes) -> Lock:
    return parse_lock(decode_lock(text, ""), "")


def _relocked(checked: bytes, on_disk: bytes) -> set[bytes] | None:
    """The places of which two locks say different things; None if the locks are the same."""
    if checked == on_disk:
        return None
    one, other = _parsed(checked), _parsed(on_disk)
    if vars(one) == vars(other):
        return None
    return {
        place
        for place in {*one.places, *other.places}
        if (one.paths.get(place), one.repositories.get(place))
        != (other.paths.get(place), other.repositories.get(place))
    }
