"""Determines which files npm or pnpm writes outside any package when it updates packages.

`review` accepts these files without manual review. There are three kinds:

- The links and scripts in `.bin` for the updated packages' commands.
- The symbolic links with which pnpm gives the project, and each package, its dependencies.
- The files in which pnpm records its state.

`tree` and `other` are one locked directory (an *entry*) at two revisions, either of which may be the newer. A *node* is
a file's git mode and content id.
"""

from __future__ import annotations

import posixpath
import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, cached_property
from typing import NamedTuple

from ...core.limits import LimitExceeded
from ...core.listing import FILE, SYMLINK, Node, mode_of
from ...core.names import join, to_bytes, to_text
from ...ecosystem_base.model import ManifestError, decode_manifest, field
from . import pnpm
from .bin_links import EntryTree, expected_links, is_in_bin, package_run_by
from .package_json import PACKAGE_JSON, VERSION_PATTERN, Package, parse_package
from .package_paths import NODE_MODULES, PackagePath, project_root_of

# pnpm uses these files to skip an install when nothing has changed. Their settings must stay the same.
_WORKSPACE_STATE_FILES = (b".pnpm-workspace-state.json", b".pnpm-workspace-state-v1.json")
_WORKSPACE_STATE_SETTINGS = {"settings", "pnpmfiles"}
# The keys of `.modules.yaml` that record when and where pnpm ran, and what it did. The other keys are settings.
_PER_RUN_KEYS = {
    *("prunedAt", "packageManager", "hoistedDependencies", "hoistedLocations"),
    *("skipped", "pendingBuilds", "ignoredBuilds", "storeDir"),
}
_DEPENDENCY_GROUPS = ("dependencies", "devDependencies", "optionalDependencies")
_PROJECT = "."  # how pnpm's lockfile refers to the project itself


def expected_files(tree: EntryTree, other: EntryTree) -> set[tuple[bytes, Node]]:
    """Return the files that the installer writes in `tree` because of the packages that differ from `other`.

    Each file is a path within the entry and a node. The packages themselves are checked separately.
    """
    updated = _updated_packages(tree, other)
    if not updated:
        return set()
    files: set[tuple[bytes, Node]] = set()
    for package in updated:
        files.update(expected_links(package, tree))
    update = _Update(tree, other, updated)
    for path in _changed_paths(tree, other):
        node = tree.node(path)
        if node and update.explains(path, node):
            files.add((path, node))
    return {(tree.path_in_entry(path), node) for path, node in files}


def _changed_paths(tree: EntryTree, other: EntryTree) -> list[bytes]:
    """Return the files in `tree` that are different or missing in `other`."""
    return [join(tree.entry, name) for name, node in tree.files.items() if other.files.get(name) != node]


def _packages_of_manifests(paths: Iterable[bytes]) -> set[PackagePath]:
    """Return the packages whose package.json is among these paths."""
    directories = (posixpath.dirname(path) for path in paths if posixpath.basename(path) == PACKAGE_JSON)
    return {package for package in map(PackagePath.parse, directories) if package}


def _updated_packages(tree: EntryTree, other: EntryTree) -> set[PackagePath]:
    """Return the packages in `tree` that have another version in `other`, or that `other` lacks."""
    updated = _packages_of_manifests(_changed_paths(tree, other))
    # pnpm keeps an old version in its store for some days. That version is then the same in both trees, and the only
    # sign of the update is another version in `other`.
    changed_in_other = _packages_of_manifests(_changed_paths(other, tree))
    superseded_names = {package.name for package in changed_in_other if package.is_in_pnpm_store}
    superseded_names -= {package.name for package in updated}
    if superseded_names:
        for package in _packages_of_manifests(join(tree.entry, name) for name in tree.files):
            if package.is_in_pnpm_store and package.name in superseded_names:
                updated.add(package)
    return updated


class _Update:
    """Decides whether an update of some packages accounts for a file in `tree` that differs from `other`."""

    def __init__(self, tree: EntryTree, other: EntryTree, updated: set[PackagePath]) -> None:
        self._tree = tree
        self._other = other
        self._updated = updated
        self._updated_store_names = {package.store_name for package in updated} - {None}
        self._links_by_project = cache(lambda root: (_PnpmLinks(tree, root), _PnpmLinks(other, root)))

    def explains(self, path: bytes, node: Node) -> bool:
        """Return whether the update accounts for a command, a symlink or a package manager's state file."""
        if is_in_bin(path):
            return self._explains_command(path)
        if mode_of(node) == SYMLINK:
            return self._explains_link(path)
        return mode_of(node) == FILE and self._explains_state_file(path)

    def _explains_command(self, path: bytes) -> bool:
        """Return whether a file in `.bin` runs an updated package, or the same package as in the other tree.

        The second case arises because pnpm rewrites every script with the project's current absolute path.
        """
        package = _package_run_at(path, self._tree)
        other_package = _package_run_at(path, self._other)
        return package is not None and (package in self._updated or package == other_package)

    def _explains_link(self, path: bytes) -> bool:
        """Return whether the update affects one of pnpm's links, and the link points to the package that it should."""
        links, other_links = self._links_by_project(project_root_of(path))
        target = links.target(path)
        if target is None:
            return False
        other_target = other_links.target(path)

        link = PackagePath.parse(path)
        belongs_to_updated_package = link is not None and link.store_name in self._updated_store_names
        is_for_added_package = other_target is None and not other_links.is_installed(links.release_id(target))
        if not (target in self._updated or belongs_to_updated_package or is_for_added_package):
            return False
        expected_name = other_target.name if other_target else links.expected_target_name(path)
        return target.name == expected_name and links.matches_lockfile(path, target)

    def _explains_state_file(self, path: bytes) -> bool:
        """Return whether a file is one of pnpm's state files, and has changed only as it does on any install."""
        project_root = project_root_of(path)
        name = path.removeprefix(join(project_root, b"node_modules/"))
        if name == pnpm.INSTALLED_LOCKFILE:
            # It must be a copy of the project's lockfile, which is reviewed like the project's other files.
            return self._tree.read(path) == self._tree.contents.at(join(project_root, pnpm.LOCKFILE))
        if name != pnpm.MODULES_YAML and name not in _WORKSPACE_STATE_FILES:
            return False
        try:
            state = pnpm.parse_yaml(decode_manifest(self._tree.read(path)))
            other_state = pnpm.parse_yaml(decode_manifest(self._other.read(path)))
        except (ManifestError, LimitExceeded):
            return False
        if name in _WORKSPACE_STATE_FILES:
            settings = _WORKSPACE_STATE_SETTINGS
        else:
            settings = (state | other_state).keys() - _PER_RUN_KEYS
        return all(state.get(key) == other_state.get(key) for key in settings)


def _package_run_at(path: bytes, tree: EntryTree) -> PackagePath | None:
    """Return the package whose command the file at `path` runs, or None if there is no valid command there."""
    node = tree.node(path)
    return package_run_by(path, node, tree.read(path), tree) if node else None


# pnpm's links. The project's are at `node_modules/NAME`, and a package's are next to it in its store directory, as in
# `node_modules/.pnpm/debug@4.3.4/node_modules/ms -> ../../ms@2.1.2/node_modules/ms`. That package is the link's owner.


class _DependencyGraph(NamedTuple):
    """The installed releases and their dependencies, according to pnpm's lockfile."""

    release_ids: set[str]
    versions: dict[tuple[str, str], set[str]]  # for a release id or _PROJECT, and the name of one of its dependencies


class _PnpmLinks:
    """The links in one project's `node_modules`, at one revision."""

    def __init__(self, tree: EntryTree, project_root: bytes) -> None:
        self._tree = tree
        self._node_modules = join(project_root, NODE_MODULES)

    def target(self, path: bytes) -> PackagePath | None:
        """Return the package that a link points to, or None unless `path` is a link to a package in the same entry."""
        if not self._tree.is_symlink(path):
            return None
        target = PackagePath.parse(self._tree.resolve_link(path))
        if target is None or self._read_package(target.path) is None:
            return None
        return target

    def release_id(self, package: PackagePath) -> str:
        """Return `name@version` for an installed package, or an empty string if it is unknown."""
        return _release_id(self._read_package(package.path))

    def is_installed(self, release_id: str) -> bool:
        """Return whether the lockfile has a release. The store is no guide, because pnpm leaves old packages in it."""
        return release_id in self._graph.release_ids

    def matches_lockfile(self, link: bytes, target: PackagePath) -> bool:
        """Return whether a link points to a version that the lockfile specifies for it."""
        package = self._read_package(target.path)
        if package is None or not self.is_installed(_release_id(package)):
            return False
        name = _link_name(link)
        owner = self._owner(link)
        dependent = _PROJECT if link == join(self._node_modules, name) else _release_id(owner)
        versions = self._graph.versions.get((dependent, to_text(name)))
        if versions:
            return package.identity.version in versions
        # A link that the lockfile does not list must be a hoisted one, which may point to any installed version.
        return owner is None

    def expected_target_name(self, link: bytes) -> bytes | None:
        """Return the name of the package that a link should point to. It is the link's name, except for an alias.

        Return None if the link's owner takes this dependency from somewhere other than the registry.
        """
        name = _link_name(link)
        owner = self._owner(link)
        dependency = owner.dependencies.get(to_text(name)) if owner else None
        if dependency is None:
            return name
        return dependency.registry_name.encode() if dependency.registry_name else None

    def _owner(self, link: bytes) -> Package | None:
        """Return the package in whose store directory a link is, or None if it is in no store directory."""
        location = PackagePath.parse(link)
        if location is None or location.store_name is None:
            return None
        # The directory of `@babel/core` is named `@babel+core@VERSION`.
        owner_name = pnpm.name_before_version(to_text(location.store_name)).replace("+", "/")
        return self._read_package(link.removesuffix(location.name) + to_bytes(owner_name))

    def _read_package(self, path: bytes) -> Package | None:
        manifest = join(path, PACKAGE_JSON)
        with suppress(ManifestError, LimitExceeded):
            if self._tree.node(manifest):
                return parse_package(decode_manifest(self._tree.read(manifest)))
        return None

    @cached_property
    def _graph(self) -> _DependencyGraph:
        lockfile = join(self._node_modules, pnpm.INSTALLED_LOCKFILE)
        with suppress(ManifestError, LimitExceeded):
            if self._tree.node(lockfile):
                return _parse_dependency_graph(decode_manifest(self._tree.read(lockfile)))
        return _DependencyGraph(set(), {})


def _link_name(link: bytes) -> bytes:
    """Return the name, including any scope, by which a link is required."""
    return link.rpartition(b"node_modules/")[2]


def _release_id(package: Package | None) -> str:
    return pnpm.release_id(package.identity) if package else ""


def _parse_dependency_graph(text: str) -> _DependencyGraph:
    """Return the releases in a pnpm lockfile, and the versions that each of them and the project depend on."""
    lockfile = pnpm.parse_yaml(text)
    # Since lockfile version 9, dependencies are under `snapshots`. Older lockfiles may have no `importers`.
    packages = field(lockfile, dict, "snapshots") or field(lockfile, dict, "packages")
    dependents = [(_PROJECT, field(lockfile, dict, "importers", _PROJECT) or lockfile)]
    release_ids = set()
    for key, table in packages.items():
        release_id = pnpm.release_id_from_key(key)
        if release_id:
            release_ids.add(release_id)
            dependents.append((release_id, table))

    versions = defaultdict(set)  # a release is listed once for each combination of peer dependencies
    for dependent, table in dependents:
        for name, version in _dependency_versions(table).items():
            versions[dependent, name].add(version)
    return _DependencyGraph(release_ids, versions)


def _dependency_versions(table: object) -> dict[str, str]:
    """Return the version of each dependency in a lockfile's table, by name. It is empty for a path or a URL."""
    versions = {}
    for group in _DEPENDENCY_GROUPS:
        for name, value in field(table, dict, group).items():
            # An alias has a name before the version, and peer dependencies may follow: `ms@2.1.3(peer@1.0.0)`.
            resolved = field(value, str) or field(value, str, "version")
            match = re.search(rf"(?:^|[@/])({VERSION_PATTERN})", resolved[: pnpm.MAX_SPEC_LENGTH], re.ASCII)
            versions[name] = match[1].partition("_")[0] if match else ""
    return versions
