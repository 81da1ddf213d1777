"""Parses `Cargo.lock`, which pins each crate to a source and a checksum.

    [[package]]
    name = "itoa"
    version = "1.0.11"
    source = "registry+https://github.com/rust-lang/crates.io-index"
    checksum = "49f1f148..."

Version 1 of the format keeps the checksums in a separate `[metadata]` table instead.
"""

from __future__ import annotations

from typing import NamedTuple

from ...ecosystem_base.model import field, toml_table

CARGO_LOCK = b"Cargo.lock"


class Crate(NamedTuple):
    """One version of a crate."""

    name: str
    version: str


class Pin(NamedTuple):
    """Where a crate comes from, and the SHA-256 of its archive. Either is empty if it is unknown."""

    source: str = ""
    checksum: str = ""

    @property
    def is_public(self) -> bool:
        """Whether the source is crates.io, for which cargo writes the same URL whatever mirror or protocol it used."""
        return self.source.startswith("registry+") and self.source.endswith("/rust-lang/crates.io-index")


def parse_pins(text: str) -> dict[Crate, Pin]:
    """Return the pin of each crate, except for path dependencies, which have no source."""
    document = toml_table(text)
    pins = {}
    for package in field(document, list, "package"):
        source = field(package, str, "source")
        if not source:
            continue
        crate = Crate(field(package, str, "name"), field(package, str, "version"))
        checksum = field(package, str, "checksum")
        if not checksum:
            version_1_key = f"checksum {crate.name} {crate.version} ({source})"
            checksum = field(document, str, "metadata", version_1_key).removeprefix("<none>")
        pins[crate] = Pin(source, checksum)
    return pins
