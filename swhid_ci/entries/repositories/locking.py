"""Creates and updates repository entries, for `add --repository`, `init` and `lock`.

An entry pins the checked-out commit by default, a tag with `--ref`, or all the refs with `--snapshot`. The entry of a
checkout also stores the commit's directory id, so that a copy without `.git` can still be checked.
"""

from __future__ import annotations

from typing import NamedTuple

from ...core.listing import submodules_in
from ...core.names import command, display, list_some, to_bytes, to_text
from ...core.snapshots import snapshot_of
from ...core.urls import citable_origin
from ...errors import SwhidError
from ...files.disk import is_real_directory
from ...git import history
from ...git.gitmodules import submodule_urls
from ...git.repository import GitObject, Repository, open_repository_at
from ...lockfile.model import RepositoryEntry
from ...project.edit import Edit
from ...project.events import EntryChange
from ...project.views import DISK, GIT
from ...project.worktree import WorkTree
from .checkouts import Inspection

_SHA1_HEX_LENGTH = 40


class _Request(NamedTuple):
    """How one repository is to be pinned, and what is already known about it."""

    path: bytes
    ref: str | None
    snapshot: bool
    old_entry: RepositoryEntry | None
    recorded_commit: bytes | None  # what the project's git index has for it; None unless it is a submodule

    @property
    def pins_commit_only(self) -> bool:
        """Whether neither a ref nor a snapshot is to be pinned."""
        return not self.ref and not self.snapshot

    def entry(self, swhid: str, ref: str | None = None, branches: dict[bytes, str] | None = None) -> RepositoryEntry:
        """Return the entry for a new pin. It starts from the old entry, to keep any field that is not computed."""
        entry = self.old_entry or RepositoryEntry(swhid)
        return entry._replace(swhid=swhid, ref=ref, branches=branches, revision=None, tree=None)


def repin_repository(edit: Edit, path: bytes) -> None:
    """Pin a repository's current state, with the same ref or snapshot setting as its existing entry, if it has one."""
    old_entry = edit.lock.repositories.get(path)
    if old_entry is None:
        pin_repository(edit, path)
    else:
        pin_repository(edit, path, old_entry.ref, old_entry.is_snapshot, is_repin=True)


def pin_repository(
    edit: Edit, path: bytes, ref: str | None = None, snapshot: bool = False, is_repin: bool = False
) -> None:
    """Create or replace the entry for the repository at `path`.

    `is_repin` means that `ref` comes from the existing entry and not from the user, so it may be out of date.
    """
    edit.project.refuse_linked_parents(path)
    recorded_commit = submodules_in(WorkTree(edit.project, [path]).recorded(path)).get(b"")
    request = _Request(path, ref, snapshot, edit.lock.repositories.get(path), recorded_commit)
    directory = edit.project.on_disk(path)
    repository = open_repository_at(directory) if is_real_directory(directory) else None

    if repository:
        entry = _entry_from_repository(edit, request, repository)
        if is_repin:
            _refuse_stale_ref(request, entry)
    elif _can_keep_old_entry(edit, request):
        return
    else:
        entry = _entry_from_recorded_commit(edit, request)

    if recorded_commit:
        entry = entry._replace(source=GIT, origin=_submodule_origin(edit, request))
    else:
        entry = entry._replace(source=DISK, origin=_clone_origin(request.old_entry, repository))
    _store_entry(edit, path, request.old_entry, entry)


def _entry_from_repository(edit: Edit, request: _Request, repository: Repository) -> RepositoryEntry:
    """Compute the entry for a checkout or a bare repository."""
    if repository.bare and not request.pins_commit_only:
        return _entry_for_refs(edit, request, repository, head=None)

    head = history.commit_at(repository, "HEAD")
    head_swhid = history.swhid_of_object(head)
    if request.ref is None and not request.snapshot:
        entry = request.entry(head_swhid)
    else:
        entry = _entry_for_refs(edit, request, repository, head)
    if entry.swhid != head_swhid:
        entry = entry._replace(revision=head_swhid)
    if repository.bare:
        return entry

    require_clean_checkout(edit, request.path, head.name, request.recorded_commit)
    tree = history.tree_or_target_id(head)
    return entry._replace(tree=f"swh:1:dir:{to_text(tree)}")


def _entry_for_refs(edit: Edit, request: _Request, repository: Repository, head: GitObject | None) -> RepositoryEntry:
    """Compute the entry for a snapshot or for one ref. `head` is None for a bare repository."""
    ref = request.ref
    if request.snapshot or ref is None:
        branches = history.branches_of(repository)
        return request.entry(snapshot_of(branches), ref=ref, branches=branches)

    # A shallow clone may lack the tag. If it is still at the pinned commit, keep the tag's id from the lock.
    old_entry = request.old_entry
    if old_entry is not None and head is not None:
        is_unchanged = old_entry.ref == ref and old_entry.commit == head.name
        if is_unchanged and history.is_missing_from_shallow_clone(repository, ref):
            return request.entry(old_entry.swhid, ref=ref)
    return _entry_for_one_ref(edit, request, repository, ref, head)


def _entry_for_one_ref(
    edit: Edit, request: _Request, repository: Repository, ref: str, head: GitObject | None
) -> RepositoryEntry:
    """Compute the entry for a tag or a branch. `head` is None for a bare repository."""
    path = request.path
    ref_commit = history.commit_at(repository, ref)
    swhid = history.swhid_of_object(history.require_ref(repository, ref)[0])
    if head is None:
        return request.entry(swhid, ref=ref)

    is_tag = repository.resolve(b"refs/tags/" + to_bytes(ref.removeprefix("refs/tags/")))
    is_checked_out = head.name == ref_commit.name
    if is_tag:
        if not is_checked_out:
            edit.warnings.append(f"{display(path)} is not checked out at {display(ref)}; pinned both the tag and HEAD")
        return request.entry(swhid, ref=ref)

    # Other clones will have the tags but not the local branches, so a branch is pinned by its commit alone.
    if not is_checked_out:
        raise SwhidError(f"{display(path)} is not checked out at {display(ref)}; check it out first")
    return request.entry(swhid)


def require_clean_checkout(edit: Edit, path: bytes, commit: bytes, recorded_commit: bytes | None) -> None:
    """Refuse a checkout with uncommitted changes, because the commit's id would not cover them."""
    inspection = Inspection(edit.project, path)
    # A different commit in the project's index only earns the warning below, so the inspection is not told of it.
    inspection.inspect(b"", commit, recorded=commit if recorded_commit else None)
    if inspection.has_drifted:
        changed = list_some([change.path for change in inspection.changes]) or "a nested submodule"
        raise SwhidError(
            f"the checkout {display(path)} has uncommitted changes ({changed}); commit or discard them there"
        )
    if recorded_commit is not None and recorded_commit != commit:
        edit.warnings.append(
            f"git's index has a different commit for {display(path)}; stage the submodule with `git add`"
        )


def _refuse_stale_ref(request: _Request, entry: RepositoryEntry) -> None:
    """Refuse to keep the entry's ref if the checkout has moved to another commit while the ref has not."""
    old_entry = request.old_entry
    if old_entry is None or not request.ref:
        return
    if entry.swhid == old_entry.swhid and entry.commit != old_entry.commit:
        remedy = command("swhid-ci", "add", "--repository", to_text(request.path))
        raise SwhidError(
            f"{display(request.path)} is no longer checked out at {display(request.ref)}. "
            "To pin its current commit (add --ref if that has a tag):"
        ).then_run(remedy)


def _can_keep_old_entry(edit: Edit, request: _Request) -> bool:
    """Return whether a repository that is not checked out is already pinned, with no sign that it has changed."""
    if request.old_entry is None:
        return False
    if request.recorded_commit:
        return request.old_entry.commit == request.recorded_commit
    # An export of the project has neither the submodule nor git's record of it.
    return request.old_entry.source == GIT and not edit.project.repository


def _entry_from_recorded_commit(edit: Edit, request: _Request) -> RepositoryEntry:
    """Compute the entry for an uninitialised submodule, of which only the commit in the project's index is known."""
    path = request.path
    if not request.recorded_commit:
        problem = f"{display(path)} is not the root of a git repository"
        if request.old_entry is None:
            raise SwhidError(f"{problem}; check the path")
        remedy = command("swhid-ci", "remove", to_text(path))
        raise SwhidError(f"{problem}. Restore it, or remove it from the lock:").then_run(remedy)

    # Only a SHA-1 commit name is also a SWHID. Anything else has to be computed from the repository's objects.
    if len(request.recorded_commit) != _SHA1_HEX_LENGTH or not request.pins_commit_only:
        remedy = command("git", "submodule", "update", "--init", "--", to_text(path))
        raise SwhidError(f"the submodule {display(path)} is not initialised. To initialise it:").then_run(remedy)
    edit.warnings.append(f"{display(path)} is not initialised, so its commit was pinned without checking its files")
    return request.entry(f"swh:1:rev:{to_text(request.recorded_commit)}")


def _submodule_origin(edit: Edit, request: _Request) -> str | None:
    """Return a submodule's URL from .gitmodules, which every clone shares, or else the URL that is already locked.

    The checkout's own remote is not used, because it can differ between developers.
    """
    if edit.project.repository:
        url = submodule_urls(edit.project.repository).get(edit.project.in_git(request.path))
        if url is not None:
            return citable_origin(to_text(url))
    return request.old_entry.origin if request.old_entry else None


def _clone_origin(old_entry: RepositoryEntry | None, repository: Repository | None) -> str | None:
    """Return the URL of a repository that is not a submodule. Its remote is read only when it is first locked."""
    if old_entry:
        return old_entry.origin
    url = history.remote_url(repository) if repository else None
    return citable_origin(url) if url else None


def _store_entry(edit: Edit, path: bytes, old_entry: RepositoryEntry | None, entry: RepositoryEntry) -> None:
    """Put the entry in the lock, in place of any path entry there, and report it if it changed."""
    if entry != old_entry:
        change = EntryChange("updated" if old_entry else "pinned", path, swhid=entry.swhid)
        if old_entry and old_entry.swhid != entry.swhid:
            change = change._replace(old_swhid=old_entry.swhid)
        edit.log.append(change)
    edit.lock.repositories[path] = entry
    edit.lock.paths.pop(path, None)
