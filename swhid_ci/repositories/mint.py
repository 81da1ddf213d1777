"""Mints repository entries."""

from __future__ import annotations

from ..core.listing import submodules_in
from ..core.names import command, display, sample, to_bytes, to_text
from ..core.snapshots import snapshot_of
from ..core.urls import citable_origin
from ..errors import SwhidError
from ..files.disk import is_real_directory
from ..git import history
from ..git.repository import Repository, open_exactly
from ..lockfile.model import RepositoryEntry
from ..project.edit import Edit
from ..project.views import DISK, GIT
from ..project.worktree import WorkTree
from .checkouts import Inspection


def require_clean(edit: Edit, path: bytes, commit: bytes, recorded: bytes | None) -> None:
    """A commit's id says nothing of edits on top of it, so they cannot be accepted by locking."""
    inspection = Inspection(edit.project, path)
    inspection.inspect(b"", commit, commit if recorded else None)
    if inspection.has_drifted:
        files = sample([change.path for change in inspection.changes]) or "a nested submodule"
        raise SwhidError(
            f"the checkout {display(path)} has uncommitted changes ({files}); commit or discard them there"
        )
    if recorded not in (None, commit):
        edit.warnings.append(f"git records another commit for {display(path)}; stage this one with `git add`")


def repin_repository(edit: Edit, path: bytes) -> None:
    """Pin a repository in the way that it is pinned already, if it is."""
    old = edit.lock.repositories.get(path)
    pin_repository(edit, path, old.ref if old else None, bool(old and old.is_snapshot), again=True)


def pin_repository(
    edit: Edit, path: bytes, ref: str | None = None, snapshot: bool = False, again: bool = False
) -> None:
    edit.project.refuse_linked_parents(path)
    old = edit.lock.repositories.get(path)
    recorded = submodules_in(WorkTree(edit.project, [path]).recorded(path)).get(b"")
    directory = edit.project.on_disk(path)
    repository = open_exactly(directory) if is_real_directory(directory) else None
    if repository:
        entry = _from_repository(edit, path, repository, ref, snapshot, recorded)
        if again and old and ref and entry.swhid == old.swhid and entry.commit != old.commit:
            remedy = command("swhid-ci", "add", "--repository", to_text(path))
            raise SwhidError(
                f"{display(path)} has left {display(ref)}; pin it with `{remedy}`, and --ref if it has a tag"
            )
    elif old and (old.commit == recorded if recorded else old.source == GIT and not edit.project.repository):
        return  # not checked out here, and nothing says that it moved
    elif recorded and len(recorded) == 40 and not (ref or snapshot):
        entry = RepositoryEntry(f"swh:1:rev:{to_text(recorded)}")
        edit.warnings.append(
            f"{display(path)} is not initialised: its recorded commit is pinned, its files were not seen"
        )
    elif recorded:
        remedy = command("git", "submodule", "update", "--init", "--", to_text(path))
        raise SwhidError(f"the submodule {display(path)} is not initialised; run `{remedy}`")
    else:
        remedy = f"restore it, or run `{command('swhid-ci', 'remove', to_text(path))}`" if old else "check the path"
        raise SwhidError(f"{display(path)} is not the top of a git repository; {remedy}")
    origin = _declared_origin(edit, path) if recorded else _remote_origin(old, repository)
    entry = entry._replace(source=GIT if recorded else DISK, origin=origin)
    if entry != old:
        edit.lines.append(f"{'updated' if old else 'pinned'} {display(path)}: {entry.swhid}")
        if old and old.swhid != entry.swhid:
            edit.lines.append(f"  was {old.swhid}")
    edit.lock.repositories[path] = entry
    edit.lock.paths.pop(path, None)


def _from_repository(
    edit: Edit, path: bytes, repository: Repository, ref: str | None, snapshot: bool, recorded: bytes | None
) -> RepositoryEntry:
    head = None if repository.bare and (ref or snapshot) else history.commit_at(repository, "HEAD")
    revision = history.swhid_of_object(head) if head else None
    branches = history.branches_of(repository) if snapshot else None
    old = edit.lock.repositories.get(path)
    if branches is not None:
        swhid = snapshot_of(branches)
    elif ref is None:
        assert revision
        swhid = revision
    elif (
        old and old.ref == ref and head and head.name == old.commit and history.lacks_for_being_shallow(repository, ref)
    ):
        swhid = old.swhid
    else:
        target = history.commit_at(repository, ref)
        swhid = history.swhid_of_object(history.require_ref(repository, ref)[0])
        if head and not repository.resolve(b"refs/tags/" + to_bytes(ref.removeprefix("refs/tags/"))):
            # A clone has the tags but not the branches, so of a branch only the commit can be pinned.
            if head.name != target.name:
                raise SwhidError(f"{display(path)} is not checked out at {display(ref)}; check that out first")
            ref = None
        elif head and head.name != target.name:
            edit.warnings.append(f"{display(path)} is not checked out at {display(ref)}; both are pinned as they are")
    tree = None
    if head and not repository.bare:
        require_clean(edit, path, head.name, recorded)
        tree = f"swh:1:dir:{to_text(history.first_reference(head))}"
    return RepositoryEntry(swhid, GIT, ref, None if revision == swhid else revision, tree, None, branches)


def _declared_origin(edit: Edit, path: bytes) -> str | None:
    """From .gitmodules, which every clone shares; a checkout's own remote is each developer's choice."""
    repository = edit.project.repository
    assert repository
    rows = repository.attempt("config", "-z", "--file", ".gitmodules", "--list").stdout.split(b"\0")
    settings = {key: value for key, _, value in (row.partition(b"\n") for row in rows)}
    for key, value in settings.items():
        if key.endswith(b".path") and value == edit.project.in_git(path):
            return citable_origin(to_text(settings.get(key.removesuffix(b"path") + b"url", b"")))
    old = edit.lock.repositories.get(path)
    return old.origin if old else None


def _remote_origin(old: RepositoryEntry | None, repository: Repository | None) -> str | None:
    if old:
        return old.origin
    remote = history.remote_url(repository) if repository else None
    return citable_origin(remote) if remote else None
