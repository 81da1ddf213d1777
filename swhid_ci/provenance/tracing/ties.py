"""Chooses among upstream releases or commits ("candidates") that are equally close to a vendored copy.

The files cannot decide such a tie, so this uses the `Clues`, such as the version that the copy states and the date on
which it was copied. The candidate that is chosen is called the base.
"""

from __future__ import annotations

from collections.abc import Callable

from ...core.names import to_bytes
from ...core.normalising import mentions_version
from .model import Candidate, Clues, Releases

_MAX_FULL_LISTINGS = 30  # candidates whose files are all listed, which is slow
_SHORT_COMMIT_ID = 7  # digits

Predicate = Callable[[Candidate], bool]


def break_ties(tied: list[Candidate], releases: Releases, clues: Clues, is_copied_whole: Predicate) -> list[Candidate]:
    """Return the candidates that the clues do not rule out. If several releases remain, none of them is proven."""
    referenced = []
    for ref in clues.refs:
        referenced += releases.resolve(ref)
    preferences: list[Predicate] = [
        lambda candidate: candidate in referenced,
        lambda candidate: candidate.version is not None and candidate.version.matches(clues.stated_version),
        lambda candidate: candidate.version is not None and candidate.version.is_release,
        lambda candidate: candidate.version is not None and not candidate.version.series,
        lambda candidate: not candidate.is_newer_than(clues.copied_at),
    ]
    remaining = tied
    for preference in preferences:
        remaining = _prefer(remaining, preference)
    if len(remaining) <= _MAX_FULL_LISTINGS:
        remaining = _prefer(remaining, is_copied_whole)
    return remaining


def choose_base(tied: list[Candidate], remaining: list[Candidate], releases: Releases, clues: Clues) -> Candidate:
    """Return the preferred ref if it is among `tied`. Otherwise choose from what remains after `break_ties`.

    A candidate that a commit message mentions comes first. After that the oldest is the safest guess, because a
    version that is too new hides vulnerabilities.
    """
    for candidate in releases.resolve(clues.preferred_ref or ""):
        if candidate in tied:
            return candidate
    return _prefer(remaining, lambda candidate: is_mentioned(candidate, clues.commit_messages))[0]


def _prefer(candidates: list[Candidate], predicate: Predicate) -> list[Candidate]:
    """Return the candidates that satisfy the predicate, or all of them if none does."""
    if len(candidates) <= 1:
        return candidates
    return list(filter(predicate, candidates)) or candidates


def is_mentioned(candidate: Candidate, commit_messages: str) -> bool:
    """Return whether the project's commit messages mention a candidate's version or commit id."""
    if candidate.version is None:
        return candidate.ref[:_SHORT_COMMIT_ID] in commit_messages
    number = candidate.version.plain
    if number.isdigit():  # a single number could be anything
        return False
    return mentions_version(to_bytes(commit_messages), to_bytes(number))
