"""What a review works with, and what it found."""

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
    """Something that weakens the guard or moves its trust. Only `what` is our own text; the rest is the branch's."""

    subject: str
    what: str
    detail: str | None = None
    diff: str | None = None


class Review(NamedTuple):
    base: str  # the merge base
    concerns: list[Concern]
    report: Report  # a row for each thing that changed; `ok` where upstream accounts for all of it

    @property
    def exit_code(self) -> int:
        return self.report.exit_code or int(bool(self.concerns))


class Side(NamedTuple):
    """The merge base, or the branch."""

    lock: Lock
    recipes: Recipes
    commit: bytes | None = None  # None for the work tree

    @property
    def contents(self) -> Contents:
        return self.recipes.contents


class SideCopy(NamedTuple):
    """A copy as one side has it."""

    copy: Copy
    entry: PathEntry
    library: Library | None  # as that side's manifest has it
    wanted: ReleaseRequest | None

    @property
    def version(self) -> str | None:
        """As that side's lock has it."""
        return item_of(self.copy).version

    @property
    def stanzas(self) -> dict[bytes, str]:
        return {} if self.copy.key is None else self.entry.components[self.copy.key].stanzas


class Pair(NamedTuple):
    """A copy that the branch changed or added."""

    old: SideCopy | None
    new: SideCopy
    before: Listing  # what the base had where the copy now is
    expected: Identity  # what `lock` would call it, from the base's lock and the branch's files

    def concern(self, what: str, detail: str | None = None) -> Concern:
        return Concern(to_text(self.new.copy.place), what, detail)
