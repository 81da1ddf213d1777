"""Cuts the very long lines of a diff, such as a minified file's, to the part that changed."""

from __future__ import annotations

from itertools import groupby
from os.path import commonprefix

LONGEST_LINE = 500  # characters
_SHOWN_AROUND = 60
_SHOWN_OF_A_CHANGE = 240


def with_long_lines_cut(hunks: str) -> str:
    lines = hunks.split("\n")
    if max(map(len, lines)) <= LONGEST_LINE:
        return hunks
    runs = (list(run) for _, run in groupby(lines, key=lambda line: line.startswith(("-", "+", "\\"))))
    return "\n".join(line for run in runs for line in _cut_run(run))


def _cut_run(run: list[str]) -> list[str]:
    """The nth removed line of a run is taken for the earlier state of its nth added line."""
    removed = [number for number, line in enumerate(run) if line.startswith("-")]
    added = [number for number, line in enumerate(run) if line.startswith("+")]
    partners = dict(zip(removed, added, strict=False)) | dict(zip(added, removed, strict=False))
    return [_cut(line, run[partners[number]] if number in partners else "") for number, line in enumerate(run)]


def _cut(line: str, partner: str) -> str:
    if len(line) <= LONGEST_LINE:
        return line
    mark, text, other = line[0], line[1:], partner[1:]
    start = _shared_length(text, other)
    end = len(text) - _shared_length(text[start:][::-1], other[start:][::-1])
    head = _last(text[:start], _SHOWN_AROUND)
    return mark + head + _ends(text[start:end], bool(partner)) + cut_short(text[end:], _SHOWN_AROUND)


def _shared_length(one: str, other: str) -> int:
    return len(commonprefix([one, other]))  # noqa: RUF071  # these are lines, not paths


def cut_short(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[:most]}[… {len(text) - most} more characters]"


def _last(text: str, most: int) -> str:
    return text if len(text) <= most else f"[{len(text) - most} characters …]{text[-most:]}"


def _ends(text: str, is_change: bool) -> str:
    """Both ends of a long change are shown, and the gap says that it may hide more."""
    if not is_change or len(text) <= _SHOWN_OF_A_CHANGE:
        return cut_short(text, _SHOWN_OF_A_CHANGE)
    half = _SHOWN_OF_A_CHANGE // 2
    return f"{text[:half]}[… {len(text) - 2 * half} characters, which may differ too …]{text[-half:]}"
