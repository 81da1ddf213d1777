"""The JSON report, for scripts. Its keys are a contract, and docs/reference describes them.

Unlike the text reports, it has a result for every lock entry, and no list in it is shortened.
"""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import Any

from ..core.listing import Change
from ..project.results import MISSING, PATH, Report, Result


def dump(document: object) -> str:
    """Return a document as indented JSON that is safe to print in a CI log."""
    # It is ASCII only, and a runner would take `##[` for a command.
    return json.dumps(document, indent=2).replace("##", "#\\u0023") + "\n"


def document(report: Report) -> dict[str, Any]:
    """Return the report as plain data, for `review` to add its own keys to."""
    entries = [_result_fields(result) for result in _without_repeated_accept(report.entries)]
    notes = list(report.notes)
    if report.caution:
        notes.insert(0, report.caution)
    return {"version": 1, "ok": report.ok, "entries": entries, "notes": notes, "environment": report.environment}


def render(report: Report) -> str:
    """Return the report as JSON text."""
    return dump(document(report))


def render_failure(message: str) -> str:
    """Return the report for a check that could not start, so that a script always has JSON to parse."""
    return dump({"version": 1, "ok": False, "entries": [], "error": message})


def _without_repeated_accept(results: Sequence[Result]) -> Iterator[Result]:
    """Yield the results, keeping the `accept` commands that missing entries share only on the first of them.

    A script may run each entry's commands in turn. Accepting a move or a removal takes the old paths out of the lock,
    so it would fail the second time.
    """
    seen = set()
    for result in results:
        if result.kind == PATH and result.status == MISSING:
            commands = tuple(result.accept)
            if commands in seen:
                result = result._replace(accept=())
            seen.add(commands)
        yield result


def _result_fields(result: Result) -> dict[str, Any]:
    """Return the fields of a result, with its details as further keys at the same level."""
    fields: dict[str, Any] = result._asdict()
    del fields["details"], fields["root"]
    fields["changes"] = [_change_fields(change) for change in result.changes]
    return fields | dict(result.details)


def _change_fields(change: Change) -> dict[str, str | None]:
    """Return the JSON object for one changed file."""
    fields: dict[str, str | None] = {"path": change.path, "change": change.change}
    if change.cause:
        fields["cause"] = change.cause
    if change.old_path:
        fields["from"] = change.old_path
    if change.diff:
        fields["diff"] = change.diff
    if change.caption is not None:  # its entry holds several libraries; the value is null if the file is in none
        fields["component"] = change.component
    return fields
