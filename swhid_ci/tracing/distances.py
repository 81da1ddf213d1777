"""How far a copy is from each of some releases, in lines that only one of the two has."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from math import fsum
from typing import NamedTuple

from .counterparts import FEW_FILES, Counterparts
from .model import Candidate, Original, Releases, Tree
from .sample import Piece

_OPTIONS, _OPTIONS_FOR_FEW = 3, 100  # counterparts of a file that are tried in each release
_RELATED = 0.3  # of the shorter file's lines; a namesake with fewer in common is another file
_OTHER_LINE_ENDINGS = 0.001  # so that the very bytes win, but no more than that
_NOT_THE_SAME = 0.5  # what is known without reading: less than any line
# In one comparison of candidates. The files beyond that count only by whether they are identical.
_MOST_VERSIONS = 2500
_MOST_BYTES = 200 << 20


class Match(NamedTuple):
    """A file of the copy, beside its original."""

    source: bytes | None
    distance: float
    share: float  # of its lines, those that the original has

    @property
    def is_identical(self) -> bool:
        return self.distance < _NOT_THE_SAME

    @property
    def edited_lines(self) -> float:
        return 0 if self.source is None or self.is_identical else self.distance - _NOT_THE_SAME


class _Overlap(NamedTuple):
    common: int
    theirs: int


_Options = dict[Piece, list[Original]]


class Scale:
    def __init__(self, releases: Releases, counterparts: Callable[[], Counterparts], files: int) -> None:
        """The copy has so many `files`. `counterparts` may grow as more releases are fetched."""
        self._releases, self._counterparts = releases, counterparts
        self._most_options = _OPTIONS_FOR_FEW if files <= FEW_FILES else _OPTIONS
        self._overlaps: dict[tuple[Piece, bytes], _Overlap] = {}

    def weigh(self, candidates: Collection[Candidate]) -> dict[Candidate, float]:
        """Only the files in which they differ are counted, so the result holds among these alone."""
        options = self._options(candidates)
        versions = _versions(options.values())
        witnesses = _within_the_budget(versions)
        self._read(options.values(), witnesses)
        return {
            candidate: fsum(self._distance(piece, found[piece], piece in witnesses) for piece in versions)
            for candidate, found in options.items()
        }

    def matches(self, candidate: Candidate) -> dict[Piece, Match]:
        options = self._options([candidate])[candidate]
        self._read([options], options.keys())
        return {piece: self._best_match(piece, originals) for piece, originals in options.items()}

    def _options(self, candidates: Collection[Candidate]) -> dict[Candidate, _Options]:
        trees, counterparts = self._releases.trees(candidates), self._counterparts()
        return {
            candidate: {piece: self._options_in(candidate, tree, piece, paths) for piece, paths in counterparts.items()}
            for candidate, tree in trees.items()
        }

    def _options_in(self, candidate: Candidate, tree: Tree, piece: Piece, paths: list[bytes]) -> list[Original]:
        present = [Original(candidate, path, tree[path]) for path in paths if path in tree]
        return [each for each in present if each.id in piece.ids] or present[: self._most_options]

    def _read(self, options: Iterable[_Options], pieces: Collection[Piece]) -> None:
        readers: dict[bytes, set[Piece]] = {}
        originals: dict[bytes, Original] = {}
        for piece, original in ((ours, each) for found in options for ours in pieces for each in found[ours]):
            if piece.is_text and original.id not in piece.ids and (piece, original.id) not in self._overlaps:
                readers.setdefault(original.id, set()).add(piece)
                originals.setdefault(original.id, original)
        for original, data in self._releases.read(list(originals.values())):
            for piece in readers[original.id]:
                theirs = piece.lines_in(data)
                self._overlaps[piece, original.id] = _Overlap(len(theirs & piece.lines), len(theirs))

    def _distance(self, piece: Piece, originals: list[Original], is_read: bool) -> float:
        if is_read:
            return self._best_match(piece, originals).distance
        return 0 if any(each.id in piece.ids for each in originals) else _NOT_THE_SAME

    def _best_match(self, piece: Piece, originals: list[Original]) -> Match:
        matches = list(filter(None, (self._match(piece, each) for each in originals)))
        if matches:
            return min(matches, key=lambda match: match.distance)
        return Match(None, 2 * max(len(piece.lines), 1), 0)  # further than from any original

    def _match(self, piece: Piece, original: Original) -> Match | None:
        if original.id in piece.ids:
            return Match(original.path, 0 if original.id == piece.id else _OTHER_LINE_ENDINGS, 1)
        overlap, ours = self._overlaps.get((piece, original.id)), len(piece.lines)
        if overlap is None or not overlap.common or overlap.common < _RELATED * min(ours, overlap.theirs):
            return None
        # A line of ours that upstream has is no accident. But people cut much out, so a loss counts ever less.
        lost = overlap.theirs - overlap.common
        distance = ours - overlap.common + lost * ours / (ours + lost)
        return Match(original.path, _NOT_THE_SAME + distance, overlap.common / ours)


def _versions(options: Collection[_Options]) -> dict[Piece, int]:
    """How many versions there are of each file that is not the same in all."""
    pieces = next(iter(options), {})
    counts = {piece: len({tuple(each.id for each in found[piece]) for found in options}) for piece in pieces}
    return {piece: number for piece, number in counts.items() if number > 1}


def _within_the_budget(versions: dict[Piece, int]) -> set[Piece]:
    """The files that upstream changed most often tell the most."""
    chosen: set[Piece] = set()
    number = size = 0
    for piece in sorted(versions, key=lambda piece: -versions[piece]):
        if chosen and (number > _MOST_VERSIONS or size > _MOST_BYTES):
            break
        chosen.add(piece)
        number, size = number + versions[piece], size + versions[piece] * piece.size
    return chosen
