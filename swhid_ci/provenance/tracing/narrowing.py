"""Finds the upstream commit or version (*candidate*) that is closest to a vendored copy, while measuring only a few.

A candidate's *distance* is roughly the number of lines in which it differs from the copy. It mostly falls as history
approaches the copy's release, and rises afterwards. So each round measures evenly spaced candidates, and the next round
looks only around the best of them.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TypeVar

from .distances import Comparer, Distances
from .model import Candidate

_T = TypeVar("_T")
_MAX_CARRIED_OVER = 12  # extra candidates that go on to the next round, unless more tie for first place


def narrow_down(
    comparer: Comparer, history: Sequence[Candidate], extra: Collection[Candidate], samples: int, margin: int
) -> Distances:
    """Narrow down `history`, which is sorted from old to new, and return the distances from the last round.

    Each round measures `samples` candidates from it, and keeps the range within `margin` samples of the best.
    The `extra` candidates are measured as well, for as long as they are among the best.
    """
    while True:
        distances = comparer.measure({*evenly_spaced(history, samples), *extra})
        indexes = {candidate: index for index, candidate in enumerate(history) if candidate in distances}
        if len(history) <= samples or not indexes:
            return distances

        best = min(indexes, key=distances.__getitem__)
        radius = margin * (len(history) - 1) // (samples - 1)
        start = max(0, indexes[best] - radius)
        history = history[start : indexes[best] + radius + 1]
        # Tags are also ranked on their own, so that closer commits cannot push all of them out.
        tags = [candidate for candidate in extra if candidate.version]
        extra = {best, *_best_few(tags, distances), *_best_few(extra, distances)}


def _best_few(candidates: Collection[Candidate], distances: Distances) -> list[Candidate]:
    measured = [candidate for candidate in candidates if candidate in distances]
    ranked = sorted(measured, key=lambda candidate: (distances[candidate], candidate.position))
    tied_for_first = [other for other in ranked[_MAX_CARRIED_OVER:] if distances[other] == distances[ranked[0]]]
    return ranked[:_MAX_CARRIED_OVER] + tied_for_first


def evenly_spaced(items: Sequence[_T], limit: int) -> list[_T]:
    """Return at most `limit` evenly spaced items, including the first and the last."""
    if len(items) <= limit:
        return list(items)
    return [items[step * (len(items) - 1) // (limit - 1)] for step in range(limit)]


def closest(distances: Distances) -> list[Candidate]:
    """Return all candidates that have the least distance, from old to new."""
    least = min(distances.values(), default=0)
    best = [candidate for candidate, distance in distances.items() if distance == least]
    return sorted(best, key=lambda candidate: (candidate.position, candidate.ref))
