"""What is asked of every ecosystem. Each question has a default answer, so a small one answers one or two."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from ..core.ecosystems import ECOSYSTEMS, EcosystemInfo, info_for_found_by, info_for_origin
from ..core.listing import Listing
from ..lockfile.copies import Copy
from ..lockfile.model import Identity
from ..project.contents import Contents
from .bumps import Bump
from .model import Directory, Library

if TYPE_CHECKING:
    from ..provenance.recipes.habits import Habits
    from ..provenance.upstreams.clients import Client
    from ..provenance.upstreams.releases import Release


class Place(NamedTuple):
    """A directory or a file that a manifest gives away."""

    path: bytes
    is_one_library: bool  # else it holds libraries, and nothing of the project's


class Description(NamedTuple):
    """What a manifest says of a hand-made copy. Its identity has a lead and a stated version, and pins nothing."""

    identity: Identity  # found by the manifest's file name
    is_the_copys_own: bool  # else the project's manifest names a library that the place is called after
    is_in_the_workspace: bool = False  # the project's manifest counts it among its own packages


class Ecosystem:
    lists_what_it_does_not_copy = False  # so a library with no files is neither missing nor in need of a proof
    renames_forks = True  # else a fork is vendored under the name of what it replaces
    reads_history = False  # which a shallow clone lacks, so what the lock says of its libraries stands
    learns_paths_from_releases = False  # so `libraries` keeps those that the lock has given one
    installs_into: bytes | None = None  # the name of a folder that is a mere installation unless git tracks it

    # Which libraries there are. All of this is offline.

    def places(self, project: Directory) -> Iterable[Place]:
        """For `init`, which gives it all of the project's files."""
        return ()

    def ships_its_installation(self, contents: Contents, home: bytes) -> bool:
        """Whether the `installs_into` folder in `home` is part of the project, though git does not track it."""
        return False

    def libraries(self, directory: Directory) -> Iterable[Library]:
        """Those that a directory holds, each with the paths that it owns."""
        return ()

    def not_libraries(self, directory: Directory) -> Iterable[bytes]:
        """The paths there that hold only its tool's own files, or a note with no code."""
        return ()

    def describe(self, directory: Directory, place: bytes) -> Description | None:
        """What its manifests say of a folder or a file that may be a hand-made copy. They need not prove it one."""
        return None

    def self_described(self, directory: Directory) -> Iterable[Library]:
        """As their own manifests have them, for an ecosystem whose row names one."""
        return self.libraries(directory)

    # What its tool does to a release, and how one is fetched. These import what they need, as the hook never asks.

    def habits(self) -> Habits | None:
        """None for a tool that copies files as they are."""
        return None

    def generated_files(self, directory: Directory) -> Mapping[bytes, bytes]:
        """The bytes that its tool would write there beside those of the releases, by name."""
        return {}

    def paths_in_releases(
        self, directory: Directory, taken: Mapping[str, tuple[bytes, ...]], releases: Mapping[str, Listing]
    ) -> dict[str, set[bytes]]:
        """For one that `learns_paths_from_releases`: what is there of each library's release, and is not `taken`."""
        return {}

    def is_code(self, name: bytes) -> bool:
        """Likewise: whether a file that is in no library is worth fetching releases for."""
        return False

    def client(self) -> Client:
        """For an ecosystem whose row names a registry."""
        raise NotImplementedError

    def package_in(self, release: Release) -> Identity | None:
        """Which of its packages an archive is, by what it holds."""
        return None

    def ref_of(self, copy: Copy, contents: Contents) -> str | None:
        """Which of a release's several builds a copy says that it is."""
        return None

    # How one is bumped.

    def bump(self, bump: Bump) -> list[str]:
        """The shell lines that do it; none where `update` may write the files itself."""
        return []

    def repinned(self, manifest: str, name: str, version: str) -> str | None:
        """For `update`: a shared manifest's text with the library at this version, if that can be written."""
        return None


@cache
def load(row: EcosystemInfo | None) -> Ecosystem:
    """With no row, the default answers."""
    if row is None:
        return Ecosystem()
    found: Ecosystem = import_module(f"..ecosystems.{row.module}", __package__).ECOSYSTEM
    return found


def ecosystems() -> Iterator[Ecosystem]:
    return map(load, ECOSYSTEMS)


def ecosystem_of(identity: Identity) -> Ecosystem:
    """The one that found a copy."""
    return load(info_for_found_by(identity.found_by))


def ecosystem_at(origin: str) -> Ecosystem:
    """The one that fetches a release."""
    return load(info_for_origin(origin))
