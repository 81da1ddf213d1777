"""What composer writes beside the packages."""

from __future__ import annotations

from ...core.listing import Listing, Node
from ...project.contents import Contents
from ...provenance.recipes.habits import Habits
from .beside import files_due


class ComposerHabits(Habits):
    def files_due(self, entry: bytes, files: Listing, others: Listing, contents: Contents) -> set[tuple[bytes, Node]]:
        return files_due(entry, files, others, contents)
