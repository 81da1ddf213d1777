"""Determines which module each file in a Go vendor directory comes from.

Usually it is the module with the longest matching path. But module paths can nest, and the directory of an inner
module may then hold files of the outer one. For example, `example.com/a/b/c` may be a package of the module
`example.com/a`, even though `example.com/a/b` is a module too. The package lists in modules.txt settle such cases.

Paths here are relative to the vendor directory, so a package's or a module's directory is its import path.

If `prove` has already compared a module with its release, the lock has a *proof* for it. That proof can keep a file
with the inner module even though the package lists suggest otherwise.
"""

from __future__ import annotations

import posixpath
from collections import defaultdict
from collections.abc import Mapping
from functools import cache

from ...core.names import ancestors, is_within, join, to_bytes
from ...ecosystem_base.model import Directory
from ...lockfile.copies import owner_finder
from .extra_files import embed_patterns, is_notice, matches_embed_pattern
from .modules_txt import Record

_MAX_PATTERNS_PER_PACKAGE = 1000  # every file below a package is compared with each of its embed patterns


def paths_by_module(directory: Directory, records: Mapping[str, Record]) -> dict[str, tuple[bytes, ...]]:
    """Return each module's own directory, plus the packages and files that it has in another module's directory."""
    paths = {module: [to_bytes(module)] for module in records}
    owners = _FileOwners(directory, records)
    for package, module in owners.packages_inside_other_modules().items():
        paths[module].append(package)

    # List a file individually if the directories so far would assign it to the wrong module.
    owner_by_directory = owner_finder(paths)
    exceptions = {}
    for name in directory.files:
        owner = owners.owner_of(name)
        if owner and owner != owner_by_directory(name):
            exceptions[name] = owner
    for name, module in exceptions.items():
        paths[module].append(name)
    return {module: tuple(sorted(module_paths)) for module, module_paths in paths.items()}


class _FileOwners:
    """Finds the module that go copied each file from."""

    def __init__(self, directory: Directory, records: Mapping[str, Record]) -> None:
        self._directory = directory
        self._records = records
        self._module_by_root = {to_bytes(module): module for module in records}
        self._innermost_module = owner_finder({module: [root] for root, module in self._module_by_root.items()})

        self._module_by_package: dict[bytes, str] = {}
        for module, record in records.items():
            for package in map(to_bytes, record.packages):
                if is_within(package, to_bytes(module)) and package in directory.children:
                    self._module_by_package[package] = module

        # For each directory, the modules that have a package in it or below it.
        self._modules_using = defaultdict[bytes, set[str]](set)
        for package, module in self._module_by_package.items():
            for path in (*ancestors(package), package):
                if is_within(path, to_bytes(module)):
                    self._modules_using[path].add(module)

        self._embed_patterns = cache(self._read_embed_patterns)
        self._enclosing_packages = cache(self._find_enclosing_packages)

    def packages_inside_other_modules(self) -> dict[bytes, str]:
        """Return the packages whose directories would otherwise go to the wrong module, each with its real module.

        A module's own directory always stays with that module.
        """
        claimed = dict(self._module_by_root)
        for package, module in sorted(self._module_by_package.items()):
            enclosing_modules = [claimed[path] for path in ancestors(package) if path in claimed]
            is_in_other_module = bool(enclosing_modules) and enclosing_modules[-1] != module
            if is_in_other_module and not self._has_source_of_other_module(package):
                claimed.setdefault(package, module)
        return {path: module for path, module in claimed.items() if path not in self._module_by_root}

    def owner_of(self, name: bytes) -> str | None:
        """Return the module that a file belongs to, or None if it is outside every module's directory."""
        innermost = self._innermost_module(name)
        if innermost is None:
            return None
        owner = self._owner_by_packages(name, innermost)
        if owner != innermost and self._is_proven_part_of(innermost, name):
            return innermost
        return owner

    def _owner_by_packages(self, name: bytes, innermost: str) -> str:
        """Return the module whose packages made go copy a file. `innermost` is the default."""
        parent = posixpath.dirname(name)
        if is_notice(name) and self._modules_using.get(parent):
            return max(self._modules_using[parent])  # go copies modules in sorted order, so the last one overwrites
        if parent in self._module_by_package:
            return self._module_by_package[parent]

        # A file outside every package's directory was copied because a package above it embeds it.
        enclosing = self._enclosing_packages(parent)
        if all(self._module_by_package[package] == innermost for package in enclosing):
            return innermost
        for package in enclosing:
            if matches_embed_pattern(name, self._embed_patterns(package)):
                return self._module_by_package[package]
        # go also copies what tests embed, but not the tests, so there may be no pattern to find.
        for package in enclosing:
            if is_within(package, to_bytes(innermost)):
                return self._module_by_package[package]
        return innermost

    def _find_enclosing_packages(self, path: bytes) -> list[bytes]:
        """Return the packages above a directory, closest first."""
        return [ancestor for ancestor in reversed(ancestors(path)) if ancestor in self._module_by_package]

    def _read_embed_patterns(self, package: bytes) -> list[bytes]:
        patterns = set()
        for name in self._go_files(package):
            patterns.update(embed_patterns(package, self._directory.read(name) or b""))
        return sorted(patterns)[:_MAX_PATTERNS_PER_PACKAGE]

    def _go_files(self, package: bytes) -> list[bytes]:
        return [join(package, name) for name in self._directory.children[package] if name.endswith(b".go")]

    def _has_source_of_other_module(self, package: bytes) -> bool:
        """Return whether one of a package's Go files belongs to another module, as it can after a proof."""
        module = self._module_by_package[package]
        return any(self.owner_of(name) != module for name in self._go_files(package))

    def _is_proven_part_of(self, module: str, name: bytes) -> bool:
        """Return whether the lock has a proof that counts a file as this module's, and neither has changed since."""
        locked = self._directory.locked.get(module)
        source = self._records[module].source
        if locked is None or locked.proof is None or source is None:
            return False
        if locked.identity.version != source.version:
            return False
        locked_files = locked.files or {}
        return locked_files.get(name) == self._directory.files[name]
