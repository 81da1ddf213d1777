"""Adapts the suggested commands in a failed `verify` report when the index or a commit was checked.

Each failed result has commands to undo or accept the drift. They act on the work tree and the index as they are now,
which may not be what was checked: the commit may not be checked out, the drift may have been fixed since, or the lock
on disk may differ from the staged one. This module changes or drops the commands that would then do the wrong thing.
"""

from __future__ import annotations

from collections.abc import Sequence

from ..core.listing import abbreviate_id
from ..core.names import to_bytes
from ..entries.paths.check import check_paths
from ..errors import SwhidError
from ..lockfile.model import Lock
from ..lockfile.reading import decode_lock, parse_lock
from ..lockfile.syntax import MAX_LOCK_SIZE
from ..project import lock_on_disk
from ..project.committed import GitView
from ..project.contents import contents_of
from ..project.location import Project
from ..project.remedies import Commands, is_partial_commit, uses_temporary_index
from ..project.results import PATH, Report, Result
from ..project.selection import select
from ..project.views import Subject

_ALREADY_FIXED = "This drift is already fixed in the index. Commit the fix, or amend the commit."


def adapt_remedies(report: Report, subject: Subject, checked_lock: bytes) -> Report:
    """Return the report with commands that work from the current state. `checked_lock` is the text of its lock."""
    project = subject.project
    repository = project.repository
    if repository is None or repository.bare:  # there is no work tree to run commands in
        return report._replace(entries=[result._replace(undo=(), accept=()) for result in report.entries])
    if subject.commit is None:
        return _adapt_for_index(report, project, checked_lock)
    if repository.resolve("HEAD") == subject.commit:
        return _adapt_for_head(report, project)
    return report._replace(entries=[_switch_first(result, project, subject.commit) for result in report.entries])


def _adapt_for_index(report: Report, project: Project, checked_lock: bytes) -> Report:
    """Add notes for the case in which the user has updated the lock but is not committing it."""
    notes = list(report.notes)
    if is_partial_commit():
        notes.append(f"Add {project.lock_label} to the paths given to `git commit`, or commit without giving paths.")
    try:
        relocked = _differing_entries(checked_lock, lock_on_disk.read_bytes(project))
    except SwhidError:
        relocked = None
    if relocked is not None:
        notes.append("The lock on disk is not the one being committed. To stage it:")
        notes.append(f"  {Commands(project).stage()}")

    results = list(report.entries)
    if relocked and uses_temporary_index():
        # Here the undo command is `restore --staged --worktree`. It follows the lock on disk, so it would not bring
        # these entries back to what the checked lock records.
        for position, result in enumerate(results):
            if to_bytes(result.name) in relocked:
                results[position] = result._replace(undo=())
    return report._replace(entries=results, notes=notes)


def _adapt_for_head(report: Report, project: Project) -> Report:
    """Drop the commands for drift in HEAD that is already fixed in the index, which is what the commands act on."""
    with contents_of(project) as contents:
        staged_lock = contents.in_revision(b":0", project.lock_name, MAX_LOCK_SIZE) or b""
    try:
        lock = _parse(staged_lock)
        selection = select(lock, (), project)
        index = Subject(project, GitView(project, selection.locked_paths, None), staged=True)
        staged_results = check_paths(index, selection, lock)
    except SwhidError:  # `restore --staged` would fail in the same way
        return report._replace(entries=[result._replace(undo=()) for result in report.entries])

    still_failing = {result.name for result in staged_results if not result.ok}
    results = []
    for result in report.entries:
        if not result.ok and result.kind == PATH and result.name not in still_failing:
            result = result._replace(notes=[*result.notes, _ALREADY_FIXED], undo=(), accept=())
        results.append(result)
    return report._replace(entries=results)


def _switch_first(result: Result, project: Project, commit: bytes) -> Result:
    """Return the result with commands that first check out the commit."""
    switch = Commands(project).git("switch", "--no-overwrite-ignore", "--detach", abbreviate_id(commit))

    def after_switch(commands: Sequence[str]) -> list[str]:
        if not commands:
            return []
        return [" && ".join([switch, *commands])]  # if the switch fails, nothing else may run

    return result._replace(undo=after_switch(result.undo), accept=after_switch(result.accept))


def _differing_entries(checked_text: bytes, disk_text: bytes) -> set[bytes] | None:
    """Return the paths whose entries differ between two locks, or None if the locks are equivalent.

    The set is empty if they differ only in something else, such as their packages.
    """
    if checked_text == disk_text:
        return None
    checked = _parse(checked_text)
    on_disk = _parse(disk_text)
    if vars(checked) == vars(on_disk):
        return None
    differing = set()
    for path in {*checked.locked_paths, *on_disk.locked_paths}:
        is_same_path_entry = checked.paths.get(path) == on_disk.paths.get(path)
        is_same_repository = checked.repositories.get(path) == on_disk.repositories.get(path)
        if not (is_same_path_entry and is_same_repository):
            differing.add(path)
    return differing


def _parse(data: bytes) -> Lock:
    """Parse a lock whose errors are not shown, and which therefore needs no label."""
    return parse_lock(decode_lock(data, ""), "")
