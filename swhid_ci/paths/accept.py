"""The commands that make the lock agree with drifted files."""

from __future__ import annotations

import os
import posixpath
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from ..core.listing import Change, name_of
from ..core.names import command, display, join, to_bytes
from ..core.patterns import matcher
from ..errors import SwhidError
from ..files.disk import is_real_directory, walk
from ..files.litter import is_litter
from ..lockfile.copies import copies_in
from ..lockfile.model import PathEntry, Upstream, beside
from ..project.remedies import MOST_NAMED, Commands, stages_for_itself
from ..project.results import DRIFT, MISSING, Result
from ..project.views import GIT, Scope, Subject
from ..project.worktree import WorkTree
from ..repositories.checkouts import loose_files
from .check import Drifted
from .libraries import Libraries

if TYPE_CHECKING:
    from .moves import Move


class Acceptor:
    def __init__(self, subject: Subject, paths: list[bytes]) -> None:
        self._subject = subject
        self._commands = Commands(subject.project)
        self._work_tree = WorkTree(subject.project, paths)

    def offer(self, result: Result, drifted: Drifted, entry: PathEntry | None, libraries: Libraries | None) -> Result:
        commands, scope, inspection = self._commands, drifted.scope, drifted.inspection
        # A submodule's new commit counts only once git records it.
        has_submodule_drift = bool(inspection and inspection.undo)
        stage = self._subject.staged or has_submodule_drift
        from_index = self._subject.staged and scope.source == GIT and not has_submodule_drift
        is_gone = result.status == MISSING and (from_index or not self._is_on_disk(scope))
        if is_gone:
            return result._replace(accept=[commands.ours("remove", names=[result.name]), *[commands.stage()] * stage])
        needs_reason = (entry and entry.upstream) or (libraries and libraries.needs_reason(result.changes))
        reason = ["--reason", "say why here"] if needs_reason else []
        prove, notes = commands.ours("prove", names=[result.name]), list(result.notes)
        if libraries and libraries.is_a_proven_bump(result.changes):
            accept = prove
        elif from_index or result.status == DRIFT or (self._work_tree.untracked(scope.path) and entry):
            accept = commands.ours("lock", *["--staged"] * from_index, *reason, names=[result.name])
            if libraries and libraries.has_bump:
                notes.append(f"To accept a new version only as far as its release proves it: {prove}")
        else:  # new, or now wholly ignored: `add` chooses its source
            accept = commands.ours("add", *reason, names=[commands.here(scope.path)])
        notes += self._bumps_by_hand(scope.path, entry, result.changes) if entry else []
        if from_index:
            return result._replace(
                notes=notes, accept=[*self._stage_again(scope, result.changes), accept, commands.stage()]
            )
        first = inspection.commit_first if inspection else []
        return result._replace(notes=notes, accept=[*first, accept, *(self._stage(scope) if stage else [])])

    def for_move(self, result: Result, entry: PathEntry, move: Move) -> Result:
        """`lock` finds the new place too, and carries the record there."""
        is_edited = not move.is_exact and any(copy.upstream for copy in copies_in(b"", entry))
        options = [*["--staged"] * self._subject.staged, *(["--reason", "say why here"] if is_edited else [])]
        accept = [
            self._commands.ours("lock", *options, names=[result.name]),
            *[self._commands.stage()] * self._subject.staged,
        ]
        changed = "" if move.is_exact else ", and changed"
        note = f"It was moved to {display(move.place)}{changed}. Accepting carries its record there."
        old = to_bytes(result.name)
        is_vacant = (
            self._subject.commit or self._is_hollow(old) or not os.path.lexists(self._subject.project.on_disk(old))
        )
        undo = self._move_back(old, move.place) if move.is_exact and is_vacant else result.undo
        return result._replace(notes=[note], undo=undo, accept=accept)

    def _move_back(self, old: bytes, new: bytes) -> list[str]:
        commands, project = self._commands, self._subject.project
        is_tracked = self._subject.commit or WorkTree(project, [new]).recorded(new)
        move = (
            commands.git("mv", literally=[new, old])
            if is_tracked
            else command("mv", commands.here(new), commands.here(old))
        )
        # An empty directory that was left behind would take it in as a child.
        clear = [command("rm", "-r", commands.here(old))] if self._is_hollow(old) else []
        return [*clear, *[command("mkdir", "-p", commands.here(posixpath.dirname(old)))] * (b"/" in old), move]

    def _is_hollow(self, path: bytes) -> bool:
        directory = self._subject.project.on_disk(path)
        return is_real_directory(directory) and next(walk(directory), None) is None

    def _stage_again(self, scope: Scope, changes: Sequence[Change]) -> list[str]:
        """What the refused `git commit -a` or `git commit PATH` had staged, and no more."""
        names = {name_of(path) for change in changes for path in (change.path, change.old_path) if path}
        paths = sorted(beside(scope.path, name) for name in names)
        if not stages_for_itself():
            return []
        if paths[MOST_NAMED:] or not paths:
            return (
                [self._commands.git("add", "--update", paths=[scope.path])]
                if self._work_tree.recorded(scope.path)
                else []
            )
        # A file whose deletion is staged already is unknown to `git add`.
        return [self._commands.git("update-index", "--add", "--remove", literally=paths)]

    def _bumps_by_hand(self, path: bytes, entry: PathEntry, changes: Sequence[Change]) -> Iterator[str]:
        """No manifest tells that these were bumped, and `lock --reason` would leave the old version in the SBOM."""
        changed = {change.component for change in changes}
        for copy in copies_in(path, entry):
            if copy.upstream and not copy.identity.has_manifest and (copy.key is None or copy.identity.name in changed):
                source = source_of_any_release(copy.upstream, self._commands)
                if source:
                    add = self._commands.ours("add", "--upstream", source, names=[self._commands.here(copy.place)])
                else:
                    add = "give its archive to `swhid-ci add --upstream`"
                yield f"If {display(copy.identity.name)} is now another release, record that instead: {add}"

    def _is_on_disk(self, scope: Scope) -> bool:
        return bool(self._work_tree.untracked(scope.path) or loose_files(self._subject.project.on_disk(scope.path)))

    def _stage(self, scope: Scope) -> list[str]:
        """`lock` reads the work tree, so what it counts there is staged with it, and nothing else."""
        tracked, untracked = self._work_tree.recorded(scope.path), self._work_tree.untracked(scope.path)
        counted = [name for name in untracked if not (is_litter(name) or matcher(scope.exclude)(name))]
        if not (tracked or (counted and scope.source == GIT)):
            return [self._commands.stage()]
        outside = [beside(scope.path, name) for name in scope.manifests if name.startswith(b"../")]
        if counted == untracked or counted[MOST_NAMED:]:
            return [self._commands.stage(scope.path, *outside)]
        new = self._commands.stage(*outside, *(join(scope.path, name) for name in counted))
        return [new, *([self._commands.stage(scope.path, options=["--update"])] if tracked else [])]


def source_of_any_release(record: Upstream, commands: Commands) -> str | None:
    """What to give --upstream for it to find the release by itself; None for an archive, which is just one."""
    from ..core.identifiers import Swhid

    try:
        claim = Swhid.parse(record.swhid)
    except SwhidError:
        return None
    origin = claim.origin or ""
    if origin.startswith("pkg:"):
        return origin.rpartition("@")[0]
    if claim.anchor is None or claim.anchor.object_type == "dir":
        return None
    is_relative = origin.startswith("file:") and not origin.startswith("file://")
    return commands.here(to_bytes(origin.removeprefix("file:"))) if is_relative else origin
