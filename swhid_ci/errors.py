"""The errors that users see: a short message and exit 2, never a traceback."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeVar

    _T = TypeVar("_T")


class SwhidError(Exception):
    """Something could not be done. The message names the file, the cause and the remedy."""


class InvalidSwhid(SwhidError, ValueError):
    """Text or fields that do not make a SWHID."""


def unless_error(outcome: _T | SwhidError) -> _T:
    """Raise an error that was kept as one item's outcome, so that the others could finish."""
    if isinstance(outcome, SwhidError):
        raise outcome
    return outcome
