"""Finds what a project has vendored, for `init`."""

from __future__ import annotations

import os
from typing import NamedTuple

from ..core.listing import SUBMODULE
from ..core.names import ancestors
from ..files.disk import walk
from ..files.litter import is_git_metadata, is_litter
from ..git.trees import pathspecs
from ..project.location import Project
from ..project.worktree import WorkTree

VENDOR_NAMES = {
    *(b"vendor", b"_vendor", b"vendors", b"vendored", b"_vendored", b"deps", b"_deps", b"extern", b"_extern"),
    *(
        b"external",
        b"_external",
        b"externals",
        b"third_party",
        b"third-party",
        b"thirdparty",
        b"_third_party",
    ),
    *(b"3rdparty", b"3rd_party", b"3rd-party", b"bundled", b"node_modules"),
}


class Findings(NamedTuple):
    directories: list[bytes]
    repositories: list[bytes]
    holders: list[bytes]  # vendor directories with nothing in them but repositories


def discover(project: Project) -> Findings:
    files, repositories = _in_git(project) if project.repository else _on_disk(project)
    environments = tuple(name.removesuffix(b"pyvenv.cfg") for name in files if name.endswith(b"/pyvenv.cfg"))
    parents = {name.rpartition(b"/")[0] for name in files if not (is_litter(name) or name.startswith(environments))}
    directories = {found for parent in parents if (found := _vendor_directory(parent))}
    holders = set()
    for repository in repositories:
        parent = repository.rpartition(b"/")[0]
        if parent and _vendor_directory(parent) == parent and parent not in directories:
            holders.add(parent)
    # A holder's other children, with repositories deeper down, would have no entry.
    holders = {
        holder
        for holder in holders
        if all(each.rpartition(b"/")[0] == holder for each in repositories if each.startswith(holder + b"/"))
    }
    return Findings(sorted(directories), sorted(repositories), sorted(holders))


def _vendor_directory(directory: bytes) -> bytes | None:
    """The outermost directory on this path with a vendor's name."""
    return next(
        (each for each in ancestors(directory + b"/") if each.rpartition(b"/")[2].lower() in VENDOR_NAMES),
        None,
    )


def _in_git(project: Project) -> tuple[list[bytes], list[bytes]]:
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
    return files + [
        name for name in untracked if not name.endswith(b"/") and b"node_modules/" not in name
    ], repositories


def _on_disk(project: Project) -> tuple[list[bytes], list[bytes]]:
    repositories = []

    def enter(directory: bytes) -> bool:
        if is_git_metadata(directory) or directory.endswith(b"node_modules"):
            return False
        if os.path.lexists(project.on_disk(directory) + b"/.git"):
            repositories.append(directory)
            return False
        return True

    return list(walk(project.root, enter)), repositories
