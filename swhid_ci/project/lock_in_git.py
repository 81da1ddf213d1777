"""Finds the lock in the index or in a commit."""

from __future__ import annotations

import os
import posixpath
from typing import NamedTuple

from ..core.listing import hash_object
from ..core.names import command, display, join, to_bytes, to_text
from ..errors import SwhidError
from ..files.disk import read_small, relative_to, shown_path
from ..git.repository import RESOLVE, ObjectReader, Repository, open_project
from .location import LOCK_NAME, Project
from .remedies import pasted_path


class _Store(NamedTuple):
    """The index, or one commit."""

    repository: Repository
    revision: str | None  # as the user gave it; None for the index
    commit: bytes | None

    def project_at(self, prefix: bytes, lock_name: bytes) -> Project:
        return Project(join(self.repository.top, prefix), self.repository, prefix, lock_name)

    def name_of_lock(self, project: Project) -> bytes:
        return (self.commit or b":0") + b":" + project.in_git(project.lock_name)


def open_stored_lock(lock: bytes | None, revision: str | None, limit: int) -> tuple[Project, bytes | None, bytes]:
    """Find the lock in the index or in `revision`. Returns its project, the commit's id and the lock's bytes."""
    if lock:
        start, name = os.path.realpath(os.path.dirname(os.path.abspath(lock))), os.path.basename(lock)
    else:
        start, name = os.getcwdb(), LOCK_NAME
    store = _store_around(start, revision)
    project = store.project_at(relative_to(start, store.repository.top) or b"", name)
    with store.repository.objects() as read:
        while (data := _read_lock(store, project, read, limit)) is None:
            if lock or not _may_be_further_up(store, project):
                raise _no_stored_lock(store, project, is_empty=False)
            project = store.project_at(posixpath.dirname(project.prefix), name)
    return project, store.commit, data


def _store_around(start: bytes, revision: str | None) -> _Store:
    existing = start
    while not os.path.isdir(existing):  # a commit can hold directories that the disk does not
        existing = os.path.dirname(existing)
    repository = open_project(existing)
    if repository is None or (repository.bare and revision is None):
        flag = "--staged" if revision is None else "--rev"
        raise SwhidError(f"{flag} needs a git work tree, and {display(shown_path(start))} is in none; drop {flag}")
    return _Store(repository, revision, None if revision is None else _commit_id(repository, revision))


def _read_lock(store: _Store, project: Project, read: ObjectReader, limit: int) -> bytes | None:
    """None where git gives nothing of that name."""
    if data := _large_twin_on_disk(store, project, limit):
        return data
    found = read(store.name_of_lock(project), limit)
    if found is None:
        return None
    if found.kind != b"blob" or not found.body:
        raise _no_stored_lock(store, project, is_empty=True)
    return found.body


def _may_be_further_up(store: _Store, project: Project) -> bool:
    """A lock on disk that is not staged is still the one that was meant."""
    is_unstaged = store.commit is None and os.path.lexists(project.lock_path)
    return bool(project.prefix) and not is_unstaged


def _large_twin_on_disk(store: _Store, project: Project, limit: int) -> bytes | None:
    """Proving that a large lock on disk is the stored one is quicker than having git unpack that."""
    data = read_small(project.lock_path, limit) or b""
    if len(data) <= 1 << 20:
        return None
    store.repository.run_ahead(*RESOLVE, name := store.name_of_lock(project))
    return data if hash_object(b"blob", data) == store.repository.resolve(name) else None


def _commit_id(repository: Repository, revision: str) -> bytes:
    named = repository.resolve(to_bytes(revision))
    commit = repository.resolve(named + b"^{commit}") if named else None
    if commit is None:
        raise SwhidError(f"{display(revision)} names no commit here; fetch it, or check its spelling")
    return commit


def _no_stored_lock(store: _Store, project: Project, is_empty: bool) -> SwhidError:
    label, stored_name = project.lock_label, store.name_of_lock(project)
    if not is_empty and store.repository.resolve(stored_name):
        return not_fetched(project, stored_name)
    if store.revision is not None:
        return SwhidError(f"{display(store.revision)} holds no {label}, or an empty one; name a commit that has it")
    if store.repository.run("ls-files", "--unmerged", "--", project.in_git(project.lock_name)):
        return SwhidError(f"{label} is unmerged; run `swhid-ci lock` to repair it, then `git add` it")
    if not os.path.lexists(project.lock_path):
        return SwhidError(
            f"there is no {label} in the index or on disk; restore it, run `swhid-ci init`, or say where it is: "
            "with --lock, or for hooks `git config swhid.lock PATH`"
        )
    remedy = command("git", "add", "--force", "--", to_text(pasted_path(project.lock_path)))
    return SwhidError(f"{label} is not staged, or is staged empty; run:").then_run(remedy)


def not_fetched(project: Project, stored_name: bytes) -> SwhidError:
    """For a lock that a commit has, and that git cannot give."""
    label = project.lock_label
    if project.repository and _is_partial_clone(project.repository):
        # Checks never go online, but git fetches whatever the user asks it about.
        fetch = command("git", "cat-file", "-s", to_text(stored_name))
        return SwhidError(f"this partial clone has not fetched that {label}; fetch it with:").then_run(fetch)
    return SwhidError(f"git cannot give {label}: it is damaged, or over the size limit of a lock; run `git fsck`")


def _is_partial_clone(repository: Repository) -> bool:
    settings = r"^(remote\..*\.promisor|extensions\.partialclone)$"
    return bool(repository.attempt("config", "--get-regexp", settings).stdout)
