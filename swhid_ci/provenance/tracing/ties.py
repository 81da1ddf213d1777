"""Chooses among the candidates that are equally close to a copy."""

from __future__ import annotations

from collections.abc import Callable

from ...core.names import to_bytes
from ...core.normalising import mentions_version
from .model import Candidate, Clues, Releases

_MOST_LISTED = 30  # releases whose files are all listed
Test = Callable[[Candidate], bool]


def break_ties(tied: list[Candidate], releases: Releases, clues: Clues, is_whole: Test) -> list[Candidate]:
    """Return those that the evidence leaves. If more than one release remains, none of them is proven."""
    named = [each for ref in clues.refs for each in releases.named(ref)]
    tests: list[Test] = [
        lambda each: each in named,
        lambda each: each.tag is not None and each.tag.matches(clues.stated_version),
        lambda each: each.tag is not None and each.tag.is_release,
        lambda each: each.tag is not None and not each.tag.series,
        lambda each: not each.is_newer_than(clues.copied_at),
    ]
    remaining = _filtered(tied, tests)
    return _filtered(remaining, [is_whole]) if len(remaining) <= _MOST_LISTED else remaining


def likeliest(tied: list[Candidate], remaining: list[Candidate], releases: Releases, clues: Clues) -> Candidate:
    """Return the base: the preferred one, else one that a commit message names, else the oldest.

    The oldest is the safest guess, as a version that is too new hides vulnerabilities.
    """
    preferred = [each for each in releases.named(clues.preferred or "") if each in tied]
    if preferred:
        return preferred[0]
    return _filtered(remaining, [lambda each: is_mentioned(each, clues.messages)])[0]


def _filtered(candidates: list[Candidate], tests: list[Test]) -> list[Candidate]:
    """Keep those that pass each test in turn. A test that none passes is skipped."""
    for test in tests:
        if len(candidates) > 1:
            candidates = list(filter(test, candidates)) or candidates
    return candidates


def is_mentioned(candidate: Candidate, messages: str) -> bool:
    """Return whether the project's commit messages name it."""
    if candidate.tag is None:
        return candidate.ref[:7] in messages
    version = candidate.tag.plain
    return not version.isdigit() and mentions_version(to_bytes(messages), to_bytes(version))
