"""The command that bumps one installed package, and leaves its namesakes as they are."""

from __future__ import annotations

import posixpath
import re

from ...core.listing import SYMLINK, mode_of
from ...core.names import display, join, to_bytes, to_text
from ...ecosystem_base.bumps import Bump
from ...ecosystem_base.model import field, json_table
from ...errors import SwhidError
from .folders import MODULES, Folder
from .installed import Installation, installations
from .locks import LOCKS
from .node_modules import packages_in
from .records import name_within
from .specs import NAME, Dependency, dependencies_in

Step = tuple[str, ...]
_SAVE_AS = {"devDependencies": ("--save-dev",), "optionalDependencies": ("--save-optional",)}


def commands(bump: Bump) -> list[str]:
    path = bump.copy.root
    installation = next((each for each in installations(bump.directory) if path in each.packages), None)
    if installation and (carrier := installation.carriers.get(path)):
        raise SwhidError(
            f"{display(path)} comes in the tarball of {display(installation.packages[carrier].identity.label)}, "
            "so it changes only with that; update that instead:"
        ).then_run(bump.commands.ours("update", names=[bump.commands.here(carrier)]))
    folder = Folder.at(path)
    if folder is None or not _is_from_the_registry(bump, installation):  # npm would take the registry's namesake
        return []
    if not re.fullmatch(NAME, to_text(folder.name), re.ASCII):
        raise SwhidError(f"{display(path)} has no name that npm could install; check the lock")
    if folder.is_pnpms or bump.directory.has(b".modules.yaml"):
        return [bump.run_in(folder.home, *_with_pnpm(bump, folder, installation))]
    return [bump.run_in(folder.home, *_with_npm(bump, folder, installation))]


def _is_from_the_registry(bump: Bump, installation: Installation | None) -> bool:
    """An older lock may have given a package URL to one that is not."""
    now = [each for each in installation.libraries() if each.key == bump.copy.key] if installation else []
    return (bump.copy.identity.purl or "").startswith("pkg:npm/") and all(each.purl for each in now)


def _with_npm(bump: Bump, folder: Folder, installation: Installation | None) -> list[Step]:
    name, install = to_text(folder.name), ("npm", "install", "--ignore-scripts")
    if folder.outer is None:
        if installation and (wanted := installation.records.dependencies.get(name)):
            return [(*install, *_saved(bump, wanted))]
        if members := _workspaces_wanting(bump, folder):
            return [(*install, f"--workspace={path}", *_saved(bump, each)) for path, each in members.items()]
        if not (installation and any(name in each.needs for each in installation.packages.values())):
            return [(*install, *_saved(bump, Dependency(name, "")))]
    if bump.to is None:
        return [("npm", "update", "--ignore-scripts", name)]
    # `npm install NAME` would add a dependency to the project, and leave this copy to those that need it.
    route = "".join(f"[{to_text(each.name)}]" for each in reversed(list(folder.outwards())))
    return [("npm", "pkg", "set", f"overrides{route}={_spec(bump, name)}"), install]


def _workspaces_wanting(bump: Bump, folder: Folder) -> dict[str, Dependency]:
    locks = (bump.directory.parsed(name_within(bump.directory, join(folder.home, name)), json_table) for name in LOCKS)
    packages = packages_in(next(filter(None, locks), {}))
    members = {path: dependencies_in(field(each, dict)) for path, each in packages.items()}
    return {
        path: wanted
        for path, needs in members.items()
        if path and not re.search(r"^\.\./|node_modules/", path) and (wanted := needs.get(to_text(folder.name)))
        if f"{path}/node_modules/{wanted.name}" not in packages
    }


def _with_pnpm(bump: Bump, folder: Folder, installation: Installation | None) -> list[Step]:
    direct = installation.records.dependencies.values() if installation else ()
    if wanted := [each for each in direct if _leads_to(bump, folder, each.name)]:
        return [("pnpm", "add", "--ignore-scripts", *_saved(bump, each)) for each in wanted]
    identity = bump.copy.identity
    if bump.to is None:
        return [("pnpm", "update", "--recursive", "--ignore-scripts", identity.name)]
    override = f"pnpm[overrides][{identity.name}@{identity.version}]={bump.to}"
    return [("npm", "pkg", "set", override), ("pnpm", "install", "--ignore-scripts", "--no-frozen-lockfile")]


def _leads_to(bump: Bump, folder: Folder, name: str) -> bool:
    if not re.fullmatch(NAME, name, re.ASCII):
        return False
    link = join(folder.home, join(MODULES, to_bytes(name)))
    node = bump.directory.files.get(name_within(bump.directory, link), b"")
    target = bump.directory.contents.of(link, node) if mode_of(node) == SYMLINK else None
    return folder.path == (posixpath.normpath(join(posixpath.dirname(link), target)) if target else link)


def _saved(bump: Bump, wanted: Dependency) -> Step:
    return (*_SAVE_AS.get(wanted.group, ()), f"{wanted.name}@{_spec(bump, wanted.name)}")


def _spec(bump: Bump, folder_name: str) -> str:
    name, version = bump.copy.identity.name, bump.to or "latest"
    return version if name == folder_name else f"npm:{name}@{version}"
