"""Carries the project's changes to one file over to upstream's new version of that file.

Mechanical changes (reformatting, substitutions and import rewrites) are applied to both of upstream's versions first.
What is left is the project's own patch, and a three-way merge carries it over:

    merge base    upstream's old file, transformed
    ours          the file in the old copy
    theirs        upstream's new file, transformed

The old copy does not always show which mechanical changes the project makes, so there may be several valid results.

The "old copy" is the vendored library before the update, and its *recipe* records how it was made from its release.
`building` calls this module for the files that it cannot simply take from the old copy or from the new release.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import product
from typing import NamedTuple

from ...core.causes import COSMETIC_CAUSES, REFORMATTERS, Reformatter, to_lf
from ...ecosystem_base.recipes import Substitutions
from ...git.merging import merge
from ...lockfile.model import PATCH_FILE
from .import_rewrites import ImportRewriter
from .model import Recipe
from .rules import line_distance
from .substitutions import apply_substitutions
from .unified_diff import FilePatch


class MergeInput(NamedTuple):
    """The versions of one file. A file that the old copy did not have needs only the first two fields."""

    name: bytes  # its name in the new copy
    new_upstream: bytes
    old_upstream: bytes | None = None
    old_copy: bytes = b""
    old_name: bytes = b""


class MergeResult(NamedTuple):
    """A file's new content, which contains conflict markers unless `is_clean`."""

    data: bytes
    is_clean: bool


class _Preprocessing(NamedTuple):
    """One combination of changes that the project may make to a file before it rewrites the imports."""

    reformat: Reformatter | None
    substitutions: Substitutions

    def apply(self, data: bytes) -> bytes:
        """Return the data after reformatting, which skips binary files, and then substitution."""
        if self.reformat and b"\0" not in data:  # binary files are never reformatted
            data = self.reformat(data)
        if self.substitutions:
            data = apply_substitutions(self.substitutions, data)
        return data


class FileMerger:
    """Computes the new content of a copy's files. `label` names the new release in conflict markers."""

    def __init__(self, recipe: Recipe, label: str) -> None:
        self._recipe = recipe
        self._rules = recipe.rules
        self._label = label
        self._code_rewriter = ImportRewriter(recipe, b".py")
        self._stub_rewriter = ImportRewriter(recipe, b".pyi")

    def transforms(self, name: bytes) -> bool:
        """Return whether the rules may change this file even if it has no local patch."""
        has_rules = self._code_rewriter.rewrites_by_default or bool(self._rules.substitutions)
        return has_rules and self._rules.is_python(name)

    def best_result(self, file: MergeInput) -> MergeResult:
        """Return the first clean result or, if every result has conflicts, the first one."""
        results = self.results(file)
        first = next(results)
        if first.is_clean:
            return first
        for result in results:
            if result.is_clean:
                return result
        return first

    def results(self, file: MergeInput, target: bytes | None = None) -> Iterator[MergeResult]:
        """Yield every result that is consistent with the old copy, the most likely one first.

        Where a new import can be written in several ways, it is written as in `target`.
        """
        for preprocessing in self._likely_preprocessings(file):
            new = self._transform(file, preprocessing, file.new_upstream, target)
            if file.old_upstream is None:
                yield MergeResult(new, is_clean=True)
                continue
            base = self._transform(file, preprocessing, file.old_upstream, None)
            yield MergeResult(*merge(base, file.old_copy, new, self._label))
            yield from self._reapply_patch_files(file, preprocessing, target)

    def without_patches(self, file: MergeInput) -> bytes:
        """Return upstream's new file with only the mechanical changes."""
        preprocessing = self._likely_preprocessings(file)[0]
        return self._transform(file, preprocessing, file.new_upstream, None)

    def _likely_preprocessings(self, file: MergeInput) -> list[_Preprocessing]:
        """Return the combinations that bring upstream's old file closest to the old copy's."""
        combinations = product([None, *self._reformatters], self._rules.substitution_choices(file.name))
        options = [_Preprocessing(reformat, substitutions) for reformat, substitutions in combinations]
        if file.old_upstream is not None and len(options) > 1:
            distances = {}
            for option in options:
                transformed = self._transform(file, option, file.old_upstream, None)
                distances[option] = line_distance(transformed, file.old_copy)
            smallest = min(distances.values())
            options = [option for option in options if distances[option] == smallest]
        # Options with substitutions come first, so a tie means that the substitutions are made.
        return [option for option in options if option.substitutions == options[0].substitutions]

    def _transform(self, file: MergeInput, preprocessing: _Preprocessing, data: bytes, target: bytes | None) -> bytes:
        """Apply all the mechanical changes to `data`, which is a version of `file`."""
        data = preprocessing.apply(data)
        if not self._rules.is_python(file.name):
            return data
        rewriter = self._stub_rewriter if file.name.endswith(b".pyi") else self._code_rewriter
        old_upstream = preprocessing.apply(file.old_upstream or b"")
        return rewriter.rewrite(data, old_upstream, file.old_copy, target)

    def _reapply_patch_files(
        self, file: MergeInput, preprocessing: _Preprocessing, target: bytes | None
    ) -> Iterator[MergeResult]:
        """Yield the results of applying the project's patch files to upstream's new file.

        A patch finds a block of code that has moved, whereas a merge reports a conflict.
        """
        step = self._recipe.steps.get(file.old_name)
        if step is None or step.how != PATCH_FILE or file.old_upstream is None:
            return
        patches = self._rules.patches_for(file.old_name, step.source)

        # The project may patch first and transform afterwards...
        patched = _apply_same_patches(patches, file.old_upstream, file.new_upstream)
        if patched is not None:
            yield MergeResult(self._transform(file, preprocessing, patched, target), is_clean=True)

        # ...or transform first.
        old = self._transform(file, preprocessing, file.old_upstream, None)
        new = self._transform(file, preprocessing, file.new_upstream, target)
        patched = _apply_same_patches(patches, old, new)
        if patched is not None:
            yield MergeResult(patched, is_clean=True)

    @cached_property
    def _reformatters(self) -> list[Reformatter]:
        """The changes of white space that a formatter or a checkout has made to any file of the old copy."""
        reformatters: list[Reformatter] = []
        if self._rules.is_namespace_declared:
            reformatters.append(to_lf)  # tools that rewrite imports read files in text mode
        for name, change in self._recipe.changes.items():
            original = self._recipe.original(name) or b""
            copied = self._recipe.content(name) or b""
            if change.cause in COSMETIC_CAUSES:
                reformatters += [reformat for reformat in REFORMATTERS if reformat(original) == copied]
            elif b"\r\n" in original and b"\r\n" not in copied:
                reformatters.append(to_lf)
        return list(dict.fromkeys(reformatters))


def _apply_same_patches(patches: list[FilePatch], old: bytes, new: bytes) -> bytes | None:
    """Apply to `new` each patch that applies to `old`.

    Return None if one of those patches does not apply to `new`, or if the patches leave `old` unchanged.
    """
    unpatched = old
    for patch in patches:
        patched_old = patch.apply(old)
        if patched_old is None:
            continue
        patched_new = patch.apply(new)
        if patched_new is None:
            return None
        old = patched_old
        new = patched_new
    if old == unpatched:
        return None
    return new
