"""Recognises the project's own packages among the installed distributions.

tox and container builds install the project, and the members of its workspace, next to its dependencies. They change
with every commit, so they are skipped even in an environment that was locked with `--all-packages`.
"""

from __future__ import annotations

import os
import re
from contextlib import suppress
from functools import cache
from glob import escape, glob
from typing import Any
from urllib.parse import unquote, urlsplit

from ....core.limits import LIST_SIZE, report_limits_for
from ....core.names import normalise_package_name, to_text
from ....ecosystem_base.model import ManifestError, decode_manifest, field, toml_table
from ....files.disk import read_within_limit, relative_to, shown_path
from .installed import Distribution

OWN_PACKAGE_NOTE = "it is this project's own package"


def is_own_package(distribution: Distribution, root: bytes) -> bool:
    """Return whether a distribution is the project at `root`, or a member of its workspace."""
    if distribution.name in _own_package_names(root):
        return True

    # The name in a setup.py cannot be read without running it, but installers record where they built a package from.
    source = path_of_file_url(distribution.direct_url or "")
    if not source:
        return False
    path_in_project = relative_to(os.fsencode(os.path.realpath(source)), root)
    if path_in_project is None:
        return False
    return path_in_project == b"" or path_in_project.startswith((b".tox/", b".nox/"))


def path_of_file_url(url: str) -> str | None:
    """Return the absolute path in a `file://` URL, or None for any other URL."""
    if not url.startswith("file://"):
        return None
    path = unquote(urlsplit(url).path)
    has_drive_letter = re.match("/[A-Za-z]:", path)
    return path.removeprefix("/") if has_drive_letter else path


@cache
def _own_package_names(root: bytes) -> set[str]:
    """Return the normalised names of the project and of its uv or Poetry workspace members."""
    project_directory = os.fsdecode(root)
    pyproject = _read_pyproject(project_directory)

    workspace = field(pyproject, dict, "tool", "uv", "workspace")
    members: set[str] = set()
    for pattern in field(workspace, list, "members"):
        members |= _expand_glob(project_directory, str(pattern))
    for pattern in field(workspace, list, "exclude"):
        members -= _expand_glob(project_directory, str(pattern))

    # Poetry has no workspaces. A monorepo lists its members as path dependencies with `develop = true`.
    for dependency in field(pyproject, dict, "tool", "poetry", "dependencies").values():
        if field(dependency, bool, "develop"):
            members.add(os.path.join(project_directory, field(dependency, str, "path")))

    names = [_declared_name(directory) for directory in (project_directory, *members)]
    return {normalise_package_name(name) for name in names if name}


def _expand_glob(directory: str, pattern: str) -> set[str]:
    """Return the real paths that a glob pattern matches from `directory`.

    The pattern is expanded one component at a time, and duplicates are dropped after each. Otherwise links, or a
    pattern such as `*/../*/..`, would reach the same directories in exponentially many ways.
    """
    start = os.sep if pattern.startswith("/") else directory
    matches = {os.path.realpath(start)}
    for component in pattern.replace(os.sep, "/").split("/"):
        if not component:
            continue
        children = []
        for parent in matches:
            children += glob(os.path.join(escape(parent), component))
        matches = {os.path.realpath(child) for child in children}
    return matches


def _declared_name(directory: str) -> str:
    """Return the package name in a directory's pyproject.toml or setup.cfg, or "" if neither declares one."""
    pyproject = _read_pyproject(directory)
    setup_cfg = to_text(read_within_limit(os.fsencode(os.path.join(directory, "setup.cfg")), LIST_SIZE) or b"")
    name = field(pyproject, str, "project", "name") or field(pyproject, str, "tool", "poetry", "name")
    if name:
        return name
    # Find `name = VALUE` in the [metadata] section.
    match = re.search(r"(?ms)^\[metadata\][^\[]*?^name\s*=\s*(\S+)", setup_cfg)
    return match[1] if match else ""


def _read_pyproject(directory: str) -> dict[str, Any]:
    """Return a directory's parsed pyproject.toml, or an empty table if it is missing or malformed."""
    path = os.fsencode(os.path.join(directory, "pyproject.toml"))
    with suppress(ManifestError), report_limits_for(shown_path(path), "correct it, or restore it from git"):
        data = read_within_limit(path)
        if data:
            return toml_table(decode_manifest(data))
    return {}
