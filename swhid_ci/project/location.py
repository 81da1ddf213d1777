"""Where a lock is, and the repository around it."""

import os
from typing import NamedTuple

from ..core.listing import comparable_name
from ..core.names import ancestors, display, join
from ..errors import SwhidError
from ..files.disk import relative_to, shown_path
from ..git.repository import GitMissing, Repository, open_project, repository_top, search_path
from ..git.trees import span_below

LOCK_NAME = b"swhid.lock"


class Project(NamedTuple):
    """The directory of a lock. Entries' paths are relative to `root`."""

    root: bytes
    repository: Repository | None
    prefix: bytes = b""  # of `root`, within the repository
    lock_name: bytes = LOCK_NAME

    @classmethod
    def of_lock(cls, lock: bytes, use_git: bool = True) -> "Project":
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

    def true_spelling(self, path: bytes) -> bytes:
        """Where the file system ignores case or Unicode form: each part as git has it, else as the disk does."""
        ignores_case = self.repository and os.path.exists(self.repository.top + b"/.GIT")
        tracked = self.repository.run("ls-files", "-z").split(b"\0")[:-1] if self.repository and ignores_case else []
        found = b""
        for part in path.split(b"/"):
            span, cut = span_below(tracked, self.in_git(found))
            in_git = sorted({name[cut:].partition(b"/")[0] for name in tracked[span]})
            on_disk = os.listdir(self.on_disk(found)) if os.path.lexists(self.on_disk(join(found, part))) else []
            wanted = comparable_name(part)
            spellings = [name for name in in_git if comparable_name(name) == wanted] or [
                name for name in on_disk if comparable_name(name) == wanted
            ]
            found = join(found, part if part in spellings or not spellings else spellings[0])
        return found

    def refuse_linked_parents(self, path: bytes) -> None:
        for parent in ancestors(path):
            if os.path.islink(self.on_disk(parent)):
                raise SwhidError(
                    f"{display(path)} lies beyond the symbolic link {display(parent)}, so it could leave the "
                    "lock's directory; put the real directory back, or lock the real path"
                )


def find_lock(start: bytes | None = None) -> bytes | None:
    candidates = (os.path.join(directory, LOCK_NAME) for directory in search_path(start or os.getcwdb()))
    return next(filter(os.path.lexists, candidates), None)


def require_lock(given: str | os.PathLike[str] | None) -> bytes:
    lock = find_lock() if given is None else os.fsencode(given)
    if lock is None or not os.path.lexists(lock):
        missing = "no swhid.lock here or above" if lock is None else f"{display(lock)} does not exist"
        raise SwhidError(f"{missing}; create it with `swhid-ci init` or `swhid-ci add PATH`")
    return lock
