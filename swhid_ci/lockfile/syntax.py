"""Decodes a lock's bytes, and defines the tree of values that both YAML parsers produce.

Every value knows its line and its parent, so that an error can say where it is. Every scalar stays a string, because
YAML's own typing would turn the version 1.10 into the number 1.1.
"""

from __future__ import annotations

import codecs
import re
from collections.abc import Collection, Iterable
from typing import Any

from ..core.limits import LOCK_LINES, LOCK_TEXT_LENGTH, WIDE_LOCK_SIZE
from ..core.names import display
from ..errors import SwhidError

HEADER = "# Written by swhid-ci. Regenerate with `swhid-ci lock`."
MAX_LOCK_SIZE = 64 << 20
MAX_NESTING = 10
MAX_VALUES = 500_000
MAX_SIMPLE_KEY_LENGTH = 1000  # YAML's limit for a key without `?` is 1024

# An unquoted string after its first character: safe characters, with single spaces or colons between them.
# It covers `pkg:npm/jquery@3.5.1` and `Example Team`, but not `a: b` or `a #b`.
PLAIN_SCALAR_TAIL = r"[\w./@+=;%~,()-]*(?:[ :][\w./@+=;%~,()-]+)*"

TOO_LARGE_REMEDY = "restore the lock from git, or lock the largest entries with `add --no-files`"
_DEFAULT_REMEDY = "correct it, or restore the lock from git"


class Malformed(Exception):
    """A problem on one line of a lock. The caller that knows the file's name converts it with `in_file`."""

    def __init__(self, line: int, problem: str, remedy: str = _DEFAULT_REMEDY) -> None:
        self.line = line
        self.problem = problem
        self.remedy = remedy

    def in_file(self, label: str) -> SwhidError:
        """Return the error to show the user, with the file's name, the line and the remedy."""
        return SwhidError(f"{label}, line {self.line}: {self.problem}; {self.remedy}")


class Value:
    """A YAML value and its location.

    `data` is a string, a list of values, a dictionary of values, or None. `key` is the value's key in `parent`, or None
    in a list. The accessors raise Malformed if the data has another type.
    """

    __slots__ = ("data", "key", "line", "parent")

    def __init__(self, data: Any, line: int, parent: Value | None = None, key: str | None = None) -> None:
        self.data = data
        self.line = line
        self.parent = parent
        self.key = key

    @property
    def title(self) -> str:
        """Describe the location for a message, such as `paths > vendor/zlib > files`.

        It is computed on demand, because a stored title for every value would take more memory than the lock.
        """
        if self.parent is None:
            return "the lock"
        if self.key is None:
            return f"an item of {self.parent.title}"
        key = display(self.key[:200])
        if self.parent.parent is None:
            return key
        return f"{self.parent.title} > {key}"

    def error(self, problem: str) -> Malformed:
        """Return an error about this value. `problem` continues a sentence that starts with the title."""
        return Malformed(self.line, f"{self.title} {problem}")

    def text(self, pattern: str | None = None, description: str = "text") -> str:
        """Return a string of limited length that matches `pattern`. `description` says what it "must be"."""
        text = self.block(description)
        if len(text) > LOCK_TEXT_LENGTH.maximum:
            raise self.error(f"is past the limit of {LOCK_TEXT_LENGTH}")
        if pattern and not re.fullmatch(pattern, text):
            raise self.error(f"must be {description}")
        return text

    def block(self, description: str = "text") -> str:
        """Return a string of any length."""
        data = self.data
        if not isinstance(data, str):
            raise self.error(f"must be {description}")
        return data

    def choice(self, *options: str) -> str:
        """Return a string that is one of the options."""
        return self.text("|".join(options), " or ".join(options))

    def items(self) -> list[Value]:
        """Return the items of a list."""
        if not isinstance(self.data, list):
            raise self._wrong_type("a list")
        return self.data

    def mapping(self) -> dict[str, Value]:
        """Return the values of a mapping, by key."""
        if not isinstance(self.data, dict):
            raise self._wrong_type("a mapping")
        return self.data

    def fields(self, required: Collection[str], optional: Collection[str]) -> dict[str, Value]:
        """Return the values of a mapping, after checking that no key is unknown or missing."""
        fields = self.mapping()
        for key, value in fields.items():
            if key not in optional and key not in required:
                from difflib import get_close_matches

                guesses = get_close_matches(key[:40], [*required, *optional], 1)
                hint = f" (did you mean {guesses[0]}?)" if guesses else ""
                raise Malformed(value.line, f"unknown key {display(key[:60])} in {self.title}{hint}")
        self.require(required)
        return fields

    def require(self, keys: Iterable[str]) -> None:
        """Check that a mapping has all of these keys."""
        fields = self.mapping()
        for key in keys:
            if key not in fields:
                raise self.error(f"has no {key}, or the lock is cut off")

    def _wrong_type(self, expected: str) -> Malformed:
        if self.data is None:
            return self.error("is empty, or the lock is cut off")
        return self.error(f"must be {expected}")


def encoding_of(data: bytes) -> str:
    """Return the codec for a text file that is UTF-8 or UTF-16, with or without a byte-order mark."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in data[:2]:  # an ASCII character in UTF-16
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    if data.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    return "utf-8"


def decode(data: bytes) -> str:
    """Decode a lock, and undo what editors and Windows do to line endings and trailing white space."""
    _check_size(data)
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise Malformed(line, "this is neither UTF-8 nor UTF-16", "save the lock as UTF-8") from None
    if "\r" in text:
        text = text.replace("\r\n", "\n")
    # We write no trailing white space, and in a file list it would be read as part of a name.
    # The pattern finds a space before a newline. It starts with the newline, which is the rarer character, for speed.
    if "\r" in text or "\t" in text or re.search(r"\n(?<= \n)", text) or text.endswith(" "):
        return "\n".join(line.rstrip(" \t") for line in re.split(r"\r+\n?|\n", text))
    return text


def _check_size(data: bytes) -> None:
    """Reject a lock that would take too much memory once it is decoded and split into lines."""
    if len(data) > LOCK_LINES.maximum:
        for line_end in (b"\n", b"\r"):
            if line_end in data and data.count(line_end) > LOCK_LINES.maximum:
                raise Malformed(1, f"it is past the limit of {LOCK_LINES}", TOO_LARGE_REMEDY)
    # These bytes start a character beyond U+FFFF. One is enough to make Python use four bytes for every character.
    if len(data) > WIDE_LOCK_SIZE.maximum and re.search(rb"[\xf0-\xf4]", data):
        raise Malformed(1, f"it is past the limit of {WIDE_LOCK_SIZE}", TOO_LARGE_REMEDY)
