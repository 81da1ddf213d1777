"""Finds where a missing entry was moved to, so that the entry and its proofs can follow the files.

An entry is missing if its locked path has no files. `verify` reports the move, and `lock` updates the path, which keeps
the proofs (the records of which upstream releases the files match). An `each` rule requires every child of a directory
to be locked, and can move with its children.
"""

from __future__ import annotations

import os
import posixpath
from collections import Counter
from collections.abc import Collection, Iterable
from typing import NamedTuple

from ...core.listing import Listing
from ...core.names import ancestors, join, to_text
from ...lockfile.model import Lock, PathEntry
from ...project.committed import GitView
from ...project.edit import Edit
from ...project.events import EntryChange
from ...project.location import Project
from ...project.views import Reading, Scope, Subject, View
from ...project.worktree import WorkTree
from .scopes import scope_of

_MAX_CANDIDATES_READ = 20
_MAX_DIRECTORIES_BY_FILE_NAMES = 5


class Move(NamedTuple):
    """The new location of an entry."""

    destination: bytes
    is_exact: bool  # the files there match the lock


def find_move(subject: Subject, lock: Lock, path: bytes, entry: PathEntry) -> Move | None:
    """Return where a missing entry went: a path that is not locked and has at least half of its files unchanged."""
    project = subject.project
    view = WorkTree(project, [b""]) if subject.is_work_tree else GitView(project, [b""], subject.commit)
    last_commit = _last_commit_with(subject, path)
    locked_paths = set(lock.locked_paths)
    scopes = []
    for candidate in _candidates(view, path, entry):
        # A copy that existed at the same time as the entry is not where the entry went.
        if candidate not in locked_paths and not _exists_in_commit(project, last_commit, candidate):
            scopes.append(scope_of(candidate, entry))
            if len(scopes) == _MAX_CANDIDATES_READ:
                break
    return _best_move(scopes, view.read(scopes), entry.files or {})


def _candidates(view: View, path: bytes, entry: PathEntry) -> list[bytes]:
    """Return the paths that an entry may have moved to: first those with matching names, then its siblings."""
    project_files = list(view.recorded(b""))
    if isinstance(view, WorkTree):
        project_files += view.untracked(b"")
    if entry.files and b"" not in entry.files:
        by_name = _directories_with_same_file_names(path, entry.files, project_files)
    else:
        by_name = _paths_with_same_name(path, project_files)
    parent = posixpath.dirname(path)
    siblings = sorted(join(parent, name.removesuffix(b"/")) for name in view.children(Scope(parent, entry.source)))
    return list(dict.fromkeys(by_name + siblings))


def _paths_with_same_name(path: bytes, project_files: list[bytes]) -> list[bytes]:
    """Return the other files and directories that have the same base name as `path`."""
    name = posixpath.basename(path)
    matches: set[bytes] = set()
    for file in project_files:
        if name in file:  # a quick test first, because this runs over the whole project for each missing entry
            matches.update(part for part in (*ancestors(file), file) if posixpath.basename(part) == name)
    return sorted(matches - {path})


def _directories_with_same_file_names(path: bytes, locked: Listing, project_files: list[bytes]) -> list[bytes]:
    """Return the other directories that contain the most of the locked file names."""
    counts = Counter(
        directory
        for file in project_files
        for directory in ancestors(file)
        if file[len(directory) + 1 :] in locked and directory != path
    )
    return [directory for directory, _ in counts.most_common(_MAX_DIRECTORIES_BY_FILE_NAMES)]


def _best_move(scopes: list[Scope], readings: list[Reading], locked: Listing) -> Move | None:
    """Return the first exact match, or else the candidate with the most unchanged files if that is at least half."""
    best = None
    best_count = 0
    for scope, reading in zip(scopes, readings, strict=True):
        if reading.files and scope.is_matched_by(reading.files):
            return Move(scope.path, is_exact=True)
        unchanged = len(reading.files.items() & locked.items())
        if unchanged > best_count and 2 * unchanged >= len(locked):
            best = Move(scope.path, is_exact=False)
            best_count = unchanged
    return best


def _exists_in_commit(project: Project, commit: bytes | None, path: bytes) -> bool:
    if project.repository is None or commit is None:
        return False
    return bool(project.repository.resolve(commit + b":" + project.in_git(path)))


def _last_commit_with(subject: Subject, path: bytes) -> bytes | None:
    """Return a revision that names the last commit which had this path, or None if none had it."""
    project = subject.project
    if project.repository is None:
        return None
    start = subject.commit or b"HEAD"
    if _exists_in_commit(project, start, path):
        return start
    removal = project.repository.attempt("rev-list", "-1", start, "--", project.in_git(path)).stdout.strip()
    return removal + b"^" if removal else None


def follow_moves(edit: Edit, paths: Iterable[bytes], only_to: Collection[bytes] | None = None) -> dict[bytes, bytes]:
    """Move these missing entries to their new paths in the lock, and return a map from old path to new path.

    With `only_to`, moves to any other path are ignored.
    """
    lock = edit.lock
    moved = {}
    for path in paths:
        subject = Subject(edit.project, edit.view([path]), edit.staged)
        move = find_move(subject, lock, path, lock.paths[path])
        if move and (only_to is None or move.destination in only_to):
            moved[path] = move.destination
            lock.paths[move.destination] = _with_default_name_moved(lock.paths.pop(path), path, move.destination)
            edit.log.append(EntryChange("moved", path, ", with its record", destination=move.destination))
            follow_parent(edit, path, move.destination)
    return moved


def _with_default_name_moved(entry: PathEntry, old: bytes, new: bytes) -> PathEntry:
    """Rename an entry whose name is just its old path."""
    if entry.identity is None or entry.identity.name != to_text(old):
        return entry
    return entry._replace(identity=entry.identity._replace(name=to_text(new)))


def follow_parent(edit: Edit, old: bytes, new: bytes) -> None:
    """Move an `each` rule with its child, if its directory is gone and the new directory has no other children."""
    lock = edit.lock
    old_parent = posixpath.dirname(old)
    new_parent = posixpath.dirname(new)
    if old_parent not in lock.each or not new_parent or os.path.lexists(edit.project.on_disk(old_parent)):
        return
    rule = lock.each[old_parent]
    known = {
        posixpath.basename(path) for path in lock.locked_paths if posixpath.dirname(path) in (old_parent, new_parent)
    }
    children = {name.removesuffix(b"/") for name in edit.view([new_parent]).children(Scope(new_parent, rule.source))}
    if children <= known.union(rule.own):
        del lock.each[old_parent]
        lock.each.setdefault(new_parent, rule)
