"""Measures a manifest's text before a parser is let loose on it. Each function raises PastLimit."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING, Any

from ..core import limits

if TYPE_CHECKING:
    from _csv import Reader

# With the escapes gone, a string ends at its next quote. One that is not closed is the parser's to refuse.
_TOML_STRING_OR_COMMENT = r"""(?s)"{3}.*?(?:"{3,5}|\Z)|'{3}.*?(?:'{3,5}|\Z)|"[^"\n]*"?|'[^'\n]*'?|#[^\n]*"""
_TOML_MARKS = b".=,[]{}\n"
_NOT_TOML_MARKS = bytes(byte for byte in range(256) if byte not in _TOML_MARKS)
_WORDS_AS_X = bytes(byte if byte in _TOML_MARKS + b" \t" else ord("x") for byte in range(256))


def check_size(data: bytes) -> None:
    limits.MANIFEST_SIZE.check(len(data))
    if len(data) > limits.WIDE_MANIFEST_SIZE.most and not _is_narrow(data):
        raise limits.WIDE_MANIFEST_SIZE.error()


def _is_narrow(data: bytes) -> bool:
    """Whether it is ASCII, neither in UTF-16 nor with escapes for other characters."""
    return data.isascii() and not any(mark in data for mark in (b"\0", b"\\u", b"\\U"))


def check_json(text: str) -> None:
    """Marks inside strings count too, which errs on the safe side."""
    tables = text.count("{") + text.count("[")
    limits.TABLES.check(tables)
    # A stanza is JSON written out again, where each of these takes six characters or more.
    escaped = text.count("\x7f") + (0 if text.isascii() else len(text) - len(text.encode("ascii", "ignore")))
    limits.VALUES.check(tables + text.count(",") + escaped)


def json_integer(digits: str) -> int:
    """Converting takes quadratic time."""
    limits.WORD_LENGTH.check(len(digits))
    return int(digits)


def check_toml(text: str) -> None:
    """tomllib needs a kilobyte a table, and memory quadratic in the parts of a key."""
    lines_and_escapes = text.count("\n") + text.count("\\")
    limits.VALUES.check(lines_and_escapes)
    outline = _toml_outline(text)
    marks = outline.translate(None, _NOT_TOML_MARKS)
    if b"." * limits.KEY_PARTS.most in marks:
        raise limits.KEY_PARTS.error()
    if b"x" * (limits.WORD_LENGTH.most + 1) in outline.translate(_WORDS_AS_X):
        raise limits.WORD_LENGTH.error()
    limits.TABLES.check(marks.count(b".") + marks.count(b"[") + marks.count(b"{"))
    limits.VALUES.check(lines_and_escapes + marks.count(b","))


def _toml_outline(text: str) -> bytes:
    """The text with a space in place of each string and comment."""
    unescaped = text.replace("\\\\", "_").replace('\\"', "_")
    most = 2 * limits.VALUES.most  # a key can be a string too
    outline, replaced = re.subn(_TOML_STRING_OR_COMMENT, " ", unescaped, count=most)
    if replaced == most:
        raise limits.VALUES.error()
    return outline.encode("ascii", "replace")


def check_parsed(document: dict[str, Any]) -> None:
    """A level at a time, as what reads it afterwards may recurse."""
    level: list[Any] = [document]
    for _ in range(limits.DEPTH.most):
        inner = []
        for value in chain.from_iterable(map(_members, level)):
            if isinstance(value, str):
                if len(value) > limits.STRING_LENGTH.most:
                    raise limits.STRING_LENGTH.error()
            elif isinstance(value, (dict, list)):
                inner.append(value)
        if not (level := inner):
            return
    raise limits.DEPTH.error()


def _members(container: dict[str, Any] | list[Any]) -> Iterator[Any]:
    return chain(container, container.values()) if isinstance(container, dict) else iter(container)


def check_list(text: str) -> None:
    """For a manifest with a line an item."""
    limits.LIST_SIZE.check(len(text))
    limits.LIST_LINES.check(len(text.splitlines()))


def check_marker(text: str) -> None:
    """The parser of markers recurses at each bracket."""
    depth = 0
    for token in re.finditer(r"""[()]|"[^"]*"|'[^']*'""", text):
        depth = max(depth + {"(": 1, ")": -1}.get(token[0], 0), 0)
        limits.DEPTH.check(depth)


def record_reader(text: str) -> Reader:
    """Reads a RECORD's rows."""
    import csv

    limits.RECORD_LINES.check(max(text.count("\n"), text.count("\r")))
    limits.VALUES.check(text.count(","))
    # io.StringIO would copy the text at four bytes a character.
    lines = (line[0] for line in re.finditer(r"[^\r\n]*(?:\r\n?|\n|\Z)", text))
    return csv.reader(lines)
