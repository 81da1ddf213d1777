"""Searches upstream for each hand-made copy, to find its release or to check the one that the lock records.

A hand-made copy is a vendored library that no manifest pins. The first search starts from the copy's lead, which is the
upstream that `init` suggested. Later searches start from the URL in its proof, which is the lock's record of the
release that was found. The entries of a library that is locked as several files share one search.
"""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from ...core.purls import Purl
from ...detection.known_upstreams import release_unit
from ...ecosystem_base.origins import Origin, parse_locked_origin
from ...ecosystem_base.releases import Fetched, NotPublic, Release, ReleaseRequest, changed_upstream_message
from ...errors import SwhidError
from ...lockfile.base_release import ref_of_base
from ...lockfile.copies import Copy
from ...lockfile.release_kinds import GIT_REF, REGISTRY
from ...project.contents import Contents
from ...provenance.tracing.batch import Answer, Query, run_queries
from ...provenance.tracing.clues import collect_clues
from ...provenance.tracing.confirming import confirmation_from, needs_no_search, query_for_recorded_release
from ...provenance.tracing.model import Refuted, Traced
from ...provenance.tracing.recipe_inputs import recipe_hints
from .jobs import Job

_LibraryJobs = dict[int, Job]  # the jobs of one library, by their index among all jobs


class _Search(NamedTuple):
    """The search for one library."""

    jobs: _LibraryJobs
    query: Query


def search_upstreams(jobs: list[Job], fetched: Fetched, contents: Contents, scratch: str) -> list[Job]:
    """Return the jobs, in order, with what the searches found. The releases that are found are added to `fetched`."""
    updated = list(jobs)
    searches = []
    for library in _libraries_to_search(jobs, fetched, contents):
        try:
            searches.append(_Search(library, _make_query(list(library.values()), contents)))
        except SwhidError as error:
            for index, job in library.items():
                updated[index] = job._replace(request=error)

    answers = run_queries([search.query for search in searches], contents, fetched, scratch)
    old_answers = _search_locked_files(searches, answers, contents, fetched, scratch)
    for search, answer, old_answer in zip(searches, answers, old_answers, strict=True):
        for index, job in search.jobs.items():
            if job.proof:
                updated[index] = _apply_recheck(job, search, answer, old_answer, fetched)
            else:
                updated[index] = _apply_first_search(job, search.query.origin, answer, old_answer, fetched)
    return updated


def _libraries_to_search(jobs: list[Job], fetched: Fetched, contents: Contents) -> list[_LibraryJobs]:
    libraries: dict[object, _LibraryJobs] = defaultdict(dict)
    for index, job in enumerate(jobs):
        has_unproven_lead = job.lead and not job.proof
        if job.old and (job.can_be_retraced or has_unproven_lead):
            libraries[release_unit(job.old), job.lead][index] = job
    return [library for library in libraries.values() if _needs_search(list(library.values()), fetched, contents)]


def _needs_search(jobs: list[Job], fetched: Fetched, contents: Contents) -> bool:
    """Return whether to search for the library that these jobs belong to."""
    recorded = [job.request for job in jobs if job.proof and isinstance(job.request, ReleaseRequest)]
    for request in recorded:
        release = fetched[request]
        # A tag that upstream has moved must be reported. A search would silently follow it.
        if not isinstance(release, SwhidError) and changed_upstream_message(request, release):
            return False

    if any(_has_no_release(job, fetched) for job in jobs):
        return True
    # The change may be a bump, and there is no manifest to say so.
    if any(job.proof and job.has_changed for job in jobs):
        return True
    if not recorded or any(isinstance(fetched[request], SwhidError) for request in recorded):
        return False
    # The last release before an untagged commit can be checked only in the history.
    if any(job.proof and job.proof.after for job in jobs):
        return True
    locked_copies = [job.old for job in jobs if job.old and job.proof]
    return not needs_no_search(locked_copies, contents)


def _has_no_release(job: Job, fetched: Fetched) -> bool:
    """Return whether a copy has neither a proof nor a public release that a manifest specifies."""
    if job.proof:
        return False
    if job.request is None:
        return True
    return isinstance(job.request, ReleaseRequest) and isinstance(fetched[job.request], NotPublic)


def _make_query(jobs: list[Job], contents: Contents) -> Query:
    """Return the query for a library. The origin in a proof is more reliable than a lead, so it comes first."""
    copies = [job.copy._replace(proof=job.proof) for job in jobs]
    has_changed = any(job.has_changed for job in jobs)
    for job in jobs:
        if job.proof and isinstance(job.request, ReleaseRequest):
            return query_for_recorded_release(copies, job.request, contents, has_changed)

    url = jobs[0].lead or ""
    if url.startswith("pkg:"):
        url = str(Purl.parse(url)._replace(version=None))
    return Query(parse_locked_origin(url, contents.project.root), copies, collect_clues(copies, contents))


def _search_locked_files(
    searches: list[_Search], answers: list[Answer], contents: Contents, fetched: Fetched, scratch: str
) -> list[Answer | None]:
    """Find which release each changed library was before the change, if the lock does not have a proven one.

    Return an answer for each search, or None where no second search was needed.
    """
    queries = {}
    for index, (search, answer) in enumerate(zip(searches, answers, strict=True)):
        changed = [job for job in search.jobs.values() if job.has_changed]
        was_unknown = any(job.old_proof is None or job.old_proof.is_pinned for job in changed)
        if was_unknown and isinstance(answer, Traced) and not answer.is_preferred:
            copies = [job.old or job.copy for job in search.jobs.values()]
            queries[index] = Query(search.query.origin, copies, collect_clues(copies, contents))

    results = run_queries(list(queries.values()), contents, fetched, scratch)
    old_answers = dict(zip(queries, results, strict=True))
    return [old_answers.get(index) for index in range(len(searches))]


def _apply_first_search(job: Job, origin: Origin, answer: Answer, old_answer: Answer | None, fetched: Fetched) -> Job:
    """Return a job that has no proof, updated with the result of the search."""
    if isinstance(answer, SwhidError):
        return job._replace(request=answer)
    if not isinstance(answer, Traced):
        return job._replace(outcome=answer)
    if not _has_files_of(answer, job.copy):
        return job._replace(outcome=Refuted("the file is not in the release that matches the rest of the library"))

    # Knowing the release of the locked files lets the report name any local patch that the change has lost.
    if job.old and job.has_changed and isinstance(old_answer, Traced) and _has_files_of(old_answer, job.old):
        job = job.with_locked_request(_register_release(old_answer.release, origin, fetched))
    return job._replace(request=_register_release(answer.release, origin, fetched), outcome=answer)


def _apply_recheck(job: Job, search: _Search, answer: Answer, old_answer: Answer | None, fetched: Fetched) -> Job:
    """Return a job that has a proof, either moved to a closer release or with a confirmation of its recorded one."""
    assert job.proof
    # The entries of one library can have different recorded releases, but the query could prefer only one of them.
    recorded_ref = ref_of_base(job.proof)
    if isinstance(answer, Traced) and recorded_ref != search.query.clues.preferred_ref:
        answer = answer._replace(is_preferred=recorded_ref == answer.ref)
    confirmation = confirmation_from(answer)
    if isinstance(confirmation, SwhidError):
        return job._replace(request=confirmation)

    job = job._replace(library_has_changed=any(other.has_changed for other in search.jobs.values()))
    closer = confirmation.closer_release
    if closer is None or not _has_files_of(closer, job.copy) or not _should_move(job, closer, old_answer):
        return job._replace(confirmation=confirmation)

    # The recipe for the recorded release will be replayed on the new one, so both releases are needed.
    if job.locked and job.has_changed and isinstance(job.request, ReleaseRequest):
        job = job.with_locked_request(job.locked.request or job.request)
    return job._replace(request=_register_release(closer.release, search.query.origin, fetched), outcome=closer)


def _should_move(job: Job, closer: Traced, old_answer: Answer | None) -> bool:
    """Return whether a closer release replaces the recorded one."""
    assert job.proof
    if job.proof.is_pinned:
        # The user chose the pinned release, so it stays unless this very change made another release the closest.
        was_already_closer = isinstance(old_answer, Traced) and old_answer.ref == closer.ref
        return job.has_changed and not was_already_closer
    if job.has_changed or not job.may_be_user_specified:
        return True
    # Older locks do not mark pinned releases. The user may have chosen this one, so only a proven release replaces it.
    return closer.doubt is None and not job.copy.identity.commit


def _has_files_of(traced: Traced, copy: Copy) -> bool:
    """Return whether the release that was found has the original of any file of a copy."""
    return bool(recipe_hints(traced, copy).sources)


def _register_release(release: Release, origin: Origin, fetched: Fetched) -> ReleaseRequest:
    """Add a release that a search found to `fetched`, and return its key there."""
    if origin.is_package:
        request = ReleaseRequest(Origin(release.origin, release.origin), REGISTRY, release.ref)
    else:
        request = ReleaseRequest(origin, GIT_REF, release.ref)
    fetched[request] = release
    return request
