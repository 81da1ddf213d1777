"""The npm ecosystem: finds, fetches and updates the packages that npm or pnpm installed in `node_modules`."""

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
from .package_json import PACKAGE_JSON, parse_identity
from .package_paths import NODE_MODULES

if TYPE_CHECKING:
    from ...ecosystem_base.releases import Fetched, Release, ReleaseRequest


class Npm(Ecosystem):
    """npm packages. `Ecosystem` documents the methods."""

    def vendored_paths(self, project: Directory) -> Iterable[VendoredPath]:
        paths = (join(parent, NODE_MODULES) for parent in project.directories_containing(NODE_MODULES))
        return (VendoredPath(path, is_one_library=False) for path in paths if path in project.children)

    def ships_install_directory(self, contents: Contents, parent: bytes) -> bool:
        """Return whether the project has `bundleDependencies`, which `npm pack` takes from its `node_modules`."""
        manifest = contents.at(join(parent, PACKAGE_JSON)) or b""
        return bool(re.search(rb'"bundled?Dependencies"\s*:\s*(true|\[\s*")', manifest))

    def libraries(self, directory: Directory) -> Iterable[Library]:
        return installed.libraries(directory)

    def describe(self, directory: Directory, path: bytes) -> Description | None:
        from . import hand_copies

        return hand_copies.describe(directory, path)

    def fetch(self, batch: Sequence[ReleaseRequest], scratch: str) -> Fetched:
        from . import client

        return client.fetch(batch, scratch)

    def versions(self, request: ReleaseRequest, scratch: str) -> list[str]:
        from . import client

        return client.versions(request, scratch)

    def identify_release(self, release: Release) -> Identity | None:
        from ...provenance.upstreams.archive_manifests import read_package_manifest

        # A tarball's files are in a `package` directory, which is stripped only from a release from the registry.
        manifest = PACKAGE_JSON if release.kind == REGISTRY else b"package/package.json"
        return read_package_manifest(release, manifest, "npm", parse_identity)

    def update_commands(self, bump: Bump) -> list[str]:
        from .update_commands import commands_for_update

        return commands_for_update(bump)


ECOSYSTEM = Npm()
