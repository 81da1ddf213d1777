"""Reads a package.json: the package's identity, its dependencies and its commands.

The file is untrusted, and old packages use forms that npm no longer documents, so any field may have any type.

A *spec* is the value of a dependency: a version range, an alias, a path or a URL.
"""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from ...core import limits
from ...core.names import is_within, to_bytes, to_text
from ...ecosystem_base.licences import spdx_expression
from ...ecosystem_base.model import (
    ManifestError,
    author_name,
    decode_manifest,
    field,
    is_encodable,
    json_table,
    validate_identity,
)
from ...ecosystem_base.repository_urls import git_lead
from ...lockfile.model import Identity

PACKAGE_JSON = b"package.json"
NAME_PATTERN = r"(?:@\w[\w.~-]*/)?\w[\w.~-]*"  # `ms` or `@babel/core`
VERSION_PATTERN = r"\d+\.\d+\.\d+(?:[-+][\w.+-]+)?"  # `2.1.3` or `7.0.0-beta.1`

# If a name is in several groups, npm uses the last.
_DEPENDENCY_GROUPS = ("peerDependencies", "dependencies", "optionalDependencies", "devDependencies")
# The package at the end of an override's selector, such as `ms` in `debug>ms@2` or `**/ms`.
_OVERRIDE_TARGET = r"(?:^|[>/])((?:@[^/@>]+/)?[^/@>]+)(?:@[^/]*)?$"
_MAX_SELECTOR_LENGTH = 300
# A repository written as `owner/name` or `gitlab:owner/name#ref`.
_REPOSITORY_SHORTHAND = r"(?:(?P<host>github|gitlab|bitbucket):)?(?P<path>\w[\w.-]*/[\w./-]+)(?:#.*)?"
_SHORTHAND_HOSTS = {"github": "github.com", "gitlab": "gitlab.com", "bitbucket": "bitbucket.org"}


class Dependency(NamedTuple):
    """One dependency, such as `"ms": "^2.1.0"`, the alias `"old": "npm:ms@1.0.0"`, or `"lib": "file:../lib"`."""

    name: str  # the name of its directory in `node_modules`
    spec: str
    group: str = "dependencies"

    @property
    def registry_name(self) -> str | None:
        """Its name in the registry, or None if it comes from a path, a URL or a repository."""
        alias = re.fullmatch(rf"npm:({NAME_PATTERN})(?:@.*)?", self.spec, re.ASCII)
        if alias:
            return alias[1]
        # pnpm's `catalog:` refers to a version in the registry, despite its colon.
        is_location = re.search(r"(?i)[:/\\]|^\.|\.(?:tgz|tar|tar\.gz)$", self.spec.removeprefix("catalog:"))
        if is_location or not is_valid_name(self.name):
            return None
        return self.name

    @property
    def exact_version(self) -> str | None:
        """The version that the spec pins, or None if it is a range or a location."""
        match = re.fullmatch(rf"(?:npm:{NAME_PATTERN}@)?[=v ]*({VERSION_PATTERN})", self.spec, re.ASCII)
        return match[1] if match else None


class Package(NamedTuple):
    """The package.json of an installed package."""

    identity: Identity
    is_private: bool
    dependencies: dict[str, Dependency]  # without devDependencies, which are not installed with it
    bundled_names: tuple[str, ...]  # the dependencies that its tarball includes
    # npm 6 adds these two to the file when it installs the package.
    resolved: str  # the URL that it came from
    is_bundled: bool


def is_valid_name(name: str) -> bool:
    """Return whether the text has the form of an npm package name."""
    return bool(re.fullmatch(NAME_PATTERN, name, re.ASCII))


def is_valid_version(version: str) -> bool:
    """Return whether the text has the form of an npm package version."""
    return bool(re.fullmatch(VERSION_PATTERN, version, re.ASCII))


def parse_package(text: str) -> Package:
    """Parse the package.json of an installed package. Raise ManifestError if it has no name."""
    manifest = json_table(text)
    if not field(manifest, str, "name"):
        raise ManifestError(1, "the name field is missing")
    resolved = field(manifest, str, "_resolved")
    limits.IDENTITY_LENGTH.check(len(resolved))
    return Package(
        identity=validate_identity(package_identity(manifest)),
        is_private=bool(manifest.get("private")),
        dependencies=package_dependencies(manifest | {"devDependencies": {}}),
        bundled_names=bundled_dependencies(manifest),
        resolved=resolved,
        is_bundled=field(manifest, bool, "_inBundle"),
    )


def parse_identity(text: str) -> Identity:
    """Return the identity of the package that a `package.json` describes."""
    return parse_package(text).identity


def package_identity(manifest: dict[str, Any]) -> Identity:
    """Return the name, version, licence and supplier in a package.json that has a name."""
    # Old packages use either key, for either one licence or a list. Each is a string or a table with a `type`.
    declared = manifest.get("licenses") or manifest.get("license")
    licences = declared if isinstance(declared, list) else [declared]
    expression = " OR ".join(field(licence, str) or field(licence, str, "type") for licence in licences)

    people = [manifest.get("author"), *field(manifest, list, "maintainers"), *field(manifest, list, "contributors")]
    supplier = None
    for candidate in people:
        supplier = person_name(candidate)
        if supplier:
            break
    version = field(manifest, str, "version") or None
    return Identity(manifest["name"], version, None, spdx_expression(expression), supplier, found_by="npm")


def person_name(value: object) -> str | None:
    """Return the name of a person, who is written either as `"Name <email>"` or as a table with a `name`."""
    return author_name(field(value, str) or field(value, str, "name"))


# Dependencies, and where they come from.


def package_dependencies(manifest: dict[str, Any]) -> dict[str, Dependency]:
    """Return the dependencies in all groups, by name."""
    dependencies = {}
    for group in _DEPENDENCY_GROUPS:
        for name, spec in field(manifest, dict, group).items():
            if isinstance(spec, str):
                dependencies[name] = Dependency(name, spec.strip(), group)
    return dependencies


def bundled_dependencies(manifest: dict[str, Any]) -> tuple[str, ...]:
    """Return the names of the dependencies that the package's tarball includes."""
    names = manifest.get("bundleDependencies") or manifest.get("bundledDependencies")
    if names is True:  # all of them
        names = field(manifest, dict, "dependencies")
    if not isinstance(names, (list, dict)):
        return ()
    return tuple(name for name in names if isinstance(name, str))


def project_overrides(manifest: dict[str, Any]) -> Iterator[Dependency]:
    """Yield what a project tells npm, pnpm or yarn to install in place of a package, whichever package needs it."""
    tables = [
        field(manifest, dict, "overrides"),
        field(manifest, dict, "pnpm", "overrides"),
        field(manifest, dict, "resolutions"),
    ]
    while tables:
        for selector, value in tables.pop().items():
            # npm allows a nested table of overrides, in which the key "." is the package itself.
            if isinstance(value, dict):
                tables.append(value)
            spec = field(value, str, ".") or field(value, str)
            target = re.search(_OVERRIDE_TARGET, selector[:_MAX_SELECTOR_LENGTH])
            if spec and target:
                yield Dependency(target[1], spec)


def is_registry_url(url: str) -> bool:
    """Return whether a tarball's URL has the layout that registries use, as in `https://HOST/ms/-/ms-2.1.3.tgz`."""
    is_gitlab_archive = "/-/archive/" in url
    return bool(re.match(r"https?://.*/(-|download)/.", url)) and not is_gitlab_archive


def repository_url(spec: str, is_known_to_be_git: bool = False) -> str | None:
    """Return the URL of the git repository that a spec refers to, or None. A bare `owner/name` is on GitHub."""
    shorthand = re.fullmatch(_REPOSITORY_SHORTHAND, spec, re.ASCII)
    if shorthand is None:
        return git_lead(spec, is_known_to_be_git or spec.startswith("git+"))
    if not shorthand["host"] and shorthand["path"].count("/") > 1:
        return None  # a local path
    host = _SHORTHAND_HOSTS[shorthand["host"] or "github"]
    return git_lead(f"https://{host}/{shorthand['path']}")


# Commands, which npm links into `node_modules/.bin`.


def package_commands(manifest: dict[str, Any], files: Iterable[bytes] = ()) -> dict[str, str]:
    """Return the file that each of a package's commands runs, by command name, normalised as npm does it.

    `files` are the package's files, which are needed only if it declares a directory of commands.
    """
    declared = _commands_in_bin_field(manifest) or _commands_in_bin_directory(manifest, files)
    commands = {}
    for declared_name, declared_path in declared.items():
        if isinstance(declared_path, str):
            # npm drops any directory from the name, and any `..` that would leave the package from the path.
            name = re.split(r"[/\\:]", declared_name)[-1]
            commands[name] = posixpath.normpath("/" + declared_path.replace("\\", "/")).lstrip("/")
    return {name: file for name, file in commands.items() if name.strip(".") and file and is_encodable(name + file)}


def parse_commands(data: bytes, files: Iterable[bytes]) -> dict[bytes, bytes]:
    """Return `package_commands` for the bytes of a package.json. An unreadable file has no commands."""
    try:
        commands = package_commands(json_table(decode_manifest(data)), files)
    except (ManifestError, limits.LimitExceeded):
        return {}
    return {to_bytes(name): to_bytes(file) for name, file in commands.items()}


def _commands_in_bin_field(manifest: dict[str, Any]) -> dict[str, Any]:
    """Return the commands in `bin`, which is a table, a list of paths, or one path that takes the package's name."""
    declared = manifest.get("bin")
    if isinstance(declared, str):
        return {field(manifest, str, "name"): declared}
    if isinstance(declared, list):
        return {str(path): path for path in declared}
    return field(manifest, dict, "bin")


def _commands_in_bin_directory(manifest: dict[str, Any], files: Iterable[bytes]) -> dict[str, Any]:
    """Return a command for each file in `directories.bin` that is not hidden."""
    directory = field(manifest, str, "directories", "bin")
    if not directory:
        return {}
    paths = (to_text(file) for file in files if is_within(file, to_bytes(posixpath.normpath(directory))))
    return {path: path for path in paths if "/." not in path}
