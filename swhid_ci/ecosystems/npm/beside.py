"""What a bump makes npm or pnpm write outside any package."""

from __future__ import annotations

import posixpath
from collections.abc import Iterable, Iterator
from contextlib import suppress

from ...core.limits import PastLimit
from ...core.listing import FILE, SYMLINK, Node, mode_of
from ...core.names import join, to_text
from ...manifests.model import Unreadable, text_from
from . import pnpm
from .folders import Folder
from .links import Tree, followed, is_in_bin, links_to, package_behind
from .packages import MANIFEST, package_of

_STATE_FILES = (b".pnpm-workspace-state.json", b".pnpm-workspace-state-v1.json")  # spare pnpm a needless run
# When pnpm ran, and what it did then. Its settings are in the same file, and must stay.
_OF_ONE_RUN = {"prunedAt", "packageManager", "hoistedDependencies", "hoistedLocations"}
_OF_ONE_RUN |= {"skipped", "pendingBuilds", "ignoredBuilds"}


def files_due(tree: Tree, other: Tree) -> set[tuple[bytes, Node]]:
    """For the packages in `tree` whose manifest differs in `other`. Each of those is judged itself."""
    if not (bumped := _bumped(tree, other)):
        return set()
    due = {link for package in bumped for link in links_to(package, tree)}
    stores = {package.store_name for package in bumped} - {None}
    for path in _changed(tree, other):
        if (node := tree.node(path)) and _follows(path, node, bumped, stores, tree, other):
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


def _follows(path: bytes, node: Node, bumped: set[Folder], stores: set[bytes | None], tree: Tree, other: Tree) -> bool:
    if is_in_bin(path):
        return package_behind(path, node, tree.read(path), tree) in bumped
    if mode_of(node) == SYMLINK:
        link, package = Folder.at(path), Folder.at(followed(path, tree))
        is_affected = package in bumped or (link is not None and link.store_name in stores)
        return package is not None and is_affected and package.name in _names_for(path, link, tree, other)
    return mode_of(node) == FILE and _is_pnpms_record(path, tree, other)


def _names_for(path: bytes, link: Folder | None, tree: Tree, other: Tree) -> Iterator[bytes]:
    """The packages that a link of pnpm's may lead to: as before, else by its name, or by its owner's alias."""
    if mode_of(other.node(path) or b"") == SYMLINK and (before := Folder.at(followed(path, other))):
        yield before.name
        return
    if link is None or link.store_name is None:
        yield path.rpartition(b"node_modules/")[2]
        return
    modules, owner = path.removesuffix(link.name), link.store_name[:1] + link.store_name[1:].partition(b"@")[0]
    with suppress(Unreadable, PastLimit):
        needs = package_of(text_from(tree.read(modules + join(owner.replace(b"+", b"/"), MANIFEST)))).needs
        if (wanted := needs.get(to_text(link.name))) and wanted.package:
            yield wanted.package.encode()


def _is_pnpms_record(path: bytes, tree: Tree, other: Tree) -> bool:
    home, _, name = (b"/" + path).partition(b"/node_modules/")
    if name == pnpm.INSTALLED_LOCK:  # a copy of the project's own, which is read like its other files
        return tree.read(path) == tree.contents.at(join(home[1:], pnpm.LOCK))
    if name not in (pnpm.SETTINGS, *_STATE_FILES):
        return False
    with suppress(Unreadable, PastLimit):
        ours, theirs = (pnpm.yaml_in(text_from(side.read(path))) for side in (tree, other))
        settings = {"settings", "pnpmfiles"} if name in _STATE_FILES else (ours | theirs).keys() - _OF_ONE_RUN
        return all(ours.get(key) == theirs.get(key) for key in settings)
    return False
