"""From a lock's bytes to a tree of values that know their line. Every scalar stays a string."""

from __future__ import annotations

import codecs
import re
from collections.abc import Collection
from typing import Any

from ..core.limits import LOCK_LINES, LOCK_TEXT_LENGTH, WIDE_LOCK_SIZE
from ..core.names import display
from ..errors import SwhidError

HEADER = "# Written by swhid-ci. Regenerate with `swhid-ci lock`."
LARGEST_LOCK = 64 << 20
DEEPEST_NESTING = 10
MOST_VALUES = 500_000
RESTORE = "correct it, or restore the lock from git"
FEWER_LISTS = "restore the lock from git, or lock the largest entries with `add --no-files`"


class Malformed(Exception):
    def __init__(self, line: int, problem: str, remedy: str = RESTORE) -> None:
        self.line, self.problem, self.remedy = line, problem, remedy

    def in_file(self, label: str) -> SwhidError:
        return SwhidError(f"{label}, line {self.line}: {self.problem}; {self.remedy}")


class Value:
    """A string, a list or a mapping of values, or None. `step` is its key in `parent`, or None in a list."""

    __slots__ = ("data", "line", "parent", "step")

    def __init__(self, data: Any, line: int, parent: Value | None = None, step: str | None = None) -> None:
        self.data, self.line, self.parent, self.step = data, line, parent, step

    @property
    def title(self) -> str:
        """Where it stands, for messages. Kept for each value, these would outweigh the lock."""
        if self.parent is None:
            return "the lock"
        if self.step is None:
            return f"an item of {self.parent.title}"
        key = display(self.step[:200])
        return key if self.parent.parent is None else f"{self.parent.title} > {key}"

    def error(self, problem: str) -> Malformed:
        return Malformed(self.line, f"{self.title} {problem}")

    def text(self, pattern: str | None = None, wanted: str = "text") -> str:
        if len(data := self.block(wanted)) > LOCK_TEXT_LENGTH.most:
            raise self.error(f"is past the limit of {LOCK_TEXT_LENGTH}")
        if pattern and not re.fullmatch(pattern, data):
            raise self.error(f"must be {wanted}")
        return data

    def block(self, wanted: str = "text") -> str:
        """Text of any length."""
        if not isinstance(data := self.data, str):
            raise self.error(f"must be {wanted}")
        return data

    def choice(self, *options: str) -> str:
        return self.text("|".join(options), " or ".join(options))

    def items(self) -> list[Value]:
        if not isinstance(self.data, list):
            raise self.error("must be a list" if self.data is not None else "is empty, or the lock is cut off")
        return self.data

    def mapping(self) -> dict[str, Value]:
        if not isinstance(self.data, dict):
            raise self.error("must be a mapping" if self.data is not None else "is empty, or the lock is cut off")
        return self.data

    def fields(self, required: Collection[str], optional: Collection[str]) -> dict[str, Value]:
        fields = self.mapping()
        for key, value in fields.items():
            if key not in required and key not in optional:
                from difflib import get_close_matches

                guess = get_close_matches(key[:40], [*required, *optional], 1)
                hint = f" (did you mean {guess[0]}?)" if guess else ""
                raise Malformed(value.line, f"unknown key {display(key[:60])} in {self.title}{hint}")
        for key in required:
            if key not in fields:
                raise self.error(f"has no {key}, or the lock is cut off")
        return fields


def encoding_of(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig" if data.startswith(codecs.BOM_UTF8) else "utf-8"


def decode(data: bytes) -> str:
    """Undo what editors and Windows do to a text file."""
    _check_size(data)
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise Malformed(line, "this is neither UTF-8 nor UTF-16", "save the lock as UTF-8") from None
    if "\r" in text:
        text = text.replace("\r\n", "\n")
    # No line that we write ends in white space, and in a file list it would pass for part of a name.
    if "\r" in text or "\t" in text or re.search(r"\n(?<= \n)", text) or text.endswith(" "):
        return "\n".join(line.rstrip(" \t") for line in re.split(r"\r+\n?|\n", text))
    return text


def _check_size(data: bytes) -> None:
    if len(data) > LOCK_LINES.most and any(end in data and data.count(end) > LOCK_LINES.most for end in (b"\n", b"\r")):
        raise Malformed(1, f"it is past the limit of {LOCK_LINES}", FEWER_LISTS)
    if len(data) > WIDE_LOCK_SIZE.most and re.search(rb"[\xf0-\xf4]", data):  # these start such a character
        raise Malformed(1, f"it is past the limit of {WIDE_LOCK_SIZE}", FEWER_LISTS)
