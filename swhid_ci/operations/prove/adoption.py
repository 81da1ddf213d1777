"""The one command that gives a reason to the edits that copies were locked with, and to nothing else."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ...project.remedies import Commands
from ...project.results import DRIFT, Result

_REASON = "as it was found"


class Adoption(NamedTuple):
    command: str
    diff_command: str
    covers: list[Result]


def adoption_of(rows: Sequence[Result], commands: Commands, names: Sequence[str]) -> Adoption | None:
    """`names` are those that this run was given."""
    covers = [row for row in rows if _has_old_edits(row)]
    if not covers:
        return None
    has_news = any(row.status == DRIFT and not _has_old_edits(row) for row in rows)
    chosen = list(dict.fromkeys(str(row.detail("place")) for row in covers)) if has_news else list(names)
    return Adoption(
        commands.ours("prove", "--reason", _REASON, names=chosen),
        commands.ours("prove", "--diff", names=chosen),
        covers,
    )


def _has_old_edits(row: Result) -> bool:
    if row.ok:
        return bool(row.detail("inherited"))
    return bool(row.detail("as_locked") and row.detail("unexplained") and row.accept)
