"""Checks a pinned repository: its commit and files, and its tag or snapshot."""

from __future__ import annotations

import os
from contextlib import suppress

from ..core.listing import Change, abbreviated, submodules_in, swhid_of
from ..core.names import display, to_bytes, to_text
from ..errors import SwhidError
from ..files.disk import is_real_directory
from ..git.history import commit_at
from ..git.repository import GitMissing, open_exactly
from ..lockfile.model import Lock, RepositoryEntry
from ..project.explain import advice
from ..project.location import Project
from ..project.remedies import Commands
from ..project.results import DRIFT, ERROR, MISSING, OK, REPOSITORY, SKIPPED, Result
from ..project.views import DISK, GIT, Scope, Subject, View
from ..project.worktree import WorkTree
from .checkouts import Inspection, loose_files
from .refs import check_ref, check_snapshot
from .undo import initialise, record_commit


def check_repository(subject: Subject, lock: Lock, path: bytes) -> Result:
    entry = lock.repositories[path]
    result = Result(to_text(path), REPOSITORY, OK, entry.swhid, entry.swhid)
    try:
        result = _check(subject, path, entry, result)
    except SwhidError as error:
        return result._replace(status=ERROR, actual=None, notes=[str(error)])
    if result.ok:
        return result
    commands = Commands(subject.project)
    if (
        result.status == MISSING
        and not subject.commit
        and (place := moved_submodule(WorkTree(subject.project, [b""]), subject.project, lock, path))
    ):
        accept = [commands.ours("lock", names=[result.name]), *[commands.stage()] * subject.staged]
        return result._replace(
            notes=[f"It was moved to {display(place)}. Accepting carries its record there."], accept=accept
        )
    accept = [*result.accept, _pin_again(subject, path, entry, result)]
    if entry.source == GIT and result.status == DRIFT and subject.project.repository:
        accept.append(commands.stage(path))
    elif subject.staged:
        accept.append(commands.stage())
    return result._replace(accept=accept, notes=[*result.notes, *advice(result.changes)])


def _pin_again(subject: Subject, path: bytes, entry: RepositoryEntry, result: Result) -> str:
    commands = Commands(subject.project)
    if result.status == MISSING:
        return commands.ours("remove", names=[result.name])
    repository = None
    with suppress(SwhidError):
        repository = open_exactly(subject.project.on_disk(path)) if entry.ref else None
    if entry.ref and repository and not repository.bare:
        has_moved = bool(result.accept) or repository.resolve("HEAD") != entry.commit
        if has_moved or not repository.resolve(to_bytes(entry.ref)):  # the old tag would misname it
            tag = b"" if result.accept else repository.attempt("describe", "--tags", "--exact-match").stdout.strip()
            return commands.ours(
                "add", "--repository", commands.here(path), *([f"--ref={to_text(tag)}"] if tag else [])
            )
    return commands.ours("lock", names=[result.name])


def _check(subject: Subject, path: bytes, entry: RepositoryEntry, result: Result) -> Result:
    in_git = subject.view.recorded(path)
    recorded = submodules_in(in_git).get(b"")
    if entry.source == GIT and recorded is None and (in_git or not subject.is_work_tree):
        return _not_a_submodule(subject, path, result, is_replaced=bool(in_git))
    if subject.commit:
        return _check_commit(subject, path, entry, recorded, result)

    subject.project.refuse_linked_parents(path)
    directory = subject.project.on_disk(path)
    repository = None
    with suppress(GitMissing):
        repository = open_exactly(directory) if is_real_directory(directory) else None
    has_become_bare = repository and repository.bare and (entry.tree or recorded)
    if has_become_bare or os.path.islink(directory) or os.path.isfile(directory):
        return result._replace(status=DRIFT, actual=None, changes=[Change(".", "type")])
    if repository is None and recorded is None:
        return _check_copy(subject, path, entry, result)
    is_sparse = isinstance(subject.view, WorkTree) and subject.view.is_outside_sparse_checkout(path)
    if subject.is_work_tree and not (is_real_directory(directory) or is_sparse):
        undo = [initialise(Commands(subject.project), path)]
        return result._replace(status=MISSING, actual=None, undo=undo)

    if repository and (entry.ref or entry.is_snapshot):
        check_pin = check_ref if entry.ref else check_snapshot
        result = check_pin(Commands(subject.project), path, repository, entry, result)
    if entry.commit is None:
        return result
    inspection = Inspection(
        subject.project, path, strict=subject.strict, untracked=not subject.staged, diff=subject.diff
    )
    if repository and repository.bare:
        found = entry.commit if entry.ref else commit_at(repository, "HEAD").name
    else:
        inspection.inspect(b"", entry.commit, recorded)
        head = commit_at(repository, "HEAD").name if repository else None
        found = next((commit for commit in (head, recorded) if commit and commit != entry.commit), entry.commit)
    has_drifted = result.status == DRIFT or found != entry.commit or inspection.changes or inspection.moved
    if found != entry.commit and result.actual == result.expected:
        result = result._replace(actual=f"swh:1:rev:{to_text(found)}")
    return result._replace(
        status=DRIFT if has_drifted else OK,
        changes=[*result.changes, *inspection.changes],
        notes=[*result.notes, *inspection.notes],
        undo=[*result.undo, *inspection.undo],
        accept=inspection.commit_first,
    )


def _not_a_submodule(subject: Subject, path: bytes, result: Result, is_replaced: bool) -> Result:
    commands = Commands(subject.project)
    source = "HEAD" if subject.commit is None else f"{abbreviated(subject.commit)}~"
    gitmodules = b"../" * subject.project.in_git(subject.project.lock_name).count(b"/") + b".gitmodules"
    undo = [
        commands.git("restore", f"--source={source}", "--staged", "--worktree", paths=[path, gitmodules]),
        initialise(commands, path),
    ]
    note = "git records plain files here, not a submodule" if is_replaced else "git records no submodule here"
    return result._replace(status=MISSING, actual=None, notes=[note], undo=undo)


def _check_commit(
    subject: Subject, path: bytes, entry: RepositoryEntry, recorded: bytes | None, result: Result
) -> Result:
    if recorded is None or entry.commit is None:
        return result._replace(
            status=SKIPPED, actual=None, notes=["it is not a submodule, so a commit does not hold it"]
        )
    if recorded == entry.commit:
        return result._replace(notes=["its recorded commit was checked; its files and refs were not seen"])
    undo = [record_commit(Commands(subject.project), entry.commit, subject.project.in_git(path))]
    return result._replace(status=DRIFT, actual=f"swh:1:rev:{to_text(recorded)}", undo=undo)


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
