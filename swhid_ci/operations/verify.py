"""The `verify` operation, which compares a project with its lock. The CLI, the hooks and the pytest plugin all use it.

This module opens the lock and a view of the work tree, the index or a commit. The `entries` package then checks each
kind of entry. Most of the commit hook's time goes on imports, so whatever a passing commit does not need is imported
inside the function that uses it.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from typing import NamedTuple

from ..core.names import to_text
from ..entries.paths.check import check_paths
from ..errors import SwhidError
from ..git.repository import repository_top
from ..lockfile.model import ENVIRONMENT, Lock
from ..lockfile.reading import decode_lock, parse_lock, require_entries
from ..lockfile.syntax import MAX_LOCK_SIZE
from ..project.committed import GitView
from ..project.location import Project, require_lock
from ..project.lock_in_git import open_stored_lock
from ..project.results import PACKAGE, SKIPPED, Report, Result
from ..project.selection import Selection, select
from ..project.shortcut import LARGE_LOCK, take_shortcut
from ..project.views import Subject


class PackageOptions(NamedTuple):
    """How to check the lock's Python packages."""

    python: str | None = None  # selects the environment to check; None means that it is detected
    skip: bool = False
    require_environment: bool = True  # whether it is an error if there is no environment to check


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
    """Check the lock's entries, or only those in `names`, and return a report.

    `lock` defaults to the nearest swhid.lock. The work tree is checked, unless `staged` selects the index or `rev`
    selects a commit. `strict` compares raw bytes and includes ignored files, and `diff` adds a patch to each change.

    Drift is reported, not raised. `SwhidError` is raised only if the check cannot start, as when the lock is missing.
    """
    if sum([staged, rev is not None, strict]) > 1:
        raise SwhidError("--staged, --rev and --strict cannot be combined; give only one")
    if isinstance(names, str):
        names = [names]
    python_path = None if python is None else os.fspath(python)
    packages = PackageOptions(python_path, skip_packages, require_environment)
    if staged or rev is not None:
        return _verify_in_git(lock, names, rev, diff, packages)
    return _verify_work_tree(lock, names, strict, diff, packages)


def _verify_in_git(
    lock_path: str | os.PathLike[str] | None,
    names: Sequence[str],
    rev: str | None,
    diff: bool,
    packages: PackageOptions,
) -> Report:
    """Check a commit, or the index if `rev` is None, against the lock that is stored in it."""
    encoded_path = None if lock_path is None else os.fsencode(lock_path)
    project, commit, lock_data = open_stored_lock(encoded_path, rev, MAX_LOCK_SIZE)
    label = project.lock_label
    is_index = commit is None

    def parse(outline: bool = False) -> Lock:
        return parse_lock(decode_lock(lock_data, label), label, outline=outline)

    shortcut = None
    if is_index and not names and len(lock_data) > LARGE_LOCK:
        shortcut = take_shortcut(project, partial(parse, outline=True))
    lock = require_entries(shortcut.lock if shortcut else parse(), label)
    selection = select(lock, names, project)
    view = GitView(project, selection.locked_paths, commit, shortcut.readings if shortcut else None)
    subject = Subject(project, view, staged=is_index, commit=commit, diff=diff)

    report = check(subject, selection, lock, packages)
    if report.ok:
        return report
    from .commit_remedies import adapt_remedies

    return adapt_remedies(report, subject, lock_data)


def _verify_work_tree(
    lock_path: str | os.PathLike[str] | None, names: Sequence[str], strict: bool, diff: bool, packages: PackageOptions
) -> Report:
    """Check the work tree against the lock on disk."""
    from ..project import lock_on_disk
    from ..project.prefetch import Prefetcher
    from ..project.worktree import WorkTree

    project = Project.of_lock(require_lock(lock_path), use_git=not strict)
    with closing(Prefetcher(project)) as prefetcher:
        # Prefetching hashes every locked file, which would be wasted if only some entries are checked.
        lock = lock_on_disk.load(project, None if names else prefetcher)
        selection = select(lock, names, project)
        if strict and selection.repositories:  # only git knows the commit that is recorded for a submodule
            project = Project.of_lock(project.lock_path)
        view = WorkTree(project, selection.locked_paths, strict=strict, ahead=prefetcher.files)
        return check(Subject(project, view, strict=strict, diff=diff), selection, lock, packages)


def check(subject: Subject, selection: Selection, whole_lock: Lock, packages: PackageOptions) -> Report:
    """Check the selected part of `whole_lock`, which is already open.

    A command that promises to leave a lock that verifies, such as `restore`, finishes by calling this.
    """
    project = subject.project
    results = []
    if selection.paths or selection.each:
        results = check_paths(subject, selection, whole_lock)
    if selection.repositories:
        from ..entries.repositories.check import check_repository

        results += [check_repository(subject, whole_lock, path) for path in sorted(selection.repositories)]
    report = Report(results, to_text(project.in_git(project.lock_name)))
    if selection.packages or selection.all_packages:
        report = _add_package_results(report, subject, selection, whole_lock, packages)
    if not report.ok and _is_git_unusable(subject):
        note = "git could not be used here, so its ignore rules and checkout conversions were not applied."
        report = report._replace(notes=[*report.notes, note])
    return report


def _is_git_unusable(subject: Subject) -> bool:
    """Check whether the project is inside a repository that the check could not use, which may explain drift."""
    if subject.project.repository or subject.strict:
        return False
    return bool(repository_top(subject.project.root))


def _add_package_results(
    report: Report, subject: Subject, chosen: Lock, whole_lock: Lock, options: PackageOptions
) -> Report:
    """Return the report with results for the Python packages, and for the resolver's lock that they follow."""
    results = list(report.entries)
    if chosen.resolver:
        from ..entries.packages.check import check_resolver

        results += check_resolver(subject, whole_lock)

    skip_reason = _reason_to_skip_packages(subject, options)
    if skip_reason:
        names = sorted(chosen.packages) or [ENVIRONMENT]
        results += [Result(name, PACKAGE, SKIPPED, notes=[skip_reason]) for name in names]
        return report._replace(entries=results)

    from ..entries.packages.check import check_packages
    from ..entries.packages.environment.choice import describe_environment

    is_required = options.require_environment and not subject.staged
    package_results, environment = check_packages(subject, chosen, whole_lock, options.python, is_required)
    report = report._replace(entries=results + package_results)
    if environment is None:
        return report
    description = describe_environment(environment)
    if environment.overrides_project_venv:  # the project has its own .venv, but another environment is active
        return report._replace(environment=environment.prefix, caution=description)
    return report._replace(environment=environment.prefix, notes=[description])


def _reason_to_skip_packages(subject: Subject, options: PackageOptions) -> str | None:
    """Return why installed packages are not to be checked, or None if they are."""
    if options.skip:
        return "--skip-packages was given"
    if subject.commit and options.python is None:
        return "installed packages are not part of a commit"
    return None
