"""git-subrepo's answers."""

from __future__ import annotations

from collections.abc import Iterable

from ...core.names import to_text
from ...ecosystem_base.bumps import Bump
from ...ecosystem_base.ecosystem import Ecosystem, VendoredPath
from ...ecosystem_base.model import Directory, Library
from . import manifest


class Gitrepo(Ecosystem):
    def vendored_paths(self, project: Directory) -> Iterable[VendoredPath]:
        return (VendoredPath(folder, is_one_library=True) for folder in project.holding(manifest.GITREPO))

    def libraries(self, directory: Directory) -> Iterable[Library]:
        return manifest.libraries(directory)

    def update_commands(self, bump: Bump) -> list[str]:
        branch = [f"--branch={bump.to}"] if bump.to else []
        return [bump.commands.git("subrepo", "pull", to_text(bump.copy.root), *branch)]


ECOSYSTEM = Gitrepo()
