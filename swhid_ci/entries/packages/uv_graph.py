"""Which of a uv.lock's packages a set of requirements brings in."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cache
from itertools import product
from typing import Any, NamedTuple

from ...core import limits
from ...ecosystem_base.model import field


class Need(NamedTuple):
    name: str
    version: str = ""  # any, if empty
    source: str = ""  # likewise
    extra: str = ""


def _source_of(table: object) -> str:
    return " ".join(f"{kind}={place}" for kind, place in sorted(field(table, dict, "source").items()))


def need_of(table: object) -> Need:
    """Of a package or an edge. An edge has a version and a source only where the name would not settle it."""
    return Need(field(table, str, "name"), field(table, str, "version"), _source_of(table))


class Graph:
    """Has the edges whose marker holds. A package is known by its place in the lock."""

    def __init__(self, packages: list[Any], holds: Callable[[str], bool]) -> None:
        self._packages, self._holds = packages, holds
        self._steps = limits.Budget(limits.GRAPH_STEPS)
        self._numbers: dict[Need, list[int]] = defaultdict(list)
        for number, own in enumerate(map(need_of, packages)):
            for version, source in product({"", own.version}, {"", own.source}):
                self._numbers[Need(own.name, version, source)].append(number)
        self._meeting, self._after = cache(self._packages_meeting), cache(self._needs_after)

    def needs_in(self, edges: Iterable[object]) -> set[Need]:
        # The manifest's edges are requirements, which say `extras`.
        return {
            need_of(edge)._replace(extra=str(extra))
            for edge in edges
            if not (marker := field(edge, str, "marker")) or self._holds(marker)
            for extra in ("", *field(edge, list, "extra"), *field(edge, list, "extras"))
        }

    def reached(self, needs: set[Need]) -> set[int]:
        seen, pending, numbers = set(needs), list(needs), set()
        while pending:
            need = pending.pop()
            meeting, further = self._meeting(need), self._after(need)
            self._steps.spend(len(meeting) + len(further))
            numbers.update(meeting)
            pending += further - seen
            seen |= further
        return numbers

    def _packages_meeting(self, need: Need) -> list[int]:
        """A requirement of the manifest does not say which fork it means; the forks' own markers do."""
        numbers = self._numbers[need._replace(extra="")]
        self._steps.spend(len(numbers))
        return numbers if len(numbers) == 1 else list(filter(self._is_in_fork, numbers))

    def _is_in_fork(self, number: int) -> bool:
        markers = field(self._packages[number], list, "resolution-markers")
        return not markers or any(self._holds(str(each)) for each in markers)

    def _needs_after(self, need: Need) -> set[Need]:
        keys = ("optional-dependencies", need.extra) if need.extra else ("dependencies",)
        packages = (self._packages[number] for number in self._meeting(need))
        return self.needs_in(edge for package in packages for edge in field(package, list, *keys))


def is_local(package: object) -> bool:
    return not field(package, dict, "source").keys().isdisjoint(("editable", "virtual"))


def members_of(document: dict[str, Any]) -> list[Any]:
    names = set(map(str, field(document, list, "manifest", "members")))
    local = filter(is_local, field(document, list, "package"))
    return [each for each in local if field(each, str, "name") in names or "." in field(each, dict, "source").values()]


def optional_edges(document: dict[str, Any]) -> list[Any]:
    """What the extras and groups ask for."""
    keys = ("optional-dependencies", "dev-dependencies")
    groups = [field(each, dict, key) for each in members_of(document) for key in keys]
    groups += [
        field(document, dict, "manifest", "dependency-groups"),
        {"": field(document, list, "manifest", "requirements")},
    ]
    return [edge for group in groups for name in group for edge in field(group, list, name)]
