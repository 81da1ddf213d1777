"""The report as GitHub Actions annotations, followed by the text for the log."""

from __future__ import annotations

from ..core.names import escape_controls
from ..project.results import Report
from . import text
from .findings import findings


def render(report: Report) -> str:
    lines = [
        f"::{'error' if finding.is_failure else 'warning'} "
        f"file={_property(finding.file)},title=swhid-ci {finding.status}::{_message(finding.message)}\n"
        for finding in findings(report, text.MOST_CHANGES)
    ]
    return "".join(lines) + text.render(report)


def _message(value: str) -> str:
    return value.replace("%", "%25").replace("\r", "%0D").replace("\n", "%0A")


def _property(value: str) -> str:
    return escape_controls(_message(value).replace(":", "%3A").replace(",", "%2C"))
