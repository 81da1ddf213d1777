"""What the three views of a project's files have in common: the work tree, the index and a commit."""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

from ..core.listing import Listing, swhid_of
from ..errors import SwhidError
from .location import Project

GIT = "git"
DISK = "disk"


def first_parts(paths: Iterable[bytes]) -> set[bytes]:
    return {path[: path.find(b"/") + 1] or path for path in paths if path}


class Scope(NamedTuple):
    """What to read for one entry."""

    path: bytes
    source: str = GIT
    exclude: tuple[str, ...] = ()
    locked: Listing | None = None
    swhid: str | None = None  # what the files should fold to
    manifests: tuple[bytes, ...] = ()  # checked by what they say, and so not in `locked`

    def is_matched_by(self, files: Listing) -> bool:
        if self.manifests:
            files = {name: entry for name, entry in files.items() if name not in self.manifests}
        return swhid_of(files) == self.swhid if self.locked is None else files is self.locked or files == self.locked


class Reading:
    """What a view found in a scope."""

    def __init__(self, files: Listing | None = None, tracked: Listing | None = None) -> None:
        self.files = files or {}
        self.tracked = tracked or {}  # git's own record of the same scope
        self.converted: set[bytes] = set()  # the names whose ids are git's, and not those of their bytes on disk
        self.notes: list[str] = []
        self.error: SwhidError | None = None
        self.unseen = False  # this view cannot see the scope at all
        self.only: list[bytes] | None = None  # the names that can differ from HEAD, where that is known


class View(Protocol):
    """The work tree, the index or a commit."""

    def read(self, scopes: list[Scope]) -> list[Reading]: ...

    def children(self, scope: Scope) -> set[bytes]:
        """The names in a directory, with a slash after a subdirectory. Some may hold nothing that counts."""

    def recorded(self, path: bytes) -> Listing:
        """What git records at a path; for a submodule, the single node of its commit."""


class Subject(NamedTuple):
    """What is being checked, and how."""

    project: Project
    view: View
    staged: bool = False
    commit: bytes | None = None
    strict: bool = False
    diff: bool = False

    @property
    def revision(self) -> bytes | None:
        return b":0" if self.staged else self.commit

    @property
    def is_work_tree(self) -> bool:
        return not self.staged and self.commit is None
