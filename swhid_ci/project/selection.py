"""Resolves the names on a command line to parts of the lock.

In `swhid-ci verify NAME...` and similar commands, a name can be:

- an entry's path (`vendor/zlib`), or a directory, which selects every entry below it;
- a Python package (`requests`);
- a library, by its path, its name, its name and version (`idna@3.10`), or the name of its directory.

A library (a `Copy` in the code) is either a whole entry or a component, which is one of several libraries in an entry
such as `node_modules`.
"""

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
    """The part of a lock that a command is to work on."""

    def __init__(self) -> None:
        super().__init__()
        # For each entry that is only partly selected, the keys of its selected components.
        self.selected_components: dict[bytes, set[str]] = {}
        # Paths that have no entry yet, in an `each` directory (one whose children must all be locked).
        self.new_children: list[bytes] = []

    def copies(self) -> Iterator[Copy]:
        """Yield the selected libraries, ordered by the paths of their entries."""
        for path, entry in sorted(self.paths.items()):
            for copy in copies_in(path, entry):
                if self.includes(path, copy.key):
                    yield copy

    def includes(self, path: bytes, key: str | None) -> bool:
        """Check whether the component `key` is selected, given that the entry at `path` is."""
        return path not in self.selected_components or key in self.selected_components[path]


def select(lock: Lock, names: Sequence[str], project: Project, allow_new: bool = False) -> Selection:
    """Return the part of the lock that these names refer to, or all of it if there are no names.

    An unknown name is an error, unless `allow_new` is set and the name is a new child of an `each` directory.
    """
    selection = Selection()
    if not names:
        selection.update(lock)
    component_keys: dict[bytes, set[str]] = defaultdict(set)
    for name in names:
        entries = _find_entries(lock, name, project)
        copies = [] if entries.locked_paths else _find_copies(lock, name, project)
        if not entries and not copies:
            selection.new_children.append(_require_new_child(lock, name, project, allow_new))
        selection.update(entries)
        for copy in copies:
            if copy.key is None:
                selection.paths[copy.entry] = lock.paths[copy.entry]
            else:
                component_keys[copy.entry].add(copy.key)

    for path, keys in component_keys.items():
        if path not in selection.paths:  # an entry that is selected in full stays so
            selection.selected_components[path] = keys
            selection.paths[path] = lock.paths[path]
    return selection


def with_whole_libraries(selection: Selection, lock: Lock, only_named: bool = False) -> Selection:
    """Extend a selection, in place, with the other entries of each selected library, and return it.

    A library can be locked as several entries, such as a source file and its header. With `only_named`, entries are
    grouped only if the lock declares that they are parts of one library.
    """
    libraries = set()
    for path, entry in selection.paths.items():
        if entry.split:
            continue
        copy = Copy.of_entry(path, entry)
        if copy.identity.part_of or not only_named:
            libraries.add(copy.library)
    for path, entry in lock.paths.items():
        if not entry.split and Copy.of_entry(path, entry).library in libraries:
            selection.paths[path] = entry
    return selection


def candidate_paths(name: str, project: Project) -> list[bytes]:
    """Return the paths in the project that a name could mean.

    A relative name is read first from the lock's directory, and then from the current directory.
    """
    if not name:
        return []
    given = os.fsencode(name)
    candidates = []
    if not os.path.isabs(given):
        candidates.append(relative_to(project.on_disk(given), project.root))
    candidates.append(relative_to(resolve_parent(given), project.root))
    return [path for path in candidates if path is not None]


def _find_entries(lock: Lock, name: str, project: Project) -> Lock:
    """Return the entries that a name refers to as a path or as a package."""
    entries = Lock()
    for path in candidate_paths(name, project):
        entries = lock.below(path)
        if path in lock.paths or path in lock.repositories:
            # An entry's own path selects only that entry, and not the entries nested in it.
            entries.paths = {path: lock.paths[path]} if path in lock.paths else {}
            entries.repositories = {path: lock.repositories[path]} if path in lock.repositories else {}
        if entries:
            break
    package = normalise_package_name(name)
    if package in lock.packages:
        entries.packages[package] = lock.packages[package]
    return entries


def _find_copies(lock: Lock, name: str, project: Project) -> list[Copy]:
    """Return the libraries that a name refers to: by path, else by name, else by the name of their directory."""
    copies: list[Copy] = []
    for path, entry in lock.paths.items():
        copies += copies_in(path, entry)

    for path in candidate_paths(name, project):
        by_path = _copies_at(path, copies)
        if by_path:
            return by_path

    normalised = normalise_package_name(name)
    by_name = [copy for copy in copies if _has_name(copy, normalised)]
    if by_name:
        return by_name
    if normalised in lock.packages:
        return []

    by_directory = [copy for copy in copies if to_text(posixpath.basename(copy.selector_path)) == name]
    return by_directory if len(by_directory) == 1 else []


def _copies_at(path: bytes, copies: list[Copy]) -> list[Copy]:
    """Return the libraries at exactly this path or, if there are none, those below it."""
    exact = []
    below = []
    for copy in copies:
        for path_in_entry in copy.paths:
            copy_path = join(copy.entry, path_in_entry)
            if copy_path == path:
                exact.append(copy)
            elif is_within(copy_path, path):
                below.append(copy)
    return exact or below


def _has_name(copy: Copy, normalised_name: str) -> bool:
    """Check whether a library has this name, either alone or in the form `name@version`."""
    from ..core.versions import plain_version

    identity = copy.identity
    versions = [identity.version]
    if copy.proof:
        versions += [copy.proof.ref, plain_version(copy.proof.ref or "")]
    else:
        versions.append(identity.stated_version)
    names = [identity.name]
    names += [f"{identity.name}@{version}" for version in versions if version]
    return normalised_name in map(normalise_package_name, names)


def _require_new_child(lock: Lock, name: str, project: Project, allow_new: bool) -> bytes:
    """Return the path for a name that is not in the lock, which must be a new child of an `each` directory."""
    for path in candidate_paths(name, project):
        if allow_new and posixpath.dirname(path) in lock.each:
            return path
    known = list_some(sorted([*map(to_text, lock.locked_paths), *lock.packages]))
    hint = f"its entries are {known}" if known else "it is empty"
    raise SwhidError(f"{project.lock_label} has no entry {display(name)}; {hint}")
