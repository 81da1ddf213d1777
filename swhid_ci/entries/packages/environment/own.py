"""The project's own distributions, which are its source and no dependency."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from functools import cache
from glob import escape, glob
from typing import Any
from urllib.parse import unquote, urlsplit

from ....core.limits import LIST_SIZE, naming
from ....core.names import normalise_package_name, to_text
from ....ecosystem_base.model import Unreadable, field, text_from, toml_table
from ....files.disk import read_whole, relative_to, shown_path
from .installed import Distribution

OWN = "it is this project's own package"


def is_own(distribution: Distribution, root: bytes) -> bool:
    if distribution.name in _names(root):
        return True
    # A project with only setup.py has no name that can be read, but installers say where they built it from.
    path = local_path(distribution.direct_url or "")
    within = relative_to(os.fsencode(os.path.realpath(path)), root) if path else None
    return within is not None and (not within or within.startswith((b".tox/", b".nox/")))


def local_path(url: str) -> str | None:
    if not url.startswith("file://"):
        return None
    path = unquote(urlsplit(url).path)
    return path.removeprefix("/") if re.match("/[A-Za-z]:", path) else path


@cache
def _names(root: bytes) -> set[str]:
    home = os.fsdecode(root)
    project = _pyproject(home)
    workspace = field(project, dict, "tool", "uv", "workspace")

    def matching(key: str) -> set[str]:
        return {path for each in field(workspace, list, key) for path in _matches(home, str(each))}

    # Poetry has no workspaces: a monorepo's members are path dependencies under development.
    dependencies = field(project, dict, "tool", "poetry", "dependencies").values()
    developed = {os.path.join(home, field(each, str, "path")) for each in dependencies if field(each, bool, "develop")}
    members = [home, *matching("members") - matching("exclude"), *developed]
    return {normalise_package_name(name) for member in members if (name := _name_in(member))}


def _matches(home: str, pattern: str) -> set[str]:
    """A part at a time, keeping each directory once: with `*/../*/..` or a link, the ways to it multiply."""
    found = {os.path.realpath(os.sep if pattern.startswith("/") else home)}
    for part in filter(None, pattern.replace(os.sep, "/").split("/")):
        found = {os.path.realpath(path) for folder in found for path in glob(os.path.join(escape(folder), part))}
    return found


def _name_in(directory: str) -> str:
    project = _pyproject(directory)
    setup = to_text(read_whole(os.fsencode(os.path.join(directory, "setup.cfg")), LIST_SIZE) or b"")
    declared = re.search(r"(?ms)^\[metadata\][^\[]*?^name\s*=\s*(\S+)", setup)
    return (
        field(project, str, "project", "name")
        or field(project, str, "tool", "poetry", "name")
        or (declared[1] if declared else "")
    )


def _pyproject(directory: str) -> dict[str, Any]:
    file = os.fsencode(os.path.join(directory, "pyproject.toml"))
    with suppress(Unreadable), naming(shown_path(file), "correct it, or restore it from git"):
        if data := read_whole(file):
            return toml_table(text_from(data))
    return {}
