"""`verify`: the one check behind the CLI, the hooks and the pytest plugin."""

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
from ..lockfile.syntax import LARGEST_LOCK
from ..project.committed import Committed
from ..project.location import Project, require_lock
from ..project.lock_in_git import open_stored_lock
from ..project.results import PACKAGE, SKIPPED, Report, Result
from ..project.selection import Selection, select
from ..project.shortcut import LARGE_LOCK, take_shortcut
from ..project.views import Subject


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
    names = [names] if isinstance(names, str) else names
    packages = PackageOptions(None if python is None else os.fspath(python), skip_packages, require_environment)
    if not staged and rev is None:
        return _verify_work_tree(lock, names, strict, diff, packages)
    opened = _in_git(lock, names, rev)
    subject = opened.subject._replace(diff=diff)
    report = check(subject, opened.chosen, opened.whole, packages)
    if report.ok:
        return report
    from .commit_remedies import for_what_is_in_git

    return for_what_is_in_git(report, subject, opened.text)


class PackageOptions(NamedTuple):
    python: str | None = None
    skip: bool = False
    require_environment: bool = True


class _Opened(NamedTuple):
    subject: Subject
    chosen: Selection
    whole: Lock
    text: bytes  # of the lock


def _in_git(lock: str | os.PathLike[str] | None, names: Sequence[str], rev: str | None) -> _Opened:
    project, commit, data = open_stored_lock(None if lock is None else os.fsencode(lock), rev, LARGEST_LOCK)
    label = project.lock_label

    def read(outline: bool = False) -> Lock:
        return parse_lock(decode_lock(data, label), label, outline=outline)

    is_worth_a_shortcut = commit is None and not names and len(data) > LARGE_LOCK
    shortcut = take_shortcut(project, partial(read, outline=True)) if is_worth_a_shortcut else None
    whole = require_entries(shortcut.lock if shortcut else read(), label)
    chosen = select(whole, names, project)
    view = Committed(project, chosen.places, commit, shortcut.readings if shortcut else None)
    return _Opened(Subject(project, view, commit is None, commit), chosen, whole, data)


def _verify_work_tree(
    lock: str | os.PathLike[str] | None, names: Sequence[str], strict: bool, diff: bool, packages: PackageOptions
) -> Report:
    from ..project import lock_on_disk  # a hook needs none of these
    from ..project.head_start import HeadStart
    from ..project.worktree import WorkTree

    project = Project.of_lock(require_lock(lock), use_git=not strict)
    with closing(HeadStart(project)) as head_start:
        whole = lock_on_disk.load(project, None if names else head_start)
        chosen = select(whole, names, project)
        if strict and chosen.repositories:  # only git knows a submodule's recorded commit
            project = Project.of_lock(project.lock_path)
        view = WorkTree(project, chosen.places, strict=strict, ahead=head_start.files)
        return check(Subject(project, view, strict=strict, diff=diff), chosen, whole, packages)


def check(subject: Subject, chosen: Selection, whole: Lock, packages: PackageOptions) -> Report:
    """The check itself. A command that promises a lock that verifies ends with it."""
    project = subject.project
    entries = check_paths(subject, chosen, whole) if chosen.paths or chosen.each else []
    if chosen.repositories:
        from ..entries.repositories.check import check_repository

        entries += [check_repository(subject, whole, path) for path in sorted(chosen.repositories)]
    report = Report(entries, to_text(project.in_git(project.lock_name)))
    if chosen.packages or chosen.all_packages:
        report = _with_packages(report, subject, chosen, whole, packages)
    return report if report.ok else report._replace(notes=[*report.notes, *_without_git(subject)])


def _without_git(subject: Subject) -> list[str]:
    if subject.project.repository or subject.strict or not repository_top(subject.project.root):
        return []
    return ["git could not be used here, so its ignore rules and checkout conversions were not applied."]


def _with_packages(report: Report, subject: Subject, lock: Lock, whole: Lock, options: PackageOptions) -> Report:
    entries = list(report.entries)
    if lock.resolver:
        from ..entries.packages.check import check_resolver

        entries += check_resolver(subject, whole)
    if reason := _why_skipped(subject, options):
        entries += [Result(name, PACKAGE, SKIPPED, notes=[reason]) for name in sorted(lock.packages) or [ENVIRONMENT]]
        return report._replace(entries=entries)
    from ..entries.packages.check import check_packages
    from ..entries.packages.environment.choice import which_was_read

    is_required = options.require_environment and not subject.staged
    results, environment = check_packages(subject, lock, whole, options.python, is_required)
    report = report._replace(entries=entries + results)
    if environment is None:
        return report
    if environment.is_foreign:
        return report._replace(environment=environment.prefix, caution=which_was_read(environment))
    return report._replace(environment=environment.prefix, notes=[which_was_read(environment)])


def _why_skipped(subject: Subject, options: PackageOptions) -> str | None:
    if options.skip:
        return "--skip-packages was given"
    return "a commit holds no installed packages" if subject.commit and options.python is None else None
