"""Makes the hook's cost follow the commit, for a large lock that the commit leaves as it is.

Where HEAD has an entry's directory with exactly the locked id, HEAD's tree is its file list. So the lock's own list
need not be read, and only the directories on the way to a staged change need be opened. An id stands for all that is
under it, so nothing is taken on trust that the long way checks in the files. Anything unusual goes the long way.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Collection
from typing import NamedTuple

from ..core.listing import SUBMODULE, TREE, UNKNOWN_FILE, Listing, has_submodules, id_of, node, swhid_at, swhid_of
from ..core.names import ancestors
from ..errors import SwhidError
from ..git.repository import ObjectReader
from ..git.trees import RAW_DIFF_INDEX, span_below
from ..lockfile.model import Lock, PathEntry
from .location import Project
from .views import Reading

LARGE_LOCK = 64 << 10  # bytes; a smaller one is read sooner than git is asked
_DIFF = (*RAW_DIFF_INDEX, "--no-renames")
_MOST_CHANGES = 20
_TREE_ENTRY = rb"(?s)(\d+) ([^\0]+)\0(.{20})"


class Shortcut(NamedTuple):
    lock: Lock  # in which the entries of `readings` list unchanged directories by their ids
    readings: dict[bytes, Reading]


def take_shortcut(project: Project, outline: Callable[[], Lock]) -> Shortcut | None:
    repository = project.repository
    if not (repository and repository.sha1):
        return None
    repository.run_ahead(*_DIFF, "HEAD", "--")
    try:
        lock = outline()
    except SwhidError:
        return None
    done = repository.attempt(*_DIFF, "HEAD", "--")
    fields = done.stdout.split(b"\0")
    # ":<old mode> <new mode> <old id> <new id> <status>", then the path
    staged = {path: meta.split() for meta, path in zip(fields[0::2], fields[1::2], strict=False)}
    if done.returncode or project.in_git(project.lock_name) in staged:
        return None
    paths, readings = sorted(staged), {}
    with repository.objects() as read:
        for path, entry in lock.paths.items():
            if entry.is_outline:
                span, cut = span_below(paths, place := project.in_git(path))
                changes = {each[cut:]: staged[each] for each in paths[span]}
                is_plain = len(changes) <= _MOST_CHANGES and all(
                    row[4] in (b"A", b"D", b"M") and SUBMODULE not in row[1] for row in changes.values()
                )
                is_plain = is_plain and not has_submodules(entry.files or {})
                if place in staged or not is_plain or (committed := _as_committed(read, place, entry, changes)) is None:
                    return None
                found = {name: each for name, each in committed.items() if name not in changes}
                found |= {name: node(row[1], row[3]) for name, row in changes.items() if row[4] != b"D"}
                if not found:
                    return None
                readings[path] = Reading(found, found)
                readings[path].only = list(changes)
                lock.paths[path] = entry._replace(
                    files={name: each for name, each in committed.items() if name not in entry.manifests}
                )
    return Shortcut(lock, readings)


def _as_committed(read: ObjectReader, place: bytes, entry: PathEntry, changes: Collection[bytes]) -> Listing | None:
    """HEAD's directory, opened as far as the changes and the manifests; None unless it is the locked one."""
    manifests = [name for name in entry.manifests if not name.startswith(b"../")]
    hosts = _hosts(entry)
    guests = [path for paths in hosts.values() for path in paths]
    # Opening a directory leaves the fold as it was, which the end checks for all of them at once.
    if (files := _opened(read, place, [*changes, *manifests, *guests])) is None:
        return None
    if entry.swhid:
        return files if swhid_of(files) == entry.swhid else None
    locked = (entry.files or {}) | {name: files.get(name, UNKNOWN_FILE) for name in manifests}
    for host, paths in hosts.items():
        own = _own_files(files, host, paths)
        if swhid_at(own, host) != f"swh:1:dir:{id_of(locked.pop(host + b'/')).decode()}":
            return None
        locked |= own
    return files if swhid_of(files) == swhid_of(locked) else None


def _hosts(entry: PathEntry) -> dict[bytes, list[bytes]]:
    """Each outlined component that has others inside it, with their paths. Its id leaves those out."""
    hosts = defaultdict(list)
    for path in (path for part in entry.components.values() for path in part.paths):
        for outer in ancestors(path):
            if outer + b"/" in (entry.files or {}):
                hosts[outer].append(path)
    return hosts


def _own_files(files: Listing, host: bytes, guests: list[bytes]) -> Listing:
    prefix, taken, inside = host + b"/", set(guests), tuple(path + b"/" for path in guests)
    within = (name for name in files if name.startswith(prefix))
    return {name: files[name] for name in within if name not in taken and not name.startswith(inside)}


def _opened(read: ObjectReader, place: bytes, names: list[bytes]) -> Listing | None:
    """HEAD's directory, in which each subdirectory is given by its id unless it is on the way to one of `names`."""
    if (tree := read(b"HEAD:" + place)) is None or tree.kind != b"tree":
        return None
    files = _entries(tree.body, b"")
    for directory in sorted({each + b"/" for name in names for each in ancestors(name)}):
        if directory in files:
            if (inner := read(id_of(files.pop(directory)))) is None:
                return None
            files |= _entries(inner.body, directory)
    return files


def _entries(tree: bytes, directory: bytes) -> Listing:
    rows = ((mode.zfill(6), name, object_id.hex().encode()) for mode, name, object_id in re.findall(_TREE_ENTRY, tree))
    return {directory + name + b"/" * (mode == TREE): node(mode, object_id) for mode, name, object_id in rows}
