"""The choices that a build leaves open. These and each ecosystem's `ChangeExplainer` are all.

docs/reference/review.md lists them.
Any other difference between a build and a copy needs a person. With no bump none is open, but for a tool that decides
which files are taken, and for what a tool writes afresh at each run.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import cached_property

from ...core.causes import COSMETIC
from ...core.ecosystems import EcosystemInfo, info_for_tool_file, is_tool_file
from ...core.listing import EXECUTABLE, FILE, REGULAR, Listing, Node, id_of, mode_of
from ...ecosystem_base.ecosystem import behavior_at, load_behavior
from ...ecosystem_base.recipes import EXPORT_SUBST, LFS, TOOL_FILE
from ...files.spool import FileSpool
from .building import Build
from .model import Recipe


class Choices:
    """`now` is the recipe of the copy as it stands. Each choice is asked about a file that differs from the build."""

    def __init__(self, build: Build, now: Recipe, files: Listing, differing: Collection[bytes]) -> None:
        self._build, self._now, self._files, self._differing = build, now, files, differing
        self.tool = behavior_at(build.release.origin).explainer(build, now, files)

    def is_open(self, name: bytes) -> bool:
        if name in self._build.recipe.removed_by_patches:
            return False
        if self.tool.is_exclusive or not self._build.brings_other_files:
            return self.tool.explains(name)
        choices: list[Callable[[bytes], bool]] = [
            self._leaves_out_a_new_file,
            self._takes_upstreams_file,
            self._undoes_a_reformatting,
            self._is_from_git_archive,
            self._is_in_lfs,
            self._has_the_zips_exec_bit,
            self._is_the_tools_receipt,
            self.tool.explains,
        ]
        return any(choice(name) for choice in choices)

    def _leaves_out_a_new_file(self, name: bytes) -> bool:
        """One that the base lacked need not be taken."""
        slot, step = self._build.layout.slots.get(name), self._build.step_behind(name)
        return name not in self._files and bool(slot and slot.is_optional) and not (step and step.is_local_patch)

    def _takes_upstreams_file(self, name: bytes) -> bool:
        """One that the base lacked may be taken, at upstream's own path.

        It, like any file that upstream changed, gets the base's treatment. Where the base's files do not settle that,
        either way passes: how a new import is spelled, and whether a formatter's habit reaches this file.
        """
        if name not in self._files or not self._has_a_fit_mode(name):
            return False
        theirs = self._build.upstreams_node(name)
        if name not in self._build.files and theirs and mode_of(theirs) not in REGULAR:
            return theirs == self._files[name]
        return self._variants.get(name, False) or self._is_taken_unread(name, theirs)

    def _undoes_a_reformatting(self, name: bytes) -> bool:
        """A file that differed only in white space, or had lost its exec bit, may be upstream's own again."""
        step, theirs = self._build.step_behind(name), self._build.upstreams_node(name)
        if step is None or theirs is None or self._files.get(name) != theirs:
            return False
        return step.how in COSMETIC or (step.how == "mode" and mode_of(step.node) != EXECUTABLE)

    def _is_from_git_archive(self, name: bytes) -> bool:
        """A release may be taken from its archive, where git has filled in the lines that name its commit."""
        step = self._now.steps.get(name) if name in self._files else None
        is_filled_in = step is not None and step.how == EXPORT_SUBST and step.source == self._build.source_of(name)
        before = self._build.step_behind(name)
        return is_filled_in and not (before and before.is_local_patch) and self._has_a_fit_mode(name)

    def _is_in_lfs(self, name: bytes) -> bool:
        """Upstream's file may be stored in Git LFS on one side only."""
        step = self._now.steps.get(name) if name in self._files else None
        is_upstreams = step is not None and step.how == LFS and step.source == self._build.source_of(name)
        before = self._build.step_behind(name)
        return is_upstreams and not (before and before.is_local_patch) and self._has_a_fit_mode(name)

    def _has_the_zips_exec_bit(self, name: bytes) -> bool:
        """Tools differ in whether they heed the modes in a zip or a wheel."""
        built, found = self._build.files.get(name), self._files.get(name)
        is_only_mode = built is not None and found is not None and id_of(built) == id_of(found)
        return (
            is_only_mode
            and mode_of(self._files[name]) == EXECUTABLE
            and self._build.source_of(name) in self._zips_executables
        )

    def _is_the_tools_receipt(self, name: bytes) -> bool:
        """The tool that made the base's copy writes its receipts anew."""
        if not is_tool_file(name):
            return False
        info = info_for_tool_file(name)
        if name in self._files:
            is_from_the_same_tool = self._now.steps[name].how == TOOL_FILE and info in self._receipt_writers
            if not is_from_the_same_tool:
                return False
        return load_behavior(info).is_expected_tool_file_change(name, self._build, self._now, self._files)

    def _has_a_fit_mode(self, name: bytes) -> bool:
        """A new file has upstream's; or, as in a copy that was made on Windows, has lost its exec bit."""
        mode = mode_of(self._files[name])
        if self._build.step_behind(name) and name in self._build.files:
            return mode == mode_of(self._build.files[name])
        theirs = mode_of(self._build.upstreams_node(name) or b"")
        if (theirs, mode) == (FILE, EXECUTABLE):
            return self._build.source_of(name) in self._zips_executables
        return mode == theirs or ((theirs, mode) == (EXECUTABLE, FILE) and self._loses_exec_bits)

    def _is_taken_unread(self, name: bytes, theirs: Node | None) -> bool:
        """It is too large to have been read, so its id must tell."""
        is_new = self._build.step_behind(name) is None and name not in self._variants
        return is_new and theirs is not None and id_of(theirs) == id_of(self._files[name])

    @cached_property
    def _zips_executables(self) -> set[bytes]:
        return self._build.release.unlisted_executables()

    @cached_property
    def _loses_exec_bits(self) -> bool:
        return all(mode_of(node) != EXECUTABLE for node in self._build.recipe.files.values())

    @cached_property
    def _variants(self) -> dict[bytes, bool]:
        wishes = FileSpool()
        for name in self._differing:
            if name in self._files and (data := self._now.ours(name)) is not None:
                wishes[name] = data
        return self._build.variants(wishes)

    @cached_property
    def _receipt_writers(self) -> set[EcosystemInfo]:
        return {info_for_tool_file(name) for name, step in self._build.recipe.steps.items() if step.how == TOOL_FILE}
