"""The commands that an npm package offers."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterable
from typing import Any

from ...core.limits import LimitExceeded
from ...core.names import is_within, to_bytes, to_text
from ...ecosystem_base.model import Unreadable, field, is_encodable, json_table, text_from


def commands_in(package: dict[str, Any], files: Iterable[bytes] = ()) -> dict[str, str]:
    """A command's name → its file, as npm records them. `files` are the package's, for `directories.bin`."""
    declared = _in_its_bin_field(package) or _in_its_bin_folder(package, files)
    commands = {_last_part(name): _kept_inside(path) for name, path in declared.items() if isinstance(path, str)}
    return {name: file for name, file in commands.items() if name.strip(".") and file and is_encodable(name + file)}


def _in_its_bin_field(package: dict[str, Any]) -> dict[str, Any]:
    declared = package.get("bin")
    if isinstance(declared, str):
        return {field(package, str, "name"): declared}
    if isinstance(declared, list):
        return {str(path): path for path in declared}
    return field(package, dict, "bin")


def _in_its_bin_folder(package: dict[str, Any], files: Iterable[bytes]) -> dict[str, Any]:
    if not (folder := field(package, str, "directories", "bin")):
        return {}
    inside = (name for name in files if is_within(name, to_bytes(posixpath.normpath(folder))))
    return {path: path for path in map(to_text, inside) if "/." not in path}


def _last_part(name: str) -> str:
    return re.split(r"[/\\:]", name)[-1]


def _kept_inside(path: str) -> str:
    return posixpath.normpath("/" + path.replace("\\", "/")).lstrip("/")


def commands_of(manifest: bytes, files: Iterable[bytes]) -> dict[bytes, bytes]:
    """The same, from the bytes of a package.json. One that cannot be read offers none."""
    try:
        commands = commands_in(json_table(text_from(manifest)), files)
    except (Unreadable, LimitExceeded):
        return {}
    return {to_bytes(name): to_bytes(file) for name, file in commands.items()}
