"""The text report of `prove`: a line for each library that matches a release, then whatever needs action.

    zlib 1.2.8, in deps/zlib: 9 files match upstream, 13 modified
    Not proven: frob
      its upstream is not known; …
    OK: 2 libraries in swhid.lock: 1 proven, 1 not proven

`prove` searches each library's upstream for the closest release, called its base. The base is approximate if the files
do not single out one release. A difference from it is unexplained if it has neither a mechanical cause, such as
converted line endings, nor a reason from the user. Those differences are shown as diffs, up to about a screen of them
unless `--diff` is given.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ..core.names import count, display, escape_controls, list_some
from ..core.versions import short_version
from ..operations.prove.adoption import Adoption
from ..project.results import ERROR, OK, SKIPPED, Details, Report, Result, change_lines
from ..provenance.recipes.proof_records import format_counts
from ..provenance.tracing.basis import PINNED, PROVEN, STATED
from .grouping import Library, location_of, merge_results
from .text import ADD_VERBOSE, MAX_LISTED, detail_lines, diff_lines, entry_summary, note_line, outcome, paint

_MAX_DIFF_LINES = 60
_DIFF_HEADER_LINES = 4  # a diff that is cut this short shows no change
# How a library came out, in the order of the summary line.
_PROVEN, _PARTLY_PROVEN, _NOT_PROVEN, _UNEXPLAINED, _FAILED = _OUTCOMES = (
    "proven",
    "partly proven",
    "not proven",
    "with unexplained changes",
    "could not be checked",
)


class Options(NamedTuple):
    """How much to show, and how."""

    colour: bool = False
    with_diff: bool = False  # show every local change as a diff
    verbose: bool = False  # show every entry by itself, and shorten no list

    @property
    def max_listed(self) -> int | None:
        """The number of items after which a list is cut short, or None to show them all."""
        return None if self.verbose or self.with_diff else MAX_LISTED


def render(report: Report, libraries: Mapping[str, Library], adoption: Adoption | None, options: Options) -> str:
    """Return the report. `libraries` has the entries that are only a part of a library, by their paths."""
    groups = _group_by_library(report.entries, libraries)
    merged = report.entries if options.verbose else [result for group in groups for result in _merge(group)]
    passed = [result for result in merged if result.status == OK]
    failed = [result for result in merged if not result.ok]

    # Changes that a library already had when it was locked are no surprise, so their diffs are shown only if short.
    old_changes = [result for result in adoption.covers if not result.ok] if adoption else []
    hides_old_changes = not options.with_diff and _diff_size(old_changes) > _MAX_DIFF_LINES

    lines = list(_passed_section(passed, options))
    lines += map(escape_controls, report.notes)
    lines += _skipped_section(groups, options)
    lines += _approximate_section(report.entries, options)
    lines += _failed_section(failed, old_changes if hides_old_changes else [], options)
    # A single failed library has its own command under "To accept it".
    if adoption and (hides_old_changes or len(adoption.covers) > 1 or adoption.covers[0].ok):
        lines += _adoption_section(adoption, libraries, options)
    lines.append(entry_summary(report, options.colour) if options.verbose else _summary(report, groups, options))
    return "\n".join(lines) + "\n"


def _group_by_library(results: Sequence[Result], libraries: Mapping[str, Library]) -> list[list[Result]]:
    groups: dict[object, list[Result]] = defaultdict(list)
    for index, result in enumerate(results):
        library = libraries.get(result.details.get("entry") or result.name)
        groups[library.key if library else index].append(result)
    return list(groups.values())


def _merge(group: list[Result]) -> Iterator[Result]:
    """Yield one result for the entries of a library that have the same status and match the same release."""
    alike = defaultdict(list)
    for result in group:
        release = result.details.get("closest") or result.details.get("version")
        alike[result.status, release if result.status == OK else None].append(result)
    for parts in alike.values():
        yield parts[0] if len(parts) == 1 else _merge_parts(parts)


def _merge_parts(parts: list[Result]) -> Result:
    """Return the results of several entries as one, with their counts of files added up."""
    merged = merge_results([part if part.ok else _only_unexplained(part) for part in parts])
    versioned = next((part for part in parts if part.details.get("version")), parts[0])
    details = Details(version=versioned.details.get("version"), version_basis=versioned.details.get("version_basis"))
    if merged.status == OK:
        counts: Counter[str] = Counter()
        for part in parts:
            counts.update(part.details.get("counts", {}))
        if counts:
            details["summary"] = format_counts(counts)
        details["place"] = location_of([part.details.get("entry") or part.name for part in parts])
    elif merged.changes:
        details["summary"] = f"{count(len(merged.changes), 'file')} changed, unexplained"
        details["unexplained"] = [change.path for change in merged.changes]
    return merged.with_details(details)


def _only_unexplained(result: Result) -> Result:
    """Return the result without the changes that have a known cause or a reason."""
    if "unexplained" not in result.details:
        return result
    unexplained = set(result.details["unexplained"])
    return result._replace(changes=[change for change in result.changes if change.path in unexplained])


def _label(result: Result) -> str:
    """Return the library's name and version, with a mark if the version is not proven."""
    label = f"{result.name} {short_version(result.details.get('version') or '')}".rstrip()
    basis = result.details.get("version_basis")
    return f"{label} ({basis})" if basis in (PINNED, STATED) else label


def _closest_release(result: Result) -> str:
    """Return "closest to 1.2; " for a library that has only an approximate base, and otherwise nothing."""
    closest = result.details.get("closest")
    return f"closest to {display(short_version(closest))}; " if closest else ""


def _more_line(total: int, options: Options, what: str) -> Iterator[str]:
    """Yield a line that counts the items which a list of `total` had no room for, if there are any."""
    if options.max_listed is not None and total > options.max_listed:
        yield f"... and {total - options.max_listed} more {what}; {ADD_VERBOSE}"


def _passed_section(results: list[Result], options: Options) -> Iterator[str]:
    """Yield the lines about the libraries that passed, with their local patches if a diff was requested."""
    for result in results[: options.max_listed]:
        heading = display(_label(result))
        if after := result.details.get("after"):
            heading += f", after {display(after)}"
        location = result.details.get("place")
        if result.details.get("counts") and location and location != result.name:
            heading += f", in {display(location)}"
        yield f"{heading}: {_closest_release(result)}{result.details.get('summary') or result.status}"
        yield from detail_lines(result._replace(changes=[]), None, ADD_VERBOSE)
        if options.with_diff:
            local_changes = [change for change in result.changes if change.diff or change.cause is None]
            yield from change_lines(result, local_changes)
            for change in local_changes:
                yield from diff_lines(change.diff)
    yield from _more_line(len(results), options, "that passed")


def _skipped_section(groups: list[list[Result]], options: Options) -> Iterator[str]:
    """Yield the libraries that have no release to be compared with, grouped by the reason."""
    labels_by_notes = defaultdict(list)
    for group in groups:
        skipped = [result for result in group if result.status == SKIPPED]
        for notes, number in Counter(tuple(result.notes) for result in skipped).items():
            label = _label(skipped[0])
            if number < len(group):
                label = f"{label} ({number} of its {len(group)} files)"
            labels_by_notes[notes].append(label)

    for notes, labels in list(labels_by_notes.items())[: options.max_listed]:
        yield f"Not proven: {list_some(labels, len(labels) if options.verbose else 5)}"
        yield from map(note_line, notes)
    yield from _more_line(len(labels_by_notes), options, "that are not proven")


def _approximate_section(results: Sequence[Result], options: Options) -> Iterator[str]:
    """Yield why each approximate base is not proven, and the command that confirms its version."""
    by_command = {}  # the entries of one library share a command
    for result in results:
        details = result.details
        if details.get("closest") and details.get("version_basis") != PINNED and "confirm" in details:
            by_command[details["confirm"][0]] = result
    if not by_command:
        return
    libraries = count(len(by_command), "library has", "libraries have")
    yield f"{libraries} no proven version. The closest release is used for diffs and updates, but never in an SBOM."
    yield "If you know the version, put it in the command below and run that."
    for command, result in list(by_command.items())[: options.max_listed]:
        yield f"  {display(result.name)}: {escape_controls(str(result.details.get('doubt')))}"
        yield f"    {command}"
    yield from _more_line(len(by_command), options, "with no proven version")


def _failed_section(results: list[Result], abbreviated: list[Result], options: Options) -> Iterator[str]:
    """Yield the failures. Those in `abbreviated` get neither their changes nor a command of their own."""
    abbreviated_paths = {result.path_of(change.path) for result in abbreviated for change in result.changes}
    budget = _DiffBudget(None if options.with_diff else _MAX_DIFF_LINES)
    for result in results[: options.max_listed]:
        paths = {result.path_of(change.path) for change in result.changes}
        if paths and paths <= abbreviated_paths:
            yield from failure_lines(result._replace(changes=[], accept=()), options)
        else:
            yield from failure_lines(budget.fit(result), options)
    yield from _more_line(len(results), options, "that failed")
    if budget.is_exceeded:
        yield "Not all diffs are shown; add --diff for the rest."


def failure_lines(result: Result, options: Options) -> Iterator[str]:
    """Yield a library's heading, the differences from its release that nothing explains, and the remedy."""
    summary = paint(result.details.get("summary") or result.status, result.status, options.colour and not result.ok)
    yield f"{display(_label(result))}: {_closest_release(result)}{summary}"
    yield from detail_lines(_only_unexplained(result), options.max_listed, ADD_VERBOSE)


class _DiffBudget:
    """Cuts the diffs of a report to a total number of lines. None means no limit."""

    def __init__(self, max_lines: int | None) -> None:
        self._lines_left = max_lines
        self.is_exceeded = False

    def fit(self, result: Result) -> Result:
        """Return the result with as much of its diffs as there is still room for."""
        return result._replace(changes=[change._replace(diff=self._take(change.diff)) for change in result.changes])

    def _take(self, diff: str | None) -> str | None:
        if diff is None or self._lines_left is None:
            return diff
        lines = diff.removesuffix("\n").split("\n")
        shown = lines[: self._lines_left] if self._lines_left > _DIFF_HEADER_LINES else []
        self._lines_left -= len(shown)
        if len(shown) < len(lines):
            self.is_exceeded = True
        return "\n".join(shown) or None


def _diff_size(results: Sequence[Result]) -> int:
    """Return the number of lines in the diffs of these results."""
    return sum(1 + change.diff.count("\n") for result in results for change in result.changes if change.diff)


def _adoption_section(adoption: Adoption, libraries: Mapping[str, Library], options: Options) -> Iterator[str]:
    """Yield the one command that gives a reason to all the changes which the libraries had when they were locked."""
    number = len(_group_by_library(adoption.covers, libraries))
    yield f"{count(number, 'library was', 'libraries were')} locked with local changes that have no reason yet."
    if not options.with_diff:
        yield "  To see them:"
        yield f"    {adoption.diff_command}"
    yield "  To record them as they are:"
    yield f"    {adoption.command}"


def _summary(report: Report, groups: list[list[Result]], options: Options) -> str:
    """Return the last line, which counts the libraries by their outcome."""
    outcomes = Counter(map(_outcome_of, groups))
    counts = ", ".join(f"{outcomes[name]} {name}" for name in _OUTCOMES if outcomes[name])
    total = count(len(groups), "library", "libraries")
    return f"{outcome(report, options.colour)}: {total} in {display(report.lock)}: {counts}"


def _outcome_of(parts: list[Result]) -> str:
    """Return the outcome of a library, which is the worst among its entries."""
    if any(part.status == ERROR for part in parts):
        return _FAILED
    if not all(part.ok for part in parts):
        return _UNEXPLAINED
    proven = [part.status == OK and part.details.get("version_basis") == PROVEN for part in parts]
    if all(proven):
        return _PROVEN
    return _PARTLY_PROVEN if any(proven) else _NOT_PROVEN
