"""The copies in a lock, whether each is a whole entry or a component of one."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from ..core.listing import TREE, Listing, below, hex_of, node, swhid_of, type_of
from ..core.names import ancestors, is_within, join, to_text
from .model import Component, Identity, PathEntry, Proof, Split


class Copy(NamedTuple):
    entry: bytes
    key: str | None  # of the component; None for a whole entry
    identity: Identity
    paths: tuple[bytes, ...]  # within the entry
    base: bytes  # within the entry: what `files` and `proof` are relative to
    swhid: str
    files: Listing | None
    proof: Proof | None
    exclude: tuple[str, ...] = ()

    @classmethod
    def of_entry(cls, path: bytes, entry: PathEntry) -> Copy:
        identity = entry.identity or Identity(to_text(path))
        swhid = entry.swhid or swhid_of(entry.files or {})
        return cls(path, None, identity, (b"",), b"", swhid, entry.files, entry.proof, entry.exclude)

    @classmethod
    def of_component(cls, path: bytes, entry: PathEntry, key: str) -> Copy:
        part = entry.components[key]
        base = base_of(part)
        files = None if part.files is None else below(part.files, base)
        swhid = swhid_of(files) if files and base != part.base else part.swhid or ""
        return cls(path, key, part.identity, part.paths, base, swhid, files, part.proof, entry.exclude)

    @property
    def has_one_home(self) -> bool:
        """Whether its files are named from its own first path, and not from its entry."""
        return self.paths[:1] == (self.base,)

    @property
    def library(self) -> object:
        """A key that the entries of one library share, as a source file and its header do."""
        if self.identity.part_of:
            return self.identity.part_of
        if self.proof and self.key is None and self.identity.lead is None and b"" in (self.files or ()):
            # Files of one folder that were added by hand from one release.
            return self.entry.rpartition(b"/")[0], self.proof.release
        return self.entry, self.key

    @property
    def root(self) -> bytes:
        """`base`, from the lock's directory."""
        return join(self.entry, self.base)

    @property
    def place(self) -> bytes:
        """A path from the lock's directory that names this copy and no other."""
        from ..core.ecosystems import METADATA_FOLDERS

        not_code = (*METADATA_FOLDERS, ".license", ".license.txt")
        code = (path for path in self.paths if not to_text(path).lower().endswith(not_code))
        return join(self.entry, next(code, self.paths[0]))


def base_of(part: Component) -> bytes:
    """Paths that lie inside the first only win files back from another component there, so it is still one tree."""
    return part.paths[0] if part.paths and all(is_within(path, part.paths[0]) for path in part.paths) else b""


def copies_in(path: bytes, entry: PathEntry) -> Iterator[Copy]:
    if entry.proof or entry.identity or not any(part.paths for part in entry.components.values()):
        yield Copy.of_entry(path, entry)
    yield from (Copy.of_component(path, entry, key) for key, part in sorted(entry.components.items()) if part.paths)


def owner_finder(paths: Mapping[str, Iterable[bytes]]) -> Callable[[bytes], str | None]:
    """From each component's paths, a function that gives the innermost owner of a name."""
    owners = {path: key for key, owned in reversed(list(paths.items())) for path in owned}
    directories: dict[bytes, str | None] = {b"": owners.get(b"")}

    def owner(name: bytes) -> str | None:
        if name in owners:
            return owners[name]
        parent = name.rpartition(b"/")[0]
        if parent not in directories:
            inside_out = (owners[each] for each in reversed(ancestors(name)) if each in owners)
            directories[parent] = next(inside_out, directories[b""])
        return directories[parent]

    return owner


def owners_in(entry: PathEntry) -> Callable[[bytes], str | None]:
    return owner_finder({key: part.paths for key, part in entry.components.items()})


def by_copy(entry: PathEntry, files: Listing) -> dict[str | None, Listing]:
    """Files found in an entry, as each of its copies names them. The key None has them all."""
    owner, owned = owners_in(entry), defaultdict[str, Listing](dict)
    for name, each in files.items() if entry.split else ():
        if key := owner(name):
            owned[key][name] = each
    return {None: files} | {key: below(each, base_of(entry.components[key])) for key, each in owned.items()}


def copy_of(path: bytes, entry: PathEntry, key: str | None) -> Copy:
    return Copy.of_entry(path, entry) if key is None else Copy.of_component(path, entry, key)


def unowned_files(entry: PathEntry) -> Listing:
    owned = set().union(*(part.files or () for part in entry.components.values()))
    return {name: node for name, node in (entry.files or {}).items() if name not in owned}


def with_files(component: Component, files: Listing) -> Component:
    return component._replace(files=files, swhid=swhid_of(below(files, component.base)) if files else None)


def assembled(entry: PathEntry, unowned: Listing, components: dict[str, Component]) -> PathEntry:
    """`entry` with these parts. Where two parts list one file, the later has it."""
    files, kept = dict(unowned), {}
    for key, held in _files_held(components).items():
        part = components[key]
        if held or not part.paths:
            kept[key] = part if held == part.files else with_files(part, held)
        files |= held
    return entry._replace(files=files, split=Split(kept, entry.manifests))


def _files_held(components: Mapping[str, Component]) -> dict[str, Listing]:
    """Each one's files, without those that a later one lists too."""
    listed = {key: part.files or {} for key, part in components.items()}
    holders = {name: key for key, files in listed.items() for name in files}
    return {key: {name: node for name, node in files.items() if holders[name] == key} for key, files in listed.items()}


def predecessors(old: Mapping[str, Component], new: Mapping[str, Component]) -> dict[str, str]:
    """New key → old key. A folder can be renamed by a bump, so what is left is paired by name."""
    pairs = {key: key for key in new if key in old}
    gone = {key: old[key] for key in sorted(old.keys() - new.keys())}
    come = {key: new[key] for key in sorted(new.keys() - old.keys())}
    for kinship in _KINSHIPS:
        for key, old_key in _paired_by(kinship, gone, come).items():
            pairs[key] = old_key
            del gone[old_key], come[key]
    return pairs | _paired_by_files(dict(reversed(gone.items())), come)


def _series(identity: Identity) -> str:
    """A version up to its first number that is not 0, which a compatible release keeps."""
    found = re.match(r"v?(0\.)*\d+", identity.version or "")
    return found[0] if found else ""


# Closest first, as a project may hold several versions of one library.
_KINSHIPS: tuple[Callable[[Identity], object], ...] = (
    lambda identity: (identity.name, identity.version),
    lambda identity: (identity.name, _series(identity)),
    lambda identity: identity.name,
)


def _paired_by(
    kinship: Callable[[Identity], object], gone: Mapping[str, Component], come: Mapping[str, Component]
) -> dict[str, str]:
    kin = defaultdict(list)
    for key, part in reversed(list(gone.items())):
        kin[kinship(part.identity)].append(key)
    return {key: keys.pop() for key, part in come.items() if (keys := kin[kinship(part.identity)])}


def _paired_by_files(gone: Mapping[str, Component], new: Mapping[str, Component]) -> dict[str, str]:
    """A folder with no manifest has no other name than its own, so its files tell where it went."""
    folders = {key: part for key, part in gone.items() if part.identity.found_by and not part.identity.has_manifest}
    if not folders:
        return {}
    from .renames import renamed_folders

    return renamed_folders(folders, new)


def derived_id(entry: PathEntry, manifests: Listing) -> str:
    """The id of a split entry."""
    parts = entry.components.values()
    files = unowned_files(entry) | manifests
    places = [*files, *(path for part in parts for path in part.paths)]
    around = {outer for place in places for outer in ancestors(place)}
    for part in parts:
        files |= _folded(part, around)
    return swhid_of(files)


def _folded(part: Component, around: set[bytes]) -> Listing:
    """A component that is a whole directory has been folded already. `around` are those that hold something else."""
    swhid = part.swhid or ""
    if part.base and part.base not in around and type_of(swhid) == "dir":
        return {part.base + b"/": node(TREE, hex_of(swhid))}
    return part.files or {}
