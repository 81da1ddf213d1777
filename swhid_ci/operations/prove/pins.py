"""A pinned copy that was locked with edits gets its proof, if its files bear the pin out. The edits still fail it."""

from __future__ import annotations

from ...core.purls import Purl
from ...core.tags import tag_of
from ...project.contents import Contents
from ...tracing.clues import clues_to
from ...tracing.leads import Answer, Question, follow
from ...tracing.model import Traced
from ...upstreams.clients import any_version_of
from ...upstreams.fetching import Fetched
from ...upstreams.releases import GIT_REF, REGISTRY, Wanted
from .jobs import Job
from .verdicts import Verdict


def with_pins_checked(
    jobs: list[Job], verdicts: list[Verdict], fetched: Fetched, contents: Contents, scratch: str
) -> list[Verdict]:
    """A list of versions is kept by hand, and may lag. Upstream's own changes would then be called edits."""
    checked, questions = list(verdicts), {}
    for number, (job, verdict) in enumerate(zip(jobs, verdicts, strict=True)):
        if verdict.as_it_stands is None or not isinstance(job.wanted, Wanted):
            continue
        if job.wanted.kind == GIT_REF or job.wanted.hashes:  # a tool's own word
            checked[number] = verdict._replace(proven=verdict.as_it_stands)
        elif _may_be_searched(job, job.wanted):
            questions[number] = _question(job, job.wanted, contents)
    answers = follow(list(questions.values()), contents, fetched, scratch)
    for number, answer in zip(questions, answers, strict=True):
        checked[number] = _answered(jobs[number], verdicts[number], answer)
    return checked


def _may_be_searched(job: Job, wanted: Wanted) -> bool:
    """Not in a private registry, nor where the copy came inside another package."""
    return wanted.kind == REGISTRY and wanted.source is None and wanted.origin.public == job.copy.identity.purl


def _question(job: Job, wanted: Wanted, contents: Contents) -> Question:
    clues = clues_to([job.copy], contents.project, [Purl.parse(wanted.origin.public).version])
    return Question(any_version_of(wanted).origin, [job.copy], clues)


def _answered(job: Job, verdict: Verdict, answer: Answer) -> Verdict:
    if not isinstance(answer, Traced):
        return verdict
    pinned, found = job.copy.identity.version or "", Purl.parse(answer.release.origin).version or ""
    if (tag := tag_of(found)) and tag.is_version(pinned):
        return verdict._replace(proven=verdict.as_it_stands)
    note = f"it is listed as {pinned}, but its files are nearer to {found}; if it is that, correct the list"
    return verdict._replace(row=verdict.row._replace(notes=[note, *verdict.row.notes]))
