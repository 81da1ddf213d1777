"""What `cargo vendor` writes: a crate a folder, each with `.cargo-checksum.json`."""

from __future__ import annotations

from collections.abc import Iterator

from ..core.names import join, to_text
from ..lockfile.model import Identity
from .licences import spdx_expression
from .model import Directory, Library, Unreadable, field, json_table, person, toml_table

CHECKSUMS = b".cargo-checksum.json"


def libraries(directory: Directory) -> Iterator[Library]:
    if not (folders := directory.holding(CHECKSUMS)):
        return
    locked = field(directory.parsed(directory.nearest(b"Cargo.lock"), toml_table), list, "package")
    pins = {(field(pin, str, "name"), field(pin, str, "version")): pin for pin in locked if field(pin, str, "source")}
    for folder in folders:
        if identity := directory.parsed(join(folder, b"Cargo.toml"), identity_in):
            pin = pins.get((identity.name, identity.version or ""))
            own_checksum = field(directory.parsed(join(folder, CHECKSUMS), json_table), str, "package")
            hashes = tuple(dict.fromkeys(filter(None, (field(pin, str, "checksum"), own_checksum))))
            source = field(pin, str, "source")
            # Only a registry's crate has a checksum, and cargo calls its default registry by this name.
            is_public = source.endswith("/crates.io-index") if source else bool(own_checksum)
            ecosystem = "cargo" if is_public else None
            yield Library(
                to_text(folder) or identity.name, identity, (folder,), ecosystem, None, hashes, source or None
            )


def identity_in(text: str) -> Identity:
    package = field(toml_table(text), dict, "package")
    if not (name := field(package, str, "name")):
        raise Unreadable(1, "it has no [package] with a name")
    licence = spdx_expression(field(package, str, "license").replace("/", " OR "))
    supplier = person(str(next(iter(field(package, list, "authors")), "")))
    return Identity(name, field(package, str, "version") or None, None, licence, supplier, found_by="cargo")
