"""The types for fetching a release: the request, the resulting `Release`, and the errors that callers tell apart.

A release is one version of an upstream: a git commit, an archive, a single file, or a package in a registry. The code
that fetches releases is in `provenance/upstreams/` and in each ecosystem.

An *origin* is the location of an upstream. A *proof* is the lock's record that a library is a certain release plus
known changes. Its *anchor* is the SWHID of that whole release, which shows whether a tag or an archive has since
changed.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple, Protocol

from ..core.causes import MAX_COMPARED_SIZE
from ..core.identifiers import Swhid
from ..core.listing import Listing
from ..core.names import display
from ..errors import SwhidError
from ..lockfile.model import Proof
from ..lockfile.release_kinds import ARCHIVE, GIT_REF, PLAIN_FILE, ReleaseKind, release_kind
from .origins import Origin, parse_locked_origin


class ReleaseRequest(NamedTuple):
    """A release to fetch, and what to check it against."""

    origin: Origin
    kind: ReleaseKind
    ref: str | None = None  # a repository's tag, branch or commit; for a Python package, its wheel's tags
    anchor: str | None = None  # the SWHID of the whole release, if the lock has recorded it
    hashes: tuple[str, ...] = ()  # the release's hashes in the project's manifest
    source: str | None = None  # the registry that the project gets it from
    hashes_from: str = ""  # the name of the manifest that has the hashes, if the ecosystem has several

    @classmethod
    def recorded(cls, proof: Proof, root: bytes) -> ReleaseRequest:
        """Return the request for the release that a proof refers to. `root` is the lock's directory."""
        swhid = Swhid.parse(proof.swhid)
        origin = parse_locked_origin(swhid.origin or "", root)
        anchor = str(swhid.anchor) if swhid.anchor else None
        kind = release_kind(proof)
        if kind in (ARCHIVE, PLAIN_FILE) and proof.ref is not None:
            raise SwhidError(
                f"{display(origin.public)} is a file, which has no ref {display(proof.ref)}; remove the ref in the lock"
            )
        return cls(origin, kind, proof.ref, anchor)


def upstream_path_of(proof: Proof) -> bytes:
    """Return the path of the part of the release that was copied. It is empty if that is the whole release."""
    return (Swhid.parse(proof.swhid).path or b"").strip(b"/")


class Release(Protocol):
    """One version of an upstream, with its files."""

    kind: ReleaseKind
    origin: str  # as the lock records it
    ref: str | None
    anchor: str | None
    files: Listing

    def contents(self, paths: set[bytes], limit: int = MAX_COMPARED_SIZE) -> Mapping[bytes, bytes]:
        """Return the content of each of these files that is no larger than `limit`."""

    def unlisted_executables(self) -> set[bytes]:
        """Return the files that a zip archive marks as executable. `files` does not show those modes."""


Fetched = dict[ReleaseRequest, Release | SwhidError]  # the outcome of each request in a batch


def archive_top_directory(release: Release) -> bytes:
    """Return an archive's single top-level directory, such as `zlib-1.3`, or an empty path if there is none."""
    if release.kind != ARCHIVE:
        return b""
    top_level_names = {path.partition(b"/")[0] for path in release.files}
    if len(top_level_names) != 1:
        return b""
    name = top_level_names.pop()
    is_file = name in release.files
    return b"" if is_file else name


def changed_upstream_message(request: ReleaseRequest, release: Release) -> str | None:
    """Return a message if the recorded tag or archive now has different content upstream, and otherwise None."""
    if request.anchor in (None, release.anchor):
        return None
    ref = display(request.ref or "HEAD")
    change = f"{ref} was moved" if request.kind == GIT_REF else "the archive was replaced"
    return f"At {display(request.origin.public)}, {change}. Find out why before you record the upstream again."


class RefIsGone(SwhidError):
    """The upstream repository was reached, but does not have the ref."""


class NotPublic(SwhidError):
    """The project gets the package from another source, so a package of that name in our registry is unrelated."""


class NoSuchPackage(SwhidError):
    """The registry was reached, but has no package of that name."""


class Unreachable(SwhidError):
    """The registry cannot be reached, so there is no point in trying its other packages."""


class NoClient(NotPublic):
    """The program that would fetch the package is not installed, and no existing proof needs it."""
