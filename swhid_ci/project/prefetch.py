"""Starts the slow parts of a work tree check while the lock is still being parsed.

Parsing a large lock, listing files with git and hashing them all take time, but they can overlap. The parser reports
each part of the lock to a listener as soon as it has read it, and the listener here passes that work on to git and to
the hashing workers. This only saves time, and never changes a result.
"""

from __future__ import annotations

from ..core.listing import Listing
from ..files.parallel import HashingJob
from .location import Project
from .locked_files import LockedFiles
from .worktree import WorkTree


class Prefetcher:
    """A listener for `parse_lock`, for callers that will read every entry from the work tree.

    Pass `files` to `WorkTree` to use the hashes. The prefetcher must be closed, to stop its workers.
    """

    def __init__(self, project: Project) -> None:
        self._project = project
        self._hashing = HashingJob()
        self.files = LockedFiles(project, self._hashing)

    def on_paths(self, paths: list[bytes]) -> None:
        """Start git listing the files below the lock's paths."""
        WorkTree(self._project, paths).start_listing()

    def on_files(self, path: bytes, files: Listing) -> None:
        """Start hashing some of the files of the entry at `path`."""
        self.files.add(path, files)

    def close(self) -> None:
        """Stop the hashing workers."""
        self._hashing.close()
