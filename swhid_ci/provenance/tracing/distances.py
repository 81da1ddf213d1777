"""Measures how far a vendored copy is from *candidates*, the tags, commits or package versions that it may be from.

A file's *original* is the upstream file that it is paired with, chosen among a few likely paths (its *counterparts*).
The distance between the two is roughly the number of lines that only one of them has, ignoring formatting. The distance
from a candidate is the sum over the copy's files.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from math import fsum
from typing import NamedTuple

from ...core.lfs import Pointer
from ...core.normalising import Renaming, Text, identifiers_in
from ..recipes.matching import Overlap, may_be_edited_from
from .copy_files import CopyFile
from .counterparts import MAX_FILES_IN_SMALL_COPY, Counterparts
from .model import Candidate, Releases, Tree, UpstreamFile

# How many counterparts of a file are tried in each candidate.
_MAX_OPTIONS = 3
_MAX_OPTIONS_IN_SMALL_COPY = 100

# The distances of files that nobody edited. They are tiny, so that they matter only when all else is equal.
_OTHER_LINE_ENDINGS = 0.001
_REFORMATTED = 0.002
# The least distance of an edited file. It is less than one line, and is also used for a file that was not read.
_MODIFIED = 0.5

# How much of upstream one measurement reads. Files beyond these limits count only as identical or modified.
_MAX_FILE_VERSIONS = 2500
_MAX_BYTES = 200 << 20

_MAX_FILES_FOR_RENAMING = 40


class Match(NamedTuple):
    """The original of a copy's file in one candidate, and how similar the two are."""

    original: UpstreamFile | None  # None if the candidate has no similar file
    distance: float
    similarity: float  # the fraction of the file's lines that the original has

    @property
    def source(self) -> bytes | None:
        """The path of the original."""
        return self.original.path if self.original else None

    @property
    def is_identical(self) -> bool:
        """Whether the file equals its original, apart from formatting."""
        return self.distance < _MODIFIED

    @property
    def modified_lines(self) -> float:
        """Roughly how many lines differ from the original."""
        if self.original is None or self.is_identical:
            return 0
        return self.distance - _MODIFIED


class _Comparison(NamedTuple):
    """The result of comparing a file with the content of one upstream file."""

    overlap: Overlap
    is_equal: bool  # both have the same normalised lines, in the same order


Distances = dict[Candidate, float]
Matches = Mapping[CopyFile, Match]
_Options = dict[CopyFile, list[UpstreamFile]]  # the possible originals of each file in one candidate


class Comparer:
    """Compares a copy's files with those of candidates, and caches the result for each version of a file."""

    def __init__(self, releases: Releases, get_counterparts: Callable[[], Counterparts], file_count: int) -> None:
        self._releases = releases
        # This is a function because a registry search discovers more paths with each release that it downloads.
        self._get_counterparts = get_counterparts
        self._max_options = _MAX_OPTIONS_IN_SMALL_COPY if file_count <= MAX_FILES_IN_SMALL_COPY else _MAX_OPTIONS
        self._comparisons: dict[tuple[CopyFile, bytes], _Comparison] = {}  # by file and upstream content id

    def measure(self, candidates: Collection[Candidate]) -> Distances:
        """Return the distance of each candidate that can be fetched.

        Files that are the same in all of these candidates are skipped, so distances from two calls are not comparable.
        """
        options_by_candidate = self._options_by_candidate(candidates)
        version_counts = _count_versions(options_by_candidate.values())
        files_to_read = _files_within_budget(version_counts)
        self._compare(options_by_candidate.values(), files_to_read)
        return {
            candidate: fsum(self._distance(file, options[file], file in files_to_read) for file in version_counts)
            for candidate, options in options_by_candidate.items()
        }

    def matches(self, candidate: Candidate) -> Matches:
        """Pair each file of the copy with its closest original in a candidate."""
        options = self._options_by_candidate([candidate])[candidate]
        self._compare([options], options.keys())
        return {file: self._best_match(file, originals) for file, originals in options.items()}

    def original_texts(self, matches: Matches) -> dict[CopyFile, Text]:
        """Return the normalised text of each file's original. The text is empty for a file that has no original."""
        texts = {}
        to_read = {}
        for file, match in matches.items():
            texts[file] = file.normalised if match.is_identical else Text([])
            if match.original and not match.is_identical:
                to_read[file] = match.original

        data_by_id = {original.id: data for original, data in self._releases.read(list(set(to_read.values())))}
        for file, original in to_read.items():
            texts[file] = Text(file.normalise(data_by_id.get(original.id, b"")))
        return texts

    def infer_renaming(self, candidate: Candidate) -> Renaming:
        """Return the prefixes that the copy seems to have added to a candidate's symbols."""
        options = self._options_by_candidate([candidate])[candidate]
        matches = self.matches(candidate)
        modified = [file for file in options if file.is_text and options[file] and not matches[file].is_identical]
        largest = sorted(modified, key=lambda file: -file.size)[:_MAX_FILES_FOR_RENAMING]
        # Renaming can change so many lines that a file matches nothing. Its likeliest counterpart is used then.
        originals = [matches[file].original or options[file][0] for file in largest]

        upstream_names = set()
        for _, data in self._releases.read(originals):
            upstream_names |= identifiers_in(data)
        local_names = set()
        for file in largest:
            local_names |= identifiers_in(file.text())
        return Renaming.between(upstream_names, local_names)

    def _options_by_candidate(self, candidates: Collection[Candidate]) -> dict[Candidate, _Options]:
        trees = self._releases.trees(candidates)
        counterparts = self._get_counterparts()  # only now, because fetching the trees can add to them
        return {candidate: self._options(candidate, tree, counterparts) for candidate, tree in trees.items()}

    def _options(self, candidate: Candidate, tree: Tree, counterparts: Counterparts) -> _Options:
        """Return each file's possible originals in a candidate. An unmodified original rules out the others."""
        options = {}
        for file, paths in counterparts.items():
            present = [UpstreamFile(candidate, path, tree[path]) for path in paths if path in tree]
            unmodified = [original for original in present if original.id in file.unmodified_ids]
            options[file] = unmodified or present[: self._max_options]
        return options

    def _compare(self, all_options: Iterable[_Options], files: Collection[CopyFile]) -> None:
        """Compare `files` with their possible originals, and cache the results. Each content id is read once."""
        files_by_id: dict[bytes, set[CopyFile]] = defaultdict(set)
        originals_by_id: dict[bytes, UpstreamFile] = {}
        comparable = [file for file in files if file.is_text or file.pointer]
        for options in all_options:
            for file in comparable:
                for original in options[file]:
                    if original.id not in file.unmodified_ids and (file, original.id) not in self._comparisons:
                        files_by_id[original.id].add(file)
                        originals_by_id.setdefault(original.id, original)

        for original, data in self._releases.read(list(originals_by_id.values())):
            for file in files_by_id[original.id]:
                self._comparisons[file, original.id] = _compare_content(file, data)

    def _distance(self, file: CopyFile, originals: list[UpstreamFile], was_read: bool) -> float:
        if was_read:
            return self._best_match(file, originals).distance
        if any(original.id in file.unmodified_ids for original in originals):
            return 0
        return _MODIFIED

    def _best_match(self, file: CopyFile, originals: list[UpstreamFile]) -> Match:
        """Return the file's closest match among `originals`, or a match with no original if none fits."""
        matches = []
        for original in originals:
            match = self._match(file, original)
            if match is not None:
                matches.append(match)
        if matches:
            return min(matches, key=lambda match: match.distance)
        # This is more than the distance from any original, so a candidate that has the file always wins.
        return Match(None, distance=2 * max(len(file.lines), 1), similarity=0)

    def _match(self, file: CopyFile, original: UpstreamFile) -> Match | None:
        """Return how well an upstream file matches, or None if it is unrelated or could not be read."""
        if original.id == file.id:
            return Match(original, distance=0, similarity=1)
        if original.id in file.unmodified_ids:
            return Match(original, _OTHER_LINE_ENDINGS, similarity=1)
        comparison = self._comparisons.get((file, original.id))
        if comparison is None:
            return None
        if comparison.is_equal:
            return Match(original, _REFORMATTED, similarity=1)
        if not may_be_edited_from(file.path, original.path, comparison.overlap):
            return None

        common_lines, local_lines, upstream_lines = comparison.overlap
        added = local_lines - common_lines
        deleted = upstream_lines - common_lines
        # An added line counts in full. Projects delete a lot, so the more lines are deleted, the less each counts.
        distance = added + deleted * local_lines / (local_lines + deleted)
        return Match(original, _MODIFIED + distance, similarity=common_lines / local_lines)


def _compare_content(file: CopyFile, data: bytes) -> _Comparison:
    if file.pointer:
        return _Comparison(Overlap(0, 0, 0), is_equal=Pointer.for_content(data) == file.pointer)
    lines = file.normalise(data)
    distinct = set(lines)
    overlap = Overlap(len(file.lines.intersection(distinct)), len(file.lines), len(distinct))
    return _Comparison(overlap, is_equal=bool(lines) and lines == file.normalised.in_order)


def _count_versions(all_options: Collection[_Options]) -> dict[CopyFile, int]:
    """Count the upstream versions of each file. Files that are the same in all candidates are left out."""
    counts = {}
    for file in next(iter(all_options), {}):
        versions = {tuple(original.id for original in options[file]) for options in all_options}
        if len(versions) > 1:
            counts[file] = len(versions)
    return counts


def _files_within_budget(version_counts: dict[CopyFile, int]) -> set[CopyFile]:
    """Choose the files to read. Those that upstream changed most often go first, as they tell candidates apart."""
    chosen: set[CopyFile] = set()
    total_versions = 0
    total_bytes = 0
    for file in sorted(version_counts, key=lambda file: -version_counts[file]):
        if total_versions > _MAX_FILE_VERSIONS or total_bytes > _MAX_BYTES:
            break
        chosen.add(file)
        total_versions += version_counts[file]
        total_bytes += version_counts[file] * file.size
    return chosen
