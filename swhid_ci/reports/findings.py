"""Turns a report into findings that each point at one file, as GitHub annotations and SARIF results must.

A report has one result for each entry in swhid.lock (a path, a repository or a package), and a result can list many
changed files. `github` and `sarif` format the findings.
"""

from __future__ import annotations

import posixpath
from collections.abc import Iterator
from typing import NamedTuple

from ..core.listing import Change
from ..core.names import display, escape_controls
from ..project.results import OK, PATH, Report, Result, describe_change


class Finding(NamedTuple):
    """A message that is attached to one file."""

    status: str
    is_failure: bool
    file: str  # relative to the repository's root; the lock, if the finding is about no single file
    message: str
    subject: str  # the entry and the file in it, which identify the finding from run to run


def findings(report: Report, max_per_entry: int) -> Iterator[Finding]:
    """Yield the findings for each entry that did not pass, and one for each package that is only partly checked."""
    for result in report.entries:
        if result.status != OK:
            yield from _findings_for(result, report.lock, max_per_entry)
        elif "exemptions" in result.details:
            yield Finding("exempt", False, report.lock, f"{display(result.name)}:{_advice(result)}", result.name)


def _findings_for(result: Result, lock: str, max_changes: int) -> Iterator[Finding]:
    """Yield a finding for each of the first changed files, and one on the lock if there are more or none."""
    heading = f"{display(result.name)}: {result.status}."
    advice = _advice(result)
    for change in result.changes[:max_changes]:
        description = describe_change(result, change)
        if not change.caption:  # with a caption, the description already has the kind of change
            description = f"{change.change}: {description}"
        file = _file_of(result, change, lock)
        yield Finding(result.status, True, file, f"{heading} {description}{advice}", f"{result.name}/{change.path}")

    remaining = len(result.changes) - max_changes
    if remaining > 0:
        heading += f" {remaining} more files changed."
    if remaining > 0 or not result.changes:
        yield Finding(result.status, not result.ok, lock, heading + advice, result.name)


def _file_of(result: Result, change: Change, lock: str) -> str:
    """Return the file to annotate. The files of a package or a submodule are not in this repository."""
    if result.kind != PATH:
        return lock
    return posixpath.join(posixpath.dirname(lock), result.path_of(change.path))


def _advice(result: Result) -> str:
    """Return the notes and the commands of a result, each after a line feed."""
    lines = [escape_controls(note) for note in result.notes]
    if result.undo:
        lines.append(f"To undo it: {' && '.join(result.undo)}")
    if result.accept:
        lines.append(f"To accept it: {' && '.join(result.accept)}")
    return "".join(f"\n{line}" for line in lines)
