"""Cargo's answers."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from ...ecosystem_base.bumps import Bump
from ...ecosystem_base.ecosystem import Ecosystem, Place
from ...ecosystem_base.model import Directory, Library
from ...lockfile.model import Identity
from . import manifests

if TYPE_CHECKING:
    from ...provenance.recipes.habits import Habits
    from ...provenance.upstreams.clients import Client
    from ...provenance.upstreams.releases import Release


class Cargo(Ecosystem):
    def places(self, project: Directory) -> Iterable[Place]:
        return (Place(folder, is_one_library=True) for folder in project.holding(manifests.CHECKSUMS))

    def libraries(self, directory: Directory) -> Iterable[Library]:
        return manifests.libraries(directory)

    def habits(self) -> Habits:
        from .habits import CargoHabits

        return CargoHabits()

    def client(self) -> Client:
        from . import client

        return client

    def package_in(self, release: Release) -> Identity | None:
        from ...provenance.upstreams.held_manifests import is_from_a_registry, only_file, package_named_in

        if is_from_a_registry(release):
            return package_named_in(release, b"Cargo.toml", "cargo", manifests.identity_in)
        original = only_file(release, rb"[^/]+/Cargo\.toml\.orig")  # which only a published crate has
        return package_named_in(release, original and original.removesuffix(b".orig"), "cargo", manifests.identity_in)

    def bump(self, bump: Bump) -> list[str]:
        from .bumping import shell_line

        return [shell_line(bump)]


ECOSYSTEM = Cargo()
