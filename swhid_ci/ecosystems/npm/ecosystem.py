"""The answers of npm and pnpm."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from ...core.names import join
from ...ecosystem_base.bumps import Bump
from ...ecosystem_base.ecosystem import Description, Ecosystem, Place
from ...ecosystem_base.model import Directory, Library
from ...lockfile.model import Identity
from ...project.contents import Contents
from . import installed
from .packages import identity_in

if TYPE_CHECKING:
    from ...provenance.recipes.habits import Habits
    from ...provenance.upstreams.clients import Client
    from ...provenance.upstreams.releases import Release


class Npm(Ecosystem):
    installs_into = b"node_modules"

    def places(self, project: Directory) -> Iterable[Place]:
        folders = (join(home, b"node_modules") for home in project.holding(b"node_modules"))
        return (Place(folder, is_one_library=False) for folder in folders if folder in project.children)

    def ships_its_installation(self, contents: Contents, home: bytes) -> bool:
        manifest = contents.at(join(home, b"package.json")) or b""
        return bool(re.search(rb'"bundled?Dependencies"\s*:\s*(true|\[\s*")', manifest))

    def libraries(self, directory: Directory) -> Iterable[Library]:
        return installed.libraries(directory)

    def describe(self, directory: Directory, place: bytes) -> Description | None:
        from .hand_copies import describe

        return describe(directory, place)

    def habits(self) -> Habits:
        from .habits import NpmHabits

        return NpmHabits()

    def client(self) -> Client:
        from . import client

        return client

    def package_in(self, release: Release) -> Identity | None:
        from ...provenance.upstreams.held_manifests import is_from_a_registry, package_named_in

        manifest = b"package.json" if is_from_a_registry(release) else b"package/package.json"
        return package_named_in(release, manifest, "npm", identity_in)

    def bump(self, bump: Bump) -> list[str]:
        from .bumps import commands

        return commands(bump)


ECOSYSTEM = Npm()
