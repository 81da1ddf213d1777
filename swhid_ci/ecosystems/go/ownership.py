"""Which module each vendored file is from. A module's folder may hold packages of a module around it."""

from __future__ import annotations

import posixpath
from collections import defaultdict
from collections.abc import Mapping
from functools import cache

from ...core.names import ancestors, is_within, join, to_bytes
from ...ecosystem_base.model import Directory
from ...lockfile.copies import owner_finder
from .copying import embedded_patterns, is_matched, is_notice
from .modules_txt import Record

_MOST_PATTERNS = 1000  # of a package, as each file below it is tried with each


def paths_of(directory: Directory, records: Mapping[str, Record]) -> dict[str, tuple[bytes, ...]]:
    """Each module's folder, and then whatever it has inside the folder of another."""
    paths = {module: [to_bytes(module)] for module in records}
    origins = _Origins(directory, records)
    for package, module in origins.packages_to_claim().items():
        paths[module].append(package)
    owner = owner_finder(paths)
    strays = {name: origin for name in directory.files if (origin := origins.of(name)) and origin != owner(name)}
    for name, module in strays.items():
        paths[module].append(name)
    return {module: tuple(sorted(each)) for module, each in paths.items()}


class _Origins:
    def __init__(self, directory: Directory, records: Mapping[str, Record]) -> None:
        self._directory, self._records = directory, records
        self._roots = {to_bytes(module): module for module in records}
        self._innermost = owner_finder({module: [root] for root, module in self._roots.items()})
        self._packages = {
            package: module
            for module, record in records.items()
            for package in map(to_bytes, record.packages)
            if is_within(package, to_bytes(module)) and package in directory.children
        }
        # By directory: the modules that have a package there or below.
        self._users = defaultdict[bytes, set[str]](set)
        for package, module in self._packages.items():
            for folder in (*ancestors(package), package):
                if is_within(folder, to_bytes(module)):
                    self._users[folder].add(module)
        self._patterns = cache(self._read_patterns)
        self._around = cache(self._packages_around)

    def packages_to_claim(self) -> dict[bytes, str]:
        """Those whose directories would otherwise go to another module. A module's own folder stays its own."""
        claimed = dict(self._roots)
        for package, module in sorted(self._packages.items()):
            holder = next((claimed[each] for each in reversed(ancestors(package)) if each in claimed), module)
            if holder != module and not self._is_settled(package):
                claimed.setdefault(package, module)
        return {path: module for path, module in claimed.items() if path not in self._roots}

    def of(self, name: bytes) -> str | None:
        usual = self._innermost(name)
        if usual is None or (origin := self._by_the_packages(name, usual)) == usual:
            return usual
        return usual if self._is_proven_in(usual, name) else origin

    def _by_the_packages(self, name: bytes, usual: str) -> str:
        folder = posixpath.dirname(name)
        if is_notice(name) and self._users.get(folder):
            return max(self._users[folder])  # go copies in this order, so the last is what stays
        if folder in self._packages:
            return self._packages[folder]
        around = self._around(folder)
        if all(self._packages[each] == usual for each in around):
            return usual
        embedders = (each for each in around if is_matched(name, self._patterns(each)))
        # What tests embed is copied too, and the tests are not.
        neighbours = (each for each in around if is_within(each, to_bytes(usual)))
        return self._packages.get(next(embedders, next(neighbours, b"")), usual)

    def _packages_around(self, folder: bytes) -> list[bytes]:
        """The closest is first."""
        return [each for each in reversed(ancestors(folder)) if each in self._packages]

    def _read_patterns(self, package: bytes) -> list[bytes]:
        sources = (self._directory.read(name) for name in self._sources(package))
        patterns = {pattern for source in sources for pattern in embedded_patterns(package, source or b"")}
        return sorted(patterns)[:_MOST_PATTERNS]

    def _sources(self, package: bytes) -> list[bytes]:
        return [join(package, name) for name in self._directory.children[package] if name.endswith(b".go")]

    def _is_settled(self, package: bytes) -> bool:
        return any(self.of(name) != self._packages[package] for name in self._sources(package))

    def _is_proven_in(self, module: str, name: bytes) -> bool:
        """A proof that took the file for this module's stands for as long as neither changes."""
        part, source = self._directory.locked.get(module), self._records[module].source
        if part is None or part.proof is None or source is None:
            return False
        return part.identity.version == source.version and (part.files or {}).get(name) == self._directory.files[name]
