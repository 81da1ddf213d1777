"""Finds the directories that `git subtree` has imported, by reading the project's history.

`git subtree` writes no manifest. It adds trailers to a commit message, with the directory and upstream's commit, but
not upstream's URL:

    git-subtree-dir: vendor/zlib
    git-subtree-split: 09155eaa2f9270dc4ed1fa13e2b4b2613e6e4851

The trailers can be out of date, so they are trusted only while the directory's files mostly match the import. The lock
is the other source of information. Its record of one subtree is a `Component`, which has a *proof* (upstream's URL, the
release and the local changes) once `prove` has compared the files with upstream.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from ..core.identifiers import Swhid
from ..core.listing import Listing, sublisting
from ..core.names import is_within, to_text
from ..ecosystem_base.ecosystem import Ecosystem, VendoredPath
from ..ecosystem_base.manifest_paths import is_within_any
from ..ecosystem_base.model import Directory, Library
from ..git.repository import Repository
from ..git.trees import StoredFiles
from ..lockfile.model import Component, Identity, path_problem
from ..lockfile.release_kinds import GIT_REF, release_kind
from ..project.location import Project
from ..project.worktree import WorkTree

_FOUND_BY = "subtree"
_MAX_COMMITS = 500  # how many commits with trailers are read
# Where to start reading history. MERGE_HEAD is included because a hook may have stopped a pull before its commit.
_TIPS = ("--ignore-missing", "HEAD", "MERGE_HEAD")
# The groups are the directory and upstream's commit.
_TRAILERS = re.compile(
    rb"(?m)^git-subtree-dir: *(.+?)/*\r?\n(?:git-subtree-mainline: *\w+\r?\n)?git-subtree-split: *([0-9a-f]{40})\s*$"
)


class _Import(NamedTuple):
    """One `git subtree add` or `git subtree pull`. Trees are given as git revisions, such as `COMMIT:PATH`."""

    upstream_commit: str
    upstream_tree: bytes
    merged_tree: bytes  # the directory as the import left it, including local patches
    previous_tree: bytes | None  # the directory's id before the import; None if the import added it


class _Commit(NamedTuple):
    """A commit in the project's history."""

    id: bytes
    parents: list[bytes]
    message: bytes


class Subtree(Ecosystem):
    """Finds the directories that `git subtree` has added or pulled."""

    def vendored_paths(self, project: Directory) -> Iterator[VendoredPath]:
        location = project.contents.project
        for repository, path, imported in _imports_below(location, b""):
            files = WorkTree(location, [path]).recorded(path)
            if _mostly_matches(files, _list_tree(repository, imported.upstream_tree)):
                yield VendoredPath(path, is_one_library=True)

    def libraries(self, directory: Directory) -> Iterator[Library]:
        for repository, path, imported in _imports_below(directory.contents.project, directory.path):
            root = path.removeprefix(directory.path).lstrip(b"/")
            if not directory.has(root):
                continue
            name = directory.name_of(root)
            key = to_text(root) or name
            locked = directory.locked.get(key)
            commit = _current_commit(repository, imported, sublisting(directory.files, root), locked)
            identity = Identity(name, commit, origin=_known_origin(locked, commit), commit=commit, found_by=_FOUND_BY)
            yield Library(key, identity, (root,))
        yield from _moved_libraries(directory)


def _moved_libraries(directory: Directory) -> Iterator[Library]:
    """Yield the locked subtrees that have moved. The trailers have the old path, so these are found by content."""
    locked_paths = {path for component in directory.locked.values() for path in component.paths}
    for component in directory.locked.values():
        if component.identity.found_by != _FOUND_BY or not component.files or directory.has(component.base):
            continue
        root = _find_directory_with(directory, sublisting(component.files, component.base), locked_paths)
        if root:
            yield Library(to_text(root), component.identity._replace(name=directory.name_of(root)), (root,))


def _find_directory_with(directory: Directory, files: Listing, excluded: set[bytes]) -> bytes | None:
    """Return the first subdirectory outside `excluded` whose files mostly match `files`."""
    top_level_names = {name.partition(b"/")[0] for name in files}
    for root, children in directory.children.items():
        has_similar_names = 2 * len(top_level_names & children) >= len(top_level_names)  # cheaper than comparing files
        if not root or not has_similar_names or is_within_any(root, excluded):
            continue
        if _mostly_matches(sublisting(directory.files, root), files):
            return root
    return None


def _current_commit(repository: Repository, imported: _Import, files: Listing, locked: Component | None) -> str | None:
    """Return the upstream commit that a directory's files come from, or None if that is unknown.

    A trailer goes stale when a later pull is squash-merged, or when the copy is replaced by hand. So the lock's commit
    is kept if the files are at least as close to the lock as to the import.
    """
    if locked and locked.files and (locked.identity.commit or locked.proof):
        locked_files = sublisting(locked.files, locked.base)
        merged_files = _list_tree(repository, imported.merged_tree)
        # With a proof, any difference from the lock is a local edit that needs a reason, however large it is.
        is_related = locked.proof is not None or _mostly_matches(files, locked_files)
        if is_related and _count_differences(files, locked_files) <= _count_differences(files, merged_files):
            return locked.identity.commit
    if _mostly_matches(files, _list_tree(repository, imported.upstream_tree)):
        return imported.upstream_commit
    if files == _list_tree(repository, imported.merged_tree):  # however many of them have local patches
        return imported.upstream_commit
    return None


def _known_origin(locked: Component | None, commit: str | None) -> str | None:
    """Return upstream's URL, which only the lock can supply.

    A pull invalidates the proof. The proof's repository then becomes the origin, so that the next proof can use it.
    """
    if locked is None:
        return None
    if locked.proof is None or commit == locked.identity.commit:
        return locked.identity.origin
    if commit and release_kind(locked.proof) == GIT_REF:
        return Swhid.parse(locked.proof.swhid).origin
    return None


def _count_differences(files: Listing, other: Listing) -> int:
    return sum(files.get(name) != other.get(name) for name in files.keys() | other.keys())


def _mostly_matches(files: Listing, reference: Listing) -> bool:
    """Return whether at least half of `files` are identical in `reference`."""
    return bool(files) and 2 * len(files.items() & reference.items()) >= len(files)


def _list_tree(repository: Repository, revision: bytes) -> Listing:
    """Return the files of a tree, or an empty listing if the repository does not have it."""
    tree = repository.resolve(revision)
    return StoredFiles.tree(repository, tree).listings([b""])[0] if tree else {}


# Reading the history.


def _imports_below(project: Project, parent: bytes) -> Iterator[tuple[Repository, bytes, _Import]]:
    """Yield the latest import of each subtree in `parent`, with the repository and the subtree's project path."""
    repository = project.repository
    if repository is None:
        return
    for repository_path, imported in sorted(_imports_from_trailers(repository).items()):
        path = repository_path.removeprefix(project.prefix).lstrip(b"/")
        if is_within(repository_path, project.prefix) and is_within(path, parent) and not path_problem(path):
            yield repository, path, _later_pull(repository, repository_path, imported) or imported


@cache
def _imports_from_trailers(repository: Repository) -> dict[bytes, _Import]:
    """Return the latest import that has trailers for each directory, by its path from the top of the repository."""
    trailers_by_path = defaultdict(list)
    for commit in _commits_with_trailers(repository):
        for path, upstream_commit in reversed(_TRAILERS.findall(commit.message)):
            trailers_by_path[path].append((commit, upstream_commit.decode()))
    imports = {}
    for path, trailers in trailers_by_path.items():
        imported = _latest_import(repository, path, trailers)
        if imported:
            imports[path] = imported
    return imports


def _commits_with_trailers(repository: Repository) -> Iterator[_Commit]:
    """Yield the commits whose message has subtree trailers, newest first."""
    selection = ("--grep=^git-subtree-dir:", "-n", str(_MAX_COMMITS), "--date-order", *_TIPS, "--")
    output = repository.attempt("rev-list", "--format=%P%n%B%x00", *selection).stdout
    for record in output.split(b"\0"):
        header = re.match(rb"\s*commit (\w+)\n(.*)\n", record)
        if header:
            yield _Commit(header[1], header[2].split(), record[header.end() :])


def _latest_import(repository: Repository, path: bytes, trailers: list[tuple[_Commit, str]]) -> _Import | None:
    """Return a directory's latest real import. `trailers` has each commit and its upstream commit, newest first.

    Return None if the oldest trailer is from a rejoin, because the directory is then the project's own code.
    """
    oldest = _import_from_trailer(repository, path, *trailers[-1])
    if _is_rejoin(repository, oldest):
        return None
    for commit, upstream_commit in trailers[:-1]:
        imported = _import_from_trailer(repository, path, commit, upstream_commit)
        if not _is_rejoin(repository, imported):
            return imported
    return oldest


def _is_rejoin(repository: Repository, imported: _Import) -> bool:
    """Return whether this is really a `git subtree split --rejoin`, which writes trailers but changes no file."""
    return imported.previous_tree is not None and imported.previous_tree == repository.resolve(imported.merged_tree)


def _import_from_trailer(repository: Repository, path: bytes, commit: _Commit, upstream_commit: str) -> _Import:
    """Return the import that a commit's trailers describe.

    The commit is the merge itself, a squashed copy of upstream that a merge brings in, or a single commit that
    replaces both. A squashed copy has upstream's files at its top level, so it lacks `path`.
    """
    commit_tree = commit.id + b"^{tree}"
    is_squashed = len(commit.parents) <= 1 and repository.resolve(b"%s:%s" % (commit.id, path)) is None
    merge = _merges_by_second_parent(repository).get(commit.id) if is_squashed else commit
    merged_tree = commit_tree if merge is None else b"%s:%s" % (merge.id, path)

    upstream_tree = repository.resolve(f"{upstream_commit}^{{tree}}")
    if not upstream_tree:  # the repository lacks upstream's commit, so use the closest tree that it has
        upstream_tree = commit_tree if is_squashed else merged_tree

    previous_tree = None
    if merge and merge.parents:
        previous_tree = repository.resolve(b"%s:%s" % (merge.parents[0], path))
    return _Import(upstream_commit, upstream_tree, merged_tree, previous_tree)


@cache
def _merges_by_second_parent(repository: Repository) -> dict[bytes, _Commit]:
    """Return every merge commit, by the commit that it merges in."""
    merges = {}
    for line in repository.attempt("rev-list", "--merges", "--parents", *_TIPS, "--").stdout.splitlines():
        commit_id, *parents = line.split()
        merges[parents[1]] = _Commit(commit_id, parents, message=b"")
    return merges


def _later_pull(repository: Repository, path: bytes, imported: _Import) -> _Import | None:
    """Return the latest pull since an import, if there is one.

    A pull without `--squash` leaves no trailer. It shows as a merge of a descendant of the imported commit.
    """
    if repository.resolve(f"{imported.upstream_commit}^{{commit}}") is None:
        return None
    output = repository.attempt("rev-list", "--ancestry-path", f"^{imported.upstream_commit}", *_TIPS, "--").stdout
    descendants = set(output.split())

    merges: dict[bytes, _Commit | None] = {}
    merge_head = repository.resolve("MERGE_HEAD")
    if merge_head:
        merges[merge_head] = None  # a merge in progress has no commit yet
    merges.update(_merges_by_second_parent(repository))

    for merged_commit, merge in merges.items():
        if merged_commit in descendants:
            pull = _import_from_merge(repository, path, merged_commit, merge)
            if pull and not _is_rejoin(repository, pull):
                return pull
    return None


def _import_from_merge(
    repository: Repository, path: bytes, merged_commit: bytes, merge: _Commit | None
) -> _Import | None:
    """Return the import that a merge makes, or None if it merges a branch of the project (which has `path`)."""
    if repository.resolve(b"%s:%s" % (merged_commit, path)) is not None:
        return None
    upstream_tree = merged_commit + b"^{tree}"
    if merge is None:
        return _Import(merged_commit.decode(), upstream_tree, merged_tree=upstream_tree, previous_tree=None)
    previous_tree = repository.resolve(b"%s:%s" % (merge.parents[0], path))
    return _Import(merged_commit.decode(), upstream_tree, b"%s:%s" % (merge.id, path), previous_tree)


ECOSYSTEM = Subtree()
