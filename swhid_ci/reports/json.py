"""The report for scripts. Its keys are a contract."""

from __future__ import annotations

import json
from typing import Any

from ..core.listing import Change
from ..project.results import Report, Result


def dump(document: object) -> str:
    # ASCII only, and without the `##[` that a CI runner would act on.
    return json.dumps(document, indent=2).replace("##", "#\\u0023") + "\n"


def document(report: Report) -> dict[str, Any]:
    entries = [_entry(entry) for entry in report.entries]
    notes = [*filter(None, [report.caution]), *report.notes]
    return {"version": 1, "ok": report.ok, "entries": entries, "notes": notes, "environment": report.environment}


def render(report: Report) -> str:
    return dump(document(report))


def render_failure(message: str) -> str:
    return dump({"version": 1, "ok": False, "entries": [], "error": message})


def _entry(entry: Result) -> dict[str, Any]:
    fields: dict[str, Any] = entry._asdict() | {"changes": [_change(change) for change in entry.changes]}
    details, _ = fields.pop("details"), fields.pop("root")
    return fields | dict(details)


def _change(change: Change) -> dict[str, str | None]:
    details = {"cause": change.cause, "from": change.old_path, "diff": change.diff}
    given = {key: value for key, value in details.items() if value}
    owner = {} if change.caption is None else {"component": change.component}
    return {"path": change.path, "change": change.change, **given, **owner}
