"""Defines the unit of work in `prove`: a vendored copy as it is now, together with the same copy as the lock has it.

`planning` creates the jobs, and `searching` adds what it finds upstream. A copy that was compared with upstream before
has a proof in the lock, which records the release and how the copy differs from it.
"""

from __future__ import annotations

from typing import NamedTuple

from ...ecosystem_base.releases import ReleaseRequest
from ...errors import SwhidError
from ...lockfile.base_release import is_in_git
from ...lockfile.copies import Copy
from ...lockfile.model import PathEntry, Proof
from ...provenance.tracing.confirming import Confirmation
from ...provenance.tracing.model import Outcome, Traced


class LockedCopy(NamedTuple):
    """A copy as the lock has it."""

    copy: Copy
    entry: PathEntry
    request: ReleaseRequest | None = None  # the release that it was made from; set only if the copy has changed


class Job(NamedTuple):
    """A copy to prove, and what has been found out about it so far."""

    copy: Copy  # with its current files
    entry: PathEntry  # with its current files
    locked: LockedCopy | None  # None for a new library
    request: ReleaseRequest | SwhidError | None = None  # the release to compare with; None if none is known
    outcome: Outcome | None = None  # what a search found, unless the copy stays at its recorded release
    confirmation: Confirmation | None = None  # what a search found, if the copy stays at its recorded release
    library_has_changed: bool = False  # some entry of the library has changed, so all of them count as changed

    @property
    def old(self) -> Copy | None:
        """The copy as the lock has it."""
        return self.locked.copy if self.locked else None

    @property
    def old_proof(self) -> Proof | None:
        """The proof in the lock, even if a manifest now specifies another release."""
        return self.old.proof if self.old else None

    @property
    def proof(self) -> Proof | None:
        """The proof in the lock, unless a manifest now specifies another release."""
        if self.old is None or self.old.identity.release != self.copy.identity.release:
            return None
        return self.old.proof

    @property
    def traced(self) -> Traced | None:
        """The new release that a search found for the copy, if there is one."""
        return self.outcome if isinstance(self.outcome, Traced) else None

    @property
    def lead(self) -> str | None:
        """The suggested upstream. Only one from the lock is contacted, because the user has had a chance to see it."""
        if self.old is None or not self.copy.files:
            return None
        return self.old.identity.lead

    @property
    def is_hand_made(self) -> bool:
        """Whether no manifest pins the copy. Such a copy is expected to have been modified before it was locked."""
        return self.lead is not None and not self.copy.identity.has_manifest

    @property
    def can_be_retraced(self) -> bool:
        """Whether the copy has a proof, and only a search could show that it is now another release."""
        if self.proof is None or self.copy.identity.has_manifest or not self.copy.files:
            return False
        return self.proof.is_searchable and isinstance(self.request, ReleaseRequest)

    @property
    def may_be_user_specified(self) -> bool:
        """Whether the user or a tool, and not a search, may have chosen the release that the lock calls proven."""
        proof = self.proof
        if proof is None or not proof.is_confirmed or proof.is_traced:
            return False
        return proof.ref is not None or not is_in_git(proof)

    @property
    def has_changed(self) -> bool:
        """Whether the copy is new, or its files or its manifest's release differ from the lock."""
        old = self.old
        if old is None or self.library_has_changed:
            return True
        if old.swhid != self.copy.swhid or old.files != self.copy.files:
            return True
        return old.identity.release != self.copy.identity.release

    @property
    def is_as_locked(self) -> bool:
        """Whether both the files and the release that they are compared with are those in the lock."""
        has_new_base = self.old_proof is not None and self.traced is not None
        return not self.has_changed and not has_new_base

    @property
    def requests(self) -> list[ReleaseRequest]:
        """The releases to download, which are the current one and, after a change, the locked one."""
        requests = []
        if isinstance(self.request, ReleaseRequest):
            requests.append(self.request)
        if self.locked and self.locked.request is not None:
            requests.append(self.locked.request)
        return requests

    def with_locked_request(self, request: ReleaseRequest | None) -> Job:
        """Return the job with the release that its locked copy was made from."""
        assert self.locked
        return self._replace(locked=self.locked._replace(request=request))
