"""Finds what a project has vendored, for `init`."""

from __future__ import annotations

import os
import posixpath
import re
from contextlib import suppress
from functools import cache, partial
from typing import NamedTuple

from ..core.directories import outermost_finder
from ..core.limits import naming
from ..core.listing import SUBMODULE, UNKNOWN_FILE
from ..core.names import join
from ..files.disk import read_whole, walk
from ..files.litter import is_git_metadata, is_litter
from ..git.trees import pathspecs, span_below
from ..lockfile.copies import owner_finder
from ..manifests import dist_info, go, requirements, subtree
from ..manifests.model import Directory, Unreadable, text_from
from ..manifests.receipts import CHECKSUMS, GITREPO
from ..manifests.survey import is_fixture, survey
from ..manifests.vendoring import settings_in
from ..project.contents import contents_of
from ..project.location import Project
from ..project.worktree import WorkTree

_VENDOR_NAME = rb"(?i)_?(vendor(s|ed)?|deps|extern(als?)?|(third|3rd)[-_]?party|bundled)|node_modules"

# A folder with only these is about vendored code, and holds none: a wheel's licences, patches, a tool's settings.
_ABOUT_VENDORING = rb"\.dist-info/|\.(patch|diff)$|/(pyproject\.toml|poetry\.lock|uv\.lock)$"


class Findings(NamedTuple):
    directories: list[bytes]
    repositories: list[bytes]
    holders: list[bytes]  # vendor directories with nothing in them but repositories
    fixtures: list[bytes]  # what looks vendored, but is test data
    files: list[bytes]  # all the project's


def discover(project: Project) -> Findings:
    files, repositories = _in_git(project) if project.repository else _on_disk(project)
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

    libraries, holders, suspects = set(), set(), set()
    with contents_of(project) as contents:
        for parent, _, name in (file.rpartition(b"/") for file in files):
            if name in (GITREPO, CHECKSUMS):
                libraries.add(parent)
            elif name in (b"modules.txt", b"vendor.txt", b"vendored.txt"):
                suspects.add(parent)
            elif name == b"METADATA" and parent.endswith(b".dist-info"):
                suspects.add(posixpath.dirname(parent))
            elif name == b"pyproject.toml":
                with suppress(Unreadable), naming(join(parent, name)):
                    settings = settings_in(parent, text_from(contents.at(join(parent, name)) or b""))
                    holders |= (
                        {settings.destination} if settings.destination and names_in(settings.destination) else set()
                    )
        for suspect in filter(None, suspects):
            listing = dict.fromkeys(names_in(suspect), UNKNOWN_FILE)
            found = survey(Directory(contents, suspect, listing, []), (go, dist_info, requirements))
            owner = owner_finder({key: library.paths for key, library in found.items()})
            if 2 * sum(owner(name) is not None for name in listing) > len(listing):  # else it is mostly our own
                holders.add(suspect)
    for path, imported in subtree.imports(project).items():
        if subtree.is_current(project, imported, WorkTree(project, [path]).recorded(path)):
            libraries.add(path)
    # A directory with nothing but libraries in it is locked whole, so that a new one is noticed.
    for parent in {posixpath.dirname(library) for library in libraries}:
        if all(join(parent, name.partition(b"/")[0]) in libraries for name in names_in(parent)):
            holders.add(parent)
    return (holders | libraries) - {b""}


def _has_vendor_name(directory: bytes) -> bool:
    return bool(re.fullmatch(_VENDOR_NAME, directory.rpartition(b"/")[2]))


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
    is_bundled = cache(partial(_bundles_node_modules, project))
    for name in untracked:
        home, installed, _ = name.partition(b"node_modules/")
        if not name.endswith(b"/") and (not installed or is_bundled(home)):
            files.append(name)
    return files, repositories


def _bundles_node_modules(project: Project, home: bytes) -> bool:
    """Where git does not track node_modules it is a mere installation, unless the package ships it."""
    manifest = read_whole(os.path.join(project.on_disk(home), b"package.json")) or b""
    return bool(re.search(rb'"bundled?Dependencies"\s*:\s*(true|\[\s*")', manifest))


def _on_disk(project: Project) -> tuple[list[bytes], list[bytes]]:
    repositories = []

    def enter(directory: bytes) -> bool:
        home, installed, _ = directory.partition(b"node_modules")
        if is_git_metadata(directory) or (installed and not _bundles_node_modules(project, home)):
            return False
        if os.path.lexists(project.on_disk(directory) + b"/.git"):
            repositories.append(directory)
            return False
        return True

    return list(walk(project.root, enter)), repositories
