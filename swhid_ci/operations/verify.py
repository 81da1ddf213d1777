"""`verify`: the one check behind the CLI, the hooks and the pytest plugin."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import partial

from ..core.listing import abbreviated
from ..core.names import to_text
from ..errors import SwhidError
from ..git.repository import repository_top
from ..lockfile.model import ENVIRONMENT, Lock
from ..lockfile.reading import decode_lock, parse_lock, require_entries
from ..lockfile.syntax import LARGEST_LOCK
from ..paths.check import check_paths
from ..project import lock_on_disk
from ..project.committed import Committed
from ..project.location import Project, require_lock
from ..project.lock_in_git import open_stored_lock
from ..project.remedies import Commands, commits_named_paths, stages_for_itself
from ..project.results import PACKAGE, SKIPPED, Report, Result
from ..project.selection import select
from ..project.shortcut import LARGE_LOCK, take_shortcut
from ..project.views import Subject, View
from ..project.worktree import WorkTree


def verify(
    lock: str | os.PathLike[str] | None = None,
    names: Sequence[str] = (),
    *,
    staged: bool = False,
    rev: str | None = None,
    strict: bool = False,
    diff: bool = False,
    python: str | os.PathLike[str] | None = None,
    skip_packages: bool = False,
    require_environment: bool = True,
) -> Report:
    """Recompute the lock's entries, or those in `names`. Raises `SwhidError` if no check could start."""
    if staged + (rev is not None) + strict > 1:
        raise SwhidError("--staged, --rev and --strict each choose what is read; give only one")
    commit, shortcut, data = None, None, b""
    ahead: list[WorkTree] = []
    if staged or rev is not None:
        project, commit, data = open_stored_lock(None if lock is None else os.fsencode(lock), rev, LARGEST_LOCK)
        read = partial(parse_lock, decode_lock(data, label := project.lock_label), label)
        if staged and not names and len(data) > LARGE_LOCK:
            shortcut = take_shortcut(project, partial(read, outline=True))
        whole = require_entries(shortcut.lock if shortcut else read(), label)
    else:
        project = Project.of_lock(require_lock(lock), use_git=not strict)
        whole = lock_on_disk.load(
            project, None if names or strict else lambda places: ahead.append(WorkTree.reading_ahead(project, places))
        )
    chosen = select(whole, [names] if isinstance(names, str) else names, project)
    if strict and chosen.repositories:  # only git knows a submodule's recorded commit
        project = Project.of_lock(project.lock_path)

    view: View
    if staged or commit:
        view = Committed(project, chosen.places, commit, shortcut.readings if shortcut else None)
    else:
        view = ahead[0] if ahead else WorkTree(project, chosen.places, strict=strict)
    subject = Subject(project, view, staged, commit, strict, diff)
    entries = check_paths(subject, chosen, whole) if chosen.paths or chosen.each else []
    if chosen.repositories:
        from ..repositories.check import check_repository

        entries += [check_repository(subject, whole, path) for path in sorted(chosen.repositories)]
    report = Report(entries, to_text(project.in_git(project.lock_name)))
    if chosen.packages or chosen.all_packages:
        interpreter = None if python is None else os.fspath(python)
        report = _with_packages(
            report, subject, chosen, whole, interpreter, skip_packages, require_environment and not staged
        )
    if report.ok:
        return report
    if commit:
        report = report._replace(entries=_from_that_commit(project, commit, report.entries))
    return report._replace(notes=[*report.notes, *_likely_reasons(subject, data)])


def _with_packages(
    report: Report, subject: Subject, lock: Lock, whole: Lock, python: str | None, skip: bool, required: bool
) -> Report:
    entries = list(report.entries)
    if lock.resolver:
        from ..packages.check import check_resolver

        entries += check_resolver(subject, whole)
    if skip or (subject.commit and python is None):
        reason = "--skip-packages was given" if skip else "a commit holds no installed packages"
        entries += [Result(name, PACKAGE, SKIPPED, notes=[reason]) for name in sorted(lock.packages) or [ENVIRONMENT]]
        return report._replace(entries=entries)
    from ..packages.check import check_packages
    from ..packages.environment.choice import which_was_read

    results, environment = check_packages(subject, lock, whole, python, required)
    report = report._replace(entries=entries + results, environment=environment.prefix if environment else None)
    if environment and environment.is_foreign:
        return report._replace(caution=which_was_read(environment))
    return report._replace(notes=[which_was_read(environment)] if environment else [])


def _from_that_commit(project: Project, commit: bytes, entries: Sequence[Result]) -> Sequence[Result]:
    """The ways out act on the work tree, which must first be at the commit that was checked."""
    if project.repository is None or project.repository.bare:
        return [entry._replace(undo=(), accept=()) for entry in entries]
    if project.repository.resolve("HEAD") == commit:
        return entries
    switch = Commands(project).git("switch", "--detach", abbreviated(commit))

    def chained(commands: Sequence[str]) -> list[str]:  # if the switch fails, nothing else may run
        return [" && ".join([switch, *commands])] if commands else []

    return [entry._replace(undo=chained(entry.undo), accept=chained(entry.accept)) for entry in entries]


def _likely_reasons(subject: Subject, checked: bytes) -> list[str]:
    """Causes of a failure that lie outside any one entry."""
    project = subject.project
    if subject.staged:
        notes = [
            f"Name {project.lock_label} in the commit too, or commit without naming paths."
        ] * commits_named_paths()
        if "PRE_COMMIT" in os.environ and not stages_for_itself():
            again = Commands(project).ours("verify", "--staged")
            notes.append(
                f"pre-commit hides unstaged edits, which an undo would discard. If you have any, ask `{again}`."
            )
        if _is_another_lock(project, checked):
            notes.append(f"The lock on disk is not the one being committed. To stage it: {Commands(project).stage()}")
        return notes
    if subject.is_work_tree and not (project.repository or subject.strict) and repository_top(project.root):
        return ["git could not be used here, so its ignore rules and checkout conversions were not applied."]
    return []


def _is_another_lock(project: Project, staged: bytes) -> bool:
    try:
        if (on_disk := lock_on_disk.read_bytes(project)) == staged:
            return False
        one, other = (vars(parse_lock(decode_lock(data, ""), "")) for data in (on_disk, staged))
    except SwhidError:
        return False
    return one != other
