"""A recipe: all that a project does to a release to get its copy."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from ...core.causes import LARGEST_EXPLAINED
from ...core.listing import SUBMODULE, Change, Listing, below, compare, mode_of
from ...core.names import ancestors, join, to_text
from ...ecosystem_base.model import text_from
from ...ecosystem_base.recipes import EDITED, TOOL_FILE, Step
from ...ecosystem_base.releases import Release
from ...lockfile.model import IDENTICAL, PATCHED, PRUNED
from ...project.contents import Contents
from .rules import Rules

IN_A_SUBMODULE = "submodule"  # said of an added file; it explains nothing, as its bytes were not compared


@dataclass(frozen=True)
class Recipe:
    release: Release  # that it was inferred from
    place: bytes  # the part taken, by its path in the release
    steps: Mapping[bytes, Step]  # by name in the copy
    rules: Rules  # the project's import rewrites and patch files
    contents: Contents  # where the copy's own bytes are
    originals: Mapping[bytes, bytes]  # the sources of the files that differ, by path in the release

    @cached_property
    def files(self) -> Listing:
        return {name: step.node for name, step in self.steps.items()}

    @cached_property
    def theirs(self) -> Listing:
        return files_at(self.release, self.place)

    @cached_property
    def left_out(self) -> list[bytes]:
        taken = {step.source for step in self.steps.values()}
        return sorted(name for name in self.theirs if join(self.place, name) not in taken)

    @cached_property
    def removed_by_patches(self) -> set[bytes]:
        """Of the files that are left out, those that a patch file takes away."""
        rules = self.rules._replace(patches=tuple(each for each in self.rules.patches if each.is_removal))
        names = self.left_out if rules.patches else []
        return {name for name in names if name not in self.steps and rules.patches_for(name, join(self.place, name))}

    @cached_property
    def changes(self) -> dict[bytes, Change]:
        """The files that are not upstream's as they stand, by name."""
        return {name: self._change(name, step) for name, step in sorted(self.steps.items()) if step.differs}

    @property
    def local_edits(self) -> list[bytes]:
        return [name for name in self.changes if self.steps[name].how == EDITED]

    @property
    def relation(self) -> str:
        if self.changes:
            return PATCHED
        return PRUNED if self.left_out else IDENTICAL

    def is_in_place(self, name: bytes) -> bool:
        """Whether it lies where upstream has it."""
        return self.steps[name].source == join(self.place, name)

    def submodule_of(self, name: bytes) -> bytes | None:
        """For a file that upstream lacks: the path of upstream's submodule in which it lies, if it does."""
        folders = ancestors(join(self.place, name)) if self.steps[name].source is None else []
        return next((each for each in folders if mode_of(self.release.files.get(each, b"")) == SUBMODULE), None)

    def ours(self, name: bytes, limit: int = LARGEST_EXPLAINED) -> bytes | None:
        return self.contents.of(join(self.rules.root, name), self.steps[name].node, limit)

    def receipt(self, name: bytes) -> str:
        """Its text; empty where the copy has no such receipt."""
        is_readable = name in self.steps and self.steps[name].how == TOOL_FILE
        return text_from(self.ours(name) or b"") if is_readable else ""

    def original(self, name: bytes) -> bytes | None:
        """Of a file that differs. Empty for one that upstream lacks; None where it is too large, or not to be had."""
        source = self.steps[name].source
        return b"" if source is None else self.originals.get(source)

    def _change(self, name: bytes, step: Step) -> Change:
        theirs = {} if step.source is None else {name: self.release.files[step.source]}
        (change,) = compare(theirs, {name: step.node})
        moved_from = to_text(step.source) if step.source and not self.is_in_place(name) else None
        cause = step.cause or (IN_A_SUBMODULE if self.submodule_of(name) else None)
        return change._replace(cause=cause, old_path=moved_from)


def files_at(release: Release, place: bytes) -> Listing:
    """Without the marks of an archive's directories."""
    return {name: node for name, node in below(release.files, place).items() if not name.endswith(b"/")}
