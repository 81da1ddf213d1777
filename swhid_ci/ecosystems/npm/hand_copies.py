"""Identifies JavaScript and CSS that may have been copied into the project by hand, outside `node_modules`.

There are two sources. The copy may include its own package.json. Or a package.json above it may have a dependency with
a similar name, as `"chart.js": "4.4.0"` is for `static/chartjs.min.js`. Either gives only a stated version and a lead
(a suggested upstream), which `prove` has to confirm.
"""

from __future__ import annotations

import posixpath
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...core.names import join, to_text
from ...core.patterns import exclusion_matcher
from ...core.purls import purl_of
from ...ecosystem_base.ecosystem import Description
from ...ecosystem_base.model import Directory, field, is_encodable, json_table, validate_identity
from ...lockfile.model import Identity, resolve_in_entry
from .package_json import (
    PACKAGE_JSON,
    Dependency,
    is_registry_url,
    is_valid_name,
    is_valid_version,
    package_dependencies,
    package_identity,
    repository_url,
)
from .package_lock import LOCKFILE_NAMES, Pin, parse_pins
from .package_paths import NODE_MODULES

_FOUND_BY = "package.json"
_CODE_EXTENSION = r"(?i)\.(?:[cm]?js|css)$"
# Many scopes have a package with one of these names, and many projects have a directory, so a match means nothing.
_GENERIC_NAMES = {
    *("api", "app", "base", "cli", "client", "common", "components", "config", "core", "css", "data", "dom"),
    *("helpers", "js", "lib", "main", "node", "runtime", "server", "shared", "test", "types", "ui", "utils"),
}
_MAX_DEPENDENCY_LENGTH = 500  # of its name and its spec together
_MAX_VERSION_LENGTH = 255
_MAX_FILE_NAME_LENGTH = 255


class _Manifest(NamedTuple):
    """A package.json outside `node_modules`, which may be a copy's or the project's."""

    identity: Identity | None  # with the lead that this file alone suggests; None if it has no name
    is_private: bool
    dependencies: dict[str, Dependency]
    workspace_patterns: tuple[str, ...]


class _ThirdPartyDependencies(NamedTuple):
    """The dependencies of one package.json that are not the project's own code."""

    by_match_key: dict[str, Identity]  # see `_match_key`
    registry_names: set[str]  # the names of those that come from the registry


def describe(directory: Directory, path: bytes) -> Description | None:
    """Return what package.json files state about a file or subdirectory of `directory`, or None if nothing."""
    if NODE_MODULES in join(directory.path, path).split(b"/"):
        return None
    return _describe_from_own_manifest(directory, path) or _describe_from_dependencies(directory, path)


def _describe_from_own_manifest(directory: Directory, path: bytes) -> Description | None:
    """Return the description from a directory's own package.json, or None if it has none with a name."""
    manifest_name = join(path, PACKAGE_JSON)
    if manifest_name not in directory.files:
        return None
    manifest = directory.parsed_once(manifest_name, _parse_manifest)
    if manifest is None or manifest.identity is None:
        return None

    identity = manifest.identity
    if manifest.is_private:
        identity = identity._replace(lead=None, lead_ref=None)
    elif any(identity.name in dependencies.registry_names for dependencies in _dependencies_above(directory, path)):
        # Prefer the registry to the repository, because a published package has built files that the repository lacks.
        identity = _with_registry_lead(identity)
    outer_manifests = directory.above(path, PACKAGE_JSON)
    is_workspace = any(identity.name in directory.cached(_workspace_names, outer) for outer in outer_manifests)
    return Description(identity, is_from_own_manifest=True, is_in_the_workspace=is_workspace)


def _describe_from_dependencies(directory: Directory, path: bytes) -> Description | None:
    """Return the description from the nearest dependency whose name matches the path's, or None."""
    keys = _match_keys_for_path(directory.name_of(path), is_directory=path in directory.children)
    for dependencies in _dependencies_above(directory, path):
        for key in keys:
            if key in dependencies.by_match_key:
                return Description(dependencies.by_match_key[key], is_from_own_manifest=False)
    return None


def _with_registry_lead(identity: Identity) -> Identity:
    return identity._replace(lead=purl_of("npm", identity.name, None), lead_ref=None)


# Reading one package.json.


def _parse_manifest(text: str) -> _Manifest:
    manifest = json_table(text)
    patterns = field(manifest, list, "workspaces") or field(manifest, list, "workspaces", "packages")
    return _Manifest(
        identity=_stated_identity(manifest) if field(manifest, str, "name").strip() else None,
        is_private=manifest.get("private") in (True, "true"),
        dependencies=package_dependencies(manifest),
        workspace_patterns=tuple(pattern for pattern in patterns if isinstance(pattern, str)),
    )


def _stated_identity(manifest: dict[str, Any]) -> Identity:
    """Return a package's identity. Its lead is the registry if npm 6 installed it from there, or its repository."""
    identity = validate_identity(package_identity(manifest))
    identity = identity._replace(version=None, stated_version=identity.version, found_by=_FOUND_BY)
    if is_registry_url(field(manifest, str, "_resolved")) and is_valid_name(identity.name):
        return _with_registry_lead(identity)
    repository = field(manifest, str, "repository") or field(manifest, str, "repository", "url")
    is_git = field(manifest, str, "repository", "type") == "git"
    lead = repository_url(repository.strip(), is_git)
    commit = field(manifest, str, "gitHead")
    lead_ref = commit if lead and re.fullmatch("[0-9a-f]{40}", commit) else None
    return identity._replace(lead=lead, lead_ref=lead_ref)


def _workspace_names(directory: Directory, manifest_name: bytes) -> set[str]:
    """Return the package names of the workspaces that a package.json declares.

    A dependency on a workspace looks like any other, but it is the project's own code.
    """
    manifest = directory.parsed_once(manifest_name, _parse_manifest)
    if manifest is None or not manifest.workspace_patterns:
        return set()
    root = to_text(_parent_path(directory, manifest_name))
    patterns = (posixpath.normpath(posixpath.join(root, pattern)) for pattern in manifest.workspace_patterns)
    is_workspace_manifest = exclusion_matcher(tuple(f"/{pattern}/package.json" for pattern in patterns))

    names = set()
    for path in directory.directories_containing(PACKAGE_JSON):
        member_name = join(path, PACKAGE_JSON)
        if is_workspace_manifest(join(directory.path, member_name)):
            member = directory.parsed_once(member_name, _parse_manifest)
            if member and member.identity:
                names.add(member.identity.name)
    return names


def _parent_path(directory: Directory, name: bytes) -> bytes:
    """Return the directory that contains a file, as a path from the lock's directory."""
    return posixpath.dirname(resolve_in_entry(directory.path, name))


# The project's dependencies.


def _dependencies_above(directory: Directory, path: bytes) -> Iterator[_ThirdPartyDependencies]:
    """Yield the dependencies of each package.json above a path, nearest first."""
    for manifest_name in directory.above(path, PACKAGE_JSON):
        yield directory.cached(_third_party_dependencies, manifest_name)


def _third_party_dependencies(directory: Directory, manifest_name: bytes) -> _ThirdPartyDependencies:
    """Return the identities of a package.json's dependencies, with versions from its lockfile where needed."""
    manifest = directory.parsed_once(manifest_name, _parse_manifest)
    if manifest is None or not manifest.dependencies:
        return _ThirdPartyDependencies({}, set())
    # `Directory.above` takes a name inside the entry. For the empty name, it searches only outside the entry.
    search_start = b"" if manifest_name.startswith(b"../") else manifest_name
    workspaces: set[str] = set()
    for outer_manifest in directory.above(search_start, PACKAGE_JSON):
        workspaces |= directory.cached(_workspace_names, outer_manifest)
    pins, workspace_path = _nearest_pins(directory, manifest_name, search_start)

    identities = {}
    for name, dependency in manifest.dependencies.items():
        if name in workspaces:
            continue
        pin = pins.get(f"{workspace_path}/node_modules/{name}") or pins.get(f"node_modules/{name}", Pin())
        identity = _dependency_identity(dependency, pin)
        if identity:
            identities[name] = identity
    registry_names = {identity.name for identity in identities.values() if (identity.lead or "").startswith("pkg:")}
    return _ThirdPartyDependencies(_index_by_match_key(identities), registry_names)


def _nearest_pins(directory: Directory, manifest_name: bytes, search_start: bytes) -> tuple[dict[str, Pin], str]:
    """Return the pins in the lockfile that covers a package.json, and the path from that lockfile to the package.

    A lockfile in a directory above the package covers it only if it lists the package as a workspace.
    """
    package_root = _parent_path(directory, manifest_name)
    lockfile_roots = {}
    for file_name in LOCKFILE_NAMES:
        for lockfile in directory.above(search_start, file_name):
            root = _parent_path(directory, lockfile)
            if len(root) <= len(package_root):
                lockfile_roots[lockfile] = root
    if not lockfile_roots:
        return {}, ""

    nearest = max(lockfile_roots, key=lambda lockfile: len(lockfile_roots[lockfile]))
    pins = directory.parsed_once(nearest, parse_pins) or {}
    workspace_path = to_text(package_root.removeprefix(lockfile_roots[nearest]).lstrip(b"/"))
    if workspace_path and workspace_path not in pins:
        return {}, ""
    return pins, workspace_path


def _dependency_identity(dependency: Dependency, pin: Pin) -> Identity | None:
    """Return the identity of a dependency, or None if it is the project's own code or is malformed."""
    text = dependency.name + dependency.spec
    if pin.is_link or len(text) > _MAX_DEPENDENCY_LENGTH or not is_encodable(text):
        return None
    version = dependency.exact_version
    if not version and len(pin.version) <= _MAX_VERSION_LENGTH and is_valid_version(pin.version):
        version = pin.version
    identity = Identity(dependency.registry_name or dependency.name, found_by=_FOUND_BY, stated_version=version)

    if dependency.registry_name:
        if pin.resolved and not is_registry_url(pin.resolved):
            return identity
        return _with_registry_lead(identity)
    repository = repository_url(dependency.spec)
    if repository:
        return identity._replace(lead=repository, lead_ref=_git_ref(pin.resolved) or _git_ref(dependency.spec))
    is_tarball_url = dependency.spec.startswith("http")  # otherwise it is a local path
    return identity if is_tarball_url else None


def _git_ref(url: str) -> str | None:
    """Return the commit, tag or branch after the `#` in a repository's URL, or None if there is no plain one."""
    ref = url.partition("#")[2]
    return ref if re.fullmatch(r"\w[\w./+-]{0,200}", ref, re.ASCII) else None


# Matching the names of files with the names of packages.


def _match_key(name: str) -> str:
    """Reduce a name to lower-case letters and digits, without a `.js` suffix. `Pdf-Lib.js` becomes `pdflib`."""
    without_js = re.sub(r"(?<=.)[._-]js$", "", name.lower())
    return re.sub(r"[\W_]", "", without_js)


def _index_by_match_key(identities: dict[str, Identity]) -> dict[str, Identity]:
    """Return dependencies by the match keys that a copy's name may have.

    A dependency's full name takes precedence over another's variant. A key that fits several dependencies is dropped.
    """
    by_full_name = defaultdict(set)
    by_variant = defaultdict(set)
    for name, identity in identities.items():
        by_full_name[_match_key(name)].add(identity)
        by_variant[_match_key(name.replace(".", ""))].add(identity)  # `chart.js` as `chartjs`
        scope, _, unscoped_name = name.rpartition("/")
        if not scope or scope == "@types":
            continue
        if unscoped_name == "core":
            by_variant[_match_key(scope.removesuffix("js"))].add(identity)  # `@popperjs/core` as `popper`
        elif unscoped_name not in _GENERIC_NAMES:
            by_variant[_match_key(unscoped_name)].add(identity)
    return {key: matches.pop() for key, matches in (by_variant | by_full_name).items() if key and len(matches) == 1}


def _match_keys_for_path(name: str, is_directory: bool) -> list[str]:
    """Return the match keys for the name of a directory or a code file, ignoring its extension and `.min`.

    The first key keeps what looks like a version, because it may be part of the name, as in `base-64`.
    """
    if not is_directory:
        if not re.search(_CODE_EXTENSION, name):
            return []
        name = re.sub(_CODE_EXTENSION, "", name)
    stem = re.sub(r"(?i)[._-]min(?=$|[._-])", "", name)
    without_version = re.sub(r"(?i)[-_.@ ]v?\d+(?:\.\d[\w.+-]*)?$", "", stem[:_MAX_FILE_NAME_LENGTH])
    return [_match_key(stem), _match_key(without_version)]
