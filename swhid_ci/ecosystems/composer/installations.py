"""Which folders are Composer's packages."""

from __future__ import annotations

import posixpath
from collections.abc import Collection, Iterator
from functools import lru_cache
from typing import NamedTuple

from ...core.limits import LimitExceeded
from ...core.names import is_within, join, to_bytes, to_text
from ...ecosystem_base.fixtures import is_fixture
from ...ecosystem_base.model import Directory, Unreadable, text_from
from ...ecosystem_base.records import (
    free_test,
    has_folder,
    holds_test_data,
    homes,
    lies_in,
    name_at,
    overlaps,
    parsed_if_sound,
    resolved,
)
from ...lockfile.copies import Copy
from ...lockfile.model import Identity
from ...project.contents import Contents
from .formats import INSTALLED, LOCK, MANIFEST, Package, Record, is_package_name, manifest_in, record_in


class Installation(NamedTuple):
    vendor: bytes  # Composer's `vendor-dir`, from the project's directory
    record: Record | None  # None where it cannot be read
    packages: dict[bytes, Package]  # those that the entry has, by their paths from the project's directory

    @property
    def listed(self) -> list[Package]:
        return self.record.packages if self.record else []


def installations(directory: Directory) -> Iterator[Installation]:
    """A record that came with a package is one of that package's files."""
    taken: set[bytes] = set()
    for vendor, name in sorted(_records(directory).items(), key=lambda item: item[0].count(b"/")):
        if not lies_in(vendor, taken):
            is_ours = overlaps(directory, vendor)
            record = directory.parsed_once(name, record_in) if is_ours else parsed_if_sound(directory, name, record_in)
            packages = dict(_present(directory, vendor, record.packages if record else []))
            taken.update(packages)
            yield Installation(vendor, record, packages)


def _records(directory: Directory) -> dict[bytes, bytes]:
    """Each vendor directory → its record. What is installed counts before what the lock would install."""
    found = {vendor: name_at(directory, join(vendor, INSTALLED)) for vendor in homes(directory, INSTALLED)}
    locked = set(homes(directory, LOCK))
    above = {home for home in homes(directory, MANIFEST) if not is_within(home, directory.path)}
    for home in sorted(locked | above):
        vendor = _vendor_of(directory, home)
        if (
            vendor is None
            or vendor in found
            or (has_folder(directory, vendor) and is_fixture(name_at(directory, vendor)))
        ):
            continue
        # Plugins install packages outside the vendor directory, so one that is elsewhere may speak of this entry.
        if directory.read(installed := name_at(directory, join(vendor, INSTALLED))) is not None:
            found[vendor] = installed
        elif home in locked and overlaps(directory, vendor):
            found[vendor] = name_at(directory, join(home, LOCK))
    return found


def _vendor_of(directory: Directory, home: bytes) -> bytes | None:
    manifest = parsed_if_sound(directory, name_at(directory, join(home, MANIFEST)), manifest_in)
    return resolved(home, manifest.vendor_dir if manifest else "vendor")


def _present(directory: Directory, vendor: bytes, packages: list[Package]) -> Iterator[tuple[bytes, Package]]:
    autoloader = join(vendor, b"composer")
    for package in packages:
        stated = resolved(autoloader, package.install_path) if package.install_path else None
        path = join(vendor, to_bytes(package.identity.name)) if stated is None else stated
        # A framework may be installed over the whole project, and a path's package may be used where it lies.
        is_the_projects = is_within(autoloader, path) or (package.is_from_a_path and not is_within(path, vendor))
        if has_folder(directory, path) and not is_the_projects:
            yield path, package


def is_a_checkout(copy: Copy, contents: Contents) -> bool:
    """By the record of the vendor directory that it lies in."""
    vendor = posixpath.dirname(posixpath.dirname(copy.root))
    return copy.identity.name in _checkouts(contents.at(join(vendor, INSTALLED)) or b"")


@lru_cache(maxsize=2)  # each package asks
def _checkouts(record: bytes) -> set[str]:
    try:
        return {each.identity.name for each in record_in(text_from(record)).packages if each.is_a_checkout}
    except (Unreadable, LimitExceeded):
        return set()


def unrecorded(directory: Directory, recorded: Collection[bytes]) -> dict[bytes, Identity]:
    """The folders `owner/name` with a `composer.json`, by their paths from the project's directory."""
    found: dict[bytes, Identity] = {}
    for folder in filter(free_test(directory), directory.holding(MANIFEST)):
        path = join(directory.path, folder)
        is_apart = not (lies_in(path, recorded) or lies_in(path, found))
        is_in_test_data = holds_test_data(posixpath.dirname(posixpath.dirname(folder)))
        if is_apart and not is_in_test_data and (identity := _in_its_owners_folder(directory, folder)):
            found[path] = identity
    return found


def _in_its_owners_folder(directory: Directory, folder: bytes) -> Identity | None:
    name = to_text(b"/".join(join(directory.path, folder).split(b"/")[-2:]))
    if folder.count(b"/") == 1 and _has_only_packages(directory, posixpath.dirname(folder)):
        manifest = directory.parsed_once(join(folder, MANIFEST), manifest_in)
        return (manifest and manifest.identity) or Identity(name, found_by=MANIFEST.decode())
    manifest = parsed_if_sound(directory, join(folder, MANIFEST), manifest_in)
    identity = manifest.identity if manifest else None
    return identity if identity and identity.name.lower() == name.lower() else None


def _has_only_packages(directory: Directory, owner: bytes) -> bool:
    return all(join(join(owner, name), MANIFEST) in directory.files for name in directory.children[owner])


def required(directory: Directory, recorded: Collection[bytes]) -> dict[bytes, Identity]:
    """The folders where a `composer.json` has its requirements installed. People often commit no record with them."""
    found: dict[bytes, Identity] = {}
    for home in homes(directory, MANIFEST):
        manifest = parsed_if_sound(directory, name_at(directory, join(home, MANIFEST)), manifest_in)
        if manifest and not lies_in(home, [*recorded, *found]):
            for name in sorted(filter(is_package_name, manifest.requires | manifest.requires_for_dev)):
                path = resolved(home, f"{manifest.vendor_dir}/{name}")
                if path and has_folder(directory, path) and path not in recorded:
                    found[path] = Identity(name, found_by=MANIFEST.decode())
    return found
