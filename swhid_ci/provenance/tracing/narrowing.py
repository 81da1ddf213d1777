"""Finds the nearest of many candidates by weighing few: some from all over, then more around the best."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TypeVar

from .distances import Scale
from .model import Candidate

_T = TypeVar("_T")
_KEPT = 12  # of those that must be weighed, the best go on to the later rounds
Weights = dict[Candidate, float]


def narrowed(scale: Scale, line: Sequence[Candidate], musts: Collection[Candidate], width: int, reach: int) -> Weights:
    """`line` is in upstream's order. Each round weighs `width` of it, and keeps `reach` steps around the best."""
    while True:
        probes = spread(line, width)
        weights = scale.weigh({*probes, *musts})
        places = {candidate: place for place, candidate in enumerate(line) if candidate in weights}
        if len(line) <= width or not places:
            return weights
        best = min(places, key=weights.__getitem__)
        around = reach * (len(line) - 1) // (width - 1)
        line = line[max(0, places[best] - around) : places[best] + around + 1]
        musts = {best, *_the_best_of([each for each in musts if each.tag], weights), *_the_best_of(musts, weights)}


def _the_best_of(candidates: Collection[Candidate], weights: Weights) -> list[Candidate]:
    ranked = sorted((each for each in candidates if each in weights), key=lambda each: (weights[each], each.place))
    return [each for rank, each in enumerate(ranked) if rank < _KEPT or weights[each] == weights[ranked[0]]]


def spread(items: Sequence[_T], most: int) -> list[_T]:
    """Evenly, with the first and the last."""
    if len(items) <= most:
        return list(items)
    return [items[step * (len(items) - 1) // (most - 1)] for step in range(most)]


def nearest(weights: Weights) -> list[Candidate]:
    """All that fit best, the oldest first."""
    least = min(weights.values(), default=0)
    return sorted(
        (each for each, weight in weights.items() if weight == least), key=lambda each: (each.place, each.ref)
    )
