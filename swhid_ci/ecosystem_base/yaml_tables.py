"""Reads a manifest in YAML from parser events, so that nothing is run, `1.10` stays `1.10`, and no limit is passed."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import yaml

from ..core import limits
from .model import Unreadable

_NULLS = ("~", "null", "Null", "NULL")
_MERGE = "<<"


def yaml_table(text: str) -> dict[str, Any]:
    """Every scalar is a string, and a null is the empty one. Of two equal keys the later counts."""
    text = re.sub("[\ud800-\udfff]", "\ufffd", text)  # bytes of a legacy code page, which the parser would refuse
    try:
        document = _Builder(yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))).document()
    except yaml.MarkedYAMLError as error:
        if "nesting" in str(error.problem):  # the parser has a limit of its own, and reads ahead of ours
            raise limits.DEPTH.error() from None
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise Unreadable(line, f"this is not valid YAML ({error.problem})") from None
    except yaml.YAMLError:
        odd = re.search("[^\t\r\n -~\x85\xa0-\ufffd\U00010000-\U0010ffff]", text)
        raise Unreadable(text.count("\n", 0, odd.start() if odd else 0) + 1, "it holds a control character") from None
    if not isinstance(document, dict):
        raise Unreadable(1, "this is not a YAML mapping")
    return document


class _Node(NamedTuple):
    """A value, and its measures with every alias written out."""

    value: Any
    values: int = 1
    characters: int = 0
    levels: int = 0


class _Builder:
    """An alias shares its anchor's value, but counts as a copy of it: whoever walks the result meets it again."""

    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._anchors: dict[str, _Node] = {}
        self._values, self._tables = limits.Budget(limits.VALUES), limits.Budget(limits.TABLES)
        self._characters = limits.Budget(limits.MANIFEST_SIZE)

    def document(self) -> Any:
        root = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._node(event, 0).value) != "":
                if root is not None:
                    raise Unreadable(_line(event), "a second YAML document starts here")
                root = value
        return {} if root is None else root

    def _node(self, event: Any, depth: int) -> _Node:
        if isinstance(event, yaml.AliasEvent):
            return self._aliased(event, depth)
        self._values.spend(1)
        node = self._scalar(event) if isinstance(event, yaml.ScalarEvent) else self._collection(event, depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _aliased(self, event: Any, depth: int) -> _Node:
        if (node := self._anchors.get(event.anchor)) is None:
            raise Unreadable(_line(event), "this alias has no finished anchor before it")
        self._values.spend(node.values)
        self._characters.spend(node.characters)
        limits.DEPTH.check(depth + node.levels)
        return node

    def _scalar(self, event: Any) -> _Node:
        limits.STRING_LENGTH.check(len(event.value))
        self._characters.spend(len(event.value))
        return _Node("" if not event.style and event.value in _NULLS else event.value, characters=len(event.value))

    def _collection(self, start: Any, depth: int) -> _Node:
        limits.DEPTH.check(depth)
        self._tables.spend(1)
        members, values, characters, levels = [], 1, 0, 0
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            node = self._node(event, depth)
            members.append(node.value)
            values, characters, levels = values + node.values, characters + node.characters, max(levels, node.levels)
        is_list = isinstance(start, yaml.SequenceStartEvent)
        return _Node(members if is_list else _mapping(members, _line(start)), values, characters, levels + 1)


def _mapping(keys_and_values: list[Any], line: int) -> dict[str, Any]:
    if not all(isinstance(key, str) for key in keys_and_values[::2]):
        raise Unreadable(line, "a key of this mapping is not text")
    table = dict(zip(keys_and_values[::2], keys_and_values[1::2], strict=True))
    merged = table.pop(_MERGE, [])
    for defaults in merged if isinstance(merged, list) else [merged]:
        if isinstance(defaults, dict):
            table.update({key: value for key, value in defaults.items() if key not in table})
    return table


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1
