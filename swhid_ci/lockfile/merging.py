"""Reads a lock that a git merge left with conflict markers, so that `swhid-ci lock` can repair it.

The text is separated into our side and their side, each side is parsed, and the two models are merged. Where they
cannot both be kept, our side wins.

The merge goes down to each *component* (one of several libraries in an entry) and each *proof* (the record that a
library is an upstream release plus known patches), so that what one side added is kept.
"""

from __future__ import annotations

import re
from typing import TypeVar

from ..core.listing import swhid_of
from ..core.names import join
from ..errors import SwhidError
from .copies import base_of
from .model import DERIVED_SWHID, Component, Lock, PackageEntry, PathEntry
from .reading import CONFLICT_MARKER, parse_lock

# A conflict is `<<<<<<<`, our lines, optionally `|||||||` and the ancestor's lines, `=======`, their lines, `>>>>>>>`.
# This maps the first character of each marker to those that may come next.
_NEXT_MARKERS = {">": "<", "<": "|=", "|": "=", "=": ">"}


class Conflict:
    """A conflicted lock file.

    `lock` has both sides' entries. Those that are also in `disputed` must be locked again before it is written.
    """

    def __init__(self, text: str, label: str) -> None:
        our_text, their_text = _split_sides(text, label)
        # git merges line by line, so either side may pair a file list with the other side's SWHID.
        ours = parse_lock(our_text, label, check_folds=False)
        self.theirs = parse_lock(their_text, label, check_folds=False)
        self.lock = _merge_locks(ours, self.theirs)
        self.disputed = _disputed_entries(self.lock, ours, self.theirs)


def _merge_locks(ours: Lock, theirs: Lock) -> Lock:
    """Return a lock with the entries of both sides of a merge. Where they cannot be combined, ours wins."""
    lock = Lock()
    lock.update(theirs)
    lock.update(ours)
    for path in ours.paths.keys() & theirs.paths.keys():
        lock.paths[path] = _merge_paths(ours.paths[path], theirs.paths[path])
    for name in ours.packages.keys() & theirs.packages.keys():
        lock.packages[name] = _merge_packages(ours.packages[name], theirs.packages[name])
    # One side may have turned a directory into a submodule, or the reverse.
    for path in lock.paths.keys() & lock.repositories.keys():
        if path in ours.paths:
            del lock.repositories[path]
        else:
            del lock.paths[path]
    return lock


def _disputed_entries(merged: Lock, ours: Lock, theirs: Lock) -> Lock:
    """Return the merged entries that the sides disagree on, or whose files no longer hash to their SWHID."""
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
    if not entry.files or entry.swhid == DERIVED_SWHID:
        return False
    return swhid_of(entry.files) != entry.swhid


def has_conflict(text: str) -> bool:
    """Return whether text has git's conflict markers."""
    return "<<<<<<<" in text and bool(re.search(CONFLICT_MARKER, text))


def _split_sides(text: str, label: str) -> tuple[str, str]:
    """Return our version and their version of a conflicted text. Lines outside the conflicts are in both."""
    ours = []
    theirs = []
    last_marker = ">"  # as if a conflict had just ended
    for number, line in enumerate(text.split("\n"), 1):
        if re.fullmatch(CONFLICT_MARKER, line):
            if line[0] not in _NEXT_MARKERS[last_marker]:
                raise SwhidError(f"{label}, line {number}: a conflict marker is out of order; redo the merge")
            last_marker = line[0]
            continue
        if last_marker in "><":
            ours.append(line)
        if last_marker in ">=":
            theirs.append(line)
    if last_marker != ">":
        raise SwhidError(f"{label}: a conflict has no closing marker; redo the merge")
    return "\n".join(ours), "\n".join(theirs)


def _merge_paths(ours: PathEntry, theirs: PathEntry) -> PathEntry:
    """Merge two versions of a path entry, keeping both sides' excludes, components and patches."""
    theirs_records_more = (theirs.proof and not ours.proof) or (theirs.split and not ours.split)
    merged = theirs if theirs_records_more else ours
    merged = merged._replace(exclude=tuple(dict.fromkeys(ours.exclude + theirs.exclude)))
    if ours.split and theirs.split:
        components = theirs.components | ours.components
        for key in ours.components.keys() & theirs.components.keys():
            components[key] = _merge_components(ours.components[key], theirs.components[key])
        return merged._replace(split=ours.split._replace(components=components))
    return _with_both_patches(merged, ours, theirs, b"")


def _merge_components(ours: Component, theirs: Component) -> Component:
    """Merge two versions of a component. Theirs is preferred only if it adds a proof to the same identity."""
    only_theirs_is_proven = theirs.proof is not None and ours.proof is None
    kept = theirs if only_theirs_is_proven and theirs.identity == ours.identity else ours
    return _with_both_patches(kept, ours, theirs, base_of(ours))


_EntryOrComponent = TypeVar("_EntryOrComponent", PathEntry, Component)


def _with_both_patches(
    merged: _EntryOrComponent, ours: _EntryOrComponent, theirs: _EntryOrComponent, base: bytes
) -> _EntryOrComponent:
    """Return `merged` with both sides' patched files, if both sides are proven against the same upstream.

    Each side has already given reasons for its own patches, so the user is not asked for them again. `base` is the
    path within the entry that the proofs' names are relative to.
    """
    if ours.proof is None or theirs.proof is None or ours.proof.swhid != theirs.proof.swhid:
        return merged
    only_theirs = {join(base, name) for name in theirs.proof.patched if name not in ours.proof.patched}
    files = dict(ours.files or {})
    for path, node in (theirs.files or {}).items():
        if path in only_theirs:
            files[path] = node
    patched = theirs.proof.patched | ours.proof.patched
    return merged._replace(files=files, proof=ours.proof._replace(patched=patched))


def _merge_packages(ours: PackageEntry, theirs: PackageEntry) -> PackageEntry:
    """Merge two versions of a package entry, keeping both sides' versions, wheels and exemptions."""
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
