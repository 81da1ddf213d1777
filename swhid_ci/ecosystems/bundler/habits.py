"""What RubyGems and Bundler do to a gem as they install it."""

from __future__ import annotations

from ...core.listing import Listing, Node
from ...project.contents import Contents
from ...provenance.recipes.habits import Added, Habits
from ...provenance.upstreams.releases import Release
from .beside import files_due
from .extensions import is_built
from .gem_refs import GemKind


class GemHabits(Habits):
    def place_of(self, root: bytes, release: Release) -> bytes | None:
        return min(release.files, default=None) if GemKind.of_ref(release.ref).is_packed else None

    def has_written(self, file: Added) -> bool:
        return is_built(file)

    def files_due(self, entry: bytes, files: Listing, others: Listing, contents: Contents) -> set[tuple[bytes, Node]]:
        return files_due(entry, files, others, contents)
