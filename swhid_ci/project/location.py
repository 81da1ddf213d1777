"""Finds a lock and the git repository around it.

A lock need not be at the top of its repository, so one file has three paths. With the lock at /repo/app/swhid.lock:

    vendor/zlib.h               in the lock, and in most of this package
    app/vendor/zlib.h           in git: `Project.in_git`
    /repo/app/vendor/zlib.h     on disk: `Project.on_disk`
"""

import os
from typing import NamedTuple

from ..core.listing import comparable_name
from ..core.names import ancestors, display, join
from ..errors import SwhidError
from ..files.disk import relative_to, shown_path
from ..git.repository import GitMissing, Repository, directories_up_to_root, open_project, repository_top
from ..git.trees import span_below

LOCK_NAME = b"swhid.lock"


class Project(NamedTuple):
    """The directory that holds a lock. The paths of entries are relative to it."""

    root: bytes  # the directory's absolute path
    repository: Repository | None  # None if there is no repository, or git is not to be used
    prefix: bytes = b""  # the directory's path within the repository
    lock_name: bytes = LOCK_NAME

    @classmethod
    def of_lock(cls, lock: bytes, use_git: bool = True) -> "Project":
        """Return the project for a lock's path. The lock need not exist yet, but its directory must."""
        directory, name = os.path.split(os.path.abspath(lock))
        root = os.path.realpath(directory)
        if not os.path.isdir(root):
            raise SwhidError(f"{display(shown_path(directory))} is not a directory; check the path given to --lock")

        repository = _repository_around(root) if use_git else None
        if repository is None or repository.bare:
            return cls(root, None, b"", name)
        prefix = relative_to(root, repository.top) or b""
        # An sdist that is unpacked into an ignored build directory is not part of the repository around it.
        if prefix and repository.ignores(prefix) and not repository.run("ls-files", "-z", "--", prefix):
            return cls(root, None, b"", name)
        return cls(root, repository, prefix, name)

    @property
    def lock_path(self) -> bytes:
        """The lock's absolute path."""
        return self.on_disk(self.lock_name)

    @property
    def lock_label(self) -> str:
        """The lock's path as messages show it."""
        return display(shown_path(self.lock_path))

    def on_disk(self, path: bytes) -> bytes:
        """Return the absolute form of a path in the project."""
        return join(self.root, path)

    def in_git(self, path: bytes) -> bytes:
        """Return a path in the project relative to the top of the repository."""
        return join(self.prefix, path)

    def true_spelling(self, path: bytes) -> bytes:
        """Return a path with each part spelled as it is in git or, failing that, on disk.

        On a file system that ignores case or Unicode form, `Vendor/ZLIB` opens `vendor/zlib`. The lock must record
        the real name, or it would not work on other systems.
        """
        tracked = []
        # `.GIT` exists only if the file system ignores case.
        if self.repository and os.path.exists(self.repository.top + b"/.GIT"):
            tracked = self.repository.run("ls-files", "-z").split(b"\0")[:-1]

        corrected = b""
        for part in path.split(b"/"):
            span, prefix_length = span_below(tracked, self.in_git(corrected))
            names_in_git = sorted({name[prefix_length:].partition(b"/")[0] for name in tracked[span]})
            names_on_disk = []
            if os.path.lexists(self.on_disk(join(corrected, part))):
                names_on_disk = os.listdir(self.on_disk(corrected))

            spellings = _equivalent_names(part, names_in_git) or _equivalent_names(part, names_on_disk)
            if spellings and part not in spellings:
                part = spellings[0]
            corrected = join(corrected, part)
        return corrected

    def refuse_linked_parents(self, path: bytes) -> None:
        """Raise an error if a directory above the path is a symbolic link, which could lead out of the project."""
        for parent in ancestors(path):
            if os.path.islink(self.on_disk(parent)):
                raise SwhidError(
                    f"{display(path)} is beyond the symbolic link {display(parent)}, so it could be outside the "
                    "lock's directory; replace the link with a real directory, or lock the real path"
                )


def find_lock(start: bytes | None = None) -> bytes | None:
    """Return the nearest swhid.lock in or above `start`, or None. `start` defaults to the current directory."""
    for directory in directories_up_to_root(start or os.getcwdb()):
        lock = os.path.join(directory, LOCK_NAME)
        if os.path.lexists(lock):
            return lock
    return None


def require_lock(given: str | os.PathLike[str] | None) -> bytes:
    """Return the lock that the user gave, or else the nearest one. Raise an error if it does not exist."""
    lock = find_lock() if given is None else os.fsencode(given)
    remedy = "create it with `swhid-ci init` or `swhid-ci add PATH`"
    if lock is None:
        raise SwhidError(f"no swhid.lock in this directory or its parents; {remedy}")
    if not os.path.lexists(lock):
        raise SwhidError(f"{display(lock)} does not exist; {remedy}")
    return lock


def _repository_around(directory: bytes) -> Repository | None:
    """Return the repository that contains a directory, or None if there is none or git is not installed."""
    try:
        if repository_top(directory) or "GIT_WORK_TREE" in os.environ:
            return open_project(directory)
    except GitMissing:
        pass
    return None


def _equivalent_names(name: bytes, candidates: list[bytes]) -> list[bytes]:
    """Return the candidates that equal a name when case and Unicode form are ignored."""
    key = comparable_name(name)
    return [candidate for candidate in candidates if comparable_name(candidate) == key]
