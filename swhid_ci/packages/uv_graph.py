"""Which of a uv.lock's packages a set of requirements brings in."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, NamedTuple

from ..core import limits
from ..manifests.model import field


class Need(NamedTuple):
    name: str
    version: str = ""  # any, if empty
    extra: str = ""


class Graph:
    """Has the edges whose marker holds. A package is known by its place in the lock."""

    def __init__(self, packages: list[Any], holds: Callable[[str], bool]) -> None:
        self._packages, self._holds = packages, holds
        self._steps = limits.Budget(limits.GRAPH_STEPS)
        self._numbers: dict[tuple[str, str], list[int]] = defaultdict(list)
        for number, package in enumerate(packages):
            for version in {"", field(package, str, "version")}:
                self._numbers[field(package, str, "name"), version].append(number)
        self._after = cache(self._needs_after)

    def needs_in(self, edges: Iterable[object]) -> set[Need]:
        return {
            Need(field(edge, str, "name"), field(edge, str, "version"), str(extra))
            for edge in edges
            if not (marker := field(edge, str, "marker")) or self._holds(marker)
            for extra in ("", *field(edge, list, "extra"))
        }

    def reached(self, needs: set[Need]) -> set[int]:
        seen, pending, numbers = set(needs), list(needs), set()
        while pending:
            need = pending.pop()
            meeting, further = self._numbers[need.name, need.version], self._after(need)
            self._steps.spend(len(meeting) + len(further))
            numbers.update(meeting)
            pending += further - seen
            seen |= further
        return numbers

    def _needs_after(self, need: Need) -> set[Need]:
        keys = ("optional-dependencies", need.extra) if need.extra else ("dependencies",)
        packages = (self._packages[number] for number in self._numbers[need.name, need.version])
        return self.needs_in(edge for package in packages for edge in field(package, list, *keys))
