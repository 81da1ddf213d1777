"""What composer writes beside the packages."""

from __future__ import annotations

from ...core.listing import Listing, Node
from ...ecosystem_base.ecosystem import ToolBehavior
from ...project.contents import Contents
from .beside import files_due


class ComposerBehavior(ToolBehavior):
    def files_outside_libraries(
        self, entry: bytes, files: Listing, others: Listing, contents: Contents
    ) -> set[tuple[bytes, Node]]:
        return files_due(entry, files, others, contents)


BEHAVIOR = ComposerBehavior()
