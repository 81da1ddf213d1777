"""The entry point for Rust crates. `crates` finds them, `client` fetches them and `update_commands` updates them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from ...ecosystem_base.bumps import Bump
from ...ecosystem_base.ecosystem import Ecosystem, VendoredPath
from ...ecosystem_base.model import Directory, Library
from ...lockfile.model import Identity
from ...lockfile.release_kinds import REGISTRY
from .crates import CARGO_TOML, CHECKSUM_FILE, find_crates, parse_identity

if TYPE_CHECKING:
    from ...ecosystem_base.releases import Fetched, Release, ReleaseRequest


class Cargo(Ecosystem):
    """Finds, fetches and updates vendored crates."""

    def vendored_paths(self, project: Directory) -> Iterator[VendoredPath]:
        """Yield each directory that has the checksum file that `cargo vendor` adds to a crate."""
        for path in project.directories_containing(CHECKSUM_FILE):
            yield VendoredPath(path, is_one_library=True)

    def libraries(self, directory: Directory) -> Iterable[Library]:
        return find_crates(directory)

    def fetch(self, batch: Sequence[ReleaseRequest], scratch: str) -> Fetched:
        from . import client

        return client.fetch(batch, scratch)

    def versions(self, request: ReleaseRequest, scratch: str) -> list[str]:
        """Return no versions, because cargo has no command that lists them."""
        return []

    def identify_release(self, release: Release) -> Identity | None:
        """Return the crate that a registry's release or a `.crate` archive contains."""
        from ...provenance.upstreams.archive_manifests import find_unique_file, read_package_manifest

        if release.kind == REGISTRY:
            return read_package_manifest(release, CARGO_TOML, "cargo", parse_identity)
        # Any Rust source archive has a Cargo.toml, but only a published crate has Cargo.toml.orig next to it.
        original = find_unique_file(release, rb"[^/]+/Cargo\.toml\.orig")
        manifest = original.removesuffix(b".orig") if original else None
        return read_package_manifest(release, manifest, "cargo", parse_identity)

    def update_commands(self, bump: Bump) -> list[str]:
        from .update_commands import update_command

        return [update_command(bump)]


ECOSYSTEM = Cargo()
