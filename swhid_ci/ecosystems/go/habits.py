"""What `go mod vendor` does."""

from __future__ import annotations

from ...lockfile.model import beside
from ...project.contents import Contents
from ...recipes.habits import Habits, Restated
from . import stanzas
from .packages import GoPackages


class GoHabits(Habits):
    choices = GoPackages

    def objection(self, change: Restated) -> str | None:
        module = _project_module(change.new.entry, change.branch)
        return stanzas.objection(change.before, change.after, module, change.build, change.new.files or {})

    def would_list_uncopied(self, stanza: str, entry: bytes, branch: Contents) -> bool:
        return stanzas.fits_without_packages(stanza, _project_module(entry, branch))


def _project_module(entry: bytes, contents: Contents) -> bytes | None:
    return contents.at(beside(entry, b"../go.mod"))
