"""`[tool.vendoring]` in pyproject.toml, and the SBOM that the tool writes beside its copies."""

from __future__ import annotations

import posixpath
import re
from functools import partial
from typing import NamedTuple

from ...core import limits
from ...core.names import normalise_package_name, to_bytes
from ...ecosystem_base.model import REST, Directory, Statement, field, json_table, toml_table
from ...lockfile.model import beside, why_unfit


class Settings(NamedTuple):
    destination: bytes | None = None  # from the lock's directory, as `patches` is
    requirements: bytes | None = None  # within the entry, as `sbom` is
    sbom: bytes | None = None
    patches: bytes | None = None
    namespace: str | None = None
    substitutions: tuple[tuple[str, str], ...] = ()
    folders: dict[str, str] = {}  # noqa: RUF012  # a distribution → its folder; never changed
    home: bytes = b""  # the directory of pyproject.toml
    protected: frozenset[str] = frozenset()  # the project's own files in the destination
    stubs: dict[str, list[str]] = {}  # noqa: RUF012  # a module → those that get a stub in its place


def settings_for(directory: Directory) -> Settings:
    """Empty unless the tool manages this very directory."""
    if name := directory.nearest(b"pyproject.toml"):
        home = posixpath.dirname(beside(directory.path, name))
        settings = directory.parsed(name, partial(settings_in, home))
        if settings and settings.destination == directory.path:
            return settings
    return Settings()


def settings_in(home: bytes, text: str) -> Settings:
    table = field(toml_table(text), dict, "tool", "vendoring") if "vendoring" in text else {}

    def path(key: str) -> bytes | None:
        limits.IDENTITY_LENGTH.check(len(field(table, str, key)))
        found = beside(home, to_bytes(field(table, str, key)))
        return found if field(table, str, key) and not why_unfit(found) else None

    if not (destination := path("destination")):
        return Settings()
    requirements, sbom = (
        each and posixpath.relpath(each, destination) for each in map(path, ("requirements", "sbom-file"))
    )
    rules = field(table, list, "transformations", "substitute")
    return Settings(
        destination,
        requirements,
        sbom if sbom and sbom.endswith(b".json") and not sbom.startswith(b"../") else None,
        path("patches-dir"),
        field(table, str, "namespace") or None,
        tuple((field(rule, str, "match"), field(rule, str, "replace")) for rule in rules),
        {
            normalise_package_name(name): str(folder)
            for name, folder in field(table, dict, "license", "directories").items()
        },
        home,
        frozenset(map(str, field(table, list, "protected-files"))),
        {name: [*map(str, field(table, list, "typing-stubs", name))] for name in field(table, dict, "typing-stubs")},
    )


def statements(text: str) -> dict[str, Statement]:
    """Each list item that is about one package goes to that package, with the place of its list."""
    import json

    limits.LIST_SIZE.check(len(text))
    said: dict[str, list[str]] = {}
    written = limits.Budget(limits.MANIFEST_SIZE)  # a long place is repeated for all that lies in it

    def without_packages(value: object, place: str) -> object:
        written.spend(len(place))
        if isinstance(value, dict):
            return {key: without_packages(inner, f"{place}/{key}") for key, inner in value.items()}
        if not isinstance(value, list):
            return value
        others: list[object] = []
        for item in value:
            reference = item if isinstance(item, str) else field(item, str, "purl") or field(item, str, "ref")
            if package := re.match(r"pkg:pypi/([\w.-]+)", reference):
                written.spend(len(line := json.dumps([place, item], sort_keys=True)))
                said.setdefault(normalise_package_name(package[1]), []).append(line)
            else:
                others.append(without_packages(item, f"{place}/{len(others)}"))
        return others

    said[REST] = [json.dumps(without_packages(json_table(text), ""), sort_keys=True)]
    return {key: Statement("\n".join(sorted(lines))) for key, lines in said.items()}
