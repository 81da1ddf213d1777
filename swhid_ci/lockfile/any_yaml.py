"""Reads a lock in any YAML, from parser events, and says on which line it is wrong."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import yaml

from ..core.names import display, escape_controls
from .syntax import DEEPEST_NESTING, MOST_VALUES, Malformed, Value

_TOO_DEEP = f"nesting is past the limit of {DEEPEST_NESTING} levels"


def parse_yaml(text: str) -> Value:
    events = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    try:
        return _Composer(events).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        if "nesting" in str(error.problem):  # the parser has a limit of its own, and reads ahead of ours
            raise Malformed(line, _TOO_DEEP) from None
        raise Malformed(line, f"this is not valid YAML ({escape_controls(str(error.problem))})") from None
    except yaml.YAMLError:
        odd = re.search("[^\t\n -~\x85\xa0-\ufffd\U00010000-\U0010ffff]", text)
        raise Malformed(text.count("\n", 0, odd.start() if odd else 0) + 1, "a control character") from None


class _Key(Value):
    @property
    def title(self) -> str:
        return f"a key of {self.parent.title}" if self.parent else "a key"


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
                root = self._filled(Value(None, _line(event)), event, 1)
        return root or Value(None, 1)

    def _filled(self, value: Value, event: Any, depth: int) -> Value:
        self._count += 1
        if event.anchor or event.tag:
            raise Malformed(_line(event), "YAML aliases, anchors and tags are not allowed", "write the value out")
        if depth > DEEPEST_NESTING:
            raise Malformed(_line(event), _TOO_DEEP)
        if self._count > MOST_VALUES:
            raise Malformed(_line(event), f"there are more than the limit of {MOST_VALUES:,} values")
        if isinstance(event, yaml.ScalarEvent):
            is_null = not event.style and event.value in ("", "null", "~")
            value.data = None if is_null else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value.data = [self._filled(Value(None, _line(item), value), item, depth + 1) for item in self._until_end()]
        else:
            value.data = self._mapping(value, depth)
        return value

    def _mapping(self, parent: Value, depth: int) -> dict[str, Value]:
        mapping: dict[str, Value] = {}
        for event in self._until_end():
            key = self._filled(_Key(None, _line(event), parent), event, depth + 1).text()
            if key in mapping:
                raise Malformed(_line(event), f"duplicate key {display(key[:200])} in {parent.title}", "keep one")
            mapping[key] = self._filled(Value(None, _line(event), parent, key), next(self._events), depth + 1)
        return mapping

    def _until_end(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1
