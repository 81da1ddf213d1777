"""Determines which packages in a resolver's lock every installation must have. All others are locked as optional.

A resolver's lock is a uv.lock or a pylock.toml. A package is required if some version of it, from some source, is
installed on every platform and Python that the resolver's lock supports. For example, numpy is required if one version
is pinned for `python_version < '3.11'` and another for `python_version >= '3.11'`.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from functools import cache
from typing import Any

from ...core.names import normalise_package_name
from ...ecosystem_base.model import field
from .markers import MarkerValues, may_hold, must_hold, sample_environments
from .resolvers import is_pylock
from .uv_graph import Graph, Requirement, requirement_for, workspace_members


def required_package_names(document: dict[str, Any]) -> set[str]:
    """Return the normalised names of the required packages in a parsed uv.lock or pylock.toml."""
    if is_pylock(document):
        return _required_by_pylock(document)
    return _required_by_uv_lock(document)


def _supported_environments(document: dict[str, Any], key: str, markers: Collection[str]) -> list[MarkerValues]:
    """Return one environment of each kind that `markers` distinguish, of those that the resolver's lock supports.

    The lock limits its environments with `requires-python`, and with a list of alternative markers under `key`.
    """
    constraints = []
    # Turn each clause of a specifier such as ">=3.10, <4" into a marker.
    for operator, version in re.findall(r"([=!<>~]+)\s*([\w.*]+)", field(document, str, "requires-python")):
        constraints.append(f"python_full_version {operator} '{version}'")
    alternatives = field(document, list, key)
    if alternatives:
        constraints.append(" or ".join(f"({marker})" for marker in alternatives))

    supported = []
    for environment in sample_environments([*markers, *constraints]):
        if all(may_hold(constraint, environment) for constraint in constraints):
            supported.append(environment)
    # If no sample is supported, use an environment of which nothing is known.
    return supported or [{}]


def _required_by_pylock(document: dict[str, Any]) -> set[str]:
    """Return the packages whose markers together cover every supported environment, with the default groups."""
    default_groups = {normalise_package_name(str(group)) for group in field(document, list, "default-groups")}
    markers_by_name = defaultdict(set)
    for package in field(document, list, "packages"):
        name = normalise_package_name(field(package, str, "name"))
        markers_by_name[name].add(field(package, str, "marker"))

    @cache  # many packages have the same markers
    def covers_every_environment(markers: frozenset[str]) -> bool:
        for environment in _supported_environments(document, "environments", markers):
            if not any(must_hold(marker, environment, default_groups) for marker in markers):
                return False
        return True

    return {name for name, markers in markers_by_name.items() if covers_every_environment(frozenset(markers))}


def _required_by_uv_lock(document: dict[str, Any]) -> set[str]:
    """Return the packages that are installed in every supported environment, with no groups or extras.

    Not even a default group counts, because `uv sync --no-dev` is as common as `uv sync`.
    """
    fork_markers = _fork_markers(field(document, list, "package"))
    # Environments in which the same markers hold install the same packages, so each such set is walked once.
    marker_sets = set()
    for environment in _supported_environments(document, "supported-markers", fork_markers):
        marker_sets.add(frozenset(marker for marker in fork_markers if must_hold(marker, environment)))
    name_sets = [_needed_by_every_member(document, true_markers) for true_markers in marker_sets]
    return set.intersection(*name_sets)


def _fork_markers(packages: list[Any]) -> set[str]:
    """Return the markers that choose between packages of one name. Any other marker makes its edge optional."""
    name_counts = Counter(field(package, str, "name") for package in packages)
    markers = set()
    for package in packages:
        for edge in field(package, list, "dependencies"):
            if name_counts[field(edge, str, "name")] > 1:
                markers.add(field(edge, str, "marker"))
    return markers


def _needed_by_every_member(document: dict[str, Any], true_markers: frozenset[str]) -> set[str]:
    """Return the packages that every workspace member depends on, if exactly these markers hold.

    `uv sync --package` installs a single member, so only the dependencies common to all are sure to be present.
    """
    packages = field(document, list, "package")
    graph = Graph(packages, lambda marker: marker in true_markers)
    root_sets = [{requirement_for(member)} for member in workspace_members(document)]
    if not root_sets:  # the lock of a script has no members
        root_sets = [graph.requirements_in(field(document, list, "manifest", "requirements"))]

    def names_reachable_from(roots: set[Requirement]) -> set[str]:
        return {normalise_package_name(field(packages[index], str, "name")) for index in graph.reachable_from(roots)}

    return set.intersection(*(names_reachable_from(roots) for roots in root_sets))
