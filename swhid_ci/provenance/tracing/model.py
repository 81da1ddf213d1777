"""Defines the input and the result of a search, and the interface to the repository or registry that is searched.

A search looks for a vendored copy's *base*, which is the upstream tag, commit or package version that is closest to its
files. The repository or package that is searched is the *origin*. A file's *original* is the upstream file that it came
from.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

from ...core.names import display
from ...core.versions import Version, short_version
from ...ecosystem_base.releases import Release
from .basis import Doubt

Tree = Mapping[bytes, bytes]  # a path in a release → the id of its content
_CLOCK_TOLERANCE = 24 * 3600  # seconds by which the clocks of two committers may disagree


class Clues(NamedTuple):
    """What is known about a copy apart from its code. Clues can break a tie or raise a doubt, but prove nothing."""

    library: str  # the library's name
    refs: tuple[str, ...] = ()  # tags, commits or versions that a note or a manifest specifies
    stated_version: str | None = None
    is_stated_in_source: bool = False  # the stated version is from a source file, not from a note or a file name
    copied_at: int | None = None  # when the project last changed the copy, in Unix time
    commit_messages: str = ""  # of the project's commits that changed the copy
    preferred_ref: str | None = None  # the ref to choose among candidates that match equally well
    is_origin_trusted: bool = False  # the origin is from the user or a proof, so one similar file is enough
    keeps_preferred: bool = False  # the preferred ref stays the base even if a later commit is closer


class Candidate(NamedTuple):
    """A tag, a commit or a package version that the copy may have been made from."""

    position: int  # in upstream's history or list of versions, where the oldest is 0
    ref: str
    version: Version | None = None  # None for a commit that is not referred to by a tag
    time: int | None = None  # of the commit, in Unix time; None in a registry

    @property
    def label(self) -> str:
        """The ref as messages show it."""
        return display(short_version(self.ref))

    def is_newer_than(self, time: int | None) -> bool:
        """Return whether the candidate was committed after `time`. Return False if either time is unknown."""
        if self.time is None or time is None:
            return False
        return self.time > time + _CLOCK_TOLERANCE


class UpstreamFile(NamedTuple):
    """A file in a candidate."""

    candidate: Candidate
    path: bytes
    id: bytes


class Releases(Protocol):
    """All candidates of one git repository or one package."""

    @property
    def oldest(self) -> Candidate:
        """The first commit, or the lowest version."""

    @property
    def newest(self) -> Candidate:
        """The last commit, or the highest version."""

    def resolve(self, ref: str) -> list[Candidate]:
        """Return the candidates that a tag, a commit id or a version refers to."""

    def neighbours(self, candidate: Candidate) -> list[Candidate]:
        """Return the releases just before and just after a candidate, where they exist."""

    def has_commits_between(self, first: Candidate, second: Candidate) -> bool:
        """Return whether the search can see the individual commits between two candidates."""

    def trees(self, candidates: Collection[Candidate]) -> dict[Candidate, Tree]:
        """Return each candidate's files, or at least all that may be originals of the copy's files.

        A candidate that cannot be fetched is left out.
        """

    def read(self, files: Sequence[UpstreamFile]) -> Iterator[tuple[UpstreamFile, bytes]]:
        """Yield each file with its content. A file that cannot be fetched is left out."""

    def release(self, candidate: Candidate) -> Release:
        """Return a candidate as a release that a proof can be made against."""

    def last_release(self, candidate: Candidate) -> Version | None:
        """Return a candidate's own version. For an untagged commit, return the last release that it contains."""


class Traced(NamedTuple):
    """The result of a search that found a base. The base is the copy's version only if `doubt` is None."""

    release: Release
    ref: str  # the base's tag, commit id or version
    sources: Mapping[bytes, bytes]  # a file's path from the lock's directory → the path of its original in the base
    doubt: Doubt | None = None
    notes: Sequence[str] = ()
    similarity: float = 1.0  # the average fraction of a source file's lines that the base has
    is_preferred: bool = False  # the base is `Clues.preferred_ref`
    is_oldest_tied: bool = False  # no release that ties with the base is older

    @property
    def label(self) -> str:
        """The ref as messages show it."""
        return display(short_version(self.ref))


class Unsearchable(NamedTuple):
    """The result of a search that could not list the origin's releases."""

    why: str


class Refuted(NamedTuple):
    """The result of a search that showed that the copy is not from this origin."""

    why: str


Outcome = Traced | Unsearchable | Refuted
