"""The text report of `verify` and `audit`, and the pieces of it that other text reports reuse.

    vendor/zlib: drift
      locked    swh:1:dir:…
      found     swh:1:dir:…
      modified  vendor/zlib/inflate.c
      To undo it:
        swhid-ci restore --clean vendor/zlib

    DRIFT: 1 library differs from swhid.lock

The commit hook imports this module on every run, so whatever only a failure needs is imported lazily.

`verify` compares the files with swhid.lock, and any difference is called drift. `audit` compares locked libraries with
their upstream releases again.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from ..core.names import count, display, escape_controls, list_some
from ..project.results import ERROR, OK, SKIPPED, Report, Result, change_lines

if TYPE_CHECKING:
    from .grouping import Library

MAX_LISTED = 20  # libraries in a report, or files of a library
_MAX_ALIKE = 5  # libraries that are named as having the same notes as another
ADD_VERBOSE = "add --verbose to see all"
_RUN_VERBOSE = "`swhid-ci verify --verbose` shows all"  # a hook or a pytest run has no command line to add it to
_MAX_NOTE_LENGTH = 4000  # a reason in an untrusted lock may be far longer
_UNDO = "To undo it:"
_ACCEPT = "To accept it:"
_RED = "31"
_COLOURS = {OK: "32", SKIPPED: "33"}  # ANSI green and yellow


def render(
    report: Report, colour: bool = False, libraries: Mapping[str, Library] | None = None, verbose: bool = False
) -> str:
    """Return the report of `verify`. Entries that `libraries` maps to the same library are reported together."""
    results = report.entries
    if libraries and not verbose:
        from .grouping import merge_by_library

        results = merge_by_library(results, libraries)
    lines = _body(report, results, colour, verbose, _RUN_VERBOSE)
    lines.append(entry_summary(report, colour) if verbose else _verify_summary(report, results, colour))
    return "\n".join(lines) + "\n"


def render_audit(report: Report, colour: bool, libraries: Mapping[str, Library], verbose: bool) -> str:
    """Return the report of `audit`. Unlike that of `verify`, it also describes the libraries that passed."""
    from .grouping import merge_by_library

    results = report.entries if verbose else merge_by_library(report.entries, libraries)
    lines = _body(report, results, colour, verbose, ADD_VERBOSE)
    if verbose:
        lines.append(entry_summary(report, colour))
    else:
        total = count(len(results), "library", "libraries")
        lines.append(f"{outcome(report, colour)}: {total} in {display(report.lock)}: {_status_counts(results)}")
    return "\n".join(lines) + "\n"


def _body(report: Report, results: Sequence[Result], colour: bool, verbose: bool, hint: str) -> list[str]:
    """Return everything above the summary line, with the failures last. `hint` says how to see what is left out."""
    passed = [result for result in results if result.status == OK and result.notes]
    skipped = [result for result in results if result.status == SKIPPED]
    errors = [result for result in results if result.status == ERROR]
    drifted = [result for result in results if not result.ok and result.status != ERROR]

    lines = [escape_controls(report.caution), ""] if report.caution else []
    lines += _section([[result] for result in passed], colour, verbose, hint)
    lines += _section(_group_by_notes(skipped), colour, verbose, hint)
    lines += _section(_group_by_notes(errors), colour, verbose, hint)
    lines += _section([[result] for result in drifted], colour, verbose, hint)
    lines += map(escape_controls, report.notes)
    return lines


def _group_by_notes(results: list[Result]) -> list[list[Result]]:
    """Group results that have the same notes, so that a hundred packages skipped for one reason are one paragraph."""
    groups = defaultdict(list)
    for result in results:
        groups[tuple(result.notes)].append(result)
    return list(groups.values())


def _section(groups: list[list[Result]], colour: bool, verbose: bool, hint: str) -> Iterator[str]:
    """Yield a paragraph for each group, which describes its first result and names the others."""
    # The output of --diff can be applied as a patch, so it is never shortened.
    has_diffs = any(change.diff for group in groups for change in group[0].changes)
    shown = groups if verbose or has_diffs else groups[:MAX_LISTED]
    for first, *others in shown:
        yield from entry_lines(first, colour, None if verbose else MAX_LISTED, hint)
        named = others if verbose else others[:_MAX_ALIKE]
        for result in named:
            yield f"  the same for {display(result.name)}"
        if len(named) < len(others):
            yield f"  ... and for {len(others) - len(named)} more; {hint}"
        yield ""
    if hidden := [result.name for group in groups[len(shown) :] for result in group]:
        yield f"... and {len(hidden)} more, such as {list_some(hidden[:3])}; {hint}"
        yield ""


def entry_lines(
    result: Result, colour: bool = False, max_changes: int | None = MAX_LISTED, hint: str = _RUN_VERBOSE
) -> Iterator[str]:
    """Yield the heading of a result, and then its details."""
    yield f"{display(result.name)}: {paint(result.status, result.status, colour)}"
    if not result.ok and result.status != ERROR and result.expected != result.actual:
        if result.expected:
            yield f"  locked    {result.expected}"
        if result.actual:
            yield f"  found     {result.actual}"
    yield from detail_lines(result, max_changes, hint)


def detail_lines(result: Result, max_changes: int | None, hint: str) -> Iterator[str]:
    """Yield a result's changed files, its notes, its diffs and, last, the commands that undo or accept it."""
    shown = result.changes[:max_changes]
    yield from change_lines(result, shown)
    if hidden := result.changes[len(shown) :]:
        owners = sorted({change.component for change in hidden if change.component})
        where = f", in {list_some(owners)}" if owners else ""
        yield f"  ... and {len(hidden)} more{where}; {hint}"
    yield from map(note_line, result.notes)
    for change in result.changes:
        yield from diff_lines(change.diff)
    for title, commands in ((_UNDO, result.undo), (_ACCEPT, result.accept)):
        if commands:
            yield f"  {title}"
            for command in commands:
                yield f"    {command}"


def note_line(note: str) -> str:
    """Return a note as one indented line that is safe to print."""
    from ..core.long_lines import truncate_end

    return f"  {escape_controls(truncate_end(note, _MAX_NOTE_LENGTH))}"


def diff_lines(diff: str | None) -> Iterator[str]:
    """Yield the lines of a diff, made safe to print."""
    if not diff:
        return
    for line in diff.removesuffix("\n").split("\n"):
        escaped = escape_controls(line, keep="\t")
        # Context lines are indented like our own, so a file could imitate the title above our commands.
        if escaped.lstrip().startswith((_UNDO, _ACCEPT)):
            yield f' "{escaped[1:]}"'
        else:
            yield escaped


def _verify_summary(report: Report, results: Sequence[Result], colour: bool) -> str:
    """Return the last line of `verify`, which counts only what did not pass."""
    statuses = Counter(result.status for result in results)
    drifted = sum(_library_count(result) for result in results if not result.ok and result.status != ERROR)
    lock = display(report.lock)
    if drifted:
        summary = f"{count(drifted, 'library differs', 'libraries differ')} from {lock}"
        if statuses[ERROR]:
            summary += f", {statuses[ERROR]} could not be checked"
    elif statuses[ERROR]:
        summary = f"{count(statuses[ERROR], 'library', 'libraries')} in {lock} could not be checked"
    elif statuses[OK]:
        summary = f"no drift from {lock}"
    else:
        summary = f"nothing in {lock} was checked"
    if statuses[SKIPPED]:
        summary += f" ({statuses[SKIPPED]} skipped)"
    return f"{outcome(report, colour)}: {summary}"


def _library_count(result: Result) -> int:
    """Return how many libraries changed in an entry. An entry such as `vendor` can hold many."""
    names = {change.component for change in result.changes if change.component}
    return len(names) or 1


def entry_summary(report: Report, colour: bool) -> str:
    """Return the last line under `--verbose`, which counts every result by its status."""
    total = count(len(report.entries), "entry", "entries")
    return f"{outcome(report, colour)}: {total} in {display(report.lock)}: {_status_counts(report.entries)}"


def _status_counts(results: Sequence[Result]) -> str:
    statuses = Counter(result.status for result in results)
    return ", ".join(f"{number} {status}" for status, number in sorted(statuses.items()))


def outcome(report: Report, colour: bool) -> str:
    """Return the word that starts a summary line: OK, DRIFT, ERROR, or SKIPPED if nothing was checked."""
    word = {0: "OK", 1: "DRIFT", 2: "ERROR"}[report.exit_code]
    if report.ok and not any(result.status == OK for result in report.entries):
        word = "SKIPPED"
    return paint(word, word.lower(), colour)


def paint(text: str, status: str, colour: bool) -> str:
    """Return the text in bold and in the colour of a status, if colour is on."""
    if not colour:
        return text
    return f"\x1b[1;{_COLOURS.get(status, _RED)}m{text}\x1b[0m"
