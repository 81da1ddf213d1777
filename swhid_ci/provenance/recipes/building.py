"""The one way to build with a recipe: what a copy becomes under a release, in memory."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

from ...core.causes import likely_originals
from ...core.listing import REGULAR, SUBMODULE, Listing, Node, file_node, id_of, is_content, mode_of, node
from ...core.names import join
from ...detection.file_types import is_build_file
from ...ecosystem_base.recipes import EDITED, EXPORT_SUBST, INSTALLER, LFS, Step
from ...ecosystem_base.releases import Release
from ...files.spool import FileSpool
from ...project.contents import LARGEST_WRITTEN
from ..upstreams.release_metadata import version_of
from .adapting import Adapter, Job
from .layout import Bounds, Slot, lay_out
from .model import Recipe
from .placement import SIMILAR, likeness

LARGEST_MERGED = 32 << 20


class Conflict(NamedTuple):
    """A local patch that cannot be carried over."""

    why: str
    marked: bytes | None = None  # both versions, between conflict markers


class _Texts(NamedTuple):
    """Upstream's files, by their paths in each release."""

    old: Mapping[bytes, bytes]
    new: Mapping[bytes, bytes]


class Build:
    """`files` is the result. A file that is in conflict stands there as upstream has it, or not at all."""

    def __init__(self, recipe: Recipe, release: Release, bounds: Bounds | None = None) -> None:
        self.recipe, self.release = recipe, release
        self.layout = lay_out(recipe, release, bounds or Bounds())
        self.conflicts = {
            name: Conflict("upstream removed it") for name in self.layout.dropped if recipe.steps[name].is_local_patch
        }
        self._adapter = Adapter(recipe, version_of(release) or "upstream")
        self._made = FileSpool()  # the bytes that are neither upstream's nor the old copy's
        slots = self.layout.slots
        adapted = {name: slot for name, slot in slots.items() if self._needs_bytes(name, slot)}
        texts = self._read(list(adapted.values()))
        self.files: Listing = {
            name: self._adapted_node(name, slot, texts) if name in adapted else self._plain_node(slot)
            for name, slot in slots.items()
        }

    @property
    def place(self) -> bytes:
        return self.layout.place

    @cached_property
    def is_bump(self) -> bool:
        """Whether the release is another than the recipe's own."""
        old, new = self.recipe.release, self.release
        return (old.origin, old.anchor) != (new.origin, new.anchor) or (new.anchor is None and old.files != new.files)

    @cached_property
    def brings_other_files(self) -> bool:
        """A bump may give no more than another name to the same files."""
        return self.is_bump and self.recipe.release.files != self.release.files

    @cached_property
    def sources(self) -> dict[bytes, bytes]:
        return {name: slot.source for name, slot in self.layout.slots.items() if slot.source is not None}

    def source_of(self, name: bytes) -> bytes | None:
        """For a file that the build lacks, where upstream would have it."""
        slot = self.layout.slots.get(name)
        return slot.source if slot else join(self.place, name)

    def upstreams_node(self, name: bytes) -> Node | None:
        source = self.source_of(name)
        return None if source is None else self.release.files.get(source)

    def old_name_of(self, name: bytes) -> bytes | None:
        """Return a file's name in the old copy, or None for a new file. A file that the build lacks keeps its name."""
        slot = self.layout.slots.get(name)
        return slot.old_name if slot else name

    def discard_conflicts(self, names: Collection[bytes]) -> None:
        """Drop any merge conflicts in these files."""
        for name in names:
            self.conflicts.pop(name, None)

    def step_behind(self, name: bytes) -> Step | None:
        """The old copy's step that this file, or this conflict, goes back to."""
        old_name = self.old_name_of(name)
        return None if old_name is None else self.recipe.steps.get(old_name)

    def contents(self, names: Collection[bytes], limit: int = LARGEST_WRITTEN) -> FileSpool:
        """The bytes of those of these files that can be had."""
        sources = self.sources
        theirs = self.release.contents({sources[name] for name in names if name in sources}, limit)
        found = FileSpool()
        for name in names:
            original = theirs.get(sources[name]) if name in sources else b""
            if (data := self._bytes(name, original, limit)) is not None:
                found[name] = data
        return found

    def old_content(self, name: bytes) -> bytes | None:
        """What the old copy had for this file."""
        old_name = self.old_name_of(name)
        return None if old_name is None else self.recipe.ours(old_name, LARGEST_WRITTEN)

    def variants(self, wishes: Mapping[bytes, bytes]) -> dict[bytes, bool]:
        """Whether the recipe can also give each of these bytes, for a file that upstream changed or added."""
        slots = {name: self.layout.slots.get(name) or Slot(join(self.place, name), None) for name in wishes}
        slots = {name: slot for name, slot in slots.items() if slot.source in self.release.files}
        texts = self._read(list(slots.values()))
        jobs = (self._job(name, slot, texts) for name, slot in slots.items() if not self._is_unchanged(slot))
        return {job.name: self._can_give(job, wishes[job.name]) for job in jobs if job}

    def _can_give(self, job: Job, wish: bytes) -> bool:
        return any(each.is_clean and each.data == wish for each in self._adapter.results(job, wish))

    def _bytes(self, name: bytes, original: bytes | None, limit: int) -> bytes | None:
        wanted = self.files[name]
        if name in self._made:
            return self._made[name]
        slot = self.layout.slots[name]
        if slot.source is not None and id_of(self.release.files[slot.source]) == id_of(wanted):
            return original
        ours = None if slot.old_name is None else self.recipe.ours(slot.old_name, limit)
        if ours is not None or original is None:
            return ours
        return next((data for data in self._guesses(name, slot, original) if is_content(data, wanted)), None)

    def _guesses(self, name: bytes, slot: Slot, original: bytes) -> Iterator[bytes]:
        """At a file of the old copy whose bytes are lost."""
        yield from likely_originals(original)
        yield from (variant.data for variant in self.recipe.rules.variants(name, slot.source, original, None))

    def _step(self, slot: Slot) -> Step | None:
        return None if slot.old_name is None else self.recipe.steps[slot.old_name]

    def _old_node(self, step: Step | None) -> Node | None:
        return None if step is None or step.source is None else self.recipe.release.files[step.source]

    @cached_property
    def _replaced(self) -> set[bytes]:
        """The project's own build files, which have only their names in common with upstream's."""
        edited = (name for name, step in self.recipe.steps.items() if step.how == EDITED and step.source is not None)
        return {name for name in edited if is_build_file(name) and _is_unlike_its_original(self.recipe, name)}

    def _is_unchanged(self, slot: Slot) -> bool:
        """Upstream has the bytes that it had, so the copy keeps those that it had."""
        if slot.source is None or slot.old_name in self._replaced:
            return True
        if (step := self._step(slot)) and step.how == EXPORT_SUBST and self.is_bump:  # it names the old commit
            return False
        old = self._old_node(step)
        return old is not None and id_of(old) == id_of(self.release.files[slot.source])

    def _needs_bytes(self, name: bytes, slot: Slot) -> bool:
        if slot.source is None or self._is_unchanged(slot) or mode_of(self.release.files[slot.source]) == SUBMODULE:
            return False
        step = self._step(slot)
        if step and step.how in (INSTALLER, EXPORT_SUBST, LFS):  # it starts from upstream's again
            return False
        has_own_bytes = step is not None and id_of(step.node) != id_of(self._old_node(step) or b"")
        return has_own_bytes or self._adapter.touches(name)

    def _read(self, slots: list[Slot]) -> _Texts:
        before = {step.source for step in map(self._step, slots) if step and step.source is not None}
        after = {slot.source for slot in slots if slot.source is not None}
        return _Texts(
            self.recipe.release.contents(before, LARGEST_MERGED), self.release.contents(after, LARGEST_MERGED)
        )

    def _plain_node(self, slot: Slot) -> Node:
        """The old copy's bytes, or upstream's."""
        step = self._step(slot)
        content = step.node if step and self._is_unchanged(slot) else self.release.files[slot.source or b""]
        return node(self._mode(slot), id_of(content))

    def _adapted_node(self, name: bytes, slot: Slot, texts: _Texts) -> Node:
        if (data := self._adapted(name, slot, texts)) is None:
            return self.release.files[slot.source or b""]
        self._made[name] = data
        return file_node(data, self._mode(slot))

    def _mode(self, slot: Slot) -> bytes:
        """The copy's own, if it had one."""
        step = self._step(slot)
        theirs = None if slot.source is None else mode_of(self.release.files[slot.source])
        if step is None:
            return theirs or b""
        before = mode_of(self._old_node(step) or b"")
        has_changed_type = before in REGULAR and theirs not in REGULAR
        return theirs if theirs and (mode_of(step.node) == before or has_changed_type) else mode_of(step.node)

    def _adapted(self, name: bytes, slot: Slot, texts: _Texts) -> bytes | None:
        step = self._step(slot)
        if (job := self._job(name, slot, texts)) is None:
            if step and step.is_local_patch:
                self.conflicts[name] = Conflict(
                    "it is too large to merge, is not a plain file, or a version of it is lost"
                )
            return None
        result = self._adapter.usual(job)
        if result.is_clean:
            return result.data
        self.conflicts[name] = Conflict("upstream changed the same lines", result.data)
        return self._adapter.without_patches(job)

    def _job(self, name: bytes, slot: Slot, texts: _Texts) -> Job | None:
        source, step = slot.source or b"", self._step(slot)
        if source not in texts.new or mode_of(self.release.files[source]) not in REGULAR:
            return None
        if step is None or slot.old_name is None:
            return Job(name, texts.new[source])
        old = b"" if step.source is None else texts.old.get(step.source)
        ours = self.recipe.ours(slot.old_name, LARGEST_MERGED)
        if old is not None and ours is not None:
            return Job(name, texts.new[source], old, ours, slot.old_name)
        return None if step.is_local_patch else Job(name, texts.new[source])


def _is_unlike_its_original(recipe: Recipe, name: bytes) -> bool:
    original, ours = recipe.original(name), recipe.ours(name)
    return original is not None and ours is not None and likeness(original, ours) < SIMILAR
