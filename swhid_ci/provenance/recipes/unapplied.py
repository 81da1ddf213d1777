"""Names each of a project's patch files that does not apply to a release, with the cause."""

from __future__ import annotations

import posixpath
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property

from ...core.causes import to_lf
from ...core.listing import REGULAR, mode_of
from ...core.names import display, join
from .model import Recipe
from .patch_files import PatchFile
from .patches import FilePatch

_MOST_NOTES = 20


def patch_notes(recipe: Recipe) -> list[str]:
    """No copy fails for these alone: a patch that does not apply merely explains nothing."""
    notes = list(dict.fromkeys(_Trial(recipe).notes())) if recipe.rules.patch_files else []
    more = len(notes) - _MOST_NOTES
    return [*notes[:_MOST_NOTES], f"... and {more} more patches that do not apply"] if more > 0 else notes


class _Trial:
    """Applies the patches in their order. One may be for several files that are called alike, and need fit only one."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe, self._rules = recipe, recipe.rules
        self._names = _by_file_name((name, self._paths_of(name)) for name in recipe.steps)
        self._failures: dict[int, str | None] = {}  # by a patch's id

    def notes(self) -> Iterator[str]:
        names = {name for patch in self._rules.patches for name in self._targets(patch)}
        sources = {source for name in names if (source := self._recipe.steps[name].source) is not None}
        originals = self._recipe.release.contents(sources)
        for name in sorted(names):
            source = self._recipe.steps[name].source
            if source is None or source in originals:
                self._try(name, b"" if source is None else originals[source])
        for file in self._rules.patch_files:
            yield from self._left_out(file) if file.left_out_by else self._unapplied(file)

    def _paths_of(self, name: bytes) -> tuple[bytes, bytes]:
        path = join(self._rules.root, name)
        return path, self._recipe.steps[name].source or path

    def _targets(self, patch: FilePatch) -> list[bytes]:
        steps, namesakes = self._recipe.steps, self._names.get(patch.file_name, ())
        names = (name for name in namesakes if self._rules.is_patched_by(patch, name, steps[name].source))
        return [name for name in names if mode_of(self._recipe.files[name]) in REGULAR]

    def _try(self, name: bytes, original: bytes) -> None:
        patches = self._rules.patches_for(name, self._recipe.steps[name].source)
        trials = (_failures(patches, base) for base in self._rules.bases(name, original, self._recipe.ours(name)))
        for patch, failure in zip(patches, min(trials, key=lambda each: len(list(filter(None, each)))), strict=True):
            if failure is None or id(patch) not in self._failures:
                self._failures[id(patch)] = failure

    def _unapplied(self, file: PatchFile) -> Iterator[str]:
        if file.problem:
            yield f"{display(file.path)} does not apply: {file.problem}"
        for patch in file.patches:
            if failure := self._failures.get(id(patch)) or self._without_a_file(file, patch):
                yield f"{display(file.path)} does not apply to {display(patch.path[:200])}: {failure}"

    def _without_a_file(self, file: PatchFile, patch: FilePatch) -> str | None:
        if patch.is_creation or self._has_a_file(patch) or self._is_for_other_code(file, patch):
            return None
        if patch.is_removal:
            return "there is no such file, so it may be already applied; drop the patch"
        return "there is no such file; check its path, and its -p option in the series"

    def _has_a_file(self, patch: FilePatch) -> bool:
        """A copy may lack some of upstream's files."""
        if self._targets(patch) or any(map(patch.is_for, self._upstreams.get(patch.file_name, ()))):
            return True
        return any(join(self._recipe.place, name) in self._recipe.release.files for name in self._in_the_copy(patch))

    def _is_for_other_code(self, file: PatchFile, patch: FilePatch) -> bool:
        """Several libraries may share a folder of patches."""
        tops = {name.partition(b"/")[0] for name in self._recipe.steps}
        if any(name.partition(b"/")[0] in tops for name in self._in_the_copy(patch)):
            return False
        return file.is_shared or any(map(self._is_in_the_project, _plain_paths(patch)))

    def _in_the_copy(self, patch: FilePatch) -> list[bytes]:
        root = self._rules.root + b"/"
        return [path.removeprefix(root) for path in _plain_paths(patch) if path.startswith(root)]

    def _is_in_the_project(self, path: bytes) -> bool:
        folder, name = posixpath.split(path)
        return b"\0" not in path and name in self._recipe.contents.children(folder)

    @cached_property
    def _upstreams(self) -> dict[bytes, list[bytes]]:
        return _by_file_name((path, [path]) for path in self._recipe.release.files)

    def _left_out(self, file: PatchFile) -> Iterator[str]:
        """`quilt delete` keeps the file, so one is named only where it may account for a local edit."""
        edited = set(self._recipe.local_edits)
        if any(edited.intersection(self._targets(patch)) for patch in file.patches):
            series = display(file.left_out_by or b"")
            yield f"{display(file.path)} was not applied, as {series} does not list it; list it there if it should be"


def _by_file_name(items: Iterable[tuple[bytes, Iterable[bytes]]]) -> dict[bytes, list[bytes]]:
    found = defaultdict(list)
    for item, paths in items:
        for file_name in set(map(posixpath.basename, paths)):
            found[file_name].append(item)
    return found


def _failures(patches: list[FilePatch], data: bytes) -> list[str | None]:
    found: list[str | None] = []
    for patch in patches:
        result = patch.applied(data)
        found.append(_cause(patch, data) if result is None or patch.broken_hunk else None)
        data = data if result is None else result
    return found


def _cause(patch: FilePatch, data: bytes) -> str:
    if patch.broken_hunk:
        return f"hunk {patch.broken_hunk} is cut short or malformed; write the patch again"
    if patch.is_rename and not data:
        return "it renames the file too; write it with `git diff --no-renames`"
    if patch.reversed().applied(data) is not None:
        return "it is already applied; drop the patch if upstream has taken it in"
    if patch.is_creation:
        return "it adds the file, which is already there; write the patch again against this release"
    if patch.with_lines(to_lf).applied(to_lf(data)) is not None:
        theirs, its = ("CRLF", "LF") if b"\r\n" in data else ("LF", "CRLF")
        return (
            f"it has other line endings: {its}, where the file has {theirs}; write it again with `git diff`, and "
            "mark it -text in .gitattributes"
        )
    return f"the context differs at hunk {patch.failing_hunk(data)}; write the patch again against this release"


def _plain_paths(patch: FilePatch) -> list[bytes]:
    return [path for path in patch.spellings if {b"", b".", b".."}.isdisjoint(path.split(b"/"))]
