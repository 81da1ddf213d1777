"""Evaluates environment markers (PEP 508) when only part of the environment is known.

A marker looks like `sys_platform == 'win32' and python_version < '3.12'`. `packaging` evaluates one for a complete
environment, but a target such as "Python 3.12 on Windows" leaves variables like `platform_release` unknown.

Markers combine comparisons with `and` and `or` only, never `not`. So treating every unknown comparison as true shows
whether a marker may hold, and treating each as false shows whether it must hold.
"""

from __future__ import annotations

import re
from collections import ChainMap
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import lru_cache
from itertools import product
from math import prod
from typing import NamedTuple

from packaging.markers import Marker

from ...core.names import normalise_package_name
from ...ecosystem_base.bounds import check_marker

MarkerValues = dict[str, str]  # the known variables of an environment, such as {"sys_platform": "linux"}

# A comparison is two operands around an operator, as in `os_name == "nt"`. An operand is a string or a variable.
_OPERAND = r"""("[^"]*"|'[^']*'|(?<![\w.])[\w.]+)"""
_COMPARISON = re.compile(rf"{_OPERAND}\s*(===|[=!<>~]=|[<>]|\bnot\s+in\b|\bin\b)\s*{_OPERAND}")
# Markers have no literals for true and false, so these comparisons stand in for them.
_ALWAYS_TRUE = " os_name != 'none' "
_ALWAYS_FALSE = " os_name == 'none' "

_PYTHON_VARIABLES = ("python_version", "python_full_version")
_HIGHEST_NUMBER = 99  # stands for the last minor or patch release of a series
_UNMENTIONED_VALUE = "another"  # stands for every value that no marker compares a variable with
_MAX_ENVIRONMENTS = 512

_parse_marker = lru_cache(maxsize=256)(Marker)


class _Comparison(NamedTuple):
    """One comparison in a marker, whichever side of the operator the variable is on."""

    variable: str
    operator: str
    value: str

    @property
    def can_be_sampled(self) -> bool:
        """Return whether a few sample values of the variable cover every outcome. For a substring test they do not."""
        if self.variable in _PYTHON_VARIABLES:
            return "in" not in self.operator
        return self.operator in ("==", "!=") and self.variable != "extra"


def _parse_comparison(match: re.Match[str]) -> _Comparison:
    variable, operator, value = match.groups()
    if variable.startswith(("'", '"')):
        variable, value = value, variable
    # Old markers spell variables with a dot, as in `sys.platform`.
    return _Comparison(variable.replace(".", "_"), operator, value.strip("'\""))


def _comparisons_in(markers: Iterable[str]) -> Iterator[_Comparison]:
    for marker in markers:
        for match in _COMPARISON.finditer(marker):
            yield _parse_comparison(match)


def may_hold(marker: str, known: MarkerValues) -> bool:
    """Return whether a marker holds for some values of the unknown variables.

    A malformed marker may hold. At worst that locks an unneeded package as optional, which is harmless.
    """

    def assume(comparison: _Comparison) -> bool | None:
        return None if comparison.variable in known else True

    return _evaluate(marker, known, assume) is not False


def must_hold(marker: str, known: MarkerValues, groups: Collection[str] = ()) -> bool:
    """Return whether a marker holds for all values of the unknown variables. An empty marker always holds.

    `groups` are the dependency groups that are sure to be installed. Other groups, and extras, are unknown.
    """

    def assume(comparison: _Comparison) -> bool | None:
        if comparison.variable in known and comparison.can_be_sampled:
            return None
        if comparison.variable == "dependency_groups" and comparison.operator == "in":
            return normalise_package_name(comparison.value) in groups
        return False

    return not marker or _evaluate(marker, known, assume) is True


def _evaluate(marker: str, known: MarkerValues, assume: Callable[[_Comparison], bool | None]) -> bool | None:
    """Evaluate a marker, or return None if it is malformed.

    `assume` returns the outcome to use for a comparison, or None to evaluate it from the known values.
    """
    check_marker(marker)

    def substitute(match: re.Match[str]) -> str:
        outcome = assume(_parse_comparison(match))
        if outcome is None:
            return match[0]
        return _ALWAYS_TRUE if outcome else _ALWAYS_FALSE

    try:
        return _parse_marker(_COMPARISON.sub(substitute, marker)).evaluate(known)
    except (ValueError, KeyError, SyntaxError):
        return None


def python_marker_values(release: str) -> MarkerValues:
    """Return the marker variables that a Python release such as "3.12.1" determines."""
    return {"python_version": release.rpartition(".")[0], "python_full_version": release}


def sample_python_releases(markers: Iterable[str]) -> set[str]:
    """Return a Python release at each version that the markers mention, and releases on both sides of it."""
    releases = set()
    for comparison in _comparisons_in(markers):
        if comparison.variable not in (*_PYTHON_VARIABLES, "implementation_version"):
            continue
        match = re.match(r"(\d{1,2})(?:\.(\d{1,2}))?(?:\.(\d{1,2}))?", comparison.value)  # 3, 3.12 or 3.12.1
        if not match:
            continue
        major, minor, patch = (int(number or 0) for number in match.groups())
        for nearby_patch in (max(patch - 1, 0), patch, patch + 1, _HIGHEST_NUMBER):
            releases.add(f"{major}.{minor}.{nearby_patch}")
        releases.add(f"{major}.{minor + 1}.0")
        if minor > 0:
            releases.add(f"{major}.{minor - 1}.{_HIGHEST_NUMBER}")
        else:  # the release just below a bound such as `< 4`
            releases.add(f"3.{_HIGHEST_NUMBER}.0")
    return releases


def sample_environments(markers: Collection[str]) -> list[MarkerValues]:
    """Return one environment of each kind that the markers distinguish.

    If there would be too many, return a single environment of which nothing is known.
    """
    # Each axis lists the alternatives for one variable, and an environment takes one from every axis.
    axes = []
    for variable, values in _sample_values(markers).items():
        axes.append([{variable: value} for value in values])
    releases = sample_python_releases(markers)
    if releases:
        axes.append([python_marker_values(release) for release in releases])

    if prod(len(axis) for axis in axes) > _MAX_ENVIRONMENTS:
        return [{}]
    return [dict(ChainMap(*combination)) for combination in product(*axes)]


def _sample_values(markers: Iterable[str]) -> dict[str, set[str]]:
    """Map each variable except Python's version to the values that the markers mention, and one that they do not."""
    values: dict[str, set[str]] = {}
    for comparison in _comparisons_in(markers):
        if comparison.can_be_sampled and comparison.variable not in _PYTHON_VARIABLES:
            values.setdefault(comparison.variable, {_UNMENTIONED_VALUE}).add(comparison.value)
    return values
