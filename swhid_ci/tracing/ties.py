"""Chooses among the releases that fit a copy alike, where anything tells them apart."""

from __future__ import annotations

import re
from collections.abc import Callable

from .model import Candidate, Clues, Releases

_CLOCK_SLACK = 24 * 3600
_MOST_LISTED = 30  # releases whose files are all listed
Test = Callable[[Candidate], bool]


def untied(tied: list[Candidate], releases: Releases, clues: Clues, is_whole: Test) -> list[Candidate]:
    """Each test, the weightiest first, keeps those that pass it, unless none does."""
    named = [each for ref in clues.refs for each in releases.named(ref)]
    tests: list[Test] = [
        lambda each: each.tag is not None,
        lambda each: each in named,
        lambda each: each.tag is not None and each.tag.is_version(clues.stated_version or ""),
        lambda each: each.tag is not None and each.tag.is_release,
        lambda each: each.tag is not None and not each.tag.series,
        lambda each: _was_out_in_time(each, clues),
        lambda each: len(tied) <= _MOST_LISTED and is_whole(each),
        lambda each: _is_mentioned(each, clues.messages),
        lambda each: each.tag is None and each in releases.named(clues.last_resort or ""),
    ]
    for test in tests:
        if tied[1:]:
            tied = list(filter(test, tied)) or tied
    return tied


def _was_out_in_time(candidate: Candidate, clues: Clues) -> bool:
    return bool(candidate.time and clues.copied_at and candidate.time <= clues.copied_at + _CLOCK_SLACK)


def _is_mentioned(candidate: Candidate, messages: str) -> bool:
    if candidate.tag is None:
        return candidate.ref[:7] in messages
    version = candidate.tag.version
    return not version.isdigit() and bool(re.search(rf"(?<![\d.]){re.escape(version)}(?!\.?\w)", messages))
