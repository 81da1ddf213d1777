"""The packages under `node_modules`, scoped and nested, and npm's own list of them."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

from ..core import limits
from ..core.names import join, to_bytes, to_text
from ..lockfile.model import Identity, beside
from .licences import spdx_expression
from .model import REST, Directory, Library, Statement, Unreadable, checked, field, is_encodable, json_table, person

HIDDEN_LOCK = b".package-lock.json"
_PACKAGE_FOLDERS = rb"(?:/node_modules/(?:\.pnpm/[^/]+/node_modules/)?(?:@[^/]+/)?[^/.@][^/]*)+"
_MOST_HASHES = 16


class _Pin(NamedTuple):
    """What a lock of npm's says of a package."""

    version: str = ""
    resolved: str = ""
    integrity: str = ""
    is_link: bool = False


class _Package(NamedTuple):
    identity: Identity
    resolved: str  # as npm 6 noted it
    is_private: bool


def statements(text: str) -> dict[str, Statement]:
    import json

    document = json_table(text)
    packages = _packages(document)
    ours = {
        key: packages.pop(key) for key in list(packages) if key.startswith("node_modules/") and key != "node_modules/"
    }
    limits.NPM_PACKAGES.check(len(ours))
    for key in ("name", "version"):  # these describe the project, whose own releases are no drift
        document.pop(key, None)
    return {REST: Statement(json.dumps(document, sort_keys=True))} | {
        key.removeprefix("node_modules/"): Statement(
            json.dumps(pin, sort_keys=True), field(pin, str, "version") or None
        )
        for key, pin in ours.items()
    }


def libraries(directory: Directory) -> Iterator[Library]:
    if not (
        folders := [each for each in directory.holding(b"package.json") if _is_package(join(directory.path, each))]
    ):
        return
    pins = _pins(directory, {join(directory.path, folder) for folder in folders})
    wanted = directory.parsed(directory.nearest(b"package.json"), _declared_sources) or {}
    for folder in folders:
        if package := directory.parsed(join(folder, b"package.json"), _package):
            yield _library(folder, package, pins.get(join(directory.path, folder), _Pin()), wanted.get(to_text(folder)))


def _library(folder: bytes, package: _Package, pin: _Pin, declared_source: str | None) -> Library:
    identity = package.identity
    pin = pin if pin.version in ("", identity.version) else _Pin()
    source = pin.resolved or package.resolved or declared_source
    is_from_registry = not source or re.match(r"https?://.*/(-|download)/.", source)
    ecosystem = "npm" if is_from_registry and not (package.is_private or pin.is_link) else None
    hashes = tuple(pin.integrity.split(maxsplit=_MOST_HASHES))
    return Library(to_text(folder) or identity.name, identity, (folder,), ecosystem, None, hashes, source)


def _pins(directory: Directory, places: set[bytes]) -> dict[bytes, _Pin]:
    """Of the packages at these places. Nothing else is kept, as each of the locks can be large."""
    pins: dict[bytes, _Pin] = {}
    names = (HIDDEN_LOCK, directory.nearest(b"package-lock.json"), directory.nearest(b"npm-shrinkwrap.json"))
    for name in filter(None, names):
        home = posixpath.dirname(directory.path if name == HIDDEN_LOCK else beside(directory.path, name))
        if (found := directory.parsed(name, partial(_pins_in, home, places))) is not None:
            pins |= found
            if name == HIDDEN_LOCK:
                directory.shared.append(name)
    return pins


def _pins_in(home: bytes, places: set[bytes], text: str) -> dict[bytes, _Pin] | None:
    """None for a lock that says nothing at all."""
    if not (document := json_table(text)):
        return None
    return {
        place: _pin(pin) for key, pin in _packages(document).items() if (place := join(home, to_bytes(key))) in places
    }


def _pin(table: object) -> _Pin:
    version, resolved, integrity = (field(table, str, key) for key in ("version", "resolved", "integrity"))
    return _Pin(version, resolved, integrity, field(table, bool, "link"))


def _packages(lock: dict[str, Any]) -> dict[str, Any]:
    packages = field(lock, dict, "packages")
    limits.IDENTITY_LENGTH.check(max(map(len, packages), default=0))
    if not all(map(is_encodable, packages)):
        raise Unreadable(1, "a package's path holds half of a surrogate pair")
    return packages


def _is_package(path: bytes) -> bool:
    """Not a package.json that merely lies in a package, as its tests' do."""
    _, mark, rest = (b"/" + path).partition(b"/node_modules/")
    return bool(re.fullmatch(_PACKAGE_FOLDERS, mark + rest))


def _declared_sources(text: str) -> dict[str, str]:
    """The project's dependencies that are a path, a URL or a repository, for when it has no lock to say so."""
    project = json_table(text)
    groups = (field(project, dict, key) for key in ("dependencies", "devDependencies", "optionalDependencies"))
    ranges = {name: str(wanted) for group in groups for name, wanted in group.items()}
    return {name: each for name, each in ranges.items() if re.match(r"(?!npm:).*[:/]", each)}


def _package(text: str) -> _Package:
    if not field(package := json_table(text), str, "name"):
        raise Unreadable(1, "it has no name")
    resolved = field(package, str, "_resolved")
    limits.IDENTITY_LENGTH.check(len(resolved))
    return _Package(checked(identity_of(package)), resolved, bool(package.get("private")))


def identity_in(text: str) -> Identity:
    return _package(text).identity


def identity_of(package: dict[str, Any]) -> Identity:
    licences = field(package, list, "licenses") or [package.get("license")]
    licence = " OR ".join(each if isinstance(each, str) else field(each, str, "type") for each in licences)
    people = [package.get("author"), *field(package, list, "maintainers"), *field(package, list, "contributors")]
    names = (person(each if isinstance(each, str) else field(each, str, "name")) for each in people)
    version, supplier = field(package, str, "version") or None, next(filter(None, names), None)
    return Identity(package["name"], version, None, spdx_expression(licence), supplier, found_by="npm")
