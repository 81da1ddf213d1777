"""Finds and identifies the crates that `cargo vendor` wrote.

Each crate has its own directory, with its `Cargo.toml` and a `.cargo-checksum.json` that cargo adds:

    {"files": {"src/lib.rs": "SHA-256", ...}, "package": "SHA-256 of the crate's archive"}

Neither file names the crate's registry. A crate is treated as public, and so may be looked up on crates.io, only if
Cargo.lock or other evidence shows that it came from there.
"""

from __future__ import annotations

from collections.abc import Iterator

from ...core import limits
from ...core.names import ancestors, join, to_text
from ...ecosystem_base.fixtures import is_fixture
from ...ecosystem_base.licences import spdx_expression
from ...ecosystem_base.model import (
    Directory,
    Library,
    ManifestError,
    author_name,
    field,
    json_table,
    toml_table,
    validate_identity,
)
from ...lockfile.model import Identity
from .cargo_lock import CARGO_LOCK, Crate, Pin, parse_pins
from .config import configs_in_project

CARGO_TOML = b"Cargo.toml"
CHECKSUM_FILE = b".cargo-checksum.json"


def find_crates(directory: Directory) -> Iterator[Library]:
    """Yield a library for each directory that has a checksum file and a valid Cargo.toml."""
    crate_paths = {path for path in directory.directories_containing(CHECKSUM_FILE) if not is_fixture(path)}
    for path in sorted(crate_paths):
        # A crate inside another is part of that crate's files, unless the lock already has it as a library.
        is_nested = bool(path) and not crate_paths.isdisjoint([b"", *ancestors(path)])
        if is_nested and to_text(path) not in directory.locked:
            continue
        if identity := directory.parsed(join(path, CARGO_TOML), parse_identity):
            yield _library(directory, path, identity)


def parse_identity(text: str) -> Identity:
    """Return the name, version, licence and first author in a Cargo.toml."""
    package = _package_table(text)
    name = field(package, str, "name")
    if not name:
        raise ManifestError(1, "expected a [package] table with a name")
    version = field(package, str, "version") or None
    licence = spdx_expression(field(package, str, "license").replace("/", " OR "))  # old crates have `MIT/Apache-2.0`
    authors = field(package, list, "authors")
    supplier = author_name(str(authors[0])) if authors else None
    return validate_identity(Identity(name, version, None, licence, supplier, found_by="cargo"))


def _library(directory: Directory, path: bytes, identity: Identity) -> Library:
    """Return the library for a crate, with its source and the checksums that the project has for its archive."""
    key = to_text(path) or identity.name
    pin = _find_pin(directory, path, Crate(identity.name, identity.version or ""))
    archive_checksum = directory.parsed(join(path, CHECKSUM_FILE), _parse_archive_checksum)

    hashes = []
    if pin.checksum:
        hashes.append(pin.checksum)
    if archive_checksum and archive_checksum != pin.checksum:
        hashes.append(archive_checksum)

    if pin.source:
        is_public = pin.is_public
    else:
        is_from_registry = bool(archive_checksum)  # a crate from git has no archive
        is_public = is_from_registry and _seems_public(directory, path, key)
    ecosystem = "cargo" if is_public else None
    return Library(key, identity, (path,), ecosystem, hashes=tuple(hashes), source=pin.source or None)


def _find_pin(directory: Directory, path: bytes, crate: Crate) -> Pin:
    """Return a crate's pin from the closest Cargo.lock that has it, or an empty pin."""
    for lock_name in directory.above(path, CARGO_LOCK):
        pins = directory.parsed_once(lock_name, parse_pins)
        if pins and crate in pins:
            return pins[crate]
    return Pin()


def _seems_public(directory: Directory, path: bytes, key: str) -> bool:
    """Return whether a crate that is from some registry, but is in no Cargo.lock, appears to be from crates.io."""
    locked = directory.locked.get(key)
    if locked and locked.proof and ";origin=pkg:cargo/" in locked.proof.swhid:
        return True  # `prove` has already matched it with a release in the registry
    uses_other_registries = any(config.replaced_registries for config in configs_in_project(directory, path))
    if uses_other_registries:
        return False
    return bool(directory.parsed(join(path, CARGO_TOML), _allows_crates_io))


def _allows_crates_io(text: str) -> bool:
    """Return whether a Cargo.toml allows publishing on crates.io. `publish` is a boolean or a list of registries."""
    publish = _package_table(text).get("publish", True)
    if isinstance(publish, list):
        return "crates-io" in publish
    return publish is not False


def _package_table(text: str) -> dict[str, object]:
    """Return the `[package]` table of a Cargo.toml, which early crates call `[project]`."""
    manifest = toml_table(text)
    return field(manifest, dict, "package") or field(manifest, dict, "project")


def _parse_archive_checksum(text: str) -> str:
    checksum = field(json_table(text), str, "package")
    limits.IDENTITY_LENGTH.check(len(checksum))
    return checksum
