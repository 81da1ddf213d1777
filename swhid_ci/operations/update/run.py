"""Builds, checks all that can be checked beforehand, writes, and records. Cut short, it can be run again."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from ...core.listing import FILE, Listing, file_node, mode_of
from ...core.names import count, display, join, sample, to_text
from ...core.patterns import matcher
from ...core.versions import version_order
from ...errors import SwhidError, unless_error
from ...files.shelf import Shelf
from ...git.repository import Repository
from ...git.staging import track_ignored
from ...lockfile.copies import Copy, owners_in
from ...lockfile.model import PathEntry, Proof
from ...manifests.bumps import Bump
from ...manifests.model import Directory
from ...paths.scopes import scope_of
from ...project.contents import contents_of
from ...project.edit import Edit
from ...project.kept import Keeper
from ...project.remedies import MOST_NAMED, Commands
from ...project.views import GIT
from ...project.worktree import WorkTree
from ...project.writing import Modes, Writer
from ...recipes.building import Build
from ...recipes.inferring import Known, Recipes
from ...recipes.layout import Bounds
from ...recipes.model import Recipe
from ...recipes.proofs import proof_of
from ...upstreams.fetching import fetch_all, scratch_folder
from ...upstreams.identities import version_of
from ...upstreams.newer import destination
from ...upstreams.releases import REGISTRY, Release, Wanted, moved_anchor
from ..declare import Target
from ..lock import follow_overlaps
from ..recording import Recorder, record_again, recorded_lines
from . import hazards
from .inner_libraries import left_behind
from .needs import needed_paths
from .pins import repinned
from .stale_names import stale_names
from .tools import refuse_generated


class Options(NamedTuple):
    to: str | None = None
    dry_run: bool = False
    force: bool = False  # write a build that seems to lack some of the library
    markers: bool = False  # on a conflict, write the files all the same


def update(edit: Edit, copies: Sequence[Copy], options: Options) -> bool:
    """The copies are one library, and move together. False on a conflict, in which case the lock stays as it was."""
    with contents_of(edit.project) as contents, scratch_folder() as scratch:
        recipes = Recipes(contents)
        parts = _planned(edit, copies, options, recipes, scratch)
        has_conflicts = any(part.has_conflicts for part in parts)
        edit.lines += dict.fromkeys(part.heading for part in parts)
        for part in parts:
            part.check(must_rehearse=options.dry_run or len(parts) > 1)
        if has_conflicts:
            _stop_at_conflicts(edit, parts, copies[0], options)
            return False
        for part in parts:
            part.carry_out(recipes)
    return True


def _planned(edit: Edit, copies: Sequence[Copy], options: Options, recipes: Recipes, scratch: str) -> list[_Update]:
    """A copy that is at the release already gets none."""
    project = edit.project
    for copy in copies:
        directory = Directory.as_locked(recipes.contents, copy.entry, edit.lock.paths[copy.entry])
        refuse_generated(Bump(copy, options.to, directory, Commands(project)))
    held = [Wanted.recorded(_proof_of(copy), project.root) for copy in copies]
    afters = {current: _proof_of(copy).after for current, copy in zip(held, copies, strict=True)}
    wanted = {each: destination(each, options.to, project.root, scratch, after) for each, after in afters.items()}
    fetched, parts = fetch_all([*wanted, *wanted.values()], scratch), []
    for copy, current in zip(copies, held, strict=True):
        old, new = unless_error(fetched[current]), unless_error(fetched[wanted[current]])
        if moved := moved_anchor(current, old):
            raise SwhidError(moved)
        if not (_is_same(old, new) or (options.to is None and current.kind == REGISTRY and _is_older(new, old))):
            entry = edit.lock.paths[copy.entry]
            build = _build(recipes.of_locked(copy, entry, old), new, copy, entry, options.force)
            parts.append(_Update(edit, copy, entry, build, wanted[current], options))
    if not parts:
        edit.lines.append(f"{display(copies[0].identity.name)} is already at {display(_version(old))}")
    return parts


def _stop_at_conflicts(edit: Edit, parts: list[_Update], copy: Copy, options: Options) -> None:
    if options.markers and not options.dry_run:
        commands = [part.write_with_markers() for part in parts]
        edit.lines += ["Nothing was recorded. Resolve the conflicts, then run:", *(f"  {each}" for each in commands)]
        return
    given = [*(["--to", options.to] if options.to else []), *(["--force"] if options.force else [])]
    again = Commands(edit.project).ours("update", "--markers", *given, names=[to_text(copy.place)])
    edit.lines += ["Nothing was changed. To write the new release, with conflict markers:", f"  {again}"]


def _build(recipe: Recipe, release: Release, copy: Copy, entry: PathEntry, force: bool) -> Build:
    """With the new files that it needs, whatever the pruning. Each can need others in turn."""
    owner = owners_in(entry)
    bounds = Bounds(lambda name: copy.key in (None, owner(join(copy.base, name))))
    build = Build(recipe, release, bounds)
    while (needed := needed_paths(build)) and not bounds.needed.issuperset(needed):
        bounds = bounds._replace(needed=bounds.needed.union(needed))
        build = Build(recipe, release, bounds)
    if not force:
        hazards.refuse_unsound(copy, build, needed)
    return build


def _proof_of(copy: Copy) -> Proof:
    if copy.proof is None:
        raise SwhidError(
            f"{display(copy.place)} has no recorded upstream; run `swhid-ci prove`, or `add` it with --upstream"
        )
    return copy.proof


def _version(release: Release) -> str:
    return version_of(release) or "another release"


def _is_same(old: Release, new: Release) -> bool:
    return old.anchor == new.anchor and (new.anchor is not None or old.files == new.files)


def _is_older(release: Release, than: Release) -> bool:
    return version_order(_version(release)) < version_order(_version(than))


class _Update:
    def __init__(
        self, edit: Edit, copy: Copy, entry: PathEntry, build: Build, wanted: Wanted, options: Options
    ) -> None:
        self._edit, self._copy, self._entry, self._build = edit, copy, entry, build
        self._wanted, self._options, self._commands = wanted, options, Commands(edit.project)
        self._reading = WorkTree(edit.project, [copy.entry]).read_one(scope_of(copy.entry, entry))
        self._before, self._after = build.recipe.files, self._result()
        self._changed = sorted(
            name for name in self._before | self._after if self._before.get(name) != self._after.get(name)
        )

    @property
    def heading(self) -> str:
        old, new = _version(self._build.recipe.release), _version(self._build.release)
        return f"{display(self._copy.identity.name)} {display(old)} → {display(new)}"

    @property
    def has_conflicts(self) -> bool:
        return bool(self._build.conflicts)

    @cached_property
    def _manifests(self) -> dict[bytes, bytes]:
        return repinned(self._copy, self._entry, _version(self._build.release), self._build.recipe.contents)

    def check(self, must_rehearse: bool) -> None:
        edit, copy = self._edit, self._copy
        hazards.refuse_unguarded(edit.project, edit.lock, copy, self._build, self._changed)
        writes = self._writes()
        hazards.refuse_unlocked_edits(copy, self._entry, self._reading.files, self._after)
        edit.lines += self._account()
        if self.has_conflicts or must_rehearse:  # what stands in the way is said now, not by the next command
            Writer(edit.project, Keeper(edit.project.root)).check(writes, self._removals())

    def carry_out(self, recipes: Recipes) -> None:
        copy, build = self._copy, self._build
        self._edit.warnings += [*stale_names(copy, build), *left_behind(copy, self._entry, build)]
        if not self._options.dry_run:
            self._write()
            self._record(recipes)

    def write_with_markers(self) -> str:
        """Gives the command that records the copy once they are resolved."""
        self._write()
        release = self._build.release
        origin = self._wanted.origin._replace(public=release.origin)
        return record_again(self._commands, self._copy, origin, release.ref, self._build.place)

    def _result(self) -> Listing:
        """A file in conflict gets markers where it can, and otherwise stays as it is."""
        result = dict(self._build.files)
        for name, conflict in self._build.conflicts.items():
            if step := self._build.step_behind(name):
                result[name] = step.node if conflict.marked is None else file_node(conflict.marked, mode_of(step.node))
        return result

    def _account(self) -> Iterator[str]:
        layout = self._build.layout
        lists = {
            f"would change {count(len(self._changed), 'file')}": self._changed if self._options.dry_run else [],
            "followed upstream's moves to": layout.moved,
            "removed, as upstream has": sorted(set(layout.dropped) - self._build.conflicts.keys()),
        }
        yield from (f"  {title}: {sample(names, MOST_NAMED)}" for title, names in lists.items() if names)
        if layout.left_out:
            yield f"  left out upstream's new files: {sample(layout.left_out, 100)}"
        for name, conflict in sorted(self._build.conflicts.items()):
            yield f"  conflict  {display(join(self._copy.root, name))}: it has a local patch, and {conflict.why}"

    def _writes(self) -> Modes:
        modes = {
            join(self._copy.root, name): mode_of(self._after[name]) for name in self._changed if name in self._after
        }
        return modes | dict.fromkeys(self._manifests, FILE)

    def _removals(self) -> set[bytes]:
        return {join(self._copy.root, name) for name in self._changed if name not in self._after}

    def _write(self) -> None:
        project, names = self._edit.project, {join(self._copy.root, name): name for name in self._changed}
        keeper, content = Keeper(project.root), self._content([name for name in self._changed if name in self._after])
        try:
            Writer(project, keeper, self._on_disk()).change(
                self._writes(), self._removals(), lambda path: self._manifests.get(path) or content[names[path]]
            )
        finally:
            self._edit.lines += keeper.lines()
        if project.repository and self._entry.source == GIT:
            self._track_ignored(project.repository)

    def _on_disk(self) -> Listing:
        files, converted = self._reading.files, self._reading.converted
        return {join(self._copy.entry, name): files[name] for name in files.keys() - converted}

    def _track_ignored(self, repository: Repository) -> None:
        """A new file that git ignores would be neither locked nor committed."""
        if self._after.keys() <= self._before.keys():
            return
        excluded, root = matcher(self._copy.exclude), self._edit.project.in_git(self._copy.root)
        new = (name for name in self._after.keys() - self._before.keys() if not excluded(join(self._copy.base, name)))
        if ignored := track_ignored(repository, [join(root, name) for name in new]):
            self._edit.lines.append(f"  git ignores these, so they were marked with `git add -N -f`: {sample(ignored)}")

    def _content(self, names: list[bytes]) -> Shelf:
        content = self._build.contents(names)
        for name, conflict in self._build.conflicts.items():
            if (data := conflict.marked or self._build.old_content(name)) is not None:
                content[name] = data
        if lacking := [join(self._copy.root, name) for name in names if name not in content]:
            raise SwhidError(
                f"{sample(lacking)} is over 1 GiB, or its locked content is gone, so nothing was changed; run "
                "`swhid-ci restore`, or update it by hand"
            )
        return content

    def _record(self, recipes: Recipes) -> None:
        edit, build, old = self._edit, self._build, _proof_of(self._copy)
        recorder = Recorder(edit, [Target(self._copy.entry, self._copy.key)], None)
        (copy,) = recorder.copies
        known = Known(build.recipe.rules.declared, build.place, build.sources)
        recipe = recipes.infer(copy, recorder.entry_of(copy), build.release, known)
        earlier = {
            name: old.patched.get(slot.old_name)
            for name, slot in build.layout.slots.items()
            if slot.old_name is not None
        }
        proof = proof_of(recipe, {name: patch.reason for name, patch in earlier.items() if patch}, old.reason)
        recorder.take(copy, proof, build.release)
        recorder.store(most_lines=MOST_NAMED)
        edit.lines += recorded_lines(copy, recipe, proof)
        follow_overlaps(edit, [join(copy.entry, path) for path in copy.paths], None, done=[copy.entry])
