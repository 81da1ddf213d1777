"""What `cargo vendor` writes: a crate a folder, each with `.cargo-checksum.json`."""

from __future__ import annotations

from collections.abc import Iterator

from ...core import limits
from ...core.names import ancestors, join, to_text
from ...ecosystem_base.fixtures import is_fixture
from ...ecosystem_base.licences import spdx_expression
from ...ecosystem_base.model import Directory, Library, Unreadable, checked, field, json_table, person, toml_table
from ...lockfile.model import Identity
from . import lock
from .configuration import projects_sources
from .lock import Crate, Pin

CHECKSUMS = b".cargo-checksum.json"


def libraries(directory: Directory) -> Iterator[Library]:
    folders = {each for each in directory.holding(CHECKSUMS) if not is_fixture(each)}
    for folder in sorted(folders):
        # What one crate ships of another is its own file, and no name to look up.
        is_inner = folder and not folders.isdisjoint([b"", *ancestors(folder)])
        if is_inner and to_text(folder) not in directory.locked:
            continue
        if identity := directory.parsed(join(folder, b"Cargo.toml"), identity_in):
            yield _library(directory, folder, identity)


def _library(directory: Directory, folder: bytes, identity: Identity) -> Library:
    key, pin = to_text(folder) or identity.name, _pin(directory, folder, Crate(identity.name, identity.version or ""))
    own_checksum = directory.parsed(join(folder, CHECKSUMS), _own_checksum)  # only a registry's crate has one
    hashes = tuple(dict.fromkeys(filter(None, (pin.checksum, own_checksum))))
    is_public = pin.is_public if pin.source else bool(own_checksum) and _seems_public(directory, folder, key)
    return Library(key, identity, (folder,), "cargo" if is_public else None, None, hashes, pin.source or None)


def _pin(directory: Directory, folder: bytes, crate: Crate) -> Pin:
    """From the closest lock that has it."""
    locks = (directory.parsed_once(name, lock.pins) or {} for name in directory.above(folder, lock.NAME))
    return next((pins[crate] for pins in locks if crate in pins), Pin())


def _seems_public(directory: Directory, folder: bytes, key: str) -> bool:
    """Of a registry's crate that no Cargo.lock has."""
    if (locked := directory.locked.get(key)) and locked.proof and ";origin=pkg:cargo/" in locked.proof.swhid:
        return True
    has_other_registries = any(each.replaced_registries for each in projects_sources(directory, folder))
    return not has_other_registries and bool(directory.parsed(join(folder, b"Cargo.toml"), _may_be_published))


def _may_be_published(text: str) -> bool:
    """On the default registry."""
    registries = _package_in(text).get("publish", True)
    return "crates-io" in registries if isinstance(registries, list) else registries is not False


def _package_in(text: str) -> dict[str, object]:
    """Early crates call it [project]."""
    manifest = toml_table(text)
    return field(manifest, dict, "package") or field(manifest, dict, "project")


def _own_checksum(text: str) -> str:
    checksum = field(json_table(text), str, "package")
    limits.IDENTITY_LENGTH.check(len(checksum))
    return checksum


def identity_in(text: str) -> Identity:
    package = _package_in(text)
    if not (name := field(package, str, "name")):
        raise Unreadable(1, "it has no [package] with a name")
    licence = spdx_expression(field(package, str, "license").replace("/", " OR "))
    supplier = person(str(next(iter(field(package, list, "authors")), "")))
    return checked(Identity(name, field(package, str, "version") or None, None, licence, supplier, found_by="cargo"))
