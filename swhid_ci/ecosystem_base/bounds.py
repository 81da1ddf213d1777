"""Checks that a manifest is small and simple enough to parse safely.

Manifests are untrusted, and a few megabytes of crafted text can make a parser use gigabytes of memory. These functions
estimate the cost from the raw text, mostly by counting characters. Each raises LimitExceeded if the text exceeds one of
the limits in `core/limits.py`.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING, Any

from ..core import limits

if TYPE_CHECKING:
    from _csv import Reader

# Matches a TOML comment or any of the four kinds of string, in text whose escapes have been removed. A string then
# ends at its next quote. An unclosed string matches too, and is left for the parser to reject.
_TOML_STRING_OR_COMMENT = r"""(?s)"{3}.*?(?:"{3,5}|\Z)|'{3}.*?(?:'{3,5}|\Z)|"[^"\n]*"?|'[^'\n]*'?|#[^\n]*"""
_TOML_PUNCTUATION = b".=,[]{}\n"
_NOT_TOML_PUNCTUATION = bytes(byte for byte in range(256) if byte not in _TOML_PUNCTUATION)
# A translation table that turns `key = 12` into `xxx = xx`, so that a long word can be found by a substring search.
_WORDS_AS_X = bytes(byte if byte in _TOML_PUNCTUATION + b" \t" else ord("x") for byte in range(256))


def check_size(data: bytes) -> None:
    """Check a manifest's size. The limit is lower for non-ASCII text, which takes more memory once it is decoded."""
    limits.MANIFEST_SIZE.check(len(data))
    if len(data) > limits.WIDE_MANIFEST_SIZE.maximum and not _is_plain_ascii(data):
        raise limits.WIDE_MANIFEST_SIZE.error()


def _is_plain_ascii(data: bytes) -> bool:
    """Return whether the data is ASCII, is not UTF-16, and has no escapes for other characters."""
    return data.isascii() and not any(mark in data for mark in (b"\0", b"\\u", b"\\U"))


def check_json(text: str) -> None:
    """Check the number of containers and values in JSON text, by counting its punctuation.

    Punctuation inside strings is counted too, which errs on the safe side.
    """
    tables = text.count("{") + text.count("[")
    limits.TABLES.check(tables)
    # A manifest section is serialised again for hashing. DEL and non-ASCII characters then take six characters or more.
    escaped = text.count("\x7f")
    if not text.isascii():
        escaped += len(text) - len(text.encode("ascii", "ignore"))
    limits.VALUES.check(tables + text.count(",") + escaped)


def json_integer(digits: str) -> int:
    """Convert a JSON integer after checking its length, because the conversion takes quadratic time."""
    limits.WORD_LENGTH.check(len(digits))
    return int(digits)


def check_toml(text: str) -> None:
    """Check the number of tables and values in TOML text, and the length of its keys and unquoted words.

    tomllib needs a kilobyte per table, and its memory use is quadratic in the number of parts of a dotted key.
    """
    lines_and_escapes = text.count("\n") + text.count("\\")
    limits.VALUES.check(lines_and_escapes)
    outline = _toml_outline(text)
    punctuation = outline.translate(None, _NOT_TOML_PUNCTUATION)
    if b"." * limits.KEY_PARTS.maximum in punctuation:
        raise limits.KEY_PARTS.error()
    if b"x" * (limits.WORD_LENGTH.maximum + 1) in outline.translate(_WORDS_AS_X):
        raise limits.WORD_LENGTH.error()
    limits.TABLES.check(punctuation.count(b".") + punctuation.count(b"[") + punctuation.count(b"{"))
    limits.VALUES.check(lines_and_escapes + punctuation.count(b","))


def _toml_outline(text: str) -> bytes:
    """Return the text with each string and comment replaced by a space."""
    unescaped = text.replace("\\\\", "_").replace('\\"', "_")
    max_strings = 2 * limits.VALUES.maximum  # a key can be a string too
    outline, replaced = re.subn(_TOML_STRING_OR_COMMENT, " ", unescaped, count=max_strings)
    if replaced == max_strings:
        raise limits.VALUES.error()
    return outline.encode("ascii", "replace")


def check_parsed(document: dict[str, Any]) -> None:
    """Check the nesting depth of a parsed document and the length of its strings.

    Code that reads the document later may recurse. This function goes level by level, so that it does not.
    """
    level: list[Any] = [document]
    for _ in range(limits.DEPTH.maximum):
        next_level = []
        for value in chain.from_iterable(map(_members, level)):
            if isinstance(value, str):
                if len(value) > limits.STRING_LENGTH.maximum:
                    raise limits.STRING_LENGTH.error()
            elif isinstance(value, (dict, list)):
                next_level.append(value)
        if not next_level:
            return
        level = next_level
    raise limits.DEPTH.error()


def _members(container: dict[str, Any] | list[Any]) -> Iterator[Any]:
    """Return a list's items, or a dictionary's keys and values."""
    if isinstance(container, dict):
        return chain(container, container.values())
    return iter(container)


def check_line_based(text: str) -> None:
    """Check the size and the number of lines of a line-based manifest, such as `requirements.txt`."""
    limits.LIST_SIZE.check(len(text))
    limits.LIST_LINES.check(len(text.splitlines()))


def check_marker(text: str) -> None:
    """Check the nesting depth of a PEP 508 environment marker, because its parser recurses at each bracket."""
    depth = 0
    # Quoted strings are matched so that the brackets inside them are skipped.
    for token in re.finditer(r"""[()]|"[^"]*"|'[^']*'""", text):
        if token[0] == "(":
            depth += 1
        elif token[0] == ")" and depth > 0:
            depth -= 1
        limits.DEPTH.check(depth)


def record_reader(text: str) -> Reader:
    """Check the size of a Python package's RECORD file, and return a CSV reader for its rows."""
    import csv

    limits.RECORD_LINES.check(max(text.count("\n"), text.count("\r")))
    limits.VALUES.check(text.count(","))
    # io.StringIO would copy the text at four bytes per character.
    lines = (line[0] for line in re.finditer(r"[^\r\n]*(?:\r\n?|\n|\Z)", text))
    return csv.reader(lines)
