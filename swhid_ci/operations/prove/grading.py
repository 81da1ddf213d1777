"""Marks each new proof as proven, pinned or approximate, and says so in its row."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ...core.names import display
from ...core.versions import short_version
from ...errors import SwhidError
from ...lockfile.copies import Copy
from ...lockfile.model import Lock
from ...lockfile.release_fields import ref_of_base
from ...project.contents import Contents
from ...project.remedies import Commands
from ...project.results import Details
from ...provenance.tracing.basis import Doubt
from ...provenance.tracing.confirming import Claim, Confirmation, confirm_all
from ...provenance.tracing.model import Traced
from ...provenance.upstreams.fetching import Fetched
from ...provenance.upstreams.git.upstream import GitUpstream
from ...provenance.upstreams.releases import ReleaseRequest
from ..grades import confirming_command, graded, misstatement
from ..inventory import item_of
from .jobs import Job
from .verdicts import Verdict


def with_grades(
    jobs: list[Job], verdicts: list[Verdict], lock: Lock, fetched: Fetched, contents: Contents, scratch: str
) -> list[Verdict]:
    """Grade the proofs. Those that no search has covered yet, such as a manifest's pins, are checked now."""
    claims = {number: _claim(jobs[number], verdict, fetched) for number, verdict in enumerate(verdicts)}
    unsearched = {number: claim for number, claim in claims.items() if claim and _is_unsearched(jobs[number])}
    results = dict(zip(unsearched, confirm_all(list(unsearched.values()), contents, fetched, scratch), strict=True))
    grader = _Grader(lock, contents, [claim.copies[0] for claim in claims.values() if claim])
    return [
        grader.verdict(job, verdict, claim, results.get(number)) if (claim := claims[number]) else verdict
        for number, (job, verdict) in enumerate(zip(jobs, verdicts, strict=True))
    ]


def _claim(job: Job, verdict: Verdict, fetched: Fetched) -> Claim | None:
    copy = verdict.proven or verdict.as_it_stands
    if (
        copy is None
        or not isinstance(job.wanted, ReleaseRequest)
        or isinstance(release := fetched[job.wanted], SwhidError)
    ):
        return None
    return Claim([copy], job.wanted, release)


def _is_unsearched(job: Job) -> bool:
    """A copy that may move was searched for with the rest of its library, or needed no search."""
    return job.outcome is None and not job.may_move


class _Grader(NamedTuple):
    lock: Lock
    contents: Contents
    unsaved: list[Copy]  # with the proofs that this run has made

    def verdict(self, job: Job, verdict: Verdict, claim: Claim, result: Confirmation | SwhidError | None) -> Verdict:
        confirmation = _confirmation(job, claim, result)
        doubt = None if confirmation.upholds(claim.proof) else confirmation.doubt
        copy = graded(_with_last_release(claim.copies[0], confirmation), doubt, _is_named(job), self.contents)
        notes = list(_notes(job, copy, doubt, confirmation))
        row = verdict.row._replace(notes=[*notes, *verdict.row.notes])
        recorded = copy if verdict.proven else _recorded_without_reasons(job, copy, confirmation)
        if recorded is None:
            return Verdict(row)
        item = item_of(copy)
        row = row.with_details(Details(version_basis=item.version_basis, closest=item.closest))
        if not copy.identity.has_manifest:
            row = row.with_details(Details(version=item.version, after=item.after, commit=item.commit))
        if doubt and item.closest:
            command = confirming_command(Commands(self.contents.project), self.lock, copy, doubt, self.unsaved)
            row = row.with_details(Details(doubt=doubt.why, confirm=[command]))
        return Verdict(row, recorded)


def _confirmation(job: Job, claim: Claim, result: Confirmation | SwhidError | None) -> Confirmation:
    if isinstance(job.outcome, Traced):
        return Confirmation(job.outcome.doubt)
    if not isinstance(result, SwhidError):
        return result or job.confirmation or Confirmation()
    # Its own release is at hand, so the proof stands without the others. One that was checked before keeps its grade.
    note = f"other releases could not be compared: {result}"
    if job.proof and job.proof.is_confirmed and not job.has_changed:
        return Confirmation(failure=note)
    return Confirmation(Doubt.unchecked(note))


def _is_named(job: Job) -> bool:
    """Return whether a tool or the user named the release, so that it is pinned if the content does not confirm it."""
    if isinstance(job.outcome, Traced):
        return False
    if job.proof is None or job.proof.is_pinned:
        return True
    return job.may_be_named and not job.has_changed


def _with_last_release(copy: Copy, confirmation: Confirmation) -> Copy:
    """Correct the `after` of a commit, if the lock has one."""
    release = confirmation.found.release if confirmation.found and not confirmation.closer else None
    if copy.proof and copy.proof.after and isinstance(release, GitUpstream):
        return copy._replace(proof=copy.proof._replace(after=release.after))
    return copy


def _recorded_without_reasons(job: Job, copy: Copy, confirmation: Confirmation) -> Copy | None:
    """Return what the lock gets of an unchanged copy whose edits have no reason, and so fail it."""
    assert copy.proof
    if job.old_proof is None:
        # A list of versions may lag, and upstream's own changes would then be recorded as edits.
        return None if confirmation.closer and not job.copy.identity.commit else copy
    if isinstance(job.outcome, Traced):
        return copy
    proof = job.old_proof._replace(doubt=copy.proof.doubt, is_pinned=copy.proof.is_pinned, after=copy.proof.after)
    return copy._replace(proof=proof)


def _notes(job: Job, copy: Copy, doubt: Doubt | None, confirmation: Confirmation) -> Iterator[str]:
    old, new = job.old_proof, copy.proof
    assert new
    if old:
        was, now = (display(short_version(ref_of_base(each) or "its upstream")) for each in (old, new))
        is_withdrawn = not new.is_confirmed or was != now
        if old.is_confirmed and is_withdrawn and not job.has_changed:
            yield f"the lock had {was} as proven, and that does not hold"
        elif was != now and isinstance(job.outcome, Traced):
            yield f"its base was {was}"
        elif old.after and old.after != new.after and was == now:
            yield f"the lock had its commit as after {display(old.after)}, and that does not hold"
    if confirmation.closer and copy.identity.has_manifest:
        listed, closer = display(copy.identity.shown_version or ""), confirmation.closer.label
        yield f"it is listed as {listed}, but its files are closer to {closer}; if it is that, correct the list"
    elif doubt and new.is_pinned:
        yield f"its version is pinned, not proven: {doubt.why}"
    if new.is_confirmed and (note := misstatement(copy)):
        yield note
    if confirmation.failure:
        yield confirmation.failure
