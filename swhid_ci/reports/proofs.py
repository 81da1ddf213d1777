"""Proofs for people: a line a library, and the diff of whatever is not explained."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from ..core.names import display, inert, sample
from ..core.versions import short_version
from ..project.results import SKIPPED, Report, Result
from .text import MOST_CHANGES, entry_lines, paint, summary


def render(report: Report, colour: bool = False) -> str:
    lines: list[str] = []
    skipped = defaultdict(list)
    for row in report.entries:
        if row.status == SKIPPED:
            skipped[tuple(row.notes)].append(label(row))
        else:
            lines += row_lines(row, colour)
    lines += [
        f"Not proven: {sample(list(dict.fromkeys(names)), MOST_CHANGES)}\n  {inert(' '.join(notes))}"
        for notes, names in skipped.items()
    ]
    lines += map(inert, report.notes)
    return "\n".join([*lines, summary(report, colour, "component", "components")]) + "\n"


def label(row: Result) -> str:
    return f"{row.name} {short_version(str((row.details or {}).get('version') or ''))}".rstrip()


def row_lines(row: Result, colour: bool) -> Iterator[str]:
    details = row.details or {}
    yield f"{display(label(row))}: {paint(str(details.get('summary', row.status)), row.status, colour and not row.ok)}"
    unexplained = details.get("unexplained")
    shown = [each for each in row.changes if not isinstance(unexplained, list) or each.path in unexplained]
    _, *body = entry_lines(row._replace(changes=shown, expected=None, actual=None))
    yield from body
