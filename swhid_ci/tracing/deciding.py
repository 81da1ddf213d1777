"""Whether the nearest release is the copy's: from the weights of the candidates, an outcome."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Mapping
from functools import partial

from ..core.names import count, is_within, sample, to_bytes
from ..core.tags import Tag, tag_of
from ..core.versions import short_version
from .distances import Match, Scale
from .model import Candidate, Clues, Outcome, Refuted, Releases, Traced, Undecided
from .narrowing import Weights, nearest
from .sample import Piece, telling
from .ties import untied

Matches = Mapping[Piece, Match]
_ALIKE = 0.4  # of a file's lines
_ENOUGH = 1 / 3  # of a copy's files, or of its bytes
_MOST = 3 / 4  # of its files
_A_RELABELLING = 10  # lines


def decide(releases: Releases, scale: Scale, weights: Weights, pieces: list[Piece], clues: Clues) -> Outcome:
    best = nearest(weights)
    matches = scale.matches(best[0]) if best else {}
    if why := _why_not_borne_out(matches, telling(pieces), clues):
        return Refuted(why)
    tags = _likeliest_tags(weights, releases, clues)
    gain = weights[tags[0]] - weights[best[0]] if tags else 0
    is_a_tag = bool(tags) and not _has_a_better_claim(matches, scale.matches(tags[0]), gain)
    chosen, *rivals = tied = untied(tags if is_a_tag else best, releases, clues, partial(_is_whole, releases, scale))
    if rivals and (doubt := _doubt(tied, releases, scale)):
        return doubt
    matches = scale.matches(chosen)
    if why := _why_upstream_may_lack_it(releases, chosen, matches, clues):
        return Undecided(why, [chosen.ref])
    sources = {piece.path: match.source for piece, match in matches.items() if match.source is not None}
    return Traced(releases.release(chosen), sources, [_nearer(best[0], gain)] if is_a_tag and gain >= 1 else [])


def _likeliest_tags(weights: Weights, releases: Releases, clues: Clues) -> list[Candidate]:
    """The nearest; but a copy that lies between two releases is the earlier one, if it says so itself."""
    tags = {each: weight for each, weight in weights.items() if each.tag}
    best = nearest(weights)
    last = None if any(each.tag for each in best) else releases.version_before(best[0])
    if last is not None and last.is_version(clues.stated_version or ""):
        return [each for each in tags if each.tag == last] or nearest(tags)
    return nearest(tags)


def _nearer(commit: Candidate, lines: float) -> str:
    return f"about {count(round(lines), 'line')} of its edits may be upstream's: commit {commit.ref[:12]} has them too"


def _why_not_borne_out(matches: Matches, pieces: list[Piece], clues: Clues) -> str | None:
    alike = [piece for piece in pieces if piece in matches and matches[piece].share >= _ALIKE]
    if not alike:
        return "no release there has a file like the copy's"
    has_enough_bytes = sum(each.size for each in alike) >= _ENOUGH * sum(each.size for each in pieces)
    if clues.is_trusted or has_enough_bytes or len(alike) >= _ENOUGH * len(pieces):
        return None
    return f"the nearest release there has only {len(alike)} of the copy's {count(len(pieces), 'file')}"


def _has_a_better_claim(commit: Matches, tag: Matches, gain: float) -> bool:
    """An edited release is often a little nearer to some commit, as people take over upstream's fixes.

    So the commit must have more of the very files, or account for most of what the tag leaves unexplained.
    """
    return gain > 0 and (_identical(commit) > _identical(tag) or gain >= _edited_lines(commit))


def _edited_lines(matches: Matches) -> float:
    return sum(match.edited_lines for match in matches.values())


def _identical(matches: Matches) -> int:
    return sum(match.is_identical for match in matches.values())


def _is_whole(releases: Releases, scale: Scale, candidate: Candidate) -> bool:
    """Whether the copy has all that the release has in the folder that it was taken from."""
    sources = {match.source for match in scale.matches(candidate).values() if match.source is not None}
    folder = posixpath.commonpath([posixpath.dirname(each) for each in sources]) if sources else b""
    return all(path in sources for path in releases.release(candidate).files if is_within(path, folder))


def _doubt(tied: list[Candidate], releases: Releases, scale: Scale) -> Undecided | None:
    """None where they are one release under several names, or commits that follow one release with the same files."""
    trees = releases.trees(tied)
    originals = {
        frozenset(trees[each].get(match.source or b"") for match in scale.matches(each).values()) for each in tied
    }
    if tied[0].tag is None:
        is_one = len(originals) == 1 or releases.version_before(tied[0]) == releases.version_before(tied[-1])
    else:
        is_one = len({each.place for each in tied}) == 1 or len({each.tag and each.tag.version for each in tied}) == 1
    if is_one:
        return None
    names = [short_version(each.ref) for each in tied]
    listed = sample(names) if len(names) <= 5 else f"{len(names)} releases from {names[0]} to {names[-1]}"
    how = "have the same files, as far as they were copied" if len(originals) == 1 else "fit it alike"
    return Undecided(f"{listed} {how}", [each.ref for each in tied], len(originals) == 1)


def _why_upstream_may_lack_it(releases: Releases, chosen: Candidate, matches: Matches, clues: Clues) -> str | None:
    """Else all that upstream did between its last release and the copy's would be called a local edit."""
    stated, found = tag_of(clues.stated_version or ""), releases.version_before(chosen)
    if stated is None or found is None or _edited_lines(matches) <= _A_RELABELLING:
        return None
    if not _is_past_the_last(stated, found, releases.tags) or _says_so_too(releases, chosen, matches, stated):
        return None
    return f"it states {stated.name}, which is not there; the nearest is {short_version(chosen.ref)}"


def _is_past_the_last(stated: Tag, found: Tag, tags: list[Tag]) -> bool:
    """A release between the two would have fitted better, if the copy were as late as it says."""
    is_later = stated.scheme == found.scheme and stated.numbers > found.numbers
    is_a_variant = found.is_release and len(found.numbers) > 2 and stated.numbers[: len(found.numbers)] == found.numbers
    between = (tag for tag in tags if tag.is_release and found.numbers < tag.numbers <= stated.numbers)
    return is_later and not is_a_variant and not any(tag.series == found.series for tag in between)


def _says_so_too(releases: Releases, chosen: Candidate, matches: Matches, stated: Tag) -> bool:
    """Whether our lines with that version are upstream's own, as they are before a release is tagged."""
    version = _statement_of(stated)
    saying = {piece: set(filter(version.search, piece.lines)) for piece in matches}
    sources = {piece: source for piece in saying if saying[piece] and (source := matches[piece].source) is not None}
    if not sources:  # it is packed into one number, or said by a note
        return _identical(matches) > _MOST * len(matches)
    originals = releases.release(chosen).contents(set(sources.values()))
    agreeing = sum(saying[piece] <= piece.lines_in(originals.get(source, b"")) for piece, source in sources.items())
    return 2 * agreeing > len(sources)


def _statement_of(stated: Tag) -> re.Pattern[bytes]:
    """Finds a line that gives this version, or one of its parts."""
    whole = rb"(?<![\d.])%s(?!\.?\d)" % re.escape(to_bytes(stated.name))
    parts = zip((b"MAJOR", b"MINOR", b"PATCH"), stated.numbers, strict=False)
    return re.compile(b"|".join([whole, *(rb"%s\w{0,20}[ \t=]+%d\b" % part for part in parts)]))
