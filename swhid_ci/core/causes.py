"""Why a file differs, where the difference is the kind that a formatter or a checkout makes."""

from __future__ import annotations

import re
from collections.abc import Callable

from .listing import Change, hash_object
from .names import display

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
    return [to_lf(new), re.sub(rb"\r?\n", b"\r\n", new), _trim_lines(new), *(bare + end for end in endings)]


def unified_diff(change: Change, path: bytes, old: bytes, new: bytes, context: int = 3) -> str:
    import difflib

    old_label = display(b"a/" + path) if change.old else "/dev/null"
    new_label = display(b"b/" + path) if change.new else "/dev/null"
    if b"\0" in old or b"\0" in new:
        return f"Binary files {old_label} and {new_label} differ\n"
    before, after = (re.findall(r".*\n|.+", data.decode("utf-8", "surrogateescape")) for data in (old, new))
    lines = difflib.unified_diff(before, after, old_label, new_label, n=context)
    return "".join(line if line.endswith("\n") else f"{line}\n\\ No newline at end of file\n" for line in lines)
