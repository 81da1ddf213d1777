"""Recognises cosmetic changes to a text file: the kind that a formatter, an editor or a git checkout makes.

A report of drift (files that differ from the lock) states such a change as the *cause* of a modification:
"line-endings", "final-newline" or "trailing-whitespace". The lock stores only a file's hash, so the original bytes are
often unavailable. They can then be recovered by undoing each common change and comparing the hash of the result with
the lock.
"""

from __future__ import annotations

from collections.abc import Callable

from .listing import hash_object

MAX_COMPARED_SIZE = 8 << 20  # bytes; a larger file's content is not read to explain, diff or trace it

Reformatter = Callable[[bytes], bytes]  # takes a text file's content and returns it reformatted


def to_lf(data: bytes) -> bytes:
    """Return the data with every CRLF line ending replaced by LF."""
    return data.replace(b"\r\n", b"\n")


def to_crlf(data: bytes) -> bytes:
    """Return the data with CRLF line endings throughout."""
    return to_lf(data).replace(b"\n", b"\r\n")


def shebang_to_lf(data: bytes) -> bytes:
    """Convert only the `#!` line from CRLF to LF, as npm does when it installs a package's executables."""
    if not data.startswith(b"#!"):
        return data
    first_line, line_feed, rest = data.partition(b"\n")
    return first_line.removesuffix(b"\r") + line_feed + rest


def _strip_trailing_whitespace(data: bytes) -> bytes:
    """Remove spaces and tabs from the end of each line, and convert line endings to LF."""
    lines = []
    for line in to_lf(data).split(b"\n"):
        stripped = line.rstrip(b" \t")
        # Removing a space after a backslash is not cosmetic, because it turns the line into a continued one.
        lines.append(line if stripped.endswith(b"\\") else stripped)
    return b"\n".join(lines)


def _end_in_one_newline(data: bytes) -> bytes:
    """End the file with exactly one newline, in the style that it uses. A file of only newlines becomes empty."""
    body = data.rstrip(b"\r\n")
    if not body:
        return b""
    newline = b"\r\n" if b"\r\n" in data else b"\n"
    return body + newline


# What checkouts, editors and formatters do to a text file.
REFORMATTERS: tuple[Reformatter, ...] = (
    to_lf,
    to_crlf,
    _strip_trailing_whitespace,
    _end_in_one_newline,
    lambda data: _end_in_one_newline(_strip_trailing_whitespace(data)),
    shebang_to_lf,
)

# Each cause, with a function that erases that kind of difference. Each function also erases the kinds above it,
# so the first that makes two files equal is the most specific cause.
_NORMALISERS: dict[str, Callable[[bytes], bytes]] = {
    "line-endings": to_lf,
    "final-newline": lambda data: to_lf(data).rstrip(b"\n"),
    "trailing-whitespace": lambda data: _strip_trailing_whitespace(data).rstrip(b"\n"),
}
COSMETIC_CAUSES = tuple(_NORMALISERS)


def cosmetic_cause(old_id: bytes, old: bytes | None, new: bytes) -> str | None:
    """Return the cause of a purely cosmetic change, or None for any other change and for a binary file.

    If the old content is unavailable, pass None. It is then guessed from `new` and confirmed by `old_id`.
    """
    if b"\0" in new:
        return None
    if old is None:
        old = _recover_original(old_id, new)
    if old is None:
        return None
    for cause, normalise in _NORMALISERS.items():
        if normalise(old) == normalise(new):
            return cause
    return None


def _recover_original(old_id: bytes, new: bytes) -> bytes | None:
    """Return the content whose id is `old_id`, if it is one of the likely originals of `new`."""
    for candidate in likely_originals(new):
        if hash_object(b"blob", candidate) == old_id:
            return candidate
    return None


def likely_originals(new: bytes) -> list[bytes]:
    """Return guesses at what a file contained before a cosmetic change."""
    candidates = [to_lf(new), to_crlf(new), _strip_trailing_whitespace(new), shebang_to_lf(new)]
    body = new.rstrip(b"\r\n")
    for ending in (b"", b"\n", b"\r\n", b"\n\n"):
        candidates.append(body + ending)
    return candidates
