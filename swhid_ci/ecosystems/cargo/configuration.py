"""What cargo's configuration says of where crates come from."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ...core import limits
from ...core.names import to_bytes
from ...ecosystem_base.model import Directory, Unreadable, field, text_from, toml_table
from ...files.disk import read_small

NAMES = ("config", "config.toml")


class Sources(NamedTuple):
    directories: list[str]
    local_registries: list[str]
    replaced_registries: list[str]  # by address; `cargo vendor` prints one for each but the default
    replaces_any: bool


def sources(text: str) -> Sources:
    tables = list(field(toml_table(text), dict, "source").values())
    replaced = [table for table in tables if field(table, str, "replace-with")]
    return Sources(
        _all(tables, "directory"), _all(tables, "local-registry"), _all(replaced, "registry"), bool(replaced)
    )


def _all(tables: list[object], key: str) -> list[str]:
    return [value for table in tables if (value := field(table, str, key))]


def home() -> Path:
    return Path(os.environ.get("CARGO_HOME") or os.path.expanduser("~/.cargo"))


def in_effect(folder: Path) -> dict[Path, Sources]:
    """By file: those that cargo reads on this machine when it is run in a folder."""
    found = {}
    for place in (home(), *(each / ".cargo" for each in (folder, *folder.parents))):
        for file in (place / name for name in NAMES):
            with suppress(OSError, Unreadable), limits.naming(os.fsencode(file)):
                if data := read_small(os.fsencode(os.path.realpath(file)), limits.LIST_SIZE.most):
                    found[file] = sources(text_from(data))
    return found


def projects_sources(directory: Directory, crate: bytes) -> list[Sources]:
    """From each of the project's configurations above a vendored crate."""
    files = (file for name in NAMES for file in directory.above(crate, to_bytes(f".cargo/{name}")))
    return [found for file in files if (found := directory.parsed_once(file, sources))]
