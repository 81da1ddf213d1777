"""Which files a recipe takes of another release, and under which names."""

from __future__ import annotations

import posixpath
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from ...core.directories import directories_above
from ...core.file_names import is_licence_file
from ...core.listing import SUBMODULE, mode_of
from ...core.names import ancestors, is_within, join
from ...ecosystem_base.ecosystem import behavior_at
from ...ecosystem_base.releases import Release
from ...lockfile.release_kinds import REGISTRY
from .following import Succession, extension, follow
from .model import Recipe, files_at


class Slot(NamedTuple):
    """One file of the new copy."""

    source: bytes | None  # in the new release; None for a file of the project's own
    old_name: bytes | None  # in the old copy; None for a file that is new to it
    is_optional: bool = False  # the old copy does not show that the project wants it


class Layout(NamedTuple):
    place: bytes
    slots: dict[bytes, Slot]
    dropped: list[bytes]  # old names: upstream no longer has them
    left_out: list[bytes]  # upstream's new files

    @property
    def moved(self) -> list[bytes]:
        """The new names of the files that followed upstream's to another path."""
        return sorted(name for name, slot in self.slots.items() if slot.old_name not in (None, name))


class Bounds(NamedTuple):
    """What only the caller knows of the new files."""

    may_hold: Callable[[bytes], bool] = lambda _: True  # whether a name would be this copy's, and not its neighbour's
    needed: frozenset[bytes] = frozenset()  # paths in the release that are taken whatever the pruning


def lay_out(recipe: Recipe, release: Release, bounds: Bounds) -> Layout:
    succession = _in_another_place(recipe, release) or follow(recipe, release)
    slots, dropped = {}, []
    for name in sorted(recipe.steps):
        if successor := _successor(recipe, name, succession, bounds.may_hold):
            slots[successor.name] = successor.slot
        else:
            dropped.append(name)
    pruning, left_out = _Pruning(recipe, slots), []
    for name in _fresh_names(recipe, release, succession.place, slots):
        if name in slots:  # one of the project's own files has become upstream's
            slots[name] = Slot(join(succession.place, name), name)
        elif bounds.may_hold(name) and (pruning.takes(name) or join(succession.place, name) in bounds.needed):
            slots[name] = Slot(join(succession.place, name), None, is_optional=True)
        else:
            left_out.append(name)
    return Layout(succession.place, slots, dropped, left_out)


def _in_another_place(recipe: Recipe, release: Release) -> Succession | None:
    """A package can come to be bundled in another, or cease to be."""
    place = behavior_at(release.origin).path_in_release(recipe.rules.root, release)
    if place is None or place == recipe.place:
        return None
    paths = {join(recipe.place, name): join(place, name) for name in recipe.theirs}
    return Succession(place, {old: new for old, new in paths.items() if new in release.files}, set())


class _Successor(NamedTuple):
    name: bytes
    slot: Slot


def _successor(
    recipe: Recipe, name: bytes, succession: Succession, may_hold: Callable[[bytes], bool]
) -> _Successor | None:
    """A file that lay where upstream had it moves with upstream's. Any other keeps its name."""
    if (source := recipe.steps[name].source) is None:
        return _Successor(name, Slot(None, name))
    if (path := succession.paths.get(source)) is None:
        return None
    if not recipe.is_in_place(name):
        return _Successor(name, Slot(path, name, _is_doubtful(source, succession)))
    new_name = path.removeprefix(succession.place).lstrip(b"/")
    if is_within(path, succession.place) and (new_name == name or may_hold(new_name)):
        is_free = new_name == name or new_name not in recipe.steps  # else it meets ours, as a new file would
        return _Successor(new_name, Slot(path, name, is_optional=source in succession.guessed)) if is_free else None
    is_package = recipe.release.kind == REGISTRY  # another module of it is no part of this copy
    return None if is_package else _Successor(name, Slot(path, name, is_optional=True))


def _is_doubtful(source: bytes, succession: Succession) -> bool:
    """Whether a moved file need not follow its source. A tool names its copy of a licence after upstream's file."""
    is_renamed = posixpath.basename(source) != posixpath.basename(succession.paths[source])
    return source in succession.guessed or (is_licence_file(source) and is_renamed)


def _fresh_names(recipe: Recipe, release: Release, place: bytes, slots: dict[bytes, Slot]) -> list[bytes]:
    used = {slot.source for slot in slots.values()}
    occupied = {name for name, slot in slots.items() if slot.source is not None}
    theirs = files_at(release, place)
    return [
        name
        for name in sorted(theirs.keys() - recipe.theirs.keys() - occupied)
        if join(place, name) not in used and mode_of(theirs[name]) != SUBMODULE
    ]


class _Pruning:
    def __init__(self, recipe: Recipe, slots: dict[bytes, Slot]) -> None:
        self._existed = {b"", *directories_above(recipe.theirs)}
        self._pruned = {b"", *directories_above(recipe.left_out)} if recipe.left_out else set()
        self._shunned = set(map(posixpath.basename, recipe.left_out))
        self._wanted_kinds = _wanted_kinds(recipe, slots) if recipe.left_out else set()

    def takes(self, name: bytes) -> bool:
        """A new file is taken where nothing was left out of the nearest directory that the old release had.

        Elsewhere it is taken if the copy has files with its extension there, and left out none of them.
        """
        nearest = next(each for each in reversed([b"", *ancestors(name)]) if each in self._existed)
        if nearest not in self._pruned:
            return True
        return (
            bool(extension(name))
            and _kind(name) in self._wanted_kinds
            and posixpath.basename(name) not in self._shunned
        )


def _wanted_kinds(recipe: Recipe, slots: dict[bytes, Slot]) -> set[_Kind]:
    """What was taken whole from a directory is wanted there still, and in any new directory that its files went to."""
    whole = defaultdict(set)
    for kind in {_kind(name) for name in recipe.steps if recipe.is_in_place(name)} - set(map(_kind, recipe.left_out)):
        whole[kind.directory].add(kind.extension)
    existed = {b"", *directories_above(recipe.theirs)}
    routes = {(_kind(slot.old_name).directory, _kind(name).directory) for name, slot in slots.items() if slot.old_name}
    return {_Kind(new, each) for old, new in routes if new == old or new not in existed for each in whole[old]}


class _Kind(NamedTuple):
    directory: bytes
    extension: bytes


def _kind(name: bytes) -> _Kind:
    return _Kind(posixpath.dirname(name), extension(name))
