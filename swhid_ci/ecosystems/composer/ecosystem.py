"""Composer's answers."""

from __future__ import annotations

import posixpath
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from ...core.names import is_within, join, to_text
from ...ecosystem_base.bumps import Bump
from ...ecosystem_base.ecosystem import Description, Ecosystem, VendoredPath
from ...ecosystem_base.model import Directory, Library
from ...ecosystem_base.records import homes, name_at, parsed_if_sound, places_in, resolved
from ...lockfile.copies import Copy
from ...lockfile.model import Identity
from ...lockfile.release_kinds import REGISTRY
from ...project.contents import Contents
from .formats import MANIFEST, SOURCE, Manifest, identity_in, manifest_in
from .installations import Installation, installations, is_a_checkout, required, unrecorded

if TYPE_CHECKING:
    from ...ecosystem_base.releases import Fetched, Release, ReleaseRequest

_COMPOSERS_OWN = (b"composer", b"bin", b"autoload.php", b"autoload_runtime.php")


class Composer(Ecosystem):
    def vendored_paths(self, project: Directory) -> Iterator[VendoredPath]:
        recorded: list[bytes] = []
        for each in installations(project):
            packages = list(each.packages) if each.record else _by_their_manifests(project, each.vendor)
            recorded += packages
            # A package from a path is a link to the project's own code.
            links = [package.identity.name.encode() for package in each.listed if package.is_from_a_path]
            tools_own = (join(each.vendor, name) for name in (*_COMPOSERS_OWN, *links))
            yield from places_in(project, each.vendor, packages, tools_own)
        yield from (VendoredPath(path, is_one_library=True) for path in required(project, recorded))

    def libraries(self, directory: Directory) -> Iterator[Library]:
        recorded = {path: package for each in installations(directory) for path, package in each.packages.items()}
        for path, package in recorded.items():
            folder, ecosystem = name_at(directory, path), "composer" if package.is_public else None
            key, hashes = to_text(folder) or package.identity.name, (package.reference,) if package.reference else ()
            yield Library(key, package.identity, (folder,), ecosystem, hashes=hashes)
        for path, identity in (required(directory, recorded) | unrecorded(directory, recorded)).items():
            folder = name_at(directory, path)
            yield Library(to_text(folder) or identity.name, identity, (folder,))

    def non_library_paths(self, directory: Directory) -> Iterator[bytes]:
        """The autoloader, and an owner's folder that has only links to the project's own packages."""
        yield from (each for each in directory.holding(b"autoload_real.php") if directory.name_of(each) == "composer")
        for each in installations(directory):
            owners = {package.identity.name.partition("/")[0].encode() for package in each.listed}
            yield from (name_at(directory, join(each.vendor, owner)) for owner in {b"composer", *owners})

    def describe(self, directory: Directory, place: bytes) -> Description | None:
        name = join(place, MANIFEST)
        manifest = directory.parsed_once(name, manifest_in) if name in directory.files else None
        return Description(manifest.identity, is_the_copys_own=True) if manifest and manifest.identity else None

    def fetch(self, batch: Sequence[ReleaseRequest], scratch: str) -> Fetched:
        from . import client

        return client.fetch(batch, scratch)

    def versions(self, wanted: ReleaseRequest, scratch: str) -> list[str]:
        from . import client

        return client.versions(wanted, scratch)

    def identify_release(self, release: Release) -> Identity | None:
        """Only of a registry's release: the manifest seldom has a version, and many an archive has one."""
        from ...provenance.upstreams.held_manifests import package_named_in

        return package_named_in(release, MANIFEST, "composer", identity_in) if release.kind == REGISTRY else None

    def release_variant(self, copy: Copy, contents: Contents) -> str | None:
        return SOURCE if is_a_checkout(copy, contents) else None

    def update_commands(self, bump: Bump) -> list[str]:
        directory, name = bump.directory, bump.copy.identity.name
        installation = next((each for each in installations(directory) if bump.copy.root in each.packages), None)
        if installation is None:
            return [bump.beside_the_entry(_command(name, bump.to, None, has_dev_packages=True))]
        home, manifest = _project_of(directory, installation)
        has_dev_packages = installation.record is None or installation.record.has_dev_packages
        return [bump.run_in(home, _command(name, bump.to, manifest, has_dev_packages))]


def _by_their_manifests(project: Directory, vendor: bytes) -> list[bytes]:
    """Where the record cannot be read."""
    return [path for path in unrecorded(project, ()) if posixpath.dirname(posixpath.dirname(path)) == vendor]


def _project_of(directory: Directory, installation: Installation) -> tuple[bytes, Manifest | None]:
    """The folder whose `composer.json` installs there."""
    for home in reversed(homes(directory, MANIFEST)):
        if is_within(directory.path, home) or is_within(installation.vendor, home):
            manifest = parsed_if_sound(directory, name_at(directory, join(home, MANIFEST)), manifest_in)
            if manifest and resolved(home, manifest.vendor_dir) == installation.vendor:
                return home, manifest
    return posixpath.dirname(installation.vendor), None


def _command(name: str, to: str | None, manifest: Manifest | None, has_dev_packages: bool) -> tuple[str, ...]:
    """`update` keeps to the project's constraint, and `require` would make a direct dependency of any other."""
    wanted = f"{name}:{to}" if to else name
    if to and manifest and name.lower() in manifest.requires | manifest.requires_for_dev:
        section = ["--dev"] if name.lower() in manifest.requires_for_dev else []
        return ("composer", "require", *section, *([] if has_dev_packages else ["--update-no-dev"]), wanted)
    return ("composer", "update", *([] if has_dev_packages else ["--no-dev"]), wanted)


ECOSYSTEM = Composer()
