"""Builds the npm or pnpm commands that update one installed package.

A project can have several copies of a package at different versions, and the commands should change only one of them.
A direct dependency is installed again. An indirect dependency is moved to a given version with an override.

`swhid-ci update` prints the commands for the user to run. A `Bump` holds the vendored library (`copy`) and the version
that the user asked for (`to`).
"""

from __future__ import annotations

import posixpath
import re

from ...core.listing import SYMLINK, mode_of
from ...core.names import display, join, to_bytes, to_text
from ...ecosystem_base.bumps import Bump
from ...ecosystem_base.model import field, json_table
from ...errors import SwhidError
from . import pnpm
from .installed import Installation, installations
from .node_modules import packages_table
from .package_json import Dependency, is_valid_name, package_dependencies
from .package_lock import LOCKFILE_NAMES
from .package_paths import NODE_MODULES, PackagePath
from .project_manifests import relative_name

Command = tuple[str, ...]
_NPM_INSTALL = ("npm", "install", "--ignore-scripts")
_SAVE_OPTIONS = {"devDependencies": ("--save-dev",), "optionalDependencies": ("--save-optional",)}


def commands_for_update(bump: Bump) -> list[str]:
    """Return the shell commands that update a package, or none if it is not from the registry.

    Raise SwhidError for a bundled package, which can only be updated along with the package that bundles it.
    """
    path = bump.copy.root
    installation = _find_installation(bump)
    if installation and path in installation.carriers:
        carrier = installation.carriers[path]
        raise SwhidError(
            f"{display(path)} is bundled in {display(installation.packages[carrier].identity.label)}, "
            "and cannot be updated separately. Update that package instead:"
        ).then_run(bump.commands.swhid_ci("update", names=[bump.commands.path_argument(carrier)]))

    package = PackagePath.parse(path)
    if package is None or not _is_from_registry(bump, installation):
        return []  # npm would install an unrelated package that has the same name in the registry
    if not is_valid_name(to_text(package.name)):
        raise SwhidError(f"{display(path)} does not have a valid npm package name; check its path in the lock")
    if package.is_in_pnpm_store or bump.directory.has(pnpm.MODULES_YAML):
        commands = _pnpm_commands(bump, package, installation)
    else:
        commands = _npm_commands(bump, package, installation)
    return [bump.run_in(package.project_root, *commands)]


def _find_installation(bump: Bump) -> Installation | None:
    """Return the installation that has the package, or None if the package's manifest cannot be read."""
    for installation in installations(bump.directory):
        if bump.copy.root in installation.packages:
            return installation
    return None


def _is_from_registry(bump: Bump, installation: Installation | None) -> bool:
    """Return whether both the lock and the manifests show that the package is from the registry.

    The lock alone is not enough, because an older lock may have a package URL for a package from elsewhere.
    """
    libraries = list(installation.libraries()) if installation else []
    if not (bump.copy.identity.purl or "").startswith("pkg:npm/"):
        return False
    return all(library.purl for library in libraries if library.key == bump.copy.key)


def _npm_commands(bump: Bump, package: PackagePath, installation: Installation | None) -> list[Command]:
    """Return the commands that update a package with npm."""
    name = to_text(package.name)
    if package.parent is None:
        commands = _npm_install_commands(bump, package, installation)
        if commands:
            return commands
    # This is an indirect dependency. `npm install NAME` would add a direct one, and leave this copy as it is.
    if bump.to is None:
        return [("npm", "update", "--ignore-scripts", name)]
    outermost_first = reversed(list(package.self_and_parents()))
    selector = "".join(f"[{to_text(level.name)}]" for level in outermost_first)  # as in `[debug][ms]`
    return [("npm", "pkg", "set", f"overrides{selector}={_version_spec(bump, name)}"), _NPM_INSTALL]


def _npm_install_commands(bump: Bump, package: PackagePath, installation: Installation | None) -> list[Command]:
    """Return the commands that install a top-level package again, or none if only other packages depend on it."""
    name = to_text(package.name)
    if installation and name in installation.manifests.dependencies:
        return [(*_NPM_INSTALL, *_install_arguments(bump, installation.manifests.dependencies[name]))]
    workspaces = _dependent_workspaces(bump, package)
    if workspaces:
        return [
            (*_NPM_INSTALL, f"--workspace={path}", *_install_arguments(bump, dependency))
            for path, dependency in workspaces.items()
        ]
    if installation and any(name in other.dependencies for other in installation.packages.values()):
        return []
    return [(*_NPM_INSTALL, *_install_arguments(bump, Dependency(name, "")))]


def _dependent_workspaces(bump: Bump, package: PackagePath) -> dict[str, Dependency]:
    """Return the workspaces that use a top-level package, by path, each with its dependency on the package."""
    lockfile = None
    for file_name in LOCKFILE_NAMES:
        name = relative_name(bump.directory, join(package.project_root, file_name))
        lockfile = bump.directory.parsed(name, json_table)
        if lockfile:
            break
    packages = packages_table(lockfile or {})

    workspaces = {}
    for path, table in packages.items():
        # The lockfile also lists the project itself, under "", its installed packages, and links outside it.
        if not path or re.search(r"^\.\./|node_modules/", path):
            continue
        dependency = package_dependencies(field(table, dict)).get(to_text(package.name))
        if dependency and f"{path}/node_modules/{dependency.name}" not in packages:  # otherwise it has its own copy
            workspaces[path] = dependency
    return workspaces


def _pnpm_commands(bump: Bump, package: PackagePath, installation: Installation | None) -> list[Command]:
    """Return the commands that update a package with pnpm."""
    dependencies = installation.manifests.dependencies.values() if installation else ()
    direct = [dependency for dependency in dependencies if _resolves_to(bump, dependency.name, package)]
    if direct:
        return [("pnpm", "add", "--ignore-scripts", *_install_arguments(bump, dependency)) for dependency in direct]
    identity = bump.copy.identity
    if bump.to is None:
        return [("pnpm", "update", "--recursive", "--ignore-scripts", identity.name)]
    override = f"pnpm[overrides][{pnpm.release_id(identity)}]={bump.to}"
    return [("npm", "pkg", "set", override), ("pnpm", "install", "--ignore-scripts", "--no-frozen-lockfile")]


def _resolves_to(bump: Bump, name: str, package: PackagePath) -> bool:
    """Return whether the project's `node_modules/NAME` is this package, or a link to it."""
    if not is_valid_name(name):
        return False
    path = join(package.project_root, join(NODE_MODULES, to_bytes(name)))
    node = bump.directory.files.get(relative_name(bump.directory, path), b"")
    if mode_of(node) == SYMLINK:
        target = bump.directory.contents.of(path, node)
        if target:
            path = posixpath.normpath(join(posixpath.dirname(path), target))
    return path == package.path


def _install_arguments(bump: Bump, dependency: Dependency) -> Command:
    """Return the arguments that install the new version, and keep the dependency in its group in package.json."""
    save_options = _SAVE_OPTIONS.get(dependency.group, ())
    return (*save_options, f"{dependency.name}@{_version_spec(bump, dependency.name)}")


def _version_spec(bump: Bump, installed_name: str) -> str:
    """Return the spec of the new version. It is an alias if the package is installed under another name."""
    name = bump.copy.identity.name
    version = bump.to or "latest"
    return version if name == installed_name else f"npm:{name}@{version}"
