"""A stranger's text as Markdown in which nothing is markup, and which is of a bounded size."""

from __future__ import annotations

import re

from ..core.names import escape_controls

_LONGEST_DIFF = 200  # lines
_LONGEST_LINE = 400


def code_span(text: str) -> str:
    """In a code span nothing is markup, a link or a mention."""
    text = _clipped(escape_controls(text))
    return f"{_fence(text, 1)} {text} {_fence(text, 1)}"


def diff_block(text: str) -> str:
    """Indented, to lie within an item of a list."""
    lines = [_clipped(line) for line in escape_controls(text, keep="\n\t").rstrip("\n").split("\n")]
    if len(lines) > _LONGEST_DIFF:
        lines[_LONGEST_DIFF:] = [f"… {len(lines) - _LONGEST_DIFF} more lines; `swhid-ci review` prints them all"]
    fence = _fence("\n".join(lines), 3)
    return "\n".join(f"  {line}" for line in (f"{fence}diff", *lines, fence))


def _clipped(line: str) -> str:
    if len(line) <= _LONGEST_LINE:
        return line
    return f"{line[:_LONGEST_LINE]}… ({len(line) - _LONGEST_LINE} more characters)"


def _fence(text: str, least: int) -> str:
    return "`" * max([least, *(len(run) + 1 for run in re.findall("`+", text))])
