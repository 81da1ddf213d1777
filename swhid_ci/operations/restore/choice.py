"""Which files the names given to `restore` mean."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ...core.names import ancestors, is_within
from ...lockfile.copies import copies_in
from ...lockfile.model import Lock, beside
from ...project.location import Project
from ...project.selection import Selection, select, spellings


class Choice(NamedTuple):
    named: Selection  # entries and components, as `verify` takes names
    parts: frozenset[bytes]  # single files and folders of entries, from the lock's directory
    holders: Selection  # the entries that have those

    @property
    def entries(self) -> Lock:
        both = Lock()
        both.update(self.holders)
        both.update(self.named)
        return both

    def has_part(self, path: bytes) -> bool:
        return not self.parts.isdisjoint((path, *ancestors(path)))


def choose(lock: Lock, names: Sequence[str], project: Project) -> Choice:
    """Beyond what other commands take, a name may be a file or a folder inside an entry."""
    parts = {name: part for name in names if (part := _part(lock, name, project))}
    others = [name for name in names if name not in parts]
    named = select(lock, others, project, allow_new=True) if others or not names else Selection()
    holders = Selection()
    holders.paths = {path: lock.paths[path] for part in parts.values() for path in _holders(lock, part)}
    return Choice(named, frozenset(parts.values()), holders)


def _part(lock: Lock, name: str, project: Project) -> bytes | None:
    for path in spellings(name, project):
        if lock.below(path).places or _is_component(lock, path):
            return None
        if _holders(lock, path):
            return path
    return None


def _holders(lock: Lock, path: bytes) -> list[bytes]:
    return [
        place
        for place, entry in lock.paths.items()
        if is_within(path, place) or any(is_within(beside(place, name), path) for name in entry.manifests)
    ]


def _is_component(lock: Lock, path: bytes) -> bool:
    return any(copy.place == path for place in _holders(lock, path) for copy in copies_in(place, lock.paths[place]))
