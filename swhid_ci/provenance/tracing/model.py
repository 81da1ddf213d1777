"""The input and the result of a search for a copy's release."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

from ...core.names import display
from ...core.versions import Version, short_version
from ..upstreams.releases import Release
from .basis import Doubt

Tree = Mapping[bytes, bytes]  # a path in a release → the id of its content
_CLOCK_SLACK = 24 * 3600


class Clues(NamedTuple):
    """What is known of a copy apart from its code. Clues can break a tie or raise a doubt, but prove nothing."""

    library: str
    refs: tuple[str, ...] = ()  # tags, commits or versions that a note or a manifest names
    stated_version: str | None = None
    is_stated_in_source: bool = False  # rather than in a note or a file name
    copied_at: int | None = None  # when the project last changed it
    messages: str = ""  # of the project's commits to it
    preferred: str | None = None  # the ref to take among those that fit equally well
    is_trusted: bool = False  # the user or a proof gave the origin, so one similar file is enough
    keeps_preferred: bool = False  # the preferred release stands even if a commit after it is closer


class Candidate(NamedTuple):
    """A tag, a commit, or a version in a registry."""

    place: int  # in upstream's order, the oldest first
    ref: str
    tag: Version | None = None
    time: int | None = None

    @property
    def label(self) -> str:
        return display(short_version(self.ref))

    def is_newer_than(self, time: int | None) -> bool:
        """Return whether it is known to have been committed after that time."""
        return self.time is not None and time is not None and self.time > time + _CLOCK_SLACK


class Original(NamedTuple):
    """One of a candidate's files."""

    candidate: Candidate
    path: bytes
    id: bytes


class Releases(Protocol):
    """All that an origin offers."""

    @property
    def first_and_last(self) -> tuple[Candidate, Candidate]:
        """The oldest and the newest."""

    def named(self, ref: str) -> list[Candidate]:
        """Return those that a tag, a commit or a version means."""

    def neighbours(self, candidate: Candidate) -> list[Candidate]:
        """Return the releases just before and just after it."""

    def has_commits_between(self, one: Candidate, other: Candidate) -> bool:
        """Return whether the search saw how upstream got from one to the other, commit by commit."""

    def trees(self, candidates: Collection[Candidate]) -> dict[Candidate, Tree]:
        """Return at least the files that may be the copy's. A candidate that cannot be fetched is left out."""

    def read(self, originals: Sequence[Original]) -> Iterator[tuple[Original, bytes]]:
        """Yield the bytes of those that can be fetched."""

    def release(self, candidate: Candidate) -> Release: ...

    def version_before(self, candidate: Candidate) -> Version | None:
        """Return its own tag, or else that of the last release that it contains."""


class Traced(NamedTuple):
    """The closest release. It is the copy's version only if there is no doubt."""

    release: Release
    ref: str  # its tag, commit or version
    sources: Mapping[bytes, bytes]  # a file's path from the lock's directory → its original's in the release
    doubt: Doubt | None = None
    notes: Sequence[str] = ()
    share: float = 1.0  # of the copy's source files, the average share of lines that the base has
    is_preferred: bool = False  # it is the one that the clues preferred
    is_oldest_tied: bool = False  # in a tie, no other is older

    @property
    def label(self) -> str:
        return display(short_version(self.ref))


class Unsearchable(NamedTuple):
    """The origin's releases cannot be listed."""

    why: str


class Refuted(NamedTuple):
    """The copy is not from this origin."""

    why: str


Outcome = Traced | Unsearchable | Refuted
