"""Where a lock is, and what the views of its files have in common."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import NamedTuple, Protocol

from ..core.listing import Listing, swhid_of
from ..core.names import ancestors, display, join
from ..errors import SwhidError
from ..files.disk import shown_path, with_slashes
from ..git.repository import GitMissing, Repository, open_project, repository_top

LOCK_NAME = b"swhid.lock"
GIT = "git"
DISK = "disk"


class Project(NamedTuple):
    """The directory of a lock. Entries' paths are relative to `root`."""

    root: bytes
    repository: Repository | None
    prefix: bytes = b""  # of `root`, within the repository
    lock_name: bytes = LOCK_NAME

    @classmethod
    def of_lock(cls, lock: bytes, use_git: bool = True) -> Project:
        directory, name = os.path.split(os.path.abspath(lock))
        root = os.path.realpath(directory)
        if not os.path.isdir(root):
            raise SwhidError(f"{display(shown_path(directory))} is not a directory; check the path given to --lock")
        try:
            wants_git = use_git and (repository_top(root) or "GIT_WORK_TREE" in os.environ)
            repository = open_project(root) if wants_git else None
        except GitMissing:
            repository = None
        if repository is None or repository.bare:
            return cls(root, None, b"", name)
        prefix = relative_to(root, repository.top) or b""
        # An sdist unpacked into an ignored build directory is no part of the repository around it.
        if prefix and repository.ignores(prefix) and not repository.run("ls-files", "-z", "--", prefix):
            return cls(root, None, b"", name)
        return cls(root, repository, prefix, name)

    @property
    def lock_path(self) -> bytes:
        return self.on_disk(self.lock_name)

    @property
    def lock_label(self) -> str:
        return display(shown_path(self.lock_path))

    def on_disk(self, path: bytes) -> bytes:
        return join(self.root, path)

    def in_git(self, path: bytes) -> bytes:
        return join(self.prefix, path)

    def refuse_linked_parents(self, path: bytes) -> None:
        for parent in ancestors(path):
            if os.path.islink(self.on_disk(parent)):
                raise SwhidError(
                    f"{display(path)} lies beyond the symbolic link {display(parent)}, so it could leave the "
                    "lock's directory; put the real directory back, or lock the real path"
                )


def relative_to(path: bytes, directory: bytes) -> bytes | None:
    """`path` with slashes, relative to `directory`: empty for the directory itself, None if outside it."""
    try:
        relative = with_slashes(os.path.relpath(path, directory))
    except ValueError:  # on another Windows drive
        return None
    return None if relative.split(b"/")[0] == b".." else b"" if relative == b"." else relative


def search_path(start: bytes) -> list[bytes]:
    """Where a lock is looked for: upward from `start`, as far as the repository's root."""
    top = repository_top(start)
    directories = [start]
    while directories[-1] not in (top, parent := os.path.dirname(directories[-1])):
        directories.append(parent)
    return directories


def find_lock(start: bytes | None = None) -> bytes | None:
    candidates = (os.path.join(directory, LOCK_NAME) for directory in search_path(start or os.getcwdb()))
    return next(filter(os.path.lexists, candidates), None)


def require_lock(given: str | os.PathLike[str] | None) -> bytes:
    lock = find_lock() if given is None else os.fsencode(given)
    if lock is None or not os.path.lexists(lock):
        missing = "no swhid.lock here or above" if lock is None else f"{display(lock)} does not exist"
        raise SwhidError(f"{missing}; create it with `swhid-ci init` or `swhid-ci add PATH`")
    return lock


def first_parts(paths: Iterable[bytes]) -> set[bytes]:
    return {path[: path.find(b"/") + 1] or path for path in paths if path}


class Scope(NamedTuple):
    """What to read for one entry."""

    path: bytes
    source: str = GIT
    exclude: tuple[str, ...] = ()
    locked: Listing | None = None
    swhid: str | None = None  # what the files should fold to

    def is_matched_by(self, files: Listing) -> bool:
        return swhid_of(files) == self.swhid if self.locked is None else files is self.locked or files == self.locked


class Reading:
    """What a view found in a scope."""

    def __init__(self, files: Listing | None = None, tracked: Listing | None = None) -> None:
        self.files = files or {}
        self.tracked = tracked or {}  # git's own record of the same scope
        self.notes: list[str] = []
        self.error: SwhidError | None = None
        self.unseen = False  # this view cannot see the scope at all


class View(Protocol):
    """The work tree, the index or a commit."""

    def read(self, scopes: list[Scope]) -> list[Reading]: ...

    def children(self, scope: Scope) -> set[bytes]:
        """The names in a directory, with a slash after a subdirectory. Some may hold nothing that counts."""

    def recorded(self, path: bytes) -> Listing:
        """What git records at a path; for a submodule, the single node of its commit."""
