"""What is asked of an upstream, and what every kind of upstream gives back."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple, Protocol

from ..core.causes import LARGEST_EXPLAINED
from ..core.identifiers import Swhid
from ..core.listing import Listing
from ..core.names import display
from ..errors import SwhidError
from ..lockfile.model import Proof
from ..lockfile.release_kinds import ARCHIVE, GIT_REF, PLAIN_FILE, ReleaseKind, release_kind
from .origins import Origin, origin_in_lock


class ReleaseRequest(NamedTuple):
    origin: Origin
    kind: ReleaseKind
    ref: str | None = None  # of a repository; for a Python package, its wheel's tags
    anchor: str | None = None  # that was recorded for it
    hashes: tuple[str, ...] = ()  # that the project's manifest has for it
    source: str | None = None  # the registry that the project takes it from
    hashes_from: str = ""  # the name of that manifest, where an ecosystem has several

    @classmethod
    def recorded(cls, proof: Proof, root: bytes) -> ReleaseRequest:
        swhid = Swhid.parse(proof.swhid)
        origin, anchor = origin_in_lock(swhid.origin or "", root), str(swhid.anchor) if swhid.anchor else None
        kind = release_kind(proof)
        if kind in (ARCHIVE, PLAIN_FILE) and proof.ref is not None:
            raise SwhidError(
                f"{display(origin.public)} is a file, which has no ref {display(proof.ref)}; drop that from the lock"
            )
        return cls(origin, kind, proof.ref, anchor)


def upstream_path_of(proof: Proof) -> bytes:
    """The part of the release that was copied."""
    return (Swhid.parse(proof.swhid).path or b"").strip(b"/")


class Release(Protocol):
    """One version of an upstream, with its files."""

    kind: ReleaseKind
    origin: str  # as the lock records it
    ref: str | None
    anchor: str | None
    files: Listing

    def contents(self, paths: set[bytes], limit: int = LARGEST_EXPLAINED) -> Mapping[bytes, bytes]:
        """The bytes of those of these files that are within the limit."""

    def unlisted_executables(self) -> set[bytes]:
        """The files that a zip marks as executable, which its listing does not show."""


Fetched = dict[ReleaseRequest, Release | SwhidError]


def top_folder(release: Release) -> bytes:
    """Of an archive that has one."""
    if release.kind != ARCHIVE:
        return b""
    tops = {path.partition(b"/")[0] for path in release.files}
    return min(tops) if len(tops) == 1 and min(tops) not in release.files else b""


def moved_anchor(wanted: ReleaseRequest, release: Release) -> str | None:
    """What to say where upstream now has other content under the name that was recorded."""
    if wanted.anchor in (None, release.anchor):
        return None
    what = f"{display(wanted.ref or 'HEAD')} was moved" if wanted.kind == GIT_REF else "the archive was replaced"
    return f"At {display(wanted.origin.public)}, {what}. Find out why before you record the upstream again."


class RefIsGone(SwhidError):
    """Upstream answered, and has no such ref."""


class NotPublic(SwhidError):
    """The project takes it from elsewhere, so whatever has its name in our registry is another package."""


class NoSuchPackage(SwhidError):
    """The registry answered, and has no package of that name."""


class Unreachable(SwhidError):
    """The registry itself does not answer, so none of its other packages need be tried."""


class NoClient(NotPublic):
    """The program that would fetch it is not installed, and no proof depends on that yet."""
