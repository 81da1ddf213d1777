"""A request for the commands with which an ecosystem's own tool bumps a library."""

from __future__ import annotations

import posixpath
from typing import NamedTuple

from ..core.names import command, to_text
from ..lockfile.copies import Copy
from ..project.remedies import Commands
from .model import Directory


class Bump(NamedTuple):
    copy: Copy
    to: str | None  # None for the newest
    directory: Directory  # the copy's entry, as it is locked
    commands: Commands

    @property
    def folder(self) -> str:
        """The entry's own name."""
        return to_text(posixpath.basename(self.copy.entry))

    def beside_the_entry(self, *steps: tuple[str, ...]) -> str:
        return self.run_in(posixpath.dirname(self.copy.entry), *steps)

    def run_in(self, home: bytes, *steps: tuple[str, ...]) -> str:
        """One shell line, for where the user stands."""
        line, there = " && ".join(command(*step) for step in steps), self.commands.here(home)
        return line if there == "." else f"({command('cd', there)} && {line})"
