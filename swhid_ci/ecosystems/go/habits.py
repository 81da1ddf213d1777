"""What `go mod vendor` does."""

from __future__ import annotations

from ...project.contents import Contents
from ...provenance.recipes.habits import Habits, Restated
from . import stanzas
from .packages import GoPackages
from .project import GoProject


class GoHabits(Habits):
    choices = GoPackages

    def objection(self, change: Restated) -> str | None:
        project = GoProject.around(change.new.entry, change.branch)
        return stanzas.objection(change.before, change.after, project, change.build, change.new.files or {})

    def would_list_uncopied(self, stanza: str, entry: bytes, branch: Contents) -> bool:
        return stanzas.fits_without_packages(stanza, GoProject.around(entry, branch))
