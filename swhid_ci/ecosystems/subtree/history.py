"""Reads a project's history for what `git subtree` added and pulled."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from ...core.listing import Listing
from ...git.repository import Repository
from ...git.trees import Stored

_MOST_READ = "500"
_TIPS = ("--ignore-missing", "HEAD", "MERGE_HEAD")  # a hook may have stopped the pull before its commit
_TRAILERS = re.compile(
    rb"(?m)^git-subtree-dir: *(.+?)/*\r?\n(?:git-subtree-mainline: *\w+\r?\n)?git-subtree-split: *([0-9a-f]{40})\s*$"
)


class Import(NamedTuple):
    split: str  # upstream's commit
    theirs: bytes  # a name for its tree
    ours: bytes  # a name for the folder as the import left it, local patches included
    before: bytes | None  # the id of the folder until then; None where this added it


class _Commit(NamedTuple):
    name: bytes
    parents: list[bytes]
    message: bytes


def files_of(repository: Repository, name: bytes) -> Listing:
    tree = repository.resolve(name)
    return Stored.tree(repository, tree).listings([b""])[0] if tree else {}


@cache
def last_imports(repository: Repository) -> dict[bytes, Import]:
    """By path from the top of the repository."""
    found = defaultdict(list)
    for commit in _commits(repository, "--grep=^git-subtree-dir:", "-n", _MOST_READ, "--date-order", *_TIPS, "--"):
        for path, split in reversed(_TRAILERS.findall(commit.message)):
            found[path].append((commit, split.decode()))
    imports = {path: _last_import(repository, path, trailers) for path, trailers in found.items()}
    return {path: each for path, each in imports.items() if each}


def _last_import(repository: Repository, path: bytes, trailers: list[tuple[_Commit, str]]) -> Import | None:
    """`split --rejoin` writes the same trailers, and changes no file. A folder that began so is the project's own."""
    if _is_a_rejoin(repository, _import(repository, path, *trailers[-1])):
        return None
    imports = (_import(repository, path, *each) for each in trailers)
    return next(each for each in imports if not _is_a_rejoin(repository, each))


def _is_a_rejoin(repository: Repository, imported: Import) -> bool:
    return imported.before is not None and imported.before == repository.resolve(imported.ours)


def _import(repository: Repository, path: bytes, carrier: _Commit, split: str) -> Import:
    """The trailers are on the merge, on a squashed commit that it merges, or on a commit that stands for both."""
    is_squashed = not carrier.parents[1:] and repository.resolve(b"%s:%s" % (carrier.name, path)) is None
    merge = _merges(repository).get(carrier.name) if is_squashed else carrier
    ours = carrier.name + b"^{tree}" if merge is None else b"%s:%s" % (merge.name, path)
    theirs = repository.resolve(f"{split}^{{tree}}") or (carrier.name + b"^{tree}" if is_squashed else ours)
    before = repository.resolve(b"%s:%s" % (merge.parents[0], path)) if merge and merge.parents else None
    return Import(split, theirs, ours, before)


@cache
def _merges(repository: Repository) -> dict[bytes, _Commit]:
    """By the commit that each merges."""
    rows = map(bytes.split, repository.attempt("rev-list", "--merges", "--parents", *_TIPS, "--").stdout.splitlines())
    return {row[2]: _Commit(row[0], row[1:], b"") for row in rows}


def pulled_since(repository: Repository, path: bytes, imported: Import) -> Import:
    """A pull without --squash leaves no trailer. It merges a commit of upstream's, which is later than the last."""
    if repository.resolve(f"{imported.split}^{{commit}}") is None:
        return imported
    later = set(repository.attempt("rev-list", "--ancestry-path", f"^{imported.split}", *_TIPS, "--").stdout.split())
    merges = {**dict.fromkeys(filter(None, [repository.resolve("MERGE_HEAD")])), **_merges(repository)}
    pulls = (_pull(repository, path, theirs, merge) for theirs, merge in merges.items() if theirs in later)
    return next((each for each in pulls if each and not _is_a_rejoin(repository, each)), imported)


def _pull(repository: Repository, path: bytes, theirs: bytes, merge: _Commit | None) -> Import | None:
    """None for a branch of the project's own, which has the folder. A merge that is under way has no commit yet."""
    if repository.resolve(b"%s:%s" % (theirs, path)) is not None:
        return None
    tree = theirs + b"^{tree}"
    if merge is None:
        return Import(theirs.decode(), tree, tree, None)
    before = repository.resolve(b"%s:%s" % (merge.parents[0], path))
    return Import(theirs.decode(), tree, b"%s:%s" % (merge.name, path), before)


def _commits(repository: Repository, *arguments: str) -> Iterator[_Commit]:
    for record in repository.attempt("rev-list", "--format=%P%n%B%x00", *arguments).stdout.split(b"\0"):
        if head := re.match(rb"\s*commit (\w+)\n(.*)\n", record):
            yield _Commit(head[1], head[2].split(), record[head.end() :])
