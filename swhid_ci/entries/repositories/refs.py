"""Checks that a repository's pinned tag, or its snapshot of all refs, still has the id that is in the lock.

The id is a SWHID. A snapshot's SWHID is one hash over the name and the target of every ref. `check` calls this module
for entries that were locked with `--ref` or `--snapshot`.
"""

from __future__ import annotations

from ...core.listing import Change, hex_of
from ...core.names import display, to_text
from ...core.snapshots import snapshot_of
from ...git.history import branches_of, is_missing_from_shallow_clone, peel, swhid_of_object
from ...git.repository import Repository
from ...lockfile.model import RepositoryEntry
from ...project.remedies import Commands
from ...project.results import DRIFT, Result
from .checkouts import fetch_command


def full_ref_name(repository: Repository, ref: str) -> str:
    """Expand a ref such as `v1.0` to `refs/tags/v1.0`. A short name that no longer exists is taken to be a tag."""
    process = repository.attempt("rev-parse", "--symbolic-full-name", "--verify", "--quiet", "--end-of-options", ref)
    name = to_text(process.stdout.strip())
    if name:
        return name
    return ref if ref.startswith("refs/") else f"refs/tags/{ref}"


def check_ref(
    commands: Commands, path: bytes, repository: Repository, entry: RepositoryEntry, result: Result
) -> Result:
    """Check that the entry's ref still points at the pinned object, and return `result` updated with the outcome.

    If the repository no longer has that object, the result's `undo` fetches it, so that `restore` can reset the ref.
    """
    ref = entry.ref or "HEAD"
    objects = peel(repository, ref)  # the object that the ref points at, followed by what that points at
    actual = swhid_of_object(objects[0]) if objects else None
    if actual == entry.swhid:
        return result
    if entry.commit and is_missing_from_shallow_clone(repository, ref):
        return result._replace(notes=[f"this shallow clone lacks {display(ref)}, so only the commit was checked"])

    fetches = []
    if not repository.resolve(hex_of(entry.swhid) + b"^{object}"):
        fetches.append(fetch_command(commands, path, repository, full_ref_name(repository, ref)))
    note = f"{display(ref)} was moved or recreated" if actual else f"{display(ref)} no longer exists"
    return result._replace(status=DRIFT, actual=actual, notes=[note], undo=fetches)


def check_snapshot(repository: Repository, entry: RepositoryEntry, result: Result) -> Result:
    """Check all the refs against the pinned snapshot, and return `result` updated with the outcome."""
    current = branches_of(repository)
    actual = snapshot_of(current)
    if actual == entry.swhid:
        return result
    # The refs that changed can be identified only if the lock lists them as well as the snapshot's id.
    changes = _changed_refs(entry.branches, current) if entry.branches else []
    return result._replace(status=DRIFT, actual=actual, changes=changes)


def _changed_refs(locked: dict[bytes, str], current: dict[bytes, str]) -> list[Change]:
    """Return a change for each ref that differs from the lock, sorted by name."""
    changes = []
    for name in sorted(locked.keys() | current.keys()):
        if name not in locked:
            changes.append(Change(to_text(name), "added"))
        elif name not in current:
            changes.append(Change(to_text(name), "removed"))
        elif locked[name] != current[name]:
            changes.append(Change(to_text(name), "modified"))
    return changes
