"""Which packages of a resolver's lock every installation has, in some version and from some source."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from functools import cache
from typing import Any

from ...core.names import normalise_package_name
from ...ecosystem_base.model import field
from .markers import Facts, environments, may_hold, must_hold
from .resolvers import is_pylock
from .uv_graph import Graph, members_of, need_of


def names_required_by(document: dict[str, Any]) -> set[str]:
    return _in_pylock(document) if is_pylock(document) else _in_uv_lock(document)


def _supported(document: dict[str, Any], key: str, markers: Collection[str]) -> list[Facts]:
    """The environments that the markers tell apart, of those that the lock is for."""
    bounds = re.findall(r"([=!<>~]+)\s*([\w.*]+)", field(document, str, "requires-python"))
    limits = [f"python_full_version {operator} '{version}'" for operator, version in bounds]
    limits += filter(None, [" or ".join(f"({each})" for each in field(document, list, key))])
    kinds = environments([*markers, *limits])
    return [facts for facts in kinds if all(may_hold(each, facts) for each in limits)] or [{}]


def _in_pylock(document: dict[str, Any]) -> set[str]:
    groups = {normalise_package_name(str(each)) for each in field(document, list, "default-groups")}
    markers = defaultdict(set)
    for package in field(document, list, "packages"):
        markers[normalise_package_name(field(package, str, "name"))].add(field(package, str, "marker"))

    @cache
    def cover_all(choices: frozenset[str]) -> bool:
        kinds = _supported(document, "environments", choices)
        return all(any(must_hold(each, facts, groups) for each in choices) for facts in kinds)

    return {name for name, choices in markers.items() if cover_all(frozenset(choices))}


def _in_uv_lock(document: dict[str, Any]) -> set[str]:
    """No group counts, not even a default one: `uv sync --no-dev` is as usual as `uv sync`."""
    markers = _fork_markers(field(document, list, "package"))
    kinds = _supported(document, "supported-markers", markers)
    outcomes = {frozenset(each for each in markers if must_hold(each, facts)) for facts in kinds}
    return set.intersection(*(_always_reached(document, holding) for holding in outcomes))


def _fork_markers(packages: list[Any]) -> set[str]:
    """Of the edges that choose among namesakes. Any other marker makes a package optional."""
    counts = Counter(field(each, str, "name") for each in packages)
    edges = (edge for package in packages for edge in field(package, list, "dependencies"))
    return {field(edge, str, "marker") for edge in edges if counts[field(edge, str, "name")] > 1}


def _always_reached(document: dict[str, Any], holding: frozenset[str]) -> set[str]:
    packages = field(document, list, "package")
    graph = Graph(packages, holding.__contains__)
    # `uv sync --package` installs one member, so only what all of them need is sure to be there. A script has none.
    starts = [{need_of(each)} for each in members_of(document)]
    starts = starts or [graph.needs_in(field(document, list, "manifest", "requirements"))]
    return set.intersection(
        *(
            {normalise_package_name(field(packages[number], str, "name")) for number in graph.reached(needs)}
            for needs in starts
        )
    )
