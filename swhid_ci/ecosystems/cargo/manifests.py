"""What `cargo vendor` writes: a crate a folder, each with `.cargo-checksum.json`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ...core import limits
from ...core.names import join, to_text
from ...lockfile.model import Identity
from ...manifests.fixtures import is_fixture
from ...manifests.licences import spdx_expression
from ...manifests.model import Directory, Library, Unreadable, checked, field, json_table, person, toml_table

CHECKSUMS = b".cargo-checksum.json"


class _Pin(NamedTuple):
    source: str = ""
    checksum: str = ""


def libraries(directory: Directory) -> Iterator[Library]:
    if not (folders := [each for each in directory.holding(CHECKSUMS) if not is_fixture(each)]):
        return
    pins = directory.parsed(directory.nearest(b"Cargo.lock"), _pins) or {}
    for folder in folders:
        if identity := directory.parsed(join(folder, b"Cargo.toml"), identity_in):
            source, checksum = pins.get((identity.name, identity.version or ""), _Pin())
            own_checksum = directory.parsed(join(folder, CHECKSUMS), _own_checksum)
            hashes = tuple(dict.fromkeys(filter(None, (checksum, own_checksum))))
            # Only a registry's crate has a checksum, and cargo calls its default registry by this name.
            is_public = source.endswith("/crates.io-index") if source else bool(own_checksum)
            ecosystem = "cargo" if is_public else None
            yield Library(
                to_text(folder) or identity.name, identity, (folder,), ecosystem, None, hashes, source or None
            )


def _pins(text: str) -> dict[tuple[str, str], _Pin]:
    """By name and version."""
    return {
        (field(pin, str, "name"), field(pin, str, "version")): _Pin(source, field(pin, str, "checksum"))
        for pin in field(toml_table(text), list, "package")
        if (source := field(pin, str, "source"))
    }


def _own_checksum(text: str) -> str:
    checksum = field(json_table(text), str, "package")
    limits.IDENTITY_LENGTH.check(len(checksum))
    return checksum


def identity_in(text: str) -> Identity:
    package = field(toml_table(text), dict, "package")
    if not (name := field(package, str, "name")):
        raise Unreadable(1, "it has no [package] with a name")
    licence = spdx_expression(field(package, str, "license").replace("/", " OR "))
    supplier = person(str(next(iter(field(package, list, "authors")), "")))
    return checked(Identity(name, field(package, str, "version") or None, None, licence, supplier, found_by="cargo"))
