"""What there is to prove in an entry: each copy as it now is, beside the copy that the lock has."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from ...entries.paths.components import Draft
from ...errors import SwhidError
from ...lockfile.copies import Copy, copies_in, copy_of, predecessors
from ...lockfile.model import PathEntry, Proof
from ...lockfile.release_fields import is_in_git
from ...project.contents import Contents
from ...project.selection import Selection
from ...provenance.tracing.confirming import Confirmation
from ...provenance.tracing.model import Outcome, Traced
from ...provenance.upstreams.releases import ReleaseRequest
from ...provenance.upstreams.requests import request_for


class Locked(NamedTuple):
    copy: Copy
    entry: PathEntry
    wanted: ReleaseRequest | None = None  # its release, where the copy has changed and that is known


class Job(NamedTuple):
    copy: Copy  # as its files are now
    entry: PathEntry  # likewise
    locked: Locked | None  # None for a new library
    wanted: ReleaseRequest | SwhidError | None = None
    outcome: Outcome | None = None  # of a search, unless that left it at the release that the lock records
    confirmation: Confirmation | None = None  # of that release, by a search
    is_in_a_changed_library: bool = False  # so it is judged with that change, even if its own files are as locked

    @property
    def lead(self) -> str | None:
        """Only one that the lock has is followed, as the user could read it there."""
        return self.old.identity.lead if self.old and self.copy.files else None

    @property
    def is_hand_made(self) -> bool:
        """Nothing pins it to a release, so the edits that it was locked with are no news."""
        return self.lead is not None and not self.copy.identity.has_manifest

    @property
    def may_move(self) -> bool:
        """Whether it has a proof, and only a search could tell that it is now another release."""
        if self.proof is None or self.copy.identity.has_manifest or not self.copy.files:
            return False
        return self.proof.is_searchable and isinstance(self.wanted, ReleaseRequest)

    @property
    def may_be_named(self) -> bool:
        """Whether a tool or the user may have named the release that the lock calls proven."""
        proof = self.proof
        if proof is None or not proof.is_confirmed or proof.is_traced:
            return False
        return proof.ref is not None or not is_in_git(proof)

    @property
    def old_proof(self) -> Proof | None:
        return self.old.proof if self.old else None

    @property
    def old(self) -> Copy | None:
        return self.locked.copy if self.locked else None

    @property
    def has_changed(self) -> bool:
        return self.old is None or self.is_in_a_changed_library or _state(self.old) != _state(self.copy)

    @property
    def is_as_locked(self) -> bool:
        """Its files, and the release that they are held against."""
        return not self.has_changed and not (self.old_proof and isinstance(self.outcome, Traced))

    @property
    def proof(self) -> Proof | None:
        """The one that the lock has of this same release."""
        is_same = self.old is not None and self.old.identity.release == self.copy.identity.release
        return self.old.proof if self.old and is_same else None

    @property
    def releases(self) -> list[ReleaseRequest]:
        wanted = (self.wanted, self.locked.wanted if self.locked else None)
        return [each for each in wanted if isinstance(each, ReleaseRequest)]


def _state(copy: Copy) -> object:
    return copy.swhid, copy.files, copy.identity.release


def jobs_in(path: bytes, draft: Draft, chosen: Selection, contents: Contents) -> Iterator[Job]:
    entry = chosen.paths[path]
    earlier = predecessors(entry.components, draft.entry.components)
    for copy in copies_in(path, draft.entry._replace(proof=entry.proof)):
        key = earlier.get(copy.key or "")
        if chosen.takes(path, key):
            is_locked = copy.key is None or (key is not None and bool(entry.components[key].paths))
            locked = Locked(copy_of(path, entry, key), entry) if is_locked else None
            yield _with_releases(Job(copy, draft.entry, locked), draft, contents)


def _with_releases(job: Job, draft: Draft, contents: Contents) -> Job:
    try:
        wanted = request_for(job.copy, job.proof, draft.libraries.get(job.copy.key or ""), contents)
    except SwhidError as error:
        return job._replace(wanted=error)
    if job.locked and wanted and job.has_changed:
        job = job._replace(locked=job.locked._replace(wanted=_earlier_release(job, job.locked.copy, wanted, contents)))
    return job._replace(wanted=wanted)


def _earlier_release(job: Job, old: Copy, wanted: ReleaseRequest, contents: Contents) -> ReleaseRequest | None:
    with suppress(SwhidError):
        # A library that came inside another's release can keep its version while that one is bumped.
        has_its_origin = (
            old.proof is None or ReleaseRequest.recorded(old.proof, contents.project.root).origin == wanted.origin
        )
        if old.identity.release == job.copy.identity.release and has_its_origin:
            return wanted
        earlier = request_for(old, old.proof, None, contents)
        # A name that was never proven is asked for only where the project takes it from now.
        return earlier if earlier is None or old.proof else earlier._replace(source=wanted.source)
    return None
