"""What npm does to a package as it installs it."""

from __future__ import annotations

import posixpath
from functools import cached_property

from ...core.listing import EXECUTABLE, Listing, Node, mode_of
from ...core.names import join
from ...project.contents import Contents
from ...recipes.habits import Habits, Restated, ToolChoices
from ...recipes.model import TAKEN
from . import stanzas
from .commands import commands_of
from .links import links_due


class _Choices(ToolChoices):
    def explains(self, name: bytes) -> bool:
        """It renames .gitignore, and makes the package's commands executable."""
        if (step := self.now.steps.get(name)) is None:
            return False
        if posixpath.basename(name) == b".npmignore":
            return not step.differs and step.source == join(posixpath.dirname(name), b".gitignore")
        return self._is_plainly_upstreams(name) and mode_of(step.node) == self._mode(name)

    def _is_plainly_upstreams(self, name: bytes) -> bool:
        """Its mode aside; and the base had no patch to lose."""
        before = self.build.step_behind(name)
        is_unpatched = before is None or not before.is_local_patch
        return is_unpatched and self.now.is_in_place(name) and self.now.steps[name].how in (TAKEN, "mode")

    def _mode(self, name: bytes) -> bytes:
        return EXECUTABLE if name in self._commands else mode_of(self.build.upstreams_node(name) or b"")

    @cached_property
    def _commands(self) -> set[bytes]:
        release = self.build.release
        manifest = release.contents({b"package.json"} & release.files.keys())
        return set(commands_of(manifest.get(b"package.json", b"{}"), release.files).values())


class NpmHabits(Habits):
    choices = _Choices

    def objection_to_bump(self, change: Restated) -> str | None:
        hashes = change.library.hashes if change.library else ()
        return stanzas.objection(change.before, change.after, hashes, change.build.release)

    def files_due(self, entry: bytes, files: Listing, others: Listing, contents: Contents) -> set[tuple[bytes, Node]]:
        return links_due(entry, files, others, contents)
