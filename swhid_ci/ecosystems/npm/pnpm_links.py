"""The links by which pnpm gives a project, and each of its packages, what it needs."""

from __future__ import annotations

import re
from collections import defaultdict
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

from ...core.limits import LimitExceeded
from ...core.listing import SYMLINK, mode_of
from ...core.names import join, to_text
from ...ecosystem_base.model import Unreadable, field, text_from
from . import pnpm
from .folders import MODULES, Folder
from .links import Tree, followed
from .packages import MANIFEST, Package, package_of
from .specs import VERSION

_KINDS = ("dependencies", "devDependencies", "optionalDependencies")
_THE_PROJECT = "."


class _Lock(NamedTuple):
    """Releases are spelled name@version."""

    releases: set[str]
    versions: dict[tuple[str, str], set[str]]  # a release or the project, and a name that it requires → what it gets


class Links:
    """Those of one project's `node_modules`, on one side."""

    def __init__(self, tree: Tree, home: bytes) -> None:
        self._tree, self._home = tree, home

    def target_of(self, path: bytes) -> Folder | None:
        """None unless it is a link to a package that is locked with it."""
        if mode_of(self._tree.node(path) or b"") != SYMLINK:
            return None
        target = Folder.at(followed(path, self._tree))
        return target if target and self._package_at(target.path) else None

    def release_at(self, folder: Folder) -> str:
        return _release(self._package_at(folder.path))

    def installs(self, release: str) -> bool:
        """By its lock, as pnpm leaves the folder of a package that it has dropped."""
        return release in self._lock.releases

    def is_as_locked(self, path: bytes, target: Folder) -> bool:
        """A link that the lock does not list is hoisted, and may lead to any of the lock's versions."""
        package, name = self._package_at(target.path), path.rpartition(b"node_modules/")[2]
        if package is None or not self.installs(_release(package)):
            return False
        owner = self._owner_of(path)
        is_the_projects = path == join(self._home, join(MODULES, name))
        versions = self._lock.versions.get((_THE_PROJECT if is_the_projects else _release(owner), to_text(name)))
        return package.identity.version in versions if versions else owner is None

    def name_wanted_at(self, path: bytes) -> bytes | None:
        """The link's own, or the one that its owner has an alias for. None for what the owner takes from elsewhere."""
        name, owner = path.rpartition(b"node_modules/")[2], self._owner_of(path)
        if owner is None or (wanted := owner.needs.get(to_text(name))) is None:
            return name
        return wanted.package.encode() if wanted.package else None

    def _owner_of(self, path: bytes) -> Package | None:
        """The package beside which a link lies in `.pnpm`."""
        if (link := Folder.at(path)) is None or link.store_name is None:
            return None
        name = link.store_name[:1] + link.store_name[1:].partition(b"@")[0]
        return self._package_at(path.removesuffix(link.name) + name.replace(b"+", b"/"))

    def _package_at(self, folder: bytes) -> Package | None:
        with suppress(Unreadable, LimitExceeded):
            if self._tree.node(manifest := join(folder, MANIFEST)):
                return package_of(text_from(self._tree.read(manifest)))
        return None

    @cached_property
    def _lock(self) -> _Lock:
        path = join(self._home, join(MODULES, pnpm.INSTALLED_LOCK))
        with suppress(Unreadable, LimitExceeded):
            if self._tree.node(path):
                return _lock_in(text_from(self._tree.read(path)))
        return _Lock(set(), {})


def _release(package: Package | None) -> str:
    return f"{package.identity.name}@{package.identity.version}" if package else ""


def _lock_in(text: str) -> _Lock:
    """Since version 9, what a package needs is under `snapshots`."""
    lock = pnpm.yaml_in(text)
    packages = field(lock, dict, "snapshots") or field(lock, dict, "packages")
    owners = [(release, table) for key, table in packages.items() if (release := pnpm.release_in(key))]
    versions = defaultdict(set)
    for owner, table in [(_THE_PROJECT, field(lock, dict, "importers", _THE_PROJECT) or lock), *owners]:
        for name, version in _needs_in(table).items():
            versions[owner, name].add(version)
    return _Lock({release for release, _ in owners}, versions)


def _needs_in(table: Any) -> dict[str, str]:
    needs = {name: said for kind in _KINDS for name, said in field(table, dict, kind).items()}
    return {name: _version_in(field(said, str) or field(said, str, "version")) for name, said in needs.items()}


def _version_in(resolved: str) -> str:
    """An alias has its package's name before the version, and peers follow it."""
    found = re.search(rf"(?:^|[@/])({VERSION})", resolved[:500], re.ASCII)
    return found[1].partition("_")[0] if found else ""
