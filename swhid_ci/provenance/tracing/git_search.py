"""Searches the whole history of a git repository for a vendored copy's *base*, the closest tag or commit.

Content ids come first, because they need no file contents: they show which commits have the most of the copy's files
unmodified. Only those commits are then compared line by line.

A *candidate* is a tag or commit that the copy may be from. `Clues` are hints, such as a ref that a README mentions.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property, partial

from ...core.causes import MAX_COMPARED_SIZE
from ...core.names import is_within
from ...core.versions import Version, is_commit_id
from ...progress import progress_bar
from ..upstreams.git.last_release import last_release_in
from ..upstreams.git.timeline import NO_FILE, Timeline
from ..upstreams.git.upstream import HistoricalRelease
from .copy_files import CopyFile
from .counterparts import MAX_FILES_IN_SMALL_COPY, find_counterparts
from .distances import Comparer, Distances
from .model import Candidate, Clues, Outcome, Traced, Tree, UpstreamFile
from .narrowing import evenly_spaced, narrow_down
from .search import trace

# Commits of side branches are interleaved with those of the main branch, so the search samples many of them and
# keeps a wide margin.
_SAMPLES = 48
_MARGIN = 2
_MAX_TAGS = 400
_GOOD_SIMILARITY = 0.8
_MAX_STALE_FILES = 3  # that a copy may have kept from another release, in addition to a tenth of its files


def trace_in_history(timeline: Timeline, files: list[CopyFile], clues: Clues, subdirectory: bytes = b"") -> Outcome:
    """Find a copy's base. `subdirectory` is the part of upstream that was copied, if that is known."""
    outcome = trace(partial(_GitSearch, timeline, subdirectory=subdirectory, match_by_type=False), files, clues)
    is_good_match = isinstance(outcome, Traced) and outcome.similarity >= _GOOD_SIMILARITY
    if is_good_match or len(files) > MAX_FILES_IN_SMALL_COPY:
        return outcome
    # The files may have been renamed, so compare them with all upstream files of the same type.
    return trace(partial(_GitSearch, timeline, subdirectory=subdirectory, match_by_type=True), files, clues)


class _GitSearch:
    """Implements `Search` for a git repository. A candidate's position is the index of its commit in the timeline.

    The methods without a docstring are documented in `Releases`.
    """

    def __init__(self, timeline: Timeline, files: list[CopyFile], subdirectory: bytes, match_by_type: bool) -> None:
        self._timeline = timeline
        self._files_by_id: dict[bytes, list[CopyFile]] = defaultdict(list)
        for file in files:
            for blob_id in file.unmodified_ids:
                self._files_by_id[blob_id].append(file)

        upstream_paths, paths_by_id = self._index_paths(subdirectory)
        counterparts = find_counterparts(files, upstream_paths, paths_by_id, match_by_type)
        self._matchable_file_count = sum(1 for paths in counterparts.values() if paths)
        # The tour visits every commit, and lists how these paths change at each step.
        self._tour = timeline.tour(set[bytes]().union(*counterparts.values()))
        self._trees: dict[int, Tree] = {}  # by position
        self._last_releases: dict[int, Version | None] = {}  # by position
        self.comparer = Comparer(self, lambda: counterparts, len(files))

    def _index_paths(self, subdirectory: bytes) -> tuple[list[bytes], dict[bytes, set[bytes]]]:
        """Return all paths that ever existed in `subdirectory`, and the paths at which each of the copy's ids was."""
        paths = set()
        paths_by_id = defaultdict(set)
        for changes in self._timeline.changes:
            for path, _, new_id in changes:
                paths.add(path)
                if new_id in self._files_by_id and is_within(path, subdirectory):
                    paths_by_id[new_id].add(path)
        return [path for path in paths if is_within(path, subdirectory)], paths_by_id

    def find_closest(self, clues: Clues) -> Distances:
        """Measure the commits and tags that have nearly as many unmodified files as the best commit has."""
        unmodified = self._count_unmodified_files()
        highest = max(unmodified.values(), default=0)
        required = highest
        if highest != self._matchable_file_count:
            required -= _MAX_STALE_FILES + highest // 10

        # A commit that changes none of the relevant paths is no closer than its parent.
        positions = sorted(move.arrives_at for move in self._tour if move.changes and move.arrives_at is not None)
        commits = [self._commit_at(position) for position in positions if unmodified[position] >= required]
        best_commits = [commit for commit in commits if unmodified[commit.position] == highest]
        tags = [tag for tag in self._tags if unmodified[tag.position] >= required]

        extra = {*evenly_spaced(tags, _MAX_TAGS), *evenly_spaced(best_commits, _SAMPLES // 4)}
        for ref in (*clues.refs, clues.preferred_ref or ""):
            extra.update(self.resolve(ref))
        distances = narrow_down(self.comparer, commits, extra, _SAMPLES, _MARGIN)
        if len(tags) > _MAX_TAGS:
            return self._add_nearby_tags(distances, tags)
        return distances

    def _add_nearby_tags(self, distances: Distances, tags: list[Candidate]) -> Distances:
        """Also measure the tags around the closest candidate, which sampling may have skipped."""
        best = min(distances, key=distances.__getitem__)
        nearby = sorted(tags, key=lambda tag: abs(tag.position - best.position))[:_SAMPLES]
        return self.comparer.measure({*distances, *nearby})

    def _count_unmodified_files(self) -> dict[int, int]:
        """Count, for the commit at each position, the copy's files that it has unmodified under any name."""
        occurrences: Counter[CopyFile] = Counter()  # in the commit that the tour has reached
        present = 0  # files that have at least one occurrence
        counts = {}
        for changes, position in self._tour:
            for _, old_id, new_id in changes:
                for file in self._files_by_id.get(old_id, ()):
                    occurrences[file] -= 1
                    if occurrences[file] == 0:
                        present -= 1
                for file in self._files_by_id.get(new_id, ()):
                    occurrences[file] += 1
                    if occurrences[file] == 1:
                        present += 1
            if position is not None:
                counts[position] = present
        return counts

    def _commit_at(self, position: int) -> Candidate:
        commit = self._timeline.commits[position]
        return Candidate(position, commit.id, None, commit.time)

    def _tags_at(self, position: int) -> list[Candidate]:
        time = self._timeline.commits[position].time
        return [Candidate(position, tag.name, tag, time) for tag in self._timeline.tags.get(position, ())]

    @cached_property
    def _tags(self) -> list[Candidate]:
        """All tags that have a version, in the order of their commits."""
        tags = []
        for position in self._timeline.tags:
            tags += self._tags_at(position)
        return tags

    @property
    def oldest(self) -> Candidate:
        return self._commit_at(0)

    @property
    def newest(self) -> Candidate:
        return self._commit_at(len(self._timeline.commits) - 1)

    def resolve(self, ref: str) -> list[Candidate]:
        position = self._timeline.position_of(ref)
        if position is None:  # git has no such ref, but it may be the version of a tag, as 1.2 is of v1.2
            return [tag for tag in self._tags if tag.version and not tag.version.series and tag.version.matches(ref)]
        tags = self._tags_at(position)
        if is_commit_id(ref):
            return [self._commit_at(position), *tags]
        exact = [tag for tag in tags if tag.ref == ref]
        return exact or [*tags, self._commit_at(position)]

    def neighbours(self, candidate: Candidate) -> list[Candidate]:
        """Return the adjacent releases in version order, which differs from commit order if there are branches."""
        version = self.last_release(candidate)
        if version is None:  # a commit from before the first release
            return [tag for tag in self._tags if tag.position > candidate.position][:1]

        orders = {tag: tag.version.order for tag in self._tags if tag.version and tag.version.line == version.line}
        releases = sorted((tag for tag, order in orders.items() if order.is_release), key=orders.__getitem__)
        if candidate.version:
            earlier = [tag for tag in releases if orders[tag] < version.order]
        else:
            earlier = [tag for tag in releases if orders[tag] <= version.order]
        later = [tag for tag in releases if orders[tag] > version.order]
        return earlier[-1:] + later[:1]

    def has_commits_between(self, first: Candidate, second: Candidate) -> bool:
        """Return False for a repository with one commit for each release, which may lack releases as a registry may."""
        if first.version is None or second.version is None:
            return True
        later = self._timeline.commits[max(first.position, second.position)]
        return any(parent not in self._timeline.tags for parent in later.parents)

    def trees(self, candidates: Collection[Candidate]) -> dict[Candidate, Tree]:
        missing = {candidate.position for candidate in candidates} - self._trees.keys()
        if missing:
            self._build_trees(missing)
        return {candidate: self._trees[candidate.position] for candidate in candidates}

    def _build_trees(self, positions: set[int]) -> None:
        """Replay the tour, and save the tree at each of these positions."""
        tree: dict[bytes, bytes] = {}
        for changes, position in self._tour:
            for path, _, new_id in changes:
                tree[path] = new_id
            if position is not None and position in positions:
                self._trees[position] = {path: blob_id for path, blob_id in tree.items() if blob_id != NO_FILE}

    def read(self, files: Sequence[UpstreamFile]) -> Iterator[tuple[UpstreamFile, bytes]]:
        remote = self._timeline.remote
        remote.fetch_blobs({file.id for file in files})
        with remote.repository.objects() as read_object, progress_bar("file", len(files), "comparing") as advance:
            for file in files:
                advance(1)
                blob = read_object(file.id, MAX_COMPARED_SIZE)
                if blob:
                    yield file, blob.body

    def release(self, candidate: Candidate) -> HistoricalRelease:
        last_release = None if candidate.version else self.last_release(candidate)
        after = last_release.name if last_release else None
        commit_id = self._timeline.commits[candidate.position].id
        return HistoricalRelease(self._timeline.remote, candidate.ref, commit_id, after)

    def last_release(self, candidate: Candidate) -> Version | None:
        if candidate.version:
            return candidate.version
        if candidate.position not in self._last_releases:
            self._last_releases[candidate.position] = last_release_in(self._timeline, candidate.position)
        return self._last_releases[candidate.position]
