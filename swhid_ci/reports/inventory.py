"""The output of `list`, as a table and as JSON, and the way that other reports name a library from the lock.

Each `Item` is one library. Its `base` describes the upstream release that it was compared with, if any. Its identity's
`lead` is a suggested upstream that has not been checked yet.
"""

from __future__ import annotations

import posixpath
from collections.abc import Sequence

from ..core.ecosystems import METADATA_SUFFIXES
from ..core.file_names import is_licence_file
from ..core.listing import type_of
from ..core.names import display, to_bytes, to_text
from ..core.versions import is_same_version, short_version
from ..operations.inventory import Item
from ..provenance.tracing.basis import PINNED, STATED
from .grouping import Library, location_of
from .json import dump

_MAX_COLUMN_WIDTH = 60  # a longer cell overflows, so that it does not push every other row apart
_MAX_CELL_LENGTH = 120


def as_json(items: list[Item]) -> str:
    """Return the JSON document of `list`. Its keys are a contract."""
    rows = [
        {
            "name": item.name,
            "version": item.version,
            "purl": item.purl,
            "license": item.identity.license,
            "supplier": item.identity.supplier,
            "entry": item.entry,
            "paths": item.paths,
            "swhid": item.swhids[0] if item.swhids else None,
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


def as_table(items: list[Item], verbose: bool = False) -> str:
    """Return a table with a row for each library. With `verbose`, each row is followed by its paths and SWHIDs."""
    rows = [["NAME", "VERSION", "LICENCE", "UPSTREAM", "LOCATION"]]
    for item in items:
        licence = display(item.identity.license or "-")
        rows.append(
            [name_cell(item), version_cell(item), licence, display(_upstream(item) or "-"), location_cell(item)]
        )

    header, *lines = table_lines(rows, None if verbose else _MAX_CELL_LENGTH)
    output = [header]
    for item, line in zip(items, lines, strict=True):
        output.append(line)
        if verbose:
            output += [f"  {display(value)}" for value in (*_all_paths(item), *item.swhids)]
    return "\n".join(output) + "\n"


def table_lines(rows: Sequence[Sequence[str]], max_cell_length: int | None) -> list[str]:
    """Return the rows with their columns aligned, and with the middle cut out of each cell that is too long."""
    if max_cell_length is not None:
        rows = [[shorten(cell, max_cell_length) for cell in row] for row in rows]
    widths = [min(max(map(len, column)), _MAX_COLUMN_WIDTH) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def shorten(text: str, max_length: int) -> str:
    """Cut the middle out of a long text. The end stays, because it holds a file's name or a mark such as "(stated)"."""
    if len(text) <= max_length:
        return text
    kept = (max_length - 1) // 2
    return f"{text[:kept]}…{text[-kept:]}"


def name_cell(item: Item) -> str:
    """Return the library's name, with the fork that replaces it written as in go.mod."""
    return f"{item.name} => {item.fork}" if item.fork else item.name


def version_cell(item: Item) -> str:
    """Return the version, marked if only the library itself states it, or if a comparison did not confirm it."""
    if item.version is None:
        return "-"
    version = short_version(item.version)
    stated = item.identity.stated_version
    if item.version_basis == STATED or (item.version_basis == PINNED and item.base):
        version += f" ({item.version_basis})"
    elif stated is not None and not is_same_version(item.version, stated):
        version += f" (states {short_version(stated)})"
    return display(version or "-")


def label_of(item: Item) -> str:
    """Return the library's name and version, such as `zlib 1.2.8 (stated)`."""
    if item.version is None:
        return item.name
    return f"{item.name} {version_cell(item)}"


def location_cell(item: Item) -> str:
    """Return where the library's code is. Licence files and metadata directories next to it do not count."""
    paths = _all_paths(item)
    if not paths:
        return "(installed)"
    code = [path for path in paths if not path.endswith(METADATA_SUFFIXES) and not is_licence_file(to_bytes(path))]
    is_all_files = all(type_of(swhid) == "cnt" for swhid in item.swhids)
    return location_of(code or paths, "files" if is_all_files else "paths")


def _all_paths(item: Item) -> list[str]:
    """Return the library's paths, relative to the lock."""
    return [posixpath.normpath(f"{item.entry}/{path}") for path in item.paths]


def _upstream(item: Item) -> str | None:
    """Return how the library relates to its upstream, or the suggested upstream if it was never compared."""
    if item.closest:
        return f"closest: {short_version(item.closest)}"
    if item.base:
        return item.base.relation
    if item.identity.lead:
        return f"suggested: {item.identity.lead}"
    return None


def libraries_by_path(items: list[Item]) -> dict[str, Library]:
    """Return the library of each vendored copy, by the path that names the copy."""
    return {to_text(copy.selector_path): Library(item.key, label_of(item)) for item in items for copy in item.copies}
