"""The commands that make the lock agree with drifted files."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from ..core.listing import Change, name_of
from ..core.names import display, join, to_bytes, to_text
from ..core.patterns import matcher
from ..errors import SwhidError
from ..files.litter import is_litter
from ..lockfile.copies import Copy, copies_in
from ..lockfile.model import PathEntry, Proof, beside
from ..project.remedies import MOST_NAMED, Commands, stages_for_itself
from ..project.results import DRIFT, MISSING, Result
from ..project.views import GIT, Scope, Subject
from ..project.worktree import WorkTree
from ..repositories.checkouts import loose_files
from .libraries import Libraries
from .scopes import Drifted

if TYPE_CHECKING:
    from .moves import Move

_REASON = ("--reason", "say why here")
_ONLY_STRICT = (
    "Locking cannot accept what only --strict sees: `git add --force` an ignored file or exclude it, and mark "
    "a converted one `-text` in .gitattributes."
)


class Acceptor:
    def __init__(self, subject: Subject, paths: list[bytes]) -> None:
        self._subject = subject
        self._commands = Commands(subject.project)
        self._work_tree = WorkTree(subject.project, paths)

    def offer(self, result: Result, drifted: Drifted, entry: PathEntry | None, libraries: Libraries | None) -> Result:
        if self._is_beyond_locking(drifted):
            return result._replace(notes=[*result.notes, _ONLY_STRICT])
        is_gone = result.status == MISSING and (self._is_from_index(drifted) or not self._is_on_disk(drifted.scope))
        if is_gone:
            remove = self._commands.ours("remove", names=[result.name])
            return result._replace(accept=[remove, *self._stage_lock(drifted)])
        accept = self._command(result, drifted, entry, libraries)
        notes = [*result.notes, *self._notes(result, drifted.scope.path, entry, libraries)]
        return result._replace(notes=notes, accept=self._with_staging(accept, drifted, result.changes))

    def _is_beyond_locking(self, drifted: Drifted) -> bool:
        """`lock` takes the files as a clone would have them, and --strict may see them otherwise."""
        if not self._subject.strict:
            return False
        (reading,) = WorkTree(self._subject.project, [drifted.scope.path], minting=True).read([drifted.scope])
        return reading.files != drifted.reading.files

    def _is_from_index(self, drifted: Drifted) -> bool:
        return not self._subject.is_work_tree and drifted.scope.source == GIT and not drifted.has_changed_checkout

    def _needs_staging(self, drifted: Drifted) -> bool:
        """A submodule's new commit counts only once git records it."""
        return self._subject.staged or drifted.has_changed_checkout

    def _stage_lock(self, drifted: Drifted) -> list[str]:
        return [self._commands.stage()] if self._needs_staging(drifted) else []

    def _command(self, result: Result, drifted: Drifted, entry: PathEntry | None, libraries: Libraries | None) -> str:
        commands, path = self._commands, drifted.scope.path
        if libraries and libraries.is_a_proven_bump(result.changes):
            return commands.ours("prove", names=[result.name])
        reason = _REASON if _needs_reason(entry, libraries, result.changes) else ()
        if self._is_from_index(drifted):
            return commands.ours("lock", "--staged", *reason, names=[result.name])
        if result.status == DRIFT or (entry and self._work_tree.untracked(path)):
            return commands.ours("lock", *reason, names=[result.name])
        return commands.ours("add", *reason, names=[commands.here(path)])  # new, or ignored: `add` chooses its source

    def _notes(
        self, result: Result, path: bytes, entry: PathEntry | None, libraries: Libraries | None
    ) -> Iterator[str]:
        if libraries and libraries.has_provable_bump and not libraries.is_a_proven_bump(result.changes):
            prove = self._commands.ours("prove", names=[result.name])
            yield f"To accept a new version only as far as its release proves it: {prove}"
        if entry:
            yield from self._bumps_by_hand(path, entry, result.changes)

    def _with_staging(self, accept: str, drifted: Drifted, changes: Sequence[Change]) -> list[str]:
        if self._is_from_index(drifted):
            return [*self._stage_again(drifted.scope, changes), accept, self._commands.stage()]
        first = drifted.inspection.commit_first if drifted.inspection else []
        return [*first, accept, *(self._stage(drifted.scope) if self._needs_staging(drifted) else [])]

    def for_move(self, result: Result, entry: PathEntry, move: Move) -> Result:
        """`lock` finds the new place too, and carries the record there."""
        is_edited = not move.is_exact and any(copy.proof for copy in copies_in(b"", entry))
        reason = _REASON if is_edited else ()
        if self._subject.staged:
            accept = [self._commands.ours("lock", "--staged", *reason, names=[result.name]), self._commands.stage()]
        else:
            accept = [self._commands.ours("lock", *reason, names=[result.name])]
        changed = "" if move.is_exact else ", and changed"
        note = f"It was moved to {display(move.place)}{changed}. Accepting carries its record there."
        return result._replace(notes=[note], accept=accept)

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
            if copy.proof and not copy.identity.has_manifest and (copy.key is None or copy.identity.name in changed):
                way = self._way_to_record(copy, copy.proof)
                yield f"If {display(copy.identity.name)} is now another release, record that instead: {way}"

    def _way_to_record(self, copy: Copy, proof: Proof) -> str:
        if not (source := source_of_any_release(proof, self._commands)):
            return "give its archive to `swhid-ci add --upstream`"
        if copy.identity.lead:  # so it is traced again
            return self._commands.ours("prove", names=[to_text(copy.place)])
        return self._commands.ours("add", "--upstream", source, names=[self._commands.here(copy.place)])

    def _is_on_disk(self, scope: Scope) -> bool:
        return bool(self._work_tree.untracked(scope.path) or loose_files(self._subject.project.on_disk(scope.path)))

    def _stage(self, scope: Scope) -> list[str]:
        """`lock` reads the work tree, so what it counts there is staged with it, and nothing else."""
        tracked, untracked = self._work_tree.recorded(scope.path), self._work_tree.untracked(scope.path)
        counted = _counted(scope, untracked)
        if not (tracked or (counted and scope.source == GIT)):
            return [self._commands.stage()]
        outside = _manifests_outside(scope)
        if counted == untracked or len(counted) > MOST_NAMED:
            return [self._commands.stage(scope.path, *outside)]
        commands = [self._commands.stage(*outside, *(join(scope.path, name) for name in counted))]
        if tracked:
            commands.append(self._commands.stage(scope.path, options=["--update"]))
        return commands


def _counted(scope: Scope, names: list[bytes]) -> list[bytes]:
    return [name for name in names if not (is_litter(name) or matcher(scope.exclude)(name))]


def _manifests_outside(scope: Scope) -> list[bytes]:
    return [beside(scope.path, name) for name in scope.manifests if name.startswith(b"../")]


def _needs_reason(entry: PathEntry | None, libraries: Libraries | None, changes: Sequence[Change]) -> bool:
    return bool((entry and entry.proof) or (libraries and libraries.needs_reason(changes)))


def source_of_any_release(proof: Proof, commands: Commands) -> str | None:
    """What to give --upstream for it to find the release by itself; None for an archive, which is just one."""
    from ..core.identifiers import Swhid

    try:
        swhid = Swhid.parse(proof.swhid)
    except SwhidError:
        return None
    origin = swhid.origin or ""
    if origin.startswith("pkg:"):
        return origin.rpartition("@")[0]
    if swhid.anchor is None or swhid.anchor.object_type == "dir":
        return None
    is_relative = origin.startswith("file:") and not origin.startswith("file://")
    return commands.here(to_bytes(origin.removeprefix("file:"))) if is_relative else origin
