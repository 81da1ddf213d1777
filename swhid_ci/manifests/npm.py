"""The packages under `node_modules`, scoped and nested, and npm's own list of them."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator
from typing import Any

from ..core.names import join, to_bytes, to_text
from ..lockfile.model import Identity, beside
from .licences import spdx_expression
from .model import REST, Directory, Library, Statement, Unreadable, field, json_table, person

HIDDEN_LOCK = b".package-lock.json"
_PACKAGE_FOLDERS = rb"(?:/node_modules/(?:\.pnpm/[^/]+/node_modules/)?(?:@[^/]+/)?[^/.@][^/]*)+"


def statements(text: str) -> dict[str, Statement]:
    import json

    document = json_table(text)
    packages = field(document, dict, "packages")
    ours = {
        key: packages.pop(key) for key in list(packages) if key.startswith("node_modules/") and key != "node_modules/"
    }
    # These two describe the project, whose own releases are no drift.
    rest = {key: value for key, value in document.items() if key not in ("name", "version")}
    return {REST: Statement(json.dumps(rest, sort_keys=True))} | {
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
    pins: dict[bytes, object] = {}
    for name in (HIDDEN_LOCK, directory.nearest(b"package-lock.json"), directory.nearest(b"npm-shrinkwrap.json")):
        if name and (document := directory.parsed(name, json_table)):
            home = posixpath.dirname(directory.path if name == HIDDEN_LOCK else beside(directory.path, name))
            pins |= {join(home, to_bytes(key)): pin for key, pin in field(document, dict, "packages").items()}
            directory.shared += [name] if name == HIDDEN_LOCK else []
    wanted = _declared_sources(directory)
    for folder in folders:
        if package := directory.parsed(join(folder, b"package.json"), _package):
            identity, pin = identity_of(package), pins.get(join(directory.path, folder))
            pin = pin if field(pin, str, "version") in ("", identity.version) else None
            source = field(pin, str, "resolved") or field(package, str, "_resolved") or wanted.get(folder)
            is_from_registry = not source or re.match(r"https?://.*/(-|download)/.", source)
            ecosystem = "npm" if is_from_registry and not (package.get("private") or field(pin, bool, "link")) else None
            hashes = tuple(field(pin, str, "integrity").split())
            yield Library(to_text(folder) or identity.name, identity, (folder,), ecosystem, None, hashes, source)


def _is_package(path: bytes) -> bool:
    """Not a package.json that merely lies in a package, as its tests' do."""
    _, mark, rest = (b"/" + path).partition(b"/node_modules/")
    return bool(re.fullmatch(_PACKAGE_FOLDERS, mark + rest))


def _declared_sources(directory: Directory) -> dict[bytes, str]:
    """The project's dependencies that are a path, a URL or a repository, for when it has no lock to say so."""
    project = directory.parsed(directory.nearest(b"package.json"), json_table)
    groups = (field(project, dict, key) for key in ("dependencies", "devDependencies", "optionalDependencies"))
    ranges = {name: str(wanted) for group in groups for name, wanted in group.items()}
    return {to_bytes(name): each for name, each in ranges.items() if re.match(r"(?!npm:).*[:/]", each)}


def _package(text: str) -> dict[str, Any]:
    if not field(package := json_table(text), str, "name"):
        raise Unreadable(1, "it has no name")
    return package


def identity_in(text: str) -> Identity:
    return identity_of(_package(text))


def identity_of(package: dict[str, Any]) -> Identity:
    licences = field(package, list, "licenses") or [package.get("license")]
    licence = " OR ".join(each if isinstance(each, str) else field(each, str, "type") for each in licences)
    people = [package.get("author"), *field(package, list, "maintainers"), *field(package, list, "contributors")]
    names = (person(each if isinstance(each, str) else field(each, str, "name")) for each in people)
    version, supplier = field(package, str, "version") or None, next(filter(None, names), None)
    return Identity(package["name"], version, None, spdx_expression(licence), supplier, found_by="npm")
