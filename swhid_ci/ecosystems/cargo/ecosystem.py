"""Cargo's answers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ...ecosystem_base.bumps import Bump
from ...ecosystem_base.ecosystem import Ecosystem, VendoredPath
from ...ecosystem_base.model import Directory, Library
from ...lockfile.model import Identity
from ...lockfile.release_kinds import REGISTRY
from . import manifests

if TYPE_CHECKING:
    from ...ecosystem_base.releases import Fetched, Release, ReleaseRequest


class Cargo(Ecosystem):
    def vendored_paths(self, project: Directory) -> Iterable[VendoredPath]:
        return (VendoredPath(folder, is_one_library=True) for folder in project.holding(manifests.CHECKSUMS))

    def libraries(self, directory: Directory) -> Iterable[Library]:
        return manifests.libraries(directory)

    def fetch(self, batch: Sequence[ReleaseRequest], scratch: str) -> Fetched:
        from . import client

        return client.fetch(batch, scratch)

    def versions(self, wanted: ReleaseRequest, scratch: str) -> list[str]:
        """Return no versions, because cargo has no command that lists them."""
        return []

    def identify_release(self, release: Release) -> Identity | None:
        from ...provenance.upstreams.held_manifests import only_file, package_named_in

        if release.kind == REGISTRY:
            return package_named_in(release, b"Cargo.toml", "cargo", manifests.identity_in)
        original = only_file(release, rb"[^/]+/Cargo\.toml\.orig")  # which only a published crate has
        return package_named_in(release, original and original.removesuffix(b".orig"), "cargo", manifests.identity_in)

    def update_commands(self, bump: Bump) -> list[str]:
        from .bumping import shell_line

        return [shell_line(bump)]


ECOSYSTEM = Cargo()
