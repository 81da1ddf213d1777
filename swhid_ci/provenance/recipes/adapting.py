"""Does to a new version of one file what a recipe did to the old one."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import product
from typing import NamedTuple

from ...core.causes import COSMETIC, TIDYINGS, Tidying, to_lf
from ...ecosystem_base.recipes import Substitutions
from ...git.merging import merge
from ...lockfile.model import PATCH_FILE
from .model import Recipe
from .patches import FilePatch
from .rewrites import Precedent, Rewrites
from .rules import distance
from .substitutions import substituted


class Job(NamedTuple):
    name: bytes  # in the copy
    new: bytes  # upstream's file now
    old: bytes | None = None  # upstream's file before; None for a file that the copy did not have
    ours: bytes = b""  # what the copy made of that
    old_name: bytes = b""


class Adapted(NamedTuple):
    data: bytes  # with conflict markers, unless it is clean
    is_clean: bool


class _Way(NamedTuple):
    tidy: Tidying | None
    substitutions: Substitutions


class Adapter:
    def __init__(self, recipe: Recipe, label: str) -> None:
        """`label` names the new release in conflict markers."""
        self._recipe, self._rules, self._label = recipe, recipe.rules, label
        self._code, self._stubs = Rewrites(recipe, b".py"), Rewrites(recipe, b".pyi")

    def touches(self, name: bytes) -> bool:
        """Whether a file that has no local patch needs more than upstream's bytes."""
        return (self._code.are_usual or bool(self._rules.substitutions)) and self._rules.is_python(name)

    def usual(self, job: Job) -> Adapted:
        results = self.results(job)
        first = next(results)
        return first if first.is_clean else next((each for each in results if each.is_clean), first)

    def results(self, job: Job, wish: bytes | None = None) -> Iterator[Adapted]:
        """The usual result first. There are more where the old files do not tell all of the project's habits."""
        for way in self._ways(job):
            after = self._adapted(job, way, job.new, wish)
            if job.old is None:
                yield Adapted(after, True)
            else:
                yield Adapted(*merge(self._adapted(job, way, job.old, None), job.ours, after, self._label))
                yield from self._patched_again(job, way, wish)

    def without_patches(self, job: Job) -> bytes:
        return self._adapted(job, self._ways(job)[0], job.new, None)

    def _ways(self, job: Job) -> list[_Way]:
        """Those that come nearest to what the copy made of the old file. Substitutions are made unless it shows not."""
        ways = [_Way(*each) for each in product([None, *self._tidyings], self._rules.substitution_choices(job.name))]
        if job.old is not None and ways[1:]:
            misses = {way: distance(self._adapted(job, way, job.old, None), job.ours) for way in ways}
            ways = [way for way in ways if misses[way] == min(misses.values())]
        return [way for way in ways if way.substitutions == ways[0].substitutions]

    def _adapted(self, job: Job, way: _Way, data: bytes, wish: bytes | None) -> bytes:
        data = _prepared(way, data)
        if not self._rules.is_python(job.name):
            return data
        rewrites = self._stubs if job.name.endswith(b".pyi") else self._code
        return rewrites.applied(data, Precedent(_prepared(way, job.old or b""), job.ours), wish)

    def _patched_again(self, job: Job, way: _Way, wish: bytes | None) -> Iterator[Adapted]:
        """A patch file finds a block that has moved, where a merge sees a conflict."""
        step = self._recipe.steps.get(job.old_name)
        if step is None or step.how != PATCH_FILE or job.old is None:
            return
        patches = self._rules.patches_for(job.old_name, step.source)
        if (data := _patched_alike(patches, job.old, job.new)) is not None:
            yield Adapted(self._adapted(job, way, data, wish), True)
        before, after = self._adapted(job, way, job.old, None), self._adapted(job, way, job.new, wish)
        if (data := _patched_alike(patches, before, after)) is not None:
            yield Adapted(data, True)

    @cached_property
    def _tidyings(self) -> list[Tidying]:
        """What a formatter or a checkout is seen to have done to the copy's files."""
        found: list[Tidying] = [to_lf] if self._rules.is_namespace_named else []  # rewriting tools read text
        for name, change in self._recipe.changes.items():
            original, ours = self._recipe.original(name) or b"", self._recipe.ours(name) or b""
            if change.cause in COSMETIC:
                found += [tidy for tidy in TIDYINGS if tidy(original) == ours]
            elif b"\r\n" in original and b"\r\n" not in ours:
                found.append(to_lf)
        return list(dict.fromkeys(found))


def _prepared(way: _Way, data: bytes) -> bytes:
    data = way.tidy(data) if way.tidy and b"\0" not in data else data
    return substituted(way.substitutions, data) if way.substitutions else data


def _patched_alike(patches: list[FilePatch], old: bytes, new: bytes) -> bytes | None:
    """`new` with each patch that applies to `old`; None unless there is one, and they all apply."""
    unpatched = old
    for patch in patches:
        if (before := patch.applied(old)) is not None:
            if (after := patch.applied(new)) is None:
                return None
            old, new = before, after
    return None if old == unpatched else new
