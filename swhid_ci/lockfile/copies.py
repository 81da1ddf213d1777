"""Gives one view of a vendored library, whether it is a whole path entry or a component of one.

A path entry is a locked file or directory. An entry that holds several libraries, as `vendor/` does, is divided into
*components*, one for each library. `Copy` lets other code treat both cases alike. This module also has the operations
on an entry's components: finding the owner of a file, reassembling an entry, pairing old components with new ones, and
computing the entry's SWHID.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from ..core.listing import TREE, Listing, hex_of, node, sublisting, swhid_of, type_of
from ..core.names import ancestors, is_within, join, to_text
from .model import Component, Identity, PathEntry, Proof, Split


class Copy(NamedTuple):
    """A vendored copy of a library: a whole path entry, or one of its components."""

    entry: bytes  # the entry's path
    key: str | None  # the component's key; None for a whole entry
    identity: Identity
    paths: tuple[bytes, ...]  # relative to the entry
    base: bytes  # the path within the entry that the names in `files` and `proof` are relative to
    swhid: str
    files: Listing | None
    proof: Proof | None
    exclude: tuple[str, ...] = ()  # the entry's patterns

    @classmethod
    def of_entry(cls, path: bytes, entry: PathEntry) -> Copy:
        """Return a whole entry as a copy. An entry without an identity is named after its path."""
        identity = entry.identity or Identity(to_text(path))
        swhid = entry.swhid or swhid_of(entry.files or {})
        return cls(path, None, identity, (b"",), b"", swhid, entry.files, entry.proof, entry.exclude)

    @classmethod
    def of_component(cls, path: bytes, entry: PathEntry, key: str) -> Copy:
        """Return one of an entry's components as a copy."""
        component = entry.components[key]
        base = base_of(component)
        files = None if component.files is None else sublisting(component.files, base)
        swhid = component.swhid or ""
        if files and base != component.base:  # the stored SWHID is of another directory
            swhid = swhid_of(files)
        return cls(path, key, component.identity, component.paths, base, swhid, files, component.proof, entry.exclude)

    @property
    def has_single_root(self) -> bool:
        """Return whether the copy's files are named relative to its own first path, rather than to its entry."""
        return self.paths[:1] == (self.base,)

    @property
    def library(self) -> object:
        """Return a key that all copies of one library share, such as the entries of a source file and its header."""
        if self.identity.part_of:
            return self.identity.part_of
        is_single_file_entry = self.key is None and b"" in (self.files or ())
        if self.proof and is_single_file_entry and self.identity.lead is None:
            # Files that the user added to one directory from one release are one library.
            directory = self.entry.rpartition(b"/")[0]
            return directory, self.proof.release
        return self.entry, self.key

    @property
    def root(self) -> bytes:
        """Return `base` as a path relative to the lock's directory."""
        return join(self.entry, self.base)

    @property
    def selector_path(self) -> bytes:
        """Return a path, relative to the lock's directory, that selects this copy and no other in a command.

        A path with code is preferred to a metadata directory or a licence file.
        """
        from ..core.ecosystems import METADATA_SUFFIXES

        metadata_suffixes = (*METADATA_SUFFIXES, ".license", ".license.txt")
        for path in self.paths:
            if not to_text(path).lower().endswith(metadata_suffixes):
                return join(self.entry, path)
        return join(self.entry, self.paths[0])


def base_of(component: Component) -> bytes:
    """Return the path within the entry that contains all of a component, or b"" if it has several separate paths.

    Further paths inside the first one only take files back from a nested component, so they do not count as separate.
    """
    paths = component.paths
    if paths and all(is_within(path, paths[0]) for path in paths):
        return paths[0]
    return b""


def copies_in(path: bytes, entry: PathEntry) -> Iterator[Copy]:
    """Yield an entry's copies: the entry itself unless it is only a container, then each vendored component."""
    keys = sorted(key for key, component in entry.components.items() if component.paths)
    if entry.proof or entry.identity or not keys:
        yield Copy.of_entry(path, entry)
    for key in keys:
        yield Copy.of_component(path, entry, key)


def copy_of(path: bytes, entry: PathEntry, key: str | None) -> Copy:
    """Return the copy for a component's key, or for the whole entry if the key is None."""
    if key is None:
        return Copy.of_entry(path, entry)
    return Copy.of_component(path, entry, key)


# Which component owns a file


def owner_finder(paths: Mapping[str, Iterable[bytes]]) -> Callable[[bytes], str | None]:
    """Return a function that gives the key of the innermost component containing a name, or None.

    `paths` has each component's paths. If two components have the same path, the first one owns it.
    """
    owners: dict[bytes, str] = {}
    for key, component_paths in paths.items():
        for path in component_paths:
            owners.setdefault(path, key)
    directory_owners: dict[bytes, str | None] = {b"": owners.get(b"")}  # a cache

    def innermost_owner_above(name: bytes) -> str | None:
        for directory in reversed(ancestors(name)):
            if directory in owners:
                return owners[directory]
        return directory_owners[b""]

    def owner(name: bytes) -> str | None:
        if name in owners:
            return owners[name]
        parent = name.rpartition(b"/")[0]
        if parent not in directory_owners:
            directory_owners[parent] = innermost_owner_above(name)
        return directory_owners[parent]

    return owner


def owner_finder_for(entry: PathEntry) -> Callable[[bytes], str | None]:
    """Return the `owner_finder` for an entry's components."""
    return owner_finder({key: component.paths for key, component in entry.components.items()})


def group_files_by_copy(entry: PathEntry, files: Listing) -> dict[str | None, Listing]:
    """Group an entry's files by component, each named relative to that copy's base. The key None has all the files."""
    owned: dict[str, Listing] = defaultdict(dict)
    if entry.split:
        owner = owner_finder_for(entry)
        for name, file_node in files.items():
            key = owner(name)
            if key:
                owned[key][name] = file_node
    grouped: dict[str | None, Listing] = {None: files}
    for key, listing in owned.items():
        grouped[key] = sublisting(listing, base_of(entry.components[key]))
    return grouped


def unowned_files(entry: PathEntry) -> Listing:
    """Return the entry's files that no component lists."""
    owned: set[bytes] = set()
    for component in entry.components.values():
        owned.update(component.files or ())
    return {name: file_node for name, file_node in (entry.files or {}).items() if name not in owned}


# Rebuilding an entry


def with_files(component: Component, files: Listing) -> Component:
    """Return the component with these files and their SWHID."""
    swhid = swhid_of(sublisting(files, component.base)) if files else None
    return component._replace(files=files, swhid=swhid)


def assemble_entry(entry: PathEntry, unowned: Listing, components: dict[str, Component]) -> PathEntry:
    """Return the entry with these components and unowned files.

    If two components list a file, the later one keeps it. A vendored component that is left with no files is dropped.
    """
    owners = {name: key for key, component in components.items() for name in component.files or ()}
    all_files = dict(unowned)
    kept = {}
    for key, component in components.items():
        files = {name: file_node for name, file_node in (component.files or {}).items() if owners[name] == key}
        if files or not component.paths:
            kept[key] = component if files == component.files else with_files(component, files)
        all_files |= files
    split = entry.split._replace(components=kept) if entry.split else Split(kept, {})
    return entry._replace(files=all_files, split=split)


# Pairing old components with new ones


def predecessors(old: Mapping[str, Component], new: Mapping[str, Component]) -> dict[str, str]:
    """Map the key of each new component to the key that it had before, if it had one.

    An upgrade can rename a directory, and so change the key. Components with different keys are therefore paired by
    name, and failing that by content.
    """
    pairs = {key: key for key in new if key in old}
    removed = {key: old[key] for key in sorted(old.keys() - new.keys())}
    added = {key: new[key] for key in sorted(new.keys() - old.keys())}
    for criterion in _PAIRING_CRITERIA:
        for new_key, old_key in _pair_by_identity(criterion, removed, added).items():
            pairs[new_key] = old_key
            del removed[old_key]
            del added[new_key]
    return pairs | _pair_by_content(dict(reversed(removed.items())), added)


def _version_series(identity: Identity) -> str:
    """Return the version up to its first non-zero number, which compatible releases share: "0.4" for 0.4.2."""
    match = re.match(r"v?(0\.)*\d+", identity.version or "")
    return match[0] if match else ""


# The strictest comes first, because a project may vendor several versions of one library.
_PAIRING_CRITERIA: tuple[Callable[[Identity], object], ...] = (
    lambda identity: (identity.name, identity.version),
    lambda identity: (identity.name, _version_series(identity)),
    lambda identity: identity.name,
)


def _pair_by_identity(
    criterion: Callable[[Identity], object], removed: Mapping[str, Component], added: Mapping[str, Component]
) -> dict[str, str]:
    """Pair each added component with the first unpaired removed one for which `criterion` gives the same value."""
    candidates = defaultdict(list)
    for old_key in reversed(list(removed)):  # reversed, so that `pop` takes the first
        candidates[criterion(removed[old_key].identity)].append(old_key)
    pairs = {}
    for new_key, component in added.items():
        old_keys = candidates[criterion(component.identity)]
        if old_keys:
            pairs[new_key] = old_keys.pop()
    return pairs


def _pair_by_content(removed: Mapping[str, Component], added: Mapping[str, Component]) -> dict[str, str]:
    """Pair components that have no manifest, and whose names therefore changed with their directories."""
    without_manifest = {
        key: component
        for key, component in removed.items()
        if component.identity.found_by and not component.identity.has_manifest
    }
    if not without_manifest:
        return {}
    from .renames import find_renames

    return find_renames(without_manifest, added)


# The SWHID of an entry with components


def derived_swhid(entry: PathEntry, manifests: Listing) -> str:
    """Compute the SWHID of an entry whose `swhid` is DERIVED_SWHID.

    `manifests` has the shared manifests inside the entry, which are files that list many components.
    """
    components = entry.components.values()
    files = unowned_files(entry) | manifests
    paths = list(files)
    for component in components:
        paths += component.paths
    parent_directories = {directory for path in paths for directory in ancestors(path)}

    for component in components:
        swhid = component.swhid or ""
        # If a component is a directory with nothing else in it, its SWHID saves hashing its file list again.
        if component.base and component.base not in parent_directories and type_of(swhid) == "dir":
            files[component.base + b"/"] = node(TREE, hex_of(swhid))
        elif component.files:
            files |= component.files
    return swhid_of(files)
