"""Reads and writes a YAML mapping from the declarations of its keys.

A `Record` pairs a model class with a list of `Key`s. The allowed keys, the reader, the writer and the format version
that a model needs all come from that list, so they cannot disagree. The lock's own records are in `keys`.
"""

from __future__ import annotations

from collections.abc import Callable
from operator import attrgetter
from typing import Any, Generic, TypeVar

from .syntax import Value
from .values import ValueType

_Model = TypeVar("_Model")


class Key:
    """One key of the lock file.

    `name` is its spelling in the file, `field` is the model's attribute that holds its value, and `since` is the
    format version that introduced it. A key is left out of the file when the field has its type's `absent` value,
    unless it is `required` or `always_written`. If the file has only a part of the field, `get` extracts that part
    from the model.
    """

    def __init__(
        self,
        name: str,
        field: str,
        value_type: ValueType,
        *,
        since: int,
        required: bool = False,
        always_written: bool = False,
        get: Callable[[Any], Any] | None = None,
    ) -> None:
        self.name = name
        self.field = field
        self.type = value_type
        self.since = since
        self.required = required
        self.always_written = required or always_written
        self.get = get or attrgetter(field)

    def write(self, model: object) -> list[str]:
        """Return the lines for this key, which are none if the model has no value for it."""
        value = self.get(model)
        if value == self.type.absent and not self.always_written:
            return []
        return self.type.write(self.name, value)

    def format_needed(self, model: object) -> int:
        """Return the oldest format that can hold the model's value for this key."""
        if self.since == 1 and self.type.format_needed is None:
            return 1  # without calling `get`, which is slow for a long file list
        value = self.get(model)
        if value == self.type.absent:
            return 1
        if self.type.format_needed is None:
            return self.since
        return max(self.since, self.type.format_needed(value))


class Inline:
    """A field that holds another model, whose keys are written in the same mapping rather than nested below a key."""

    def __init__(self, field: str, record: Record[Any]) -> None:
        self.field = field
        self.record = record

    def write(self, model: object) -> list[str]:
        """Return the lines for the inner record's keys, or none if the field is None."""
        inner = getattr(model, self.field)
        return [] if inner is None else self.record.write(inner)

    def format_needed(self, model: object) -> int:
        """Return the lowest format version that can store the inner record."""
        inner = getattr(model, self.field)
        return 1 if inner is None else self.record.format_needed(inner)


class Record(Generic[_Model]):
    """The keys of one kind of mapping, in the order in which they are written."""

    def __init__(self, model: type[_Model], *members: Key | Inline) -> None:
        self.model = model
        self.members = members
        self.keys = {key.name: key for key in members if isinstance(key, Key)}
        self.required = [key.name for key in self.keys.values() if key.required]
        self.allowed = set(self.keys)
        for member in members:
            if isinstance(member, Inline):
                self.allowed |= member.record.allowed
        self._absent = {key.field: key.type.absent for key in self.keys.values()}

    def fields(self, value: Value) -> dict[str, Value]:
        """Return a mapping's values by key, after checking that no key is unknown or missing."""
        return value.fields(self.required, self.allowed)

    def read(self, fields: dict[str, Value], **known: Any) -> _Model:
        """Build the model from a mapping's values.

        `known` has the model's fields that the caller has read itself, because they are inline or depend on other keys.
        """
        arguments = self._absent | known
        for name, value in fields.items():
            key = self.keys.get(name)
            if key and key.field not in known:
                arguments[key.field] = key.type.read(value)
        return self.model(**arguments)

    def read_mapping(self, value: Value) -> _Model:
        """Check a mapping's keys and build the model, for a record whose keys do not depend on each other."""
        return self.read(self.fields(value))

    def read_key(self, fields: dict[str, Value], name: str) -> Any:
        """Return the value of one key, or its type's `absent` value if the mapping lacks it."""
        value_type = self.keys[name].type
        return value_type.read(fields[name]) if name in fields else value_type.absent

    def write(self, model: _Model) -> list[str]:
        """Return the model's lines, without indentation."""
        lines = []
        for member in self.members:
            lines += member.write(model)
        return lines

    def format_needed(self, model: _Model) -> int:
        """Return the oldest format that can hold the model."""
        return max([member.format_needed(model) for member in self.members])

    def format_needed_by_all(self, models: dict[Any, _Model]) -> int:
        """Return the oldest format that can hold all of a dictionary's models."""
        return max(map(self.format_needed, models.values()), default=1)
