"""Marks each new proof as proven, pinned or approximate, and reports that in the copy's result.

A proof is the lock's record that a vendored copy is an upstream release (its base) plus known changes. The release is
proven if the content rules out the other releases. Otherwise a `Doubt` says why not, and the release is pinned if the
user or a tool specified it, or approximate if a search chose it.
"""

from __future__ import annotations

from typing import NamedTuple

from ...core.names import display
from ...core.versions import short_version
from ...ecosystem_base.releases import Fetched, ReleaseRequest
from ...errors import SwhidError
from ...lockfile.base_release import ref_of_base
from ...lockfile.copies import Copy
from ...lockfile.model import Lock, Proof
from ...project.contents import Contents
from ...project.remedies import Commands
from ...project.results import Details, Result
from ...provenance.tracing.basis import Doubt
from ...provenance.tracing.confirming import Claim, Confirmation, confirm_all
from ...provenance.upstreams.git.upstream import GitUpstream
from ..grades import confirming_command, mark_proof, stated_version_note
from ..inventory import item_of
from .checking import CheckedCopy
from .jobs import Job


def grade_proofs(
    jobs: list[Job], checks: list[CheckedCopy], lock: Lock, fetched: Fetched, contents: Contents, scratch: str
) -> list[CheckedCopy]:
    """Return `checks`, which has an item for each job, with each proof graded."""
    claims = {}
    for index, (job, checked) in enumerate(zip(jobs, checks, strict=True)):
        claim = _make_claim(job, checked, fetched)
        if claim is not None:
            claims[index] = claim

    # Releases that no search has covered yet, such as those that a manifest pins, are confirmed now.
    unsearched = {index: claim for index, claim in claims.items() if not _was_covered_by_search(jobs[index])}
    results = confirm_all(list(unsearched.values()), contents, fetched, scratch)
    results_by_index = dict(zip(unsearched, results, strict=True))

    grader = _Grader(lock, contents, unsaved=[claim.copies[0] for claim in claims.values()])
    graded_checks = list(checks)
    for index, claim in claims.items():
        job = jobs[index]
        confirmation = _confirmation_for(job, results_by_index.get(index))
        graded_checks[index] = grader.grade(job, checks[index], claim, confirmation)
    return graded_checks


def _make_claim(job: Job, checked: CheckedCopy, fetched: Fetched) -> Claim | None:
    """Return the claim that a copy is its release, or None if it has no new proof."""
    copy = checked.accepted or checked.provisional
    if copy is None or not isinstance(job.request, ReleaseRequest):
        return None
    release = fetched[job.request]
    if isinstance(release, SwhidError):
        return None
    return Claim([copy], job.request, release)


def _was_covered_by_search(job: Job) -> bool:
    """Return whether `searching` has either searched for the copy's library or decided that it needs no search."""
    return job.outcome is not None or job.can_be_retraced


def _confirmation_for(job: Job, result: Confirmation | SwhidError | None) -> Confirmation:
    """Return what is known about a job's release. `result` is from `confirm_all`, if the job was passed to that."""
    if job.traced:
        return Confirmation(job.traced.doubt)
    if not isinstance(result, SwhidError):
        return result or job.confirmation or Confirmation()
    # The copy's own release was available, so the proof is valid. If it was proven before, it stays proven.
    note = f"other releases could not be compared: {result}"
    if job.proof and job.proof.is_confirmed and not job.has_changed:
        return Confirmation(failure=note)
    return Confirmation(Doubt.unchecked(note))


class _Grader(NamedTuple):
    """Grades the proofs of one run of `prove`."""

    lock: Lock
    contents: Contents
    unsaved: list[Copy]  # the copies with new proofs, which are not in `lock` yet

    def grade(self, job: Job, checked: CheckedCopy, claim: Claim, confirmation: Confirmation) -> CheckedCopy:
        """Mark a copy's proof, and add its grade to the result."""
        doubt = None if confirmation.upholds(claim.proof) else confirmation.doubt
        copy = _correct_last_release(claim.copies[0], confirmation)
        copy = mark_proof(copy, doubt, _is_release_specified(job), self.contents)
        notes = _grade_notes(job, copy, doubt, confirmation)
        result = checked.result._replace(notes=[*notes, *checked.result.notes])

        to_record = copy if checked.accepted else _record_despite_failure(job, copy, confirmation)
        if to_record is None:
            return CheckedCopy(result)
        return CheckedCopy(self._add_version_details(result, copy, doubt), accepted=to_record)

    def _add_version_details(self, result: Result, copy: Copy, doubt: Doubt | None) -> Result:
        item = item_of(copy)
        result = result.with_details(Details(version_basis=item.version_basis, closest=item.closest))
        if not copy.identity.has_manifest:
            result = result.with_details(Details(version=item.version, after=item.after, commit=item.commit))
        if doubt and item.closest:
            command = confirming_command(Commands(self.contents.project), self.lock, copy, doubt, self.unsaved)
            result = result.with_details(Details(doubt=doubt.why, confirm=[command]))
        return result


def _is_release_specified(job: Job) -> bool:
    """Return whether a tool or the user chose the release, so that it is pinned if the content does not prove it."""
    if job.traced:
        return False
    if job.proof is None or job.proof.is_pinned:
        return True
    return job.may_be_user_specified and not job.has_changed


def _correct_last_release(copy: Copy, confirmation: Confirmation) -> Copy:
    """Replace the proof's `after`, the last release before an untagged commit, with the one that the search found."""
    traced = confirmation.traced
    if traced is None or confirmation.closer_release:
        return copy
    if copy.proof and copy.proof.after and isinstance(traced.release, GitUpstream):
        return copy._replace(proof=copy.proof._replace(after=traced.release.after))
    return copy


def _record_despite_failure(job: Job, copy: Copy, confirmation: Confirmation) -> Copy | None:
    """Return what to record for an unchanged copy that fails only because its modifications have no reason."""
    assert copy.proof
    if job.old_proof is None:
        # A hand-edited manifest may be out of date. Upstream's own changes would then be recorded as local ones.
        if confirmation.closer_release and not job.copy.identity.commit:
            return None
        return copy
    if job.traced:
        return copy
    # The release is the same, so keep the recorded proof and update only its grade.
    proof = job.old_proof._replace(doubt=copy.proof.doubt, is_pinned=copy.proof.is_pinned, after=copy.proof.after)
    return copy._replace(proof=proof)


def _grade_notes(job: Job, copy: Copy, doubt: Doubt | None, confirmation: Confirmation) -> list[str]:
    """Return the notes that explain a copy's grade, and how it differs from the grade in the lock."""
    proof = copy.proof
    assert proof
    notes = [_note_on_correction(job, proof)]

    closer = confirmation.closer_release
    if closer and copy.identity.has_manifest:
        listed = display(copy.identity.shown_version or "")
        notes.append(f"it is listed as {listed}, but its files are closer to {closer.label}; check the manifest")
    elif doubt and proof.is_pinned:
        notes.append(f"its version is pinned, not proven: {doubt.why}")

    if proof.is_confirmed:
        notes.append(stated_version_note(copy))
    notes.append(confirmation.failure)
    return [note for note in notes if note]


def _note_on_correction(job: Job, new: Proof) -> str | None:
    """Return a note if the new proof withdraws or replaces something that the lock claimed."""
    old = job.old_proof
    if old is None:
        return None
    old_base = _base_label(old)
    has_new_base = old_base != _base_label(new)
    if old.is_confirmed and not job.has_changed and (has_new_base or not new.is_confirmed):
        return f"the lock recorded {old_base} as proven, but the files do not confirm it"
    if has_new_base and job.traced:
        return f"its base was {old_base}"
    if not has_new_base and old.after and old.after != new.after:
        return f"the lock wrongly recorded {display(old.after)} as the last release before its commit"
    return None


def _base_label(proof: Proof) -> str:
    return display(short_version(ref_of_base(proof) or "its upstream"))
