"""Which imports a copy sends into its namespace, so that another release can be given the same."""

from __future__ import annotations

import re
from functools import cached_property
from typing import NamedTuple

from ...core.names import join
from ...ecosystem_base.python_imports import Namespace
from .model import Recipe

_MODULE = re.compile(rb"[ \t]*(?:from|import)[ \t]+(\w+)")


class Precedent(NamedTuple):
    """What the copy made of this file in the old release."""

    theirs: bytes = b""
    ours: bytes = b""


class Rewrites:
    """Of the files with one extension: a tool may rewrite the code, and leave the typing stubs."""

    def __init__(self, recipe: Recipe, extension: bytes) -> None:
        self._recipe, self._rules, self._extension = recipe, recipe.rules, extension

    @cached_property
    def are_usual(self) -> bool:
        """Whether a new import is rewritten unless the copy's other imports say otherwise."""
        has_adapted_python = any(map(self._rules.is_python, self._recipe.changes))
        return self._rules.is_namespace_named or (has_adapted_python and bool(self._habits.sent))

    def applied(self, data: bytes, precedent: Precedent, wish: bytes | None = None) -> bytes:
        """An import that the old file had is spelled as it was. A new one follows `wish`, where there is a choice."""
        if (namespace := self._rules.namespace) is None:
            return data
        known, kept, wished = (_stripped_lines(each) for each in (*precedent, wish or b""))
        lines = data.splitlines(keepends=True)
        for number, line in enumerate(lines):
            if spellings := namespace.spellings(line):
                options = self._options(line, spellings)
                if line.rstrip() in known:
                    lines[number] = _first_in(kept, [*spellings, line]) or options[0]
                else:
                    lines[number] = _first_in(wished, options) or options[0]
        return b"".join(lines)

    def _options(self, line: bytes, spellings: list[bytes]) -> list[bytes]:
        """For a new import; the usual one first."""
        module = _module_of(line)
        is_sent, is_left = module in self._habits.sent, module in self._habits.left
        if is_sent != is_left:
            return spellings if is_sent else [line]
        if self.are_usual:
            return [*spellings, line]
        # A copy that rewrites nothing may start to, but only towards modules that are guarded with it.
        return [line, *spellings] if self._rules.is_among_libraries else [line]

    @cached_property
    def _habits(self) -> _Habits:
        habits = _Habits(set(), set())
        for name in (each for each in self._recipe.steps if join(self._rules.root, each).endswith(self._extension)):
            if self._rules.namespace and self._recipe.steps[name].source is not None:
                habits.learn(self._rules.namespace, self._recipe.ours(name) or b"")
        return habits


class _Habits(NamedTuple):
    sent: set[bytes]  # modules that the copy imports from the namespace
    left: set[bytes]  # modules of the namespace that it imports as upstream does

    def learn(self, namespace: Namespace, source: bytes) -> None:
        spelled = rb"(?m)^[ \t]*(?:from|import) %s(?:\.| import )(\w+)" % re.escape(namespace.name)
        self.sent.update(re.findall(spelled, source))
        for line in source.splitlines(keepends=True):
            if line not in (namespace.spellings(line) or [line]) and not re.match(spelled, line):
                self.left.add(_module_of(line))


def _module_of(line: bytes) -> bytes:
    found = _MODULE.match(line)
    return found[1] if found else b""


def _stripped_lines(data: bytes) -> set[bytes]:
    return {line.rstrip() for line in data.splitlines()}


def _first_in(lines: set[bytes], options: list[bytes]) -> bytes | None:
    return next((option for option in options if option.rstrip() in lines), None)
