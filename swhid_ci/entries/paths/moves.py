"""Finds where a missing entry was moved to, so that its proofs can go with it."""

from __future__ import annotations

import os
import posixpath
from collections import Counter
from collections.abc import Collection, Iterable
from itertools import islice
from typing import NamedTuple

from ...core.listing import Listing
from ...core.names import ancestors, display, join, to_text
from ...lockfile.model import Lock, PathEntry
from ...project.committed import Committed
from ...project.edit import Edit
from ...project.location import Project
from ...project.views import Reading, Scope, Subject, View
from ...project.worktree import WorkTree
from .scopes import scope_of

_MOST_PLACES_READ = 20


class Move(NamedTuple):
    place: bytes
    is_exact: bool


def find_move(subject: Subject, lock: Lock, path: bytes, entry: PathEntry) -> Move | None:
    """The place that has at least half of its files unchanged, and is no entry yet."""
    project = subject.project
    view = WorkTree(project, [b""]) if subject.is_work_tree else Committed(project, [b""], subject.commit)
    places = _likely_places(view, path, entry)
    last_seen = _last_seen(subject, path)
    new = (place for place in places if place not in lock.places and not _was_beside_it(project, last_seen, place))
    scopes = [scope_of(place, entry) for place in islice(new, _MOST_PLACES_READ)]
    return _best_move(scopes, view.read(scopes), entry.files or {})


def _likely_places(view: View, path: bytes, entry: PathEntry) -> list[bytes]:
    """Those that names point to, then those beside it."""
    names = list(view.recorded(b""))
    if isinstance(view, WorkTree):
        names += view.untracked(b"")
    if entry.files and b"" not in entry.files:
        alike = _holding_its_names(path, entry.files, names)
    else:
        alike = _namesakes(path, names)
    parent = posixpath.dirname(path)
    siblings = sorted(join(parent, name.removesuffix(b"/")) for name in view.children(Scope(parent, entry.source)))
    return list(dict.fromkeys([*alike, *siblings]))


def _best_move(scopes: list[Scope], readings: list[Reading], locked: Listing) -> Move | None:
    best, most = None, 0
    for scope, reading in zip(scopes, readings, strict=True):
        if reading.files and scope.is_matched_by(reading.files):
            return Move(scope.path, True)
        same = len(reading.files.items() & locked.items())
        if same > most and 2 * same >= len(locked):
            best, most = Move(scope.path, False), same
    return best


def _namesakes(path: bytes, names: list[bytes]) -> list[bytes]:
    """The other files and directories that are called as it is."""
    own_name = posixpath.basename(path)
    places = {each for name in names for each in (*ancestors(name), name) if posixpath.basename(each) == own_name}
    return sorted(places - {path})


def _holding_its_names(path: bytes, locked: Listing, names: list[bytes]) -> list[bytes]:
    """The directories under which the most of its names are found."""
    votes = Counter(
        each for name in names for each in ancestors(name) if name[len(each) + 1 :] in locked and each != path
    )
    return [place for place, _ in votes.most_common(5)]


def _was_beside_it(project: Project, last_seen: bytes | None, place: bytes) -> bool:
    """A copy that was there all along is not where it went."""
    if project.repository is None or last_seen is None:
        return False
    return bool(project.repository.resolve(last_seen + b":" + project.in_git(place)))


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
            moved[path] = move.place
            lock.paths[move.place] = _renamed(lock.paths.pop(path), path, move.place)
            edit.lines.append(f"moved {display(path)} to {display(move.place)}, with its record")
            follow_parent(edit, path, move.place)
    return moved


def _renamed(entry: PathEntry, old: bytes, new: bytes) -> PathEntry:
    """A name that was only its place follows it."""
    if entry.identity is None or entry.identity.name != to_text(old):
        return entry
    return entry._replace(identity=entry.identity._replace(name=to_text(new)))


def follow_parent(edit: Edit, old: bytes, new: bytes) -> None:
    """An `each` rule goes with its children, if its directory is gone and the new one holds nothing else."""
    before, after, lock = posixpath.dirname(old), posixpath.dirname(new), edit.lock
    if before not in lock.each or not after or os.path.lexists(edit.project.on_disk(before)):
        return
    known = {posixpath.basename(place) for place in lock.places if posixpath.dirname(place) in (before, after)}
    children = {name.removesuffix(b"/") for name in edit.view([after]).children(Scope(after, lock.each[before].source))}
    if children <= known.union(lock.each[before].own):
        lock.each.setdefault(after, lock.each.pop(before))
