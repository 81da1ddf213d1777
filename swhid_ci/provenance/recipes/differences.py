"""The one judge: whatever a build does not give, and leaves no choice about, is a difference."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ...core.causes import LARGEST_EXPLAINED
from ...core.listing import Change, Listing, compare
from ...core.names import display, join, to_text
from ...git.diffs import Versions, unified_diffs
from ...lockfile.model import Proof
from .building import Build
from .choices import Choices
from .model import Recipe
from .rules import lines_of

GONE, PARTLY_GONE, PERHAPS_GONE = "is gone", "is partly gone", "may be gone"


class LostPatch(NamedTuple):
    name: bytes  # in the old copy
    state: str

    def note(self, proof: Proof | None) -> str:
        recorded = proof.patched.get(self.name) if proof else None
        reason = f"; its reason was: {recorded.reason}" if recorded and recorded.reason else ""
        return f"the local patch to {display(self.name or b'it')} {self.state}{reason}"


class Differences:
    """Between a build and the `files` of a copy. `now` is the recipe of that copy as it stands."""

    def __init__(self, build: Build, now: Recipe, files: Listing) -> None:
        self._build, self._now, self._files = build, now, files
        differing = {name for name in build.files | files if build.files.get(name) != files.get(name)}
        choices = Choices(build, now, files, differing)
        shown = {name for name in differing if not choices.is_open(name)}
        self.omitted = choices.tool.missing_files
        self.names = sorted(shown.union(build.conflicts, self.omitted))

    def changes(self, names: list[bytes] | None = None) -> list[Change]:
        """Each with the diff from the build's file to the copy's."""
        names = self.names if names is None else names
        built = self._build.contents([name for name in names if name in self._build.files], LARGEST_EXPLAINED)
        diffs = unified_diffs(self._versions(names, built))
        return [self._change(name)._replace(diff=diffs.get(join(self._now.rules.root, name))) for name in names]

    def lost_patches(self) -> list[LostPatch]:
        return list(filter(None, map(self._lost_patch, self.names)))

    def _change(self, name: bytes) -> Change:
        built, found = self._build.files.get(name), self._files.get(name)
        if found is None:
            return Change(to_text(name) or ".", "removed", old=built)
        if built == found:  # a conflict
            return Change(to_text(name) or ".", "modified", old=built, new=found)
        (change,) = compare({name: built} if built else {}, {name: found})
        step = self._now.steps[name]
        is_moved = step.source and not self._now.is_in_place(name)
        return change._replace(old_path=to_text(step.source or b"") if is_moved else None)

    def _versions(self, names: list[bytes], built: Mapping[bytes, bytes]) -> Iterator[Versions]:
        """A file that is merely gone gets no diff."""
        for name in names:
            ours = self._now.ours(name) if name in self._files else None
            if ours is not None and (name in built or name not in self._build.files):
                yield Versions(join(self._now.rules.root, name), built.get(name), ours)

    def _lost_patch(self, name: bytes) -> LostPatch | None:
        if name in self._build.recipe.removed_by_patches:
            return LostPatch(name, GONE)
        step, slot = self._build.step_behind(name), self._build.layout.slots.get(name)
        if step is None or not step.is_local_patch:
            return None
        old_name = name if slot is None or slot.old_name is None else slot.old_name
        if name not in self._files or not self._now.steps[name].is_local_patch:
            return LostPatch(old_name, GONE)
        return LostPatch(old_name, PARTLY_GONE) if self._lacks_some_of_it(old_name, name) else None

    def _lacks_some_of_it(self, old_name: bytes, name: bytes) -> bool:
        """Whether a line that the patch added is no longer added, or one that it removed is back."""
        was, now = _effect(self._build.recipe, old_name), _effect(self._now, name)
        ours = lines_of(self._now.ours(name) or b"")
        # A line that upstream has taken over is neither.
        theirs_then = lines_of(self._build.recipe.original(old_name) or b"")
        is_lost = any(ours[line] <= theirs_then[line] for line in was.added - now.added)
        return is_lost or any(ours[line] >= theirs_then[line] for line in was.removed - now.removed if ours[line])


class _Effect(NamedTuple):
    added: Counter[bytes]
    removed: Counter[bytes]


def _effect(recipe: Recipe, name: bytes) -> _Effect:
    """Of a local patch, by lines. Rewritten imports are no part of it."""
    ours, source = recipe.ours(name) or b"", recipe.steps[name].source
    theirs = recipe.rules._replace(patches=()).nearest(name, source, recipe.original(name) or b"", ours)
    return _Effect(lines_of(ours) - lines_of(theirs), lines_of(theirs) - lines_of(ours))
