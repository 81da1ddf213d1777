"""The interface shared by the three views of a project's files: the work tree, the index and a commit.

A check gives a `View` one `Scope` (a request for files) for each entry of the lock, and gets back one `Reading` (the
files that it found) for each, so the same code can compare any of the three with the lock. `worktree.py` and
`committed.py` implement the views.

Files are described by a `Listing`, which maps each name within the entry to its mode and content id. An entry that is
a single file has the one name b"".
"""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

from ..core.listing import Listing, swhid_of
from ..errors import SwhidError
from .location import Project

# The values of an entry's `source`, which decides what files belong to it.
GIT = "git"  # the files that git tracks, and the untracked files that it does not ignore
DISK = "disk"  # the files on disk, even if git ignores them


def top_level_names(paths: Iterable[bytes]) -> set[bytes]:
    """Return the first part of each path, with a slash after a directory: `a/b/c` gives `a/`, and `d` gives `d`."""
    # This is compact because it runs for every file. Without a slash the slice is empty, so the whole path is used.
    return {path[: path.find(b"/") + 1] or path for path in paths if path}


class Scope(NamedTuple):
    """A request to read the files of one entry, with what the lock expects of them."""

    path: bytes  # relative to the lock's directory
    source: str = GIT
    exclude: tuple[str, ...] = ()  # patterns of the files to leave out
    locked: Listing | None = None  # None if there is no file list
    swhid: str | None = None  # the id that the files should have together
    manifests: tuple[bytes, ...] = ()  # files that list many libraries; checked by what they declare, not in `locked`

    def is_matched_by(self, files: Listing) -> bool:
        """Return whether these files are the locked ones, ignoring shared manifests."""
        if self.manifests:
            files = {name: node for name, node in files.items() if name not in self.manifests}
        if self.locked is None:
            return swhid_of(files) == self.swhid
        # A view returns the lock's own listing when everything matches, which saves comparing them.
        return files is self.locked or files == self.locked


class Reading:
    """The files that a view found for one scope."""

    def __init__(self, files: Listing | None = None, tracked: Listing | None = None) -> None:
        self.files = files or {}
        self.tracked = tracked or {}  # what git records for the same scope
        # The names whose ids are of the content that git would store (say, with LF), and not of the bytes on disk.
        self.converted: set[bytes] = set()
        self.notes: list[str] = []  # for the report
        self.error: SwhidError | None = None  # why the scope could not be read
        self.is_unavailable = False  # this view cannot check the scope, as when a commit lacks a `source: disk` entry
        self.changed_names: list[bytes] | None = None  # the only names that can differ from HEAD, if that is known


class View(Protocol):
    """A source of file listings: the work tree, the index or a commit."""

    def read(self, scopes: list[Scope]) -> list[Reading]:
        """Return one reading for each scope, in the same order."""

    def children(self, scope: Scope) -> set[bytes]:
        """Return the names in a directory, with a slash after each subdirectory.

        Some of them may hold only files that a reading would leave out.
        """

    def recorded(self, path: bytes) -> Listing:
        """Return what git records at a path. For a submodule, that is a single node with its commit."""


class Subject(NamedTuple):
    """What a check looks at (the work tree, the index or a commit), and the options that it runs with."""

    project: Project
    view: View
    staged: bool = False  # the view is of the index
    commit: bytes | None = None  # the view is of this commit
    strict: bool = False  # --strict: compare raw bytes, and include ignored files
    diff: bool = False  # --diff: include a patch for each change

    @property
    def revision(self) -> bytes | None:
        """The revision as `contents_of` takes it: b":0" for the index, a commit, or None for the work tree."""
        return b":0" if self.staged else self.commit

    @property
    def is_work_tree(self) -> bool:
        """Whether the check is of the work tree, and not of the index or a commit."""
        return not self.staged and self.commit is None
