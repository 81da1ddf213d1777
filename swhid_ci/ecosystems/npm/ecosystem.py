"""The answers of npm and pnpm."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ...core.names import join
from ...ecosystem_base.bumps import Bump
from ...ecosystem_base.ecosystem import Description, Ecosystem, VendoredPath
from ...ecosystem_base.model import Directory, Library
from ...lockfile.model import Identity
from ...lockfile.release_kinds import REGISTRY
from ...project.contents import Contents
from . import installed
from .packages import identity_in

if TYPE_CHECKING:
    from ...ecosystem_base.releases import Fetched, Release, ReleaseRequest


class Npm(Ecosystem):
    def vendored_paths(self, project: Directory) -> Iterable[VendoredPath]:
        folders = (join(home, b"node_modules") for home in project.holding(b"node_modules"))
        return (VendoredPath(folder, is_one_library=False) for folder in folders if folder in project.children)

    def ships_install_directory(self, contents: Contents, parent: bytes) -> bool:
        manifest = contents.at(join(parent, b"package.json")) or b""
        return bool(re.search(rb'"bundled?Dependencies"\s*:\s*(true|\[\s*")', manifest))

    def libraries(self, directory: Directory) -> Iterable[Library]:
        return installed.libraries(directory)

    def describe(self, directory: Directory, place: bytes) -> Description | None:
        from .hand_copies import describe

        return describe(directory, place)

    def fetch(self, batch: Sequence[ReleaseRequest], scratch: str) -> Fetched:
        from . import client

        return client.fetch(batch, scratch)

    def versions(self, wanted: ReleaseRequest, scratch: str) -> list[str]:
        from . import client

        return client.versions(wanted, scratch)

    def identify_release(self, release: Release) -> Identity | None:
        from ...provenance.upstreams.held_manifests import package_named_in

        manifest = b"package.json" if release.kind == REGISTRY else b"package/package.json"
        return package_named_in(release, manifest, "npm", identity_in)

    def update_commands(self, bump: Bump) -> list[str]:
        from .bumps import commands

        return commands(bump)


ECOSYSTEM = Npm()
