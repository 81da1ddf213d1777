"""git-subrepo's answers."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from ...core.names import to_text
from ...ecosystem_base.bumps import Bump
from ...ecosystem_base.ecosystem import Ecosystem, Place
from ...ecosystem_base.model import Directory, Library
from . import manifest

if TYPE_CHECKING:
    from ...provenance.recipes.habits import Habits


class Gitrepo(Ecosystem):
    def places(self, project: Directory) -> Iterable[Place]:
        return (Place(folder, is_one_library=True) for folder in project.holding(manifest.GITREPO))

    def libraries(self, directory: Directory) -> Iterable[Library]:
        return manifest.libraries(directory)

    def habits(self) -> Habits:
        from .habits import GitrepoHabits

        return GitrepoHabits()

    def bump(self, bump: Bump) -> list[str]:
        branch = [f"--branch={bump.to}"] if bump.to else []
        return [bump.commands.git("subrepo", "pull", to_text(bump.copy.root), *branch)]


ECOSYSTEM = Gitrepo()
