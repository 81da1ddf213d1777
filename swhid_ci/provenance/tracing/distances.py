"""Measures how far a copy is from each of some releases, in lines that only one of the two has."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from math import fsum
from typing import NamedTuple

from ...core.lfs import Pointer
from ...core.normalising import Renaming, Text, identifiers_in
from ..recipes.placement import Overlap, may_be_edited_from
from .counterparts import FEW_FILES, Counterparts
from .model import Candidate, Original, Releases, Tree
from .sample import Piece

_OPTIONS, _OPTIONS_FOR_FEW = 3, 100  # counterparts of a file that are tried in each release
# The distances of files that nobody edited. They are tiny, so that they decide only where nothing else does.
_OTHER_LINE_ENDINGS = 0.001
_REFORMATTED = 0.002
_NOT_THE_SAME = 0.5  # what is known without reading: less than any line
# In one comparison of candidates. The files beyond that count only by whether they are identical.
_MOST_VERSIONS = 2500
_MOST_BYTES = 200 << 20
_MOST_FILES_FOR_RENAMING = 40


class Match(NamedTuple):
    """A file of the copy, beside its original."""

    original: Original | None
    distance: float
    share: float  # of its lines, those that the original has

    @property
    def source(self) -> bytes | None:
        return self.original.path if self.original else None

    @property
    def is_identical(self) -> bool:
        """Whether it is its original, apart from formatting."""
        return self.distance < _NOT_THE_SAME

    @property
    def edited_lines(self) -> float:
        return 0 if self.original is None or self.is_identical else self.distance - _NOT_THE_SAME


class _Comparison(NamedTuple):
    overlap: Overlap
    is_same: bool  # the same normalised lines, in the same order


Matches = Mapping[Piece, Match]
_Options = dict[Piece, list[Original]]


class Scale:
    """Compares a copy's files with those of candidates, reading each version of a file once."""

    def __init__(self, releases: Releases, counterparts: Callable[[], Counterparts], files: int) -> None:
        """The copy has so many `files`. `counterparts` may grow as more releases are fetched."""
        self._releases, self._counterparts = releases, counterparts
        self._most_options = _OPTIONS_FOR_FEW if files <= FEW_FILES else _OPTIONS
        self._comparisons: dict[tuple[Piece, bytes], _Comparison] = {}

    def weigh(self, candidates: Collection[Candidate]) -> dict[Candidate, float]:
        """Return each one's distance. Only the files in which they differ count, so it holds among these alone."""
        options = self._options(candidates)
        versions = _versions(options.values())
        compared = _within_the_budget(versions)
        self._read(options.values(), compared)
        return {
            candidate: fsum(self._distance(piece, found[piece], piece in compared) for piece in versions)
            for candidate, found in options.items()
        }

    def matches(self, candidate: Candidate) -> Matches:
        options = self._options([candidate])[candidate]
        self._read([options], options.keys())
        return {piece: self._best_match(piece, originals) for piece, originals in options.items()}

    def original_texts(self, matches: Matches) -> dict[Piece, Text]:
        """Return each file's original, normalised. A file that has none gets an empty one."""
        found = {piece: piece.normalised if match.is_identical else Text([]) for piece, match in matches.items()}
        edited = {
            piece: match.original for piece, match in matches.items() if match.original and not match.is_identical
        }
        texts = {original.id: data for original, data in self._releases.read(list(set(edited.values())))}
        for piece, original in edited.items():
            found[piece] = Text(piece.lines_in(texts.get(original.id, b"")))
        return found

    def renaming_from(self, candidate: Candidate) -> Renaming:
        """Return the prefixes that the copy seems to have given to this candidate's symbols."""
        options, matches = self._options([candidate])[candidate], self.matches(candidate)
        edited = [piece for piece in options if piece.is_text and options[piece] and not matches[piece].is_identical]
        largest = sorted(edited, key=lambda piece: -piece.size)[:_MOST_FILES_FOR_RENAMING]
        originals = [matches[piece].original or options[piece][0] for piece in largest]
        theirs = set[bytes]().union(*(identifiers_in(data) for _, data in self._releases.read(originals)))
        ours = set[bytes]().union(*(identifiers_in(piece.text()) for piece in largest))
        return Renaming.between(theirs, ours)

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
        """Compare these files with each of their options that they have not been compared with."""
        readers: dict[bytes, set[Piece]] = {}
        originals: dict[bytes, Original] = {}
        readable = [piece for piece in pieces if piece.is_text or piece.pointer]
        for found in options:
            for piece in readable:
                for original in found[piece]:
                    if original.id not in piece.ids and (piece, original.id) not in self._comparisons:
                        readers.setdefault(original.id, set()).add(piece)
                        originals.setdefault(original.id, original)
        for original, data in self._releases.read(list(originals.values())):
            for piece in readers[original.id]:
                self._comparisons[piece, original.id] = _compared(piece, data)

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
            return Match(original, 0 if original.id == piece.id else _OTHER_LINE_ENDINGS, 1)
        comparison = self._comparisons.get((piece, original.id))
        if comparison is None:
            return None
        if comparison.is_same:
            return Match(original, _REFORMATTED, 1)
        if not may_be_edited_from(piece.path, original.path, comparison.overlap):
            return None
        common, ours, theirs = comparison.overlap
        # A line of ours that upstream lacks counts in full. People delete a lot, so each deleted line counts less.
        deleted = theirs - common
        distance = ours - common + deleted * ours / (ours + deleted)
        return Match(original, _NOT_THE_SAME + distance, common / ours)


def _compared(piece: Piece, data: bytes) -> _Comparison:
    if piece.pointer:
        return _Comparison(Overlap(0, 0, 0), Pointer.to(data) == piece.pointer)
    lines = piece.lines_in(data)
    theirs = set(lines)
    overlap = Overlap(len(piece.lines.intersection(theirs)), len(piece.lines), len(theirs))
    return _Comparison(overlap, bool(lines) and lines == piece.normalised.in_order)


def _versions(options: Collection[_Options]) -> dict[Piece, int]:
    """Return how many versions there are of each file that is not the same in all."""
    pieces = next(iter(options), {})
    counts = {piece: len({tuple(each.id for each in found[piece]) for found in options}) for piece in pieces}
    return {piece: number for piece, number in counts.items() if number > 1}


def _within_the_budget(versions: dict[Piece, int]) -> set[Piece]:
    """Return the files to read. Those that upstream changed most often tell the most."""
    chosen: set[Piece] = set()
    number = size = 0
    for piece in sorted(versions, key=lambda piece: -versions[piece]):
        if chosen and (number > _MOST_VERSIONS or size > _MOST_BYTES):
            break
        chosen.add(piece)
        number, size = number + versions[piece], size + versions[piece] * piece.size
    return chosen
