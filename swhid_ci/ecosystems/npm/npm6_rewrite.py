"""Recognises a package.json that npm 6 or older rewrote during an install.

Those versions sort the file, normalise many of its fields, and add fields of their own, such as `_id` and `_resolved`.
That must not be reported as a local edit. To compare the result with upstream's file, both are normalised in the same
way. A field that this module does not mention must match exactly, including the order of its keys, because the order is
significant in `exports`.
"""

from __future__ import annotations

import json
import re
from collections.abc import Collection
from typing import Any

from ...core.limits import LimitExceeded
from ...ecosystem_base.model import ManifestError, field, json_table
from .package_json import bundled_dependencies, package_commands, person_name, repository_url

Table = dict[str, Any]

# The fields that npm adds, about how the package was requested and what the registry knows of it. They are listed one
# by one, because the package's code may read other fields that start with an underscore.
_ADDED_FIELDS = {
    *("_args", "_from", "_id", "_inBundle", "_integrity", "_location", "_phantomChildren", "_requested"),
    *("_requiredBy", "_resolved", "_shasum", "_spec", "_where", "_development", "_optional", "_inCache"),
    *("_installable", "_nodeVersion", "_npmUser", "_npmVersion", "_npmOperationalInternal", "_hasShrinkwrap"),
    *("_engineSupported", "_defaultsLoaded", "deprecated", "dist", "maintainers", "readme", "readmeFilename"),
}
# If a package lacks one of these, npm fills it in from the README, AUTHORS, the repository or the registry.
_DEFAULTED_FIELDS = ("description", "contributors", "homepage", "bugs", "gitHead")
_DEPENDENCY_GROUPS = ("dependencies", "devDependencies", "optionalDependencies")
_NATIVE_BUILD_SCRIPT = "node-gyp rebuild"


def is_npm6_rewrite(original: bytes, copied: bytes, release_files: Collection[bytes]) -> bool:
    """Return whether `copied` is the package.json `original` as npm 6 rewrites it, with no other change."""
    try:
        upstream = json_table(original.decode("utf-8-sig", "replace"))
        installed = json_table(copied.decode())
    except (ManifestError, LimitExceeded, UnicodeDecodeError):
        return False
    if "_id" not in installed and "_from" not in installed:
        return False  # npm did not write this file
    expected = _normalise(upstream, release_files)
    actual = _normalise(installed, release_files)
    keys = (expected | actual).keys() - _ADDED_FIELDS - _unpredictable_fields(upstream, release_files)
    return all(_serialise(expected, key) == _serialise(actual, key) for key in keys)


def _unpredictable_fields(upstream: Table, files: Collection[bytes]) -> set[str]:
    """Return the fields that npm fills in for this package, with values that are not checked."""
    keys = {key for key in _DEFAULTED_FIELDS if not upstream.get(key)}
    if field(upstream, str, "directories", "man") and not upstream.get("man"):
        keys.add("man")  # npm lists the pages by their paths on the machine that installed them
    if b"npm-shrinkwrap.json" in files:
        keys.add("_shrinkwrap")
    return keys


def _serialise(manifest: Table, key: str) -> str | None:
    """Return a field as JSON text, so that a comparison includes the order of keys. Return None if it is missing."""
    if key not in manifest:
        return None
    return json.dumps(_as_javascript_writes(manifest[key]))


def _as_javascript_writes(value: object) -> object:
    """Return a value as JavaScript would write it again: 15.0 becomes 15, and numeric keys move to the front."""
    if isinstance(value, dict):
        numeric_keys = sorted((key for key in value if key.isdecimal()), key=lambda key: (len(key), key))
        other_keys = [key for key in value if not key.isdecimal()]
        return {key: _as_javascript_writes(value[key]) for key in numeric_keys + other_keys}
    if isinstance(value, list):
        return [_as_javascript_writes(item) for item in value]
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value


def _normalise(manifest: Table, files: Collection[bytes]) -> Table:
    """Return a package.json with each field that npm may rewrite in a canonical form, or removed if it is empty."""
    scripts = _normalise_scripts(manifest, files)
    normalised = {
        **_normalise_descriptive_fields(manifest),
        **_normalise_dependencies(manifest),
        "version": field(manifest, str, "version").strip().lstrip("=v").partition("+")[0],
        "bin": _sorted(package_commands(manifest, files)),
        "scripts": _sorted(scripts),
        "gypfile": manifest.get("gypfile") or scripts.get("install") == _NATIVE_BUILD_SCRIPT,
        "man": [manifest["man"]] if field(manifest, str, "man") else manifest.get("man"),
        "files": _sorted([pattern for pattern in field(manifest, list, "files") if pattern]),
        "engines": _sorted(manifest.get("engines")),
        "directories": _sorted(manifest.get("directories")),
        "_shrinkwrap": _sorted(manifest.get("_shrinkwrap")),
        "bundledDependencies": None,  # npm renames it to `bundleDependencies`
        "modules": None,  # npm removes it
    }
    unchanged = {key: value for key, value in manifest.items() if key not in normalised}
    return unchanged | {key: value for key, value in normalised.items() if value}


def _sorted(value: object) -> object:
    """Return a table or a list in sorted order, and any other value unchanged."""
    if isinstance(value, dict):
        return dict(sorted(value.items()))
    if isinstance(value, list):
        return sorted(value, key=json.dumps)
    return value


def _normalise_scripts(manifest: Table, files: Collection[bytes]) -> dict[str, str]:
    """Return the scripts without any `node_modules/.bin/` prefix, and with the default scripts that npm adds."""
    scripts = {}
    for name, command in field(manifest, dict, "scripts").items():
        if isinstance(command, str):
            scripts[name] = re.sub(r"^(?:\.[/\\])?node_modules[/\\]\.bin[/\\]", "", command)
    is_native = manifest.get("gypfile") is not False and any(re.fullmatch(rb"[^/]+\.gyp", file) for file in files)
    if is_native and not scripts.get("install") and not scripts.get("preinstall"):
        scripts["install"] = _NATIVE_BUILD_SCRIPT
    if b"server.js" in files and not scripts.get("start"):
        scripts["start"] = "node server.js"
    return scripts


def _normalise_dependencies(manifest: Table) -> Table:
    """Return the dependency fields. npm repeats the bundled and the optional dependencies in `dependencies`."""
    groups = {key: _normalise_group(manifest.get(key)) for key in _DEPENDENCY_GROUPS}
    bundled = sorted({name for name in bundled_dependencies(manifest) if name})
    groups["dependencies"] = dict.fromkeys(bundled, "*") | groups["dependencies"] | groups["optionalDependencies"]
    return {key: _sorted(group) for key, group in groups.items()} | {"bundleDependencies": bundled}


def _normalise_group(group: object) -> dict[str, str]:
    """Return the spec of each dependency in a group, by name."""
    specs = field(group, dict)
    # A very old package may have a list instead, such as `["ms@2.0.0", "debug >=1"]`.
    for item in field(group, list):
        match = re.match(r"\s*([^@\s<>=]*)@?(.*)", item, re.DOTALL) if isinstance(item, str) else None
        if match:
            specs[match[1]] = match[2].strip()
    return {name: _normalise_spec(spec) for name, spec in specs.items() if isinstance(spec, str)}


def _normalise_spec(spec: str) -> str:
    """Return a spec with any repository written as its full URL. The URL of a file in a repository is unchanged."""
    location, separator, ref = spec.partition("#")
    repository = repository_url(location)
    if not repository:
        return spec
    repository_path = repository.split("/", 3)[-1]  # the part after `https://HOST/`
    if not location.removesuffix("/").removesuffix(".git").endswith(repository_path):
        return spec
    return f"{repository}{separator}{ref}"


def _normalise_descriptive_fields(manifest: Table) -> Table:
    """Return the fields that describe the package to people."""
    keywords = manifest.get("keywords")
    if isinstance(keywords, str):
        keywords = re.split(r",\s+", keywords)
    contributors = manifest.get("contributors")
    if isinstance(contributors, list):
        contributors = [person_name(contributor) for contributor in contributors]
    repositories = field(manifest, list, "repositories")  # npm replaces this old field with its first item
    repository = repositories[0] if repositories else manifest.get("repository")
    repository_spec = field(repository, str) or field(repository, str, "url")
    return {
        "description": field(manifest, str, "description"),
        "keywords": sorted(word for word in field(keywords, list) if word and isinstance(word, str)),
        "author": person_name(manifest.get("author")),
        "contributors": contributors,
        "homepage": field(manifest, str, "homepage").removeprefix("http://"),
        "bugs": _bug_contacts(manifest.get("bugs")),
        "repository": repository_url(repository_spec) or repository_spec,
        "repositories": None,
    }


def _bug_contacts(bugs: object) -> list[str]:
    """Return the URLs and email addresses in the `bugs` field, which is a string or a table."""
    table = bugs if isinstance(bugs, dict) else {"url": bugs}
    values = [field(table, str, key) for key in ("url", "email", "web", "name")]
    return sorted(value for value in values if re.match(r"[a-z]+:|[^@]+@", value))
