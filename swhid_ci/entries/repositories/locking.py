"""Mints repository entries."""

from __future__ import annotations

from typing import NamedTuple

from ...core.listing import submodules_in
from ...core.names import command, display, list_some, to_bytes, to_text
from ...core.snapshots import snapshot_of
from ...core.urls import citable_origin
from ...errors import SwhidError
from ...files.disk import is_real_directory
from ...git import history
from ...git.gitmodules import declared_addresses
from ...git.repository import GitObject, Repository, open_exactly
from ...lockfile.model import RepositoryEntry
from ...project.edit import Edit
from ...project.views import DISK, GIT
from ...project.worktree import WorkTree
from .checkouts import Inspection


class _Request(NamedTuple):
    """How to pin one repository, and what is known of it already."""

    path: bytes
    ref: str | None
    snapshot: bool
    old: RepositoryEntry | None
    recorded: bytes | None  # the commit that the project's git has for it, if it is a submodule

    @property
    def is_for_head(self) -> bool:
        """Whether just its commit is to be pinned."""
        return not (self.ref or self.snapshot)


def require_clean(edit: Edit, path: bytes, commit: bytes, recorded: bytes | None) -> None:
    """A commit's id says nothing of edits on top of it, so they cannot be accepted by locking."""
    inspection = Inspection(edit.project, path)
    inspection.inspect(b"", commit, commit if recorded else None)
    if inspection.has_drifted:
        files = list_some([change.path for change in inspection.changes]) or "a nested submodule"
        raise SwhidError(
            f"the checkout {display(path)} has uncommitted changes ({files}); commit or discard them there"
        )
    if recorded not in (None, commit):
        edit.warnings.append(f"git records another commit for {display(path)}; stage this one with `git add`")


def repin_repository(edit: Edit, path: bytes) -> None:
    """Pin a repository in the way that it is pinned already, if it is."""
    old = edit.lock.repositories.get(path)
    if old is None:
        pin_repository(edit, path)
    else:
        pin_repository(edit, path, old.ref, old.is_snapshot, again=True)


def pin_repository(
    edit: Edit, path: bytes, ref: str | None = None, snapshot: bool = False, again: bool = False
) -> None:
    edit.project.refuse_linked_parents(path)
    recorded = submodules_in(WorkTree(edit.project, [path]).recorded(path)).get(b"")
    request = _Request(path, ref, snapshot, edit.lock.repositories.get(path), recorded)
    directory = edit.project.on_disk(path)
    repository = open_exactly(directory) if is_real_directory(directory) else None
    if repository:
        entry = _from_repository(edit, request, repository)
        if again:
            _refuse_stale_ref(request, entry)
    elif _shows_no_move(edit, request):
        return
    else:
        entry = _from_recorded_commit(edit, request)
    if recorded:
        entry = entry._replace(source=GIT, origin=_declared_origin(edit, request))
    else:
        entry = entry._replace(source=DISK, origin=_remote_origin(request.old, repository))
    _store(edit, path, request.old, entry)


def _refuse_stale_ref(request: _Request, entry: RepositoryEntry) -> None:
    """A ref that stayed where it was does not name a checkout that has moved on."""
    path, ref, old = request.path, request.ref, request.old
    if old is None or not ref:
        return
    if entry.swhid == old.swhid and entry.commit != old.commit:
        remedy = command("swhid-ci", "add", "--repository", to_text(path))
        raise SwhidError(f"{display(path)} has left {display(ref)}; pin it with `{remedy}`, and --ref if it has a tag")


def _shows_no_move(edit: Edit, request: _Request) -> bool:
    """Of one that is not checked out here: whether it is pinned, and nothing says that it moved."""
    if request.old is None:
        return False
    if request.recorded:
        return request.old.commit == request.recorded
    return request.old.source == GIT and not edit.project.repository


def _from_recorded_commit(edit: Edit, request: _Request) -> RepositoryEntry:
    """All that can be pinned of a submodule that is not initialised."""
    path, name = request.path, to_text(request.path)
    if not request.recorded:
        remedy = f"restore it, or run `{command('swhid-ci', 'remove', name)}`" if request.old else "check the path"
        raise SwhidError(f"{display(path)} is not the top of a git repository; {remedy}")
    if len(request.recorded) != 40 or not request.is_for_head:
        remedy = command("git", "submodule", "update", "--init", "--", name)
        raise SwhidError(f"the submodule {display(path)} is not initialised; run `{remedy}`")
    edit.warnings.append(f"{display(path)} is not initialised: its recorded commit is pinned, its files were not seen")
    return RepositoryEntry(f"swh:1:rev:{to_text(request.recorded)}")


def _store(edit: Edit, path: bytes, old: RepositoryEntry | None, entry: RepositoryEntry) -> None:
    if entry != old:
        edit.lines.append(f"{'updated' if old else 'pinned'} {display(path)}: {entry.swhid}")
        if old and old.swhid != entry.swhid:
            edit.lines.append(f"  was {old.swhid}")
    edit.lock.repositories[path] = entry
    edit.lock.paths.pop(path, None)


def _from_repository(edit: Edit, request: _Request, repository: Repository) -> RepositoryEntry:
    if repository.bare and not request.is_for_head:
        return _pin_refs(edit, request, repository, None)
    head = history.commit_at(repository, "HEAD")
    revision = history.swhid_of_object(head)
    if request.ref is None and not request.snapshot:
        entry = RepositoryEntry(revision)
    else:
        entry = _pin_refs(edit, request, repository, head)
    if entry.swhid != revision:
        entry = entry._replace(revision=revision)
    if repository.bare:
        return entry
    require_clean(edit, request.path, head.name, request.recorded)
    return entry._replace(tree=f"swh:1:dir:{to_text(history.first_reference(head))}")


def _pin_refs(edit: Edit, request: _Request, repository: Repository, head: GitObject | None) -> RepositoryEntry:
    """All of them, or the one that was asked for. `head` is None where nothing is checked out."""
    ref = request.ref
    if request.snapshot or ref is None:
        branches = history.branches_of(repository)
        return RepositoryEntry(snapshot_of(branches), ref=ref, branches=branches)
    if request.old and _is_as_pinned(request.old, ref, head) and history.lacks_for_being_shallow(repository, ref):
        return RepositoryEntry(request.old.swhid, ref=ref)
    return _pin_ref(edit, request.path, repository, ref, head)


def _is_as_pinned(old: RepositoryEntry, ref: str, head: GitObject | None) -> bool:
    return head is not None and old.ref == ref and head.name == old.commit


def _pin_ref(edit: Edit, path: bytes, repository: Repository, ref: str, head: GitObject | None) -> RepositoryEntry:
    target = history.commit_at(repository, ref)
    swhid = history.swhid_of_object(history.require_ref(repository, ref)[0])
    if head is None:
        return RepositoryEntry(swhid, ref=ref)
    if not repository.resolve(b"refs/tags/" + to_bytes(ref.removeprefix("refs/tags/"))):
        # A clone has the tags but not the branches, so of a branch only the commit can be pinned.
        if head.name != target.name:
            raise SwhidError(f"{display(path)} is not checked out at {display(ref)}; check that out first")
        return RepositoryEntry(swhid)
    if head.name != target.name:
        edit.warnings.append(f"{display(path)} is not checked out at {display(ref)}; both are pinned as they are")
    return RepositoryEntry(swhid, ref=ref)


def _declared_origin(edit: Edit, request: _Request) -> str | None:
    """From .gitmodules, which every clone shares; a checkout's own remote is each developer's choice."""
    addresses = declared_addresses(edit.project.repository) if edit.project.repository else {}
    if (address := addresses.get(edit.project.in_git(request.path))) is not None:
        return citable_origin(to_text(address))
    return request.old.origin if request.old else None


def _remote_origin(old: RepositoryEntry | None, repository: Repository | None) -> str | None:
    if old:
        return old.origin
    remote = history.remote_url(repository) if repository else None
    return citable_origin(remote) if remote else None
