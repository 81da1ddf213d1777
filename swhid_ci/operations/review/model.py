"""Defines what a review compares (the two sides, and the libraries on each) and what it reports.

The *sides* are the branch under review and its merge base ("the base"). A *copy* is a vendored library: a whole entry
of the lock, or one library in an entry such as `vendor/`. A *recipe* records how to rebuild a copy from its upstream
release.
"""

from __future__ import annotations

from typing import NamedTuple

from ...core.listing import Listing
from ...core.names import to_text
from ...ecosystem_base.model import Library
from ...ecosystem_base.releases import ReleaseRequest
from ...lockfile.copies import Copy
from ...lockfile.model import Identity, Lock, PathEntry
from ...project.contents import Contents
from ...project.results import Report
from ...provenance.recipes.inferring import Recipes
from ..inventory import item_of


class Concern(NamedTuple):
    """A change that makes the lock check less or trust another source. It always needs manual review.

    It is printed as "subject what: detail", for example "vendor/zlib is downgraded: 1.3 → 1.2.8". Reports print `what`
    without quoting it, so it must never contain text from the branch. The other fields are treated as untrusted.
    """

    subject: str
    what: str
    detail: str | None = None
    diff: str | None = None


class Review(NamedTuple):
    """The findings of a review."""

    base: str  # the commit id of the merge base
    concerns: list[Concern]
    report: Report  # a result for each thing that changed, which is `ok` if upstream accounts for the whole change

    @property
    def exit_code(self) -> int:
        """Return 0 if the branch passes, 1 if it needs manual review, and 2 if something could not be checked."""
        if self.report.exit_code:
            return self.report.exit_code
        return 1 if self.concerns else 0


class Side(NamedTuple):
    """The lock and the files of one side of the comparison: the merge base, or the branch."""

    lock: Lock
    recipes: Recipes
    commit: bytes | None = None  # None for the branch, which is read from the work tree

    @property
    def contents(self) -> Contents:
        """The reader of this side's files."""
        return self.recipes.contents


class SideCopy(NamedTuple):
    """A vendored copy of a library, as it is on one side."""

    copy: Copy
    entry: PathEntry
    library: Library | None  # what that side's manifest declares about it
    request: ReleaseRequest | None  # how to fetch its release; None if its upstream or its files are unknown

    @property
    def version(self) -> str | None:
        """Return the version that this side's lock records."""
        return item_of(self.copy).version

    @property
    def manifest_sections(self) -> dict[bytes, str]:
        """Return the digest of the library's section in each shared manifest, by the manifest's name."""
        if self.copy.key is None:
            return {}
        return self.entry.components[self.copy.key].stanzas


class ChangedCopy(NamedTuple):
    """A copy that the branch changed or added, with its counterpart in the base."""

    old: SideCopy | None  # None if the branch added the library
    new: SideCopy
    old_files: Listing  # the base's files, named as the new copy names them
    expected_identity: Identity  # what `swhid-ci lock` would record, given the base's lock and the branch's files

    def concern(self, what: str, detail: str | None = None) -> Concern:
        """Return a concern about this copy."""
        return Concern(to_text(self.new.copy.selector_path), what, detail)
