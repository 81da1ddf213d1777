"""Looks up where an installed package came from, in the lockfiles and the package.json of its project.

A package's own files do not show whether it is from the registry. The project's files usually do, but they may be
missing or out of date, and a project may have those of both npm and pnpm.

A *pin* is what one of these lockfiles records about a package: its version, its URL and its hashes. "The lock" is
swhid.lock, whose directory may be above the npm project's.
"""

from __future__ import annotations

import posixpath
from collections.abc import Callable, Collection
from functools import cached_property, partial
from typing import TypeVar

from ...core.names import is_within, join, to_bytes, to_text
from ...ecosystem_base.model import Directory, json_table
from ...lockfile.model import Identity
from . import pnpm
from .node_modules import HIDDEN_LOCKFILE
from .package_json import PACKAGE_JSON, Dependency, package_dependencies, project_overrides
from .package_lock import LOCKFILE_NAMES, Pin, parse_pins
from .package_paths import NODE_MODULES, PackagePath, possible_workspace_roots

_T = TypeVar("_T")


def relative_name(directory: Directory, path: bytes) -> bytes:
    """Convert a path from the lock's directory to a name in `directory`. A name outside it starts with `../`."""
    if is_within(path, directory.path):
        return path.removeprefix(directory.path).lstrip(b"/")
    return posixpath.relpath(b"/" + path, b"/" + directory.path)


class ProjectManifests:
    """The lockfiles and the package.json of one project. Paths are from the lock's directory."""

    def __init__(self, directory: Directory, project_root: bytes, package_paths: Collection[bytes]) -> None:
        """Read npm's lockfiles. They can be large, so only the pins for `package_paths` are kept."""
        self._directory = directory
        self._project_root = project_root
        self._package_paths = package_paths

        self._npm_lockfiles: list[dict[bytes, Pin]] = []
        for file_name in LOCKFILE_NAMES:
            lockfile = self._find_nearest(file_name)
            if lockfile:
                self._npm_lockfiles.append(self._read_npm_lockfile(lockfile, posixpath.dirname(lockfile)) or {})
        hidden_lockfile = self._in_node_modules(HIDDEN_LOCKFILE)
        hidden_pins = self._read_npm_lockfile(hidden_lockfile, project_root)
        if hidden_pins is not None:
            self._npm_lockfiles.append(hidden_pins)
            if relative_name(directory, hidden_lockfile) == HIDDEN_LOCKFILE:  # `directory` is that `node_modules`
                directory.shared.append(HIDDEN_LOCKFILE)

    def pin(self, package: PackagePath, identity: Identity) -> Pin | None:
        """Return what the lockfiles record about a package, or None. A pin of another version is ignored as stale."""
        if package.store_name is not None:
            return self._store_pin(to_text(package.store_name), identity)
        pins = [lockfile[package.path] for lockfile in self._npm_lockfiles if package.path in lockfile]
        current_pins = [pin for pin in pins if pin.version in ("", identity.version)]
        for pin in current_pins:
            if pin.integrity or pin.resolved:
                return pin
        if current_pins:
            return current_pins[0]
        if package.is_in_pnpm_store:
            return None  # it is nested in another package there, and pnpm does not list those
        return self._pnpm_pin(identity)

    def is_in_npm_lockfile(self, path: bytes) -> bool:
        """Return whether any of npm's lockfiles lists a package at this path, whatever its version."""
        return any(path in lockfile for lockfile in self._npm_lockfiles)

    def scope_registry(self, name: str) -> str | None:
        """Return the registry that pnpm used for a package's scope, or None if the scope has none of its own."""
        if not name.startswith("@"):
            return None
        return self._scope_registries.get(name.partition("/")[0])

    @cached_property
    def dependencies(self) -> dict[str, Dependency]:
        """The project's direct dependencies."""
        return package_dependencies(self._package_json)

    @cached_property
    def non_registry_overrides(self) -> dict[str, str]:
        """The path, URL or repository with which the project overrides a package, by the package's name."""
        overrides = project_overrides(self._package_json)
        return {override.name: override.spec for override in overrides if not override.registry_name}

    def _store_pin(self, store_name: str, identity: Identity) -> Pin | None:
        """Return the pin of a package in pnpm's store, where the directory's name shows if it is from a registry."""
        is_from_registry = pnpm.is_registry_store_name(store_name, identity)
        if is_from_registry is None:
            return self._pnpm_pin(identity)
        if not is_from_registry:
            return Pin(is_link=True)
        pin = self._pnpm_pins.from_registry.get(pnpm.release_id(identity), Pin())
        return pin._replace(lockfile=to_text(pnpm.LOCKFILE))

    def _pnpm_pin(self, identity: Identity) -> Pin | None:
        """Return the pin in pnpm's lockfile for a package whose path does not show where it is from.

        If the lockfile has the package both from a registry and from elsewhere, assume that this is the second.
        """
        pin = self._pnpm_pins.from_elsewhere.get(identity.name)
        if pin is None or pin.version not in ("", identity.version):
            pin = self._pnpm_pins.from_registry.get(pnpm.release_id(identity))
        return pin._replace(lockfile=to_text(pnpm.LOCKFILE)) if pin else None

    # Reading the files.

    @cached_property
    def _package_json(self) -> dict[str, object]:
        return self._parse(join(self._project_root, PACKAGE_JSON), json_table) or {}

    @cached_property
    def _pnpm_pins(self) -> pnpm.Pins:
        lockfile = self._find_nearest(pnpm.LOCKFILE) or self._in_node_modules(pnpm.INSTALLED_LOCKFILE)
        return self._parse(lockfile, pnpm.parse_pins) or pnpm.Pins({}, {})

    @cached_property
    def _scope_registries(self) -> dict[str, str]:
        return self._parse(self._in_node_modules(pnpm.MODULES_YAML), pnpm.parse_scope_registries) or {}

    def _in_node_modules(self, name: bytes) -> bytes:
        return join(self._project_root, join(NODE_MODULES, name))

    def _find_nearest(self, file_name: bytes) -> bytes | None:
        """Return the closest file with this name in the project's directory or above it, or None."""
        for root in possible_workspace_roots(self._project_root):
            path = join(root, file_name)
            if self._directory.read(relative_name(self._directory, path)) is not None:
                return path
        return None

    def _read_npm_lockfile(self, lockfile: bytes, root: bytes) -> dict[bytes, Pin] | None:
        """Return a lockfile's pins, or None if it is missing, empty or unreadable. Its paths start at `root`."""
        file_name = to_text(posixpath.basename(lockfile))
        return self._parse(lockfile, partial(_parse_relevant_pins, self._package_paths, root, file_name))

    def _parse(self, path: bytes, parse: Callable[[str], _T]) -> _T | None:
        return self._directory.parsed(relative_name(self._directory, path), parse)


def _parse_relevant_pins(paths: Collection[bytes], root: bytes, file_name: str, text: str) -> dict[bytes, Pin] | None:
    """Return the pins in an npm lockfile for the packages at `paths`, or None if the lockfile is empty."""
    pins = parse_pins(text)
    if pins is None:
        return None
    relevant = {}
    for key, pin in pins.items():
        path = join(root, to_bytes(key))
        if path in paths:
            relevant[path] = pin._replace(lockfile=file_name)
    return relevant
