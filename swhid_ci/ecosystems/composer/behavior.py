"""Decides whether the changes in `vendor/composer` follow from updating packages.

Composer rewrites four files there on an update: installed.json, installed.php and two class maps. They are PHP code
that the project runs, or they tell Composer what code to generate, so `review` cannot ignore them. An update may change
only the updated packages' versions, their descriptive metadata and their lines in the class maps. Any other change,
such as a new dependency or a different way of loading, needs manual review.

An *entry* is the locked directory that holds the packages. A *listing* maps each of its files to a *node*, which is the
file's git mode and content id.
"""

from __future__ import annotations

import posixpath
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ...core.limits import LimitExceeded
from ...core.listing import Listing, Node, mode_of
from ...core.names import is_within, join, to_bytes, to_text
from ...ecosystem_base.ecosystem import ToolBehavior
from ...ecosystem_base.model import ManifestError, field, json_table
from ...project.contents import Contents
from .manifests import COMPOSER_JSON, INSTALLED_JSON, commit_of

_MAX_FILE_SIZE = 32 << 20

# The keys of a package in installed.json that an update may change freely.
_DESCRIPTIVE_KEYS = {
    "version",
    "version_normalized",
    "time",
    "description",
    "keywords",
    "homepage",
    "authors",
    "support",
    "funding",
    "abandoned",
    "suggest",
    "license",
}
# The keys that state where a package comes from or goes. Its own composer.json cannot justify a change to these.
_LOCATION_KEYS = ("source", "dist", "install-path", "notification-url")

# A package's block in installed.php. Group 2 is its name.
#     'psr/log' => array(
#         'pretty_version' => '3.0.0',
#         'reference' => 'fe5ea303...',
_PACKAGE_BLOCK = re.compile(r"(?ms)^( +)'([^'\n]+)' => array\(\n(?:\1 {4}'\w+' => [^\n]*,\n)+")
_VERSION_LINE = re.compile(r"(?m)^( +'(?:pretty_version|version|reference)' => )(?:'[\w.+/-]*'|NULL|null),$")
_PROJECT_NAME_LINE = r"(?m)^ {8}'name' => '([^']*)',$"  # in the block called `root`
# A line of a class map. autoload_static.php has `__DIR__ . '/..'` in place of `$vendorDir`.
#     'Psr\\Log\\NullLogger' => $vendorDir . '/psr/log/src/NullLogger.php',
_CLASS_LINE = re.compile(
    r"(?m)^ +'(?P<class>\w+(?:\\\\\w+)*)' => "
    r"(?:\$vendorDir|__DIR__ \. '/\.\.') \. '(?P<path>(?:/\w[\w.-]*)+)',\n"
)


class ComposerBehavior(ToolBehavior):
    """Describes what Composer writes next to the packages."""

    def files_outside_libraries(
        self, entry: bytes, files: Listing, others: Listing, contents: Contents
    ) -> set[tuple[bytes, Node]]:
        """Return the generated files in `files` that differ from `others` only as the package updates require."""
        expected: set[tuple[bytes, Node]] = set()
        for name, node in files.items():
            if not name.endswith(INSTALLED_JSON) or name not in others or others[name] == node:
                continue
            vendor = posixpath.dirname(posixpath.dirname(name))
            this = _VendorDirectory(entry, vendor, files, contents)
            other = _VendorDirectory(entry, vendor, others, contents)
            expected.update(_Update(this, other).expected_files())
        return expected


class _VendorDirectory(NamedTuple):
    """A vendor directory in one revision of a lock entry."""

    entry: bytes
    path: bytes  # relative to the entry
    files: Listing  # all of the entry's files
    contents: Contents

    def read_text(self, name: bytes) -> str:
        """Return the text of a file in the vendor directory, which is empty if the file is unavailable."""
        path = join(self.path, name)
        data = self.contents.of(join(self.entry, path), self.files.get(path), _MAX_FILE_SIZE)
        return to_text(data or b"")

    def read_json(self, name: bytes) -> dict[str, Any]:
        """Return the content of a JSON file in the vendor directory, which is empty if the file is unreadable."""
        try:
            return json_table(self.read_text(name))
        except (ManifestError, LimitExceeded):
            return {}


class _Update:
    """Compares two revisions of a vendor directory. Every check is symmetric, so either may be the newer."""

    def __init__(self, this: _VendorDirectory, other: _VendorDirectory) -> None:
        self._this = this
        self._other = other
        self._installed = this.read_json(INSTALLED_JSON)
        self._other_installed = other.read_json(INSTALLED_JSON)
        self._packages = _packages_by_name(self._installed)
        self._other_packages = _packages_by_name(self._other_installed)
        self._updated_names = set()
        for name in self._packages.keys() & self._other_packages.keys():
            if self._packages[name].get("version") != self._other_packages[name].get("version"):
                self._updated_names.add(name)

    def expected_files(self) -> Iterator[tuple[bytes, Node]]:
        """Yield the path and node, in this revision, of each generated file that the updates fully explain."""
        if not self._updated_names:
            return
        checks: dict[bytes, Callable[[str, str], bool]] = {
            INSTALLED_JSON: lambda _text, _other_text: self._is_installed_json_expected(),
            b"composer/installed.php": self._is_installed_php_expected,
            b"composer/autoload_classmap.php": self._is_class_map_expected,
            b"composer/autoload_static.php": self._is_class_map_expected,
        }
        for name, is_expected in checks.items():
            text = self._this.read_text(name)
            other_text = self._other.read_text(name)
            if not text or not other_text:
                continue
            path = join(self._this.path, name)
            node = self._this.files[path]
            if mode_of(node) == mode_of(self._other.files[path]) and is_expected(text, other_text):
                yield path, node

    def _is_installed_json_expected(self) -> bool:
        """Return whether installed.json differs only in the updated packages, and only in the allowed ways."""
        if self._without_updated_packages(self._installed) != self._without_updated_packages(self._other_installed):
            return False
        return all(self._is_package_change_expected(name) for name in self._updated_names)

    def _without_updated_packages(self, installed: dict[str, Any]) -> dict[str, Any]:
        """Return installed.json with each updated package reduced to its name."""
        packages = []
        for package in field(installed, list, "packages"):
            name = field(package, str, "name")
            packages.append(name if name in self._updated_names else package)
        return installed | {"packages": packages}

    def _is_package_change_expected(self, name: str) -> bool:
        """Return whether each key that Composer acts on is unchanged, or agrees with the package's composer.json."""
        package = _without_release_details(self._packages[name])
        other_package = _without_release_details(self._other_packages[name])
        changed_keys = {key for key in package | other_package if package.get(key) != other_package.get(key)}
        changed_keys -= _DESCRIPTIVE_KEYS
        if not changed_keys.isdisjoint(_LOCATION_KEYS):
            return False

        for vendor, listed in ((self._this, package), (self._other, other_package)):
            manifest = vendor.read_json(join(to_bytes(name), COMPOSER_JSON))
            for key in changed_keys:
                # An empty value is equivalent to a missing one.
                if (listed.get(key) or None) != (manifest.get(key) or None):
                    return False
        return True

    def _is_installed_php_expected(self, text: str, other_text: str) -> bool:
        """Return whether installed.php differs only in the versions and commits of the updated packages.

        The project's own version may differ too, because Composer records the commit at which it ran.
        """
        may_differ = {"root", *self._updated_names}
        if project_name := re.search(_PROJECT_NAME_LINE, text):
            may_differ.add(project_name[1])

        def blank_versions(block: re.Match[str]) -> str:
            return _VERSION_LINE.sub(r"\1", block[0]) if block[2] in may_differ else block[0]

        return _PACKAGE_BLOCK.sub(blank_versions, text) == _PACKAGE_BLOCK.sub(blank_versions, other_text)

    def _is_class_map_expected(self, text: str, other_text: str) -> bool:
        """Return whether a class map differs only in classes that the updated packages added or removed."""
        remainder = self._without_unique_classes(text, self._packages, self._this, self._other)
        other_remainder = self._without_unique_classes(other_text, self._other_packages, self._other, self._this)
        return remainder == other_remainder

    def _without_unique_classes(
        self, text: str, packages: dict[str, dict[str, Any]], vendor: _VendorDirectory, other: _VendorDirectory
    ) -> tuple[str, str]:
        """Remove the lines for classes that an updated package declares in `vendor` but not in `other`.

        Return the text before the class map, which is left as it is, and the remaining class map.
        """
        roots: list[bytes] = []
        for name in self._updated_names:
            roots += _autoload_roots(name, packages[name])

        def drop_if_unique(line: re.Match[str]) -> str:
            path = to_bytes(line["path"].removeprefix("/"))
            if not any(is_within(path, root) for root in roots):
                return line[0]
            if _declares_class(vendor, path, line["class"]) and not _declares_class(other, path, line["class"]):
                return ""
            return line[0]

        preamble, _, class_map = text.rpartition("$classMap = array")
        return preamble, _CLASS_LINE.sub(drop_if_unique, class_map)


def _packages_by_name(installed: dict[str, Any]) -> dict[str, dict[str, Any]]:
    packages = field(installed, list, "packages")
    return {field(package, str, "name"): package for package in packages if isinstance(package, dict)}


def _without_release_details(package: dict[str, Any]) -> dict[str, Any]:
    """Return a package with its commit, version and checksum removed from `source` and `dist`, including the URLs."""
    commit = commit_of(package)
    version = field(package, str, "version").removeprefix("v")
    commit_or_version = "|".join(re.escape(text) for text in (commit, version) if text)
    stripped = dict(package)
    for key in ("source", "dist"):
        location = field(package, dict, key)
        url = re.sub(commit_or_version, "", field(location, str, "url"))
        stripped[key] = location | {"url": url, "reference": None, "shasum": None}
    return stripped


def _autoload_roots(name: str, package: dict[str, Any]) -> Iterator[bytes]:
    """Yield the paths inside a package where Composer looks for classes, relative to the vendor directory."""
    autoload = field(package, dict, "autoload")
    paths = list(field(autoload, list, "classmap"))
    for standard in ("psr-4", "psr-0"):
        # Each namespace maps to a path or to a list of paths.
        for value in field(autoload, dict, standard).values():
            paths += value if isinstance(value, list) else [value]

    for path in paths:
        root = to_bytes(posixpath.normpath(f"{name}/{path}"))
        if is_within(root, to_bytes(name)):
            yield root


def _declares_class(vendor: _VendorDirectory, path: bytes, qualified_name: str) -> bool:
    """Return whether a PHP file declares a class. The name is from a class map, so its backslashes are doubled."""
    *namespace_parts, class_name = qualified_name.split("\\\\")
    code = vendor.read_text(path)
    if namespace_parts:
        namespace = re.escape("\\".join(namespace_parts))
        if not re.search(rf"\bnamespace\s+{namespace}\s*[;{{]", code):
            return False
    return bool(re.search(rf"(?i:\b(?:class|interface|trait|enum))\s+{class_name}\b", code))


BEHAVIOR = ComposerBehavior()
