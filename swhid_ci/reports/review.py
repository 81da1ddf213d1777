"""The report of `review`, as text, as JSON, and as Markdown for a comment on a pull request.

`review` compares the third-party code on a branch with that at its merge base. A review has two kinds of finding. A
result says what the branch did to one library, and whether upstream accounts for all of it. A concern is a change to
the lock itself that makes it check less, or trust another source.

Names, versions, notes and diffs come from the branch under review, so they are untrusted and always quoted.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

from ..core.names import count, display, escape_controls
from ..core.versions import short_version
from ..operations.review.model import Concern, Review
from ..project.results import DRIFT, OK, Details, Result, change_lines
from . import json
from .text import ADD_VERBOSE, MAX_LISTED, detail_lines, diff_lines, paint

_MAX_MARKDOWN_BYTES = 60_000  # a comment on GitHub may have 65,536 characters
_MAX_MARKDOWN_NOTES = 5  # for each library
_MAX_MARKDOWN_DIFF_LINES = 200
_MAX_MARKDOWN_LINE_LENGTH = 400

Quote = Callable[[str], str]  # makes untrusted text safe in one output format


def as_text(review: Review, colour: bool, verbose: bool = False) -> str:
    """Return the review for a terminal. What needs manual review comes last, and none of it is left out."""
    limit = None if verbose else MAX_LISTED
    passed = [result for result in review.report.entries if result.ok]
    failed = [result for result in review.report.entries if not result.ok]

    lines = []
    for result in passed[:limit]:
        lines += [_heading(result, display), *detail_lines(result, limit, ADD_VERBOSE)]
    if limit is not None and len(passed) > limit:
        lines.append(f"... and {len(passed) - limit} more that match upstream; {ADD_VERBOSE}")
    for result in failed:
        lines += [_heading(result, display), *detail_lines(result, limit, ADD_VERBOSE)]
    if review.concerns:
        lines.append("The branch changes what the lock checks or trusts:")
        lines += [f"  {_describe_concern(concern, display)}" for concern in review.concerns]
        for concern in review.concerns:
            lines += diff_lines(concern.diff)
    lines += review.report.notes
    lines.append(paint(_conclusion(review), OK if review.exit_code == 0 else DRIFT, colour))
    return "\n".join(lines) + "\n"


def as_json(review: Review) -> str:
    """Return the usual JSON report, with the merge base and the concerns added."""
    notes = [_describe_concern(concern, str) for concern in review.concerns]
    notes += review.report.notes
    document = json.document(review.report._replace(notes=notes))
    document["ok"] = review.exit_code == 0
    document["base"] = review.base
    document["concerns"] = [concern._asdict() for concern in review.concerns]
    return json.dump(document)


def _conclusion(review: Review) -> str:
    if review.exit_code == 2:
        return "Not everything could be checked."
    if review.exit_code != 0:
        return "This branch needs manual review."
    if review.report.entries:
        return "All third-party changes come from upstream or existing patches."
    return "No third-party code changed."


def _heading(result: Result, quote: Quote) -> str:
    """Return the line that says what the branch did to a library, such as `six 1.8.0 → 1.16.0: …`."""
    details = result.details
    heading = quote(f"{result.name} {_versions(details)}".rstrip())
    if details["change"] in ("added", "removed"):
        heading += f" ({details['change']})"
    heading += f": {details['summary']}"
    if release := short_version(details.get("proven_against", "")):
        heading += f" {quote(release)}"
    if _has_new_licence(result):
        old = details["old_license"] or "unknown"
        new = details.get("license") or "unknown"
        heading += f"; its licence changed: {quote(old)} → {quote(new)}"
    return heading


def _versions(details: Details) -> str:
    old = short_version(details.get("old_version") or "")
    new = short_version(details.get("version") or "")
    if details["change"] == "bumped" and (old or new):
        return f"{old or '(none)'} → {new or '(none)'}"
    return new or old


def _has_new_licence(result: Result) -> bool:
    old = result.details.get("old_license")
    new = result.details.get("license")
    if old is None:
        return False
    if new is None:
        return not result.ok  # `lock` works offline, so it may simply not know the new licence
    return old != new


def _describe_concern(concern: Concern, quote: Quote) -> str:
    description = f"{quote(concern.subject)} {concern.what}"
    if concern.detail:
        description += f": {quote(concern.detail)}"
    return description


class _ListItem(NamedTuple):
    """One finding in the Markdown list."""

    line: str
    blocks: list[str]  # its diffs and its list of files, each for a code block


def as_markdown(review: Review) -> str:
    """Return the review as a comment. What needs manual review comes first here, because a long comment is cut."""
    items = [_concern_item(concern) for concern in review.concerns]
    items += [_result_item(result) for result in sorted(review.report.entries, key=lambda result: result.ok)]
    lines, left_out = _fit_in_comment(items)
    notes = list(review.report.notes)
    if left_out:
        notes.insert(0, f"{count(left_out, 'more item')} did not fit; `swhid-ci review --verbose` prints them all.")
    return "\n".join([f"### swhid-ci review: {_conclusion(review)}", "", *lines, "", *(f"{note}\n" for note in notes)])


def _concern_item(concern: Concern) -> _ListItem:
    blocks = [concern.diff] if concern.diff else []
    return _ListItem(f"- ⚠️ {_describe_concern(concern, _code_span)}", blocks)


def _result_item(result: Result) -> _ListItem:
    line = f"- {'✅' if result.ok else '❌'} {_heading(result, _code_span)}"
    for note in result.notes[:_MAX_MARKDOWN_NOTES]:
        line += f"\n  - {_code_span(note)}"
    blocks = [change.diff for change in result.changes if change.diff]
    if without_diff := [change for change in result.changes if not change.diff]:
        blocks.append("\n".join(change_lines(result, without_diff)))
    return _ListItem(line, blocks)


def _fit_in_comment(items: list[_ListItem]) -> tuple[list[str], int]:
    """Return the lines that fit in a comment, and the number of items and blocks that do not.

    Every item's line gets its room before any block does, so that a large diff cannot hide a finding.
    """
    room = _MAX_MARKDOWN_BYTES
    fitting = []
    for item in items:
        if _size(item.line) >= room:
            break
        fitting.append(item)
        room -= _size(item.line)

    lines = []
    left_out = len(items) - len(fitting)
    for item in fitting:
        lines.append(item.line)
        for block in map(_diff_block, item.blocks):
            if _size(block) <= room:
                lines.append(block)
                room -= _size(block)
            else:
                left_out += 1
    return lines, left_out


def _size(line: str) -> int:
    """Return the size of a line in bytes, with its line feed."""
    return len(line.encode()) + 1


def _code_span(text: str) -> str:
    """Return untrusted text as inline code, in which nothing is markup, a link or a mention."""
    text = _clip(escape_controls(text))
    fence = _fence(text, min_length=1)
    return f"{fence} {text} {fence}"


def _diff_block(text: str) -> str:
    """Return untrusted text as a fenced code block, indented so that it belongs to a list item."""
    lines = [_clip(line) for line in escape_controls(text, keep="\n\t").rstrip("\n").split("\n")]
    excess = len(lines) - _MAX_MARKDOWN_DIFF_LINES
    if excess > 0:
        lines[_MAX_MARKDOWN_DIFF_LINES:] = [f"… {excess} more lines; `swhid-ci review --verbose` prints them all"]
    fence = _fence("\n".join(lines), min_length=3)
    return "\n".join(f"  {line}" for line in (f"{fence}diff", *lines, fence))


def _clip(line: str) -> str:
    excess = len(line) - _MAX_MARKDOWN_LINE_LENGTH
    if excess <= 0:
        return line
    return f"{line[:_MAX_MARKDOWN_LINE_LENGTH]}… ({excess} more characters)"


def _fence(text: str, min_length: int) -> str:
    """Return a run of backticks that is longer than any in the text, so that the text cannot close it."""
    longest = max(map(len, re.findall("`+", text)), default=0)
    return "`" * max(min_length, longest + 1)
