"""What a bump makes npm or pnpm write outside any package."""

from __future__ import annotations

import posixpath
from collections.abc import Iterable
from contextlib import suppress
from functools import cache

from ...core.limits import LimitExceeded
from ...core.listing import FILE, SYMLINK, Node, mode_of
from ...core.names import join
from ...ecosystem_base.model import Unreadable, text_from
from . import pnpm
from .folders import Folder
from .links import Tree, is_in_bin, links_to, package_behind
from .packages import MANIFEST
from .pnpm_links import Links

_STATE_FILES = (b".pnpm-workspace-state.json", b".pnpm-workspace-state-v1.json")  # spare pnpm a needless run
# When and where pnpm ran, and what it did then. Its settings are in the same file, and must stay.
_OF_ONE_RUN = {"prunedAt", "packageManager", "hoistedDependencies", "hoistedLocations"}
_OF_ONE_RUN |= {"skipped", "pendingBuilds", "ignoredBuilds", "storeDir"}


def files_due(tree: Tree, other: Tree) -> set[tuple[bytes, Node]]:
    """For the packages in `tree` whose manifest differs in `other`. Each of those is judged itself."""
    if not (bumped := _bumped(tree, other)):
        return set()
    due = {link for package in bumped for link in links_to(package, tree)}
    bump = _Bump(tree, other, bumped)
    for path in _changed(tree, other):
        if (node := tree.node(path)) and bump.brings(path, node):
            due.add((path, node))
    return {(path.removeprefix(tree.entry).lstrip(b"/"), node) for path, node in due}


def _changed(tree: Tree, other: Tree) -> list[bytes]:
    return [join(tree.entry, name) for name, node in tree.files.items() if other.files.get(name) != node]


def _packages(paths: Iterable[bytes]) -> set[Folder]:
    folders = (Folder.at(posixpath.dirname(path)) for path in paths if posixpath.basename(path) == MANIFEST)
    return set(filter(None, folders))


def _bumped(tree: Tree, other: Tree) -> set[Folder]:
    """pnpm keeps the folder of the old version for some days, so that one shows only by its successor."""
    ours, theirs = _packages(_changed(tree, other)), _packages(_changed(other, tree))
    names = {each.name for each in theirs if each.is_pnpms} - {each.name for each in ours}
    everything = _packages(join(tree.entry, name) for name in tree.files) if names else set()
    return ours | {each for each in everything if each.is_pnpms and each.name in names}


class _Bump:
    def __init__(self, tree: Tree, other: Tree, bumped: set[Folder]) -> None:
        self._tree, self._other, self._bumped = tree, other, bumped
        self._stores = {package.store_name for package in bumped} - {None}
        self._links = cache(lambda home: (Links(tree, home), Links(other, home)))

    def brings(self, path: bytes, node: Node) -> bool:
        if is_in_bin(path):
            return self._brings_command(path)
        if mode_of(node) == SYMLINK:
            return self._brings_link(path)
        return mode_of(node) == FILE and _is_pnpms_record(path, self._tree, self._other)

    def _brings_command(self, path: bytes) -> bool:
        """pnpm writes every script anew, with the path at which the project now lies."""
        ours, theirs = (_package_started_by(path, side) for side in (self._tree, self._other))
        return ours is not None and (ours in self._bumped or ours == theirs)

    def _brings_link(self, path: bytes) -> bool:
        ours, theirs = self._links(_home_of(path))
        if (target := ours.target_of(path)) is None:
            return False
        link, before = Folder.at(path), theirs.target_of(path)
        is_affected = target in self._bumped or (link is not None and link.store_name in self._stores)
        goes_with_its_package = before is None and not theirs.installs(ours.release_at(target))
        return (
            (is_affected or goes_with_its_package)
            and target.name == (before.name if before else ours.name_wanted_at(path))
            and ours.is_as_locked(path, target)
        )


def _package_started_by(path: bytes, tree: Tree) -> Folder | None:
    node = tree.node(path)
    return package_behind(path, node, tree.read(path), tree) if node else None


def _home_of(path: bytes) -> bytes:
    return (b"/" + path).partition(b"/node_modules/")[0][1:]


def _is_pnpms_record(path: bytes, tree: Tree, other: Tree) -> bool:
    home = _home_of(path)
    name = path.removeprefix(join(home, b"node_modules/"))
    if name == pnpm.INSTALLED_LOCK:  # a copy of the project's own, which is read like its other files
        return tree.read(path) == tree.contents.at(join(home, pnpm.LOCK))
    if name not in (pnpm.SETTINGS, *_STATE_FILES):
        return False
    with suppress(Unreadable, LimitExceeded):
        ours, theirs = (pnpm.yaml_in(text_from(side.read(path))) for side in (tree, other))
        settings = {"settings", "pnpmfiles"} if name in _STATE_FILES else (ours | theirs).keys() - _OF_ONE_RUN
        return all(ours.get(key) == theirs.get(key) for key in settings)
    return False
