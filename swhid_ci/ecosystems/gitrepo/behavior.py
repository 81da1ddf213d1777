"""The receipt that git-subrepo writes in each folder."""

from __future__ import annotations

from ...core.listing import Listing
from ...ecosystem_base.ecosystem import ToolBehavior
from ...ecosystem_base.model import text_from
from ...ecosystem_base.recipes import (
    BuildView,
    RecipeView,
)
from ...ecosystem_base.releases import Release
from .manifest import GITREPO, remote_and_commit


class GitrepoBehavior(ToolBehavior):
    def is_valid_tool_file(self, name: bytes, data: bytes, release: Release, place: bytes) -> bool:
        return name == GITREPO and bool(remote_and_commit(text_from(data)))

    def is_expected_tool_file_change(self, name: bytes, build: BuildView, now: RecipeView, files: Listing) -> bool:
        """It names the release, and the remote that the next `git subrepo pull` would go to is the same."""
        before = build.recipe.receipt(GITREPO)
        if name not in files or not before:
            return False
        remote, commit = remote_and_commit(now.receipt(GITREPO))
        return remote == remote_and_commit(before)[0] and commit == getattr(build.release, "commit", commit)


BEHAVIOR = GitrepoBehavior()
