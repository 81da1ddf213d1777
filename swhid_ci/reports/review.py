"""A review as text, as JSON and as Markdown."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from ..core.names import count, display
from ..core.versions import short_version
from ..operations.review.model import Concern, Review
from ..project.results import DRIFT, OK, Details, Result, change_lines
from . import json
from .markdown import code_span, diff_block
from .text import diff_lines, entry_lines, paint

LONGEST_MARKDOWN = 60_000  # bytes: a comment on GitHub may have 65,536 characters
_MOST_NOTES = 5  # of one row, in Markdown

Quote = Callable[[str], str]  # for whatever comes from the branch


class _Item(NamedTuple):
    """One finding, in Markdown."""

    line: str
    blocks: list[str]  # its diffs and its list of files


def _verdict(review: Review) -> str:
    if review.exit_code == 0:
        return "All that changed is proven upstream's." if review.report.entries else "No third-party code changed."
    return "Not everything could be checked." if review.exit_code == 2 else "A person must look."


def _heading(row: Result, quote: Quote) -> str:
    details = row.details
    heading = quote(f"{row.name} {_versions(details)}".rstrip())
    if details["change"] in ("added", "removed"):
        heading += f" ({details['change']})"
    heading += f": {details['summary']}"
    if against := short_version(details.get("proven_against", "")):
        heading += f" {quote(against)}"
    if _has_new_licence(row, details):
        old, new = details["old_license"] or "unknown", details.get("license") or "unknown"
        heading += f"; its licence changed: {quote(old)} → {quote(new)}"
    return heading


def _versions(details: Details) -> str:
    old, new = short_version(details.get("old_version") or ""), short_version(details.get("version") or "")
    if details["change"] == "bumped" and (old or new):
        return f"{old or '(none)'} → {new or '(none)'}"
    return new or old


def _has_new_licence(row: Result, details: Details) -> bool:
    if details.get("old_license") is None:
        return False
    if details.get("license") is None:
        return not row.ok  # `lock` is offline, and may not know it
    return details["old_license"] != details["license"]


def _concern(concern: Concern, quote: Quote) -> str:
    return f"{quote(concern.subject)} {concern.what}" + (f": {quote(concern.detail)}" if concern.detail else "")


def _rows(review: Review) -> list[Result]:
    return sorted(review.report.entries, key=lambda row: row.ok)


def as_text(review: Review, colour: bool) -> str:
    lines = ["The guard or its trust changed:"] if review.concerns else []
    for concern in review.concerns:
        lines.append(f"  {_concern(concern, display)}")
    lines += [line for concern in review.concerns for line in diff_lines(concern.diff)]
    for row in _rows(review):
        _, *body = entry_lines(row._replace(expected=None, actual=None))
        lines += [_heading(row, display), *body]
    status = OK if review.exit_code == 0 else DRIFT
    return "\n".join([*lines, *review.report.notes, paint(_verdict(review), status, colour)]) + "\n"


def as_json(review: Review) -> str:
    concerns = [concern._asdict() for concern in review.concerns]
    notes = [*(_concern(concern, str) for concern in review.concerns), *review.report.notes]
    document = json.document(review.report._replace(notes=notes))
    return json.dump(document | {"ok": review.exit_code == 0, "base": review.base, "concerns": concerns})


def as_markdown(review: Review) -> str:
    items = [*map(_concern_item, review.concerns), *map(_row_item, _rows(review))]
    lines, cut = _fitted(items)
    notes = list(review.report.notes)
    if cut:
        notes.insert(0, f"{count(cut, 'more item')} did not fit; `swhid-ci review` prints them all.")
    return "\n".join([f"### swhid-ci review: {_verdict(review)}", "", *lines, "", *(f"{note}\n" for note in notes)])


def _concern_item(concern: Concern) -> _Item:
    return _Item(f"- ⚠️ {_concern(concern, code_span)}", [concern.diff] if concern.diff else [])


def _row_item(row: Result) -> _Item:
    notes = "".join(f"\n  - {code_span(note)}" for note in row.notes[:_MOST_NOTES])
    blocks = [change.diff for change in row.changes if change.diff]
    if without_diff := [change for change in row.changes if not change.diff]:
        blocks.append("\n".join(change_lines(row, without_diff)))
    return _Item(f"- {'✅' if row.ok else '❌'} {_heading(row, code_span)}{notes}", blocks)


def _fitted(items: list[_Item]) -> tuple[list[str], int]:
    """The lines that fit in a comment, and how many items and blocks did not.

    Every heading line goes in before any file list or diff does, so that size hides no finding.
    """
    room, fitting = LONGEST_MARKDOWN, []
    for item in items:
        if _size(item.line) >= room:
            break
        fitting.append(item)
        room -= _size(item.line)
    lines, cut = [], len(items) - len(fitting)
    for item in fitting:
        lines.append(item.line)
        for block in map(diff_block, item.blocks):
            if _size(block) <= room:
                lines.append(block)
                room -= _size(block)
            else:
                cut += 1
    return lines, cut


def _size(line: str) -> int:
    """In bytes, with its line feed."""
    return len(line.encode()) + 1
