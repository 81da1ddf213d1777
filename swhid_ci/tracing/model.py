"""What is traced, what it is held against, and what comes of it."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

from ..core.tags import Tag
from ..upstreams.releases import Release

Tree = Mapping[bytes, bytes]  # a path in a release → the id of its content


class Clues(NamedTuple):
    """What is said of a copy. They choose among releases that fit alike, and never overrule content."""

    library: str
    refs: tuple[str, ...] = ()  # tags, commits or versions that the lock or a note names
    stated_version: str | None = None
    copied_at: int | None = None  # when the project last changed it
    messages: str = ""  # of the project's commits to it
    last_resort: str | None = None  # the ref to take where nothing else tells commits apart
    is_trusted: bool = False  # the user gave the origin, so one file that is alike is enough


class Candidate(NamedTuple):
    """A tag, a commit, or a version in a registry."""

    place: int  # in upstream's order, the oldest first
    ref: str
    tag: Tag | None = None
    time: int | None = None


class Original(NamedTuple):
    """One of a candidate's files."""

    candidate: Candidate
    path: bytes
    id: bytes


class Releases(Protocol):
    """All that an origin offers."""

    @property
    def tags(self) -> list[Tag]:
        """Of its releases and pre-releases."""

    def named(self, ref: str) -> list[Candidate]:
        """Those that a tag, a commit or a version means."""

    def trees(self, candidates: Collection[Candidate]) -> dict[Candidate, Tree]:
        """With at least the files that may be the copy's. One that cannot be had is left out."""

    def read(self, originals: Sequence[Original]) -> Iterator[tuple[Original, bytes]]:
        """The bytes of those that can be had."""

    def release(self, candidate: Candidate) -> Release: ...

    def version_before(self, candidate: Candidate) -> Tag | None:
        """Its own tag, else that of the last release that it contains."""


class Traced(NamedTuple):
    release: Release
    sources: Mapping[bytes, bytes]  # a file's path from the lock's directory → its original's in the release
    notes: Sequence[str] = ()


class Undecided(NamedTuple):
    """The origin is the right one, but the evidence does not tell which of its releases."""

    why: str
    refs: Sequence[str]  # the nearest, the oldest first
    are_alike: bool = False  # they have the same bytes in all the files that were copied


class Refuted(NamedTuple):
    """The copy is not from this origin."""

    why: str


Outcome = Traced | Undecided | Refuted
