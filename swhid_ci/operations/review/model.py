"""What a review found."""

from __future__ import annotations

from typing import NamedTuple

from ...lockfile.model import Lock
from ...project.results import Report
from ...upstreams.proofs import Prover


class Concern(NamedTuple):
    """Something that weakens the guard or moves its trust. Only `what` is our own text; the rest is the branch's."""

    subject: str
    what: str
    detail: str | None = None
    diff: str | None = None


class Review(NamedTuple):
    base: str  # the merge base
    concerns: list[Concern]
    report: Report  # a row for each thing that changed; `ok` where upstream accounts for all of it

    @property
    def exit_code(self) -> int:
        return self.report.exit_code or int(bool(self.concerns))


class Side(NamedTuple):
    """The merge base, or the branch."""

    lock: Lock
    prover: Prover
