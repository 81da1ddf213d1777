"""From a lock's bytes to a tree of values that know their line. Every scalar stays a string."""

from __future__ import annotations

import codecs
import re
from collections.abc import Collection, Iterator
from typing import Any

import yaml

from ..core.names import display, inert
from ..errors import SwhidError

LARGEST_LOCK = 64 << 20
DEEPEST_NESTING = 10
MOST_VALUES = 500_000
_TOO_DEEP = f"nesting is past the limit of {DEEPEST_NESTING} levels"
RESTORE = "correct it, or restore the lock from git"


class Malformed(Exception):
    def __init__(self, line: int, problem: str, remedy: str = RESTORE) -> None:
        self.line, self.problem, self.remedy = line, problem, remedy

    def in_file(self, label: str) -> SwhidError:
        return SwhidError(f"{label}, line {self.line}: {self.problem}; {self.remedy}")


class Value:
    """A string, a list or a mapping of values, or None. `title` says where it stands, for messages."""

    def __init__(self, data: Any, line: int, title: str) -> None:
        self.data, self.line, self.title = data, line, title

    def error(self, problem: str) -> Malformed:
        return Malformed(self.line, f"{self.title} {problem}")

    def text(self, pattern: str | None = None, wanted: str = "text") -> str:
        if not isinstance(self.data, str) or (pattern and not re.fullmatch(pattern, self.data)):
            raise self.error(f"must be {wanted}")
        return self.data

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
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise Malformed(line, "this is neither UTF-8 nor UTF-16", "save the lock as UTF-8") from None
    # No line that we write ends in white space, and in a file list it would pass for part of a name.
    if "\r" in text or "\t" in text or " \n" in text or text.endswith(" "):
        return "\n".join(line.rstrip(" \t") for line in re.split(r"\r+\n?|\n", text))
    return text


def parse(text: str) -> Value:
    events = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    try:
        return _Composer(events).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        if "nesting" in str(error.problem):  # the parser has a limit of its own, and reads ahead of ours
            raise Malformed(line, _TOO_DEEP) from None
        raise Malformed(line, f"this is not valid YAML ({inert(str(error.problem))})") from None
    except yaml.YAMLError:
        odd = re.search("[^\t\n -~\x85\xa0-\ufffd\U00010000-\U0010ffff]", text)
        raise Malformed(text.count("\n", 0, odd.start() if odd else 0) + 1, "a control character") from None


class _Composer:
    """Builds values from parser events, so that it can stop at the first alias or excess."""

    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._count = 0

    def document(self) -> Value:
        root = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                if root is not None:
                    raise Malformed(_line(event), "a second YAML document")
                root = self._value(event, _line(event), "the lock", 1)
        return root or Value(None, 1, "the lock")

    def _value(self, event: Any, line: int, title: str, depth: int) -> Value:
        self._count += 1
        if event.anchor or event.tag:
            raise Malformed(_line(event), "YAML aliases, anchors and tags are not allowed", "write the value out")
        if depth > DEEPEST_NESTING:
            raise Malformed(_line(event), _TOO_DEEP)
        if self._count > MOST_VALUES:
            raise Malformed(_line(event), f"there are more than the limit of {MOST_VALUES:,} values")
        if isinstance(event, yaml.ScalarEvent):
            is_null = not event.style and event.value in ("", "null", "~")
            return Value(None if is_null else event.value, line, title)
        if isinstance(event, yaml.SequenceStartEvent):
            items = [self._value(item, _line(item), f"an item of {title}", depth + 1) for item in self._until_end()]
            return Value(items, line, title)
        mapping: dict[str, Value] = {}
        for key_event in self._until_end():
            key = self._value(key_event, _line(key_event), f"a key of {title}", depth + 1).text()
            if key in mapping:
                raise Malformed(_line(key_event), f"duplicate key {display(key[:200])} in {title}", "keep one")
            inner = display(key[:200]) if depth == 1 else f"{title} > {display(key[:200])}"
            mapping[key] = self._value(next(self._events), _line(key_event), inner, depth + 1)
        return Value(mapping, line, title)

    def _until_end(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1
