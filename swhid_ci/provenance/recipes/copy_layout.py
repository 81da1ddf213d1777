"""Decides which files a vendored copy takes from a new release, and what they are called in the copy.

The old copy's files follow upstream's renames. A file that is new in the release is taken if the old copy suggests
that the project wants it. For example, a copy that took `src/*.c` and left out `tests/` gets a new `src/b.c`, but not
a new `tests/b.c`. The files' contents are computed later, in `building`.

The *recipe* records how each file of the old copy was made from the old release. A file's *source* is its path in a
release, and `place` is the path in the release of the part that was copied.
"""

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
from .model import Recipe, files_at
from .upstream_renames import Renames, extension, find_renames


class Slot(NamedTuple):
    """Where one file of the new copy comes from."""

    source: bytes | None  # its path in the new release; None for a file that the project added
    old_name: bytes | None  # its name in the old copy; None for a file that is new
    is_optional: bool = False  # the old copy does not prove that the project wants it


class Layout(NamedTuple):
    """The files of the new copy, and the files that it does not get."""

    place: bytes  # the path of the copied part in the new release
    slots: dict[bytes, Slot]  # by name in the new copy
    dropped: list[bytes]  # the old names of the files that upstream no longer has
    left_out: list[bytes]  # the names of upstream's new files that are not taken

    @property
    def moved(self) -> list[bytes]:
        """The new names of the files that were renamed because upstream renamed them."""
        return sorted(name for name, slot in self.slots.items() if slot.old_name not in (None, name))


class NewFileConstraints(NamedTuple):
    """The caller's constraints on which new files are taken."""

    # Whether a file with this name would belong to this copy, and not to another library in the same directory.
    owns_name: Callable[[bytes], bool] = lambda _: True
    # Paths in the release that are taken even if the old copy left out similar files.
    needed: frozenset[bytes] = frozenset()


def plan_layout(recipe: Recipe, release: Release, constraints: NewFileConstraints) -> Layout:
    """Return the layout of the copy that `recipe` makes from `release`."""
    renames = _renames_from_ecosystem(recipe, release)
    if renames is None:
        renames = find_renames(recipe, release)

    slots = {}
    dropped = []
    for name in sorted(recipe.steps):
        followed = _follow_file(recipe, name, renames, constraints.owns_name)
        if followed is None:
            dropped.append(name)
        else:
            new_name, slot = followed
            slots[new_name] = slot

    policy = _NewFilePolicy(recipe, slots)
    left_out = []
    for name in _new_upstream_names(recipe, release, renames.place, slots):
        source = join(renames.place, name)
        if name in slots:  # the project had added this file, and now upstream has it too
            slots[name] = Slot(source, old_name=name)
        elif constraints.owns_name(name) and (policy.takes(name) or source in constraints.needed):
            slots[name] = Slot(source, old_name=None, is_optional=True)
        else:
            left_out.append(name)
    return Layout(renames.place, slots, dropped, left_out)


def _renames_from_ecosystem(recipe: Recipe, release: Release) -> Renames | None:
    """Return the renames if the ecosystem knows that the whole copied part has moved, and otherwise None.

    This happens when a package starts or stops being bundled inside another package.
    """
    place = behavior_at(release.origin).path_in_release(recipe.rules.root, release)
    if place is None or place == recipe.place:
        return None
    paths = {}
    for name in recipe.upstream_files:
        new_path = join(place, name)
        if new_path in release.files:
            paths[join(recipe.place, name)] = new_path
    return Renames(place, paths, guessed=set())


def _follow_file(
    recipe: Recipe, name: bytes, renames: Renames, owns_name: Callable[[bytes], bool]
) -> tuple[bytes, Slot] | None:
    """Return the new name and the slot of a file of the old copy, or None if the file is dropped.

    A file that was at upstream's path is renamed when upstream renames it. Any other file keeps its name.
    """
    old_source = recipe.steps[name].source
    if old_source is None:
        return name, Slot(None, name)
    source = renames.paths.get(old_source)
    if source is None:
        return None
    if not recipe.is_in_place(name):
        return name, Slot(source, name, is_optional=_is_uncertain(old_source, renames))

    new_name = source.removeprefix(renames.place).lstrip(b"/")
    is_renamed = new_name != name
    if is_within(source, renames.place) and (not is_renamed or owns_name(new_name)):
        if is_renamed and new_name in recipe.steps:
            return None  # the copy already has a file of that name, so the source is handled like a new file
        return new_name, Slot(source, name, is_optional=old_source in renames.guessed)

    # The source has left this copy's part of the release.
    if recipe.release.kind == REGISTRY:
        return None  # it is now in another module of the package, which is not part of this copy
    return name, Slot(source, name, is_optional=True)


def _is_uncertain(old_source: bytes, renames: Renames) -> bool:
    """Return whether a file that the project moved may be absent from the new copy.

    It may be if its new source is only a guess. It may also be if it is a licence that upstream renamed, because
    vendoring tools name their copy of a licence after upstream's file.
    """
    if old_source in renames.guessed:
        return True
    is_renamed = posixpath.basename(old_source) != posixpath.basename(renames.paths[old_source])
    return is_renamed and is_licence_file(old_source)


def _new_upstream_names(recipe: Recipe, release: Release, place: bytes, slots: dict[bytes, Slot]) -> list[bytes]:
    """Return the names of the files that are new in the copied part, except submodules and files already in `slots`."""
    used_sources = {slot.source for slot in slots.values()}
    used_names = {name for name, slot in slots.items() if slot.source is not None}
    upstream_files = files_at(release, place)
    names = []
    for name in sorted(upstream_files.keys() - recipe.upstream_files.keys() - used_names):
        if join(place, name) not in used_sources and mode_of(upstream_files[name]) != SUBMODULE:
            names.append(name)
    return names


class _NewFilePolicy:
    """Predicts whether the project wants a new upstream file, from the files that the old copy left out."""

    def __init__(self, recipe: Recipe, slots: dict[bytes, Slot]) -> None:
        self._old_directories = {b"", *directories_above(recipe.upstream_files)}
        self._left_out_file_names = {posixpath.basename(name) for name in recipe.left_out}
        self._pruned_directories: set[bytes] = set()
        self._wanted_groups: set[_FileGroup] = set()
        if recipe.left_out:
            self._pruned_directories = {b"", *directories_above(recipe.left_out)}
            self._wanted_groups = self._find_wanted_groups(recipe, slots)

    def takes(self, name: bytes) -> bool:
        """Return whether a new file is taken.

        It is taken if nothing was left out of its nearest parent directory that the old release had. Otherwise it is
        taken if the copy has all of its directory's files with that extension, and left out no file of the same name.
        """
        existing_parents = [parent for parent in (b"", *ancestors(name)) if parent in self._old_directories]
        if existing_parents[-1] not in self._pruned_directories:
            return True
        if not extension(name) or posixpath.basename(name) in self._left_out_file_names:
            return False
        return _group_of(name) in self._wanted_groups

    def _find_wanted_groups(self, recipe: Recipe, slots: dict[bytes, Slot]) -> set[_FileGroup]:
        """Return the groups that the old copy took in full, extended to any new directory that their files moved to."""
        taken = {_group_of(name) for name in recipe.steps if recipe.is_in_place(name)}
        incomplete = {_group_of(name) for name in recipe.left_out}
        complete_extensions = defaultdict(set)
        for group in taken - incomplete:
            complete_extensions[group.directory].add(group.extension)

        directory_moves = set()
        for name, slot in slots.items():
            if slot.old_name:
                directory_moves.add((posixpath.dirname(slot.old_name), posixpath.dirname(name)))

        wanted = set()
        for old_directory, new_directory in directory_moves:
            if new_directory == old_directory or new_directory not in self._old_directories:
                for suffix in complete_extensions[old_directory]:
                    wanted.add(_FileGroup(new_directory, suffix))
        return wanted


class _FileGroup(NamedTuple):
    """The files in one directory that have one extension, such as `src/*.c`."""

    directory: bytes
    extension: bytes


def _group_of(name: bytes) -> _FileGroup:
    return _FileGroup(posixpath.dirname(name), extension(name))
