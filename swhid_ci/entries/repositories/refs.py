"""Checks the tag, or all the refs, that a repository is pinned by."""

from __future__ import annotations

from ...core.listing import Change, hex_of
from ...core.names import display, to_text
from ...core.snapshots import snapshot_of
from ...git.history import branches_of, lacks_for_being_shallow, peel, swhid_of_object
from ...git.repository import Repository
from ...lockfile.model import RepositoryEntry
from ...project.remedies import Commands
from ...project.results import DRIFT, Result
from .checkouts import fetch_command


def full_name(repository: Repository, ref: str) -> str:
    """A ref that is gone was a tag."""
    found = repository.attempt("rev-parse", "--symbolic-full-name", "--verify", "--quiet", "--end-of-options", ref)
    return to_text(found.stdout.strip()) or (ref if ref.startswith("refs/") else f"refs/tags/{ref}")


def check_ref(
    commands: Commands, path: bytes, repository: Repository, entry: RepositoryEntry, result: Result
) -> Result:
    """Its `undo` is what must be fetched before `restore` can work."""
    ref = entry.ref or "HEAD"
    chain = peel(repository, ref)
    actual = swhid_of_object(chain[0]) if chain else None
    if actual == entry.swhid:
        return result
    if entry.commit and lacks_for_being_shallow(repository, ref):
        return result._replace(notes=[f"this shallow clone lacks {display(ref)}, so only the commit was checked"])
    is_fetched = repository.resolve(hex_of(entry.swhid) + b"^{object}")
    fetches = [] if is_fetched else [fetch_command(commands, path, repository, full_name(repository, ref))]
    note = f"{display(ref)} was moved or made again" if actual else f"{display(ref)} is gone"
    return result._replace(status=DRIFT, actual=actual, notes=[note], undo=fetches)


def check_snapshot(repository: Repository, entry: RepositoryEntry, result: Result) -> Result:
    branches, locked = branches_of(repository), entry.branches or {}
    if (actual := snapshot_of(branches)) == entry.swhid:
        return result
    names = sorted(name for name in locked | branches if locked and locked.get(name) != branches.get(name))
    changes = [Change(to_text(name), _kind_of_change(locked.get(name), branches.get(name))) for name in names]
    return result._replace(status=DRIFT, actual=actual, changes=changes)


def _kind_of_change(locked: str | None, found: str | None) -> str:
    if locked is None:
        return "added"
    return "removed" if found is None else "modified"
