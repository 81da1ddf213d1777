"""Reads a lock that a merge left with conflict markers."""

from __future__ import annotations

import re
from typing import TypeVar

from ..core.listing import swhid_of
from ..core.names import join
from ..errors import SwhidError
from .copies import base_of
from .model import DERIVED, Component, Lock, PackageEntry, PathEntry
from .reading import CONFLICT_MARKER, parse_lock


class Conflict:
    """Both sides' entries in one lock. Those in `disputed` must be regenerated before it is written."""

    def __init__(self, text: str, label: str) -> None:
        ours, self.theirs = (parse_lock(side, label, check_folds=False) for side in _sides(text, label))
        self.lock = _merged(ours, self.theirs)
        self.disputed = _disputed(self.lock, ours, self.theirs)


def _merged(ours: Lock, theirs: Lock) -> Lock:
    lock = Lock()
    lock.update(theirs)
    lock.update(ours)
    for path in ours.paths.keys() & theirs.paths.keys():
        lock.paths[path] = _merge_paths(ours.paths[path], theirs.paths[path])
    for name in ours.packages.keys() & theirs.packages.keys():
        lock.packages[name] = _merge_packages(ours.packages[name], theirs.packages[name])
    for path in lock.paths.keys() & lock.repositories.keys():
        if path in ours.paths:
            del lock.repositories[path]
        else:
            del lock.paths[path]
    return lock


def _disputed(merged: Lock, ours: Lock, theirs: Lock) -> Lock:
    disputed = Lock()
    disputed.paths = {
        path: entry
        for path, entry in merged.paths.items()
        if ours.paths.get(path) != theirs.paths.get(path) or _has_wrong_id(entry)
    }
    disputed.repositories = {
        path: entry
        for path, entry in merged.repositories.items()
        if ours.repositories.get(path) != theirs.repositories.get(path)
    }
    return disputed


def _has_wrong_id(entry: PathEntry) -> bool:
    if not entry.files or entry.swhid == DERIVED:
        return False
    return swhid_of(entry.files) != entry.swhid


def has_conflict(text: str) -> bool:
    return "<<<<<<<" in text and bool(re.search(CONFLICT_MARKER, text))


def _sides(text: str, label: str) -> tuple[str, str]:
    ours, theirs = [], []
    state = ">"  # the last marker seen
    for number, line in enumerate(text.split("\n"), 1):
        if re.fullmatch(CONFLICT_MARKER, line):
            if state + line[0] not in ("><", "<|", "<=", "|=", "=>"):
                raise SwhidError(f"{label}, line {number}: a conflict marker is out of order; redo the merge")
            state = line[0]
            continue
        if state in "><":
            ours.append(line)
        if state in ">=":
            theirs.append(line)
    if state != ">":
        raise SwhidError(f"{label}: a conflict has no closing marker; redo the merge")
    return "\n".join(ours), "\n".join(theirs)


def _merge_paths(ours: PathEntry, theirs: PathEntry) -> PathEntry:
    merged = theirs if (theirs.proof and not ours.proof) or (theirs.split and not ours.split) else ours
    merged = merged._replace(exclude=tuple(dict.fromkeys(ours.exclude + theirs.exclude)))
    if ours.split and theirs.split:
        components = theirs.components | ours.components
        for key in ours.components.keys() & theirs.components.keys():
            components[key] = _merge_components(ours.components[key], theirs.components[key])
        return merged._replace(split=ours.split._replace(components=components))
    return _with_both_patches(merged, ours, theirs, b"")


def _merge_components(ours: Component, theirs: Component) -> Component:
    only_theirs_is_proven = theirs.proof is not None and ours.proof is None
    kept = theirs if only_theirs_is_proven and theirs.identity == ours.identity else ours
    return _with_both_patches(kept, ours, theirs, base_of(ours))


_Patched = TypeVar("_Patched", PathEntry, Component)


def _with_both_patches(merged: _Patched, ours: _Patched, theirs: _Patched, base: bytes) -> _Patched:
    """Of two sets of local edits to one release, each side's files are already declared."""
    if ours.proof is None or theirs.proof is None or ours.proof.swhid != theirs.proof.swhid:
        return merged
    only_theirs = {join(base, name) for name in theirs.proof.patched if name not in ours.proof.patched}
    files = (ours.files or {}) | {path: node for path, node in (theirs.files or {}).items() if path in only_theirs}
    patched = theirs.proof.patched | ours.proof.patched
    return merged._replace(files=files, proof=ours.proof._replace(patched=patched))


def _merge_packages(ours: PackageEntry, theirs: PackageEntry) -> PackageEntry:
    versions = {
        version: theirs.versions.get(version, {}) | ours.versions.get(version, {})
        for version in ours.versions | theirs.versions
    }
    return ours._replace(
        versions=versions,
        optional=ours.optional or theirs.optional,
        exempt=tuple(dict.fromkeys(ours.exempt + theirs.exempt)),
        version_only=ours.version_only or theirs.version_only,
        unbuilt=tuple(sorted({*ours.unbuilt, *theirs.unbuilt})),
        details=theirs.details | ours.details,
    )
