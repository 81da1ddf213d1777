"""Finds, fetches and updates the PHP packages that Composer installed.

`installations` finds the packages, `manifests` parses Composer's files, and `client` runs `composer` to fetch releases.
"""

from __future__ import annotations

import posixpath
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from ...core.names import is_within, join, to_text
from ...ecosystem_base.bumps import Bump
from ...ecosystem_base.ecosystem import Description, Ecosystem, VendoredPath
from ...ecosystem_base.manifest_paths import (
    manifest_directories,
    relative_name,
    resolve_manifest_path,
    vendored_paths_in,
)
from ...ecosystem_base.model import Directory, Library
from ...lockfile.copies import Copy
from ...lockfile.model import Identity
from ...lockfile.release_kinds import REGISTRY
from ...project.contents import Contents
from .installations import (
    Installation,
    find_installations,
    find_required_packages,
    find_unlisted_packages,
    is_installed_as_checkout,
    read_manifest,
)
from .manifests import CHECKOUT_REF, COMPOSER_JSON, Manifest, Package, parse_identity, parse_manifest

if TYPE_CHECKING:
    from ...ecosystem_base.releases import Fetched, Release, ReleaseRequest

# What Composer itself writes in a vendor directory.
_GENERATED_NAMES = (b"composer", b"bin", b"autoload.php", b"autoload_runtime.php")


class Composer(Ecosystem):
    """Finds, fetches and updates Composer packages."""

    def vendored_paths(self, project: Directory) -> Iterator[VendoredPath]:
        """Yield each vendor directory, or its packages one by one if it also holds other files."""
        all_package_paths: list[bytes] = []
        for installation in find_installations(project):
            package_paths = _package_paths(project, installation)
            all_package_paths += package_paths
            yield from vendored_paths_in(project, installation.vendor, package_paths, _generated_paths(installation))
        for path in find_required_packages(project, all_package_paths):
            yield VendoredPath(path, is_one_library=True)

    def libraries(self, directory: Directory) -> Iterator[Library]:
        """Yield the packages that Composer's files list, and then the others, which are not pinned to a release."""
        listed: dict[bytes, Package] = {}
        for installation in find_installations(directory):
            listed.update(installation.packages)
        for path, package in listed.items():
            ecosystem = "composer" if package.is_public else None
            hashes = (package.commit,) if package.commit else ()
            yield _library(directory, path, package.identity)._replace(ecosystem=ecosystem, hashes=hashes)

        unpinned = find_required_packages(directory, listed) | find_unlisted_packages(directory, listed)
        for path, identity in unpinned.items():
            yield _library(directory, path, identity)

    def non_library_paths(self, directory: Directory) -> Iterator[bytes]:
        """Yield the autoloader's directory and the owners' directories, which may hold only links to local packages."""
        for path in directory.directories_containing(b"autoload_real.php"):
            if directory.name_of(path) == "composer":
                yield path
        for installation in find_installations(directory):
            owners = {package.identity.name.partition("/")[0].encode() for package in installation.listed_packages}
            for name in {b"composer", *owners}:
                yield relative_name(directory, join(installation.vendor, name))

    def describe(self, directory: Directory, path: bytes) -> Description | None:
        manifest_file = join(path, COMPOSER_JSON)
        if manifest_file not in directory.files:
            return None
        manifest = directory.parsed_once(manifest_file, parse_manifest)
        if manifest is None or manifest.identity is None:
            return None
        return Description(manifest.identity, is_from_own_manifest=True)

    def fetch(self, batch: Sequence[ReleaseRequest], scratch: str) -> Fetched:
        from . import client

        return client.fetch(batch, scratch)

    def versions(self, request: ReleaseRequest, scratch: str) -> list[str]:
        from . import client

        return client.versions(request, scratch)

    def identify_release(self, release: Release) -> Identity | None:
        """Return the package in a registry's release.

        Other archives are not identified, because many have a composer.json and it rarely states a version.
        """
        from ...provenance.upstreams.archive_manifests import read_package_manifest

        if release.kind != REGISTRY:
            return None
        return read_package_manifest(release, COMPOSER_JSON, "composer", parse_identity)

    def release_variant(self, copy: Copy, contents: Contents) -> str | None:
        return CHECKOUT_REF if is_installed_as_checkout(copy, contents) else None

    def update_commands(self, bump: Bump) -> list[str]:
        """Return the `composer` command that updates a package, to be run next to the project's composer.json."""
        for installation in find_installations(bump.directory):
            if bump.copy.root in installation.packages:
                root, manifest = _project_of(bump.directory, installation)
                package_list = installation.package_list
                has_dev_packages = package_list is None or package_list.has_dev_packages
                return [bump.run_in(root, _update_command(bump, manifest, has_dev_packages))]
        return [bump.run_in_entry_parent(_update_command(bump, manifest=None, has_dev_packages=True))]


def _library(directory: Directory, path: bytes, identity: Identity) -> Library:
    relative_path = relative_name(directory, path)
    key = to_text(relative_path) or identity.name
    return Library(key, identity, (relative_path,))


def _package_paths(project: Directory, installation: Installation) -> list[bytes]:
    """Return the paths of an installation's packages. If its list is unreadable, go by their own composer.json."""
    if installation.package_list:
        return list(installation.packages)
    unlisted = find_unlisted_packages(project, ())
    return [path for path in unlisted if posixpath.dirname(posixpath.dirname(path)) == installation.vendor]


def _generated_paths(installation: Installation) -> list[bytes]:
    """Return Composer's own files in a vendor directory, and its links to the project's local packages."""
    links = [package.identity.name.encode() for package in installation.listed_packages if package.is_from_path]
    return [join(installation.vendor, name) for name in (*_GENERATED_NAMES, *links)]


def _project_of(directory: Directory, installation: Installation) -> tuple[bytes, Manifest | None]:
    """Return the directory and content of the composer.json that installs into a vendor directory.

    If there is none, return the vendor directory's parent and None.
    """
    for root in reversed(manifest_directories(directory, COMPOSER_JSON)):
        if is_within(directory.path, root) or is_within(installation.vendor, root):
            manifest = read_manifest(directory, root)
            if manifest and resolve_manifest_path(root, manifest.vendor_dir) == installation.vendor:
                return root, manifest
    return posixpath.dirname(installation.vendor), None


def _update_command(bump: Bump, manifest: Manifest | None, has_dev_packages: bool) -> tuple[str, ...]:
    """Return `composer require` to set the version of a direct dependency, and otherwise `composer update`.

    `update` cannot go beyond the project's constraint, and `require` would turn an indirect dependency into a direct
    one.
    """
    name = bump.copy.identity.name
    if bump.to and manifest and name.lower() in manifest.all_requirements:
        arguments = ["require"]
        if name.lower() in manifest.dev_requirements:
            arguments.append("--dev")
        if not has_dev_packages:
            arguments.append("--update-no-dev")
    else:
        arguments = ["update"]
        if not has_dev_packages:
            arguments.append("--no-dev")
    package = f"{name}:{bump.to}" if bump.to else name
    return ("composer", *arguments, package)


ECOSYSTEM = Composer()
