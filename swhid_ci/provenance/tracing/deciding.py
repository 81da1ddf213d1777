"""Chooses a copy's base among the candidates that were weighed, and has it graded."""

from __future__ import annotations

import posixpath
from collections.abc import Callable, Iterator
from functools import partial
from statistics import fmean
from typing import Protocol

from ...core.names import count, is_within
from .basis import CONTRADICTED, MIXED, TOO_RECENT, doubt_about
from .distances import Matches, Scale
from .evidence import Examination
from .model import Candidate, Clues, Outcome, Refuted, Releases, Traced
from .narrowing import Weights, nearest
from .sample import Piece, source_files
from .ties import break_ties, likeliest

_ALIKE = 0.4  # of a file's lines
_ENOUGH = 1 / 3  # of a copy's files, or of its bytes
_MOST_STEPS = 12  # from the closest release to a neighbour that is closer still


class Search(Releases, Protocol):
    """The releases of an origin, set up for comparison with one copy."""

    scale: Scale

    def weights(self, clues: Clues) -> Weights:
        """Return the distances of the closest candidates."""


def trace(search_for: Callable[[list[Piece]], Search], pieces: list[Piece], clues: Clues) -> Outcome:
    """Find the copy's base. If the copy has prefixed upstream's symbols, search again with that undone."""
    search = search_for(pieces)
    weights = search.weights(clues)
    if weights and (renaming := search.scale.renaming_from(nearest(weights)[-1])).prefixes:
        search = search_for([piece.without(renaming) for piece in pieces])
        weights = search.weights(clues)
    return decide(search, weights, clues)


def decide(search: Search, weights: Weights, clues: Clues) -> Outcome:
    """Return the likeliest base that is proven, or else the likeliest as an approximate one."""
    matches = search.scale.matches(nearest(weights)[0]) if weights else {}
    if why := _why_unrelated(matches, clues):
        return Refuted(why)
    weights = _with_neighbours(search, weights, clues)
    if clues.keeps_preferred:
        weights = _without_later_work(search, weights, clues)
    results = _graded_bases(search, weights, clues)
    first = next(results)
    if first.doubt is None:
        return first
    return next((each for each in results if each.doubt is None), first)


def _why_unrelated(matches: Matches, clues: Clues) -> str | None:
    pieces = source_files(list(matches))
    if clues.is_trusted and any(matches[piece].original for piece in pieces):
        return None
    alike = [piece for piece in pieces if matches[piece].share >= _ALIKE]
    if not alike:
        return "no release there has a file like the copy's"
    has_enough_bytes = sum(each.size for each in alike) >= _ENOUGH * sum(each.size for each in pieces)
    if has_enough_bytes or len(alike) >= _ENOUGH * len(pieces):
        return None
    return f"the closest release there has only {len(alike)} of the copy's {count(len(pieces), 'file')}"


def _with_neighbours(search: Search, weights: Weights, clues: Clues) -> Weights:
    """Also weigh the stated release, and those next to the closest ones, for as long as that finds closer ones."""
    seen = set(weights)
    wanted = set(search.named(clues.stated_version or ""))
    for _ in range(_MOST_STEPS):
        for best in (nearest(weights), nearest(_tags_in(weights))):
            wanted.update(each for candidate in (*best[:1], *best[-1:]) for each in search.neighbours(candidate))
        if wanted <= seen:
            break
        seen |= wanted
        before, weights = weights, search.scale.weigh(seen)
        if set(nearest(weights)) & set(nearest(before)):
            break
    return weights


def _without_later_work(search: Search, weights: Weights, clues: Clues) -> Weights:
    """Leave out what upstream committed after the copy, so that a recorded release outlasts the merge of its patch."""
    preferred = search.named(clues.preferred or "")
    if not preferred or preferred[0].is_newer_than(clues.copied_at):
        return weights
    stated = search.named(clues.stated_version or "")
    return {
        each: weight for each, weight in weights.items() if each in stated or not each.is_newer_than(clues.copied_at)
    }


def _tags_in(weights: Weights) -> Weights:
    return {each: weight for each, weight in weights.items() if each.tag}


def _graded_bases(search: Search, weights: Weights, clues: Clues) -> Iterator[Traced]:
    """Yield the closest release and the closest commit, the likelier first."""
    grade = partial(_graded, search, weights, clues)
    closest = nearest(weights)
    commits = [each for each in closest if each.tag is None]
    tags = _likeliest_tags(search, weights, clues)
    if not tags:
        yield grade(commits)
        return
    gain = weights[tags[0]] - weights[closest[0]]
    preferred = search.named(clues.preferred or "")
    is_a_preferred_commit = any(each.tag is None and each in commits for each in preferred[:1])
    keeps_tag = clues.keeps_preferred and any(each in preferred for each in tags)
    is_commit_likelier = is_a_preferred_commit or _has_a_better_claim(search.scale, closest[0], tags[0], gain)
    if commits and is_commit_likelier and not keeps_tag:
        yield grade(commits)
        yield grade(tags)
        return
    by_tag = grade(tags)
    if gain >= 1:
        by_tag = by_tag._replace(notes=[_backport_note(closest[0], gain)])
    yield by_tag
    if not (commits and by_tag.doubt):
        return
    is_from_before_the_tag = by_tag.doubt.code == TOO_RECENT
    if is_commit_likelier or is_from_before_the_tag or (by_tag.doubt.code in (CONTRADICTED, MIXED) and gain > 0):
        yield grade(commits)


def _likeliest_tags(search: Search, weights: Weights, clues: Clues) -> list[Candidate]:
    """Return the closest tags. For a copy between two releases, that is the earlier one if anything names it."""
    tags, closest = _tags_in(weights), nearest(weights)
    last = None if any(each.tag for each in closest) else search.version_before(closest[0])
    names = (clues.stated_version, clues.preferred if clues.keeps_preferred else None)
    if last is not None and any(map(last.matches, names)):
        return [each for each in tags if each.tag == last] or nearest(tags)
    return nearest(tags)


def _has_a_better_claim(scale: Scale, commit: Candidate, tag: Candidate, gain: float) -> bool:
    """Return whether a commit that is closer by `gain` is likelier than the tag.

    A release with backports is often a little closer to some commit. So the commit must have more identical files,
    or explain most of the lines that the tag does not.
    """
    if gain <= 0:
        return False
    by_commit, by_tag = scale.matches(commit).values(), scale.matches(tag).values()
    if sum(match.is_identical for match in by_commit) > sum(match.is_identical for match in by_tag):
        return True
    return gain >= sum(match.edited_lines for match in by_commit)


def _backport_note(commit: Candidate, lines: float) -> str:
    return f"about {count(round(lines), 'modified line')} may be backports: upstream's commit {commit.label} has them"


def _graded(search: Search, weights: Weights, clues: Clues, equally_close: list[Candidate]) -> Traced:
    remaining = break_ties(equally_close, search, clues, partial(_is_whole, search))
    base = likeliest(equally_close, remaining, search, clues)
    tied = _other_releases(search, base, remaining)
    examination = Examination(search, search.scale, weights, base, clues)
    return Traced(
        search.release(base),
        base.ref,
        _sources(examination.matches),
        doubt_about(examination.evidence(tied)),
        share=fmean(examination.matches[piece].share for piece in source_files(list(examination.matches))),
        is_preferred=base in search.named(clues.preferred or ""),
        is_oldest_tied=all(base.place <= each.place for each in tied),
    )


def _is_whole(search: Search, candidate: Candidate) -> bool:
    """Return whether the copy has all that the release has in the folder that it was taken from."""
    sources = {match.source for match in search.scale.matches(candidate).values() if match.source is not None}
    folder = posixpath.commonpath([posixpath.dirname(each) for each in sources]) if sources else b""
    return all(path in sources for path in search.release(candidate).files if is_within(path, folder))


def _other_releases(search: Search, base: Candidate, tied: list[Candidate]) -> list[Candidate]:
    """Return those that are not the base under another name. Commits with the same files count as one."""
    if base.tag is not None:
        return [each for each in tied if each.place != base.place and not base.tag.matches(each.ref)]
    trees = search.trees([base, *tied])
    sources = [match.source for match in search.scale.matches(base).values() if match.source is not None]
    different = [each for each in tied if any(trees[each].get(path) != trees[base][path] for path in sources)]
    return [each for each in different if _normalised_files(search, each) != _normalised_files(search, base)]


def _normalised_files(search: Search, candidate: Candidate) -> object:
    """Return its originals of the copy's files, without their formatting."""
    return [text.in_order for text in search.scale.original_texts(search.scale.matches(candidate)).values()]


def _sources(matches: Matches) -> dict[bytes, bytes]:
    """Return each file's original. One that the copy has under its own name is no edited file's original too."""
    found = {piece: match.source for piece, match in matches.items() if match.source is not None}
    namesakes = {
        piece for piece, source in found.items() if posixpath.basename(source) == posixpath.basename(piece.path)
    }
    taken = {found[piece] for piece in namesakes}
    return {
        piece.path: source
        for piece, source in found.items()
        if piece in namesakes or matches[piece].is_identical or source not in taken
    }
