"""The commands that update a directory which another tool writes."""

from __future__ import annotations

from ...core.names import display, to_text
from ...ecosystem_base.bumps import Bump
from ...ecosystem_base.ecosystem import ecosystem_of
from ...errors import SwhidError
from ...lockfile.copies import Copy


class Generated(SwhidError):
    """Another tool writes the directory, and would undo what we did."""

    def __init__(self, copy: Copy, steps: list[str]) -> None:
        super().__init__(
            f"{display(copy.entry)} is generated, so nothing was changed; update it with the commands shown"
        )
        self.steps = steps


def refuse_generated(bump: Bump) -> None:
    copy = bump.copy
    if copy.identity.name.startswith("-") or (bump.to or "").startswith("-"):
        raise SwhidError(
            f"{display(copy.identity.name)} or its version would be read as an option; check the lock and --to"
        )
    if lines := ecosystem_of(copy.identity).update_commands(bump):
        raise Generated(copy, [*lines, bump.commands.ours("prove", names=[to_text(copy.entry)])])
