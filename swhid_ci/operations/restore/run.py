"""Mends the work tree or the index, and then checks the result as `verify` would."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence

from ...core.names import count, display, list_some
from ...errors import SwhidError
from ...lockfile.model import Lock
from ...lockfile.reading import decode_lock, parse_lock, require_entries
from ...lockfile.syntax import LARGEST_LOCK
from ...project import lock_on_disk
from ...project.committed import Committed
from ...project.kept import Keeper
from ...project.location import Project, require_lock
from ...project.lock_in_git import open_stored_lock
from ...project.remedies import MOST_NAMED
from ...project.results import Report
from ...project.views import DISK, Subject
from ...project.worktree import WorkTree
from ...provenance.upstreams.software_heritage import Archive
from ..verify import PackageOptions, check
from .checkouts import Checkouts
from .choice import choose
from .mending import Mender, Outcome
from .model import Mismatch, Options
from .supply import Supply
from .survey import Surveyor


def open_lock(given: str | None, options: Options) -> tuple[Project, Lock]:
    """The one that the matching check goes by."""
    if options.staged and not options.worktree:
        project, _, data = open_stored_lock(None if given is None else os.fsencode(given), None, LARGEST_LOCK)
        label = project.lock_label
        return project, require_entries(parse_lock(decode_lock(data, label), label), label)
    project = Project.of_lock(require_lock(given))
    if options.staged and project.repository is None:
        raise SwhidError("--staged needs a git work tree; drop it")
    return project, lock_on_disk.load(project)


class Restoration:
    def __init__(self, project: Project, lock: Lock, names: Sequence[str], options: Options, archive: Archive | None):
        self._project, self._lock, self._options = project, lock, options
        self._choice = choose(lock, names, project)
        self._surveyor = Surveyor(project, lock, self._choice)
        self._supply = Supply(project, self._choice.entries, self._surveyor.history, archive)
        self._keeper, self._outcome = Keeper(project.root), Outcome()
        self._problems: list[SwhidError] = []
        self._left: list[Mismatch] = []

    def run(self) -> None:
        entries = self._choice.entries
        if not (entries.paths or (self._options.clean and self._surveyor.places)):
            remedy = "add --clean" if self._surveyor.places else "`swhid-ci verify` says how to undo other drift"
            raise SwhidError(f"no directory or file is locked there; {remedy}")
        mender = Mender(self._project, self._options, self._supply, self._keeper, self._outcome)
        if self._options.worktree or not self._options.staged:
            mender.mend_work_tree(self._in_work_tree)
        else:
            mender.mend_work_tree(self._in_untracked_entries)
        if self._options.staged:
            mender.mend_index(self._in_index)
        if self._options.clean:
            self._restore_checkouts()
        self._left = self._in_index() if self._options.staged else self._in_work_tree()

    def _subject(self, staged: bool) -> Subject:
        places, options = self._surveyor.places, self._options
        if staged:
            return Subject(self._project, Committed(self._project, places, None), staged=True)
        view = WorkTree(self._project, places, strict=options.strict, untracked=options.sees_untracked)
        return Subject(self._project, view, strict=options.strict)

    def _in_work_tree(self) -> list[Mismatch]:
        return self._surveyor.mismatches(self._subject(staged=False))

    def _in_index(self) -> list[Mismatch]:
        return self._surveyor.mismatches(self._subject(staged=True))

    def _in_untracked_entries(self) -> list[Mismatch]:
        """An entry that is locked from disk is read from there by `verify --staged` too."""
        return self._surveyor.mismatches(self._subject(staged=False), source=DISK)

    def _restore_checkouts(self) -> None:
        checkouts, pins = Checkouts(self._options, self._keeper, self._outcome), self._choice.named.repositories
        for path in sorted({*pins, *self._surveyor.submodules}):
            try:
                if path in pins:
                    checkouts.restore_pin(self._project, path, pins[path])
                else:
                    checkouts.restore_submodule(self._project, path, self._surveyor.submodules[path])
            except SwhidError as error:
                self._problems.append(error)

    @property
    def problems(self) -> list[SwhidError]:
        """An upstream that failed is none, if another source made up for it."""
        fetching = self._supply.problems if self.lacks_files else []
        found = [*self._surveyor.problems, *fetching, *self._problems]
        return list({str(error): error for error in found}.values())

    @property
    def lacks_files(self) -> bool:
        return bool(self._outcome.not_found)

    @property
    def is_complete(self) -> bool:
        return not self._left

    def report(self) -> Report:
        """What `verify` now says of the entries and components that were named."""
        return check(self._subject(self._options.staged), self._choice.named, self._lock, PackageOptions())

    def lines(self) -> Iterator[str]:
        outcome = self._outcome
        yield from (f"restored {count(number, 'file')} from {source}" for source, number in outcome.restored.items())
        if outcome.removed:
            yield f"took away {count(outcome.removed, 'added file')}"
        if outcome.unstaged:
            yield f"unstaged {count(outcome.unstaged, 'file')}, leaving the work tree's as it was"
        yield from outcome.lines
        yield from self._keeper.lines()
        if extra := sorted(each.path for each in self._left if each.locked is None):
            yield f"left alone, as the lock does not have them: {list_some(extra, MOST_NAMED)}"
        yield from (f"not found: {display(path)}" for path in sorted(outcome.not_found)[:MOST_NAMED])
        if (more := len(outcome.not_found) - MOST_NAMED) > 0:
            yield f"not found: {more} more"
