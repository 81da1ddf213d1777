"""The report as SARIF 2.1.0, the format that GitHub code scanning and similar services import.

Each status that an entry can have is a SARIF rule, and each finding is a result of one of those rules.
"""

from __future__ import annotations

from hashlib import sha256
from typing import Any, NamedTuple
from urllib.parse import quote

from .. import __version__
from ..core.names import to_bytes
from ..project.results import Report
from .findings import Finding, findings
from .json import dump


class _Rule(NamedTuple):
    """The texts that a code scanning service shows for one kind of finding."""

    title: str
    description: str
    advice: str = "Run `swhid-ci verify`. It prints the commands that undo the change, and those that accept it."
    level: str = "error"


_MAX_FINDINGS_PER_ENTRY = 1000
_RULES = {
    "drift": _Rule("Locked code has changed", "Third-party code differs from what swhid.lock records for it."),
    "missing": _Rule("Locked code is missing", "swhid.lock records code that is not there."),
    "unlocked": _Rule(
        "Code that must be locked is not",
        "It is new in a directory or a Python environment in which everything must be in swhid.lock.",
    ),
    "exempt": _Rule(
        "Part of a locked package is exempt",
        "swhid.lock leaves some of this package's files unchecked.",
        "If that is no longer needed, run `swhid-ci add --package NAME --exempt '' --no-version-only`.",
        level="note",
    ),
    "skipped": _Rule(
        "A locked entry was not checked",
        "This run had no access to the entry's files or packages, so they may have changed.",
        "Run `swhid-ci verify` where its files or packages are present.",
        level="note",
    ),
    "error": _Rule(
        "A locked entry could not be checked",
        "Reading the entry failed, so it may have changed.",
        "Fix the cause that the message gives, and run `swhid-ci verify` again.",
    ),
}


def render(report: Report) -> str:
    """Return the report as a SARIF 2.1.0 document."""
    rules = [
        {
            "id": rule_id,
            "shortDescription": {"text": rule.title},
            "fullDescription": {"text": rule.description},
            "help": {"text": rule.advice, "markdown": rule.advice},
            "defaultConfiguration": {"level": rule.level},
        }
        for rule_id, rule in _RULES.items()
    ]
    run = {
        "tool": {"driver": {"name": "swhid-ci", "version": __version__, "rules": rules}},
        "invocations": [{"executionSuccessful": report.exit_code != 2}],
        "results": [_result(finding) for finding in findings(report, _MAX_FINDINGS_PER_ENTRY)],
    }
    return dump({"$schema": "https://json.schemastore.org/sarif-2.1.0.json", "version": "2.1.0", "runs": [run]})


def _result(finding: Finding) -> dict[str, Any]:
    """Return the SARIF result object for a finding."""
    fingerprint = sha256(to_bytes("\0".join((finding.status, finding.file, finding.subject)))).hexdigest()[:32]
    location = {"artifactLocation": {"uri": quote(to_bytes(finding.file))}, "region": {"startLine": 1}}
    return {
        "ruleId": finding.status,
        "level": "error" if finding.is_failure else "note",
        # Unescaped brackets in a file's name would make a link.
        "message": {"text": finding.message.replace("[", "\\[").replace("]", "\\]")},
        # Without a fingerprint, code scanning merges all the findings on the lock's first line into one.
        "partialFingerprints": {"primaryLocationLineHash": fingerprint},
        "locations": [{"physicalLocation": location}],
    }
