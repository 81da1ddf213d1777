"""Finds the lock in the index or in a commit."""

from __future__ import annotations

import os

from ..core.listing import hash_object
from ..core.names import command, display, join, to_bytes, to_text
from ..errors import SwhidError
from ..files.disk import read_small, relative_to, shown_path
from ..git.repository import Repository, open_project
from .location import LOCK_NAME, Project
from .remedies import pasted_path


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
            if data := _large_twin_on_disk(project, stored_name, limit):
                return project, commit, data
            if (found := read(stored_name, limit)) and found.kind == b"blob" and found.body:
                return project, commit, found.body
            if lock or not prefix or found or (commit is None and os.path.lexists(project.lock_path)):
                raise _no_stored_lock(project, revision, stored_name, found is not None)
            prefix = prefix.rpartition(b"/")[0]


def _large_twin_on_disk(project: Project, stored_name: bytes, limit: int) -> bytes | None:
    """Proving that a large lock on disk is the stored one is quicker than having git unpack that."""
    data = read_small(project.lock_path, limit) or b""
    is_twin = (
        len(data) > 1 << 20
        and project.repository
        and project.repository.resolve(stored_name) == hash_object(b"blob", data)
    )
    return data if is_twin else None


def _commit_id(repository: Repository, revision: str) -> bytes:
    named = repository.resolve(to_bytes(revision))
    if (commit := named and repository.resolve(named + b"^{commit}")) is None:
        raise SwhidError(f"{display(revision)} names no commit here; fetch it, or check its spelling")
    return commit


def _no_stored_lock(project: Project, revision: str | None, stored_name: bytes, is_empty: bool) -> SwhidError:
    assert project.repository
    label = project.lock_label
    if not is_empty and project.repository.resolve(stored_name):
        return not_fetched(project, stored_name)
    if revision is not None:
        return SwhidError(f"{display(revision)} holds no {label}, or an empty one; name a commit that has it")
    if project.repository.run("ls-files", "--unmerged", "--", project.in_git(project.lock_name)):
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
    assert project.repository
    label = project.lock_label
    if project.repository.attempt(
        "config", "--get-regexp", r"^(remote\..*\.promisor|extensions\.partialclone)$"
    ).stdout:
        # Checks never go online, but git fetches whatever the user asks it about.
        fetch = command("git", "cat-file", "-s", to_text(stored_name))
        return SwhidError(f"this partial clone has not fetched that {label}; fetch it with:").then_run(fetch)
    return SwhidError(f"git cannot give {label}: it is damaged, or over the size limit of a lock; run `git fsck`")
