"""The result of a search for vendored code, and the choice of which uncertain results to suggest.

Each search that `search.py` runs for `init` returns *candidates*. A sure candidate is added to the lock, and an
uncertain one is at most suggested to the user. A path is *covered* once a result has claimed it.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from ..core.directories import directories_above
from ..core.names import ancestors

MAX_SUGGESTIONS = 10


class Candidate(NamedTuple):
    """Code that is probably third-party. `init` locks it if it is sure, and otherwise may suggest it."""

    paths: list[bytes]  # one directory, or the files of one library with its main file first
    evidence: str  # why it looks third-party, for the user to read
    score: float  # ranks the suggestions, from 1 for the weakest evidence to 5 for the strongest
    is_sure: bool = False


class CoveredPaths:
    """A set of paths, each of which also covers everything below it."""

    def __init__(self, paths: Iterable[bytes] = ()) -> None:
        self._paths: set[bytes] = set()
        self._ancestors: set[bytes] = set()
        self.add(paths)

    def add(self, paths: Iterable[bytes]) -> None:
        """Record that these paths are covered."""
        paths = list(paths)
        self._paths.update(paths)
        self._ancestors |= directories_above(paths)

    def __contains__(self, path: bytes) -> bool:
        """Return whether the path, or a directory above it, was added."""
        return path in self._paths or not self._paths.isdisjoint(ancestors(path))

    def has(self, path: bytes) -> bool:
        """Return whether exactly this path was added."""
        return path in self._paths

    def overlaps(self, path: bytes) -> bool:
        """Return whether the path is covered, or has a covered path below it."""
        return path in self or path in self._ancestors


def best_suggestions(uncertain: list[Candidate], covered: CoveredPaths) -> list[Candidate]:
    """Return the best-scoring candidates that overlap neither `covered` nor each other, and add them to `covered`."""
    chosen: list[Candidate] = []
    for candidate in sorted(uncertain, key=lambda candidate: (-candidate.score, candidate.paths)):
        if len(chosen) == MAX_SUGGESTIONS:
            break
        if not any(covered.overlaps(path) for path in candidate.paths):
            chosen.append(candidate)
            covered.add(candidate.paths)
    return chosen
