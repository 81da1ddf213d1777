"""Resolves the names given to `restore`.

Other commands accept entries, which are the paths and other items in the lock, and the libraries inside them (see
`project/selection.py`). `restore` also accepts a file or directory inside an entry, such as `vendor/zlib/inflate.c`,
which is called a subpath here.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ...core.names import ancestors, is_within
from ...lockfile.copies import copies_in
from ...lockfile.model import Lock, resolve_in_entry
from ...project.location import Project
from ...project.selection import Selection, candidate_paths, select


class Targets(NamedTuple):
    """What the user asked to restore."""

    named: Selection  # the entries and libraries that were named
    subpaths: frozenset[bytes]  # relative to the lock's directory
    containing: Selection  # the entries that contain the subpaths

    @property
    def entries(self) -> Lock:
        """Every entry that has to be read."""
        entries = Lock()
        entries.update(self.containing)
        entries.update(self.named)
        return entries

    def is_in_subpath(self, path: bytes) -> bool:
        """Check whether a path is at or below one of the subpaths."""
        return not self.subpaths.isdisjoint((path, *ancestors(path)))


def resolve_targets(lock: Lock, names: Sequence[str], project: Project) -> Targets:
    """Return what these names refer to, or the whole lock if there are no names."""
    subpaths = []
    other_names = []
    for name in names:
        subpath = _as_subpath(lock, name, project)
        if subpath:
            subpaths.append(subpath)
        else:
            other_names.append(name)

    # Only subpaths may have been named, and `select` would take an empty list to mean the whole lock.
    named = Selection()
    if other_names or not names:
        named = select(lock, other_names, project, allow_new=True)

    containing = Selection()
    for subpath in subpaths:
        for entry_path in _entries_containing(lock, subpath):
            containing.paths[entry_path] = lock.paths[entry_path]
    return Targets(named, frozenset(subpaths), containing)


def _as_subpath(lock: Lock, name: str, project: Project) -> bytes | None:
    """Return the path inside an entry that a name refers to, or None if `select` should handle the name."""
    for path in candidate_paths(name, project):
        if lock.below(path).locked_paths or _is_library_path(lock, path):
            return None
        if _entries_containing(lock, path):
            return path
    return None


def _entries_containing(lock: Lock, path: bytes) -> list[bytes]:
    """Return the paths of the entries that contain a path, or that have a shared manifest at or below it."""
    entry_paths = []
    for entry_path, entry in lock.paths.items():
        manifests = (resolve_in_entry(entry_path, name) for name in entry.manifests)
        if is_within(path, entry_path) or any(is_within(manifest, path) for manifest in manifests):
            entry_paths.append(entry_path)
    return entry_paths


def _is_library_path(lock: Lock, path: bytes) -> bool:
    """Check whether a path is that of a library inside an entry."""
    for entry_path in _entries_containing(lock, path):
        for copy in copies_in(entry_path, lock.paths[entry_path]):
            if copy.selector_path == path:
                return True
    return False
