"""Compares a build with the actual copy, and finds the files that need review and the local patches that were lost.

A *recipe* records how a vendored copy is made from an upstream release. A *build* is the set of files that the old
copy's recipe produces from the release that the copy now claims to be. A *local patch* is a change that the project
made on purpose, by hand or with a patch file.

A file needs review if it differs from the build in a way that `allowed_differences` does not allow, or if the build
has a conflict in it. Every command that checks a copy against its earlier recipe uses this comparison.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ...core.causes import MAX_COMPARED_SIZE
from ...core.listing import Change, Listing, compare
from ...core.names import display, join, to_text
from ...git.diffs import FileVersions, unified_diffs
from ...lockfile.model import Proof
from .allowed_differences import AllowedDifferences
from .building import Build
from .model import Recipe
from .rules import count_lines

# The values of `LostPatch.state`. Each completes the sentence "the local patch to FILE ...".
GONE = "is gone"
PARTLY_GONE = "is partly gone"
PERHAPS_GONE = "may be gone"


class LostPatch(NamedTuple):
    """A local patch that the old copy had, and that the actual copy lacks in whole or in part."""

    name: bytes  # the file's name in the old copy
    state: str

    def note(self, proof: Proof | None) -> str:
        """Return the message for the user, with the reason that the old copy's proof records for the patch."""
        message = f"the local patch to {display(self.name or b'the file')} {self.state}"
        recorded = proof.patched.get(self.name) if proof else None
        if recorded and recorded.reason:
            message += f"; its reason was: {recorded.reason}"
        return message


class Differences:
    """The differences between `build` and the actual `files` of a copy, whose own recipe is `current`.

    `names` lists the files that need review. It includes `omitted`, the files that the ecosystem's tool should have
    copied but that are missing.
    """

    def __init__(self, build: Build, current: Recipe, files: Listing) -> None:
        self._build = build
        self._current = current
        self._files = files
        differing = {name for name in build.files | files if build.files.get(name) != files.get(name)}
        allowed = AllowedDifferences(build, current, files, differing)
        unexplained = {name for name in differing if not allowed.allows(name)}
        self.omitted = allowed.explainer.missing_files
        self.names = sorted(unexplained.union(build.conflicts, self.omitted))

    def changes(self, names: list[bytes] | None = None) -> list[Change]:
        """Describe these files (by default all of them), each with a diff from the expected to the actual content."""
        if names is None:
            names = self.names
        built_names = [name for name in names if name in self._build.files]
        expected_contents = self._build.contents(built_names, MAX_COMPARED_SIZE)
        diffs = unified_diffs(self._versions_to_diff(names, expected_contents))
        root = self._current.rules.root
        return [self._change(name)._replace(diff=diffs.get(join(root, name))) for name in names]

    def lost_patches(self) -> list[LostPatch]:
        """Return the local patches of the old copy that the actual copy no longer has in full."""
        patches = [self._lost_patch(name) for name in self.names]
        return [patch for patch in patches if patch is not None]

    def _change(self, name: bytes) -> Change:
        """Describe how one file differs from the build, without a diff."""
        expected = self._build.files.get(name)
        actual = self._files.get(name)
        if actual is None:
            return Change(to_text(name) or ".", "removed", old=expected)
        if expected == actual:  # the file is listed only because the build has a conflict in it
            return Change(to_text(name) or ".", "modified", old=expected, new=actual)

        expected_files = {name: expected} if expected else {}
        (change,) = compare(expected_files, {name: actual})
        source = self._current.steps[name].source
        moved_from = None
        if source and not self._current.is_in_place(name):
            moved_from = to_text(source)
        return change._replace(old_path=moved_from)

    def _versions_to_diff(self, names: list[bytes], expected_contents: Mapping[bytes, bytes]) -> Iterator[FileVersions]:
        """Yield the expected and actual content of each file, skipping removed files and unavailable content."""
        for name in names:
            if name not in self._files:
                continue
            actual = self._current.content(name)
            is_added = name not in self._build.files
            if actual is not None and (is_added or name in expected_contents):
                yield FileVersions(join(self._current.rules.root, name), expected_contents.get(name), actual)

    def _lost_patch(self, name: bytes) -> LostPatch | None:
        """Return the lost patch of a file that needs review, or None if it had no patch or still has all of it."""
        if name in self._build.recipe.removed_by_patches:  # a patch deleted the file, and now it is back
            return LostPatch(name, GONE)
        old_step = self._build.old_step_of(name)
        if old_step is None or not old_step.is_local_patch:
            return None

        old_name = self._build.old_name_of(name)
        if old_name is None:
            old_name = name
        if name not in self._files or not self._current.steps[name].is_local_patch:
            return LostPatch(old_name, GONE)
        if self._is_partly_reverted(old_name, name):
            return LostPatch(old_name, PARTLY_GONE)
        return None

    def _is_partly_reverted(self, old_name: bytes, name: bytes) -> bool:
        """Return whether a line that the old patch added is missing, or a line that it removed is back."""
        old_patch = _patched_lines(self._build.recipe, old_name)
        new_patch = _patched_lines(self._current, name)
        no_longer_added = old_patch.added - new_patch.added
        no_longer_removed = old_patch.removed - new_patch.removed

        # A change also drops out of the patch when upstream adopts it. Comparing the file with upstream's old version
        # shows whether the change was really reverted.
        in_copy = count_lines(self._current.content(name) or b"")
        in_old_upstream = count_lines(self._build.recipe.original(old_name) or b"")
        if any(in_copy[line] <= in_old_upstream[line] for line in no_longer_added):
            return True
        return any(in_copy[line] > 0 and in_copy[line] >= in_old_upstream[line] for line in no_longer_removed)


class _PatchedLines(NamedTuple):
    """The lines that a local patch adds and removes, each with the number of times."""

    added: Counter[bytes]
    removed: Counter[bytes]


def _patched_lines(recipe: Recipe, name: bytes) -> _PatchedLines:
    """Return the lines that a file's local patch changes. Rewritten imports do not count as part of the patch."""
    patched = recipe.content(name) or b""
    original = recipe.original(name) or b""
    rules_without_patches = recipe.rules._replace(patches=())
    unpatched = rules_without_patches.closest_variant(name, recipe.steps[name].source, original, patched)
    before = count_lines(unpatched)
    after = count_lines(patched)
    return _PatchedLines(added=after - before, removed=before - after)
