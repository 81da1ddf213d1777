"""Searches a repository's whole history: by content ids first, and by lines only where those leave a doubt."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property, partial

from ...core.causes import LARGEST_EXPLAINED
from ...core.names import is_within
from ...core.versions import Version, is_commit_id
from ...progress import meter
from ..upstreams.git.last_release import last_release_in
from ..upstreams.git.timeline import NO_FILE, Timeline
from ..upstreams.git.upstream import FromHistory
from .counterparts import FEW_FILES, counterparts
from .deciding import trace
from .distances import Scale
from .model import Candidate, Clues, Original, Outcome, Traced, Tree
from .narrowing import Weights, narrowed, spread
from .sample import Piece

_WIDTH, _REACH = 48, 2  # side branches lie between a branch's commits, so the search keeps a wide margin
_MOST_TAGS = 400
_GOOD_MATCH = 0.8  # of the copy's lines
_STALE_FILES = 3  # that a copy may have kept from another release, beyond a tenth of all


def trace_in_history(timeline: Timeline, pieces: list[Piece], clues: Clues, within: bytes = b"") -> Outcome:
    """Find a copy's base. `within` is the part of upstream that was copied, where that is known."""
    outcome = trace(partial(_History, timeline, within=within, by_kind=False), pieces, clues)
    if len(pieces) > FEW_FILES or (isinstance(outcome, Traced) and outcome.share >= _GOOD_MATCH):
        return outcome
    # The file may have been renamed, so it is compared with all of upstream's files of its kind.
    return trace(partial(_History, timeline, within=within, by_kind=True), pieces, clues)


class _History:
    def __init__(self, timeline: Timeline, pieces: list[Piece], within: bytes, by_kind: bool) -> None:
        self._timeline = timeline
        self._owners: dict[bytes, list[Piece]] = defaultdict(list)
        for piece in pieces:
            for each in piece.ids:
                self._owners[each].append(piece)
        paths, holders = self._paths_within(within)
        found = counterparts(pieces, paths, holders, by_kind)
        self._findable = sum(map(bool, found.values()))
        self._tour = timeline.tour({path for each in found.values() for path in each})
        self._trees: dict[int, Tree] = {}
        self._last_releases: dict[int, Version | None] = {}
        self.scale = Scale(self, lambda: found, len(pieces))

    def _paths_within(self, within: bytes) -> tuple[list[bytes], dict[bytes, set[bytes]]]:
        """All that there ever were; and for each of our ids, those that held it."""
        paths, holders = set(), defaultdict(set)
        for changes in self._timeline.changes:
            for path, _, new in changes:
                paths.add(path)
                if new in self._owners and is_within(path, within):
                    holders[new].add(path)
        return [path for path in paths if is_within(path, within)], holders

    def weights(self, clues: Clues) -> Weights:
        counts = self._identical_files()
        most = max(counts.values(), default=0)
        least = most if most == self._findable else most - _STALE_FILES - most // 10
        changing = sorted(move.arrives_at for move in self._tour if move.changes and move.arrives_at is not None)
        line = [self._commit(place) for place in changing if counts[place] >= least]
        tags = [each for place in self._timeline.tags if counts[place] >= least for each in self._tagged(place)]
        fullest = [each for each in line if counts[each.place] == most]
        named = [each for ref in (*clues.refs, clues.preferred or "") for each in self.named(ref)]
        musts = {*spread(tags, _MOST_TAGS), *spread(fullest, _WIDTH // 4), *named}
        weights = narrowed(self.scale, line, musts, _WIDTH, _REACH)
        return weights if len(tags) <= _MOST_TAGS else self._with_the_tags_nearby(weights, tags)

    def _with_the_tags_nearby(self, weights: Weights, tags: list[Candidate]) -> Weights:
        best = min(weights, key=weights.__getitem__)
        return self.scale.weigh({*weights, *sorted(tags, key=lambda each: abs(each.place - best.place))[:_WIDTH]})

    def _identical_files(self) -> dict[int, int]:
        """For each commit, how many of our files it has, under whatever name."""
        holding: Counter[Piece] = Counter()
        counts, present = {}, 0
        for changes, place in self._tour:
            for _, old, new in changes:
                for piece in self._owners.get(old, ()):
                    holding[piece] -= 1
                    present -= holding[piece] == 0
                for piece in self._owners.get(new, ()):
                    holding[piece] += 1
                    present += holding[piece] == 1
            if place is not None:
                counts[place] = present
        return counts

    def _commit(self, place: int) -> Candidate:
        commit = self._timeline.commits[place]
        return Candidate(place, commit.id, None, commit.time)

    def _tagged(self, place: int) -> list[Candidate]:
        return [self._commit(place)._replace(ref=tag.name, tag=tag) for tag in self._timeline.tags.get(place, ())]

    @cached_property
    def _releases(self) -> list[Candidate]:
        """Those with a tag, in the order of their commits."""
        return [each for place in self._timeline.tags for each in self._tagged(place)]

    @property
    def first_and_last(self) -> tuple[Candidate, Candidate]:
        return self._commit(0), self._commit(len(self._timeline.commits) - 1)

    def named(self, ref: str) -> list[Candidate]:
        if (place := self._timeline.place_of(ref)) is None:
            return [each for each in self._releases if each.tag and not each.tag.series and each.tag.matches(ref)]
        tagged = self._tagged(place)
        if is_commit_id(ref):
            return [self._commit(place), *tagged]
        return [each for each in tagged if each.ref == ref] or [*tagged, self._commit(place)]

    def neighbours(self, candidate: Candidate) -> list[Candidate]:
        version = self.version_before(candidate)
        if version is None:
            return [each for each in self._releases if each.place > candidate.place][:1]
        line = {each: each.tag.order for each in self._releases if each.tag and each.tag.line == version.line}
        ordered = sorted((each for each, order in line.items() if order.is_release), key=line.__getitem__)
        if candidate.tag:
            earlier = [each for each in ordered if line[each] < version.order]
        else:
            earlier = [each for each in ordered if line[each] <= version.order]
        later = [each for each in ordered if line[each] > version.order]
        return earlier[-1:] + later[:1]

    def has_commits_between(self, one: Candidate, other: Candidate) -> bool:
        """Some repositories have only a commit for each release, and may lack releases as a registry may."""
        if one.tag is None or other.tag is None:
            return True
        later = self._timeline.commits[max(one.place, other.place)]
        return any(parent not in self._timeline.tags for parent in later.parents)

    def trees(self, candidates: Collection[Candidate]) -> dict[Candidate, Tree]:
        wanted = {each.place for each in candidates} - self._trees.keys()
        tree: dict[bytes, bytes] = {}
        for changes, place in self._tour if wanted else ():
            for path, _, new in changes:
                tree[path] = new
            if place is not None and place in wanted:
                self._trees[place] = {path: each for path, each in tree.items() if each != NO_FILE}
        return {each: self._trees[each.place] for each in candidates}

    def read(self, originals: Sequence[Original]) -> Iterator[tuple[Original, bytes]]:
        remote = self._timeline.remote
        remote.fetch_blobs({each.id for each in originals})
        with remote.repository.objects() as read, meter("file", len(originals), "comparing") as advance:
            for original in originals:
                advance(1)
                if blob := read(original.id, LARGEST_EXPLAINED):
                    yield original, blob.body

    def release(self, candidate: Candidate) -> FromHistory:
        after = None if candidate.tag else self.version_before(candidate)
        commit = self._timeline.commits[candidate.place].id
        return FromHistory(self._timeline.remote, candidate.ref, commit, after.name if after else None)

    def version_before(self, candidate: Candidate) -> Version | None:
        if candidate.tag:
            return candidate.tag
        if candidate.place not in self._last_releases:
            self._last_releases[candidate.place] = last_release_in(self._timeline, candidate.place)
        return self._last_releases[candidate.place]
