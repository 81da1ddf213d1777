"""Checks the tag, or all the refs, that a repository is pinned by."""

from __future__ import annotations

from ..core.listing import Change, hex_of
from ..core.names import display, to_text
from ..core.snapshots import snapshot_of
from ..git.history import branches_of, lacks_for_being_shallow, peel, swhid_of_object
from ..git.repository import Repository
from ..lockfile.model import RepositoryEntry
from ..project.remedies import MOST_NAMED, Commands
from ..project.results import DRIFT, Result
from .undo import reset_ref


def check_ref(
    commands: Commands, path: bytes, repository: Repository, entry: RepositoryEntry, result: Result
) -> Result:
    assert entry.ref
    chain = peel(repository, entry.ref)
    actual = swhid_of_object(chain[0]) if chain else None
    if actual == entry.swhid:
        return result
    if entry.commit and lacks_for_being_shallow(repository, entry.ref):
        return result._replace(notes=[f"this shallow clone lacks {display(entry.ref)}, so only the commit was checked"])
    full_name = repository.attempt(
        "rev-parse", "--symbolic-full-name", "--verify", "--quiet", "--end-of-options", entry.ref
    )
    ref = to_text(full_name.stdout.strip()) or f"refs/tags/{entry.ref}"
    if repository.resolve(hex_of(entry.swhid).decode() + "^{object}"):
        undo = commands.git("update-ref", ref, hex_of(entry.swhid).decode(), inside=path)
    else:
        undo = commands.git("fetch", "origin", f"+{ref}:{ref}", inside=path)
    note = f"{display(entry.ref)} was moved or made again" if actual else f"{display(entry.ref)} is gone"
    return result._replace(status=DRIFT, actual=actual, notes=[note], undo=[undo])


def check_snapshot(
    commands: Commands, path: bytes, repository: Repository, entry: RepositoryEntry, result: Result
) -> Result:
    branches, locked = branches_of(repository), entry.branches or {}
    if (actual := snapshot_of(branches)) == entry.swhid:
        return result
    changes, undo = [], []
    for name in sorted(name for name in locked | branches if locked and locked.get(name) != branches.get(name)):
        ref, target = to_text(name), locked.get(name)
        changes.append(Change(ref, "added" if target is None else "modified" if name in branches else "removed"))
        undo.append(reset_ref(commands, path, ref, target))
    return result._replace(status=DRIFT, actual=actual, changes=changes, undo=undo if len(undo) <= MOST_NAMED else [])
