"""Works out the commands that accept drift, by making the lock agree with the files.

The commands depend on what was checked. After a check of the work tree, `swhid-ci lock` is enough. After a check of the
index, the lock must be made from the index and then staged. A library with a proof (a record of the upstream release
that it matches) needs a reason for the change, or `swhid-ci prove` if the change may be an upgrade.

Drift is any difference between the files and swhid.lock. A `Copy` is one vendored library. It is "traced" if it has a
proof and no manifest states its version, so that only a search of its upstream can recognise an upgrade.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from ...core.listing import Change, listing_key
from ...core.names import display, join
from ...core.patterns import exclusion_matcher
from ...files.always_ignored import is_always_ignored
from ...lockfile.copies import Copy, copies_in, group_files_by_copy, owner_finder_for
from ...lockfile.model import PathEntry, resolve_in_entry
from ...project.remedies import MAX_NAMED_FILES, Commands, uses_temporary_index
from ...project.results import DRIFT, MISSING, Result
from ...project.views import GIT, Scope, Subject
from ...project.worktree import WorkTree
from ..repositories.checkouts import list_plain_files
from .manifest_changes import ManifestChanges
from .remedy_steps import Step, text_steps
from .scopes import Drifted, changed_names

if TYPE_CHECKING:
    from .moves import Move

_REASON = ("--reason", "say why here")
_STAGE_LOCK = Step("stage")
_ONLY_STRICT = (
    "Only --strict sees this change, so `lock` cannot accept it. Add an ignored file with `git add --force`, or "
    "exclude it. Mark a file that git converts as `-text` in .gitattributes."
)


class Acceptance(NamedTuple):
    """The steps that accept one entry's drift, and notes on the alternatives."""

    steps: list[Step]
    notes: list[str]


class Acceptor:
    """Chooses the accept commands for the drifted entries at `paths`.

    In its methods, `entry` is None for a new child of an `each` directory, and `manifests` is None for an entry
    without components.
    """

    def __init__(self, subject: Subject, paths: list[bytes]) -> None:
        self._subject = subject
        self._work_tree = WorkTree(subject.project, paths)

    def for_drift(
        self, result: Result, drifted: Drifted, entry: PathEntry | None, manifests: ManifestChanges | None
    ) -> Acceptance:
        """Return how to accept the changes in `result`."""
        if self._is_visible_only_to_strict(drifted):
            return Acceptance([], [_ONLY_STRICT])
        if result.status == MISSING and (self._locks_from_index(drifted) or not self._is_on_disk(drifted.scope)):
            steps = [Step("swhid-ci", ("remove",), (drifted.scope.path,))]
            if self._needs_staging(drifted):
                steps.append(_STAGE_LOCK)
            return Acceptance(steps, [])

        traced = {}
        if entry and result.status == DRIFT:
            traced = _changed_traced_copies(drifted, entry, result.changes)
        if entry and traced:
            steps = self._prove_steps(result, drifted, entry, manifests, traced)
        else:
            steps = [self._lock_step(result, drifted, entry, manifests)]
        notes = list(self._notes(result, drifted, entry, manifests, is_traced=bool(traced)))
        return Acceptance(self._with_staging(steps, drifted, result.changes), notes)

    def for_move(self, path: bytes, entry: PathEntry, move: Move) -> Acceptance:
        """Return how to accept a move. `lock`, given the old path, finds the new one and moves the entry there."""
        options = ("--staged",) if self._subject.staged else ()
        edited_copies = [] if move.is_exact else list(copies_in(path, entry))
        reason = _REASON if any(copy.proof for copy in edited_copies) else ()
        steps = [Step("swhid-ci", ("lock", *options, *reason), (path,))]
        if any(_is_traced(copy) for copy in edited_copies):  # an upgrade often renames the directory
            steps.append(Step("swhid-ci", ("prove", *options), (move.destination,)))
        if self._subject.staged:
            steps.append(_STAGE_LOCK)
        changed = "" if move.is_exact else " and modified"
        note = f"It was moved to {display(move.destination)}{changed}. Accepting updates its path in the lock."
        return Acceptance(steps, [note])

    def _is_visible_only_to_strict(self, drifted: Drifted) -> bool:
        """Return whether --strict saw other files than `lock` will, which reads them as a clone would have them."""
        if not self._subject.strict:
            return False
        (reading,) = WorkTree(self._subject.project, [drifted.scope.path], for_locking=True).read([drifted.scope])
        return reading.files != drifted.reading.files

    def _is_on_disk(self, scope: Scope) -> bool:
        return bool(
            self._work_tree.untracked(scope.path) or list_plain_files(self._subject.project.on_disk(scope.path))
        )

    def _locks_from_index(self, drifted: Drifted) -> bool:
        """Return whether the new lock must be made from the index, rather than from the work tree."""
        return not self._subject.is_work_tree and drifted.scope.source == GIT and not drifted.has_changed_checkout

    def _needs_staging(self, drifted: Drifted) -> bool:
        """Return whether the result must be staged. A submodule's new commit counts only once git records it."""
        return self._subject.staged or drifted.has_changed_checkout

    def _staged_option(self, drifted: Drifted) -> tuple[str, ...]:
        return ("--staged",) if self._locks_from_index(drifted) else ()

    def _prove_steps(
        self,
        result: Result,
        drifted: Drifted,
        entry: PathEntry,
        manifests: ManifestChanges | None,
        traced: dict[str | None, Copy],
    ) -> list[Step]:
        """Return `prove` for the traced copies, which tells an upgrade from a patch, and `lock` for anything else."""
        paths = tuple(copy.selector_path for copy in traced.values())
        if len(paths) > MAX_NAMED_FILES:
            paths = (drifted.scope.path,)
        steps = [Step("swhid-ci", ("prove", *self._staged_option(drifted), *_REASON), paths)]

        other_changes = []
        if None not in traced:  # the key None is the whole entry
            owner = owner_finder_for(entry)
            other_changes = [change for change in result.changes if owner(listing_key(change.path)) not in traced]
        if other_changes or drifted.changed_statements or drifted.has_changed_checkout:
            remainder = result._replace(changes=other_changes)
            steps.append(self._lock_step(remainder, drifted, entry._replace(proof=None), manifests))
        return steps

    def _lock_step(
        self, result: Result, drifted: Drifted, entry: PathEntry | None, manifests: ManifestChanges | None
    ) -> Step:
        """Return the command that records the changes in the lock."""
        path = drifted.scope.path
        if manifests and manifests.can_prove_all(result.changes):
            return self._prove_entry(drifted)
        needs_reason = (entry and entry.proof) or (manifests and manifests.needs_reason(result.changes))
        reason = _REASON if needs_reason else ()
        if self._locks_from_index(drifted):
            return Step("swhid-ci", ("lock", "--staged", *reason), (path,))
        if result.status == DRIFT or (entry and self._work_tree.untracked(path)):
            return Step("swhid-ci", ("lock", *reason), (path,))
        # The path is new, or git ignores it. `add` chooses the source, and takes a path from the user's directory.
        commands = Commands(self._subject.project)
        return Step("text", (commands.swhid_ci("add", *reason, names=[commands.path_argument(path)]),))

    def _prove_entry(self, drifted: Drifted) -> Step:
        return Step("swhid-ci", ("prove", *self._staged_option(drifted)), (drifted.scope.path,))

    def _notes(
        self,
        result: Result,
        drifted: Drifted,
        entry: PathEntry | None,
        manifests: ManifestChanges | None,
        is_traced: bool,
    ) -> Iterator[str]:
        """Yield notes on other ways to accept the changes."""
        if manifests and manifests.has_provable_upgrade and not manifests.can_prove_all(result.changes):
            prove = self._prove_entry(drifted).render(self._subject)
            yield f"To accept only the files that match the new upstream release: {prove}"
        if is_traced:
            yield "`prove` checks upstream to see if this is a patch or a new release. Offline, use `lock` instead."
        if entry is None:
            return
        changed_libraries = {change.component for change in result.changes}
        for copy in copies_in(drifted.scope.path, entry):
            is_changed = copy.key is None or copy.identity.name in changed_libraries
            if is_changed and copy.proof and not copy.proof.is_searchable and not copy.identity.has_manifest:
                name = display(copy.identity.name)
                yield f"If {name} is now another release, give its archive to `swhid-ci add --upstream` instead."

    def _with_staging(self, steps: list[Step], drifted: Drifted, changes: Sequence[Change]) -> list[Step]:
        """Add the git commands that must run before and after `steps`."""
        if self._locks_from_index(drifted):
            return [*self._restage(drifted.scope, changes), *steps, _STAGE_LOCK]
        if drifted.inspection:
            steps = text_steps(drifted.inspection.commit_commands) + steps
        if self._needs_staging(drifted):
            steps = steps + self._stage_work_tree(drifted.scope)
        return steps

    def _restage(self, scope: Scope, changes: Sequence[Change]) -> list[Step]:
        """Return steps that stage exactly what a rejected `git commit -a` or `git commit PATH` had staged.

        Those commands use a temporary index, which is gone by the time the user reads the report.
        """
        if not uses_temporary_index():
            return []
        paths = sorted(resolve_in_entry(scope.path, name) for name in changed_names(changes))
        if 0 < len(paths) <= MAX_NAMED_FILES:
            # `git add` would fail on a file whose deletion is already staged.
            return [Step("git-files", ("update-index", "--add", "--remove"), tuple(paths))]
        if self._work_tree.recorded(scope.path):
            return [Step("git", ("add", "--update"), (scope.path,))]
        return []

    def _stage_work_tree(self, scope: Scope) -> list[Step]:
        """Return steps that stage the lock together with the files that `lock` reads from the work tree."""
        tracked = self._work_tree.recorded(scope.path)
        untracked = self._work_tree.untracked(scope.path)
        is_excluded = exclusion_matcher(scope.exclude)
        new_files = [name for name in untracked if not is_always_ignored(name) and not is_excluded(name)]
        if not tracked and not (new_files and scope.source == GIT):
            return [_STAGE_LOCK]
        outside_manifests = [resolve_in_entry(scope.path, name) for name in scope.manifests if name.startswith(b"../")]
        if new_files == untracked or len(new_files) > MAX_NAMED_FILES:
            return [Step("stage", (), (scope.path, *outside_manifests))]
        # Staging the whole directory would add files that the lock leaves out.
        steps = [Step("stage", (), (*outside_manifests, *(join(scope.path, name) for name in new_files)))]
        if tracked:
            steps.append(Step("stage", ("--update",), (scope.path,)))
        return steps


def _is_traced(copy: Copy) -> bool:
    """Return whether an upgrade of a copy can be recognised only by searching its upstream."""
    return copy.proof is not None and copy.proof.is_searchable and not copy.identity.has_manifest


def _changed_traced_copies(drifted: Drifted, entry: PathEntry, changes: Sequence[Change]) -> dict[str | None, Copy]:
    """Return the traced copies that have changed and still have files, by component key."""
    traced = [copy for copy in copies_in(drifted.scope.path, entry) if _is_traced(copy)]
    if not traced:
        return {}
    owner = owner_finder_for(entry)
    changed_keys = {owner(name) for name in changed_names(changes)}
    changed_keys.add(None)  # any change is a change to the whole entry
    current_files = group_files_by_copy(entry, drifted.reading.files)
    return {copy.key: copy for copy in traced if copy.key in changed_keys and current_files.get(copy.key)}
