"""A review as text, as JSON and as Markdown."""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import accumulate, takewhile

from ..core.names import count, display, inert
from ..core.versions import short_version
from ..operations.review.model import Concern, Review
from ..project.results import DRIFT, OK, Result, change_lines
from . import json
from .text import diff_lines, entry_lines, paint

LONGEST_MARKDOWN = 60_000  # bytes: a comment on GitHub may have 65,536 characters
_LONGEST_DIFF = 200  # lines, in Markdown
_LONGEST_LINE = 400


def _verdict(review: Review) -> str:
    if review.exit_code == 0:
        return "All that changed is proven upstream's." if review.report.entries else "No third-party code changed."
    return "Not everything could be checked." if review.exit_code == 2 else "A person must look."


def _heading(row: Result, quote: Callable[[str], str]) -> str:
    """`quote` is for whatever comes from the branch."""
    details = {key: str(value) for key, value in (row.details or {}).items() if value is not None}
    old, new, against = (short_version(details.get(key, "")) for key in ("old_version", "version", "proven_against"))
    change = details["change"]
    versions = f"{old or '(none)'} → {new or '(none)'}" if change == "bumped" else new or old
    state = f" ({change})" if change in ("added", "removed") else ""
    heading = f"{quote(f'{row.name} {versions}'.rstrip())}{state}: {details['summary']}" + (
        f" {quote(against)}" if against else ""
    )
    is_merely_unknown = row.ok and "license" not in details  # `lock` is offline, and may not know it
    if details.get("old_license", details.get("license")) != details.get("license") and not is_merely_unknown:
        heading += (
            f"; its licence changed: {quote(details['old_license'])} → {quote(details.get('license', 'unknown'))}"
        )
    return heading


def _concern(concern: Concern, quote: Callable[[str], str]) -> str:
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
    """Every heading line goes in before any file list or diff does, so that size hides no finding."""
    items = [(f"- ⚠️ {_concern(each, _code)}", [each.diff] if each.diff else []) for each in review.concerns]
    for row in _rows(review):
        notes = "".join(f"\n  - {_code(note)}" for note in row.notes[:5])
        plain = [each for each in row.changes if not each.diff]
        listed = ["\n".join(change_lines(row, plain))] if plain else []
        items.append(
            (
                f"- {'✅' if row.ok else '❌'} {_heading(row, _code)}{notes}",
                [*(each.diff for each in row.changes if each.diff), *listed],
            )
        )
    room = LONGEST_MARKDOWN
    fitting = list(takewhile(lambda total: total < room, accumulate(len(line.encode()) + 1 for line, _ in items)))
    room -= fitting[-1] if fitting else 0
    lines, cut = [f"### swhid-ci review: {_verdict(review)}", ""], len(items) - len(fitting)
    for line, blocks in items[: len(fitting)]:
        lines.append(line)
        for block in map(_block, blocks):
            if len(block.encode()) < room:
                lines.append(block)
                room -= len(block.encode()) + 1
            else:
                cut += 1
    more = [f"{count(cut, 'more item')} did not fit; `swhid-ci review` prints them all."] if cut else []
    return "\n".join([*lines, "", *(f"{note}\n" for note in (*more, *review.report.notes))])


def _clipped(line: str) -> str:
    return (
        line if len(line) <= _LONGEST_LINE else f"{line[:_LONGEST_LINE]}… ({len(line) - _LONGEST_LINE} more characters)"
    )


def _fence(text: str, least: int) -> str:
    return "`" * max([least, *(len(run) + 1 for run in re.findall("`+", text))])


def _code(text: str) -> str:
    """In a code span nothing is markup, a link or a mention."""
    text = _clipped(inert(text))
    return f"{_fence(text, 1)} {text} {_fence(text, 1)}"


def _block(text: str) -> str:
    lines = [_clipped(line) for line in inert(text, keep="\n\t").rstrip("\n").split("\n")]
    if len(lines) > _LONGEST_DIFF:
        lines[_LONGEST_DIFF:] = [f"… {len(lines) - _LONGEST_DIFF} more lines; `swhid-ci review` prints them all"]
    fence = _fence("\n".join(lines), 3)
    return "\n".join(f"  {line}" for line in (f"{fence}diff", *lines, fence))
