"""Finds where a missing entry was moved to, so that its record can go with it."""

from __future__ import annotations

import os
import posixpath
from collections import Counter
from collections.abc import Collection, Iterable
from itertools import islice
from typing import NamedTuple

from ..core.listing import Listing
from ..core.names import ancestors, display, join, to_text
from ..lockfile.model import Lock, PathEntry
from ..project.committed import Committed
from ..project.edit import Edit
from ..project.location import Project
from ..project.views import Scope, Subject
from ..project.worktree import WorkTree
from .scopes import scope_of

_MOST_PLACES_READ = 20


class Move(NamedTuple):
    place: bytes
    is_exact: bool


def find_move(subject: Subject, lock: Lock, path: bytes, entry: PathEntry) -> Move | None:
    """The place that has at least half of its files unchanged, and is no entry yet."""
    project, locked = subject.project, entry.files or {}
    view = WorkTree(project, [b""]) if subject.is_work_tree else Committed(project, [b""], subject.commit)
    names = [*view.recorded(b""), *(view.untracked(b"") if isinstance(view, WorkTree) else ())]
    parent = posixpath.dirname(path)
    siblings = sorted(join(parent, name.removesuffix(b"/")) for name in view.children(Scope(parent, entry.source)))
    places = dict.fromkeys([*_alike_by_name(path, locked, names), *siblings])
    last_seen = _last_seen(subject, path)
    new = (place for place in places if place not in lock.places and not _was_beside_it(project, last_seen, place))
    scopes = [scope_of(place, entry) for place in islice(new, _MOST_PLACES_READ)]
    best, most = None, 0
    for scope, reading in zip(scopes, view.read(scopes), strict=True):
        if reading.files and scope.is_matched_by(reading.files):
            return Move(scope.path, True)
        if (same := len(reading.files.items() & locked.items())) > most and 2 * same >= len(locked):
            best, most = Move(scope.path, False), same
    return best


def _alike_by_name(path: bytes, locked: Listing, names: list[bytes]) -> list[bytes]:
    """The directories under which the most of its names are found; for a single file, its namesakes."""
    if not locked or b"" in locked:
        own_name = posixpath.basename(path)
        return sorted(
            {each for name in names for each in (*ancestors(name), name) if posixpath.basename(each) == own_name}
            - {path}
        )
    votes = Counter(
        each for name in names for each in ancestors(name) if name[len(each) + 1 :] in locked and each != path
    )
    return [place for place, _ in votes.most_common(5)]


def _was_beside_it(project: Project, last_seen: bytes | None, place: bytes) -> bool:
    """A copy that was there all along is not where it went."""
    return bool(
        project.repository and last_seen and project.repository.resolve(last_seen + b":" + project.in_git(place))
    )


def _last_seen(subject: Subject, path: bytes) -> bytes | None:
    """The last commit that had something at this path."""
    repository, start, place = subject.project.repository, subject.commit or b"HEAD", subject.project.in_git(path)
    if repository is None:
        return None
    if repository.resolve(start + b":" + place):
        return start
    removal = repository.attempt("rev-list", "-1", start, "--", place).stdout.strip()
    return removal + b"^" if removal else None


def follow_moves(edit: Edit, paths: Iterable[bytes], only_to: Collection[bytes] | None = None) -> dict[bytes, bytes]:
    """Give each of these missing entries its new place in the lock. Returns old place → new place."""
    lock, moved = edit.lock, {}
    for path in paths:
        subject = Subject(edit.project, edit.view([path]), edit.staged)
        move = find_move(subject, lock, path, lock.paths[path])
        if move and (only_to is None or move.place in only_to):
            entry, moved[path] = lock.paths.pop(path), move.place
            is_named_by_place = entry.identity and entry.identity.name == to_text(path)
            identity = (
                entry.identity._replace(name=to_text(move.place))
                if entry.identity and is_named_by_place
                else entry.identity
            )
            lock.paths[move.place] = entry._replace(identity=identity)
            edit.lines.append(f"moved {display(path)} to {display(move.place)}, with its record")
            follow_parent(edit, path, move.place)
    return moved


def follow_parent(edit: Edit, old: bytes, new: bytes) -> None:
    """An `each` rule goes with its children, if its directory is gone and the new one holds nothing else."""
    before, after, lock = posixpath.dirname(old), posixpath.dirname(new), edit.lock
    if before not in lock.each or not after or os.path.lexists(edit.project.on_disk(before)):
        return
    known = {posixpath.basename(place) for place in lock.places if posixpath.dirname(place) in (before, after)}
    children = {name.removesuffix(b"/") for name in edit.view([after]).children(Scope(after, lock.each[before].source))}
    if children <= known.union(lock.each[before].own):
        lock.each.setdefault(after, lock.each.pop(before))
