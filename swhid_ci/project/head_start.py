"""Has git list the files, and workers hash them, while the lock is still being read."""

from __future__ import annotations

from ..core.listing import Listing
from ..files.parallel import Hashing
from .location import Project
from .locked_files import LockedFiles
from .worktree import WorkTree


class HeadStart:
    """A listener for `parse_lock`, where all of the lock will be read in the work tree. It must be closed."""

    def __init__(self, project: Project) -> None:
        self._project, self._hashing = project, Hashing()
        self.files = LockedFiles(project, self._hashing)

    def on_places(self, places: list[bytes]) -> None:
        WorkTree(self._project, places).list_ahead()

    def on_files(self, path: bytes, files: Listing) -> None:
        self.files.add(path, files)

    def close(self) -> None:
        self._hashing.close()
