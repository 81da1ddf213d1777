"""Parses an untrusted YAML manifest into dictionaries, lists and strings.

The document is built from the parser's events and not by a PyYAML loader. That way no tag can run code, the version
`1.10` does not become the number 1.1, and the size limits apply while parsing, even to nested aliases.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import yaml

from ..core import limits
from .model import ManifestError

_NULLS = ("~", "null", "Null", "NULL")
_MERGE_KEY = "<<"
# A character that YAML does not allow in a document.
_FORBIDDEN_CHARACTER = "[^\t\r\n -~\x85\xa0-\ufffd\U00010000-\U0010ffff]"


def yaml_table(text: str) -> dict[str, Any]:
    """Parse a YAML mapping. Raise ManifestError if it is invalid.

    Every scalar becomes a string, and null becomes the empty string. If a key is repeated, the last value wins.
    """
    text = re.sub("[\ud800-\udfff]", "\ufffd", text)  # bytes of a legacy code page, which the parser would refuse
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    try:
        document = _DocumentBuilder(yaml.parse(text, loader)).build()
    except yaml.MarkedYAMLError as error:
        if "nesting" in str(error.problem):  # the parser reads ahead, so it can reach its own depth limit first
            raise limits.DEPTH.error() from None
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise ManifestError(line, f"this is not valid YAML ({error.problem})") from None
    except yaml.YAMLError:
        match = re.search(_FORBIDDEN_CHARACTER, text)
        offset = match.start() if match else 0
        raise ManifestError(text.count("\n", 0, offset) + 1, "this line contains a control character") from None
    if not isinstance(document, dict):
        raise ManifestError(1, "this is not a YAML mapping")
    return document


class _Node(NamedTuple):
    """A parsed value, and the size that it would have with every alias expanded."""

    value: Any
    value_count: int = 1
    character_count: int = 0
    height: int = 0  # the levels of nesting in it


class _DocumentBuilder:
    """Builds a document from parser events, and enforces the limits as it goes.

    An alias shares its anchor's value, but counts as a full copy, because code that walks the result visits it again.
    """

    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._anchors: dict[str, _Node] = {}
        self._value_budget = limits.Budget(limits.VALUES)
        self._table_budget = limits.Budget(limits.TABLES)
        self._character_budget = limits.Budget(limits.MANIFEST_SIZE)

    def build(self) -> Any:
        """Return the only document that is not empty, or an empty mapping if there is none."""
        root = None
        for event in self._events:
            if not isinstance(event, yaml.NodeEvent):
                continue
            value = self._read_node(event, depth=0).value
            if value == "":
                continue
            if root is not None:
                raise ManifestError(_line_number(event), "a second YAML document starts here")
            root = value
        return {} if root is None else root

    def _read_node(self, event: Any, depth: int) -> _Node:
        """Read the value that starts with this event, and remember it if it has an anchor."""
        if isinstance(event, yaml.AliasEvent):
            return self._read_alias(event, depth)
        self._value_budget.spend(1)
        is_scalar = isinstance(event, yaml.ScalarEvent)
        node = self._read_scalar(event) if is_scalar else self._read_collection(event, depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _read_alias(self, event: Any, depth: int) -> _Node:
        """Return the value that an alias refers to. An anchor is known only once complete, so cycles are rejected."""
        node = self._anchors.get(event.anchor)
        if node is None:
            raise ManifestError(
                _line_number(event), "this alias refers to an undefined anchor, or to a value that contains it"
            )
        self._value_budget.spend(node.value_count)
        self._character_budget.spend(node.character_count)
        limits.DEPTH.check(depth + node.height)
        return node

    def _read_scalar(self, event: Any) -> _Node:
        length = len(event.value)
        limits.STRING_LENGTH.check(length)
        self._character_budget.spend(length)
        is_null = not event.style and event.value in _NULLS  # a quoted "null" has a style
        return _Node("" if is_null else event.value, character_count=length)

    def _read_collection(self, start: Any, depth: int) -> _Node:
        """Read a sequence or a mapping, up to its end event."""
        limits.DEPTH.check(depth)
        self._table_budget.spend(1)
        members = []
        value_count = 1
        character_count = 0
        height = 1
        for event in self._events:
            if isinstance(event, yaml.CollectionEndEvent):
                break
            node = self._read_node(event, depth)
            members.append(node.value)
            value_count += node.value_count
            character_count += node.character_count
            height = max(height, node.height + 1)
        is_list = isinstance(start, yaml.SequenceStartEvent)
        value = members if is_list else _build_mapping(members, _line_number(start))
        return _Node(value, value_count, character_count, height)


def _build_mapping(keys_and_values: list[Any], line: int) -> dict[str, Any]:
    """Build a mapping from alternating keys and values, and apply the defaults that a `<<` key merges in."""
    keys = keys_and_values[::2]
    values = keys_and_values[1::2]
    if not all(isinstance(key, str) for key in keys):
        raise ManifestError(line, "a key of this mapping is not a string")
    table = dict(zip(keys, values, strict=True))
    merged = table.pop(_MERGE_KEY, [])
    if not isinstance(merged, list):
        merged = [merged]
    for defaults in merged:
        if isinstance(defaults, dict):
            table.update({key: value for key, value in defaults.items() if key not in table})
    return table


def _line_number(event: Any) -> int:
    return int(event.start_mark.line) + 1
