"""The commands that make the lock agree with drifted files."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from ...core.listing import Change, name_of
from ...core.names import display, join, to_text
from ...core.patterns import matcher
from ...files.always_ignored import is_always_ignored
from ...lockfile.copies import Copy, by_copy, copies_in, owners_in
from ...lockfile.model import PathEntry, beside
from ...project.remedies import MOST_NAMED, Commands, stages_for_itself
from ...project.results import DRIFT, MISSING, Result
from ...project.views import GIT, Scope, Subject
from ...project.worktree import WorkTree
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
        traced = _changed_traced_copies(drifted, entry, result.changes) if entry and result.status == DRIFT else {}
        accept = self._recording(result, drifted, entry, libraries, traced)
        notes = [*result.notes, *self._notes(result, drifted, entry, libraries, bool(traced))]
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

    def _options(self, drifted: Drifted) -> list[str]:
        return ["--staged"] if self._is_from_index(drifted) else []

    def _recording(
        self,
        result: Result,
        drifted: Drifted,
        entry: PathEntry | None,
        libraries: Libraries | None,
        traced: dict[str | None, Copy],
    ) -> list[str]:
        """Return the commands that record the change. `prove` tells a bump from a patch, and `lock` takes the rest."""
        if not (entry and traced):
            return [self._command(result, drifted, entry, libraries)]
        names = [to_text(copy.place) for copy in traced.values()]
        if names[MOST_NAMED:]:
            names = [result.name]
        prove = self._commands.ours("prove", *self._options(drifted), *_REASON, names=names)
        owner = owners_in(entry)
        rest = [change for change in result.changes if None not in traced and owner(name_of(change.path)) not in traced]
        if not (rest or drifted.said or drifted.has_changed_checkout):
            return [prove]
        return [prove, self._command(result._replace(changes=rest), drifted, entry._replace(proof=None), libraries)]

    def _command(self, result: Result, drifted: Drifted, entry: PathEntry | None, libraries: Libraries | None) -> str:
        commands, path = self._commands, drifted.scope.path
        if libraries and libraries.is_a_proven_bump(result.changes):
            return commands.ours("prove", *self._options(drifted), names=[result.name])
        reason = _REASON if _needs_reason(entry, libraries, result.changes) else ()
        if self._is_from_index(drifted):
            return commands.ours("lock", "--staged", *reason, names=[result.name])
        if result.status == DRIFT or (entry and self._work_tree.untracked(path)):
            return commands.ours("lock", *reason, names=[result.name])
        return commands.ours("add", *reason, names=[commands.here(path)])  # new, or ignored: `add` chooses its source

    def _notes(
        self, result: Result, drifted: Drifted, entry: PathEntry | None, libraries: Libraries | None, is_traced: bool
    ) -> Iterator[str]:
        if libraries and libraries.has_provable_bump and not libraries.is_a_proven_bump(result.changes):
            prove = self._commands.ours("prove", *self._options(drifted), names=[result.name])
            yield f"To accept a new version only as far as its release proves it: {prove}"
        if is_traced:
            yield "`prove` asks upstream whether this is a patch or a new release. Offline, use `lock` in its place."
        changed = {change.component for change in result.changes}
        for copy in copies_in(drifted.scope.path, entry) if entry else ():
            is_changed = copy.key is None or copy.identity.name in changed
            if is_changed and copy.proof and not (copy.proof.is_searchable or copy.identity.has_manifest):
                name = display(copy.identity.name)
                yield f"If {name} is now another release, give its archive to `swhid-ci add --upstream` instead."

    def _with_staging(self, accept: list[str], drifted: Drifted, changes: Sequence[Change]) -> list[str]:
        if self._is_from_index(drifted):
            return [*self._stage_again(drifted.scope, changes), *accept, self._commands.stage()]
        first = drifted.inspection.commit_first if drifted.inspection else []
        return [*first, *accept, *(self._stage(drifted.scope) if self._needs_staging(drifted) else [])]

    def for_move(self, result: Result, entry: PathEntry, move: Move) -> Result:
        """`lock` finds the new place too, and carries the record there."""
        is_edited = not move.is_exact and any(copy.proof for copy in copies_in(b"", entry))
        reason = _REASON if is_edited else ()
        options = ["--staged"] if self._subject.staged else []
        accept = [self._commands.ours("lock", *options, *reason, names=[result.name])]
        if is_edited and any(map(_is_traced, copies_in(b"", entry))):  # a bump often renames its folder
            accept.append(self._commands.ours("prove", *options, names=[to_text(move.place)]))
        if self._subject.staged:
            accept.append(self._commands.stage())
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
    return [name for name in names if not (is_always_ignored(name) or matcher(scope.exclude)(name))]


def _manifests_outside(scope: Scope) -> list[bytes]:
    return [beside(scope.path, name) for name in scope.manifests if name.startswith(b"../")]


def _needs_reason(entry: PathEntry | None, libraries: Libraries | None, changes: Sequence[Change]) -> bool:
    return bool((entry and entry.proof) or (libraries and libraries.needs_reason(changes)))


def _is_traced(copy: Copy) -> bool:
    """Return whether only a search of its upstream can tell that a copy was bumped."""
    return copy.proof is not None and copy.proof.is_searchable and not copy.identity.has_manifest


def _changed_traced_copies(drifted: Drifted, entry: PathEntry, changes: Sequence[Change]) -> dict[str | None, Copy]:
    """Return those that have changed and still have files, by component."""
    traced = [copy for copy in copies_in(drifted.scope.path, entry) if _is_traced(copy)]
    if not traced:
        return {}
    owner, found = owners_in(entry), by_copy(entry, drifted.reading.files)
    changed = {owner(name_of(path)) for change in changes for path in (change.path, change.old_path) if path}
    return {copy.key: copy for copy in traced if found.get(copy.key) and (copy.key is None or copy.key in changed)}
