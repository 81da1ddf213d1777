"""The argument of `Ecosystem.update_commands`, with helpers for writing the commands.

When a tool such as `go` or `cargo` manages a library, `swhid-ci update` prints that tool's commands and does not write
the files itself. A `Bump` is that request: the vendored library (`copy`), and the version to move it to.
"""

from __future__ import annotations

import posixpath
from typing import NamedTuple

from ..core.names import command, to_text
from ..lockfile.copies import Copy
from ..project.remedies import Commands
from .model import Directory


class Bump(NamedTuple):
    """A library that the user wants to update, and the version to update it to."""

    copy: Copy
    to: str | None  # the target version, or None for the newest
    directory: Directory  # the entry that contains the copy, as the lock records it
    commands: Commands

    @property
    def directory_name(self) -> str:
        """The last component of the entry's path, such as `vendor`."""
        return to_text(posixpath.basename(self.copy.entry))

    def run_in_entry_parent(self, *steps: tuple[str, ...]) -> str:
        """Return a shell line that runs the steps in the entry's parent directory."""
        return self.run_in(posixpath.dirname(self.copy.entry), *steps)

    def run_in(self, path: bytes, *steps: tuple[str, ...]) -> str:
        """Return a shell line that runs the steps in the project's directory `path`.

        The line can be pasted in the user's current directory. An example is `(cd app && pod update Alamofire)`.
        """
        line = " && ".join(command(*step) for step in steps)
        relative_path = self.commands.path_argument(path)
        if relative_path == ".":
            return line
        return f"({command('cd', relative_path)} && {line})"
