"""Hashes the files that a lock lists, while the rest of the lock is read and folded."""

from __future__ import annotations

from collections.abc import Callable, Collection
from contextlib import suppress
from functools import cached_property

from ..core.listing import Listing
from ..errors import SwhidError
from ..files.disk import directory_test, shown_path
from ..files.filehash import Outcome
from ..files.parallel import Hashing
from .location import Project


class _Entry:
    """What has been queued of one entry. Its lists come one after another, so their files do too."""

    def __init__(self, top: bytes, start: int) -> None:
        self.prefix = top + b"/"
        self.is_reachable: Callable[[bytes], bool] = directory_test(top)
        self.names: list[bytes] = []
        self._start = start

    @property
    def span(self) -> slice:
        """Of the paths being hashed."""
        return slice(self._start, self._start + len(self.names))


class LockedFiles:
    """It only saves time. What it cannot reach without crossing a link it leaves, and it reports nothing."""

    def __init__(self, project: Project, hashing: Hashing) -> None:
        self._project, self._hashing = project, hashing
        self._entries: dict[bytes, _Entry] = {}

    def add(self, path: bytes, files: Listing) -> None:
        with suppress(SwhidError):
            entry = self._entry(path)
            if _are_reachable(entry, files):
                self._hashing.add(map(entry.prefix.__add__, files))
                entry.names += files

    def has_matched(self, path: bytes, locked: Listing) -> bool:
        """Whether all the files were hashed, in this order, and each is as listed."""
        entry = self._entries.get(path)
        return entry is not None and entry.names == list(locked) and self._outcomes[entry.span] == list(locked.values())

    def outcomes_in(self, path: bytes) -> dict[bytes, Outcome]:
        """By the paths that were opened."""
        if (entry := self._entries.get(path)) is None:
            return {}
        return dict(zip(self._hashing.paths[entry.span], self._outcomes[entry.span], strict=True))

    @cached_property
    def _outcomes(self) -> list[Outcome]:
        return self._hashing.finish()

    def _entry(self, path: bytes) -> _Entry:
        if path not in self._entries:
            self._project.refuse_linked_parents(path)
            self._entries[path] = _Entry(shown_path(self._project.on_disk(path)), len(self._hashing.paths))
        return self._entries[path]


def _are_reachable(entry: _Entry, names: Collection[bytes]) -> bool:
    """On Windows a backslash would part a name into directories that were not looked at."""
    directories = {name.rpartition(b"/")[0] for name in names}
    return b"\\" not in b"".join(names) and all(map(entry.is_reachable, directories))
