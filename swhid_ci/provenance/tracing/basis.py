"""Decides how far a library's version can be relied on. Nothing here reads a file or goes online.

A search always finds a closest release, the base. `doubt_about` decides from the evidence whether the content singles
that release out. The lock records the answer, and `version_basis` combines it with what else names a version.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ...core.names import count, display, list_some
from ...lockfile.model import UNCHECKED

PROVEN, PINNED, STATED = "proven", "pinned", "stated"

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
    CONTRADICTED: "it states another version than its closest release has",
    TOO_RECENT: "it was committed here before upstream made its closest release",
    UNEXAMINED: "a release that could not be compared may match it better",
    UNLIKE: "it differs too much from its closest release",
    UNCHECKED: "it was changed offline, and may now be another release",
}

_LEAST_SHARE = 0.5  # of the copy's lines, that its base must have
_LINES_PER_COINCIDENCE = 20  # a local edit can restore an older line, or anticipate a later one, by chance
_LARGEST_BACKPORT = 10  # lines
_SMALL_DIFFERENCE = 5  # lines, that are taken for a local patch even where no release is left to compare


class VersionSources(NamedTuple):
    """The version that each source gives a library, if it gives one."""

    confirmed: str | None = None  # of the release that the content singles out
    pinned: str | None = None  # named by a package manager or by the user
    stated: str | None = None  # in the copy's own text, or in a note about it


class VersionClaim(NamedTuple):
    version: str | None
    basis: str | None


def version_basis(sources: VersionSources) -> VersionClaim:
    """Return the version that `list` and the SBOMs give, and its basis. An approximate base is never a source."""
    if sources.confirmed:
        return VersionClaim(sources.confirmed, PROVEN)
    if sources.pinned:
        return VersionClaim(sources.pinned, PINNED)
    if sources.stated:
        return VersionClaim(sources.stated, STATED)
    return VersionClaim(None, None)


class Rival(NamedTuple):
    """Another release or commit, compared with the base in the lines where the two differ."""

    name: str
    is_later: bool
    is_release: bool = True
    base_lines_present: int = 0  # lines that only the base has, and that are in the copy
    base_lines_absent: int = 0
    rival_lines_present: int = 0  # lines that only the rival has, and that are in the copy
    rival_lines_absent: int = 0
    files_like_base: int = 0  # files of the copy that are identical to the base's, and not to the rival's
    files_like_rival: int = 0
    stale_files: int = 0  # files that both have, and of which the copy has more of the rival's lines than the base's
    has_commits_between: bool = False  # the states between the two were searched too
    is_previous_number: bool = False  # the base's number directly follows the rival's


class Statement(NamedTuple):
    """A version that the copy gives, other than the base's."""

    version: str | None  # None if only a changed line shows that there is one
    line: str | None = None
    release: Rival | None = None  # the release of that version, if upstream has it and it has the copy's files


class Evidence(NamedTuple):
    """What comparing a copy with its base, and with the releases around that, has shown."""

    base: str
    lines: int  # in the copy's source files that the base has too
    added_lines: int  # those of them that the base lacks
    deleted_lines: int = 0  # the base's lines that those files lack
    lines_in_added_files: int = 0  # source files that the base does not have
    is_identical: bool = False  # each of the shared source files is the base's, apart from formatting
    states_base: bool = False  # the copy gives the version that the base has
    contradiction: Statement | None = None
    tied: Sequence[str] = ()  # the other releases that fit equally well
    rivals: Sequence[Rival] = ()
    unexamined: Sequence[str] = ()  # neighbouring releases that could not be fetched
    is_newer_than_copy: bool = False  # upstream committed it after the project last changed the copy
    is_oldest: bool = False  # of all that was searched, so that upstream may once have had an older release
    is_newest: bool = False


class Doubt(NamedTuple):
    code: str
    why: str  # for people
    stated: str | None = None  # the version that contradicts the base
    stated_ref: str | None = None  # that version's release, if upstream has it

    @classmethod
    def unchecked(cls, why: str) -> Doubt:
        return cls(UNCHECKED, why)

    @classmethod
    def recorded(cls, code: str) -> Doubt:
        """Return the doubt that a lock records. Only a new search can give its details."""
        return cls(code, _SUMMARIES.get(code, "the content does not single out one release"))


def doubt_about(evidence: Evidence) -> Doubt | None:
    """Return why the base is only approximate, or None if the content proves it."""
    checks = (_is_unlike, _is_contradicted, _is_too_recent, _is_tied, _is_mixed, _may_be_unexamined)
    for check in checks:
        if doubt := check(evidence):
            return doubt
    return None


def _is_unlike(evidence: Evidence) -> Doubt | None:
    if evidence.added_lines <= (1 - _LEAST_SHARE) * evidence.lines:
        return None
    return Doubt(UNLIKE, f"{evidence.added_lines} of its {count(evidence.lines, 'line')} are not in {evidence.base}")


def _is_contradicted(evidence: Evidence) -> Doubt | None:
    """Only identical files outweigh a stated version."""
    statement = evidence.contradiction
    if statement is None or evidence.is_identical:
        return None
    version, release = statement.version, statement.release
    if version is None:
        return Doubt(CONTRADICTED, f"it gives another version than {evidence.base} does: {statement.line}")
    if release is None:
        why = f"it states {display(version)}, and upstream has no such release with these files"
        return Doubt(CONTRADICTED, why, version)
    if release.files_like_base and not release.files_like_rival:
        return None
    why = f"it states {display(version)}, but its code is closer to {evidence.base}"
    return Doubt(CONTRADICTED, why, version, release.name)


def _is_too_recent(evidence: Evidence) -> Doubt | None:
    """A history that was imported into git has late dates, so a copy that states the version outweighs them."""
    if not evidence.is_newer_than_copy or evidence.states_base:
        return None
    return Doubt(TOO_RECENT, f"it was committed here before upstream made {evidence.base}")


def _is_tied(evidence: Evidence) -> Doubt | None:
    if not evidence.tied:
        return None
    return Doubt(TIE, f"it matches {evidence.base} and {list_some(list(evidence.tied), 3)} equally well")


def _is_mixed(evidence: Evidence) -> Doubt | None:
    for rival in evidence.rivals:
        # A stated version tells releases apart, but not a release from the commits just before it.
        states_base = evidence.states_base and rival.is_release
        if rival.is_later:
            why = _why_perhaps_later(rival, states_base)
        else:
            why = _why_perhaps_earlier(rival, states_base, evidence.base)
        if why:
            return Doubt(MIXED, why)
    return None


def _why_perhaps_earlier(rival: Rival, states_base: bool, base: str) -> str | None:
    """Return why the copy may be older than its base. That error hides vulnerabilities, so this is strict."""
    for_base = rival.base_lines_present + rival.files_like_base
    for_rival = rival.rival_lines_present + rival.files_like_rival
    if states_base:
        tolerated = max(for_base - 1, 0)
    elif rival.has_commits_between:
        tolerated = for_base // _LINES_PER_COINCIDENCE
    else:
        tolerated = 0
    if for_rival > tolerated:
        return f"it has {count(for_rival, 'line')} from {rival.name} that {base} no longer has"
    if rival.stale_files:  # as after a bump that replaced only the header
        return f"{count(rival.stale_files, 'file')} of it may still be from {rival.name}"
    if states_base:
        return None
    # Projects delete lines, so to lack the rival's is no evidence for the base.
    if not for_base:
        return f"it has none of the lines that {base} added to {rival.name}"
    if _may_be_a_release_between(rival):
        return f"it lacks {count(rival.base_lines_absent, 'line')} that {base} added to {rival.name}"
    return None


def _may_be_a_release_between(rival: Rival) -> bool:
    """Return whether the lines that the copy lacks suggest a release before the base, which upstream does not offer."""
    if rival.has_commits_between:
        return False
    if rival.is_previous_number:  # then a few missing lines are more likely a local edit
        return rival.base_lines_absent > rival.base_lines_present // _LINES_PER_COINCIDENCE
    return rival.base_lines_absent > 0


def _why_perhaps_later(rival: Rival, states_base: bool) -> str | None:
    """Return why the copy may be newer than its base. A copy that states its version may have backports."""
    for_rival = rival.rival_lines_present + rival.files_like_rival
    for_base = rival.base_lines_present + rival.rival_lines_absent + rival.files_like_base
    if states_base:
        # Without the commits between them, a large backport looks like a release whose version was not raised.
        tolerated = for_base if rival.has_commits_between else min(for_base, _LARGEST_BACKPORT)
    elif rival.has_commits_between:
        tolerated = for_base // _LINES_PER_COINCIDENCE
    else:
        tolerated = 0
    if for_rival <= tolerated:
        return None
    return f"it has {count(for_rival, 'line')} from the later {rival.name}"


def _may_be_unexamined(evidence: Evidence) -> Doubt | None:
    """Return a doubt if a release that could not be compared may fit better."""
    if evidence.is_identical or evidence.states_base:
        return None
    if evidence.unexamined:
        return Doubt(UNEXAMINED, f"{list_some(list(evidence.unexamined))} could not be fetched for comparison")
    # A library grows: an older release lacks lines, and a newer one has more.
    if evidence.is_oldest and evidence.deleted_lines > _SMALL_DIFFERENCE:
        lines = count(evidence.deleted_lines, "line")
        return Doubt(UNEXAMINED, f"it lacks {lines} of {evidence.base}, and upstream has nothing older to compare")
    new_lines = evidence.added_lines + evidence.lines_in_added_files
    if evidence.is_newest and new_lines > _SMALL_DIFFERENCE:
        lines = count(new_lines, "line")
        return Doubt(
            UNEXAMINED, f"it has {lines} that {evidence.base} lacks, and upstream has nothing newer to compare"
        )
    return None
