"""The packages under `node_modules`, and where each is from: the registry, another's tarball, or elsewhere."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property

from ...core.names import ancestors, is_within, join, to_bytes, to_text
from ...ecosystem_base.model import Carrier, Directory, Library, is_encodable
from .folders import Folder
from .locks import Pin
from .packages import MANIFEST, Package, package_of
from .records import Records, name_within
from .specs import is_at_a_registry

_MOST_HASHES = 16


def libraries(directory: Directory) -> Iterator[Library]:
    for installation in installations(directory):
        yield from installation.libraries()


def installations(directory: Directory) -> Iterator[Installation]:
    """One for each project that has a `node_modules` here. The directory may itself lie in a package."""
    inside = list(filter(None, (Folder.at(join(directory.path, each)) for each in directory.holding(MANIFEST))))
    around = filter(None, map(Folder.at, ancestors(directory.path) if inside else ()))
    by_home: dict[bytes, list[Folder]] = {}
    for folder in (*around, *inside):
        by_home.setdefault(folder.home, []).append(folder)
    return (Installation(directory, home, folders) for home, folders in by_home.items())


class Installation:
    def __init__(self, directory: Directory, home: bytes, folders: list[Folder]) -> None:
        self._directory, self.home = directory, home
        self.folders = {folder.path: folder for folder in folders}
        self.records = Records(directory, home, self.folders)
        names = {path: name_within(directory, join(path, MANIFEST)) for path in self.folders}
        parsed = {path: directory.parsed(name, package_of) for path, name in names.items()}
        self.packages: dict[bytes, Package] = {path: package for path, package in parsed.items() if package}
        self._pins = {path: self.records.pin(self.folders[path], each.identity) for path, each in self.packages.items()}

    def libraries(self) -> Iterator[Library]:
        return (self._library(path) for path in self.packages if is_within(path, self._directory.path))

    def _library(self, path: bytes) -> Library:
        if (carrier := self.carriers.get(path)) is None:
            return self._by_itself(path)
        own, outer = self._by_itself(path)._replace(hashes=(), source=None), self._by_itself(carrier)
        if outer.purl is None or outer.identity.version is None:
            return own._replace(ecosystem=None)
        came_in = Carrier(outer.purl, outer.hashes, outer.source, outer.hashes_from)
        return own._replace(ecosystem=None if self.packages[path].is_private else "npm", carrier=came_in)

    def _by_itself(self, path: bytes) -> Library:
        package, pin, name = self.packages[path], self._pins[path] or Pin(), name_within(self._directory, path)
        source = pin.resolved or package.resolved or self._declared_source(path)
        is_published = (not source or is_at_a_registry(source)) and not (package.is_private or pin.is_link)
        return Library(
            to_text(name) or package.identity.name,
            package.identity,
            (name,),
            "npm" if is_published else None,
            hashes=tuple(pin.integrity.split(maxsplit=_MOST_HASHES)),
            source=source or self.records.registry_of(package.identity.name),
            hashes_from=pin.lock,
        )

    def _declared_source(self, path: bytes) -> str | None:
        """A path, an address or a repository, for when no lock says where it is from."""
        folder = self.folders[path]
        if folder.store_name is not None and self._pins[path] is not None:
            return None
        name = to_text(folder.name)
        wanted = self.records.dependencies.get(name) if folder.outer is None else None
        if wanted and not wanted.package:
            return wanted.spec
        is_pinned = bool((self._pins[path] or Pin()).integrity)
        return None if is_pinned else self.records.overridden.get(name) or self._wanted_from_elsewhere.get(path)

    @cached_property
    def _wanted_from_elsewhere(self) -> dict[bytes, str]:
        return {
            found: wanted.spec
            for path, package in self.packages.items()
            for wanted in package.needs.values()
            if not wanted.package
            for found in self.required_by(path, [wanted.name])
        }

    def required_by(self, path: bytes, names: Iterable[str]) -> Iterator[bytes]:
        """The packages that node finds for these names."""
        for name in filter(is_encodable, names):
            lookups = self.folders[path].lookups(to_bytes(name))
            if found := next(filter(self.packages.__contains__, lookups), None):
                yield found

    @cached_property
    def carriers(self) -> dict[bytes, bytes]:
        """Each package that came in another's tarball → that one."""
        carriers: dict[bytes, bytes] = {}
        for path in sorted(self.packages):
            outer = self.folders[path].outer
            if outer and outer in self.packages and (outer in carriers or self._came_with(path, outer)):
                carriers[path] = carriers.get(outer, outer)
        return {path: carrier for path, carrier in carriers.items() if not self._was_fetched(path)}

    def _was_fetched(self, path: bytes) -> bool:
        """npm adds what a bundle lacks."""
        pin = self._pins[path]
        return bool(pin and self.records.lists(path) and (pin.resolved or pin.integrity) and not pin.is_bundled)

    def _came_with(self, path: bytes, outer: bytes) -> bool:
        """What the project itself bundles is marked too, with all that it needs, and is from the registry."""
        if self.folders[path].is_pnpms or path in self._declared_bundles:
            return self.folders[path].store_name is None
        if self._is_marked(path):
            return not self._is_marked(outer)
        if self.records.lists(path) or self.packages[path].resolved:
            return False
        return path not in self._needed  # a tarball may hold more than it declares

    def _is_marked(self, path: bytes) -> bool:
        return (self._pins[path] or Pin()).is_bundled or self.packages[path].is_in_a_bundle

    @cached_property
    def _needed(self) -> set[bytes]:
        """By way of packages that were themselves asked for."""
        return self._reached_from([path for path in self.packages if self.folders[path].outer is None], b"")

    @cached_property
    def _declared_bundles(self) -> set[bytes]:
        bundled: set[bytes] = set()
        for path, package in self.packages.items():
            bundled |= self._reached_from(self.required_by(path, package.bundles), path)
        return bundled

    def _reached_from(self, paths: Iterable[bytes], within: bytes) -> set[bytes]:
        """These and all that they need, as far as they lie inside a folder."""
        reached, waiting = set(), list(paths)
        while waiting:
            if (path := waiting.pop()) not in reached and path != within and is_within(path, within):
                reached.add(path)
                waiting += self.required_by(path, self.packages[path].needs)
        return reached
