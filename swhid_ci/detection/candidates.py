"""Likely third-party code, and why."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from ..core.directories import directories_above
from ..core.names import ancestors

MOST_SUGGESTIONS = 10


class Find(NamedTuple):
    paths: list[bytes]  # one folder, or the files of one library, its main one first
    evidence: str
    weight: float  # among the doubtful ones
    is_sure: bool = False


class Covered:
    """The paths that are accounted for."""

    def __init__(self, paths: Iterable[bytes] = ()) -> None:
        self._paths: set[bytes] = set()
        self._around: set[bytes] = set()
        self.add(paths)

    def add(self, paths: Iterable[bytes]) -> None:
        paths = list(paths)
        self._paths.update(paths)
        self._around |= directories_above(paths)

    def __contains__(self, path: bytes) -> bool:
        return path in self._paths or not self._paths.isdisjoint(ancestors(path))

    def has(self, path: bytes) -> bool:
        """This very path."""
        return path in self._paths

    def overlaps(self, path: bytes) -> bool:
        return path in self or path in self._around


def likeliest(doubtful: list[Find], covered: Covered) -> list[Find]:
    """None overlaps another, or what is covered."""
    chosen: list[Find] = []
    for find in sorted(doubtful, key=lambda each: (-each.weight, each.paths)):
        if len(chosen) < MOST_SUGGESTIONS and not any(map(covered.overlaps, find.paths)):
            chosen.append(find)
            covered.add(find.paths)
    return chosen
