"""One copy of the library that is updated: checks all that can be checked beforehand, writes, and records."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from ...core.listing import FILE, Listing, file_node, mode_of
from ...core.names import count, display, join, list_some
from ...core.patterns import matcher
from ...ecosystem_base.releases import Release, ReleaseRequest
from ...entries.paths.scopes import scope_of
from ...errors import SwhidError
from ...files.spool import FileSpool
from ...git.repository import Repository
from ...git.staging import track_ignored
from ...lockfile.copies import Copy
from ...lockfile.model import PathEntry, Proof
from ...project.edit import Edit
from ...project.kept import Keeper
from ...project.remedies import MOST_NAMED, Commands
from ...project.views import GIT
from ...project.worktree import WorkTree
from ...project.writing import Modes, Writer
from ...provenance.recipes.building import Build
from ...provenance.recipes.inferring import Known, Recipes
from ...provenance.recipes.proofs import proof_of
from ...provenance.tracing.confirming import Claim
from ...provenance.upstreams.release_metadata import version_of
from ..declare import Target
from ..lock import follow_overlaps
from ..recording import Recorder, record_again, recorded_lines
from . import refusals
from .inner_libraries import left_behind
from .manifest_pins import repinned
from .stale_names import stale_names


class Options(NamedTuple):
    to: str | None = None
    dry_run: bool = False
    force: bool = False  # write a build that seems to lack some of the library
    markers: bool = False  # on a conflict, write the files all the same


def recorded_proof(copy: Copy) -> Proof:
    if copy.proof is None:
        raise SwhidError(
            f"{display(copy.place)} has no recorded upstream; run `swhid-ci prove`, or `add` it with --upstream"
        )
    return copy.proof


def version_name(release: Release) -> str:
    return version_of(release) or "another release"


class Part:
    def __init__(
        self, edit: Edit, copy: Copy, entry: PathEntry, build: Build, wanted: ReleaseRequest, options: Options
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
        old, new = version_name(self._build.recipe.release), version_name(self._build.release)
        return f"{display(self._copy.identity.name)} {display(old)} → {display(new)}"

    @property
    def has_conflicts(self) -> bool:
        return bool(self._build.conflicts)

    @cached_property
    def _manifests(self) -> dict[bytes, bytes]:
        return repinned(self._copy, self._entry, version_name(self._build.release), self._build.recipe.contents)

    def check(self, must_rehearse: bool) -> None:
        edit, copy = self._edit, self._copy
        refusals.refuse_unguarded(edit.project, edit.lock, copy, self._build, self._changed)
        refusals.refuse_lfs_pointers(edit.project, copy, self._build, self._changed)
        writes = self._writes()
        refusals.refuse_unlocked_edits(copy, self._entry, self._reading.files, self._after)
        edit.lines += self._account()
        if self.has_conflicts or must_rehearse:  # what stands in the way is said now, not by the next command
            Writer(edit.project, Keeper(edit.project.root)).check(writes, self._removals())

    def carry_out(self, recipes: Recipes) -> Claim | None:
        """Write and record the new release. Return that record, which has yet to be graded."""
        copy, build = self._copy, self._build
        self._edit.warnings += [*stale_names(copy, build), *left_behind(copy, self._entry, build)]
        if self._options.dry_run:
            return None
        self._write()
        return Claim([self._record(recipes)], self._wanted, build.release)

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
        yield from (f"  {title}: {list_some(names, MOST_NAMED)}" for title, names in lists.items() if names)
        if layout.left_out:
            yield f"  left out upstream's new files: {list_some(layout.left_out, 100)}"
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
            self._edit.lines.append(
                f"  git ignores these, so they were marked with `git add -N -f`: {list_some(ignored)}"
            )

    def _content(self, names: list[bytes]) -> FileSpool:
        content = self._build.contents(names)
        for name, conflict in self._build.conflicts.items():
            if (data := conflict.marked or self._build.old_content(name)) is not None:
                content[name] = data
        if lacking := [join(self._copy.root, name) for name in names if name not in content]:
            raise SwhidError(
                f"{list_some(lacking)} is over 1 GiB, or its locked content is gone, so nothing was changed; run "
                "`swhid-ci restore`, or update it by hand"
            )
        return content

    def _record(self, recipes: Recipes) -> Copy:
        edit, build, old = self._edit, self._build, recorded_proof(self._copy)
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
        taken = recorder.take(copy, proof, build.release)
        recorder.store(most_lines=MOST_NAMED)
        edit.lines += recorded_lines(copy, recipe, proof)
        follow_overlaps(edit, [join(copy.entry, path) for path in copy.paths], None, done=[copy.entry])
        return taken
