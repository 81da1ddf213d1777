"""A library that is locked as several entries goes to another release whole, or not at all."""

from __future__ import annotations

from ...core.names import display
from ...detection.known_upstreams import release_unit
from ...project.results import DRIFT, SKIPPED, result_for
from ...provenance.tracing.model import Traced
from .jobs import Job
from .verdicts import Verdict


def in_step(jobs: list[Job], verdicts: list[Verdict]) -> list[Verdict]:
    pairs = list(zip(jobs, verdicts, strict=True))
    failing = {
        release_unit(job.old): job
        for job, verdict in pairs
        if job.old and verdict.proven is None and verdict.row.status == DRIFT
    }
    return [
        _held_back(job, failing[release_unit(job.old)])
        if job.old and release_unit(job.old) in failing and verdict.row.ok and isinstance(job.outcome, Traced)
        else verdict
        for job, verdict in pairs
    ]


def _held_back(job: Job, failing: Job) -> Verdict:
    note = f"nothing was recorded for it, as {display(failing.copy.place)} is of the same library and is not explained"
    return Verdict(result_for(job.copy, DRIFT if job.has_changed else SKIPPED)._replace(notes=[note]))
