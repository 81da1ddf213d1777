"""Applies a recipe to a release, and computes in memory the files that the copy should then have.

A *recipe* records how a vendored copy is made from an upstream release, with one *step* for each file. `place` is the
path in the release of the part that was copied. The package's docstring has an example.

The release is usually newer than the one that the recipe was inferred from. "Old" below refers to the recipe's release
and copy, and "new" to the release that is being built on. Each file's content comes from one of three origins:

- the old copy, if upstream did not change the file;
- the new release, if upstream changed the file and the project does nothing to it;
- a merge (see `file_merge`), if both change it.

Only the third case reads any content. For the others, content ids are enough.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

from ...core.causes import likely_originals
from ...core.listing import REGULAR, SUBMODULE, Listing, Node, file_node, id_of, matches_node, mode_of, node
from ...core.names import join
from ...detection.file_types import is_build_file
from ...ecosystem_base.recipes import EDITED, EXPORT_SUBST, INSTALLER, LFS, Step
from ...ecosystem_base.releases import Release
from ...files.spool import FileSpool
from ...project.contents import MAX_WRITTEN_SIZE
from ..upstreams.release_metadata import version_of
from .copy_layout import NewFileConstraints, Slot, plan_layout
from .file_merge import FileMerger, MergeInput
from .matching import MIN_SIMILARITY, similarity
from .model import Recipe

MAX_MERGED_SIZE = 32 << 20


class Conflict(NamedTuple):
    """A local patch that cannot be carried over to the new release."""

    reason: str
    marked: bytes | None = None  # the file with conflict markers, if a merge was possible


class _UpstreamContents(NamedTuple):
    """The content of upstream's files, by path in the old release and in the new one."""

    old: Mapping[bytes, bytes]
    new: Mapping[bytes, bytes]


class Build:
    """The result of applying `recipe` to `release`.

    `files` lists the expected files, and `conflicts` the local patches that could not be carried over. A file with a
    conflict is listed without its patch, or not at all if upstream removed it.
    """

    def __init__(self, recipe: Recipe, release: Release, constraints: NewFileConstraints | None = None) -> None:
        self.recipe = recipe
        self.release = release
        self.layout = plan_layout(recipe, release, constraints or NewFileConstraints())
        self.conflicts: dict[bytes, Conflict] = {}
        for name in self.layout.dropped:
            if recipe.steps[name].is_local_patch:
                self.conflicts[name] = Conflict("upstream removed it")

        self._merger = FileMerger(recipe, version_of(release) or "upstream")
        self._merged_contents = FileSpool()
        to_merge = {name: slot for name, slot in self.layout.slots.items() if self._needs_merge(name, slot)}
        upstream = self._read_upstream(to_merge.values())

        self.files: Listing = {}
        for name, slot in self.layout.slots.items():
            if name in to_merge:
                self.files[name] = self._merged_node(name, slot, upstream)
            else:
                self.files[name] = self._copied_node(slot)

    @property
    def place(self) -> bytes:
        """The path in the new release of the part that is copied."""
        return self.layout.place

    @cached_property
    def is_bump(self) -> bool:
        """Whether the release differs from the recipe's own release."""
        old = self.recipe.release
        new = self.release
        if old.origin != new.origin or old.anchor != new.anchor:
            return True
        # With no commit or tag to identify the releases, only their files can be compared.
        return new.anchor is None and old.files != new.files

    @cached_property
    def changes_upstream_files(self) -> bool:
        """Whether the two releases also differ in their files. A bump may be only a new name for the same files."""
        return self.is_bump and self.recipe.release.files != self.release.files

    @cached_property
    def sources(self) -> dict[bytes, bytes]:
        """The path in the new release of each file that comes from upstream."""
        return {name: slot.source for name, slot in self.layout.slots.items() if slot.source is not None}

    def source_of(self, name: bytes) -> bytes | None:
        """Return a file's path in the new release, or None if the project added the file.

        For a file that the build lacks, return the path at which upstream would have it.
        """
        slot = self.layout.slots.get(name)
        return slot.source if slot else join(self.place, name)

    def upstream_node(self, name: bytes) -> Node | None:
        """Return a file's mode and content id in the new release, or None if the release lacks it."""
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

    def old_step_of(self, name: bytes) -> Step | None:
        """Return how a file was made in the old copy, or None if the old copy did not have it."""
        old_name = self.old_name_of(name)
        return None if old_name is None else self.recipe.steps.get(old_name)

    def contents(self, names: Collection[bytes], limit: int = MAX_WRITTEN_SIZE) -> FileSpool:
        """Return the expected content of these files, omitting any whose content is unavailable."""
        sources = self.sources
        originals = self.release.contents({sources[name] for name in names if name in sources}, limit)
        contents = FileSpool()
        for name in names:
            original = originals.get(sources[name]) if name in sources else b""
            data = self._expected_content(name, original, limit)
            if data is not None:
                contents[name] = data
        return contents

    def old_content(self, name: bytes) -> bytes | None:
        """Return a file's content in the old copy, or None if the file is new or its content is unavailable."""
        old_name = self.old_name_of(name)
        return None if old_name is None else self.recipe.content(old_name, MAX_WRITTEN_SIZE)

    def check_alternatives(self, targets: Mapping[bytes, bytes]) -> dict[bytes, bool]:
        """Return, for each file in `targets`, whether the recipe could also have produced the given content.

        The result has only the files that upstream changed or added, and that could be read.
        """
        slots = {}
        for name in targets:
            slot = self.layout.slots.get(name)
            if slot is None:
                slot = Slot(join(self.place, name), old_name=None)
            if slot.source in self.release.files:
                slots[name] = slot
        upstream = self._read_upstream(slots.values())

        is_possible = {}
        for name, slot in slots.items():
            if self._keeps_old_content(slot):
                continue
            file = self._merge_input(name, slot, upstream)
            if file is not None:
                is_possible[name] = self._can_produce(file, targets[name])
        return is_possible

    def _can_produce(self, file: MergeInput, target: bytes) -> bool:
        return any(result.is_clean and result.data == target for result in self._merger.results(file, target))

    def _expected_content(self, name: bytes, original: bytes | None, limit: int) -> bytes | None:
        """Return the content of one built file, or None if it is unavailable. `original` is its source's content."""
        expected = self.files[name]
        if name in self._merged_contents:
            return self._merged_contents[name]

        slot = self.layout.slots[name]
        if slot.source is not None and id_of(self.release.files[slot.source]) == id_of(expected):
            return original

        if slot.old_name is not None:
            old_content = self.recipe.content(slot.old_name, limit)
            if old_content is not None:
                return old_content

        # Only the id of the old copy's file is left. Its content may still be derived from upstream's.
        if original is not None:
            for candidate in self._candidate_contents(name, slot, original):
                if matches_node(candidate, expected):
                    return candidate
        return None

    def _candidate_contents(self, name: bytes, slot: Slot, original: bytes) -> Iterator[bytes]:
        """Yield candidate contents for a file of the old copy whose bytes are unavailable."""
        yield from likely_originals(original)
        for variant in self.recipe.rules.variants(name, slot.source, original, None):
            yield variant.data

    def _old_step(self, slot: Slot) -> Step | None:
        return None if slot.old_name is None else self.recipe.steps[slot.old_name]

    def _old_upstream_node(self, step: Step | None) -> Node | None:
        """Return the mode and content id of a step's source in the old release, or None if it has no source."""
        if step is None or step.source is None:
            return None
        return self.recipe.release.files[step.source]

    @cached_property
    def _own_build_files(self) -> set[bytes]:
        """The old names of build files, such as a Makefile, that have only their name in common with upstream's."""
        names = set()
        for name, step in self.recipe.steps.items():
            is_modified = step.how == EDITED and step.source is not None
            if is_modified and is_build_file(name) and _is_unlike_source(self.recipe, name):
                names.add(name)
        return names

    def _keeps_old_content(self, slot: Slot) -> bool:
        """Return whether a file stays as the old copy had it, because it is the project's own or upstream kept it."""
        if slot.source is None or slot.old_name in self._own_build_files:
            return True
        step = self._old_step(slot)
        if step and step.how == EXPORT_SUBST and self.is_bump:
            return False  # `git archive` wrote the old commit's id into the file
        old_node = self._old_upstream_node(step)
        return old_node is not None and id_of(old_node) == id_of(self.release.files[slot.source])

    def _needs_merge(self, name: bytes, slot: Slot) -> bool:
        """Return whether a file's content must be computed, instead of taken from the old copy or the new release."""
        if slot.source is None or self._keeps_old_content(slot):
            return False
        if mode_of(self.release.files[slot.source]) == SUBMODULE:
            return False
        step = self._old_step(slot)
        if step is not None:
            if step.how in (INSTALLER, EXPORT_SUBST, LFS):
                return False  # these changes are not carried over, so the file is upstream's again
            if id_of(step.node) != id_of(self._old_upstream_node(step) or b""):
                return True
        return self._merger.transforms(name)

    def _read_upstream(self, slots: Collection[Slot]) -> _UpstreamContents:
        """Read the sources of these files from both releases, in one batch for each release."""
        old_paths = set()
        new_paths = set()
        for slot in slots:
            step = self._old_step(slot)
            if step and step.source is not None:
                old_paths.add(step.source)
            if slot.source is not None:
                new_paths.add(slot.source)
        return _UpstreamContents(
            old=self.recipe.release.contents(old_paths, MAX_MERGED_SIZE),
            new=self.release.contents(new_paths, MAX_MERGED_SIZE),
        )

    def _copied_node(self, slot: Slot) -> Node:
        """Return the node of a file whose content is taken unchanged from the old copy or from the new release."""
        step = self._old_step(slot)
        if step and self._keeps_old_content(slot):
            content_id = id_of(step.node)
        else:
            content_id = id_of(self.release.files[slot.source or b""])
        return node(self._new_mode(slot), content_id)

    def _merged_node(self, name: bytes, slot: Slot, upstream: _UpstreamContents) -> Node:
        """Merge a file, store its content and return its node. If it cannot be merged, return upstream's node."""
        data = self._merge(name, slot, upstream)
        if data is None:
            return self.release.files[slot.source or b""]
        self._merged_contents[name] = data
        return file_node(data, self._new_mode(slot))

    def _new_mode(self, slot: Slot) -> bytes:
        """Return a file's mode, which is upstream's unless the old copy had changed it."""
        step = self._old_step(slot)
        upstream_mode = b"" if slot.source is None else mode_of(self.release.files[slot.source])
        if step is None:
            return upstream_mode
        copy_mode = mode_of(step.node)
        if not upstream_mode:
            return copy_mode

        old_upstream_mode = mode_of(self._old_upstream_node(step) or b"")
        is_no_longer_regular = old_upstream_mode in REGULAR and upstream_mode not in REGULAR
        if copy_mode == old_upstream_mode or is_no_longer_regular:
            return upstream_mode
        return copy_mode

    def _merge(self, name: bytes, slot: Slot, upstream: _UpstreamContents) -> bytes | None:
        """Return a file's new content, or None if it cannot be merged. Record a conflict if a local patch is lost."""
        file = self._merge_input(name, slot, upstream)
        if file is None:
            step = self._old_step(slot)
            if step and step.is_local_patch:
                self.conflicts[name] = Conflict(
                    "it is too large to merge, is not a regular file, or has an unavailable version"
                )
            return None
        result = self._merger.best_result(file)
        if result.is_clean:
            return result.data
        self.conflicts[name] = Conflict("upstream changed the same lines", result.data)
        return self._merger.without_patches(file)

    def _merge_input(self, name: bytes, slot: Slot, upstream: _UpstreamContents) -> MergeInput | None:
        """Collect the versions of a file. Return None if it is not a regular file, or a needed version is missing."""
        source = slot.source or b""
        if source not in upstream.new or mode_of(self.release.files[source]) not in REGULAR:
            return None
        step = self._old_step(slot)
        if step is None or slot.old_name is None:
            return MergeInput(name, upstream.new[source])

        old_upstream = b"" if step.source is None else upstream.old.get(step.source)
        old_copy = self.recipe.content(slot.old_name, MAX_MERGED_SIZE)
        if old_upstream is not None and old_copy is not None:
            return MergeInput(name, upstream.new[source], old_upstream, old_copy, slot.old_name)
        if step.is_local_patch:
            return None
        # There is no patch to carry over, so the file can be treated as new.
        return MergeInput(name, upstream.new[source])


def _is_unlike_source(recipe: Recipe, name: bytes) -> bool:
    """Return whether a file is known to have almost nothing in common with its source."""
    original = recipe.original(name)
    copied = recipe.content(name)
    if original is None or copied is None:
        return False
    return similarity(original, copied) < MIN_SIMILARITY
