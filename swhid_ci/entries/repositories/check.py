"""Checks a pinned repository: its commit and files, and its tag or snapshot."""

from __future__ import annotations

import os
import posixpath
from contextlib import suppress

from ...core.listing import Change, submodules_in, swhid_of
from ...core.names import command, display, to_bytes, to_text
from ...errors import SwhidError
from ...files.disk import is_real_directory
from ...git.history import commit_at
from ...git.repository import GitMissing, Repository, open_exactly
from ...lockfile.model import Lock, RepositoryEntry
from ...project.explain import advice
from ...project.location import Project
from ...project.remedies import Commands
from ...project.results import DRIFT, ERROR, MISSING, OK, REPOSITORY, SKIPPED, Result
from ...project.views import DISK, GIT, Scope, Subject, View
from ...project.worktree import WorkTree
from .checkouts import Inspection, loose_files
from .refs import check_ref, check_snapshot


def check_repository(subject: Subject, lock: Lock, path: bytes) -> Result:
    entry = lock.repositories[path]
    result = Result(to_text(path), REPOSITORY, OK, entry.swhid, entry.swhid)
    try:
        result = _check(subject, path, entry, result)
    except SwhidError as error:
        return result._replace(status=ERROR, actual=None, notes=error.lines)
    if result.ok:
        return result
    if result.status == MISSING and not subject.commit and (moved := _as_moved(subject, lock, path, result)):
        return moved
    accept = [*result.accept, _pin_again(subject, path, entry, result), *_staging(subject, path, entry, result)]
    notes = [*result.notes, *advice(result.changes)]
    return result._replace(undo=_undo(subject, path, entry, result), accept=accept, notes=notes)


def _as_moved(subject: Subject, lock: Lock, path: bytes, result: Result) -> Result | None:
    if (place := moved_submodule(WorkTree(subject.project, [b""]), subject.project, lock, path)) is None:
        return None
    commands = Commands(subject.project)
    # Moving it back loses nothing, and git mends .gitmodules and the checkout's own paths.
    undo = [command("mkdir", "-p", commands.here(posixpath.dirname(path))), commands.git("mv", literally=[place, path])]
    accept = [commands.ours("lock", names=[result.name]), *([commands.stage()] if subject.staged else [])]
    note = f"It was moved to {display(place)}. Accepting carries its record there."
    is_vacant = not os.path.lexists(subject.project.on_disk(path))
    return result._replace(notes=[note], undo=undo if is_vacant else [], accept=accept)


def _staging(subject: Subject, path: bytes, entry: RepositoryEntry, result: Result) -> list[str]:
    if entry.source == GIT and result.status == DRIFT and subject.project.repository:
        return [Commands(subject.project).stage(path)]
    return [Commands(subject.project).stage()] if subject.staged else []


def _undo(subject: Subject, path: bytes, entry: RepositoryEntry, result: Result) -> list[str]:
    """`restore` mends what is here. A checkout that is not here, only git can fetch."""
    commands, directory = Commands(subject.project), subject.project.on_disk(path)
    restore = [*result.undo, commands.undo(subject, [path])]
    is_submodule = entry.source == GIT and subject.project.repository is not None
    if _checkout_at(directory):
        is_known = entry.branches is not None or not entry.is_snapshot
        return restore if is_known else []
    if not is_submodule:
        return []
    was_emptied = result.status == MISSING or not is_real_directory(directory)
    initialise = commands.git("submodule", "update", "--init", "--recursive", paths=[path])
    return [*restore, initialise] if was_emptied else restore


def _checkout_at(directory: bytes) -> Repository | None:
    with suppress(GitMissing):
        return open_exactly(directory) if is_real_directory(directory) else None
    return None


def _pin_again(subject: Subject, path: bytes, entry: RepositoryEntry, result: Result) -> str:
    commands = Commands(subject.project)
    if result.status == MISSING:
        return commands.ours("remove", names=[result.name])
    checkout = _tagged_checkout(subject, path, entry)
    if checkout is None:
        return commands.ours("lock", names=[result.name])
    # From here on the old tag may misname it.
    add = ("add", "--repository", commands.here(path))
    if result.accept:  # its edits are to be committed first, and that commit has no tag
        return commands.ours(*add)
    if _is_still_at_tag(checkout, entry):
        return commands.ours("lock", names=[result.name])
    tag = checkout.attempt("describe", "--tags", "--exact-match").stdout.strip()
    return commands.ours(*add, f"--ref={to_text(tag)}") if tag else commands.ours(*add)


def _tagged_checkout(subject: Subject, path: bytes, entry: RepositoryEntry) -> Repository | None:
    """The checkout of an entry that is pinned with a ref."""
    if not entry.ref:
        return None
    try:
        repository = open_exactly(subject.project.on_disk(path))
    except SwhidError:
        return None
    return None if repository is None or repository.bare else repository


def _is_still_at_tag(checkout: Repository, entry: RepositoryEntry) -> bool:
    return checkout.resolve("HEAD") == entry.commit and bool(checkout.resolve(to_bytes(entry.ref or "")))


def _check(subject: Subject, path: bytes, entry: RepositoryEntry, result: Result) -> Result:
    in_git = subject.view.recorded(path)
    recorded = submodules_in(in_git).get(b"")
    if entry.source == GIT and recorded is None and (in_git or not subject.is_work_tree):
        note = "git records plain files here, not a submodule" if in_git else "git records no submodule here"
        return result._replace(status=MISSING, actual=None, notes=[note])
    if subject.commit:
        return _check_commit(entry, recorded, result)
    subject.project.refuse_linked_parents(path)
    return _check_disk(subject, path, entry, recorded, result)


def _check_disk(
    subject: Subject, path: bytes, entry: RepositoryEntry, recorded: bytes | None, result: Result
) -> Result:
    directory = subject.project.on_disk(path)
    repository = _checkout_at(directory)
    has_become_bare = _is_bare(repository) and (entry.tree or recorded)
    if has_become_bare or os.path.islink(directory) or os.path.isfile(directory):
        return result._replace(status=DRIFT, actual=None, changes=[Change(".", "type")])
    if repository is None and recorded is None:
        return _check_copy(subject, path, entry, result)
    if _is_gone(subject, path):
        return result._replace(status=MISSING, actual=None)
    result = _check_refs(subject, path, entry, repository, result)
    return _check_checkout(subject, path, entry, repository, recorded, result)


def _is_bare(repository: Repository | None) -> bool:
    return repository is not None and repository.bare


def _is_gone(subject: Subject, path: bytes) -> bool:
    is_sparse = isinstance(subject.view, WorkTree) and subject.view.is_outside_sparse_checkout(path)
    return subject.is_work_tree and not (is_sparse or is_real_directory(subject.project.on_disk(path)))


def _check_refs(
    subject: Subject, path: bytes, entry: RepositoryEntry, repository: Repository | None, result: Result
) -> Result:
    if repository and entry.ref:
        return check_ref(Commands(subject.project), path, repository, entry, result)
    return check_snapshot(repository, entry, result) if repository and entry.is_snapshot else result


def _check_checkout(
    subject: Subject,
    path: bytes,
    entry: RepositoryEntry,
    repository: Repository | None,
    recorded: bytes | None,
    result: Result,
) -> Result:
    if entry.commit is None:
        return result
    inspection = Inspection(
        subject.project, path, strict=subject.strict, untracked=not subject.staged, diff=subject.diff
    )
    if not _is_bare(repository):
        inspection.inspect(b"", entry.commit, recorded)
    other = _other_commit(entry, repository, recorded)
    if other and result.actual == result.expected:
        result = result._replace(actual=f"swh:1:rev:{to_text(other)}")
    return result._replace(
        status=DRIFT if other or inspection.has_drifted else result.status,
        changes=[*result.changes, *inspection.changes],
        notes=[*result.notes, *inspection.notes],
        undo=[*result.undo, *inspection.fetches],
        accept=inspection.commit_first,
    )


def _other_commit(entry: RepositoryEntry, repository: Repository | None, recorded: bytes | None) -> bytes | None:
    """The one that is checked out or recorded, if that is not the pinned one."""
    if _is_bare(repository) and entry.ref:
        return None
    head = commit_at(repository, "HEAD").name if repository else None
    return next((commit for commit in (head, recorded) if commit and commit != entry.commit), None)


def _check_commit(entry: RepositoryEntry, recorded: bytes | None, result: Result) -> Result:
    if recorded is None or entry.commit is None:
        return result._replace(
            status=SKIPPED, actual=None, notes=["it is not a submodule, so a commit does not hold it"]
        )
    if recorded == entry.commit:
        return result._replace(notes=["its recorded commit was checked; its files and refs were not seen"])
    return result._replace(status=DRIFT, actual=f"swh:1:rev:{to_text(recorded)}")


def _check_copy(subject: Subject, path: bytes, entry: RepositoryEntry, result: Result) -> Result:
    """No repository is there, and git records none: an export, a container, or it is gone."""
    directory = subject.project.on_disk(path)
    if not loose_files(directory):
        if entry.source == DISK or subject.project.repository:
            return result._replace(status=MISSING, actual=None, notes=["To undo it, clone it there again."])
        note = "this copy holds neither the submodule's files nor git's record of it: its files were not seen"
        return result._replace(status=SKIPPED, actual=None, notes=[note])
    if entry.tree:
        reading = WorkTree(subject.project._replace(repository=None), [path], strict=True).read_one(Scope(path, DISK))
        if (actual := swhid_of(reading.files)) == entry.tree:
            return result._replace(notes=["it has no git metadata here, so its files were checked but no refs"])
        if b".gitmodules" not in reading.files:  # nested submodules' files would not fold to the tree
            note = "Its files are not those of the pinned commit. To have them named, verify in a clone."
            return result._replace(status=DRIFT, expected=entry.tree, actual=actual, notes=[note])
    raise SwhidError(
        f"{display(path)} holds files but no usable git repository, so its commit cannot be checked; "
        "verify in a clone made with --recurse-submodules, with git installed"
    )


def moved_submodule(view: View, project: Project, lock: Lock, path: bytes) -> bytes | None:
    """Where git now has the pinned commit of a submodule that is gone. `view` covers the whole project."""
    if os.path.lexists(project.on_disk(path) + b"/.git") or view.recorded(path):
        return None
    commits = submodules_in(view.recorded(b"")).items()
    return next(
        (place for place, commit in commits if commit == lock.repositories[path].commit and place not in lock.places),
        None,
    )
