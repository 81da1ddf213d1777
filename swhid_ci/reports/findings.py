"""A report as findings that each point at one file of the repository, for annotations."""

from __future__ import annotations

import posixpath
from collections.abc import Iterator
from typing import NamedTuple

from ..core.listing import Change
from ..core.names import display, escape_controls
from ..project.results import OK, PATH, Report, Result, describe


class Finding(NamedTuple):
    status: str
    is_failure: bool
    file: str
    message: str
    subject: str  # the entry and the file in it: the same from run to run


def findings(report: Report, most_per_entry: int) -> Iterator[Finding]:
    for entry in report.entries:
        if entry.status != OK:
            yield from _findings_of(entry, report.lock, most_per_entry)
        elif "exemptions" in entry.details:
            yield Finding("exempt", False, report.lock, f"{display(entry.name)}:{_remedies(entry)}", entry.name)


def _findings_of(entry: Result, lock: str, most: int) -> Iterator[Finding]:
    """One for each of its first changes, and one on the lock for whatever that leaves unsaid."""
    heading = f"{display(entry.name)}: {entry.status}."
    for change in entry.changes[:most]:
        kind = "" if change.caption else f"{change.change}: "
        message = f"{heading} {kind}{describe(entry, change)}{_remedies(entry)}"
        yield Finding(entry.status, True, _file_of(entry, change, lock), message, f"{entry.name}/{change.path}")
    left = len(entry.changes) - most
    if left > 0 or not entry.changes:
        more = f" {left} more files changed." if left > 0 else ""
        yield Finding(entry.status, not entry.ok, lock, heading + more + _remedies(entry), entry.name)


def _file_of(entry: Result, change: Change, lock: str) -> str:
    """Only a path entry's files are in this repository."""
    return posixpath.join(posixpath.dirname(lock), entry.path_of(change.path)) if entry.kind == PATH else lock


def _remedies(entry: Result) -> str:
    ways = (("To undo it", entry.undo), ("To accept it", entry.accept))
    lines = [
        *map(escape_controls, entry.notes),
        *(f"{title}: {' && '.join(commands)}" for title, commands in ways if commands),
    ]
    return "".join(f"\n{line}" for line in lines)
