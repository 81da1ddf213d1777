"""Reads the `[source]` tables of cargo's configuration, which redirect a registry to a mirror or a directory.

A project that vendors its crates usually has this in `.cargo/config.toml`:

    [source.crates-io]
    replace-with = "vendored-sources"

    [source.vendored-sources]
    directory = "vendor"

cargo reads such a file in the current directory, in every directory above it, and in CARGO_HOME.
"""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ...core import limits
from ...core.names import to_bytes
from ...ecosystem_base.model import Directory, ManifestError, decode_manifest, field, toml_table
from ...files.disk import read_small

_FILE_NAMES = ("config", "config.toml")


class SourceConfig(NamedTuple):
    """What the `[source]` tables of one configuration file define."""

    directories: list[str]  # of unpacked crates
    local_registries: list[str]  # directories of crate archives
    replaced_registries: list[str]  # URLs; `cargo vendor` prints a table for every registry except the default
    has_replacement: bool  # whether any source, including the default registry, is replaced


def cargo_home() -> Path:
    """Return the directory that holds cargo's cache and the user's configuration."""
    return Path(os.environ.get("CARGO_HOME") or os.path.expanduser("~/.cargo"))


def configs_on_disk(working_directory: Path) -> dict[Path, SourceConfig]:
    """Return, by path, the readable configuration files that cargo uses on this machine when it runs in a directory."""
    config_directories = [cargo_home()]
    config_directories += [directory / ".cargo" for directory in (working_directory, *working_directory.parents)]
    configs = {}
    for directory in config_directories:
        for file_name in _FILE_NAMES:
            path = directory / file_name
            with suppress(OSError, ManifestError), limits.report_limits_for(os.fsencode(path)):
                if data := read_small(os.fsencode(os.path.realpath(path)), limits.LIST_SIZE.maximum):
                    configs[path] = _parse_config(decode_manifest(data))
    return configs


def configs_in_project(directory: Directory, crate_path: bytes) -> list[SourceConfig]:
    """Return the project's own configuration files in the directories above a vendored crate."""
    configs = []
    for file_name in _FILE_NAMES:
        for path in directory.above(crate_path, to_bytes(f".cargo/{file_name}")):
            if config := directory.parsed_once(path, _parse_config):
                configs.append(config)
    return configs


def _parse_config(text: str) -> SourceConfig:
    sources = list(field(toml_table(text), dict, "source").values())
    replaced = [source for source in sources if field(source, str, "replace-with")]
    return SourceConfig(
        directories=_values(sources, "directory"),
        local_registries=_values(sources, "local-registry"),
        replaced_registries=_values(replaced, "registry"),
        has_replacement=bool(replaced),
    )


def _values(tables: list[object], key: str) -> list[str]:
    """Return the value of a key in each of the tables that sets it."""
    values = [field(table, str, key) for table in tables]
    return [value for value in values if value]
