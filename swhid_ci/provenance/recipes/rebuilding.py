"""Checks a changed vendored copy against its earlier version, for `prove`, `audit`, `review` and `add`.

A *recipe* records how each file of a copy is made from an upstream release. To *build* it is to compute the files that
it produces from a given release. `place` is the path in the release of the part that was copied.

The earlier version's recipe is built on the release that the copy now claims to be. If the project only bumped the
library and kept its patches, the build matches the copy. Anything else is reported as a difference.
"""

from __future__ import annotations

import posixpath
from dataclasses import replace
from typing import NamedTuple

from ...core.names import join
from ...ecosystem_base.releases import Release
from ...lockfile.copies import Copy, owner_finder_for
from ...lockfile.model import PathEntry
from .building import Build
from .differences import Differences
from .inferring import RecipeHints, Recipes
from .model import Recipe


class RebuildResult(NamedTuple):
    """The result of comparing a copy with a build of its earlier recipe."""

    build: Build
    current: Recipe  # the recipe of the actual copy, inferred with the same sources as the build
    differences: Differences

    @property
    def carried_edits(self) -> dict[bytes, bytes]:
        """The local edits that were carried over unchanged, as a map from each file's new name to its old name."""
        differing = set(self.differences.names)
        old_names = {}
        for name in self.current.local_edits:
            slot = self.build.layout.slots.get(name)
            if slot is not None and slot.old_name is not None and name not in differing:
                old_names[name] = slot.old_name
        return old_names


def rebuild(
    earlier: Recipe, old: Copy, release: Release, copy: Copy, entry: PathEntry, recipes: Recipes
) -> RebuildResult:
    """Build `earlier`, the recipe of `old`, on `release`, and compare the result with `copy`.

    `entry` is the lock entry that contains `copy`, and `recipes` reads the revision that `copy` is in.
    """
    earlier = _without_reassigned_files(earlier, old, copy, entry)
    if old.has_single_root != copy.has_single_root:
        earlier = _with_new_root(earlier, old, copy)
    build = Build(earlier, release)
    current = recipes.infer(copy, entry, release, RecipeHints(earlier.rules.declared, build.place, build.sources))

    # The recipe may also have files that the lock excludes. They are compared only if the build has them.
    locked_files = copy.files or {}
    compared = {name: node for name, node in current.files.items() if name in locked_files or name in build.files}
    return RebuildResult(build, current, Differences(build, current, compared))


def _without_reassigned_files(recipe: Recipe, old: Copy, copy: Copy, entry: PathEntry) -> Recipe:
    """Remove from a recipe the added files that are unchanged, but now belong to another library in the same entry.

    They are checked with that library, and must not be reported as removed from this one.
    """
    if copy.key is None:
        return recipe
    entry_files = entry.files or {}
    copy_files = copy.files or {}
    no_longer_owned = {}
    for name, step in recipe.steps.items():
        if step.source is None and name not in copy_files:
            path = join(old.base, name)
            if entry_files.get(path) == step.node:
                no_longer_owned[name] = path
    if not no_longer_owned:
        return recipe

    owner_of = owner_finder_for(entry)
    reassigned = {name for name, path in no_longer_owned.items() if owner_of(path) not in (None, copy.key)}
    return replace(recipe, steps={name: step for name, step in recipe.steps.items() if name not in reassigned})


def _with_new_root(recipe: Recipe, old: Copy, new: Copy) -> Recipe:
    """Return the recipe of `old` with its file names made relative to the root of `new`.

    A library with one top-level path names its files from that path, and a library with several names them from its
    entry. So when `yaml/` gains the sibling `_yaml/`, its `__init__.py` becomes `yaml/__init__.py`.
    """

    def new_name(name: bytes) -> bytes:
        path = posixpath.relpath(b"/" + join(old.base, name), b"/" + new.base)
        return b"" if path == b"." else path

    place = join(recipe.place, new.base) if new.base else posixpath.dirname(recipe.place)
    steps = {new_name(name): step for name, step in recipe.steps.items()}
    return replace(recipe, place=place, steps=steps, rules=recipe.rules._replace(root=new.root))
