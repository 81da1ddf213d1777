"""Lists the files that a fresh clone of a project would have, and the repositories in it."""

from __future__ import annotations

import os
import posixpath
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from ..core.directories import outermost_finder
from ..core.ecosystems import ECOSYSTEMS
from ..core.listing import SUBMODULE
from ..ecosystem_base.ecosystem import load
from ..files.always_ignored import is_always_ignored, is_git_metadata
from ..files.disk import walk
from ..git.trees import pathspecs
from ..project.contents import Contents
from ..project.location import Project
from ..project.worktree import WorkTree


class ProjectFiles(NamedTuple):
    files: list[bytes]  # sorted
    repositories: list[bytes]


def project_files(contents: Contents) -> ProjectFiles:
    project = contents.project
    files, repositories = (_in_git if project.repository else _on_disk)(project, _installation_test(contents))
    environments = tuple(name.removesuffix(b"pyvenv.cfg") for name in files if name.endswith(b"/pyvenv.cfg"))
    return ProjectFiles(
        sorted(name for name in files if not (is_always_ignored(name) or name.startswith(environments))),
        sorted(repositories),
    )


def _in_git(project: Project, is_installed: Callable[[bytes], bool]) -> tuple[list[bytes], list[bytes]]:
    """What git ignores is left alone: a fresh clone would not have it."""
    assert project.repository
    tracked = WorkTree(project, [b""]).recorded(b"")
    listed = project.repository.run("ls-files", "-oz", "--exclude-standard", *pathspecs([project.prefix]))
    untracked = [name[len(project.prefix) :].removeprefix(b"/") for name in listed.split(b"\0")[:-1]]
    repositories = [name for name, entry in tracked.items() if entry.startswith(SUBMODULE)]
    repositories += [name[:-1] for name in untracked if name.endswith(b"/")]
    files = [
        name
        for name, entry in tracked.items()
        if not entry.startswith(SUBMODULE) and os.path.lexists(project.on_disk(name))
    ]
    files += [name for name in untracked if not (name.endswith(b"/") or is_installed(name))]
    return files, repositories


def _installation_test(contents: Contents) -> Callable[[bytes], bool]:
    """Whether a path that git does not track lies in a mere installation, which the project does not ship."""
    installers = {info.install_directory: load(info) for info in ECOSYSTEMS if info.install_directory}

    @cache
    def is_installation(directory: bytes) -> bool:
        home, _, name = directory.rpartition(b"/")
        return name in installers and not installers[name].ships_install_directory(contents, home)

    outermost = outermost_finder(lambda directory: posixpath.basename(directory) in installers)
    return lambda path: is_installation(outermost(path) or b"")


def _on_disk(project: Project, is_installed: Callable[[bytes], bool]) -> tuple[list[bytes], list[bytes]]:
    repositories = []

    def enter(directory: bytes) -> bool:
        if is_git_metadata(directory) or is_installed(directory + b"/"):
            return False
        if os.path.lexists(project.on_disk(directory) + b"/.git"):
            repositories.append(directory)
            return False
        return True

    return list(walk(project.root, enter)), repositories
