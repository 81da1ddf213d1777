"""Finds what a project has vendored, for `init`."""

from __future__ import annotations

import os
import posixpath
import re
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from ..core.directories import outermost_finder
from ..core.ecosystems import METADATA_FOLDERS
from ..core.listing import SUBMODULE, UNKNOWN_FILE
from ..core.names import join
from ..files.disk import walk
from ..files.litter import is_git_metadata, is_litter
from ..git.trees import pathspecs, span_below
from ..manifests.ecosystem import ecosystems
from ..manifests.fixtures import is_fixture
from ..manifests.model import Directory
from ..project.contents import Contents, contents_of
from ..project.location import Project
from ..project.worktree import WorkTree

_VENDOR_NAME = rb"(?i)_?(vendor(s|ed)?|deps|extern(als?)?|(third|3rd)[-_]?party|bundled)"

# A folder with only these is about vendored code, and holds none: a wheel's licences, patches, a tool's settings.
_ABOUT_VENDORING = (
    rb"\.(patch|diff)$|/(pyproject\.toml|poetry\.lock|uv\.lock)$|"
    + "|".join(re.escape(f"{each}/") for each in METADATA_FOLDERS).encode()
)


class Findings(NamedTuple):
    directories: list[bytes]
    repositories: list[bytes]
    holders: list[bytes]  # vendor directories with nothing in them but repositories
    fixtures: list[bytes]  # what looks vendored, but is test data
    files: list[bytes]  # all the project's


def discover(project: Project) -> Findings:
    with contents_of(project) as contents:
        is_installed = _installation_test(contents)
        files, repositories = (_in_git if project.repository else _on_disk)(project, is_installed)
    environments = tuple(name.removesuffix(b"pyvenv.cfg") for name in files if name.endswith(b"/pyvenv.cfg"))
    files = sorted(name for name in files if not (is_litter(name) or name.startswith(environments)))
    vendor_directory = outermost_finder(_has_vendor_name)
    parents = {name.rpartition(b"/")[0] for name in files if not re.search(_ABOUT_VENDORING, name)}
    directories = {found for parent in parents if (found := vendor_directory(parent + b"/"))}
    directories = _outermost(directories | _told_by_manifests(project, files))
    fixtures = set(filter(is_fixture, directories))
    directories -= fixtures
    repositories.sort()
    holders = set()
    for repository in repositories:
        parent = repository.rpartition(b"/")[0]
        if parent and vendor_directory(parent + b"/") == parent and parent not in directories:
            holders.add(parent)
    # A holder's other children, with repositories deeper down, would have no entry.
    holders = {
        holder
        for holder in holders
        if all(each.rpartition(b"/")[0] == holder for each in repositories[span_below(repositories, holder)[0]])
    }
    return Findings(sorted(directories), repositories, sorted(holders), sorted(fixtures), files)


def _outermost(directories: set[bytes]) -> set[bytes]:
    outer = outermost_finder(directories.__contains__)
    return {each for each in directories if each and outer(each) is None}


def _told_by_manifests(project: Project, files: list[bytes]) -> set[bytes]:
    """Directories with no telling name. `files` is sorted."""

    def names_in(directory: bytes) -> list[bytes]:
        span, cut = span_below(files, directory)
        return [name[cut:] for name in files[span]]

    with contents_of(project) as contents:
        whole = Directory(contents, b"", dict.fromkeys(files, UNKNOWN_FILE), [])
        places = [place for ecosystem in ecosystems() for place in ecosystem.places(whole)]
    libraries = {place.path for place in places if place.is_one_library}
    holders = {place.path for place in places if not place.is_one_library}
    # A directory with nothing but libraries in it is locked whole, so that a new one is noticed.
    for parent in {posixpath.dirname(library) for library in libraries}:
        if all(join(parent, name.partition(b"/")[0]) in libraries for name in names_in(parent)):
            holders.add(parent)
    return (holders | libraries) - {b""}


def _has_vendor_name(directory: bytes) -> bool:
    return bool(re.fullmatch(_VENDOR_NAME, directory.rpartition(b"/")[2]))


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
    installers = {each.installs_into: each for each in ecosystems() if each.installs_into}

    @cache
    def is_installation(directory: bytes) -> bool:
        home, _, name = directory.rpartition(b"/")
        return name in installers and not installers[name].ships_its_installation(contents, home)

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
