"""Searches a package's releases. Each must be downloaded to be seen, so few are."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import partial

from ...core.listing import id_of
from ...core.purls import Purl
from ...core.versions import Version, parse_package_version, parse_version, version_order
from ...ecosystem_base.ecosystem import ecosystem_at
from ...errors import SwhidError, unless_error
from ..upstreams.fetching import Fetched, fetch_all
from ..upstreams.origins import Origin
from ..upstreams.releases import REGISTRY, NoSuchPackage, Release, ReleaseRequest, Unreachable
from .counterparts import FEW_FILES, Counterparts, counterparts
from .deciding import decide, trace
from .distances import Scale
from .model import Candidate, Clues, Original, Outcome, Refuted, Tree, Unsearchable
from .narrowing import Weights, narrowed, nearest, spread
from .sample import Piece

_WIDTH, _REACH = 7, 1
_MOST_STEPS = 4  # from the best, to releases that may fit as well


def wanted_at(package: Origin, version: str) -> ReleaseRequest:
    purl = str(Purl.parse(package.public)._replace(version=version))
    return ReleaseRequest(Origin(purl, purl), REGISTRY)


def claimed_version(clues: Clues) -> str | None:
    """Return the version to try first."""
    claims = (*clues.refs, clues.stated_version, clues.preferred)
    return next((version for version in claims if version and parse_version(version)), None)


def trace_in_registry(package: Origin, pieces: list[Piece], clues: Clues, fetched: Fetched, scratch: str) -> Outcome:
    """Find a copy's base. `fetched` has what was downloaded already, and gets the rest."""
    claimed = claimed_version(clues)
    is_named = claimed is not None and claimed in (*clues.refs, clues.stated_version)
    if claimed and is_named and (found := _Package(package, [claimed], fetched, scratch, pieces).if_identical(clues)):
        return found
    try:
        versions = ecosystem_at(package.public).versions(ReleaseRequest(package, REGISTRY), scratch)
    except NoSuchPackage:
        return Refuted("the registry has no such package")
    if not (versions or claimed):
        return Unsearchable("it states no version, and the registry's client cannot list them")
    return trace(partial(_Package, package, versions or [claimed or ""], fetched, scratch), pieces, clues)


class _Package:
    def __init__(
        self, package: Origin, versions: list[str], fetched: Fetched, scratch: str, pieces: list[Piece]
    ) -> None:
        self._package, self._pieces, self._fetched, self._scratch = package, pieces, fetched, scratch
        registry = Purl.parse(package.public).type
        ordered = sorted(versions, key=lambda version: version_order(version, registry))
        tags = filter(None, (parse_package_version(version, registry) for version in ordered))
        self._all = [Candidate(place, tag.name, tag) for place, tag in enumerate(tags)]
        self._trees: dict[Candidate, Tree] = {}
        self.scale = Scale(self, self._counterparts, len(pieces))

    def if_identical(self, clues: Clues) -> Outcome | None:
        """Return the claimed release if it has most of the copy's files, all unmodified. It then needs no rival."""
        if not (weights := self.scale.weigh(self._all)):
            return None
        found = [match for match in self.scale.matches(self._all[0]).values() if match.source is not None]
        is_identical = 2 * len(found) > len(self._pieces) and all(match.is_identical for match in found)
        return decide(self, weights, clues) if is_identical else None

    def weights(self, clues: Clues) -> Weights:
        claims = (*clues.refs, clues.stated_version or "", clues.preferred or "")
        claimed = [each for version in claims for each in self.named(version)]
        line = [each for each in self._all if each in claimed or (each.tag and each.tag.is_release)] or self._all
        weights = self._around(claimed[:1], line, steps=1, also=claimed)
        if not (claimed and self._holds_its_own(claimed[0], weights)):
            weights = narrowed(self.scale, line, [*claimed, *self._near(clues, line)], _WIDTH, _REACH)
            weights = self._around(nearest(weights), line, _MOST_STEPS, also=claimed)
        if not weights:
            raise next(self._errors(), SwhidError(f"no release of {self._package.public} has a version number"))
        return weights

    def _holds_its_own(self, claimed: Candidate, weights: Weights) -> bool:
        """Against its neighbours. Where all of them are unlike the copy, that shows nothing."""
        return claimed in nearest(weights) and any(each.share > 0.5 for each in self.scale.matches(claimed).values())

    def _near(self, clues: Clues, line: list[Candidate]) -> list[Candidate]:
        """Those on each side of the stated version, whether or not the registry has that."""
        if (stated := parse_version(clues.stated_version or "")) is None:
            return []
        place = sum(each.tag is not None and each.tag.order < stated.order for each in line)
        return line[max(0, place - 1) : place + 1]

    def _around(
        self, best: list[Candidate], line: list[Candidate], steps: int, also: Collection[Candidate] = ()
    ) -> Weights:
        """Weighs the neighbours of the best, for as long as these fit no worse."""
        seen, weights = set(also), Weights()
        for _ in range(steps):
            places = [line.index(each) for each in spread(best, 2) if each in line]
            seen |= {*best, *(each for place in places for each in line[max(0, place - 1) : place + 2])}
            weights = self.scale.weigh(seen)
            if nearest(weights) == best:
                break
            best = nearest(weights)
        return weights

    def _errors(self) -> Iterator[SwhidError]:
        outcomes = (self._fetched.get(wanted_at(self._package, each.ref)) for each in reversed(self._all))
        return (each for each in outcomes if isinstance(each, SwhidError))

    def _counterparts(self) -> Counterparts:
        holders = defaultdict(set)
        for tree in self._trees.values():
            for path, each in tree.items():
                holders[each].add(path)
        paths = {path for tree in self._trees.values() for path in tree}
        return counterparts(self._pieces, paths, holders, by_kind=len(self._pieces) <= FEW_FILES)

    def named(self, ref: str) -> list[Candidate]:
        same = [each for each in self._all if each.ref == ref]
        if same or (tag := parse_version(ref)) is None:
            return same
        alike = [each for each in reversed(self._all) if each.tag and each.tag.numbers == tag.numbers]
        return [each for each in alike if each.tag and each.tag.order == tag.order] or alike[:1]  # as 3.5.2-fixed

    @property
    def first_and_last(self) -> tuple[Candidate, Candidate]:
        return self._all[0], self._all[-1]

    def neighbours(self, candidate: Candidate) -> list[Candidate]:
        releases = [each for each in self._all if each.tag and each.tag.is_release]
        earlier = [each for each in releases if each.place < candidate.place]
        later = [each for each in releases if each.place > candidate.place]
        return earlier[-1:] + later[:1]

    def has_commits_between(self, one: Candidate, other: Candidate) -> bool:
        return False

    def trees(self, candidates: Collection[Candidate]) -> dict[Candidate, Tree]:
        wanted = {each: wanted_at(self._package, each.ref) for each in sorted(candidates) if each not in self._trees}
        self._fetched.update(fetch_all((each for each in wanted.values() if each not in self._fetched), self._scratch))
        for candidate, each in wanted.items():
            release = self._fetched[each]
            if isinstance(release, Unreachable):  # a search that went on would take the best of what is left
                raise release
            if not isinstance(release, SwhidError):
                self._trees[candidate] = {path: id_of(node) for path, node in release.files.items()}
        return {each: self._trees[each] for each in candidates if each in self._trees}

    def read(self, originals: Sequence[Original]) -> Iterator[tuple[Original, bytes]]:
        for candidate in {each.candidate for each in originals}:
            wanted = {each.path: each for each in originals if each.candidate == candidate}
            for path, data in self.release(candidate).contents(set(wanted)).items():
                yield wanted[path], data

    def release(self, candidate: Candidate) -> Release:
        return unless_error(self._fetched[wanted_at(self._package, candidate.ref)])

    def version_before(self, candidate: Candidate) -> Version | None:
        return candidate.tag
