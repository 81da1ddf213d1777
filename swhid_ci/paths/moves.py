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
from .check import scope_of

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
    new = (place for place in places if place not in lock.places and not _was_beside_it(project, place, path))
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


def _was_beside_it(project: Project, place: bytes, path: bytes) -> bool:
    """A copy that was there all along is not where it went."""
    repository = project.repository
    return bool(repository and all(repository.resolve(b"HEAD:" + project.in_git(each)) for each in (place, path)))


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
    """Once the last child has left an `each` directory that is itself gone, the rule goes with them."""
    before, after = posixpath.dirname(old), posixpath.dirname(new)
    is_empty = before in edit.lock.each and edit.lock.below(before).places == [before]
    if is_empty and after and not os.path.lexists(edit.project.on_disk(before)):
        edit.lock.each.setdefault(after, edit.lock.each.pop(before))
