"""Reads the lock from the index or from a commit.

`--staged` and `--rev` compare files with the lock that is stored alongside them, which may differ from the lock on
disk. There are many reasons why git may not have that lock, so much of this module chooses the right error.
"""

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
from .remedies import path_for_shell

_LARGE_LOCK_SIZE = 1 << 20  # bytes; a larger lock is read from disk if the copy there is identical


class StoredLock(NamedTuple):
    """A lock that was read from git."""

    project: Project
    commit: bytes | None  # None for the index
    data: bytes


class _Source(NamedTuple):
    """Where to look for the lock: the index, or one commit."""

    repository: Repository
    revision: str | None  # as the user gave it; None for the index
    commit: bytes | None  # the revision's id

    def project_at(self, prefix: bytes, lock_name: bytes) -> Project:
        """Return the project in a directory of the repository."""
        return Project(join(self.repository.top, prefix), self.repository, prefix, lock_name)

    def lock_object_name(self, project: Project) -> bytes:
        """Return git's name for a project's lock, such as `:0:swhid.lock` in the index."""
        return (self.commit or b":0") + b":" + project.in_git(project.lock_name)


def open_stored_lock(lock: bytes | None, revision: str | None, limit: int) -> StoredLock:
    """Read a lock of at most `limit` bytes from a revision, or from the index if `revision` is None.

    If the path `lock` is not given, the search goes upwards from the current directory.
    """
    if lock:
        start = os.path.realpath(os.path.dirname(os.path.abspath(lock)))
        name = os.path.basename(lock)
    else:
        start = os.getcwdb()
        name = LOCK_NAME
    source = _open_source(start, revision)
    project = source.project_at(relative_to(start, source.repository.top) or b"", name)
    with source.repository.objects() as read_object:
        while True:
            data = _read_lock(source, project, read_object, limit)
            if data is not None:
                return StoredLock(project, source.commit, data)
            if lock or not _should_search_parent(source, project):
                raise _missing_lock_error(source, project, is_empty=False)
            project = source.project_at(posixpath.dirname(project.prefix), name)


def _open_source(start: bytes, revision: str | None) -> _Source:
    """Open the repository around a directory, and resolve the revision in it."""
    existing = start
    while not os.path.isdir(existing):  # a commit can have directories that are not on disk
        existing = os.path.dirname(existing)
    repository = open_project(existing)
    if repository is None or (repository.bare and revision is None):
        flag = "--staged" if revision is None else "--rev"
        raise SwhidError(f"{flag} needs a git work tree, and {display(shown_path(start))} is not in one; drop {flag}")
    if revision is None:
        return _Source(repository, None, None)
    return _Source(repository, revision, _resolve_commit(repository, revision))


def _resolve_commit(repository: Repository, revision: str) -> bytes:
    """Return the id of the commit that a revision refers to."""
    object_id = repository.resolve(to_bytes(revision))
    commit = repository.resolve(object_id + b"^{commit}") if object_id else None
    if commit is None:
        raise SwhidError(f"{display(revision)} is not a commit in this repository; fetch it, or check its spelling")
    return commit


def _read_lock(source: _Source, project: Project, read_object: ObjectReader, limit: int) -> bytes | None:
    """Return a project's stored lock, or None if git returns nothing for its path."""
    data = _read_identical_lock_on_disk(source, project, limit)
    if data:
        return data
    stored = read_object(source.lock_object_name(project), limit)
    if stored is None:
        return None
    if stored.kind != b"blob" or not stored.body:
        raise _missing_lock_error(source, project, is_empty=True)
    return stored.body


def _read_identical_lock_on_disk(source: _Source, project: Project, limit: int) -> bytes | None:
    """Return the lock on disk if it is large and identical to the stored lock, and None otherwise.

    Hashing a large file to confirm that is quicker than having git decompress its own copy.
    """
    data = read_small(project.lock_path, limit) or b""
    if len(data) <= _LARGE_LOCK_SIZE:
        return None
    object_name = source.lock_object_name(project)
    source.repository.run_ahead(*RESOLVE, object_name)  # git looks up the id while we hash
    if hash_object(b"blob", data) == source.repository.resolve(object_name):
        return data
    return None


def _should_search_parent(source: _Source, project: Project) -> bool:
    """Check whether to look in the parent directory, given that git has no lock in this one."""
    # A lock that is on disk but not staged is still the one that the user means.
    is_unstaged = source.commit is None and os.path.lexists(project.lock_path)
    return bool(project.prefix) and not is_unstaged


def _missing_lock_error(source: _Source, project: Project, is_empty: bool) -> SwhidError:
    """Return the error that best explains why git did not return a usable lock."""
    label = project.lock_label
    object_name = source.lock_object_name(project)
    if not is_empty and source.repository.resolve(object_name):
        return unreadable_lock_error(project, object_name)
    if source.revision is not None:
        return SwhidError(f"{display(source.revision)} holds no {label}, or an empty one; give a commit that has it")
    if source.repository.run("ls-files", "--unmerged", "--", project.in_git(project.lock_name)):
        return SwhidError(f"{label} is unmerged; run `swhid-ci lock` to repair it, then `git add` it")
    if not os.path.lexists(project.lock_path):
        return SwhidError(
            f"there is no {label} in the index or on disk; restore it, run `swhid-ci init`, or give its path "
            "with --lock (for hooks, with `git config swhid.lock PATH`)"
        )
    remedy = command("git", "add", "--force", "--", to_text(path_for_shell(project.lock_path)))
    return SwhidError(f"{label} is not staged, or is staged empty; run:").then_run(remedy)


def unreadable_lock_error(project: Project, stored_name: bytes) -> SwhidError:
    """Return the error for a lock that a commit lists but git cannot read. `stored_name` is `<commit>:<path>`."""
    label = project.lock_label
    if project.repository and _is_partial_clone(project.repository):
        # Checks never go online, but git fetches a missing object when the user asks about it.
        fetch = command("git", "cat-file", "-s", to_text(stored_name))
        return SwhidError(f"this partial clone has not fetched that version of {label}; fetch it with:").then_run(fetch)
    return SwhidError(f"git cannot read {label}: it is corrupt, or too large for a lock; run `git fsck`")


def _is_partial_clone(repository: Repository) -> bool:
    """Check for `remote.<name>.promisor` or, from an older git, `extensions.partialClone`."""
    settings = r"^(remote\..*\.promisor|extensions\.partialclone)$"
    return bool(repository.attempt("config", "--get-regexp", settings).stdout)
