"""Cargo.lock, in any of its formats."""

from __future__ import annotations

from typing import NamedTuple

from ...ecosystem_base.model import field, toml_table

NAME = b"Cargo.lock"


class Crate(NamedTuple):
    name: str
    version: str


class Pin(NamedTuple):
    source: str = ""
    checksum: str = ""

    @property
    def is_public(self) -> bool:
        """cargo calls its default registry so, whichever mirror or protocol it was reached by."""
        return self.source.startswith("registry+") and self.source.endswith("/rust-lang/crates.io-index")


def pins(text: str) -> dict[Crate, Pin]:
    """Without the crates that come from a path."""
    document, found = toml_table(text), {}
    for package in field(document, list, "package"):
        crate = Crate(field(package, str, "name"), field(package, str, "version"))
        if source := field(package, str, "source"):
            in_format_1 = field(document, str, "metadata", f"checksum {crate.name} {crate.version} ({source})")
            found[crate] = Pin(source, field(package, str, "checksum") or in_format_1.removeprefix("<none>"))
    return found
