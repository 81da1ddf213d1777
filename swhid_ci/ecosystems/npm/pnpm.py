"""Reads what pnpm records about its packages: its lockfile, the names in its store, and the project's patches.

pnpm installs each package in its store, at `node_modules/.pnpm/NAME@VERSION/node_modules/NAME`, and links to it from
wherever it is needed. In this module, a release id is a string such as `ms@2.1.3`. A *pin* is what the lockfile records
about a package, and a `Copy` is an installed package as swhid.lock records it.
"""

from __future__ import annotations

import posixpath
import re
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from typing import Any, NamedTuple

from ...core import limits
from ...core.names import join, to_bytes, to_text
from ...core.versions import version_order
from ...ecosystem_base.model import ManifestError, decode_manifest, field, is_encodable, json_table
from ...lockfile.copies import Copy
from ...lockfile.model import Identity, path_problem
from ...project.contents import Contents
from .package_json import NAME_PATTERN, VERSION_PATTERN
from .package_lock import Pin
from .package_paths import possible_workspace_roots

LOCKFILE = b"pnpm-lock.yaml"
# These two are in `node_modules`.
INSTALLED_LOCKFILE = b".pnpm/lock.yaml"  # a copy of the lockfile as it was installed
MODULES_YAML = b".modules.yaml"  # the settings that pnpm ran with

MAX_SPEC_LENGTH = 500  # for an untrusted key or URL


class Pins(NamedTuple):
    """The packages in pnpm's lockfile."""

    from_registry: dict[str, Pin]  # by release id
    from_elsewhere: dict[str, Pin]  # from a path, a URL or a repository, by name


def release_id(identity: Identity) -> str:
    """Return `name@version`, which identifies one release of a package."""
    return f"{identity.name}@{identity.version}"


# The lockfile and the settings.


def parse_yaml(text: str) -> dict[str, Any]:
    """Parse one of pnpm's YAML files. If a lockfile has two documents, skip the first, which pins pnpm itself."""
    from ...ecosystem_base.yaml_tables import yaml_table

    documents = re.split(r"(?m)^---\r?\n(?=lockfileVersion)", text)
    return yaml_table(documents[-1])


def parse_pins(text: str) -> Pins:
    """Return the packages in a pnpm-lock.yaml."""
    pins = Pins({}, {})
    for key, table in field(parse_yaml(text), dict, "packages").items():
        url = field(table, str, "resolution", "tarball")
        limits.IDENTITY_LENGTH.check(len(url))
        pin = Pin(field(table, str, "version"), url, field(table, str, "resolution", "integrity"))
        release = release_id_from_key(key)
        if release:
            pins.from_registry[release] = pin
            continue
        name = field(table, str, "name") or name_before_version(key)
        if name:
            pins.from_elsewhere[name] = pin._replace(resolved=url or "file:")
    return pins


def release_id_from_key(key: str) -> str | None:
    """Return the release id in a key of the lockfile, or None if the package is not from a registry.

    Lockfile version 5 writes `/name/1.0.0_peers`, version 6 `/name@1.0.0(peers)`, and version 9 `name@1.0.0`.
    """
    match = re.fullmatch(rf"/?({NAME_PATTERN})[@/]({VERSION_PATTERN})(?:\(.*)?", key[:MAX_SPEC_LENGTH], re.ASCII)
    if match is None:
        return None
    version = match[2].partition("_")[0]
    return f"{match[1]}@{version}"


def name_before_version(text: str) -> str:
    """Return the name in `NAME@VERSION`. An `@` at the very start is part of the name's scope."""
    return text[:1] + text[1:].partition("@")[0]


def parse_scope_registries(text: str) -> dict[str, str]:
    """Return, from `.modules.yaml`, the registry of each scope that has its own. The lockfile omits these."""
    registries = field(parse_yaml(text), dict, "registries")
    return {scope: url for scope, url in registries.items() if isinstance(url, str) and len(url) < MAX_SPEC_LENGTH}


# Names in the store.


def is_registry_store_name(store_name: str, identity: Identity) -> bool | None:
    """Return whether a directory in the store is named as a release from a registry is, as in `@babel+core@7.0.0`.

    Return None if that cannot be determined, because pnpm has replaced the end of a long name with a hash.
    """
    expected = release_id(identity._replace(name=identity.name.replace("/", "+")))
    if re.fullmatch(rf"{re.escape(expected)}(_.*)?", store_name):  # peer dependencies may follow
        return True
    shortened = re.fullmatch(r"(.+)_[a-z0-9]{26,32}", store_name)
    if shortened and expected.startswith(shortened[1]):
        return None
    return False


class _StoreLocation(NamedTuple):
    """Where a copy is in the store."""

    version: str  # the version in the name of the store directory
    inner_path: str  # the copy's path in that directory


def _store_location(copy: Copy) -> _StoreLocation | None:
    match = re.search(r"node_modules/\.pnpm/@?[^/@]+@(\d[^/_]*)[^/]*/(.+)", to_text(copy.root))
    return _StoreLocation(*match.groups()) if match else None


def previous_version(copy: Copy, earlier: Iterable[Copy]) -> Copy | None:
    """Return the earlier copy in the store with the highest version that is not above the new copy's, or None.

    The versions are those of the store directories, so a bundled package is ordered by the package that bundles it.
    """
    location = _store_location(copy)
    if location is None:
        return None
    copies_by_version = {}
    for old_copy in earlier:
        if old_copy.identity.name != copy.identity.name:
            continue
        old_location = _store_location(old_copy)
        if old_location and old_location.inner_path == location.inner_path:
            copies_by_version[old_location.version] = old_copy

    order = partial(version_order, registry="npm")
    candidates = [version for version in copies_by_version if order(version) <= order(location.version)]
    if not candidates:
        return None
    return copies_by_version[max(candidates, key=order)]


# Patches, which a project declares as `patchedDependencies: {"ms@2.1.3": "patches/ms@2.1.3.patch"}`.


def patch_files(identity: Identity, project_root: bytes, contents: Contents) -> tuple[bytes, ...]:
    """Return the patch files that pnpm applies to a package. A patch for its exact version overrides the others."""
    name_or_range = rf"{re.escape(identity.name)}(?:@(?!{VERSION_PATTERN}$).*)?"  # `ms` or `ms@^2`, not `ms@2.0.0`
    for root, patches in _patch_tables(project_root, contents):
        if release_id(identity) in patches:
            files = [patches[release_id(identity)]]
        else:
            files = [file for key, file in patches.items() if re.fullmatch(name_or_range, key)]
        if files:
            paths = [posixpath.normpath(join(root, to_bytes(file))) for file in files]
            return tuple(path for path in paths if not path_problem(path))
    return ()


def _patch_tables(project_root: bytes, contents: Contents) -> Iterator[tuple[bytes, dict[str, str]]]:
    """Yield each directory that may declare patches for a project, nearest first, with the patches that it declares."""
    for root in possible_workspace_roots(project_root):
        yield root, _parse_patches(contents.at(join(root, b"pnpm-workspace.yaml")) or b"{}", parse_yaml)
        yield root, _parse_patches(contents.at(join(root, b"package.json")) or b"{}", json_table)


@lru_cache(maxsize=8)  # the same few files are read for every package
def _parse_patches(data: bytes, parse: Callable[[str], dict[str, Any]]) -> dict[str, str]:
    if b"patchedDependencies" not in data:
        return {}
    try:
        settings = parse(decode_manifest(data))
    except (ManifestError, limits.LimitExceeded):
        return {}  # the patches are then reported as local edits
    patches = field(settings, dict, "pnpm", "patchedDependencies") or field(settings, dict, "patchedDependencies")
    return {key: file for key, file in patches.items() if isinstance(file, str) and is_encodable(file)}
