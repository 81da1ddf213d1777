"""Which entries the names on a command line mean."""

from __future__ import annotations

import os
import posixpath
from collections import defaultdict
from collections.abc import Iterator, Sequence

from ..core.names import display, is_within, join, list_some, normalise_package_name, to_text
from ..errors import SwhidError
from ..files.disk import relative_to, resolve_parent
from ..lockfile.copies import Copy, copies_in
from ..lockfile.model import Lock
from .location import Project


class Selection(Lock):
    def __init__(self) -> None:
        super().__init__()
        self.only: dict[bytes, set[str]] = {}  # the chosen components, of entries that were not chosen whole
        self.new_children: list[bytes] = []  # of `each` directories; chosen only for `lock`

    def copies(self) -> Iterator[Copy]:
        for path, entry in sorted(self.paths.items()):
            yield from (copy for copy in copies_in(path, entry) if self.takes(path, copy.key))

    def takes(self, path: bytes, key: str | None) -> bool:
        return path not in self.only or key in self.only[path]


def select(lock: Lock, names: Sequence[str], project: Project, allow_new: bool = False) -> Selection:
    """What is named, or all. A name is an entry's or a component's, or a path; a directory means all below it."""
    chosen = Selection()
    if not names:
        chosen.update(lock)
    components: dict[bytes, set[str]] = defaultdict(set)
    for name in names:
        part = _named(lock, name, project)
        copies = [] if part.places else _named_copies(lock, name, project)
        if not (part or copies):
            chosen.new_children.append(_new_child(lock, name, project, allow_new))
        chosen.update(part)
        for copy in copies:
            if copy.key is None:
                chosen.paths[copy.entry] = lock.paths[copy.entry]
            else:
                components[copy.entry].add(copy.key)
    _choose_components(chosen, lock, components)
    return chosen


def with_whole_libraries(chosen: Selection, lock: Lock, only_named: bool = False) -> Selection:
    """Add the other entries of each chosen library. With `only_named`, only if the lock says that they are one."""
    copies = [Copy.of_entry(path, entry) for path, entry in chosen.paths.items() if not entry.split]
    libraries = {copy.library for copy in copies if copy.identity.part_of or not only_named}
    for path, entry in lock.paths.items():
        if not entry.split and Copy.of_entry(path, entry).library in libraries:
            chosen.paths[path] = entry
    return chosen


def _new_child(lock: Lock, name: str, project: Project, allow_new: bool) -> bytes:
    """A name that the lock lacks can only be that of a new child of an `each` directory."""
    for path in spellings(name, project):
        if allow_new and posixpath.dirname(path) in lock.each:
            return path
    known = list_some(sorted([*map(to_text, lock.places), *lock.packages]))
    raise SwhidError(f"{project.lock_label} has no entry {display(name)}; it has {known or 'none'}")


def _choose_components(chosen: Selection, lock: Lock, components: dict[bytes, set[str]]) -> None:
    """An entry that is chosen whole stays so."""
    for path, keys in components.items():
        if path not in chosen.paths:
            chosen.only[path] = keys
            chosen.paths[path] = lock.paths[path]


def spellings(name: str, project: Project) -> list[bytes]:
    """A name as a path from the lock's directory, and from here."""
    given = os.fsencode(name)
    from_lock = relative_to(project.on_disk(given), project.root)
    from_here = relative_to(resolve_parent(given), project.root)
    paths = [from_here] if os.path.isabs(given) else [from_lock, from_here]
    return [path for path in paths if name and path is not None]


def _named_copies(lock: Lock, name: str, project: Project) -> list[Copy]:
    """By path, else by name, else by the name of its folder."""
    copies = [copy for path, entry in lock.paths.items() for copy in copies_in(path, entry)]
    for path in spellings(name, project):
        if found := _copies_at(path, copies):
            return found
    if named := [copy for copy in copies if _is_called(copy, normalise_package_name(name))]:
        return named
    return [] if normalise_package_name(name) in lock.packages else _only_one_in_folder(name, copies)


def _copies_at(path: bytes, copies: list[Copy]) -> list[Copy]:
    """Those at this very path, else those below it."""
    places = [(copy, join(copy.entry, each)) for copy in copies for each in copy.paths]
    exact = [copy for copy, place in places if place == path]
    return exact or [copy for copy, place in places if is_within(place, path)]


def _is_called(copy: Copy, normalised: str) -> bool:
    from ..core.versions import plain_version

    identity, ref = copy.identity, copy.proof.ref if copy.proof else None
    versions = (ref, plain_version(ref or "")) if copy.proof else (identity.stated_version,)
    names = (identity.name, *(f"{identity.name}@{version}" for version in (identity.version, *versions) if version))
    return normalised in map(normalise_package_name, names)


def _only_one_in_folder(folder: str, copies: list[Copy]) -> list[Copy]:
    found = [copy for copy in copies if to_text(posixpath.basename(copy.place)) == folder]
    return found if len(found) == 1 else []


def _named(lock: Lock, name: str, project: Project) -> Lock:
    part = Lock()
    for path in spellings(name, project):
        if not part:
            part = lock.below(path)
            if path in lock.paths or path in lock.repositories:  # just it, not entries nested in it
                part.paths = {path: lock.paths[path]} if path in lock.paths else {}
                part.repositories = {path: lock.repositories[path]} if path in lock.repositories else {}
    if (package := normalise_package_name(name)) in lock.packages:
        part.packages[package] = lock.packages[package]
    return part
