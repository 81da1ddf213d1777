"""What RubyGems and Bundler do to a gem as they install it."""

from __future__ import annotations

from ...core.listing import Listing, Node
from ...ecosystem_base.ecosystem import ToolBehavior
from ...ecosystem_base.recipes import (
    AddedFile,
)
from ...ecosystem_base.releases import Release
from ...project.contents import Contents
from .beside import files_due
from .extensions import is_built
from .gem_refs import GemKind


class GemBehavior(ToolBehavior):
    def path_in_release(self, root: bytes, release: Release) -> bytes | None:
        return min(release.files, default=None) if GemKind.of_ref(release.ref).is_packed else None

    def wrote_added_file(self, file: AddedFile) -> bool:
        return is_built(file)

    def files_outside_libraries(
        self, entry: bytes, files: Listing, others: Listing, contents: Contents
    ) -> set[tuple[bytes, Node]]:
        return files_due(entry, files, others, contents)


BEHAVIOR = GemBehavior()
