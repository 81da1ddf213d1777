"""Explains why a project's patch files do not apply to a release.

These are only warnings. A patch that does not apply explains no difference, so the file that it was meant for is
reported as a change made by hand (a *local edit*). The warning tells the user why, for example that the patch has the
wrong line endings.

The input is a vendored copy's *recipe*, which pairs each of its files with the upstream file that it came from (its
*source*), and lists the patch files in its `rules`.
"""

from __future__ import annotations

import posixpath
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

from ...core.causes import to_lf
from ...core.listing import REGULAR, mode_of
from ...core.names import count, display, join
from .model import Recipe
from .patch_files import PatchFile
from .unified_diff import MAX_SHOWN_PATH_LENGTH, FilePatch

_MAX_NOTES = 20


def patch_notes(recipe: Recipe) -> list[str]:
    """Return a warning, with the cause and the remedy, for each patch that does not apply to the recipe's release."""
    if not recipe.rules.patch_files:
        return []
    notes = list(dict.fromkeys(_PatchChecker(recipe).notes()))
    if len(notes) <= _MAX_NOTES:
        return notes
    more = count(len(notes) - _MAX_NOTES, "more patch that does not apply", "more patches that do not apply")
    return [*notes[:_MAX_NOTES], f"... and {more}"]


class _PatchChecker:
    """Applies a copy's patches to upstream's files in order, and reports the failures.

    A patch's path may match several files that have the same name. It succeeds if it applies to any of them.
    """

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self._rules = recipe.rules
        # Why each patch failed, or None if it applied. The key is `id(patch)`, because a patch is not hashable.
        self._failures: dict[int, str | None] = {}

        # A patch may use a file's name in the copy or its name in the release.
        self._names_by_file_name: dict[bytes, list[bytes]] = defaultdict(list)
        for name, step in recipe.steps.items():
            path = join(self._rules.root, name)
            for file_name in {posixpath.basename(path), posixpath.basename(step.source or path)}:
                self._names_by_file_name[file_name].append(name)

    def notes(self) -> Iterator[str]:
        """Yield the warnings in the order of the patch files. The same warning may occur twice."""
        self._apply_all()
        for file in self._rules.patch_files:
            if file.left_out_by:
                yield from self._unlisted_notes(file, file.left_out_by)
            else:
                yield from self._failure_notes(file)

    def _apply_all(self) -> None:
        """Apply the patches to the source of every file that they target, and fill in `_failures`."""
        sources = {}
        for patch in self._rules.patches:
            for name in self._targets(patch):
                sources[name] = self._recipe.steps[name].source
        originals = self._recipe.release.contents({source for source in sources.values() if source is not None})
        for name in sorted(sources):
            source = sources[name]
            if source is None:
                self._apply_to_file(name, b"")
            elif source in originals:
                self._apply_to_file(name, originals[source])

    def _targets(self, patch: FilePatch) -> list[bytes]:
        """Return the names of the copy's regular files that a patch targets."""
        targets = []
        for name in self._names_by_file_name.get(patch.file_name, ()):
            step = self._recipe.steps[name]
            if self._rules.is_patched_by(patch, name, step.source) and mode_of(step.node) in REGULAR:
                targets.append(name)
        return targets

    def _apply_to_file(self, name: bytes, original: bytes) -> None:
        """Record the outcome of one file's patches, on whichever form of `original` gives the fewest failures."""
        patches = self._rules.patches_for(name, self._recipe.steps[name].source)
        inputs = self._rules.patch_inputs(name, original, self._recipe.content(name))
        attempts = [_try_patches(patches, data) for data in inputs]
        best_attempt = max(attempts, key=lambda failures: failures.count(None))
        for patch, failure in zip(patches, best_attempt, strict=True):
            # A success on this file overrides a failure on another.
            if failure is None or id(patch) not in self._failures:
                self._failures[id(patch)] = failure

    def _failure_notes(self, file: PatchFile) -> Iterator[str]:
        """Yield a warning if the patch file is unusable, and one for each of its sections that does not apply."""
        if file.problem:
            yield f"{display(file.path)} does not apply: {file.problem}"
        for patch in file.patches:
            failure = self._failures.get(id(patch))
            if failure is None:
                failure = self._missing_target_problem(file, patch)
            if failure is not None:
                target = display(patch.path[:MAX_SHOWN_PATH_LENGTH])
                yield f"{display(file.path)} does not apply to {target}: {failure}"

    def _missing_target_problem(self, file: PatchFile, patch: FilePatch) -> str | None:
        """Return the problem if a patch is for a file that does not exist, and otherwise None."""
        if patch.is_creation or self._target_exists(patch) or self._is_for_other_code(file, patch):
            return None
        if patch.is_removal:
            return "there is no such file, so it may be already applied; remove the patch"
        return "there is no such file; check its path, and its -p option in the series"

    def _target_exists(self, patch: FilePatch) -> bool:
        """Return whether a patch's file is in the copy, or is an upstream file that the copy left out."""
        if self._targets(patch):
            return True
        if any(patch.is_for(path) for path in self._upstream_paths_by_file_name.get(patch.file_name, ())):
            return True
        return any(join(self._recipe.place, name) in self._recipe.release.files for name in self._names_in_copy(patch))

    def _is_for_other_code(self, file: PatchFile, patch: FilePatch) -> bool:
        """Return whether a patch is for something outside this copy. Several libraries may share a patch directory."""
        top_level_names = {name.partition(b"/")[0] for name in self._recipe.steps}
        if any(name.partition(b"/")[0] in top_level_names for name in self._names_in_copy(patch)):
            return False
        return file.is_shared or any(self._exists_in_project(path) for path in _safe_paths(patch))

    def _names_in_copy(self, patch: FilePatch) -> list[bytes]:
        """Return the names in the copy that a patch refers to, if its path is relative to the project's root."""
        prefix = self._rules.root + b"/"
        return [path.removeprefix(prefix) for path in _safe_paths(patch) if path.startswith(prefix)]

    def _exists_in_project(self, path: bytes) -> bool:
        directory, file_name = posixpath.split(path)
        return b"\0" not in path and file_name in self._recipe.contents.children(directory)

    @cached_property
    def _upstream_paths_by_file_name(self) -> dict[bytes, list[bytes]]:
        paths = defaultdict(list)
        for path in self._recipe.release.files:
            paths[posixpath.basename(path)].append(path)
        return paths

    def _unlisted_notes(self, file: PatchFile, series: bytes) -> Iterator[str]:
        """Yield a warning for a patch file that the series omits, but only if it might explain a local edit.

        Unlisted patches are normal, because `quilt delete` does not delete the file.
        """
        edited = set(self._recipe.local_edits)
        if any(edited.intersection(self._targets(patch)) for patch in file.patches):
            yield (
                f"{display(file.path)} was not applied, because {display(series)} does not list it; "
                "to apply it, add it there"
            )


def _try_patches(patches: list[FilePatch], data: bytes) -> list[str | None]:
    """Apply the patches in order, and return for each one why it failed, or None if it applied."""
    failures: list[str | None] = []
    for patch in patches:
        patched = patch.apply(data)
        if patched is None or patch.broken_hunk:
            failures.append(_explain_failure(patch, data))
        else:
            failures.append(None)
        if patched is not None:
            data = patched
    return failures


def _explain_failure(patch: FilePatch, data: bytes) -> str:
    """Return why a patch does not apply to `data`, with the remedy."""
    if patch.broken_hunk:
        return f"hunk {patch.broken_hunk} is cut short or malformed; regenerate the patch"
    if patch.is_rename and not data:
        return "it renames the file too; regenerate it with `git diff --no-renames`"
    if patch.reversed().apply(data) is not None:
        return "it is already applied; remove the patch if upstream has merged it"
    if patch.is_creation:
        return "it adds the file, which already exists; regenerate the patch against this release"
    if patch.map_lines(to_lf).apply(to_lf(data)) is not None:
        file_has_crlf = b"\r\n" in data
        file_endings = "CRLF" if file_has_crlf else "LF"
        patch_endings = "LF" if file_has_crlf else "CRLF"
        return (
            f"it has other line endings ({patch_endings}) than the file ({file_endings}); regenerate it with "
            "`git diff`, and mark it `-text` in .gitattributes"
        )
    return f"the context differs at hunk {patch.failing_hunk(data)}; regenerate the patch against this release"


def _safe_paths(patch: FilePatch) -> list[bytes]:
    """Return the paths that a patch may refer to, except any that is absolute or contains `.` or `..`."""
    return [path for path in patch.stripped_paths if {b"", b".", b".."}.isdisjoint(path.split(b"/"))]
