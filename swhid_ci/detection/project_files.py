"""Lists the files that a fresh clone of a project would have, and the repositories that are nested in it.

These are the files in which `init` searches for vendored code.
"""

from __future__ import annotations

import os
import posixpath
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from ..core.directories import outermost_ancestor_finder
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
    """Sorted paths, relative to the project's root."""

    files: list[bytes]
    repositories: list[bytes]  # submodules, and other directories that have a .git


def project_files(contents: Contents) -> ProjectFiles:
    """List the project's files, leaving out virtual environments and packages that are only installed locally."""
    project = contents.project
    is_installed = _installed_path_test(contents)
    if project.repository:
        files, repositories = _list_with_git(project, is_installed)
    else:
        files, repositories = _list_without_git(project, is_installed)
    environments = tuple(name.removesuffix(b"pyvenv.cfg") for name in files if name.endswith(b"/pyvenv.cfg"))
    files = [name for name in files if not is_always_ignored(name) and not name.startswith(environments)]
    return ProjectFiles(sorted(files), sorted(repositories))


def _list_with_git(project: Project, is_installed: Callable[[bytes], bool]) -> ProjectFiles:
    """List the tracked files that exist, and the untracked files that git does not ignore."""
    assert project.repository
    files = []
    repositories = []
    for name, node in WorkTree(project, [b""]).recorded(b"").items():
        if node.startswith(SUBMODULE):
            repositories.append(name)
        elif os.path.lexists(project.on_disk(name)):
            files.append(name)

    untracked = project.repository.run("ls-files", "-oz", "--exclude-standard", *pathspecs([project.prefix]))
    for path in untracked.split(b"\0")[:-1]:
        name = path[len(project.prefix) :].removeprefix(b"/")
        if name.endswith(b"/"):  # git lists a nested repository as a directory
            repositories.append(name[:-1])
        elif not is_installed(name):
            files.append(name)
    return ProjectFiles(files, repositories)


def _list_without_git(project: Project, is_installed: Callable[[bytes], bool]) -> ProjectFiles:
    """List a project's files by walking the disk. Nested repositories are listed but not entered."""
    repositories = []

    def should_enter(directory: bytes) -> bool:
        if is_git_metadata(directory) or is_installed(directory + b"/"):
            return False
        if os.path.lexists(project.on_disk(directory) + b"/.git"):
            repositories.append(directory)
            return False
        return True

    files = list(walk(project.root, should_enter))
    return ProjectFiles(files, repositories)


def _installed_path_test(contents: Contents) -> Callable[[bytes], bool]:
    """Return a test for whether an untracked path is in a directory such as node_modules that is not shipped."""
    installers = {info.install_directory: load(info) for info in ECOSYSTEMS if info.install_directory}

    @cache
    def is_local_install(directory: bytes) -> bool:
        parent, _, name = directory.rpartition(b"/")
        return name in installers and not installers[name].ships_install_directory(contents, parent)

    outermost_install = outermost_ancestor_finder(lambda directory: posixpath.basename(directory) in installers)
    return lambda path: is_local_install(outermost_install(path) or b"")
