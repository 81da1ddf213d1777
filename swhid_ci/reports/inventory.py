"""The inventory, as a table and as JSON."""

from __future__ import annotations

import posixpath

from ..core.ecosystems import METADATA_FOLDERS
from ..core.names import display, sample
from ..operations.inventory import Item
from .json import dump

_WIDEST = 48  # one long name must not push every other row apart


def as_json(items: list[Item]) -> str:
    rows = [
        {
            "name": item.identity.name,
            "version": item.identity.version,
            "purl": item.identity.purl,
            "license": item.identity.license,
            "supplier": item.identity.supplier,
            "entry": item.entry,
            "paths": item.paths,
            "swhid": next(iter(item.swhids), None),
            "relation": item.proof.relation if item.proof else None,
        }
        for item in items
    ]
    return dump({"version": 1, "components": rows})


def as_table(items: list[Item]) -> str:
    rows = [["NAME", "VERSION", "LICENCE", "UPSTREAM", "WHERE"], *map(_row, items)]
    widths = [min(max(map(len, column)), _WIDEST) for column in zip(*rows, strict=True)]
    return "".join("  ".join(map(str.ljust, row, widths)).rstrip() + "\n" for row in rows)


def _row(item: Item) -> list[str]:
    places = [posixpath.normpath(f"{item.entry}/{path}") for path in item.paths if not path.endswith(METADATA_FOLDERS)]
    cells = (item.identity.shown_version, item.identity.license, item.proof.relation if item.proof else None)
    return [item.identity.name, *(display(cell or "-") for cell in cells), sample(places, 2) or "(installed)"]
