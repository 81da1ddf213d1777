"""Parses npm's lockfiles, package-lock.json and npm-shrinkwrap.json, in lockfile versions 1 to 3.

Versions 2 and 3 have a flat `packages` table whose keys are paths, such as `node_modules/debug/node_modules/ms`.
Version 1 has nested `dependencies` tables whose keys are names.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ...ecosystem_base.model import field, json_table
from .node_modules import check_package_path, packages_table
from .package_json import Dependency

LOCKFILE_NAMES = (b"npm-shrinkwrap.json", b"package-lock.json")  # npm reads the first that exists


class Pin(NamedTuple):
    """What a lockfile of npm or pnpm records about one package. An empty string means that it records nothing."""

    version: str = ""
    resolved: str = ""  # the URL or path that the package came from
    integrity: str = ""  # the hashes of its tarball, separated by spaces
    is_link: bool = False  # it is the project's own code, not a download
    is_bundled: bool = False
    lockfile: str = ""  # the name of the file that this came from


def parse_pins(text: str) -> dict[str, Pin] | None:
    """Return each package's pin, by its path from the lockfile's directory. Return None for an empty JSON object."""
    lockfile = json_table(text)
    if not lockfile:
        return None
    if "packages" in lockfile:
        return {path: _pin(table) for path, table in packages_table(lockfile).items()}
    return dict(_version_1_pins(lockfile, ""))


def _pin(table: object) -> Pin:
    return Pin(
        version=field(table, str, "version"),
        resolved=field(table, str, "resolved"),
        integrity=field(table, str, "integrity"),
        is_link=field(table, bool, "link"),
        is_bundled=field(table, bool, "inBundle"),
    )


def _version_1_pins(parent: object, prefix: str) -> Iterator[tuple[str, Pin]]:
    """Yield the path and the pin of every package that is nested in `parent`, at any depth."""
    for name, table in field(parent, dict, "dependencies").items():
        path = f"{prefix}node_modules/{name}"
        check_package_path(path)
        yield path, _version_1_pin(name, table)
        yield from _version_1_pins(table, f"{path}/")


def _version_1_pin(name: str, table: object) -> Pin:
    """Return a pin from a version 1 lockfile, in which `version` may also be an alias, a path or a URL."""
    pin = _pin(table)._replace(is_bundled=field(table, bool, "bundled"))
    dependency = Dependency(name, pin.version)
    if pin.version.startswith("npm:"):
        return pin._replace(version=dependency.exact_version or "")
    if dependency.registry_name:
        return pin
    return pin._replace(version="", resolved=pin.version)
