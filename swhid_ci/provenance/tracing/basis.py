"""Decides how far a library's version can be relied on. Nothing here reads a file or goes online.

A search of upstream always finds a release that is closest to the vendored copy, called the *base*. `doubt_about`
decides from the evidence whether the content proves that the copy is that release. If not, the base is approximate: it
is used for diffs and updates, but never as the version. The lock records the answer, and `version_basis` combines it
with the other sources of a version.

A version that is too new hides vulnerabilities, so the rules are stricter about that error than about the opposite.

A *rival* is a release or commit near the base that the copy might be instead.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ...core.names import count, display, list_some
from ...lockfile.model import UNCHECKED

# The values of `version_basis`.
PROVEN = "proven"
PINNED = "pinned"
STATED = "stated"

# Why a base is only approximate, as the lock records it.
TIE = "tie"
MIXED = "mixed"
CONTRADICTED = "contradicted"
TOO_RECENT = "too-recent"
UNEXAMINED = "unexamined"
UNLIKE = "unlike"

_SUMMARIES = {
    TIE: "several releases match it equally well",
    MIXED: "it is between two releases, or has lines from several",
    CONTRADICTED: "it states a different version from its closest release",
    TOO_RECENT: "it was committed here before upstream made its closest release",
    UNEXAMINED: "a release that could not be compared may match it better",
    UNLIKE: "it differs too much from its closest release",
    UNCHECKED: "it was changed offline, and may now be another release",
}

_MAX_ADDED_FRACTION = 0.5  # of the copy's lines, that the base may lack
# A local edit can restore an older line or anticipate a later one by chance. One line in this many may be such a case.
_LINES_PER_COINCIDENCE = 20
_MAX_BACKPORT_LINES = 10
_MAX_SMALL_PATCH_LINES = 5  # that count as a local patch even if upstream has no further release to compare


class VersionSources(NamedTuple):
    """The version of a library according to each source, where the source has one."""

    confirmed: str | None = None  # of the release that the content proves
    pinned: str | None = None  # specified by a package manager or by the user
    stated: str | None = None  # in the copy's own text, or in a note about it


class VersionClaim(NamedTuple):
    """The version to report for a library, and its basis. Both are None if no source has a version."""

    version: str | None
    basis: str | None


def version_basis(sources: VersionSources) -> VersionClaim:
    """Return the version that `list` and the SBOMs report, and its basis. An approximate base is never a source."""
    if sources.confirmed:
        return VersionClaim(sources.confirmed, PROVEN)
    if sources.pinned:
        return VersionClaim(sources.pinned, PINNED)
    if sources.stated:
        return VersionClaim(sources.stated, STATED)
    return VersionClaim(None, None)


class Rival(NamedTuple):
    """Another release or commit that the copy might be, compared with the base in the lines where the two differ."""

    name: str
    is_later: bool
    is_release: bool = True  # False for an untagged commit
    base_lines_present: int = 0  # lines that only the base has, and that are in the copy
    base_lines_absent: int = 0  # lines that only the base has, and that are not in the copy
    rival_lines_present: int = 0  # lines that only the rival has, and that are in the copy
    rival_lines_absent: int = 0  # lines that only the rival has, and that are not in the copy
    files_like_base: int = 0  # files of the copy that are identical to the base, and not to the rival
    files_like_rival: int = 0  # the other way round
    stale_files: int = 0  # files that both have, and in which the copy has more lines of the rival than of the base
    has_commits_between: bool = False  # the commits between the two were searched too
    is_previous_number: bool = False  # the base's version number directly follows the rival's


class Statement(NamedTuple):
    """A statement by the copy that it has another version than the base."""

    version: str | None  # None if a version line has changed, but no version can be read from it
    line: str | None = None  # that changed line
    release: Rival | None = None  # the stated release, if upstream has it and it has the copy's files


class Evidence(NamedTuple):
    """The result of comparing a copy with its base, and with the releases around the base."""

    base: str
    lines: int  # in the copy's source files that have an original in the base; 0 if none of them is modified
    added_lines: int  # how many of those lines the base lacks
    deleted_lines: int = 0  # lines of the base that those files lack
    lines_in_added_files: int = 0  # in source files that have no original in the base
    is_identical: bool = False  # every source file that has an original equals it, apart from formatting
    states_base: bool = False  # the copy states the base's version
    contradiction: Statement | None = None
    tied: Sequence[str] = ()  # the other releases that match equally well
    rivals: Sequence[Rival] = ()
    unexamined: Sequence[str] = ()  # neighbouring releases that could not be fetched
    next_after_gap: str | None = None  # the next release, if the numbering suggests an unavailable one before it
    is_newer_than_copy: bool = False  # upstream committed the base after the project last changed the copy
    is_oldest: bool = False  # the search found nothing older, though upstream may once have had an older release
    is_newest: bool = False  # the search found nothing newer, though the origin may be out of date


class Doubt(NamedTuple):
    """The reason why a base is only approximate."""

    code: str  # for the lock
    why: str  # for people
    stated: str | None = None  # the stated version that contradicts the base
    stated_ref: str | None = None  # the ref of that version, if upstream has it

    @classmethod
    def unchecked(cls, why: str) -> Doubt:
        """Return the doubt for a base that was not compared with other releases."""
        return cls(UNCHECKED, why)

    @classmethod
    def recorded(cls, code: str) -> Doubt:
        """Return the doubt for a code in the lock. Its text is generic, because only a search knows the details."""
        return cls(code, _SUMMARIES.get(code, "its files do not identify a single release"))


def doubt_about(evidence: Evidence) -> Doubt | None:
    """Return why the base is only approximate, or None if the content proves it."""
    checks = (_check_similarity, _check_stated_version, _check_date, _check_ties, _check_rivals, _check_unexamined)
    for check in checks:
        doubt = check(evidence)
        if doubt is not None:
            return doubt
    return None


def _check_similarity(evidence: Evidence) -> Doubt | None:
    """Return a doubt if the base lacks most of the copy's lines."""
    if evidence.added_lines <= _MAX_ADDED_FRACTION * evidence.lines:
        return None
    return Doubt(UNLIKE, f"{evidence.added_lines} of its {count(evidence.lines, 'line')} are not in {evidence.base}")


def _check_stated_version(evidence: Evidence) -> Doubt | None:
    """Return a doubt if the copy states another version. Only identical files outweigh a stated version."""
    statement = evidence.contradiction
    if statement is None or evidence.is_identical:
        return None
    version = statement.version
    if version is None:
        return Doubt(CONTRADICTED, f"it states a different version from {evidence.base}: {statement.line}")
    release = statement.release
    if release is None:
        why = f"it states {display(version)}, and upstream has no such release with these files"
        return Doubt(CONTRADICTED, why, version)
    if release.files_like_base and not release.files_like_rival:
        return None
    why = f"it states {display(version)}, but its code is closer to {evidence.base}"
    return Doubt(CONTRADICTED, why, version, release.name)


def _check_date(evidence: Evidence) -> Doubt | None:
    """Return a doubt if the base is newer than the copy.

    A history that was imported into git has late dates, so a copy that states the base's version outweighs them.
    """
    if not evidence.is_newer_than_copy or evidence.states_base:
        return None
    return Doubt(TOO_RECENT, f"it was committed here before upstream made {evidence.base}")


def _check_ties(evidence: Evidence) -> Doubt | None:
    """Return a doubt if other releases match equally well."""
    if not evidence.tied:
        return None
    return Doubt(TIE, f"it matches {evidence.base} and {list_some(list(evidence.tied), 3)} equally well")


def _check_rivals(evidence: Evidence) -> Doubt | None:
    """Return a doubt if the copy has lines that belong to an earlier or a later release."""
    for rival in evidence.rivals:
        # A stated version distinguishes releases, but not a release from the commits just before it.
        states_base = evidence.states_base and rival.is_release
        if rival.is_later:
            why = _why_it_may_be_newer(rival, states_base)
        else:
            why = _why_it_may_be_older(rival, states_base, evidence.base)
        if why:
            return Doubt(MIXED, why)
    return None


def _why_it_may_be_older(rival: Rival, states_base: bool, base: str) -> str | None:
    """Return why the copy may be older than its base, judging by an earlier rival. Return None if nothing says so."""
    base_support = rival.base_lines_present + rival.files_like_base
    rival_support = rival.rival_lines_present + rival.files_like_rival
    if states_base:
        tolerance = max(base_support - 1, 0)
    elif rival.has_commits_between:
        tolerance = base_support // _LINES_PER_COINCIDENCE
    else:
        tolerance = 0
    if rival_support > tolerance:
        return f"it has {count(rival_support, 'line')} from {rival.name} that {base} no longer has"
    if rival.stale_files:  # as after a bump that replaced only the header
        return f"{count(rival.stale_files, 'file')} may still be from {rival.name}"
    if states_base:
        return None
    # Projects delete lines, so merely lacking the rival's lines does not support the base.
    if not base_support:
        return f"it has none of the lines that {base} added to {rival.name}"
    if _may_be_a_release_between(rival):
        return f"it lacks {count(rival.base_lines_absent, 'line')} that {base} added to {rival.name}"
    return None


def _may_be_a_release_between(rival: Rival) -> bool:
    """Return whether the lines that the copy lacks suggest an unavailable release between the rival and the base."""
    if rival.has_commits_between:
        return False
    if rival.is_previous_number:  # no number was skipped, so a few missing lines are more likely a local edit
        return rival.base_lines_absent > rival.base_lines_present // _LINES_PER_COINCIDENCE
    return rival.base_lines_absent > 0


def _why_it_may_be_newer(rival: Rival, states_base: bool) -> str | None:
    """Return why the copy may be newer than its base, judging by a later rival. Return None if nothing says so.

    A copy that states the base's version may have backports from the rival.
    """
    rival_support = rival.rival_lines_present + rival.files_like_rival
    base_support = rival.base_lines_present + rival.rival_lines_absent + rival.files_like_base
    if states_base and rival.has_commits_between:
        tolerance = base_support
    elif states_base:
        # Without the commits between them, a large backport looks like a release whose version was not raised.
        tolerance = min(base_support, _MAX_BACKPORT_LINES)
    elif rival.has_commits_between:
        tolerance = base_support // _LINES_PER_COINCIDENCE
    else:
        tolerance = 0
    if rival_support <= tolerance:
        return None
    return f"it has {count(rival_support, 'line')} from the later {rival.name}"


def _check_unexamined(evidence: Evidence) -> Doubt | None:
    """Return a doubt if a release that could not be compared may match better."""
    if evidence.is_identical or evidence.states_base:
        return None
    if evidence.unexamined:
        return Doubt(UNEXAMINED, f"{list_some(list(evidence.unexamined))} could not be fetched for comparison")
    if evidence.next_after_gap:  # even a small modification may be what the missing release changed
        why = f"it is modified, and upstream may lack a release between {evidence.base} and {evidence.next_after_gap}"
        return Doubt(UNEXAMINED, why)

    # Libraries tend to grow, so an older release would lack lines of the base, and a newer one would add lines.
    if evidence.is_oldest and evidence.deleted_lines > _MAX_SMALL_PATCH_LINES:
        lines = count(evidence.deleted_lines, "line")
        return Doubt(UNEXAMINED, f"it lacks {lines} of {evidence.base}, and upstream has nothing older to compare")
    new_lines = evidence.added_lines + evidence.lines_in_added_files
    if evidence.is_newest and new_lines > _MAX_SMALL_PATCH_LINES:
        lines = count(new_lines, "line")
        why = f"it has {lines} that {evidence.base} lacks, and upstream has nothing newer to compare"
        return Doubt(UNEXAMINED, why)
    return None
