"""Checks a repository entry against the lock, for `verify` and the hooks.

The entry is a submodule or a separate clone, and pins a commit, a tag or a snapshot of all its refs. How much can be
checked depends on what is available:

- In a checkout: the commit, the files, and the pinned tag or snapshot.
- For an uninitialised submodule, or when a commit of the project is being checked: only the "recorded" commit, which is
  the one that the project's own git stores for the submodule.
- In a copy without `.git`, such as an export or a container: only the files, against the pinned commit's directory id.
"""

from __future__ import annotations

import os
import posixpath

from ...core.listing import Change, submodules_in, swhid_of
from ...core.names import command, display, to_bytes, to_text
from ...errors import SwhidError
from ...files.disk import is_real_directory
from ...git.history import commit_at
from ...git.repository import GitMissing, Repository, open_repository_at
from ...lockfile.model import Lock, RepositoryEntry
from ...project.explain import advice_for
from ...project.location import Project
from ...project.remedies import Commands
from ...project.results import DRIFT, ERROR, MISSING, OK, REPOSITORY, SKIPPED, Result
from ...project.views import DISK, GIT, Scope, Subject, View
from ...project.worktree import WorkTree
from .checkouts import Inspection, list_plain_files
from .refs import check_ref, check_snapshot


def check_repository(subject: Subject, lock: Lock, path: bytes) -> Result:
    """Check the repository entry at `path`. A failed result has the commands that undo or accept the change."""
    entry = lock.repositories[path]
    # Each step below takes the result so far, which starts as a pass, and returns it with its own findings.
    result = Result(to_text(path), REPOSITORY, OK, entry.swhid, entry.swhid)
    try:
        result = _check_entry(subject, path, entry, result)
    except SwhidError as error:
        return result._replace(status=ERROR, actual=None, notes=error.lines)
    if result.ok:
        return result

    if result.status == MISSING and not subject.commit:
        new_path = find_moved_submodule(WorkTree(subject.project, [b""]), subject.project, lock, path)
        if new_path is not None:
            return _report_move(subject, path, new_path, result)

    accept = list(result.accept)
    accept.append(_relock_command(subject, path, entry, result))
    accept += _stage_commands(subject, path, entry, result)
    notes = [*result.notes, *advice_for(result.changes)]
    return result._replace(undo=_undo_commands(subject, path, entry, result), accept=accept, notes=notes)


def find_moved_submodule(view: View, project: Project, lock: Lock, path: bytes) -> bytes | None:
    """Return the new path of a submodule that was moved away from `path`, or None if it was not moved.

    It is recognised as an unlocked submodule at the pinned commit. `view` must cover the whole project.
    """
    if os.path.lexists(project.on_disk(path) + b"/.git") or view.recorded(path):
        return None
    for candidate, commit in submodules_in(view.recorded(b"")).items():
        if commit == lock.repositories[path].commit and candidate not in lock.locked_paths:
            return candidate
    return None


def _check_entry(subject: Subject, path: bytes, entry: RepositoryEntry, result: Result) -> Result:
    """Check that git still records a locked submodule, and then check the project's commit or the disk."""
    tracked_files = subject.view.recorded(path)
    recorded = submodules_in(tracked_files).get(b"")
    if entry.source == GIT and recorded is None:
        if tracked_files:
            return result._replace(
                status=MISSING, actual=None, notes=["git tracks plain files at this path, not a submodule"]
            )
        if not subject.is_work_tree:
            return result._replace(status=MISSING, actual=None, notes=["git has no submodule at this path"])
    if subject.commit:
        return _check_recorded_commit(entry, recorded, result)
    subject.project.refuse_linked_parents(path)
    return _check_on_disk(subject, path, entry, recorded, result)


def _check_recorded_commit(entry: RepositoryEntry, recorded: bytes | None, result: Result) -> Result:
    """Check the entry in a commit of the project, which holds only the name of a submodule's commit."""
    if recorded is None or entry.commit is None:
        note = "it is not a submodule, so the project's commits do not include it"
        return result._replace(status=SKIPPED, actual=None, notes=[note])
    if recorded == entry.commit:
        return result._replace(notes=["the commit that git records was checked, but its files and refs were not"])
    return result._replace(status=DRIFT, actual=f"swh:1:rev:{to_text(recorded)}")


def _check_on_disk(
    subject: Subject, path: bytes, entry: RepositoryEntry, recorded: bytes | None, result: Result
) -> Result:
    """Check whatever is at the entry's path in the work tree."""
    directory = subject.project.on_disk(path)
    repository = _open_repository(directory)
    should_be_checkout = entry.tree or recorded
    if (should_be_checkout and _is_bare(repository)) or os.path.islink(directory) or os.path.isfile(directory):
        return result._replace(status=DRIFT, actual=None, changes=[Change(".", "type")])
    if repository is None and recorded is None:
        return _check_copy_without_git(subject, path, entry, result)
    if _was_deleted(subject, path):
        return result._replace(status=MISSING, actual=None)

    if repository and entry.ref:
        result = check_ref(Commands(subject.project), path, repository, entry, result)
    elif repository and entry.is_snapshot:
        result = check_snapshot(repository, entry, result)
    return _check_checkout(subject, path, entry, repository, recorded, result)


def _open_repository(directory: bytes) -> Repository | None:
    """Return the repository whose top is `directory`, or None if there is none or git is not installed."""
    if not is_real_directory(directory):
        return None
    try:
        return open_repository_at(directory)
    except GitMissing:
        return None


def _is_bare(repository: Repository | None) -> bool:
    return repository is not None and repository.bare


def _was_deleted(subject: Subject, path: bytes) -> bool:
    """Return whether the entry's directory is missing from the work tree, other than through a sparse checkout."""
    if isinstance(subject.view, WorkTree) and subject.view.is_outside_sparse_checkout(path):
        return False
    return subject.is_work_tree and not is_real_directory(subject.project.on_disk(path))


def _check_checkout(
    subject: Subject,
    path: bytes,
    entry: RepositoryEntry,
    repository: Repository | None,
    recorded: bytes | None,
    result: Result,
) -> Result:
    """Check the commit and the files. `repository` is None for an uninitialised submodule."""
    if entry.commit is None:  # a bare repository's tag or snapshot pins no commit
        return result
    inspection = Inspection(
        subject.project, path, strict=subject.strict, untracked=not subject.staged, diff=subject.diff
    )
    if not _is_bare(repository):
        inspection.inspect(b"", entry.commit, recorded)

    wrong_commit = _wrong_commit(entry, repository, recorded)
    if wrong_commit or inspection.has_drifted:
        result = result._replace(status=DRIFT)
    # If the tag or snapshot has changed too, its id stays the one that is reported.
    if wrong_commit and result.actual == result.expected:
        result = result._replace(actual=f"swh:1:rev:{to_text(wrong_commit)}")
    return result._replace(
        changes=[*result.changes, *inspection.changes],
        notes=[*result.notes, *inspection.notes],
        undo=[*result.undo, *inspection.fetch_commands],
        accept=inspection.commit_commands,
    )


def _wrong_commit(entry: RepositoryEntry, repository: Repository | None, recorded: bytes | None) -> bytes | None:
    """Return the checked-out commit, or else the recorded one, if it differs from the pinned commit."""
    if _is_bare(repository) and entry.ref:  # the ref is what is pinned, and HEAD may be anywhere
        return None
    head = commit_at(repository, "HEAD").name if repository else None
    for commit in (head, recorded):
        if commit and commit != entry.commit:
            return commit
    return None


def _check_copy_without_git(subject: Subject, path: bytes, entry: RepositoryEntry, result: Result) -> Result:
    """Check an entry that has no repository and no recorded commit, as in an export, a container or after deletion."""
    if not list_plain_files(subject.project.on_disk(path)):
        if entry.source == DISK or subject.project.repository:
            return result._replace(status=MISSING, actual=None, notes=["To undo it, clone it there again."])
        # An export such as `git archive` leaves a submodule's directory empty.
        note = "the submodule is empty and the project has no git metadata, so its files were not checked"
        return result._replace(status=SKIPPED, actual=None, notes=[note])

    if entry.tree:
        work_tree = WorkTree(subject.project._replace(repository=None), [path], strict=True)
        files = work_tree.read_one(Scope(path, DISK)).files
        actual = swhid_of(files)
        if actual == entry.tree:
            return result._replace(
                notes=["it has no git metadata here, so its files were checked but its refs were not"]
            )
        # The pinned tree has a commit in place of each nested submodule's files, so with those a mismatch is expected.
        if b".gitmodules" not in files:
            note = "Its files differ from the pinned commit. To see which, run verify in a git clone."
            return result._replace(status=DRIFT, expected=entry.tree, actual=actual, notes=[note])
    raise SwhidError(
        f"{display(path)} contains files but no usable git repository, so its commit cannot be checked; "
        "verify in a clone made with --recurse-submodules, with git installed"
    )


def _report_move(subject: Subject, path: bytes, new_path: bytes, result: Result) -> Result:
    """Add the note and the commands for a submodule that was moved to `new_path`."""
    commands = Commands(subject.project)
    undo = []
    if not os.path.lexists(subject.project.on_disk(path)):
        # Moving it back loses nothing, and `git mv` also updates .gitmodules and the checkout's own paths.
        undo = [
            command("mkdir", "-p", commands.path_argument(posixpath.dirname(path))),
            commands.git("mv", literally=[new_path, path]),
        ]
    accept = [commands.swhid_ci("lock", names=[result.name])]
    if subject.staged:
        accept.append(commands.stage())
    note = f"It was moved to {display(new_path)}. Accepting this moves its lock entry too."
    return result._replace(notes=[note], undo=undo, accept=accept)


def _undo_commands(subject: Subject, path: bytes, entry: RepositoryEntry, result: Result) -> list[str]:
    """Return the commands that restore the repository, or an empty list if there are none.

    `swhid-ci restore` repairs a repository that is present. Only git can fetch one that is absent.
    """
    commands = Commands(subject.project)
    directory = subject.project.on_disk(path)
    undo = [*result.undo, commands.undo(subject, [path])]
    if _open_repository(directory):
        if entry.is_snapshot and entry.branches is None:  # the lock does not record where the refs pointed
            return []
        return undo

    is_submodule = entry.source == GIT and subject.project.repository is not None
    if not is_submodule:
        return []
    if result.status == MISSING or not is_real_directory(directory):
        undo.append(commands.git("submodule", "update", "--init", "--recursive", paths=[path]))
    return undo


def _relock_command(subject: Subject, path: bytes, entry: RepositoryEntry, result: Result) -> str:
    """Return the swhid-ci command that makes the lock match the repository as it is now."""
    commands = Commands(subject.project)
    if result.status == MISSING:
        return commands.swhid_ci("remove", names=[result.name])
    checkout = _open_checkout(subject.project.on_disk(path)) if entry.ref else None
    if checkout is None:
        return commands.swhid_ci("lock", names=[result.name])

    # `lock` would keep the entry's tag, which may no longer describe the checkout. `add` replaces the tag.
    add = ["add", "--repository", commands.path_argument(path)]
    has_edits_to_commit = bool(result.accept)
    if has_edits_to_commit:  # the new commit will have no tag
        return commands.swhid_ci(*add)
    if checkout.resolve("HEAD") == entry.commit and checkout.resolve(to_bytes(entry.ref or "")):
        return commands.swhid_ci("lock", names=[result.name])
    current_tag = checkout.attempt("describe", "--tags", "--exact-match").stdout.strip()
    if current_tag:
        add.append(f"--ref={to_text(current_tag)}")
    return commands.swhid_ci(*add)


def _open_checkout(directory: bytes) -> Repository | None:
    """Return the repository at `directory`, or None if it is absent, unusable or bare."""
    try:
        repository = open_repository_at(directory)
    except SwhidError:
        return None
    return None if _is_bare(repository) else repository


def _stage_commands(subject: Subject, path: bytes, entry: RepositoryEntry, result: Result) -> list[str]:
    """Return the `git add` that accepting needs, if any. A submodule's new commit is staged along with the lock."""
    commands = Commands(subject.project)
    if entry.source == GIT and result.status == DRIFT and subject.project.repository:
        return [commands.stage(path)]
    if subject.staged:
        return [commands.stage()]
    return []
