"""What cargo's configuration says of where crates come from."""

from __future__ import annotations

from typing import NamedTuple

from ...core.names import to_bytes
from ...manifests.model import Directory, field, toml_table

NAMES = ("config", "config.toml")


class Sources(NamedTuple):
    directories: list[str]
    local_registries: list[str]
    replaced_registries: list[str]  # by address; `cargo vendor` prints one for each but the default


def sources(text: str) -> Sources:
    tables = list(field(toml_table(text), dict, "source").values())
    replaced = [table for table in tables if field(table, str, "replace-with")]
    return Sources(_all(tables, "directory"), _all(tables, "local-registry"), _all(replaced, "registry"))


def _all(tables: list[object], key: str) -> list[str]:
    return [value for table in tables if (value := field(table, str, key))]


def projects_sources(directory: Directory, crate: bytes) -> list[Sources]:
    """From each of the project's configurations above a vendored crate."""
    files = (file for name in NAMES for file in directory.above(crate, to_bytes(f".cargo/{name}")))
    return [found for file in files if (found := directory.parsed_once(file, sources))]
