"""Defines `Recipe`, the record of everything that a project does to an upstream release to get its vendored copy.

A recipe has one `Step` for each file, keyed by the file's *name*, which is its path inside the copy. The step holds the
file's mode and content id (`node`), its path in the release (`source`), and how it was made from that source. The
package's docstring has an example.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from ...core.causes import MAX_COMPARED_SIZE
from ...core.listing import SUBMODULE, Change, Listing, compare, mode_of, sublisting
from ...core.names import ancestors, join, to_text
from ...ecosystem_base.model import decode_manifest
from ...ecosystem_base.recipes import EDITED, TOOL_FILE, Step
from ...ecosystem_base.releases import Release
from ...lockfile.model import IDENTICAL, PATCHED, PRUNED
from ...project.contents import Contents
from .rules import Rules

# The cause of an added file that is inside one of upstream's submodules. Unlike other causes, it does not explain the
# file, because the submodule was not fetched and the bytes were not compared.
IN_A_SUBMODULE = "submodule"


@dataclass(frozen=True)
class Recipe:
    """How each file of a vendored copy is made from a release."""

    release: Release  # the release that the copy was compared with
    place: bytes  # the path in the release of the part that was copied
    steps: Mapping[bytes, Step]  # how each file is made, by its name in the copy
    rules: Rules  # the project's import rewrites and patch files
    contents: Contents  # the revision of the project from which the copy's files are read
    originals: Mapping[bytes, bytes]  # upstream's content for the files that differ, by path in the release

    @cached_property
    def files(self) -> Listing:
        """The copy's files."""
        return {name: step.node for name, step in self.steps.items()}

    @cached_property
    def upstream_files(self) -> Listing:
        """The release's files below `place`."""
        return files_at(self.release, self.place)

    @cached_property
    def left_out(self) -> list[bytes]:
        """The names of the release's files below `place` that the copy did not take."""
        sources = {step.source for step in self.steps.values()}
        return sorted(name for name in self.upstream_files if join(self.place, name) not in sources)

    @cached_property
    def removed_by_patches(self) -> set[bytes]:
        """The names in `left_out` that one of the project's patch files deletes."""
        removals = tuple(patch for patch in self.rules.patches if patch.is_removal)
        if not removals:
            return set()
        rules = self.rules._replace(patches=removals)
        absent = [name for name in self.left_out if name not in self.steps]
        return {name for name in absent if rules.patches_for(name, join(self.place, name))}

    @cached_property
    def changes(self) -> dict[bytes, Change]:
        """The files that differ from upstream, whether or not the difference is explained, sorted by name."""
        return {name: self._change(name, step) for name, step in sorted(self.steps.items()) if step.differs}

    @property
    def local_edits(self) -> list[bytes]:
        """The names of the modified and added files that no rule or tool explains."""
        return [name for name in self.changes if self.steps[name].how == EDITED]

    @property
    def relation(self) -> str:
        """The copy's relation to its release, as the lock records it."""
        if self.changes:
            return PATCHED
        if self.left_out:
            return PRUNED
        return IDENTICAL

    def is_in_place(self, name: bytes) -> bool:
        """Return whether a file has the same path in the copy as in the copied part of the release."""
        return self.steps[name].source == join(self.place, name)

    def submodule_of(self, name: bytes) -> bytes | None:
        """Return the path of the upstream submodule that contains an added file, or None if there is none."""
        if self.steps[name].source is not None:
            return None
        for directory in ancestors(join(self.place, name)):
            if mode_of(self.release.files.get(directory, b"")) == SUBMODULE:
                return directory
        return None

    def content(self, name: bytes, limit: int = MAX_COMPARED_SIZE) -> bytes | None:
        """Return a file's content in the copy, or None if it is larger than `limit` or unavailable."""
        return self.contents.of(join(self.rules.root, name), self.steps[name].node, limit)

    def tool_file_text(self, name: bytes) -> str:
        """Return the text of a file that the vendoring tool wrote, or an empty string if the copy has no such file."""
        step = self.steps.get(name)
        if step is None or step.how != TOOL_FILE:
            return ""
        return decode_manifest(self.content(name) or b"")

    def original(self, name: bytes) -> bytes | None:
        """Return upstream's content for a file that differs from it.

        The result is empty for a file that upstream lacks, and None if the content is too large or unavailable.
        """
        source = self.steps[name].source
        if source is None:
            return b""
        return self.originals.get(source)

    def _change(self, name: bytes, step: Step) -> Change:
        """Describe how one file differs from its source."""
        upstream_files = {} if step.source is None else {name: self.release.files[step.source]}
        (change,) = compare(upstream_files, {name: step.node})

        moved_from = None
        if step.source and not self.is_in_place(name):
            moved_from = to_text(step.source)

        cause = step.cause
        if not cause and self.submodule_of(name):
            cause = IN_A_SUBMODULE
        return change._replace(cause=cause, old_path=moved_from)


def files_at(release: Release, place: bytes) -> Listing:
    """Return the release's files below `place`, without the entries that an archive has for its directories."""
    return {name: node for name, node in sublisting(release.files, place).items() if not name.endswith(b"/")}
