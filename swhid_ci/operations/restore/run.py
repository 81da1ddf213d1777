"""Runs `restore`: repairs the work tree or the index, and then checks the result as `verify` would.

The *targets* are what the user named: entries of the lock, libraries, or files inside them. `Scanner` finds the target
files that differ from the lock (the *mismatches*), `ContentFinder` finds their locked bytes, and `Repairer` writes
them.
"""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence

from ...core.names import count, display, list_some
from ...errors import SwhidError
from ...lockfile.model import Lock
from ...lockfile.reading import decode_lock, parse_lock, require_entries
from ...lockfile.syntax import MAX_LOCK_SIZE
from ...project import lock_on_disk
from ...project.backups import Backups
from ...project.committed import GitView
from ...project.location import Project, require_lock
from ...project.lock_in_git import open_stored_lock
from ...project.remedies import MAX_NAMED_FILES
from ...project.results import Report
from ...project.views import DISK, Subject
from ...project.worktree import WorkTree
from ...provenance.upstreams.software_heritage import Archive
from ..verify import PackageOptions, check
from .checkouts import CheckoutRestorer
from .model import Mismatch, Options
from .repair import Repairer, Summary
from .scanning import Scanner
from .sources import ContentFinder
from .targets import resolve_targets


def open_lock(given: str | None, options: Options) -> tuple[Project, Lock]:
    """Return the project and the lock to restore from, which is the lock that the corresponding check uses.

    That is the staged lock for `--staged` alone, and otherwise the lock on disk.
    """
    if options.staged and not options.worktree:
        lock_path = None if given is None else os.fsencode(given)
        stored = open_stored_lock(lock_path, None, MAX_LOCK_SIZE)
        label = stored.project.lock_label
        lock = parse_lock(decode_lock(stored.data, label), label)
        return stored.project, require_entries(lock, label)
    project = Project.of_lock(require_lock(given))
    if options.staged and project.repository is None:
        raise SwhidError("--staged needs a git work tree; drop it")
    return project, lock_on_disk.load(project)


class Restoration:
    """One run of `restore`.

    Call `run`, and then print `lines` even if it raised, because they tell the user where the backups are.
    """

    def __init__(self, project: Project, lock: Lock, names: Sequence[str], options: Options, archive: Archive | None):
        self._project = project
        self._lock = lock
        self._options = options
        self._targets = resolve_targets(lock, names, project)
        self._scanner = Scanner(project, lock, self._targets)
        self._finder = ContentFinder(project, self._targets.entries, self._scanner.history, archive)
        self._backups = Backups(project.root)
        self._summary = Summary()
        self._checkout_problems: list[SwhidError] = []
        self._remaining: list[Mismatch] = []  # what still differs after the run

    def run(self) -> None:
        """Restore everything that can be restored, and record what is left."""
        options = self._options
        self._require_something_to_restore()
        repairer = Repairer(self._project, options, self._finder, self._backups, self._summary)
        if options.staged and not options.worktree:
            repairer.repair_work_tree(self._scan_disk_entries)
        else:
            repairer.repair_work_tree(self._scan_work_tree)
        if options.staged:
            repairer.repair_index(self._scan_index)
        if options.clean:
            self._restore_checkouts()
        self._remaining = self._scan_index() if options.staged else self._scan_work_tree()

    @property
    def problems(self) -> list[SwhidError]:
        """The errors of the run, without duplicates. A failed download counts only if files are still missing."""
        errors = list(self._scanner.problems)
        if self.lacks_files:
            errors += self._finder.problems
        errors += self._checkout_problems
        by_message = {str(error): error for error in errors}
        return list(by_message.values())

    @property
    def lacks_files(self) -> bool:
        """Whether the content of any locked file could not be found."""
        return bool(self._summary.not_found)

    @property
    def is_complete(self) -> bool:
        """Whether all the target files now match the lock."""
        return not self._remaining

    def report(self) -> Report:
        """Verify the entries and libraries that were named."""
        return check(self._subject(self._options.staged), self._targets.named, self._lock, PackageOptions())

    def lines(self) -> Iterator[str]:
        """Yield the output that describes what was done, what was backed up and what is left."""
        summary = self._summary
        for source, file_count in summary.restored.items():
            yield f"restored {count(file_count, 'file')} from {source}"
        if summary.removed:
            yield f"removed {count(summary.removed, 'added file')}"
        if summary.unstaged:
            yield f"restored {count(summary.unstaged, 'file')} in the index only, leaving the work tree unchanged"
        yield from summary.lines
        yield from self._backups.lines()

        added = sorted(mismatch.path for mismatch in self._remaining if mismatch.locked is None)
        if added:
            yield f"not in the lock, so left in place: {list_some(added)}"
        for path in sorted(summary.not_found)[:MAX_NAMED_FILES]:
            yield f"not found: {display(path)}"
        unlisted = len(summary.not_found) - MAX_NAMED_FILES
        if unlisted > 0:
            yield f"not found: {count(unlisted, 'more file')}"

    def _require_something_to_restore(self) -> None:
        """Raise an error unless the targets include locked files, or something else that `--clean` can restore."""
        if self._targets.entries.paths:
            return
        if not self._scanner.paths:  # only Python packages
            raise SwhidError(
                "no locked files or directories were selected; run `swhid-ci verify` to see how to undo other drift"
            )
        if not self._options.clean:  # only repositories, or children of an `each` directory
            raise SwhidError(
                "no locked files or directories were selected; add --clean to reset repositories and remove added files"
            )

    def _subject(self, staged: bool) -> Subject:
        """Return a new view of the index or the work tree. A view caches git's listings, so it cannot be reused."""
        paths = self._scanner.paths
        if staged:
            return Subject(self._project, GitView(self._project, paths, None), staged=True)
        strict = self._options.strict
        view = WorkTree(self._project, paths, strict=strict, untracked=self._options.includes_untracked)
        return Subject(self._project, view, strict=strict)

    def _scan_work_tree(self) -> list[Mismatch]:
        return self._scanner.scan(self._subject(staged=False))

    def _scan_index(self) -> list[Mismatch]:
        return self._scanner.scan(self._subject(staged=True))

    def _scan_disk_entries(self) -> list[Mismatch]:
        """Scan only the `source: disk` entries, which even `verify --staged` reads from the work tree."""
        return self._scanner.scan(self._subject(staged=False), source=DISK)

    def _restore_checkouts(self) -> None:
        """Restore the pinned repositories and the submodules inside entries. An error in one does not stop the rest."""
        restorer = CheckoutRestorer(self._options, self._backups, self._summary)
        repositories = self._targets.named.repositories
        submodules = self._scanner.submodules
        for path in sorted({*repositories, *submodules}):
            try:
                if path in repositories:
                    restorer.restore_repository(self._project, path, repositories[path])
                else:
                    restorer.restore_submodule(self._project, path, submodules[path])
            except SwhidError as error:
                self._checkout_problems.append(error)
