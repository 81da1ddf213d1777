"""A report as findings that each point at one file of the repository, for annotations."""

from __future__ import annotations

import posixpath
from collections.abc import Iterator
from typing import NamedTuple

from ..core.names import display, inert
from ..project.results import PATH, Report, Result, describe


class Finding(NamedTuple):
    status: str
    is_failure: bool
    file: str
    message: str
    subject: str  # the entry and the file in it: the same from run to run


def findings(report: Report, most_per_entry: int) -> Iterator[Finding]:
    for entry in report.entries:
        if entry.status == "ok":
            if "exemptions" in (entry.details or ()):
                yield Finding("exempt", False, report.lock, f"{display(entry.name)}:{_remedies(entry)}", entry.name)
            continue
        heading = f"{display(entry.name)}: {entry.status}."
        for change in entry.changes[:most_per_entry]:
            # Only a path entry's files are in this repository.
            file = posixpath.join(posixpath.dirname(report.lock), entry.path_of(change.path))
            kind = "" if change.caption else f"{change.change}: "
            message = f"{heading} {kind}{describe(entry, change)}{_remedies(entry)}"
            yield Finding(
                entry.status, True, file if entry.kind == PATH else report.lock, message, f"{entry.name}/{change.path}"
            )
        left = len(entry.changes) - most_per_entry
        if left > 0 or not entry.changes:
            more = f" {left} more files changed." if left > 0 else ""
            yield Finding(entry.status, not entry.ok, report.lock, heading + more + _remedies(entry), entry.name)


def _remedies(entry: Result) -> str:
    ways = (("To undo it", entry.undo), ("To accept it", entry.accept))
    lines = [
        *map(inert, entry.notes),
        *(f"{title}: {' && '.join(commands)}" for title, commands in ways if commands),
    ]
    return "".join(f"\n{line}" for line in lines)
