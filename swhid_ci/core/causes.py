"""Why a file differs, where the difference is the kind that a formatter or a checkout makes."""

from __future__ import annotations

from collections.abc import Callable

from .listing import hash_object

LARGEST_EXPLAINED = 8 << 20  # bytes; beyond it a file is just "modified"


def to_lf(data: bytes) -> bytes:
    return data.replace(b"\r\n", b"\n")


def _trim_lines(data: bytes) -> bytes:
    """A space after a backslash stays: it decides whether the next line is joined on."""
    lines = ((line, line.rstrip(b" \t")) for line in to_lf(data).split(b"\n"))
    return b"\n".join(line if trimmed.endswith(b"\\") else trimmed for line, trimmed in lines)


_NORMAL_FORMS: list[tuple[str, Callable[[bytes], bytes]]] = [
    ("line-endings", to_lf),
    ("final-newline", lambda data: to_lf(data).rstrip(b"\n")),
    ("trailing-whitespace", lambda data: _trim_lines(data).rstrip(b"\n")),
]


def content_cause(old_id: bytes, old: bytes | None, new: bytes) -> str | None:
    """Name the cosmetic difference, if that is all there is. Without `old`, guess it and test by its id."""
    if b"\0" in new:
        return None
    if old is None:
        guesses = (guess for guess in likely_originals(new) if hash_object(b"blob", guess) == old_id)
        if (old := next(guesses, None)) is None:
            return None
    return next((cause for cause, form in _NORMAL_FORMS if form(old) == form(new)), None)


def likely_originals(new: bytes) -> list[bytes]:
    bare = new.rstrip(b"\r\n")
    endings = (b"", b"\n", b"\r\n", b"\n\n")
    return [to_lf(new), to_crlf(new), _trim_lines(new), shebang_to_lf(new), *(bare + end for end in endings)]


def to_crlf(data: bytes) -> bytes:
    return to_lf(data).replace(b"\n", b"\r\n")


def _end_in_one_newline(data: bytes) -> bytes:
    return data.rstrip(b"\r\n") + (b"\r\n" if b"\r\n" in data else b"\n") if data.strip(b"\r\n") else b""


def shebang_to_lf(data: bytes) -> bytes:
    """As npm does to a command."""
    first, line_feed, rest = data.partition(b"\n")
    return first.removesuffix(b"\r") + line_feed + rest if data.startswith(b"#!") else data


COSMETIC = tuple(cause for cause, _ in _NORMAL_FORMS)
Tidying = Callable[[bytes], bytes]
# What checkouts, editors and formatters do to a text file.
TIDYINGS: tuple[Tidying, ...] = (
    to_lf,
    to_crlf,
    _trim_lines,
    _end_in_one_newline,
    lambda data: _end_in_one_newline(_trim_lines(data)),
    shebang_to_lf,
)
