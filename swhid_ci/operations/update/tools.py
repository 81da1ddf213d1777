"""Refuses to update a library in a directory that another tool generates, and gives that tool's commands instead.

`go mod vendor`, `cargo vendor` and `npm install` rewrite their directories from their own lock files, so their next
run would undo any update that swhid-ci made.
"""

from __future__ import annotations

from ...core.names import display, to_text
from ...ecosystem_base.bumps import Bump
from ...ecosystem_base.ecosystem import ecosystem_of
from ...errors import SwhidError
from ...lockfile.copies import Copy


class Generated(SwhidError):
    """Another tool generates the library's directory. `steps` are the commands that update the library with it."""

    def __init__(self, copy: Copy, steps: list[str]) -> None:
        super().__init__(
            f"{display(copy.entry)} is generated, so nothing was changed; update it with the commands shown"
        )
        self.steps = steps


def refuse_generated(bump: Bump) -> None:
    """Raise `Generated` if another tool must make this update."""
    copy = bump.copy
    # The name and the version become arguments of commands that the user will paste into a shell.
    if copy.identity.name.startswith("-") or (bump.to or "").startswith("-"):
        raise SwhidError(
            f"{display(copy.identity.name)} or its version would be read as an option; check the lock and --to"
        )
    if tool_commands := ecosystem_of(copy.identity).update_commands(bump):
        prove = bump.commands.ours("prove", names=[to_text(copy.entry)])
        raise Generated(copy, [*tool_commands, prove])
