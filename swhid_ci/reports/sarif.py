"""The report as SARIF 2.1.0, for code scanning."""

from __future__ import annotations

from typing import Any
from urllib.parse import quote

from .. import __version__
from ..core.names import to_bytes
from ..project.results import Report
from .findings import Finding, findings
from .json import dump

_MOST_PER_ENTRY = 1000
_RULES = {
    "drift": "Locked code has changed",
    "missing": "Locked code is missing",
    "unlocked": "Code that must be locked is not",
    "exempt": "Part of a locked package is exempt from the check",
    "skipped": "A locked entry was not checked",
    "error": "A locked entry could not be checked",
}


def render(report: Report) -> str:
    rules = [{"id": rule, "shortDescription": {"text": text}} for rule, text in _RULES.items()]
    run = {
        "tool": {"driver": {"name": "swhid-ci", "version": __version__, "rules": rules}},
        "invocations": [{"executionSuccessful": report.exit_code != 2}],
        "results": [_result(finding) for finding in findings(report, _MOST_PER_ENTRY)],
    }
    return dump({"$schema": "https://json.schemastore.org/sarif-2.1.0.json", "version": "2.1.0", "runs": [run]})


def _result(finding: Finding) -> dict[str, Any]:
    place = {"artifactLocation": {"uri": quote(to_bytes(finding.file))}, "region": {"startLine": 1}}
    return {
        "ruleId": finding.status,
        "level": "error" if finding.is_failure else "note",
        # Brackets would make a link of a file's name.
        "message": {"text": finding.message.replace("[", "\\[").replace("]", "\\]")},
        "locations": [{"physicalLocation": place}],
    }
