"""The report as SARIF 2.1.0, for code scanning."""

from __future__ import annotations

from hashlib import sha256
from typing import Any
from urllib.parse import quote

from .. import __version__
from ..core.names import to_bytes
from ..project.results import Report
from .findings import Finding, findings
from .json import dump

_MOST_PER_ENTRY = 1000
_WAYS_OUT = "Run `swhid-ci verify`: it prints the commands that undo the change, and those that accept it."
# Each rule's short description, full description and help.
_RULES = {
    "drift": ("Locked code has changed", "Third-party code differs from what swhid.lock records for it.", _WAYS_OUT),
    "missing": ("Locked code is missing", "swhid.lock records code that is not there.", _WAYS_OUT),
    "unlocked": (
        "Code that must be locked is not",
        "It is new in a directory or a Python environment whose every member must be in swhid.lock.",
        _WAYS_OUT,
    ),
    "exempt": (
        "Part of a locked package is exempt",
        "swhid.lock leaves some of this package's files unchecked.",
        "If that is no longer needed, run `swhid-ci add --package NAME --exempt '' --no-version-only`.",
    ),
    "skipped": (
        "A locked entry was not checked",
        "This run could not see the entry, so it says nothing about it.",
        "Run `swhid-ci verify` where its files or packages are present.",
    ),
    "error": (
        "A locked entry could not be checked",
        "Reading the entry failed, so it may have changed unseen.",
        "Mend the cause that the message gives, and run `swhid-ci verify` again.",
    ),
}


def render(report: Report) -> str:
    rules = [
        {
            "id": rule,
            "shortDescription": {"text": short},
            "fullDescription": {"text": full},
            "help": {"text": advice, "markdown": advice},
            "defaultConfiguration": {"level": "note" if rule in ("exempt", "skipped") else "error"},
        }
        for rule, (short, full, advice) in _RULES.items()
    ]
    run = {
        "tool": {"driver": {"name": "swhid-ci", "version": __version__, "rules": rules}},
        "invocations": [{"executionSuccessful": report.exit_code != 2}],
        "results": [_result(finding) for finding in findings(report, _MOST_PER_ENTRY)],
    }
    return dump({"$schema": "https://json.schemastore.org/sarif-2.1.0.json", "version": "2.1.0", "runs": [run]})


def _result(finding: Finding) -> dict[str, Any]:
    identity = "\0".join((finding.status, finding.file, finding.subject))
    place = {"artifactLocation": {"uri": quote(to_bytes(finding.file))}, "region": {"startLine": 1}}
    return {
        "ruleId": finding.status,
        "level": "error" if finding.is_failure else "note",
        # Brackets would make a link of a file's name.
        "message": {"text": finding.message.replace("[", "\\[").replace("]", "\\]")},
        # Without this, code scanning takes all findings on the lock's first line for one.
        "partialFingerprints": {"primaryLocationLineHash": sha256(to_bytes(identity)).hexdigest()[:32]},
        "locations": [{"physicalLocation": place}],
    }
