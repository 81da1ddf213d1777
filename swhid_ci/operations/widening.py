"""Gives a library the paths that only its release tells of, such as a wheel's second module."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace

from ..core.ecosystems import METADATA_FOLDERS, info_for_found_by
from ..core.identifiers import Swhid
from ..core.listing import Listing
from ..core.names import join, to_text
from ..ecosystem_base.ecosystem import ecosystem_of
from ..ecosystem_base.model import Directory
from ..ecosystem_base.releases import Release
from ..lockfile.copies import owner_finder, with_files
from ..lockfile.model import PRUNED, Component, PathEntry, Proof
from ..project.contents import Contents

Paths = Mapping[str, Collection[bytes]]  # by component


def open_components(entry: PathEntry) -> dict[str, Component]:
    """Those that can be widened."""
    return {
        key: part
        for key, part in entry.components.items()
        if entry.files and not entry.proof
        if info_for_found_by(part.identity.found_by).unlisted_code and "paths" not in part.identity.by_hand
    }


def firm_paths(entry: PathEntry) -> dict[str, tuple[bytes, ...]]:
    """A component that is only a guess gives way to a library."""
    return {
        key: part.paths
        for key, part in entry.components.items()
        if part.identity.has_manifest or part.identity.by_hand or part.identity.origin or part.proof
    }


def paths_in_releases(contents: Contents, path: bytes, entry: PathEntry, releases: Mapping[str, Release]) -> Paths:
    """What is there of each component's release, and is in no library yet."""
    ecosystems = {key: ecosystem_of(part.identity) for key, part in open_components(entry).items() if key in releases}
    directory, found = Directory(contents, path, entry.files or {}, []), dict[str, set[bytes]]()
    for ecosystem in set(ecosystems.values()):
        theirs = {key: releases[key].files for key, each in ecosystems.items() if each is ecosystem}
        found |= ecosystem.paths_in_releases(directory, firm_paths(entry), theirs)
    return found


def gained_paths(old: PathEntry, new: PathEntry) -> Paths:
    """Those that a component has now, and that were in no library."""
    is_taken, parts = owner_finder(firm_paths(old)), open_components(old)
    found = {
        key: {path for path in part.paths if not is_taken(path) and not to_text(path).endswith(METADATA_FOLDERS)}
        for key, part in open_components(new).items()
        if key in parts and (not parts[key].paths or set(parts[key].paths) & set(part.paths))
    }
    return {key: paths for key, paths in found.items() if paths}


def widened(entry: PathEntry, more: Paths) -> PathEntry:
    """The same files, with these paths given to these components."""
    parts, firm = open_components(entry), firm_paths(entry)
    is_taken, claimant = owner_finder(firm), owner_finder({key: more[key] for key in more if key in parts})
    given: dict[str, Listing] = defaultdict(dict)
    for name, node in (entry.files or {}).items() if more else ():
        if (key := claimant(name)) and not is_taken(name):
            given[key][name] = node
    moved = {name for files in given.values() for name in files}
    kept = {key: part for key, part in entry.components.items() if moved.isdisjoint(part.files or ())}
    copied = (key for key, part in parts.items() if more.get(key) and (part.paths or given[key]))
    wider = {key: _wider(parts[key], more[key], given[key]) for key in copied}
    return entry._replace(split=entry.split._replace(components=kept | wider)) if entry.split and wider else entry


def _wider(part: Component, paths: Collection[bytes], files: Listing) -> Component:
    wider = with_files(part._replace(paths=tuple(sorted({*part.paths, *paths}))), (part.files or {}) | files)
    return wider._replace(proof=_from_the_root(part.proof, part.base)) if part.proof and part.base else wider


def _from_the_root(proof: Proof, base: bytes) -> Proof:
    """A component with one path names its files from there, and one with several from its entry."""
    swhid = Swhid.parse(proof.swhid)
    place = (swhid.path or b"").removesuffix(base) if (swhid.path or b"").endswith(b"/" + base) else b"/"
    if swhid.anchor:
        swhid = replace(swhid.anchor, origin=swhid.origin, anchor=swhid.anchor, path=place.rstrip(b"/") or b"/")
    patched = {join(base, name): patch for name, patch in proof.patched.items()}
    return proof._replace(swhid=str(swhid), relation=proof.relation if patched else PRUNED, patched=patched)
