"""Decides what the git hooks check: which locks, and which commits of a push.

The pre-commit hook checks the index. The pre-push hook checks every commit that the push would publish, because drift
that a later commit reverts would still be in the history. Commits from before the lock existed are not checked.

Two git settings apply. `swhid.lock` names a lock, and can be repeated. `swhid.tipOnly` limits the pre-push hook to the
last commit of each ref. Lock paths in this module are relative to the top of the repository.
"""

from __future__ import annotations

import os
import posixpath
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from ..core.names import join
from ..errors import SwhidError
from ..git.repository import Repository, open_project
from ..git.trees import pathspecs
from ..lockfile.model import Lock, resolve_in_entry
from ..lockfile.reading import decode_lock, parse_lock
from ..lockfile.syntax import MAX_LOCK_SIZE
from ..project.location import LOCK_NAME
from ..project.results import Report
from .verify import verify

_PRE_PUSH_FIELDS = 4  # <local ref> <local id> <remote ref> <remote id>


class Push(NamedTuple):
    """What a push sends, as far as the hook can tell."""

    tips: list[bytes]  # what the remote refs will point to; these are checked even if they are published already
    published: list[bytes]  # what the remote is known to have, in addition to the remote-tracking branches
    is_guessed: bool  # git's list of refs was not available, so assume that everything unpublished is pushed


def hook_repository() -> Repository:
    """Return the repository around the current directory, or raise an error if there is none."""
    repository = open_project(os.getcwdb())
    if repository is None:
        raise SwhidError("not a git repository; run this command inside one")
    return repository


def configured_locks(repository: Repository) -> list[bytes]:
    """Return the locks that the `swhid.lock` setting names, or the default lock if it is not set."""
    output = repository.attempt("config", "-z", "--get-all", "swhid.lock").stdout
    locks = [posixpath.normpath(setting) for setting in output.split(b"\0")[:-1]]
    if not locks:
        return [LOCK_NAME]
    return list(dict.fromkeys(locks))


def lock_ever_existed(repository: Repository, lock: bytes) -> bool:
    """Check that a lock exists on disk or in the history of some ref.

    Without this, a mistyped setting would make every commit look older than the lock, and nothing would be checked.
    """
    return os.path.lexists(join(repository.top, lock)) or _is_in_any_history(repository, lock)


def branch_predates_lock(repository: Repository, lock: bytes) -> bool:
    """Check whether the current branch has never had a lock that another branch has."""
    if os.path.lexists(join(repository.top, lock)) or repository.run("ls-files", "--", lock):
        return False
    return not _is_in_history(repository, [b"HEAD"], lock) and _is_in_any_history(repository, lock)


def parse_push(lines: bytes) -> Push:
    """Parse the standard input of a pre-push hook, which has one line for each ref.

    Hook frameworks consume that input. lefthook passes none of it on, and pre-commit passes only the first ref, in
    environment variables.
    """
    tips = []
    published = []
    for line in lines.splitlines():
        fields = line.split()
        if len(fields) >= _PRE_PUSH_FIELDS:
            # The local ref is whatever the user typed, so it can contain spaces.
            *_, local_id, _remote_ref, remote_id = fields
            tips.append(local_id)
            published.append(remote_id)
    if tips:
        return Push(tips, published, is_guessed=False)

    local_id = os.fsencode(os.environ.get("PRE_COMMIT_TO_REF", ""))
    remote_id = os.fsencode(os.environ.get("PRE_COMMIT_FROM_REF", ""))
    if local_id:
        tips.append(local_id)
    if remote_id:
        published.append(remote_id)
    return Push(tips, published, is_guessed=True)


def commits_to_check(repository: Repository, push: Push) -> list[bytes]:
    """Return the commits to check for a push, oldest first."""
    tips = _resolve_commits(repository, push.tips)
    local_heads = []
    if push.is_guessed:
        branches_and_tags = repository.run("rev-parse", "--branches", "--tags").split()
        local_heads = _resolve_commits(repository, [b"HEAD", *branches_and_tags])
    exclusions = [b"^" + commit for commit in _resolve_commits(repository, push.published)]

    unpublished = []
    if tips or local_heads:
        stdin = _as_lines(tips + local_heads + exclusions)
        output = repository.run(
            "rev-list", "--stdin", "--reverse", "--topo-order", "--not", "--remotes", "--", stdin=stdin
        )
        unpublished = output.split()
    if repository.attempt("config", "--type=bool", "swhid.tipOnly").stdout.strip() == b"true":
        unpublished = [commit for commit in unpublished if commit in local_heads]
    return list(dict.fromkeys(unpublished + tips))


def check_commits(
    repository: Repository, commits: list[bytes], lock: bytes
) -> Iterator[tuple[bytes, Report | SwhidError]]:
    """Verify commits in order, and yield each with its report or with the error that prevented the check.

    A commit is skipped if the lock, and everything that the lock covers, is the same as in the commit before it.
    """
    lock_ids = _resolve_objects(repository, [b"%s:%s" % (commit, lock) for commit in commits])
    commits_by_lock_id = defaultdict(list)
    without_lock = []
    for commit, lock_id in zip(commits, lock_ids, strict=True):
        if lock_id is None:
            without_lock.append(commit)
        else:
            commits_by_lock_id[lock_id].append(commit)

    to_check = []
    # A commit from before the lock existed is not checked, but the first commit that has lost the lock is.
    if without_lock and _is_in_history(repository, without_lock, lock):
        for commit in without_lock:
            if _is_in_history(repository, [commit], lock):
                to_check.append(commit)
                break
    for lock_id, group in commits_by_lock_id.items():
        to_check += _commits_with_changes(repository, group, lock, lock_id)

    for commit in sorted(to_check, key=commits.index):
        try:
            yield commit, verify(os.fsdecode(join(repository.top, lock)), rev=commit.decode())
        except SwhidError as error:
            yield commit, error


def _commits_with_changes(repository: Repository, commits: list[bytes], lock: bytes, lock_id: bytes) -> list[bytes]:
    """Return the first commit, and each one that differs from the previous one in a path that the lock covers.

    All the commits must have the same version of the lock, whose blob id is `lock_id`.
    """
    if len(commits) == 1:
        return commits
    with repository.objects() as read_object:
        blob = read_object(lock_id, MAX_LOCK_SIZE)
    try:
        text = decode_lock(blob.body if blob else b"", "")
        parsed = parse_lock(text, "", check_folds=False)
    except SwhidError:
        return commits[:1]  # verifying that commit will report what is wrong with the lock

    lock_directory = posixpath.dirname(lock)
    covered = [join(lock_directory, path) for path in _covered_paths(parsed)]
    # For each input line "<commit> <other commit>", git prints the first id only if the two differ in these paths.
    pairs = _as_lines(b"%s %s" % (later, earlier) for earlier, later in pairwise(commits))
    differing = repository.run(
        "diff-tree",
        "--stdin",
        "-r",
        "--no-patch",
        "--ignore-submodules=none",
        *pathspecs([lock, *covered]),
        stdin=pairs,
    )
    return [commits[0], *differing.split()]


def _covered_paths(lock: Lock) -> list[bytes]:
    """Return every path that a check of the lock reads, relative to the lock's directory."""
    paths = list(lock.locked_paths)
    for path, entry in lock.paths.items():
        paths += [resolve_in_entry(path, name) for name in entry.manifests]
    if lock.resolver:
        paths.append(lock.resolver.path)
    return paths


def _is_in_history(repository: Repository, commits: list[bytes], lock: bytes) -> bool:
    """Check whether any of these commits, or any of their ancestors, has the lock."""
    return bool(repository.attempt("rev-list", "-1", "--stdin", "--", lock, stdin=_as_lines(commits)).stdout)


def _is_in_any_history(repository: Repository, lock: bytes) -> bool:
    """Check whether the history of any ref has the lock."""
    return bool(repository.attempt("rev-list", "-1", "--all", "--", lock).stdout)


def _resolve_commits(repository: Repository, names: list[bytes]) -> list[bytes]:
    """Return the commits that these names refer to. A deleted ref, or a tag of anything else, is left out."""
    object_ids = _resolve_objects(repository, [name + b"^{commit}" for name in names])
    return [object_id for object_id in object_ids if object_id]


def _resolve_objects(repository: Repository, names: list[bytes]) -> list[bytes | None]:
    """Return the id of each object name, or None for a name that does not exist."""
    process = repository.attempt("cat-file", "--batch-check=%(objectname)", stdin=_as_lines(names))
    if process.returncode:  # an older git dies on an object that a partial clone lacks
        return [repository.resolve(name) for name in names]
    # Each line is either a hex id or "<name> missing".
    return [line if line.isalnum() else None for line in process.stdout.splitlines()]


def _as_lines(items: Iterable[bytes]) -> bytes:
    return b"".join(item + b"\n" for item in items)
