"""The errors that users see: a short message and exit 2, never a traceback."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeVar

    _T = TypeVar("_T")


class SwhidError(Exception):
    """Something could not be done. The message names the file, the cause and the remedy."""

    commands: tuple[str, ...] = ()  # to paste, each on a line of its own below the message

    def then_run(self, *commands: str) -> SwhidError:
        self.commands = commands
        return self

    @property
    def lines(self) -> list[str]:
        """A line feed inside one of these came from a stranger's text, and is escaped when it is printed."""
        return [super().__str__(), *(f"  {command}" for command in self.commands)]

    def __str__(self) -> str:
        return "\n".join(self.lines)


class InvalidSwhid(SwhidError, ValueError):
    """Text or fields that do not make a SWHID."""


def unless_error(outcome: _T | SwhidError) -> _T:
    """Raise an error that was kept as one item's outcome, so that the others could finish."""
    if isinstance(outcome, SwhidError):
        raise outcome
    return outcome
