"""The receipt that git-subrepo writes in each folder."""

from __future__ import annotations

from ...ecosystem_base.model import text_from
from ...provenance.recipes.building import Build
from ...provenance.recipes.habits import Habits
from ...provenance.recipes.model import Recipe
from ...provenance.upstreams.releases import Release
from .manifest import GITREPO, remote_and_commit


class GitrepoHabits(Habits):
    def is_sound_receipt(self, name: bytes, data: bytes, release: Release, place: bytes) -> bool:
        return name == GITREPO and bool(remote_and_commit(text_from(data)))

    def is_faithful(self, name: bytes, build: Build, now: Recipe) -> bool:
        """It names the release, and the remote that the next `git subrepo pull` would go to is the same."""
        if not (before := build.recipe.receipt(GITREPO)):
            return False
        remote, commit = remote_and_commit(now.receipt(GITREPO))
        return remote == remote_and_commit(before)[0] and commit == getattr(build.release, "commit", commit)
