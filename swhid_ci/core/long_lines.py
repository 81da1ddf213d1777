"""Shortens the very long lines of a diff, such as those of a minified file, to the part that changed.

A shortened line looks like this:

    +[8412 characters …]some context, THE CHANGE, more context[… 30977 more characters]
"""

from __future__ import annotations

from itertools import groupby
from os.path import commonprefix

# All in characters.
_MAX_LINE_LENGTH = 500  # lines up to this length are shown in full
_MAX_CONTEXT_LENGTH = 60  # on each side of the change
_MAX_CHANGE_LENGTH = 240


def shorten_long_lines(hunks: str) -> str:
    """Return the hunks of a unified diff with every overlong line shortened."""
    lines = hunks.split("\n")
    if max(map(len, lines)) <= _MAX_LINE_LENGTH:
        return hunks
    shortened = []
    for _, block in groupby(lines, key=_is_part_of_change):
        shortened += _shorten_block(list(block))
    return "\n".join(shortened)


def _is_part_of_change(line: str) -> bool:
    # A backslash starts the line "\ No newline at end of file".
    return line.startswith(("-", "+", "\\"))


def _shorten_block(lines: list[str]) -> list[str]:
    """Shorten a block of adjacent lines, assuming that its nth added line replaces its nth removed line."""
    removed = [index for index, line in enumerate(lines) if line.startswith("-")]
    added = [index for index, line in enumerate(lines) if line.startswith("+")]
    counterparts = {}
    for removed_index, added_index in zip(removed, added, strict=False):
        counterparts[removed_index] = lines[added_index]
        counterparts[added_index] = lines[removed_index]
    return [_shorten_line(line, counterparts.get(index, "")) for index, line in enumerate(lines)]


def _shorten_line(line: str, counterpart: str) -> str:
    """Shorten a line to where it differs from its counterpart, which is empty if the line has none."""
    if len(line) <= _MAX_LINE_LENGTH:
        return line
    marker, text = line[0], line[1:]
    other_text = counterpart[1:]
    change_start = _common_prefix_length(text, other_text)
    common_suffix_length = _common_prefix_length(text[change_start:][::-1], other_text[change_start:][::-1])
    change_end = len(text) - common_suffix_length

    before = _truncate_start(text[:change_start], _MAX_CONTEXT_LENGTH)
    if counterpart:
        change = _truncate_middle(text[change_start:change_end], _MAX_CHANGE_LENGTH)
    else:
        change = truncate_end(text[change_start:change_end], _MAX_CHANGE_LENGTH)
    after = truncate_end(text[change_end:], _MAX_CONTEXT_LENGTH)
    return marker + before + change + after


def _common_prefix_length(first: str, second: str) -> int:
    return len(commonprefix([first, second]))  # noqa: RUF071  # these are lines, not paths


def truncate_end(text: str, max_length: int) -> str:
    """Keep the first `max_length` characters, and say how many were left out."""
    if len(text) <= max_length:
        return text
    return f"{text[:max_length]}[… {len(text) - max_length} more characters]"


def _truncate_start(text: str, max_length: int) -> str:
    """Keep the last `max_length` characters, and say how many were left out."""
    if len(text) <= max_length:
        return text
    return f"[{len(text) - max_length} characters …]{text[-max_length:]}"


def _truncate_middle(text: str, max_length: int) -> str:
    """Keep both ends of a long change, and warn that the omitted middle may hide more differences."""
    if len(text) <= max_length:
        return text
    half = max_length // 2
    return f"{text[:half]}[… {len(text) - 2 * half} characters, which may differ too …]{text[-half:]}"
