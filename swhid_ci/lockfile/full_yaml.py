"""Parses a lock with PyYAML, for text that the fast parser in `fast_yaml` does not accept.

That is usually a lock that was reformatted, edited by hand or damaged. A lock is untrusted input, so the values are
built from the parser's events, which allows stopping at the first alias, tag or exceeded limit.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import yaml

from ..core.names import display, escape_controls
from .syntax import MAX_NESTING, MAX_VALUES, Malformed, Value

_TOO_DEEP = f"nesting is past the limit of {MAX_NESTING} levels"
_FORBIDDEN_CHARACTER = "[^\t\n -~\x85\xa0-\ufffd\U00010000-\U0010ffff]"


def parse_yaml(text: str) -> Value:
    """Return the lock's values, or raise Malformed with the line of the problem."""
    events = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    try:
        return _Composer(events).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        if "nesting" in str(error.problem):  # the parser reads ahead, so it can reach its own limit before ours
            raise Malformed(line, _TOO_DEEP) from None
        raise Malformed(line, f"this is not valid YAML ({escape_controls(str(error.problem))})") from None
    except yaml.YAMLError:  # PyYAML gives no line for a forbidden character
        match = re.search(_FORBIDDEN_CHARACTER, text)
        offset = match.start() if match else 0
        raise Malformed(text.count("\n", 0, offset) + 1, "a control character") from None


class _Key(Value):
    """A mapping's key, as the location of an error."""

    @property
    def title(self) -> str:
        return f"a key of {self.parent.title}" if self.parent else "a key"


class _Composer:
    """A composer builds values from parser events, and enforces the limits as it goes."""

    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._value_count = 0

    def document(self) -> Value:
        """Return the root of the only document. Its data is None if the text has no document."""
        root = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                if root is not None:
                    raise Malformed(_line(event), "a second YAML document")
                root = self._fill(Value(None, _line(event)), event, depth=1)
        return root or Value(None, 1)

    def _fill(self, value: Value, event: Any, depth: int) -> Value:
        """Give `value` the data of the node that starts with `event`, and return it."""
        self._value_count += 1
        if event.anchor or event.tag:
            raise Malformed(_line(event), "YAML aliases, anchors and tags are not allowed", "write the value out")
        if depth > MAX_NESTING:
            raise Malformed(_line(event), _TOO_DEEP)
        if self._value_count > MAX_VALUES:
            raise Malformed(_line(event), f"there are more than the limit of {MAX_VALUES:,} values")
        if isinstance(event, yaml.ScalarEvent):
            is_null = not event.style and event.value in ("", "null", "~")
            value.data = None if is_null else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value.data = self._items(value, depth)
        else:
            value.data = self._mapping(value, depth)
        return value

    def _items(self, parent: Value, depth: int) -> list[Value]:
        return [self._fill(Value(None, _line(event), parent), event, depth + 1) for event in self._child_events()]

    def _mapping(self, parent: Value, depth: int) -> dict[str, Value]:
        mapping: dict[str, Value] = {}
        for event in self._child_events():
            line = _line(event)
            key = self._fill(_Key(None, line, parent), event, depth + 1).text()
            if key in mapping:
                raise Malformed(line, f"duplicate key {display(key[:200])} in {parent.title}", "keep one")
            mapping[key] = self._fill(Value(None, line, parent, key), next(self._events), depth + 1)
        return mapping

    def _child_events(self) -> Iterator[Any]:
        """Yield events until the current list or mapping ends. The caller consumes each child's own events."""
        while True:
            event = next(self._events)
            if isinstance(event, yaml.CollectionEndEvent):
                return
            yield event


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1
