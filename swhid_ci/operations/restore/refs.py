"""Resets the refs of a pinned repository to what the lock records.

`restore --clean` does this for each git repository that has its own entry in the lock. An entry can pin one ref, or a
snapshot of all of them. Refs are described as in a Software Heritage snapshot: each name maps to a target, which is
either an object's SWHID or, for a symbolic ref, `ALIAS` followed by another ref's name.

Moving or deleting a ref can make commits unreachable, so those commits are first backed up in a git bundle.
"""

from __future__ import annotations

import os
import tempfile

from ...core.listing import abbreviate_id, hex_of
from ...core.names import display, to_bytes, to_text
from ...core.snapshots import ALIAS, Branches
from ...entries.repositories.refs import full_ref_name
from ...errors import SwhidError
from ...files.disk import shown_path
from ...git.history import branches_of, is_missing_from_shallow_clone
from ...git.repository import Repository, git_error_message
from ...lockfile.model import RepositoryEntry
from ...project.backups import Backups

_STASH = b"refs/stash"


def reset_refs(repository: Repository, entry: RepositoryEntry, backups: Backups) -> list[str]:
    """Make a repository's refs match an entry, and return a line of output for each ref that changed."""
    current = branches_of(repository) if entry.ref or entry.branches else {}
    wanted = _wanted_refs(repository, entry, current)
    changed = sorted(name for name in wanted | current if wanted.get(name) != current.get(name))
    for name in changed:
        _require_settable(repository, name, wanted.get(name))
    direct_refs = [name for name in changed if _is_direct(current.get(name))]
    _back_up_commits(repository, direct_refs, wanted, backups)

    lines = [_describe_reset(repository, name, current.get(name)) for name in changed]
    # The newest stash is the ref's own target, which has a line already.
    for commit in _stash_commits(repository, changed)[1:]:
        lines.append(f"the backup also includes the older stash {to_text(commit)}")

    # Delete first, because a ref such as `refs/heads/a` would block the creation of `refs/heads/a/b`.
    for name in changed:
        if name not in wanted:
            repository.run("update-ref", "--no-deref", "-d", "--", name)
    for name in changed:
        if name in wanted:
            _set_ref(repository, name, wanted[name])
    return lines


def move_head(repository: Repository, commit: bytes, backups: Backups) -> list[str]:
    """Detach HEAD at a commit, unless it is there already, and return the lines of output.

    A branch that was checked out is not moved.
    """
    head = repository.resolve("HEAD")
    if head == commit:
        return []
    if head and not repository.attempt("for-each-ref", "--count=1", "--contains=HEAD").stdout:
        # No ref contains the old HEAD, so its commits would become unreachable.
        _back_up_commits(repository, [b"HEAD"], {b"HEAD": f"swh:1:rev:{to_text(commit)}"}, backups)
    repository.run("update-ref", "--no-deref", "-m", "swhid-ci restore", "HEAD", commit)
    line = f"checked out {_label(repository)} at {abbreviate_id(commit)}"
    if head:
        line += f"; it was at {abbreviate_id(head)}"
    return [line]


def _wanted_refs(repository: Repository, entry: RepositoryEntry, current: Branches) -> Branches:
    """Return all the refs that the repository should have afterwards."""
    if entry.branches:
        return entry.branches
    if entry.ref is None:
        return current
    if entry.commit and is_missing_from_shallow_clone(repository, entry.ref):  # a shallow clone need not have the ref
        return current
    name = to_bytes(full_ref_name(repository, entry.ref))
    return current | {name: entry.swhid}


def _is_direct(target: str | None) -> bool:
    """Check that a ref's target is an object, and not another ref or nothing."""
    return target is not None and not target.startswith(ALIAS)


def _require_settable(repository: Repository, name: bytes, target: str | None) -> None:
    """Raise an error if a ref's name is invalid, or if the repository lacks its target.

    The name comes from the lock and is untrusted. git would write a name outside `refs/` as a file in `.git`.
    """
    label = _label(repository)
    if not _is_valid_ref_name(repository, name):
        raise SwhidError(
            f"refused to set {display(name)} in {label}: it is not a valid ref name; pin the repository again"
        )
    if target and _is_direct(target) and not repository.resolve(hex_of(target) + b"^{object}"):
        raise SwhidError(f"{label} does not have the object that {display(name)} is pinned to; fetch it and try again")


def _is_valid_ref_name(repository: Repository, name: bytes) -> bool:
    if name == b"HEAD":
        return True
    return name.startswith(b"refs/") and repository.attempt("check-ref-format", name).returncode == 0


def _back_up_commits(repository: Repository, old_refs: list[bytes], new_refs: Branches, backups: Backups) -> None:
    """Back up the commits that `old_refs` reach and the targets of `new_refs` do not, if there are any."""
    if not old_refs:
        return
    exclusions = sorted({b"^" + hex_of(target) for target in new_refs.values() if _is_direct(target)})
    with tempfile.TemporaryDirectory(prefix="swhid-ci-") as scratch:
        bundle = os.path.join(scratch, "bundle")
        revisions = _stash_commits(repository, old_refs) + exclusions
        stdin = b"".join(revision + b"\n" for revision in revisions)
        process = repository.attempt("bundle", "create", bundle, *old_refs, "--stdin", stdin=stdin)
        if process.returncode == 0:
            backups.back_up_bundle(repository.top, bundle, [to_text(name) for name in old_refs])
        elif b"empty bundle" not in process.stderr:  # an empty bundle means that no commit would be lost
            raise SwhidError(
                f"cannot back up the commits in {_label(repository)}: {git_error_message(process.stderr)}; "
                "fix that and try again"
            )


def _stash_commits(repository: Repository, refs: list[bytes]) -> list[bytes]:
    """Return the commit of every stash, newest first, if `refs/stash` is among these refs.

    The older stashes exist only in that ref's reflog, which is deleted along with the ref.
    """
    if _STASH not in refs:
        return []
    return repository.attempt("rev-list", "--walk-reflogs", _STASH).stdout.split()


def _set_ref(repository: Repository, name: bytes, target: str) -> None:
    """Point a ref at an object or, for an alias, at another ref."""
    if _is_direct(target):
        repository.run("update-ref", "--no-deref", "--", name, hex_of(target))
    else:
        repository.run("symbolic-ref", "--", name, to_bytes(target.removeprefix(ALIAS)))


def _describe_reset(repository: Repository, name: bytes, old_target: str | None) -> str:
    """Return the line of output for a ref that was reset. It gives the old target, so that the user can go back."""
    if not old_target:
        previously = "it did not exist"
    elif _is_direct(old_target):
        previously = f"it was at {to_text(hex_of(old_target))}"
    else:
        previously = f"it pointed to {display(old_target.removeprefix(ALIAS))}"
    return f"reset {display(name)} in {_label(repository)}; {previously}"


def _label(repository: Repository) -> str:
    """Return a repository's path as messages show it."""
    return display(shown_path(repository.top))
