"""The report for people."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator

from ..core.names import count, display, escape_controls, list_some
from ..project.results import ERROR, OK, SKIPPED, Report, Result, change_lines

MOST_CHANGES = 20
_UNDO, _ACCEPT = "To undo it:", "To accept it:"
_LONGEST_NOTE = 4000  # characters; a reason in a branch's lock may have far more
_COLOURS = {OK: "32", SKIPPED: "33"}


def render(report: Report, colour: bool = False) -> str:
    lines = [escape_controls(report.caution), ""] if report.caution else []
    alike = defaultdict(list)  # a hundred packages skipped for one reason take two lines
    for entry in report.entries:
        if entry.status in (SKIPPED, ERROR):
            alike[entry.status, tuple(entry.notes)].append(entry)
        elif not entry.ok or entry.notes:
            lines += [*entry_lines(entry, colour), ""]
    for first, *others in alike.values():
        lines += [*entry_lines(first, colour), *_likewise(others), ""]
    lines += map(escape_controls, report.notes)
    return "\n".join([*lines, summary(report, colour)]) + "\n"


def _likewise(entries: list[Result]) -> Iterator[str]:
    if entries:
        yield f"  likewise: {list_some([entry.name for entry in entries], MOST_CHANGES)}"


def entry_lines(entry: Result, colour: bool = False, most: int = MOST_CHANGES) -> Iterator[str]:
    yield f"{display(entry.name)}: {paint(entry.status, entry.status, colour)}"
    yield from _id_lines(entry)
    yield from _change_lines(entry, most)
    yield from map(_note_line, entry.notes)
    for title, commands in ((_UNDO, entry.undo), (_ACCEPT, entry.accept)):
        if commands:
            yield f"  {title}"
            yield from (f"    {command}" for command in commands)
    for change in entry.changes:
        yield from diff_lines(change.diff)


def _id_lines(entry: Result) -> list[str]:
    if entry.ok or entry.expected == entry.actual or entry.status == ERROR:
        return []
    return [
        f"  {label}  {swhid}" for label, swhid in (("locked  ", entry.expected), ("found   ", entry.actual)) if swhid
    ]


def _change_lines(entry: Result, most: int) -> Iterator[str]:
    yield from change_lines(entry, entry.changes[:most])
    if rest := entry.changes[most:]:
        owners = list_some(sorted({change.component for change in rest if change.component}), MOST_CHANGES)
        yield f"  ... and {len(rest)} more" + (f", in {owners}" if owners else "")


def diff_lines(diff: str | None) -> Iterator[str]:
    """A line of context is indented as our own lines are, so one that reads as our title for commands is quoted."""
    for line in diff.removesuffix("\n").split("\n") if diff else ():
        shown = escape_controls(line, keep="\t")
        yield f' "{shown[1:]}"' if shown.lstrip().startswith((_UNDO, _ACCEPT)) else shown


def summary(report: Report, colour: bool, noun: str = "entry", plural: str = "entries") -> str:
    statuses = Counter(entry.status for entry in report.entries)
    tally = ", ".join(f"{number} {status}" for status, number in sorted(statuses.items()))
    verdict = {0: "OK", 1: "DRIFT", 2: "ERROR"}[report.exit_code]
    if report.ok and not statuses[OK]:
        verdict = "SKIPPED"
    total = count(len(report.entries), noun, plural)
    return f"{paint(verdict, verdict.lower(), colour)}: {total} in {display(report.lock)}: {tally}"


def paint(text: str, status: str, colour: bool) -> str:
    return f"\x1b[1;{_COLOURS.get(status, '31')}m{text}\x1b[0m" if colour else text


def _note_line(note: str) -> str:
    from ..core.long_lines import cut_short

    return f"  {escape_controls(cut_short(note, _LONGEST_NOTE))}"
