"""Finds the packages under `node_modules`, and determines where each came from.

A package comes from one of three places:

- The registry. It gets a package URL, and `prove` compares it with its own tarball.
- Another package's tarball, which bundles it. That package is its carrier, and `prove` uses the carrier's tarball.
- A path, a URL or a repository. It gets no package URL, because a package with its name in the registry is unrelated.

A *pin* is what a lockfile of npm or pnpm records about a package: its version, its URL and its hashes.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property

from ...core.names import ancestors, is_within, join, to_bytes, to_text
from ...ecosystem_base.model import BundlingPackage, Directory, Library, is_encodable
from .package_json import PACKAGE_JSON, Package, is_registry_url, parse_package
from .package_lock import Pin
from .package_paths import PackagePath
from .project_manifests import ProjectManifests, relative_name

_MAX_HASHES = 16


def libraries(directory: Directory) -> Iterator[Library]:
    """Yield a library for each installed package in a directory."""
    for installation in installations(directory):
        yield from installation.libraries()


def installations(directory: Directory) -> Iterator[Installation]:
    """Yield an installation for each project that has packages in a directory."""
    paths = (join(directory.path, name) for name in directory.directories_containing(PACKAGE_JSON))
    packages = _parse_package_paths(paths)
    if not packages:
        return
    # The directory may itself be in a package, which may be the carrier of the packages here.
    enclosing_packages = _parse_package_paths(ancestors(directory.path))
    packages_by_project: dict[bytes, list[PackagePath]] = {}
    for package in enclosing_packages + packages:
        packages_by_project.setdefault(package.project_root, []).append(package)
    for project_root, project_packages in packages_by_project.items():
        yield Installation(directory, project_root, project_packages)


def _parse_package_paths(paths: Iterable[bytes]) -> list[PackagePath]:
    return [package for package in map(PackagePath.parse, paths) if package]


class Installation:
    """The installed packages of one project. Each is identified by its path from the lock's directory."""

    def __init__(self, directory: Directory, project_root: bytes, locations: list[PackagePath]) -> None:
        self._directory = directory
        self._locations = {location.path: location for location in locations}
        self.manifests = ProjectManifests(directory, project_root, self._locations)
        self.packages: dict[bytes, Package] = {}  # those with a readable package.json
        for path in self._locations:
            package = directory.parsed(relative_name(directory, join(path, PACKAGE_JSON)), parse_package)
            if package:
                self.packages[path] = package
        self._pins = {
            path: self.manifests.pin(self._locations[path], package.identity) for path, package in self.packages.items()
        }

    def libraries(self) -> Iterator[Library]:
        """Yield a library for each package that is in the directory, not above it."""
        for path in self.packages:
            if is_within(path, self._directory.path):
                yield self._library(path)

    def _library(self, path: bytes) -> Library:
        """Return the library for a package. A bundled package uses its carrier's hashes and registry."""
        carrier_path = self.carriers.get(path)
        library = self._standalone_library(path)
        if carrier_path is None:
            return library
        library = library._replace(hashes=(), source=None)
        outer = self._standalone_library(carrier_path)
        if outer.purl is None or outer.identity.version is None:
            return library._replace(ecosystem=None)
        carrier = BundlingPackage(outer.purl, outer.hashes, outer.source, outer.hashes_from)
        return library._replace(ecosystem=None if self.packages[path].is_private else "npm", carrier=carrier)

    def _standalone_library(self, path: bytes) -> Library:
        """Return the library for a package on the assumption that no other package bundles it."""
        package = self.packages[path]
        pin = self._pins[path] or Pin()
        name = relative_name(self._directory, path)
        source = pin.resolved or package.resolved or self._declared_source(path)
        is_local = package.is_private or pin.is_link
        is_published = not is_local and (not source or is_registry_url(source))
        return Library(
            key=to_text(name) or package.identity.name,
            identity=package.identity,
            paths=(name,),
            ecosystem="npm" if is_published else None,
            hashes=tuple(pin.integrity.split(maxsplit=_MAX_HASHES)),
            source=source or self.manifests.scope_registry(package.identity.name),
            hashes_from=pin.lockfile,
        )

    def _declared_source(self, path: bytes) -> str | None:
        """Return the path, URL or repository from which a package.json requests a package, or None if none does.

        This is the fallback for when no lockfile records the package's URL.
        """
        location = self._locations[path]
        pin = self._pins[path]
        if location.store_name is not None and pin is not None:
            return None  # pnpm's own records have already settled it
        name = to_text(location.name)
        if location.parent is None:
            dependency = self.manifests.dependencies.get(name)
            if dependency and not dependency.registry_name:
                return dependency.spec
        if pin and pin.integrity:
            return None
        return self.manifests.non_registry_overrides.get(name) or self._non_registry_specs.get(path)

    @cached_property
    def _non_registry_specs(self) -> dict[bytes, str]:
        """The spec of each package that another package requests from a path, a URL or a repository."""
        specs = {}
        for path, package in self.packages.items():
            for dependency in package.dependencies.values():
                if not dependency.registry_name:
                    for dependency_path in self._resolve(path, [dependency.name]):
                        specs[dependency_path] = dependency.spec
        return specs

    # Bundled packages. A nested package is either bundled, or installed there by npm because of a version conflict.

    @cached_property
    def carriers(self) -> dict[bytes, bytes]:
        """For each bundled package, the package in whose tarball it came."""
        carriers: dict[bytes, bytes] = {}
        for path in sorted(self.packages):  # parents come before their children
            parent = self._locations[path].parent
            if not parent or parent not in self.packages:
                continue
            if parent in carriers:
                carriers[path] = carriers[parent]
            elif self._is_bundled_in(path, parent):
                carriers[path] = parent
        return {path: carrier for path, carrier in carriers.items() if not self._was_downloaded(path)}

    def _was_downloaded(self, path: bytes) -> bool:
        """Return whether npm downloaded a package separately, as it does for a dependency that a bundle lacks."""
        pin = self._pins[path]
        if pin is None or pin.is_bundled or not self.manifests.is_in_npm_lockfile(path):
            return False
        return bool(pin.resolved or pin.integrity)

    def _is_bundled_in(self, path: bytes, parent: bytes) -> bool:
        """Return whether a nested package came in the tarball of its parent, which is not itself bundled."""
        location = self._locations[path]
        if location.is_in_pnpm_store or path in self._declared_bundles:
            return location.store_name is None
        if self._is_marked_bundled(path):
            # npm also marks what the project itself bundles, and all its dependencies. Those are from the registry.
            return not self._is_marked_bundled(parent)
        if self.manifests.is_in_npm_lockfile(path) or self.packages[path].resolved:
            return False
        return path not in self._required_packages  # a tarball may include more than it declares

    def _is_marked_bundled(self, path: bytes) -> bool:
        pin = self._pins[path] or Pin()
        return pin.is_bundled or self.packages[path].is_bundled

    @cached_property
    def _required_packages(self) -> set[bytes]:
        """The top-level packages, and everything that they depend on, directly or not."""
        top_level = [path for path in self.packages if self._locations[path].parent is None]
        return self._with_dependencies(top_level, inside=b"")

    @cached_property
    def _declared_bundles(self) -> set[bytes]:
        """The packages in some package's `bundleDependencies`, and their dependencies inside that package."""
        bundled: set[bytes] = set()
        for path, package in self.packages.items():
            bundled |= self._with_dependencies(self._resolve(path, package.bundled_names), inside=path)
        return bundled

    def _with_dependencies(self, paths: Iterable[bytes], inside: bytes) -> set[bytes]:
        """Return these packages and their transitive dependencies, following only those below `inside`."""
        visited = set()
        pending = list(paths)
        while pending:
            path = pending.pop()
            if path not in visited and path != inside and is_within(path, inside):
                visited.add(path)
                pending += self._resolve(path, self.packages[path].dependencies)
        return visited

    def _resolve(self, path: bytes, names: Iterable[str]) -> Iterator[bytes]:
        """Yield the packages that Node.js finds when the package at `path` requires these names."""
        for name in filter(is_encodable, names):
            for candidate in self._locations[path].lookup_paths(to_bytes(name)):
                if candidate in self.packages:
                    yield candidate
                    break
