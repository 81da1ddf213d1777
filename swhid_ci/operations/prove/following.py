"""Gives the jobs that have only a lead the release that their content tells."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from ...core.listing import hex_of
from ...core.purls import Purl
from ...core.tags import tag_of
from ...errors import SwhidError
from ...lockfile.copies import Copy
from ...lockfile.model import Proof
from ...project.contents import Contents
from ...tracing.clues import clues_to
from ...tracing.leads import Answer, Question, follow
from ...tracing.model import Refuted, Traced
from ...tracing.placing import known_by
from ...upstreams.fetching import Fetched
from ...upstreams.origins import Origin, origin_in_lock, tag_in
from ...upstreams.releases import GIT_REF, REGISTRY, NotPublic, Release, Wanted
from ..known_versions import proven_version
from .jobs import Job


class _Library(NamedTuple):
    """The jobs, by their numbers, of the entries that are one library."""

    origin: Origin
    jobs: dict[int, Job]


def following_leads(jobs: list[Job], fetched: Fetched, contents: Contents, scratch: str) -> list[Job]:
    """`fetched` gets the releases that are found."""
    done, libraries = list(jobs), []
    for members in _to_be_traced(jobs, fetched):
        try:
            libraries.append(_Library(_origin(next(iter(members.values())), contents), members))
        except SwhidError as error:
            done = [job._replace(wanted=error) if number in members else job for number, job in enumerate(done)]
    answers = follow([_as_it_is(each, contents) for each in libraries], contents, fetched, scratch)
    for library, answer in zip(libraries, answers, strict=True):
        for number, job in library.jobs.items():
            done[number] = _answered(job, library.origin, answer, fetched)
    changed = [each for each in libraries if any(_has_no_earlier_release(done[number]) for number in each.jobs)]
    answers = follow([_as_locked(each, contents) for each in changed], contents, fetched, scratch)
    for library, answer in zip(changed, answers, strict=True):
        for number in library.jobs:
            done[number] = _with_its_earlier_release(done[number], library.origin, answer, fetched)
    return done


def _to_be_traced(jobs: list[Job], fetched: Fetched) -> list[dict[int, Job]]:
    libraries: dict[object, dict[int, Job]] = defaultdict(dict)
    for number, job in enumerate(jobs):
        if job.lead:
            libraries[job.copy.identity.part_of or number, job.lead][number] = job
    return [each for each in libraries.values() if any(_needs_tracing(job, fetched) for job in each.values())]


def _needs_tracing(job: Job, fetched: Fetched) -> bool:
    """A traced copy that has changed may have been bumped by hand, and no manifest would say so."""
    if job.proof:
        is_searchable = job.is_hand_made and isinstance(job.wanted, Wanted) and job.wanted.kind in (GIT_REF, REGISTRY)
        return is_searchable and (job.has_changed or _may_hide_a_bump(job.proof, job.copy.identity.stated_version))
    return job.wanted is None or (isinstance(job.wanted, Wanted) and isinstance(fetched[job.wanted], NotPublic))


def _may_hide_a_bump(proof: Proof, stated_version: str | None) -> bool:
    """`lock --reason` is offline, and takes a new release's files for edits to the old one."""
    stated, last = tag_of(stated_version or ""), tag_of(proof.after or "")
    if not (stated and proof.is_traced and proof.patched):
        return False
    if proven := proven_version(proof):
        return not stated.is_version(proven)
    return last is not None and stated.numbers > last.numbers


def _origin(job: Job, contents: Contents) -> Origin:
    """A proof knows better than a lead."""
    address = job.wanted.origin.public if job.proof and isinstance(job.wanted, Wanted) else job.lead or ""
    if address.startswith("pkg:"):
        address = str(Purl.parse(address)._replace(version=None))
    return origin_in_lock(address, contents.project.root)


def _as_it_is(library: _Library, contents: Contents) -> Question:
    copies = [job.copy for job in library.jobs.values()]
    recorded = [_name_of(job.wanted) for job in library.jobs.values() if job.proof and isinstance(job.wanted, Wanted)]
    return Question(library.origin, copies, clues_to(copies, contents.project, recorded))


def _name_of(wanted: Wanted) -> str | None:
    if wanted.kind == REGISTRY:
        return Purl.parse(wanted.origin.public).version
    return tag_in(wanted.ref) or hex_of(wanted.anchor or "").decode()


def _as_locked(library: _Library, contents: Contents) -> Question:
    copies = [job.old or job.copy for job in library.jobs.values()]
    return Question(library.origin, copies, clues_to(copies, contents.project))


def _answered(job: Job, origin: Origin, answer: Answer, fetched: Fetched) -> Job:
    if isinstance(answer, Traced) and not _has_any_of(job.copy, answer):
        answer = Refuted("the release that has the rest of its library has no such file")
    if not isinstance(answer, Traced):
        if job.proof:  # it is held against the release that it was
            return job
        return job._replace(wanted=answer) if isinstance(answer, SwhidError) else job._replace(outcome=answer)
    if job.proof and isinstance(job.wanted, Wanted) and _is_still(job.wanted, answer.release):
        return job
    if job.proof and job.locked and isinstance(job.wanted, Wanted):  # its recipe is built on the new release
        job = job._replace(locked=job.locked._replace(wanted=job.locked.wanted or job.wanted))
    return job._replace(wanted=_kept(answer.release, origin, fetched), outcome=answer)


def _is_still(recorded: Wanted, release: Release) -> bool:
    """A tag that was moved must be reported, and not followed."""
    if recorded.kind == REGISTRY:
        return recorded.origin.public == release.origin
    return recorded.anchor == release.anchor or recorded.ref == release.ref


def _has_any_of(copy: Copy, traced: Traced) -> bool:
    return bool(known_by(traced, copy).sources)


def _kept(release: Release, origin: Origin, fetched: Fetched) -> Wanted:
    if origin.is_package:
        wanted = Wanted(Origin(release.origin, release.origin), REGISTRY, release.ref)
    else:
        wanted = Wanted(origin, GIT_REF, release.ref)
    fetched[wanted] = release
    return wanted


def _has_no_earlier_release(job: Job) -> bool:
    return isinstance(job.outcome, Traced) and job.locked is not None and job.has_changed and job.old_proof is None


def _with_its_earlier_release(job: Job, origin: Origin, answer: Answer, fetched: Fetched) -> Job:
    """So that an old edit that the change has lost is named."""
    if job.locked is None or not _has_no_earlier_release(job):
        return job
    if not (isinstance(answer, Traced) and _has_any_of(job.locked.copy, answer)):
        return job
    return job._replace(locked=job.locked._replace(wanted=_kept(answer.release, origin, fetched)))
