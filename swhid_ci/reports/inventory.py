"""The inventory, as a table and as JSON."""

from __future__ import annotations

import posixpath

from ..core.ecosystems import METADATA_FOLDERS
from ..core.names import display, list_some
from ..core.versions import is_same_version, short_version
from ..operations.inventory import Item
from ..provenance.tracing.basis import PINNED, STATED
from .json import dump

_WIDEST = 60  # one long name must not push every other row apart


def as_json(items: list[Item]) -> str:
    rows = [
        {
            "name": item.name,
            "version": item.version,
            "purl": item.purl,
            "license": item.identity.license,
            "supplier": item.identity.supplier,
            "entry": item.entry,
            "paths": item.paths,
            "swhid": next(iter(item.swhids), None),
            "relation": item.base.relation if item.base else None,
            "stated_version": item.stated_version,
            "after": item.after,
            "lead": None if item.base else item.identity.lead,
            "lead_ref": None if item.base else item.identity.lead_ref,
            "origin": item.origin,
            "commit": item.commit,
            "cpe": item.cpe,
            "cpes": item.cpes,
            "version_basis": item.version_basis,
            "closest": item.closest,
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
    cells = (_version(item), item.identity.license, _upstream(item))
    name = " => ".join(filter(None, (item.name, item.fork)))  # as go.mod has it
    return [name, *(display(cell or "-") for cell in cells), list_some(places, 2) or "(installed)"]


def _version(item: Item) -> str | None:
    """Return the version, marked if only the copy itself gives it, or if a comparison did not confirm it."""
    if item.version is None:
        return None
    version, stated = short_version(item.version), item.identity.stated_version
    if item.version_basis == STATED or (item.version_basis == PINNED and item.base):
        return f"{version} ({item.version_basis})"
    if stated is None or is_same_version(item.version, stated):
        return version
    return f"{version} (states {short_version(stated)})"


def _upstream(item: Item) -> str | None:
    if item.closest:
        return f"closest: {short_version(item.closest)}"
    if item.base:
        return item.base.relation
    return f"lead: {item.identity.lead}" if item.identity.lead else None
