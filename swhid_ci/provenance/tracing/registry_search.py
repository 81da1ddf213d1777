"""Searches a package's releases in a registry, such as PyPI or npm, for the one closest to a vendored copy.

That release is called the *base*, and each version that is considered is a *candidate*. Each candidate that is compared
must be downloaded, so the search starts at the version that the copy claims to be and widens only if that version does
not match well. The claim comes from the `Clues`, which are hints such as a version in the copy's text or in a manifest.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import partial

from ...core.listing import id_of
from ...core.purls import Purl
from ...core.versions import Version, parse_package_version, parse_version, version_order
from ...ecosystem_base.ecosystem import ecosystem_at
from ...ecosystem_base.origins import Origin
from ...ecosystem_base.releases import Fetched, NoSuchPackage, Release, ReleaseRequest, Unreachable
from ...errors import SwhidError, raise_if_error
from ...lockfile.release_kinds import REGISTRY
from ..upstreams.fetching import fetch_all
from .copy_files import CopyFile
from .counterparts import MAX_FILES_IN_SMALL_COPY, Counterparts, find_counterparts
from .distances import Comparer, Distances
from .model import Candidate, Clues, Outcome, Refuted, Tree, Unsearchable, UpstreamFile
from .narrowing import closest, evenly_spaced, narrow_down
from .search import select_base, trace

_SAMPLES = 7  # downloads in each round of narrowing
_MARGIN = 1
_MAX_NEIGHBOUR_STEPS = 4  # from the closest release to others that may match equally well
_MIN_SIMILARITY = 0.5  # of at least one file, for the claimed version to be plausible


def request_for_version(package: Origin, version: str) -> ReleaseRequest:
    """Return the request that downloads one version of a package."""
    purl = str(Purl.parse(package.public)._replace(version=version))
    return ReleaseRequest(Origin(purl, purl), REGISTRY)


def claimed_version(clues: Clues) -> str | None:
    """Return the version to try first, or None if the clues specify no version."""
    for version in (*clues.refs, clues.stated_version, clues.preferred_ref):
        if version and parse_version(version):
            return version
    return None


def trace_in_registry(package: Origin, files: list[CopyFile], clues: Clues, fetched: Fetched, scratch: str) -> Outcome:
    """Find a copy's base. Releases in `fetched` are reused, and new downloads are added to it."""
    claimed = claimed_version(clues)
    # The shortcut is for a version that the copy or a note specifies, not for one that an earlier search found.
    if claimed and claimed in (*clues.refs, clues.stated_version):
        outcome = _RegistrySearch(package, [claimed], fetched, scratch, files).select_if_identical(clues)
        if outcome is not None:
            return outcome

    try:
        versions = ecosystem_at(package.public).versions(ReleaseRequest(package, REGISTRY), scratch)
    except NoSuchPackage:
        return Refuted("the registry has no such package")
    if not versions:
        if not claimed:
            return Unsearchable("it states no version, and the package manager cannot list the available versions")
        versions = [claimed]
    return trace(partial(_RegistrySearch, package, versions, fetched, scratch), files, clues)


class _RegistrySearch:
    """Implements `Search` for a package. A candidate's position is its index among the sorted versions.

    The methods without a docstring are documented in `Releases`.
    """

    def __init__(
        self, package: Origin, versions: list[str], fetched: Fetched, scratch: str, files: list[CopyFile]
    ) -> None:
        self._package = package
        self._files = files
        self._fetched = fetched
        self._scratch = scratch
        self._candidates = _sorted_candidates(versions, registry=Purl.parse(package.public).type)
        self._trees: dict[Candidate, Tree] = {}
        self.comparer = Comparer(self, self._counterparts, len(files))

    def select_if_identical(self, clues: Clues) -> Outcome | None:
        """Return the only candidate as the base if it has most of the copy's files, and all of those unmodified."""
        distances = self.comparer.measure(self._candidates)
        if not distances:
            return None
        matches = self.comparer.matches(self._candidates[0])
        paired = [match for match in matches.values() if match.source is not None]
        if 2 * len(paired) > len(self._files) and all(match.is_identical for match in paired):
            return select_base(self, distances, clues)
        return None

    def find_closest(self, clues: Clues) -> Distances:
        """Measure the claimed version and its neighbours. Search all releases unless the claimed one is the best."""
        claimed = []
        for version in (*clues.refs, clues.stated_version or "", clues.preferred_ref or ""):
            claimed += self.resolve(version)
        # Pre-releases are skipped, unless one is claimed or the package has nothing else.
        releases = [candidate for candidate in self._candidates if candidate in claimed or _is_release(candidate)]
        if not releases:
            releases = self._candidates

        distances = self._measure_neighbours(claimed[:1], releases, max_steps=1, extra=claimed)
        if not claimed or not self._is_plausible(claimed[0], distances):
            extra = [*claimed, *_around_stated_version(clues, releases)]
            distances = narrow_down(self.comparer, releases, extra, _SAMPLES, _MARGIN)
            distances = self._measure_neighbours(closest(distances), releases, _MAX_NEIGHBOUR_STEPS, extra=claimed)
        if not distances:
            raise self._failure()
        return distances

    def _is_plausible(self, claimed: Candidate, distances: Distances) -> bool:
        """Return whether the claimed release is as close as its neighbours, and resembles the copy at all."""
        if claimed not in closest(distances):
            return False
        return any(match.similarity > _MIN_SIMILARITY for match in self.comparer.matches(claimed).values())

    def _measure_neighbours(
        self, best: list[Candidate], releases: list[Candidate], max_steps: int, extra: Collection[Candidate]
    ) -> Distances:
        """Measure the neighbours of the best candidates, and repeat for as long as that changes which are best."""
        measured = set(extra)
        distances = Distances()
        for _ in range(max_steps):
            measured.update(best)
            for candidate in evenly_spaced(best, 2):  # the oldest and the newest
                if candidate in releases:
                    index = releases.index(candidate)
                    measured.update(releases[max(0, index - 1) : index + 2])
            distances = self.comparer.measure(measured)
            if closest(distances) == best:
                break
            best = closest(distances)
        return distances

    def _failure(self) -> SwhidError:
        """Return why no release could be measured, which is usually the error from the newest download."""
        for candidate in reversed(self._candidates):
            result = self._fetched.get(self._request(candidate))
            if isinstance(result, SwhidError):
                return result
        return SwhidError(f"no release of {self._package.public} has a version number")

    def _request(self, candidate: Candidate) -> ReleaseRequest:
        return request_for_version(self._package, candidate.ref)

    def _counterparts(self) -> Counterparts:
        """Return each file's counterparts in the releases that have been downloaded so far."""
        paths: set[bytes] = set()
        paths_by_id = defaultdict(set)
        for tree in self._trees.values():
            paths.update(tree)
            for path, blob_id in tree.items():
                paths_by_id[blob_id].add(path)
        is_small = len(self._files) <= MAX_FILES_IN_SMALL_COPY
        return find_counterparts(self._files, paths, paths_by_id, match_by_type=is_small)

    def resolve(self, ref: str) -> list[Candidate]:
        exact = [candidate for candidate in self._candidates if candidate.ref == ref]
        if exact:
            return exact
        version = parse_version(ref)
        if version is None:
            return []
        newest_first = reversed(self._candidates)
        same_numbers = [other for other in newest_first if other.version and other.version.numbers == version.numbers]
        equal = [other for other in same_numbers if other.version and other.version.order == version.order]
        # A registry may have only a republished form of the version, such as 3.5.2-fixed for 3.5.2.
        return equal or same_numbers[:1]

    @property
    def oldest(self) -> Candidate:
        return self._candidates[0]

    @property
    def newest(self) -> Candidate:
        return self._candidates[-1]

    def neighbours(self, candidate: Candidate) -> list[Candidate]:
        releases = list(filter(_is_release, self._candidates))
        earlier = [release for release in releases if release.position < candidate.position]
        later = [release for release in releases if release.position > candidate.position]
        return earlier[-1:] + later[:1]

    def has_commits_between(self, first: Candidate, second: Candidate) -> bool:
        return False

    def trees(self, candidates: Collection[Candidate]) -> dict[Candidate, Tree]:
        missing = [candidate for candidate in sorted(candidates) if candidate not in self._trees]
        requests = {candidate: self._request(candidate) for candidate in missing}
        to_fetch = [request for request in requests.values() if request not in self._fetched]
        self._fetched.update(fetch_all(to_fetch, self._scratch))
        for candidate, request in requests.items():
            release = self._fetched[request]
            # If the search went on during an outage, it would choose among whichever releases it happened to get.
            if isinstance(release, Unreachable):
                raise release
            if not isinstance(release, SwhidError):
                self._trees[candidate] = {path: id_of(node) for path, node in release.files.items()}
        return {candidate: self._trees[candidate] for candidate in candidates if candidate in self._trees}

    def read(self, files: Sequence[UpstreamFile]) -> Iterator[tuple[UpstreamFile, bytes]]:
        for candidate in {file.candidate for file in files}:
            files_by_path = {file.path: file for file in files if file.candidate == candidate}
            for path, data in self.release(candidate).contents(set(files_by_path)).items():
                yield files_by_path[path], data

    def release(self, candidate: Candidate) -> Release:
        return raise_if_error(self._fetched[self._request(candidate)])

    def last_release(self, candidate: Candidate) -> Version | None:
        return candidate.version


def _sorted_candidates(versions: list[str], registry: str) -> list[Candidate]:
    """Return a candidate for each version that can be parsed, in the registry's own order."""
    candidates: list[Candidate] = []
    for text in sorted(versions, key=lambda text: version_order(text, registry)):
        version = parse_package_version(text, registry)
        if version is not None:
            candidates.append(Candidate(len(candidates), version.name, version))
    return candidates


def _is_release(candidate: Candidate) -> bool:
    return candidate.version is not None and candidate.version.is_release


def _around_stated_version(clues: Clues, releases: list[Candidate]) -> list[Candidate]:
    """Return the releases on both sides of the stated version, whether or not the registry has that version."""
    stated = parse_version(clues.stated_version or "")
    if stated is None:
        return []
    index = sum(1 for release in releases if release.version and release.version.order < stated.order)
    return releases[max(0, index - 1) : index + 1]
