"""Runs a search in a git repository or a registry, and chooses a vendored copy's base among the closest candidates.

A *candidate* is a tag, commit or package version that the copy may be from, and the *base* is the one that is chosen.
The base is *proven* if the content identifies it, and otherwise only *approximate*. `Clues` are hints, such as the
version that the copy states.

The closest tag and the closest commit are both considered. A tag is usually the better answer even if some commit is
slightly closer, because projects backport fixes to the release that they copied.
"""

from __future__ import annotations

import posixpath
from collections.abc import Callable, Iterator
from functools import partial
from statistics import fmean
from typing import Protocol

from ...core.names import count, is_within
from .basis import CONTRADICTED, MIXED, TOO_RECENT, doubt_about
from .copy_files import CopyFile, source_files
from .distances import Comparer, Distances, Matches
from .evidence import EvidenceCollector
from .model import Candidate, Clues, Outcome, Refuted, Releases, Traced
from .narrowing import closest
from .ties import break_ties, choose_base

_MIN_FILE_SIMILARITY = 0.4  # the fraction of its lines that a file must share with upstream to count as similar
_MIN_SIMILAR_FRACTION = 1 / 3  # of a copy's files or bytes; with less, the copy is from somewhere else
_MAX_NEIGHBOUR_STEPS = 12  # from the closest release to a neighbour that is closer still


class Search(Releases, Protocol):
    """The releases of an origin, prepared for comparison with one copy."""

    comparer: Comparer

    def find_closest(self, clues: Clues) -> Distances:
        """Return the distances of the most promising candidates."""


def trace(make_search: Callable[[list[CopyFile]], Search], files: list[CopyFile], clues: Clues) -> Outcome:
    """Find a copy's base. If the copy adds a prefix to upstream's symbols, search again without the prefix."""
    search = make_search(files)
    distances = search.find_closest(clues)
    if distances:
        renaming = search.comparer.infer_renaming(closest(distances)[-1])
        if renaming.prefixes:
            search = make_search([file.with_renaming_undone(renaming) for file in files])
            distances = search.find_closest(clues)
    return select_base(search, distances, clues)


def select_base(search: Search, distances: Distances, clues: Clues) -> Outcome:
    """Return the likeliest base that is proven. If none is proven, return the likeliest as an approximate base."""
    matches = search.comparer.matches(closest(distances)[0]) if distances else {}
    refuted = _check_related(matches, clues)
    if refuted is not None:
        return refuted

    distances = _add_neighbours(search, distances, clues)
    if clues.keeps_preferred:
        distances = _drop_later_candidates(search, distances, clues)

    bases = _possible_bases(search, distances, clues)
    likeliest = next(bases)
    if likeliest.doubt is None:
        return likeliest
    for alternative in bases:
        if alternative.doubt is None:
            return alternative
    return likeliest


def _check_related(matches: Matches, clues: Clues) -> Refuted | None:
    """Return a refutation if even the closest candidate has too little in common with the copy."""
    files = source_files(matches)
    if clues.is_origin_trusted and any(matches[file].original for file in files):
        return None
    similar = [file for file in files if matches[file].similarity >= _MIN_FILE_SIMILARITY]
    if not similar:
        return Refuted("no upstream release has a similar file")
    similar_bytes = sum(file.size for file in similar)
    total_bytes = sum(file.size for file in files)
    if similar_bytes >= _MIN_SIMILAR_FRACTION * total_bytes or len(similar) >= _MIN_SIMILAR_FRACTION * len(files):
        return None
    return Refuted(f"the closest upstream release has only {len(similar)} of its {count(len(files), 'file')}")


def _add_neighbours(search: Search, distances: Distances, clues: Clues) -> Distances:
    """Also measure the stated release and the neighbours of the closest candidates, until none of them is closer."""
    measured = set(distances)
    wanted = set(search.resolve(clues.stated_version or ""))
    for _ in range(_MAX_NEIGHBOUR_STEPS):
        for best in (closest(distances), closest(_only_tags(distances))):
            if best:
                wanted.update(search.neighbours(best[0]), search.neighbours(best[-1]))
        if wanted <= measured:
            break
        measured |= wanted
        previous_best = set(closest(distances))
        distances = search.comparer.measure(measured)
        if previous_best.intersection(closest(distances)):
            break
    return distances


def _drop_later_candidates(search: Search, distances: Distances, clues: Clues) -> Distances:
    """Drop the candidates that upstream committed after the copy was made.

    Otherwise a recorded release would stop being the closest as soon as upstream merged the project's own patch.
    """
    preferred = search.resolve(clues.preferred_ref or "")
    if not preferred or preferred[0].is_newer_than(clues.copied_at):
        return distances
    stated = search.resolve(clues.stated_version or "")
    return {
        candidate: distance
        for candidate, distance in distances.items()
        if candidate in stated or not candidate.is_newer_than(clues.copied_at)
    }


def _only_tags(distances: Distances) -> Distances:
    return {candidate: distance for candidate, distance in distances.items() if candidate.version}


def _possible_bases(search: Search, distances: Distances, clues: Clues) -> Iterator[Traced]:
    """Yield the closest tag and the closest commit, with the likelier first.

    Grading is slow, so the second is graded only if the caller asks for it.
    """
    grade = partial(_grade, search, distances, clues)
    best = closest(distances)
    commits = [candidate for candidate in best if candidate.version is None]
    tags = _likeliest_tags(search, distances, clues)
    if not tags:
        yield grade(commits)
        return

    lines_gained = distances[tags[0]] - distances[best[0]]  # by choosing the commit over the tag
    preferred = search.resolve(clues.preferred_ref or "")
    if preferred and preferred[0] in commits:
        is_commit_likelier = True
    else:
        is_commit_likelier = _is_clearly_closer(search.comparer, best[0], tags[0], lines_gained)
    keeps_tag = clues.keeps_preferred and any(tag in preferred for tag in tags)
    if commits and is_commit_likelier and not keeps_tag:
        yield grade(commits)
        yield grade(tags)
        return

    tag_result = grade(tags)
    if lines_gained >= 1:
        tag_result = tag_result._replace(notes=[_backport_note(best[0], lines_gained)])
    yield tag_result

    if not commits or tag_result.doubt is None:
        return
    predates_tag = tag_result.doubt.code == TOO_RECENT
    is_between_tags = tag_result.doubt.code in (CONTRADICTED, MIXED) and lines_gained > 0
    if is_commit_likelier or predates_tag or is_between_tags:
        yield grade(commits)


def _likeliest_tags(search: Search, distances: Distances, clues: Clues) -> list[Candidate]:
    """Return the closest tags. For a copy between two releases, return the earlier release if a clue specifies it."""
    tags = _only_tags(distances)
    best = closest(distances)
    if any(candidate.version for candidate in best):
        return closest(tags)

    last_release = search.last_release(best[0])
    if last_release is not None:
        is_stated = last_release.matches(clues.stated_version)
        is_kept = clues.keeps_preferred and last_release.matches(clues.preferred_ref)
        earlier_tags = [tag for tag in tags if tag.version == last_release]
        if earlier_tags and (is_stated or is_kept):
            return earlier_tags
    return closest(tags)


def _is_clearly_closer(comparer: Comparer, commit: Candidate, tag: Candidate, lines_gained: float) -> bool:
    """Return whether a commit that is closer by `lines_gained` is a likelier base than the tag.

    A release with backports is often a little closer to some commit. So the commit must have more identical files,
    or explain most of the lines that the tag does not.
    """
    if lines_gained <= 0:
        return False
    commit_matches = comparer.matches(commit).values()
    tag_matches = comparer.matches(tag).values()
    if sum(match.is_identical for match in commit_matches) > sum(match.is_identical for match in tag_matches):
        return True
    return lines_gained >= sum(match.modified_lines for match in commit_matches)


def _backport_note(commit: Candidate, lines: float) -> str:
    return f"about {count(round(lines), 'modified line')} may be backports from upstream commit {commit.label}"


def _grade(search: Search, distances: Distances, clues: Clues, equally_close: list[Candidate]) -> Traced:
    """Choose a base among equally close candidates, and decide whether it is proven."""
    remaining = break_ties(equally_close, search, clues, partial(_is_copied_whole, search))
    base = choose_base(equally_close, remaining, search, clues)
    tied = _distinct_from_base(search, base, remaining)
    collector = EvidenceCollector(search, search.comparer, distances, base, clues)
    matches = collector.matches
    return Traced(
        release=search.release(base),
        ref=base.ref,
        sources=_source_paths(matches),
        doubt=doubt_about(collector.collect(tied)),
        similarity=fmean(matches[file].similarity for file in source_files(matches)),
        is_preferred=base in search.resolve(clues.preferred_ref or ""),
        is_oldest_tied=all(base.position <= other.position for other in tied),
    )


def _matched_paths(search: Search, candidate: Candidate) -> set[bytes]:
    """Return the paths of the candidate's files that the copy has."""
    return {match.source for match in search.comparer.matches(candidate).values() if match.source is not None}


def _is_copied_whole(search: Search, candidate: Candidate) -> bool:
    """Return whether the copy has every file in the upstream directory that it was taken from."""
    paths = _matched_paths(search, candidate)
    directory = posixpath.commonpath([posixpath.dirname(path) for path in paths]) if paths else b""
    return all(path in paths for path in search.release(candidate).files if is_within(path, directory))


def _distinct_from_base(search: Search, base: Candidate, tied: list[Candidate]) -> list[Candidate]:
    """Return the tied candidates that are not just the base under another name.

    Two tags are the same if they have one commit or one version. Two commits are the same if the copied files differ
    at most in formatting.
    """
    if base.version is not None:
        return [other for other in tied if other.position != base.position and not base.version.matches(other.ref)]

    trees = search.trees([base, *tied])
    paths = _matched_paths(search, base)
    distinct = []
    for other in tied:
        has_other_content = any(trees[other].get(path) != trees[base][path] for path in paths)
        if has_other_content and _normalised_originals(search, other) != _normalised_originals(search, base):
            distinct.append(other)
    return distinct


def _normalised_originals(search: Search, candidate: Candidate) -> list[list[bytes]]:
    texts = search.comparer.original_texts(search.comparer.matches(candidate))
    return [text.in_order for text in texts.values()]


def _source_paths(matches: Matches) -> dict[bytes, bytes]:
    """Return the upstream path of each file that has an original.

    If the copy has an upstream file under its own name, another file that merely resembles it is left unpaired.
    """
    sources = {file: match.source for file, match in matches.items() if match.source is not None}
    same_name = {
        file for file, source in sources.items() if posixpath.basename(source) == posixpath.basename(file.path)
    }
    taken = {sources[file] for file in same_name}
    paths = {}
    for file, source in sources.items():
        if file in same_name or matches[file].is_identical or source not in taken:
            paths[file.path] = source
    return paths
