"""The inventory, as a table and as JSON."""

from __future__ import annotations

import posixpath

from ..core.ecosystems import METADATA_FOLDERS
from ..core.names import display, sample
from ..core.versions import is_same_version, short_version
from ..operations.inventory import Item
from .json import dump

_WIDEST = 60  # one long name must not push every other row apart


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
            "stated_version": item.stated_version,
            "after": item.after,
            "lead": item.identity.lead,
            "lead_ref": item.identity.lead_ref,
            "origin": item.origin,
            "commit": item.identity.commit,
            "cpe": item.cpe,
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
    name = " => ".join(filter(None, (item.identity.name, item.fork)))  # as go.mod has it
    return [name, *(display(cell or "-") for cell in cells), sample(places, 2) or "(installed)"]


def _version(item: Item) -> str | None:
    """Only a proof, a package manager or the user vouches for one."""
    identity = item.identity
    stated, version = identity.stated_version, identity.version
    if stated is None:
        return identity.shown_version
    if version is None or (item.proof is None and version == stated and not identity.purl):
        return f"{short_version(stated)} (stated)"
    aside = "" if is_same_version(version, stated) else f" (states {short_version(stated)})"
    return short_version(version) + aside


def _upstream(item: Item) -> str | None:
    if item.proof:
        return item.proof.relation
    return f"lead: {item.identity.lead}" if item.identity.lead else None
