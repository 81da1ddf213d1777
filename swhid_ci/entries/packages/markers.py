"""Evaluates environment markers where only part of the environment is known.

A marker has no negation. So taking each unknown comparison as true says whether it may hold; as false, whether it must.
"""

from __future__ import annotations

import re
from collections import ChainMap, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import lru_cache
from itertools import product
from math import prod
from typing import NamedTuple

from packaging.markers import Marker

from ...core.names import normalise_package_name
from ...ecosystem_base.bounds import check_marker

Facts = dict[str, str]  # by a marker's variable

_OPERAND = r"""("[^"]*"|'[^']*'|(?<![\w.])[\w.]+)"""
_COMPARISON = re.compile(rf"{_OPERAND}\s*(===|[=!<>~]=|[<>]|\bnot\s+in\b|\bin\b)\s*{_OPERAND}")
_PYTHON = ("python_version", "python_full_version")
_MOST_ENVIRONMENTS = 512


class _Comparison(NamedTuple):
    variable: str
    operator: str
    value: str

    @property
    def is_listable(self) -> bool:
        """Whether a few values of its variable stand for all."""
        if self.variable in _PYTHON:
            return "in" not in self.operator
        return self.operator in ("==", "!=") and self.variable != "extra"


def _comparison(found: re.Match[str]) -> _Comparison:
    left, operator, right = found.groups()
    variable, value = (right, left) if left.startswith(("'", '"')) else (left, right)
    return _Comparison(variable.replace(".", "_"), operator, value.strip("'\""))


def _comparisons(markers: Iterable[str]) -> Iterator[_Comparison]:
    return (_comparison(found) for marker in markers for found in _COMPARISON.finditer(marker))


def may_hold(marker: str, facts: Facts) -> bool:
    """One that cannot be read may: a pin too many is optional, and does no harm."""
    return _evaluate(marker, facts, lambda each: None if each.variable in facts else True) is not False


def must_hold(marker: str, facts: Facts, groups: Collection[str] = ()) -> bool:
    """With `groups` installed, whichever others and whichever extras are too."""

    def settle(each: _Comparison) -> bool | None:
        if each.variable in facts and each.is_listable:
            return None
        return (each.variable, each.operator) == ("dependency_groups", "in") and normalise_package_name(
            each.value
        ) in groups

    return not marker or _evaluate(marker, facts, settle) is True


def _evaluate(marker: str, facts: Facts, settle: Callable[[_Comparison], bool | None]) -> bool | None:
    """`settle` gives None for a comparison that the facts decide. The result is None for a malformed marker."""
    check_marker(marker)
    constants = {True: " os_name != 'none' ", False: " os_name == 'none' "}

    def replace(found: re.Match[str]) -> str:
        return found[0] if (verdict := settle(_comparison(found))) is None else constants[verdict]

    try:
        return _parsed(_COMPARISON.sub(replace, marker)).evaluate(facts)
    except (ValueError, KeyError, SyntaxError):
        return None


_parsed = lru_cache(maxsize=256)(Marker)


def python_facts(release: str) -> Facts:
    return {"python_version": release.rpartition(".")[0], "python_full_version": release}


def pythons_around(markers: Iterable[str]) -> set[str]:
    """A release at each bound that the markers name, and on both sides of it."""
    releases = set()
    for each in _comparisons(markers):
        if each.variable in (*_PYTHON, "implementation_version") and (
            bound := re.match(r"(\d{1,2})(?:\.(\d{1,2}))?(?:\.(\d{1,2}))?", each.value)
        ):
            major, minor, patch = (int(part or 0) for part in bound.groups())
            releases |= {f"{major}.{minor}.{near}" for near in (max(patch - 1, 0), patch, patch + 1, 99)}
            releases |= {f"{major}.{minor + 1}.0", f"{major}.{minor - 1}.99" if minor else "3.99.0"}
    return releases


def environments(markers: Collection[str]) -> list[Facts]:
    """One of each kind that the markers tell apart. Where there are too many, one of which nothing is known."""
    axes = [[{variable: value} for value in values] for variable, values in _values_in(markers).items()]
    axes.append(list(map(python_facts, pythons_around(markers))) or [{}])
    if prod(map(len, axes)) > _MOST_ENVIRONMENTS:
        return [{}]
    return [dict(ChainMap(*choice)) for choice in product(*axes)]


def _values_in(markers: Iterable[str]) -> dict[str, set[str]]:
    """Of each variable but Python's version: those that are named, and one that stands for the rest."""
    values: dict[str, set[str]] = defaultdict(lambda: {"another"})
    for each in _comparisons(markers):
        if each.is_listable and each.variable not in _PYTHON:
            values[each.variable].add(each.value)
    return values
