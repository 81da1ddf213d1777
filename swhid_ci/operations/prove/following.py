"""Searches upstream for each hand-made copy: to find its release, or to check the one that the lock records."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from ...core.purls import Purl
from ...detection.known_upstreams import release_unit
from ...errors import SwhidError
from ...lockfile.copies import Copy
from ...lockfile.release_fields import ref_of_base
from ...project.contents import Contents
from ...provenance.tracing.batch import Answer, Question, follow
from ...provenance.tracing.clues import clues_to
from ...provenance.tracing.confirming import confirmation_from, needs_no_search, question_about
from ...provenance.tracing.model import Refuted, Traced
from ...provenance.tracing.placing import known_by
from ...provenance.upstreams.fetching import Fetched
from ...provenance.upstreams.origins import Origin, origin_in_lock
from ...provenance.upstreams.releases import GIT_REF, REGISTRY, NotPublic, Release, ReleaseRequest, moved_anchor
from .jobs import Job


class _Search(NamedTuple):
    """One search, for the entries that are one library."""

    jobs: dict[int, Job]  # by their numbers
    question: Question


def following_leads(jobs: list[Job], fetched: Fetched, contents: Contents, scratch: str) -> list[Job]:
    """Return the jobs with what the searches found. `fetched` gets the releases that are found."""
    done, searches = list(jobs), []
    for members in _libraries_to_search(jobs, fetched, contents):
        try:
            searches.append(_Search(members, _question(list(members.values()), contents)))
        except SwhidError as error:
            done = [job._replace(wanted=error) if number in members else job for number, job in enumerate(done)]
    answers = follow([each.question for each in searches], contents, fetched, scratch)
    earlier = _answers_as_locked(searches, answers, contents, fetched, scratch)
    for index, (search, answer) in enumerate(zip(searches, answers, strict=True)):
        for number, job in search.jobs.items():
            if job.proof:
                done[number] = _checked(job, search, answer, earlier.get(index), fetched)
            else:
                done[number] = _found(job, search.question.origin, answer, earlier.get(index), fetched)
    return done


def _libraries_to_search(jobs: list[Job], fetched: Fetched, contents: Contents) -> list[dict[int, Job]]:
    libraries: dict[object, dict[int, Job]] = defaultdict(dict)
    for number, job in enumerate(jobs):
        if job.old and (job.may_move or (job.lead and not job.proof)):
            libraries[release_unit(job.old), job.lead][number] = job
    return [each for each in libraries.values() if _needs_a_search(list(each.values()), fetched, contents)]


def _needs_a_search(jobs: list[Job], fetched: Fetched, contents: Contents) -> bool:
    recorded = [
        (job.wanted, fetched[job.wanted]) for job in jobs if job.proof and isinstance(job.wanted, ReleaseRequest)
    ]
    # A tag that was moved must be reported, and not followed.
    if any(moved_anchor(wanted, release) for wanted, release in recorded if not isinstance(release, SwhidError)):
        return False
    if any(_has_no_release(job, fetched) for job in jobs):
        return True
    if any(job.proof and job.has_changed for job in jobs):  # it may have been bumped, and no manifest would say so
        return True
    if not recorded or any(isinstance(release, SwhidError) for _, release in recorded):
        return False
    locked = [job.old for job in jobs if job.old and job.proof]
    return any(copy.proof and copy.proof.after for copy in locked) or not needs_no_search(locked, contents)


def _has_no_release(job: Job, fetched: Fetched) -> bool:
    if job.proof:
        return False
    return job.wanted is None or (isinstance(job.wanted, ReleaseRequest) and isinstance(fetched[job.wanted], NotPublic))


def _question(jobs: list[Job], contents: Contents) -> Question:
    """Return the search for a library. A proof knows its origin better than a lead does."""
    copies = [job.copy._replace(proof=job.proof) for job in jobs]
    for job in jobs:
        if job.proof and isinstance(job.wanted, ReleaseRequest):
            return question_about(copies, job.wanted, contents, any(each.has_changed for each in jobs))
    address = jobs[0].lead or ""
    if address.startswith("pkg:"):
        address = str(Purl.parse(address)._replace(version=None))
    return Question(origin_in_lock(address, contents.project.root), copies, clues_to(copies, contents))


def _answers_as_locked(
    searches: list[_Search], answers: list[Answer], contents: Contents, fetched: Fetched, scratch: str
) -> dict[int, Answer]:
    """Search again for the locked files of each changed library whose earlier release was not known, or only pinned."""
    questions = {}
    for index, (search, answer) in enumerate(zip(searches, answers, strict=True)):
        changed = [job for job in search.jobs.values() if job.has_changed]
        is_unknown = any(job.old_proof is None or job.old_proof.is_pinned for job in changed)
        if is_unknown and isinstance(answer, Traced) and not answer.is_preferred:
            copies = [job.old or job.copy for job in search.jobs.values()]
            questions[index] = Question(search.question.origin, copies, clues_to(copies, contents))
    return dict(zip(questions, follow(list(questions.values()), contents, fetched, scratch), strict=True))


def _found(job: Job, origin: Origin, answer: Answer, earlier: Answer | None, fetched: Fetched) -> Job:
    """Return a job that had no proof, with the release that was found."""
    if isinstance(answer, SwhidError):
        return job._replace(wanted=answer)
    if isinstance(answer, Traced) and not _has_any_of(job.copy, answer):
        answer = Refuted("the release that has the rest of its library has no such file")
    if not isinstance(answer, Traced):
        return job._replace(outcome=answer)
    # With the release of the locked files, a local patch that the change has lost can be named.
    if job.locked and job.has_changed and isinstance(earlier, Traced) and _has_any_of(job.locked.copy, earlier):
        job = job._replace(locked=job.locked._replace(wanted=_kept(earlier.release, origin, fetched)))
    return job._replace(wanted=_kept(answer.release, origin, fetched), outcome=answer)


def _checked(job: Job, search: _Search, answer: Answer, earlier: Answer | None, fetched: Fetched) -> Job:
    """Return a job that has a proof, either moved to the release that was found or with the grade of its own."""
    assert job.proof
    if isinstance(answer, Traced) and ref_of_base(job.proof) != search.question.clues.preferred:
        answer = answer._replace(is_preferred=ref_of_base(job.proof) == answer.ref)
    result = confirmation_from(answer)
    if isinstance(result, SwhidError):
        return job._replace(wanted=result)
    job = job._replace(is_in_a_changed_library=any(each.has_changed for each in search.jobs.values()))
    closer = result.closer
    if closer is None or not (_has_any_of(job.copy, closer) and _moves_to(closer, job, earlier)):
        return job._replace(confirmation=result)
    if (
        job.locked and job.has_changed and isinstance(job.wanted, ReleaseRequest)
    ):  # its recipe is then built on the new release
        job = job._replace(locked=job.locked._replace(wanted=job.locked.wanted or job.wanted))
    return job._replace(wanted=_kept(closer.release, search.question.origin, fetched), outcome=closer)


def _moves_to(closer: Traced, job: Job, earlier: Answer | None) -> bool:
    """Return whether a closer release replaces the recorded one. One that a person named gives way only to a bump."""
    assert job.proof
    if job.proof.is_pinned:
        return job.has_changed and not (isinstance(earlier, Traced) and earlier.ref == closer.ref)
    if job.has_changed or not job.may_be_named:
        return True
    # The lock is from before releases were pinned, so only a proof overrules it.
    return closer.doubt is None and not job.copy.identity.commit


def _has_any_of(copy: Copy, traced: Traced) -> bool:
    return bool(known_by(traced, copy).sources)


def _kept(release: Release, origin: Origin, fetched: Fetched) -> ReleaseRequest:
    """Put a release that a search found among those that were fetched, and return its key there."""
    if origin.is_package:
        wanted = ReleaseRequest(Origin(release.origin, release.origin), REGISTRY, release.ref)
    else:
        wanted = ReleaseRequest(origin, GIT_REF, release.ref)
    fetched[wanted] = release
    return wanted
