"""Defines the errors that users see. The CLI prints them as a short message and exits with 2, without a traceback."""

from __future__ import annotations

TYPE_CHECKING = False  # avoids importing `typing` at run time
if TYPE_CHECKING:
    from typing import TypeVar

    _T = TypeVar("_T")


class SwhidError(Exception):
    """An operation failed. The message names the file, the cause and the remedy.

    If the remedy is a command, attach it with `then_run`, so that it is printed on its own line, ready to paste:

        raise SwhidError("there is no lock. To create it, run:").then_run("swhid-ci init")
    """

    commands: tuple[str, ...] = ()

    def then_run(self, *commands: str) -> SwhidError:
        """Attach the commands that the user should run, and return this error."""
        self.commands = commands
        return self

    @property
    def lines(self) -> list[str]:
        """Return the message, followed by one indented line for each command.

        A line feed inside a line can only come from untrusted text, so the code that prints the lines escapes it.
        """
        message = super().__str__()
        command_lines = [f"  {command}" for command in self.commands]
        return [message, *command_lines]

    def __str__(self) -> str:
        return "\n".join(self.lines)


class InvalidSwhid(SwhidError, ValueError):
    """A string, or a set of fields, is not a valid SWHID."""


def raise_if_error(outcome: _T | SwhidError) -> _T:
    """Return `outcome`, or raise it if it is an error.

    Code that processes many items stores an item's error as its outcome, so that the other items can finish.
    """
    if isinstance(outcome, SwhidError):
        raise outcome
    return outcome
