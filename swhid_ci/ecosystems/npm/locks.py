"""package-lock.json and npm-shrinkwrap.json, in lockfile versions 1 to 3."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ...ecosystem_base.model import field, json_table
from .node_modules import check_path, packages_in
from .specs import Dependency

LOCKS = (b"npm-shrinkwrap.json", b"package-lock.json")  # npm reads the first that there is


class Pin(NamedTuple):
    """What a lock says of a package."""

    version: str = ""
    resolved: str = ""
    integrity: str = ""
    is_link: bool = False
    is_bundled: bool = False
    lock: str = ""  # the name of the file that says so


def pins_in(text: str) -> dict[str, Pin] | None:
    """By path from the lock's directory. None for a lock that says nothing at all."""
    if not (lock := json_table(text)):
        return None
    if "packages" in lock:
        return {path: _pin(table) for path, table in packages_in(lock).items()}
    return dict(_nested_pins(lock, ""))


def _pin(table: object) -> Pin:
    version, resolved, integrity = (field(table, str, key) for key in ("version", "resolved", "integrity"))
    return Pin(version, resolved, integrity, field(table, bool, "link"), field(table, bool, "inBundle"))


def _nested_pins(parent: object, home: str) -> Iterator[tuple[str, Pin]]:
    for name, table in field(parent, dict, "dependencies").items():
        check_path(path := f"{home}node_modules/{name}")
        yield path, _version_1_pin(name, table)
        yield from _nested_pins(table, f"{path}/")


def _version_1_pin(name: str, table: object) -> Pin:
    """Its `version` may be an alias, a path or an address."""
    pin = _pin(table)._replace(is_bundled=field(table, bool, "bundled"))
    wanted = Dependency(name, pin.version)
    if pin.version.startswith("npm:"):
        return pin._replace(version=wanted.exact_version or "")
    return pin if wanted.package else pin._replace(version="", resolved=pin.version)
