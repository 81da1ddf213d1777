"""The one command that gives a reason to the edits that copies were locked with, and to nothing else."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ...core.names import to_bytes
from ...lockfile.model import Lock
from ...project.remedies import Commands
from ...project.results import DRIFT, ERROR, Result
from ..grades import AS_IT_WAS_FOUND


class Adoption(NamedTuple):
    command: str
    diff_command: str
    covers: list[Result]


def adoption_of(rows: Sequence[Result], lock: Lock, commands: Commands, names: Sequence[str]) -> Adoption | None:
    """`names` are those that this run was given. To name one entry of a library is to name all of them."""
    news = list(filter(_is_news, rows))
    changed = {_whole_of(row, lock) for row in news} - {None}
    covers = [row for row in rows if _has_old_edits(row) and _whole_of(row, lock) not in changed]
    if not covers:
        return None
    chosen = list(dict.fromkeys(str(row.details.get("place")) for row in covers)) if news else list(names)
    return Adoption(
        commands.ours("prove", "--reason", AS_IT_WAS_FOUND, names=chosen),
        commands.ours("prove", "--diff", names=chosen),
        covers,
    )


def _has_old_edits(row: Result) -> bool:
    if row.ok:
        return bool(row.details.get("inherited"))
    return bool(row.details.get("as_locked") and row.details.get("unexplained") and row.accept)


def _is_news(row: Result) -> bool:
    """A change whose upstream was out of reach would get the reason too, once that answers."""
    if row.status == ERROR:
        return not row.details.get("as_locked")
    return row.status == DRIFT and not _has_old_edits(row)


def _whole_of(row: Result, lock: Lock) -> str | None:
    entry = lock.paths.get(to_bytes(str(row.details.get("entry") or row.name)))
    return entry.identity.part_of if entry and entry.identity else None
