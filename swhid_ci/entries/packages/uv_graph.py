"""Walks the dependency graph in a uv.lock, to find the packages that a set of requirements installs.

Each `[[package]]` table is a node. Its edges are in `dependencies`, and in `optional-dependencies` for each extra:

    dependencies = [{ name = "colorama", marker = "sys_platform == 'win32'" }, { name = "httpx", extra = ["http2"] }]

If different platforms need different versions or sources of a package, uv "forks": the name appears in several tables,
and each has `resolution-markers` that state where it is used.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cache
from itertools import product
from typing import Any, NamedTuple

from ...core import limits
from ...ecosystem_base.model import field


class Requirement(NamedTuple):
    """A request for a package, or for one of its extras. An empty version or source matches any."""

    name: str
    version: str = ""
    source: str = ""
    extra: str = ""


def requirement_for(table: object) -> Requirement:
    """Return the requirement that selects a package's table, or that an edge states.

    An edge has a version and a source only if the name alone would be ambiguous.
    """
    source = " ".join(f"{kind}={location}" for kind, location in sorted(field(table, dict, "source").items()))
    return Requirement(field(table, str, "name"), field(table, str, "version"), source)


class Graph:
    """The graph with only the edges whose marker holds. A package is identified by its index in `packages`."""

    def __init__(self, packages: list[Any], marker_holds: Callable[[str], bool]) -> None:
        self._packages = packages
        self._marker_holds = marker_holds
        self._budget = limits.Budget(limits.GRAPH_STEPS)

        # Index each package under every requirement that matches it: with and without its version and its source.
        self._indexes: dict[Requirement, list[int]] = defaultdict(list)
        for index, package in enumerate(packages):
            exact = requirement_for(package)
            for version, source in product({"", exact.version}, {"", exact.source}):
                self._indexes[Requirement(exact.name, version, source)].append(index)

        # One graph is walked from each workspace member in turn, so remember the steps.
        self._matching_packages = cache(self._find_matching_packages)
        self._dependencies = cache(self._find_dependencies)

    def requirements_in(self, edges: Iterable[object]) -> set[Requirement]:
        """Return a requirement for each edge whose marker holds, and one for each extra that the edge asks for."""
        requirements = set()
        for edge in edges:
            marker = field(edge, str, "marker")
            if marker and not self._marker_holds(marker):
                continue
            requirement = requirement_for(edge)
            requirements.add(requirement)
            # The key is `extra` in a package's dependencies, and `extras` in the [manifest] table.
            for extra in field(edge, list, "extra") + field(edge, list, "extras"):
                requirements.add(requirement._replace(extra=str(extra)))
        return requirements

    def reachable_from(self, roots: set[Requirement]) -> set[int]:
        """Return the indexes of the packages that these requirements install, directly or indirectly."""
        reachable = set()
        seen = set(roots)
        pending = list(roots)
        while pending:
            requirement = pending.pop()
            indexes = self._matching_packages(requirement)
            dependencies = self._dependencies(requirement)
            self._budget.spend(len(indexes) + len(dependencies))
            reachable.update(indexes)
            pending += dependencies - seen
            seen |= dependencies
        return reachable

    def _find_matching_packages(self, requirement: Requirement) -> list[int]:
        """Return the indexes of the packages that satisfy a requirement."""
        indexes = self._indexes[requirement._replace(extra="")]
        self._budget.spend(len(indexes))
        if len(indexes) == 1:
            return indexes
        # A requirement in [manifest] does not specify which fork it means, so the forks' own markers decide.
        return [index for index in indexes if self._fork_applies(index)]

    def _fork_applies(self, index: int) -> bool:
        markers = field(self._packages[index], list, "resolution-markers")
        return not markers or any(self._marker_holds(str(marker)) for marker in markers)

    def _find_dependencies(self, requirement: Requirement) -> set[Requirement]:
        """Return the direct dependencies of the required package, or those that the required extra adds."""
        edges = []
        for index in self._matching_packages(requirement):
            package = self._packages[index]
            if requirement.extra:
                edges += field(package, list, "optional-dependencies", requirement.extra)
            else:
                edges += field(package, list, "dependencies")
        return self.requirements_in(edges)


def is_local(package: object) -> bool:
    """Return whether a package is used from its source directory, so that it has no installed files to lock."""
    source = field(package, dict, "source")
    return "editable" in source or "virtual" in source


def workspace_members(document: dict[str, Any]) -> list[Any]:
    """Return the tables of the root project and of the other members of its workspace."""
    member_names = {str(name) for name in field(document, list, "manifest", "members")}
    members = []
    for package in field(document, list, "package"):
        is_root = "." in field(package, dict, "source").values()
        if is_local(package) and (is_root or field(package, str, "name") in member_names):
            members.append(package)
    return members


def optional_edges(document: dict[str, Any]) -> list[Any]:
    """Return the edges of all the workspace's extras and dependency groups, and those in the [manifest] table."""
    tables = []  # each maps the name of an extra or a group to its edges
    for member in workspace_members(document):
        tables.append(field(member, dict, "optional-dependencies"))
        tables.append(field(member, dict, "dev-dependencies"))
    tables.append(field(document, dict, "manifest", "dependency-groups"))

    edges = []
    for table in tables:
        for name in table:
            edges += field(table, list, name)
    return edges + field(document, list, "manifest", "requirements")
