"""Finds the directories that hold Composer packages.

Composer installs a package in `vendor/OWNER/NAME`, unless the project has another `vendor-dir` or a plugin chooses
another path. There are three kinds of evidence, from strongest to weakest:

1. installed.json or composer.lock lists the package (`find_installations`).
2. A composer.json requires the package, and its directory exists (`find_required_packages`).
3. A directory `OWNER/NAME` has a composer.json of its own (`find_unlisted_packages`).

Unless stated otherwise, paths here are relative to the project. `relative_name` makes one relative to the `Directory`.
"""

from __future__ import annotations

import posixpath
from collections.abc import Collection, Iterator
from functools import lru_cache
from typing import NamedTuple

from ...core.limits import LimitExceeded
from ...core.names import is_within, join, to_bytes, to_text
from ...ecosystem_base.fixtures import is_fixture
from ...ecosystem_base.manifest_paths import (
    has_directory,
    holds_test_data,
    is_within_any,
    manifest_directories,
    overlaps,
    parse_quietly,
    relative_name,
    resolve_manifest_path,
    unclaimed_checker,
)
from ...ecosystem_base.model import Directory, ManifestError, decode_manifest
from ...lockfile.copies import Copy
from ...lockfile.model import Identity
from ...project.contents import Contents
from .manifests import (
    COMPOSER_JSON,
    COMPOSER_LOCK,
    INSTALLED_JSON,
    Manifest,
    Package,
    PackageList,
    is_package_name,
    parse_manifest,
    parse_package_list,
)


class Installation(NamedTuple):
    """A vendor directory, and the packages that Composer installed for it."""

    vendor: bytes
    package_list: PackageList | None  # None if it cannot be read
    packages: dict[bytes, Package]  # by path; only those that are in the `Directory` that was searched

    @property
    def listed_packages(self) -> list[Package]:
        """Every package in the list, whether or not its files are present."""
        return self.package_list.packages if self.package_list else []


def find_installations(directory: Directory) -> Iterator[Installation]:
    """Yield the installations that may have packages in a directory, outermost first.

    A vendor directory inside a package is skipped, because it is part of that package's files.
    """
    list_files = _package_list_files(directory)
    package_paths: set[bytes] = set()
    for vendor in sorted(list_files, key=lambda path: path.count(b"/")):
        if is_within_any(vendor, package_paths):
            continue
        if overlaps(directory, vendor):
            package_list = directory.parsed_once(list_files[vendor], parse_package_list)
        else:  # it may be unrelated to this directory, so do not warn if it is unreadable
            package_list = parse_quietly(directory, list_files[vendor], parse_package_list)
        packages = _present_packages(directory, vendor, package_list.packages) if package_list else {}
        package_paths.update(packages)
        yield Installation(vendor, package_list, packages)


def read_manifest(directory: Directory, root: bytes) -> Manifest | None:
    """Return the composer.json in `root`, or None, without a warning, if it is missing or unreadable."""
    return parse_quietly(directory, relative_name(directory, join(root, COMPOSER_JSON)), parse_manifest)


def _package_list_files(directory: Directory) -> dict[bytes, bytes]:
    """Return, for each vendor directory, the file that lists its packages, relative to `directory`.

    installed.json is preferred to composer.lock, because it states what is really installed.
    """
    list_files = {}
    for path in manifest_directories(directory, INSTALLED_JSON):
        list_files[path] = relative_name(directory, join(path, INSTALLED_JSON))

    roots_with_lock = set(manifest_directories(directory, COMPOSER_LOCK))
    roots_above = {
        root for root in manifest_directories(directory, COMPOSER_JSON) if not is_within(root, directory.path)
    }
    for root in sorted(roots_with_lock | roots_above):
        manifest = read_manifest(directory, root)
        vendor = resolve_manifest_path(root, manifest.vendor_dir if manifest else "vendor")
        if vendor is None or vendor in list_files:
            continue
        if has_directory(directory, vendor) and is_fixture(relative_name(directory, vendor)):
            continue
        # Plugins install packages outside the vendor directory, so an installed.json elsewhere may list some here.
        installed_json = relative_name(directory, join(vendor, INSTALLED_JSON))
        if directory.read(installed_json) is not None:
            list_files[vendor] = installed_json
        elif root in roots_with_lock and overlaps(directory, vendor):
            list_files[vendor] = relative_name(directory, join(root, COMPOSER_LOCK))
    return list_files


def _present_packages(directory: Directory, vendor: bytes, packages: list[Package]) -> dict[bytes, Package]:
    """Return, by path, the listed packages that exist in a directory and are not the project's own code."""
    metadata_directory = join(vendor, b"composer")
    present = {}
    for package in packages:
        path = resolve_manifest_path(metadata_directory, package.install_path) if package.install_path else None
        if path is None:
            path = join(vendor, to_bytes(package.identity.name))
        # A framework may be installed over the whole project, and a local package may be used where it is.
        contains_vendor = is_within(metadata_directory, path)
        is_used_in_place = package.is_from_path and not is_within(path, vendor)
        if has_directory(directory, path) and not contains_vendor and not is_used_in_place:
            present[path] = package
    return present


def find_required_packages(directory: Directory, listed_paths: Collection[bytes]) -> dict[bytes, Identity]:
    """Return, by path, the packages that a composer.json requires and that are present but not in `listed_paths`.

    Projects often commit the packages without installed.json or composer.lock.
    """
    packages: dict[bytes, Identity] = {}
    for root in manifest_directories(directory, COMPOSER_JSON):
        manifest = read_manifest(directory, root)
        if manifest is None or is_within_any(root, [*listed_paths, *packages]):
            continue
        for name in sorted(filter(is_package_name, manifest.all_requirements)):
            path = resolve_manifest_path(root, f"{manifest.vendor_dir}/{name}")
            if path and has_directory(directory, path) and path not in listed_paths:
                packages[path] = Identity(name, found_by=COMPOSER_JSON.decode())
    return packages


def find_unlisted_packages(directory: Directory, listed_paths: Collection[bytes]) -> dict[bytes, Identity]:
    """Return, by path, the directories `OWNER/NAME` that have a composer.json and are outside `listed_paths`."""
    packages: dict[bytes, Identity] = {}
    is_unclaimed = unclaimed_checker(directory)
    for relative_path in filter(is_unclaimed, directory.directories_containing(COMPOSER_JSON)):
        path = join(directory.path, relative_path)
        if is_within_any(path, listed_paths) or is_within_any(path, packages):
            continue
        if holds_test_data(posixpath.dirname(posixpath.dirname(relative_path))):
            continue
        if identity := _identify_unlisted(directory, relative_path):
            packages[path] = identity
    return packages


def _identify_unlisted(directory: Directory, relative_path: bytes) -> Identity | None:
    """Return the package in a subdirectory that has a composer.json, or None if its path is not like a package's."""
    last_two_parts = join(directory.path, relative_path).split(b"/")[-2:]
    name_from_path = to_text(b"/".join(last_two_parts))
    manifest_file = join(relative_path, COMPOSER_JSON)

    # If `directory` is laid out like a vendor directory, this is a package whatever name its manifest states.
    if relative_path.count(b"/") == 1 and _has_only_packages(directory, posixpath.dirname(relative_path)):
        manifest = directory.parsed_once(manifest_file, parse_manifest)
        if manifest and manifest.identity:
            return manifest.identity
        return Identity(name_from_path, found_by=COMPOSER_JSON.decode())

    manifest = parse_quietly(directory, manifest_file, parse_manifest)
    if manifest and manifest.identity and manifest.identity.name.lower() == name_from_path.lower():
        return manifest.identity
    return None


def _has_only_packages(directory: Directory, owner: bytes) -> bool:
    """Return whether everything in the subdirectory `owner` is a directory with a composer.json."""
    return all(join(join(owner, name), COMPOSER_JSON) in directory.files for name in directory.children[owner])


def is_installed_as_checkout(copy: Copy, contents: Contents) -> bool:
    """Return whether the installed.json of a package's vendor directory states that the package was cloned."""
    vendor = posixpath.dirname(posixpath.dirname(copy.root))
    installed_json = contents.at(join(vendor, INSTALLED_JSON)) or b""
    return copy.identity.name in _names_of_checkouts(installed_json)


@lru_cache(maxsize=2)  # it is called with the same file for every package
def _names_of_checkouts(installed_json: bytes) -> set[str]:
    try:
        package_list = parse_package_list(decode_manifest(installed_json))
    except (ManifestError, LimitExceeded):
        return set()
    return {package.identity.name for package in package_list.packages if package.is_checkout}
