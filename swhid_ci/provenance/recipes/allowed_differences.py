"""Decides which differences between a build and the actual vendored copy need no manual review.

A *recipe* records how a vendored copy is made from an upstream release, with one *step* for each file. A *build* is the
set of files that the old copy's recipe produces from a release, which is usually a newer one (a *bump*).

A recipe does not determine every byte of the next copy. For example, the project is free to take or to skip a file
that is new in the release. The checks here and each ecosystem's `ChangeExplainer` are the complete set of allowed
differences, and docs/reference/review.md lists them for users.

The checks here apply only when a bump changes upstream's files. Otherwise only the ecosystem can allow a difference,
for a tool that decides which files are copied, or for a file that a tool writes afresh on every run.
"""

from __future__ import annotations

from collections.abc import Collection
from functools import cached_property

from ...core.causes import COSMETIC_CAUSES
from ...core.ecosystems import EcosystemInfo, info_for_tool_file, is_tool_file
from ...core.listing import EXECUTABLE, FILE, REGULAR, Listing, Node, id_of, mode_of
from ...ecosystem_base.ecosystem import behavior_at, load_behavior
from ...ecosystem_base.recipes import EXPORT_SUBST, LFS, TOOL_FILE
from ...files.spool import FileSpool
from .building import Build
from .model import Recipe


class AllowedDifferences:
    """Checks the files in which the actual copy differs from `build`.

    `current` is the recipe of the actual copy, `files` lists its files, and `differing` names those that differ.
    """

    def __init__(self, build: Build, current: Recipe, files: Listing, differing: Collection[bytes]) -> None:
        self._build = build
        self._current = current
        self._files = files
        self._differing = differing
        self.explainer = behavior_at(build.release.origin).explainer(build, current, files)

    def allows(self, name: bytes) -> bool:
        """Return whether this file, which differs from the build, needs no review."""
        if name in self._build.recipe.removed_by_patches:
            return False
        if self.explainer.is_exclusive or not self._build.changes_upstream_files:
            return self.explainer.explains(name)
        return (
            self._skips_optional_file(name)
            or self._takes_upstream_file(name)
            or self._undoes_reformatting(name)
            or self._is_other_form_of_source(name, EXPORT_SUBST)
            or self._is_other_form_of_source(name, LFS)
            or self._has_exec_bit_from_zip(name)
            or self._is_regenerated_tool_file(name)
            or self.explainer.explains(name)
        )

    def _skips_optional_file(self, name: bytes) -> bool:
        """Return whether the copy omits a file that it need not take, such as one that is new in the release."""
        slot = self._build.layout.slots.get(name)
        if name in self._files or slot is None or not slot.is_optional:
            return False
        return not self._had_local_patch(name)

    def _takes_upstream_file(self, name: bytes) -> bool:
        """Return whether this is a new or changed upstream file, at upstream's path, with the old copy's rewrites.

        Where the old copy does not show what the project would do, every option passes. That applies to how a new
        import is spelled, and to whether the project's formatter reaches this file.
        """
        if name not in self._files or not self._has_allowed_mode(name):
            return False
        upstream_node = self._build.upstream_node(name)
        if name not in self._build.files and upstream_node and mode_of(upstream_node) not in REGULAR:
            return upstream_node == self._files[name]
        return self._alternatives.get(name, False) or self._is_unread_new_file(name, upstream_node)

    def _undoes_reformatting(self, name: bytes) -> bool:
        """Return whether a file that differed only in white space, or had lost its exec bit, matches upstream again."""
        old_step = self._build.old_step_of(name)
        upstream_node = self._build.upstream_node(name)
        if old_step is None or upstream_node is None or self._files.get(name) != upstream_node:
            return False
        had_lost_exec_bit = old_step.how == "mode" and mode_of(old_step.node) != EXECUTABLE
        return old_step.how in COSMETIC_CAUSES or had_lost_exec_bit

    def _is_other_form_of_source(self, name: bytes, cause: str) -> bool:
        """Return whether a file comes from the expected source, and differs from it only by `cause`.

        With EXPORT_SUBST, the file was taken from the release's archive, in which git filled in the commit. With LFS,
        either upstream or the project stores the file in Git LFS.
        """
        if name not in self._files:
            return False
        step = self._current.steps.get(name)
        if step is None or step.how != cause or step.source != self._build.source_of(name):
            return False
        return not self._had_local_patch(name) and self._has_allowed_mode(name)

    def _has_exec_bit_from_zip(self, name: bytes) -> bool:
        """Return whether the only difference is an exec bit that upstream's zip or wheel sets.

        Some tools apply the modes in a zip when they unpack it, and others do not.
        """
        expected = self._build.files.get(name)
        actual = self._files.get(name)
        if expected is None or actual is None or id_of(expected) != id_of(actual):
            return False
        return mode_of(actual) == EXECUTABLE and self._build.source_of(name) in self._zip_executables

    def _is_regenerated_tool_file(self, name: bytes) -> bool:
        """Return whether this is metadata, such as RECORD, that the old copy's vendoring tool rewrote or removed."""
        if not is_tool_file(name):
            return False
        ecosystem = info_for_tool_file(name)
        if name in self._files:
            is_from_same_tool = self._current.steps[name].how == TOOL_FILE and ecosystem in self._old_tools
            if not is_from_same_tool:
                return False
        return load_behavior(ecosystem).is_expected_tool_file_change(name, self._build, self._current, self._files)

    def _had_local_patch(self, name: bytes) -> bool:
        old_step = self._build.old_step_of(name)
        return old_step is not None and old_step.is_local_patch

    def _has_allowed_mode(self, name: bytes) -> bool:
        """Return whether a file has the mode that the build expects or, if it is new, upstream's mode.

        A new file may also gain the exec bit that upstream's zip sets, or lose its exec bit if the old copy had no
        executable files, as when it was made on Windows.
        """
        mode = mode_of(self._files[name])
        if self._build.old_step_of(name) and name in self._build.files:
            return mode == mode_of(self._build.files[name])
        upstream_mode = mode_of(self._build.upstream_node(name) or b"")
        if upstream_mode == FILE and mode == EXECUTABLE:
            return self._build.source_of(name) in self._zip_executables
        if upstream_mode == EXECUTABLE and mode == FILE:
            return self._old_copy_has_no_executables
        return mode == upstream_mode

    def _is_unread_new_file(self, name: bytes, upstream_node: Node | None) -> bool:
        """Return whether a new file that was too large to read has the same content id as upstream's."""
        if self._build.old_step_of(name) is not None or name in self._alternatives:
            return False
        return upstream_node is not None and id_of(upstream_node) == id_of(self._files[name])

    @cached_property
    def _zip_executables(self) -> set[bytes]:
        """The paths that the release's zip marks as executable, which its listing does not show."""
        return self._build.release.unlisted_executables()

    @cached_property
    def _old_copy_has_no_executables(self) -> bool:
        return all(mode_of(node) != EXECUTABLE for node in self._build.recipe.files.values())

    @cached_property
    def _alternatives(self) -> dict[bytes, bool]:
        """For each differing file that could be read, whether the recipe could also have produced its content."""
        actual_contents = FileSpool()
        for name in self._differing:
            if name not in self._files:
                continue
            data = self._current.content(name)
            if data is not None:
                actual_contents[name] = data
        return self._build.check_alternatives(actual_contents)

    @cached_property
    def _old_tools(self) -> set[EcosystemInfo]:
        """The ecosystems whose tools wrote metadata files into the old copy."""
        return {info_for_tool_file(name) for name, step in self._build.recipe.steps.items() if step.how == TOOL_FILE}
