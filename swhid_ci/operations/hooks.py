"""What git's hooks check: the commit being made, or every commit of a push."""

from __future__ import annotations

import os
import posixpath
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from ..core.names import join
from ..errors import SwhidError
from ..git.repository import Repository, open_project
from ..git.trees import pathspecs
from ..lockfile.model import beside
from ..lockfile.reading import decode_lock, parse_lock
from ..lockfile.syntax import LARGEST_LOCK
from ..project.location import LOCK_NAME
from ..project.results import Report
from .verify import verify


class Push(NamedTuple):
    tips: list[bytes]  # checked even if they are published already: a ref is about to point at them
    published: list[bytes]  # beyond what the remote-tracking branches hold
    is_guessed: bool  # the refs were not given, so it is taken to be all that is unpublished


def hook_repository() -> Repository:
    if (repository := open_project(os.getcwdb())) is None:
        raise SwhidError("this is no git repository; run it in one")
    return repository


def configured_locks(repository: Repository) -> list[bytes]:
    """From the repository's root."""
    settings = repository.attempt("config", "-z", "--get-all", "swhid.lock").stdout.split(b"\0")[:-1]
    return list(dict.fromkeys(map(posixpath.normpath, settings))) or [LOCK_NAME]


def predates(repository: Repository, lock: bytes) -> bool:
    """Whether this branch is from before a lock that others have."""
    if os.path.lexists(join(repository.top, lock)) or repository.run("ls-files", "--", lock):
        return False
    return not _ever_had(repository, [b"HEAD"], lock) and _ever_had(repository, [b"--all"], lock)


def _ever_had(repository: Repository, commits: list[bytes], lock: bytes) -> bool:
    revisions = commits if commits == [b"--all"] else [b"--stdin"]
    return bool(repository.attempt("rev-list", "-1", *revisions, "--", lock, stdin=b"\n".join(commits) + b"\n").stdout)


def push_from(lines: bytes) -> Push:
    """From what git gives a pre-push hook. lefthook passes none of it on, and pre-commit only the first ref."""
    rows = [row for row in map(bytes.split, lines.splitlines()) if len(row) >= 4]
    if rows:
        return Push([row[-3] for row in rows], [row[-1] for row in rows], False)
    tip, theirs = (os.fsencode(os.environ.get(f"PRE_COMMIT_{end}_REF", "")) for end in ("TO", "FROM"))
    return Push([tip] if tip else [], [theirs] if theirs else [], True)


def commits_of(repository: Repository, push: Push) -> list[bytes]:
    """Oldest first."""

    def commits(names: list[bytes]) -> list[bytes]:  # less deletions, and tags of anything else
        return list(filter(None, _ids(repository, [name + b"^{commit}" for name in names])))

    tips = commits(push.tips)
    heads = commits([b"HEAD", *repository.run("rev-parse", "--branches", "--tags").split()]) if push.is_guessed else []
    starts = b"".join(each + b"\n" for each in (*tips, *heads, *(b"^" + each for each in commits(push.published))))
    found = (
        repository.run(
            "rev-list", "--stdin", "--reverse", "--topo-order", "--not", "--remotes", "--", stdin=starts
        ).split()
        if tips or heads
        else []
    )
    if repository.attempt("config", "--type=bool", "swhid.tipOnly").stdout.strip() == b"true":
        found = [commit for commit in found if commit in heads]
    return list(dict.fromkeys([*found, *tips]))


def _ids(repository: Repository, names: list[bytes]) -> list[bytes | None]:
    asked = b"".join(name + b"\n" for name in names)
    done = repository.attempt("cat-file", "--batch-check=%(objectname)", stdin=asked)
    if done.returncode:  # an older git dies on what a partial clone lacks
        return [repository.resolve(name) for name in names]
    return [row if row.isalnum() else None for row in done.stdout.splitlines()]


def check_commits(
    repository: Repository, commits: list[bytes], lock: bytes
) -> Iterator[tuple[bytes, Report | SwhidError]]:
    """Verify each commit that differs from the one before it in anything that its lock covers."""
    by_lock = defaultdict(list)
    for commit, lock_id in zip(commits, _ids(repository, [b"%s:%s" % (each, lock) for each in commits]), strict=True):
        by_lock[lock_id].append(commit)
    # History from before the lock is not checked. A commit that has lost the lock is.
    lockless = by_lock.pop(None, [])
    chosen = (
        [each for each in lockless if _ever_had(repository, [each], lock)][:1]
        if lockless and _ever_had(repository, lockless, lock)
        else []
    )
    for lock_id, alike in by_lock.items():
        chosen += _distinct(repository, alike, lock, lock_id or b"")
    for commit in sorted(chosen, key=commits.index):
        try:
            yield commit, verify(os.fsdecode(join(repository.top, lock)), rev=commit.decode())
        except SwhidError as error:
            yield commit, error


def _distinct(repository: Repository, commits: list[bytes], lock: bytes, lock_id: bytes) -> list[bytes]:
    if len(commits) == 1:
        return commits
    with repository.objects() as read:
        stored = read(lock_id, LARGEST_LOCK)
    try:
        model = parse_lock(decode_lock(stored.body if stored else b"", ""), "", check_folds=False)
    except SwhidError:
        return commits[:1]  # verifying it will say what is wrong
    covered = [*model.places, *(beside(path, name) for path, entry in model.paths.items() for name in entry.manifests)]
    covered += [model.resolver.path] if model.resolver else []
    specs = pathspecs([lock, *(join(posixpath.dirname(lock), path) for path in covered)])
    pairs = b"".join(b"%s %s\n" % (later, earlier) for earlier, later in pairwise(commits))
    differing = repository.run(
        "diff-tree", "--stdin", "-r", "--no-patch", "--ignore-submodules=none", *specs, stdin=pairs
    )
    return [commits[0], *differing.split()]


def is_known(repository: Repository, lock: bytes) -> bool:
    """A mistyped setting must not pass for history from before the lock."""
    return os.path.lexists(join(repository.top, lock)) or _ever_had(repository, [b"--all"], lock)
