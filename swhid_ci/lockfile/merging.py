"""Reads a lock that a merge left with conflict markers."""

from __future__ import annotations

import re
from typing import TypeVar

from ..core.listing import swhid_of
from ..core.names import join
from ..errors import SwhidError
from .model import DERIVED, Component, Lock, PackageEntry, PathEntry
from .reading import CONFLICT_MARKER, parse_lock


class Conflict:
    """Both sides' entries in one lock. Those in `disputed` must be regenerated before it is written."""

    def __init__(self, text: str, label: str) -> None:
        ours, self.theirs = (parse_lock(side, label, check_folds=False) for side in _sides(text, label))
        self.lock = Lock()
        self.lock.update(self.theirs)
        self.lock.update(ours)
        for path in ours.paths.keys() & self.theirs.paths.keys():
            self.lock.paths[path] = _merge_paths(ours.paths[path], self.theirs.paths[path])
        for name in ours.packages.keys() & self.theirs.packages.keys():
            self.lock.packages[name] = _merge_packages(ours.packages[name], self.theirs.packages[name])
        for path in self.lock.paths.keys() & self.lock.repositories.keys():
            del (self.lock.repositories if path in ours.paths else self.lock.paths)[path]
        self.disputed = Lock()
        self.disputed.paths = {
            path: entry
            for path, entry in self.lock.paths.items()
            if ours.paths.get(path) != self.theirs.paths.get(path)
            or (entry.files and entry.swhid != DERIVED and swhid_of(entry.files) != entry.swhid)
        }
        self.disputed.repositories = {
            path: entry
            for path, entry in self.lock.repositories.items()
            if ours.repositories.get(path) != self.theirs.repositories.get(path)
        }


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
            mine, other = ours.components[key], theirs.components[key]
            kept = other if other.proof and not mine.proof and other.identity == mine.identity else mine
            components[key] = _with_both_patches(kept, mine, other, mine.base)
        return merged._replace(split=ours.split._replace(components=components))
    return _with_both_patches(merged, ours, theirs, b"")


_Patched = TypeVar("_Patched", PathEntry, Component)


def _with_both_patches(merged: _Patched, ours: _Patched, theirs: _Patched, base: bytes) -> _Patched:
    """Of two patches to one upstream, each side's files are already declared."""
    if not (ours.proof and theirs.proof and ours.proof.swhid == theirs.proof.swhid):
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
