"""Proofs for people: a line a library, and as much of what is not explained as fits a screen."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from ..core.names import count, display, escape_controls, list_some
from ..core.versions import short_version
from ..operations.prove.adoption import Adoption
from ..project.results import ERROR, SKIPPED, Details, Report, Result, change_lines
from ..provenance.recipes.proofs import in_words
from ..provenance.tracing.basis import PINNED, STATED
from .text import MOST_CHANGES, diff_lines, entry_lines, paint, summary

_MOST_DIFF_LINES = 60


def render(report: Report, colour: bool = False, with_diff: bool = False, adoption: Adoption | None = None) -> str:
    rows = [row for row in report.entries if row.status != SKIPPED]
    old_edits = [row for row in adoption.covers if not row.ok] if adoption else []
    # Edits that are only news to the reader take a line a library, unless they are few.
    brief = [] if with_diff or _diff_size(old_edits) <= _MOST_DIFF_LINES else old_edits
    lines: list[str] = []
    room = _Room(None if with_diff else _MOST_DIFF_LINES)
    for row in _one_for_each_library(rows):
        if row.ok:
            lines += _proven_lines(row, with_diff)
        elif any(row is each for each in brief):
            lines += row_lines(row._replace(changes=[], accept=()), colour)
        else:
            lines += row_lines(room.fitted(row), colour, with_diff)
    lines += _skipped_lines([row for row in report.entries if row.status == SKIPPED])
    lines += map(escape_controls, report.notes)
    if room.has_run_out:
        lines.append("Not all diffs are shown; add --diff for the rest.")
    lines += _approximate_lines(rows)
    if adoption and (brief or any(row.ok for row in adoption.covers) or adoption.covers[1:]):
        lines += _adoption_lines(adoption, with_diff)
    return "\n".join([*lines, summary(report, colour, "component", "components")]) + "\n"


class _Room:
    """For so many lines of diffs in all; None for any number."""

    def __init__(self, lines: int | None) -> None:
        self._left, self.has_run_out = lines, False

    def fitted(self, row: Result) -> Result:
        return row._replace(changes=[change._replace(diff=self._taken(change.diff)) for change in row.changes])

    def _taken(self, diff: str | None) -> str | None:
        if diff is None or self._left is None:
            return diff
        lines = diff.removesuffix("\n").split("\n")
        shown = lines[: self._left] if self._left > 4 else []  # else there is room for no more than its heading
        self._left -= len(shown)
        self.has_run_out |= len(shown) < len(lines)
        return "\n".join(shown) or None


def _diff_size(rows: Sequence[Result]) -> int:
    return sum(1 + change.diff.count("\n") for row in rows for change in row.changes if change.diff)


def _one_for_each_library(rows: Sequence[Result]) -> list[Result]:
    libraries: dict[object, list[Result]] = defaultdict(list)
    for number, row in enumerate(rows):
        libraries[_library_of(row) or number].append(row)
    return [_as_one(parts) if parts[1:] and parts[0].ok else parts[0] for parts in libraries.values()]


def _library_of(row: Result) -> object:
    """The same for the entries of one library, where one line can say it all."""
    if row.status == ERROR:
        return label(row), *row.notes
    return row.details.get("part_of") and (
        row.details.get("part_of"),
        row.details.get("closest") or row.details.get("version"),
    )


def _as_one(parts: list[Result]) -> Result:
    counts: Counter[str] = Counter()
    for part in parts:
        counts.update(found if isinstance(found := part.details.get("counts"), dict) else {})
    changes = [change._replace(path=part.path_of(change.path)) for part in parts for change in part.changes]
    notes = dict.fromkeys(note for part in parts for note in part.notes)
    whole = parts[0]._replace(changes=changes, root=".", notes=list(notes))
    versioned = next((part for part in parts if part.details.get("version")), parts[0])
    place = f"{parts[0].details.get('place')} and {len(parts) - 1} more"
    return whole.with_details(
        Details(
            summary=in_words(counts),
            place=place,
            version=versioned.details.get("version"),
            version_basis=versioned.details.get("version_basis"),
        )
    )


def label(row: Result) -> str:
    basis = row.details.get("version_basis")
    aside = f" ({basis})" if basis in (PINNED, STATED) else ""
    return f"{row.name} {short_version(str(row.details.get('version') or ''))}".rstrip() + aside


def _compared_with(row: Result) -> str:
    closest = row.details.get("closest")
    return f"closest to {display(short_version(str(closest)))}; " if closest else ""


def _approximate_lines(rows: Sequence[Result]) -> Iterator[str]:
    """Yield why each approximate base is one, and the command that confirms its version."""
    doubtful = [row for row in rows if row.details.get("closest") and row.details.get("version_basis") != PINNED]
    by_command = {str(commands[0]): row for row in doubtful if isinstance(commands := row.details.get("confirm"), list)}
    if not by_command:
        return
    libraries = count(len(by_command), "library has", "libraries have")
    yield f"{libraries} no proven version. The closest release is used for diffs and updates, but never in an SBOM."
    yield "If you know the version, confirm it with the command below, correcting the one in it."
    for command, row in by_command.items():
        yield f"  {display(row.name)}: {escape_controls(str(row.details.get('doubt')))}"
        yield f"    {command}"


def _proven_lines(row: Result, with_diff: bool) -> Iterator[str]:
    after, place = row.details.get("after"), row.details.get("place") if row.details.get("counts") else None
    heading = display(label(row)) + (f", after {display(str(after))}" if after else "")
    where = f", in {display(str(place))}" if place and place != row.name else ""
    yield f"{heading}{where}: {_compared_with(row)}{row.details.get('summary') or row.status}"
    _, *body = entry_lines(row._replace(changes=[]))
    yield from body
    if with_diff:
        edits = [change for change in row.changes if change.diff or change.cause is None]
        yield from change_lines(row, edits)
        yield from (line for change in edits for line in diff_lines(change.diff))


def row_lines(row: Result, colour: bool, with_all: bool = False) -> Iterator[str]:
    outcome = paint(str(row.details.get("summary") or row.status), row.status, colour and not row.ok)
    yield f"{display(label(row))}: {_compared_with(row)}{outcome}"
    unexplained = row.details.get("unexplained")
    shown = [each for each in row.changes if not isinstance(unexplained, list) or each.path in unexplained]
    row = row._replace(changes=shown, expected=None, actual=None)
    _, *body = entry_lines(row, most=len(shown) if with_all else MOST_CHANGES)
    yield from body


def _skipped_lines(rows: Sequence[Result]) -> Iterator[str]:
    alike = defaultdict(list)
    for row in rows:
        alike[tuple(row.notes)].append(label(row))
    for notes, names in alike.items():
        yield f"Not proven: {list_some(list(dict.fromkeys(names)), MOST_CHANGES)}"
        yield f"  {escape_controls(' '.join(notes))}"


def _adoption_lines(adoption: Adoption, with_diff: bool) -> Iterator[str]:
    libraries = count(len(_one_for_each_library(adoption.covers)), "library", "libraries")
    yield f"The edits in {libraries} were locked as they are, and have no reason yet."
    if not with_diff:
        yield from ("  To see them:", f"    {adoption.diff_command}")
    yield from ("  To record them as they stand:", f"    {adoption.command}")
