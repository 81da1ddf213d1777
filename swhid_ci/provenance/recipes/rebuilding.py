"""Holds a copy as it stands against its earlier self: the earlier recipe, built on the release that it now names."""

from __future__ import annotations

import posixpath
from dataclasses import replace
from typing import NamedTuple

from ...core.names import join
from ...ecosystem_base.releases import Release
from ...lockfile.copies import Copy, owners_in
from ...lockfile.model import PathEntry
from .building import Build
from .differences import Differences
from .inferring import Known, Recipes
from .model import Recipe


class Rebuilt(NamedTuple):
    build: Build
    now: Recipe  # of the copy as it stands, with each file's source as the build has it
    differences: Differences

    @property
    def carried(self) -> dict[bytes, bytes]:
        """The local edits that came over as they were: each one's name now → its name before."""
        slots, differing = self.build.layout.slots, set(self.differences.names)
        names = (name for name in self.now.local_edits if name in slots and name not in differing)
        return {name: old for name in names if (old := slots[name].old_name) is not None}


def rebuild(earlier: Recipe, old: Copy, release: Release, copy: Copy, entry: PathEntry, recipes: Recipes) -> Rebuilt:
    """`earlier` is the recipe of `old`. `recipes` reads `copy`, which is in `entry`."""
    earlier = _without_neighbours_files(earlier, old, copy, entry)
    if old.has_one_home != copy.has_one_home:
        earlier = _named_from(earlier, old, copy)
    build = Build(earlier, release)
    now = recipes.infer(copy, entry, release, Known(earlier.rules.declared, build.place, build.sources))
    compared = {name: node for name, node in now.files.items() if name in (copy.files or {}) or name in build.files}
    return Rebuilt(build, now, Differences(build, now, compared))


def _without_neighbours_files(recipe: Recipe, old: Copy, copy: Copy, entry: PathEntry) -> Recipe:
    """An added file that is still there, and has turned out to be another component's, is judged with that one."""
    added = {name: join(old.base, name) for name, step in recipe.steps.items() if step.source is None}
    kept = {name: path for name, path in added.items() if (entry.files or {}).get(path) == recipe.files[name]}
    unclaimed = {name: path for name, path in kept.items() if name not in (copy.files or {})}
    if copy.key is None or not unclaimed:
        return recipe
    owner = owners_in(entry)
    theirs = {name for name, path in unclaimed.items() if owner(path) not in (None, copy.key)}
    return replace(recipe, steps={name: step for name, step in recipe.steps.items() if name not in theirs})


def _named_from(recipe: Recipe, old: Copy, new: Copy) -> Recipe:
    """A component with one home names its files from there, and one with several from its entry."""

    def renamed(name: bytes) -> bytes:
        path = posixpath.relpath(b"/" + join(old.base, name), b"/" + new.base)
        return b"" if path == b"." else path

    place = join(recipe.place, new.base) if new.base else posixpath.dirname(recipe.place)
    steps = {renamed(name): step for name, step in recipe.steps.items()}
    return replace(recipe, place=place, steps=steps, rules=recipe.rules._replace(root=new.root))
