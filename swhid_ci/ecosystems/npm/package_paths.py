"""Parses the path of a package that is installed under `node_modules`.

    node_modules/debug                                a top-level package
    node_modules/@babel/core                          a package with a scope
    node_modules/debug/node_modules/ms                a package that is nested in another
    node_modules/.pnpm/ms@2.1.3/node_modules/ms       a package in pnpm's store

pnpm gives each package a directory in its store, here `ms@2.1.3`, with links to the package's dependencies.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from ...core.names import ancestors, join

NODE_MODULES = b"node_modules"
# One level of nesting. It captures the directory in pnpm's store, if there is one, and the package's name.
_LEVEL = rb"/node_modules/(?:\.pnpm/([^/]+)/node_modules/)?((?:@[^/]+/)?[^/.@][^/]*)"


class PackagePath(NamedTuple):
    """The directory of an installed package. Paths are from the lock's directory."""

    path: bytes
    project_root: bytes  # the directory that contains the outermost `node_modules`
    name: bytes  # the name that it is required by, which for an alias is not its name in the registry
    parent: bytes | None  # the path of the package that it is nested in
    store_name: bytes | None  # the name of its directory in pnpm's store

    @classmethod
    def parse(cls, path: bytes) -> PackagePath | None:
        """Return the package whose directory is `path`, or None for any other path, such as a package's `test`."""
        root, nested = _split_at_node_modules(path)
        if not re.fullmatch(rb"(?:%s)+" % _LEVEL, nested):
            return None
        *outer_levels, last_level = re.finditer(_LEVEL, nested)
        parent = None
        if outer_levels:
            parent = (root + nested[: last_level.start()]).removeprefix(b"/")
        store_name, name = last_level.groups()
        return cls(path, root.removeprefix(b"/"), name, parent, store_name)

    @classmethod
    def containing(cls, file: bytes) -> PackagePath | None:
        """Return the innermost package that contains a file, or None if no package does."""
        root, nested = _split_at_node_modules(file)
        levels = re.match(rb"(?:%s(?=/))+" % _LEVEL, nested)
        if levels is None:
            return None
        return cls.parse((root + levels[0]).removeprefix(b"/"))

    @property
    def is_in_pnpm_store(self) -> bool:
        """Whether it is in pnpm's store, either directly or nested in another package."""
        return self.path.startswith(join(self.project_root, b"node_modules/.pnpm/"))

    def self_and_parents(self) -> Iterator[PackagePath]:
        """Yield this package, and then the packages that it is nested in, innermost first."""
        package: PackagePath | None = self
        while package:
            yield package
            package = PackagePath.parse(package.parent) if package.parent else None

    def lookup_paths(self, name: bytes) -> list[bytes]:
        """Return the paths at which Node.js looks, in order, when this package requires `name`."""
        directories = [package.path for package in self.self_and_parents()]
        directories.append(self.project_root)
        return [join(directory, b"node_modules/" + name) for directory in directories]


def project_root_of(path: bytes) -> bytes:
    """Return the directory that contains the outermost `node_modules` in a path."""
    root, _ = _split_at_node_modules(path)
    return root.removeprefix(b"/")


def possible_workspace_roots(project_root: bytes) -> list[bytes]:
    """Return a project's directory and those above it, innermost first. A workspace keeps shared files at its root."""
    if not project_root:
        return [b""]
    return [project_root, *reversed(ancestors(project_root)), b""]


def _split_at_node_modules(path: bytes) -> tuple[bytes, bytes]:
    """Split `web/node_modules/ms` into `/web` and `/node_modules/ms`. The added slash lets it match at the start."""
    root, separator, rest = (b"/" + path).partition(b"/node_modules/")
    return root, separator + rest
