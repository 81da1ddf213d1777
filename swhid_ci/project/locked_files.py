"""Hashes the files that a lock lists, in the background, while the rest of the lock is parsed and validated.

`prefetch.py` queues the files here, and `WorkTree` collects the results. This only saves time: it reports no errors,
and `WorkTree` reads whatever was skipped. The code works on whole lists because an entry can have 80,000 files.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from contextlib import suppress
from functools import cached_property

from ..core.listing import Listing
from ..errors import SwhidError
from ..files.disk import real_directory_checker, shown_path
from ..files.filehash import Outcome
from ..files.parallel import HashingJob
from .location import Project


class _QueuedEntry:
    """The files of one entry that have been queued for hashing.

    An entry's files can arrive in several lists, but those arrive consecutively, so they form one run in the queue.
    """

    def __init__(self, directory: bytes, start: int) -> None:
        self.prefix = directory + b"/"
        self.is_reachable: Callable[[bytes], bool] = real_directory_checker(directory)
        self.names: list[bytes] = []
        self._start = start

    @property
    def span(self) -> slice:
        """The position of this entry's files in the queue."""
        return slice(self._start, self._start + len(self.names))

    def can_open(self, names: Collection[bytes]) -> bool:
        """Check that all these files can be opened without following a symbolic link to a directory."""
        # On Windows, a backslash would split a name into directories that have not been checked.
        if b"\\" in b"".join(names):
            return False
        directories = {name.rpartition(b"/")[0] for name in names}
        return all(map(self.is_reachable, directories))


class LockedFiles:
    """The background hashing of a lock's files. The first request for a result waits for all of it to finish."""

    def __init__(self, project: Project, hashing: HashingJob) -> None:
        self._project = project
        self._hashing = hashing
        self._entries: dict[bytes, _QueuedEntry] = {}

    def add(self, path: bytes, files: Listing) -> None:
        """Queue some files of the entry at `path`. The list is skipped if any of them is behind a symbolic link."""
        with suppress(SwhidError):
            entry = self._queued_entry(path)
            if entry.can_open(files):
                self._hashing.add(map(entry.prefix.__add__, files))  # prefix + name, without a Python-level loop
                entry.names += files

    def has_matched(self, path: bytes, locked: Listing) -> bool:
        """Check that exactly the locked files were hashed, in the same order, and that they all match the lock."""
        entry = self._entries.get(path)
        if entry is None or entry.names != list(locked):
            return False
        return self._outcomes[entry.span] == list(locked.values())

    def outcomes_in(self, path: bytes) -> dict[bytes, Outcome]:
        """Return the outcome of hashing each queued file of an entry, keyed by the path that was opened."""
        entry = self._entries.get(path)
        if entry is None:
            return {}
        return dict(zip(self._hashing.paths[entry.span], self._outcomes[entry.span], strict=True))

    @cached_property
    def _outcomes(self) -> list[Outcome]:
        return self._hashing.finish()

    def _queued_entry(self, path: bytes) -> _QueuedEntry:
        """Return the record of the entry at `path`, creating it on first use."""
        if path not in self._entries:
            self._project.refuse_linked_parents(path)
            directory = shown_path(self._project.on_disk(path))
            self._entries[path] = _QueuedEntry(directory, start=len(self._hashing.paths))
        return self._entries[path]
