"""Moves a pinned repository's refs back. Commits that only those refs held are kept first, in a bundle."""

from __future__ import annotations

import os
import tempfile

from ...core.listing import abbreviated, hex_of
from ...core.names import display, to_bytes, to_text
from ...core.snapshots import ALIAS, Branches
from ...entries.repositories.refs import full_name
from ...errors import SwhidError
from ...files.disk import shown_path
from ...git.history import branches_of, lacks_for_being_shallow
from ...git.repository import Repository, complaint
from ...lockfile.model import RepositoryEntry
from ...project.kept import Keeper

_STASH = b"refs/stash"


def reset_refs(repository: Repository, entry: RepositoryEntry, keeper: Keeper) -> list[str]:
    """Returns a line for each ref that it changed."""
    found = branches_of(repository) if entry.ref or entry.branches else {}
    wanted = _pinned_refs(repository, entry, found)
    names = sorted(name for name in wanted | found if wanted.get(name) != found.get(name))
    for name in names:
        _refuse_unfit(repository, name, wanted.get(name))
    _keep_commits(repository, [name for name in names if _is_direct(found.get(name))], wanted, keeper)
    lines = [_line(repository, name, found.get(name)) for name in names] + _stash_lines(repository, names)
    for name in sorted(names, key=wanted.__contains__):  # a ref that goes may be in the way of one that comes
        _set(repository, name, wanted.get(name))
    return lines


def move_head(repository: Repository, commit: bytes, keeper: Keeper) -> list[str]:
    """A branch that was checked out stays where it is."""
    if (head := repository.resolve("HEAD")) == commit:
        return []
    if head and not repository.attempt("for-each-ref", "--count=1", "--contains=HEAD").stdout:
        _keep_commits(repository, [b"HEAD"], {b"HEAD": f"swh:1:rev:{to_text(commit)}"}, keeper)
    repository.run("update-ref", "--no-deref", "-m", "swhid-ci restore", "HEAD", commit)
    was = f"; it was at {abbreviated(head)}" if head else ""
    return [f"checked out {display(shown_path(repository.top))} at {abbreviated(commit)}{was}"]


def _pinned_refs(repository: Repository, entry: RepositoryEntry, found: Branches) -> Branches:
    if entry.branches:
        return entry.branches
    if entry.ref is None or (entry.commit and lacks_for_being_shallow(repository, entry.ref)):
        return found
    return found | {to_bytes(full_name(repository, entry.ref)): entry.swhid}


def _is_direct(target: str | None) -> bool:
    return target is not None and not target.startswith(ALIAS)


def _refuse_unfit(repository: Repository, name: bytes, target: str | None) -> None:
    """The name is the lock's, and git would write any other as a file in its own directory."""
    where = display(shown_path(repository.top))
    if name != b"HEAD" and (not name.startswith(b"refs/") or repository.attempt("check-ref-format", name).returncode):
        raise SwhidError(f"refused to set {display(name)} in {where}: it is no plain ref; pin the repository again")
    if target and _is_direct(target) and not repository.resolve(hex_of(target) + b"^{object}"):
        raise SwhidError(f"{where} lacks what {display(name)} was pinned at; fetch it there, and run this again")


def _keep_commits(repository: Repository, leaving: list[bytes], staying: Branches, keeper: Keeper) -> None:
    if not leaving:
        return
    safe = sorted({b"^" + hex_of(target) for target in staying.values() if _is_direct(target)})
    with tempfile.TemporaryDirectory(prefix="swhid-ci-") as scratch:
        bundle = os.path.join(scratch, "bundle")
        asked = b"".join(each + b"\n" for each in (*_stashes(repository, leaving), *safe))
        done = repository.attempt("bundle", "create", bundle, *leaving, "--stdin", stdin=asked)
        if not done.returncode:
            keeper.keep_bundle(repository.top, bundle, [to_text(name) for name in leaving])
        elif b"empty bundle" not in done.stderr:
            raise SwhidError(
                f"cannot keep the commits of {display(shown_path(repository.top))}: {complaint(done.stderr)}; "
                "mend that, and run this again"
            )


def _stashes(repository: Repository, refs: list[bytes]) -> list[bytes]:
    """Only the ref's log holds the older ones, and that goes with the ref."""
    return repository.attempt("rev-list", "--walk-reflogs", _STASH).stdout.split() if _STASH in refs else []


def _stash_lines(repository: Repository, refs: list[bytes]) -> list[str]:
    return [f"the bundle has the stash {to_text(each)} too" for each in _stashes(repository, refs)[1:]]


def _set(repository: Repository, name: bytes, target: str | None) -> None:
    if target is None:
        repository.run("update-ref", "--no-deref", "-d", "--", name)
    elif _is_direct(target):
        repository.run("update-ref", "--no-deref", "--", name, hex_of(target))
    else:
        repository.run("symbolic-ref", "--", name, to_bytes(target.removeprefix(ALIAS)))


def _line(repository: Repository, name: bytes, before: str | None) -> str:
    was = f"it was {display(before)}" if before else "it was gone"
    return f"reset {display(name)} in {display(shown_path(repository.top))}; {was}"
