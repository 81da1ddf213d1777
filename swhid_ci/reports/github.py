"""The report as GitHub Actions annotations, followed by the usual text for the log.

The runner turns a line of this form into an annotation on the file:

    ::error file=vendor/zlib/inflate.c,title=swhid-ci drift::vendor/zlib: drift. modified: vendor/zlib/inflate.c
"""

from __future__ import annotations

from ..core.names import escape_controls
from ..project.results import Report
from . import text
from .findings import findings


def render(report: Report) -> str:
    """Return the report as GitHub Actions annotations, followed by its text form."""
    annotations = []
    for finding in findings(report, text.MAX_LISTED):
        level = "error" if finding.is_failure else "warning"
        properties = f"file={_escape_property(finding.file)},title=swhid-ci {finding.status}"
        annotations.append(f"::{level} {properties}::{_escape_message(finding.message)}\n")
    return "".join(annotations) + text.render(report)


def _escape_message(value: str) -> str:
    """Percent-encode what would end the annotation's line."""
    return value.replace("%", "%25").replace("\r", "%0D").replace("\n", "%0A")


def _escape_property(value: str) -> str:
    """Percent-encode also the separators between properties."""
    return escape_controls(_escape_message(value).replace(":", "%3A").replace(",", "%2C"))
