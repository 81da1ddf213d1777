"""Searches a repository's whole history: by content ids first, and by lines only where those leave a doubt."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence

from ..core.causes import LARGEST_EXPLAINED
from ..core.names import is_within
from ..core.tags import Tag
from ..progress import meter
from ..upstreams.git.timeline import NO_FILE, Timeline
from ..upstreams.git.upstream import FromHistory
from .counterparts import FEW_FILES, counterparts
from .deciding import decide
from .distances import Scale
from .model import Candidate, Clues, Original, Outcome, Refuted, Tree
from .narrowing import Weights, narrowed, spread
from .sample import Piece

_WIDTH, _REACH = 48, 2  # side branches lie between a branch's commits, so the search keeps a wide margin
_MOST_TAGS = 400
_STALE_FILES = 3  # that a copy may have kept from another release, beyond a tenth of all


def trace_in_history(timeline: Timeline, pieces: list[Piece], clues: Clues, within: bytes = b"") -> Outcome:
    """`within` is the part of upstream that was copied, where that is known."""
    outcome = _History(timeline, pieces, within, by_kind=False).search(clues)
    if isinstance(outcome, Refuted) and len(pieces) <= FEW_FILES:
        return _History(timeline, pieces, within, by_kind=True).search(clues)
    return outcome


class _History:
    def __init__(self, timeline: Timeline, pieces: list[Piece], within: bytes, by_kind: bool) -> None:
        self._timeline, self._pieces = timeline, pieces
        self._owners: dict[bytes, list[Piece]] = defaultdict(list)
        for piece in pieces:
            for each in piece.ids:
                self._owners[each].append(piece)
        paths, holders = self._paths_within(within)
        found = counterparts(pieces, paths, holders, by_kind)
        self._findable = sum(map(bool, found.values()))
        self._tour = timeline.tour({path for each in found.values() for path in each})
        self._scale = Scale(self, lambda: found, len(pieces))

    def _paths_within(self, within: bytes) -> tuple[list[bytes], dict[bytes, set[bytes]]]:
        """All that there ever were; and for each of our ids, those that held it."""
        paths, holders = set(), defaultdict(set)
        for changes in self._timeline.changes:
            for path, _, new in changes:
                paths.add(path)
                if new in self._owners and is_within(path, within):
                    holders[new].add(path)
        return [path for path in paths if is_within(path, within)], holders

    def search(self, clues: Clues) -> Outcome:
        return decide(self, self._scale, self._weights(clues), self._pieces, clues)

    def _weights(self, clues: Clues) -> Weights:
        counts = self._identical_files()
        most = max(counts.values(), default=0)
        least = most if most == self._findable else most - _STALE_FILES - most // 10
        changing = sorted(move.arrives_at for move in self._tour if move.changes and move.arrives_at is not None)
        line = [self._commit(place) for place in changing if counts[place] >= least]
        tags = [each for place in self._timeline.tags if counts[place] >= least for each in self._tagged(place)]
        fullest = [each for each in line if counts[each.place] == most]
        named = [each for ref in (*clues.refs, clues.last_resort or "") for each in self.named(ref)]
        musts = {*spread(tags, _MOST_TAGS), *spread(fullest, _WIDTH // 4), *named}
        weights = narrowed(self._scale, line, musts, _WIDTH, _REACH)
        return weights if len(tags) <= _MOST_TAGS else self._with_the_tags_nearby(weights, tags)

    def _with_the_tags_nearby(self, weights: Weights, tags: list[Candidate]) -> Weights:
        best = min(weights, key=weights.__getitem__)
        return self._scale.weigh({*weights, *sorted(tags, key=lambda each: abs(each.place - best.place))[:_WIDTH]})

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

    @property
    def tags(self) -> list[Tag]:
        return [tag for tags in self._timeline.tags.values() for tag in tags]

    def named(self, ref: str) -> list[Candidate]:
        if (place := self._timeline.place_of(ref)) is None:
            return []
        tagged = self._tagged(place)
        return [each for each in tagged if each.ref == ref] or [*tagged, self._commit(place)]

    def trees(self, candidates: Collection[Candidate]) -> dict[Candidate, Tree]:
        wanted, found = {each.place for each in candidates}, {}
        tree: dict[bytes, bytes] = {}
        for changes, place in self._tour:
            for path, _, new in changes:
                tree[path] = new
            if place in wanted:
                found[place] = {path: each for path, each in tree.items() if each != NO_FILE}
        return {each: found[each.place] for each in candidates}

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

    def version_before(self, candidate: Candidate) -> Tag | None:
        return candidate.tag or self._timeline.last_release_in(candidate.place)
