"""The errors that users see: a short message and exit 2, never a traceback."""


class SwhidError(Exception):
    """Something could not be done. The message names the file, the cause and the remedy."""


class InvalidSwhid(SwhidError, ValueError):
    """Text or fields that do not make a SWHID."""
