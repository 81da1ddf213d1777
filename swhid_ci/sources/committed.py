"""What is staged, or what a commit holds: the files and the lock alike."""

from __future__ import annotations

import os
from collections.abc import Iterable

from ..core.listing import SUBMODULE, Listing
from ..core.names import command, display, is_within, join, to_bytes, to_text
from ..errors import SwhidError
from .disk import shown_path
from .excludes import matcher
from .git import Repository, open_project
from .project import DISK, LOCK_NAME, Project, Reading, Scope, relative_to
from .stored import Stored
from .worktree import WorkTree


class Committed:
    """A view of a commit, or of the index where `commit` is None."""

    def __init__(self, project: Project, paths: Iterable[bytes], commit: bytes | None) -> None:
        assert project.repository
        self._project = project
        paths = list(paths)
        git_paths = [project.in_git(path) for path in paths]
        if commit is None:
            self.stored = Stored.staged(project.repository, git_paths)
        else:
            self.stored = Stored.tree(project.repository, commit, git_paths)
        self._disk = WorkTree(project, paths) if commit is None else None

    def recorded(self, path: bytes) -> Listing:
        return self.stored.as_filed(self._project.in_git(path))

    def children(self, scope: Scope) -> set[bytes]:
        names = {name.partition(b"/")[0] for name in self.recorded(scope.path)} - {b""}
        return names | self._disk.children(scope) if self._disk and scope.source == DISK else names

    def read(self, scopes: list[Scope]) -> list[Reading]:
        listings = self.stored.listings([self._project.in_git(scope.path) for scope in scopes])
        on_disk = [scope for scope in scopes if scope.source == DISK]
        from_disk = iter(self._disk.read(on_disk) if self._disk and on_disk else ())
        readings = []
        for scope, listing in zip(scopes, listings, strict=True):
            reading = Reading(_without_excluded(listing, scope), listing)
            if scope.source == DISK:
                reading = _overlay(reading, next(from_disk, None), scope)
            path = self._project.in_git(scope.path)
            if unmerged := [name for name in self.stored.unmerged if is_within(name, path)]:
                reading.error = SwhidError(f"{display(min(unmerged))} is unmerged; resolve it and `git add` it")
            readings.append(reading)
        return readings


def _without_excluded(listing: Listing, scope: Scope) -> Listing:
    if not scope.exclude or listing == scope.locked:
        return listing
    excluded, locked = matcher(scope.exclude), scope.locked or {}
    return {
        name: entry
        for name, entry in listing.items()
        if name in locked or not excluded(name + b"/" if entry.startswith(SUBMODULE) else name)
    }


def _overlay(stored: Reading, disk: Reading | None, scope: Scope) -> Reading:
    """A `source: disk` entry is not expected in git, but whatever git does hold of it must match too."""
    locked = scope.locked or {}
    contradicting = {name: entry for name, entry in stored.files.items() if locked.get(name) != entry}
    if disk is not None:
        disk.files |= contradicting if scope.locked is not None else {}
        return disk
    if contradicting and scope.locked is not None:
        stored.files = locked | contradicting
    elif len(stored.files) < len(locked) or not stored.files:
        stored.unseen = True
    return stored


def open_stored_lock(lock: bytes | None, revision: str | None, limit: int) -> tuple[Project, bytes | None, bytes]:
    """Find the lock in the index or in `revision`. Returns its project, the commit's id and the lock's bytes."""
    flag = "--staged" if revision is None else "--rev"
    start = os.path.realpath(os.path.dirname(os.path.abspath(lock))) if lock else os.getcwdb()
    existing = start
    while not os.path.isdir(existing):  # a commit can hold directories that the disk does not
        existing = os.path.dirname(existing)
    repository = open_project(existing)
    if repository is None or (repository.bare and revision is None):
        raise SwhidError(f"{flag} needs a git work tree, and {display(shown_path(start))} is in none; drop {flag}")
    commit = None if revision is None else _commit_id(repository, revision)
    name = os.path.basename(lock) if lock else LOCK_NAME
    prefix = relative_to(start, repository.top) or b""
    with repository.objects() as read:
        while True:
            project = Project(join(repository.top, prefix), repository, prefix, name)
            stored_name = (commit or b":0") + b":" + project.in_git(name)
            if (found := read(stored_name, limit)) and found.kind == b"blob" and found.body:
                return project, commit, found.body
            if lock or not prefix or found or (commit is None and os.path.lexists(project.lock_path)):
                raise _no_stored_lock(project, revision, stored_name, found is not None)
            prefix = prefix.rpartition(b"/")[0]


def _commit_id(repository: Repository, revision: str) -> bytes:
    named = repository.resolve(to_bytes(revision))
    if (commit := named and repository.resolve(named + b"^{commit}")) is None:
        raise SwhidError(f"{display(revision)} names no commit here; fetch it, or check its spelling")
    return commit


def _no_stored_lock(project: Project, revision: str | None, stored_name: bytes, is_empty: bool) -> SwhidError:
    assert project.repository
    label = project.lock_label
    if not is_empty and project.repository.resolve(stored_name):
        return SwhidError(f"git cannot give {label}: it is damaged, not fetched, or over the size limit of a lock")
    if revision is not None:
        return SwhidError(f"{display(revision)} holds no {label}, or an empty one; name a commit that has it")
    if project.repository.run("ls-files", "--unmerged", "--", project.in_git(project.lock_name)):
        return SwhidError(f"{label} is unmerged; run `swhid-ci lock` to repair it, then `git add` it")
    if not os.path.lexists(project.lock_path):
        return SwhidError(f"there is no {label} in the index or on disk; restore it, or run `swhid-ci init`")
    remedy = command("git", "add", "--force", "--", to_text(shown_path(project.lock_path)))
    return SwhidError(f"{label} is not staged, or is staged empty; run:\n  {remedy}")
