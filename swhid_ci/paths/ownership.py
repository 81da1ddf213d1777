"""Which libraries a directory holds, and which of its files and stanzas each one owns."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping

from ..core.listing import FILE, Listing, mode_of
from ..core.names import is_within
from ..lockfile.copies import owner_finder, with_files
from ..lockfile.model import Component, Identity
from ..manifests.ecosystem import ecosystem_of
from ..manifests.model import REST, Directory, Library
from ..manifests.stanzas import digests, statements_in
from ..manifests.survey import survey


def libraries_in(directory: Directory, locked: Mapping[str, Component]) -> dict[str, Library]:
    """Those that only the lock knows of come first, and so own what another also names."""
    directory.locked = locked
    found = survey(directory)
    by_hand = {key: part for key, part in locked.items() if "paths" in part.identity.by_hand}
    subtrees = _unseen_subtrees(locked, found)
    libraries = {key: Library(key, part.identity, part.paths) for key, part in (by_hand | subtrees).items()}
    for key, library in found.items():
        if _has_manifest(library) or not _lies_in(library, subtrees.values()):
            libraries.setdefault(key, library)
    return libraries


def _unseen_subtrees(locked: Mapping[str, Component], found: Mapping[str, Library]) -> dict[str, Component]:
    """A shallow clone has no trailers to read."""
    return {
        key: part
        for key, part in locked.items()
        if ecosystem_of(part.identity).reads_history and not _has_manifest(found.get(key))
    }


def _has_manifest(library: Library | None) -> bool:
    return library is not None and (library.identity.has_manifest or ecosystem_of(library.identity).reads_history)


def _lies_in(library: Library, parts: Iterable[Component]) -> bool:
    return any(is_within(library.paths[0], part.base) for part in parts)


class Ownership:
    """A directory's files, shared out among its libraries. `manifests` count by what they say, not as files."""

    def __init__(self, directory: Directory, libraries: Mapping[str, Library], manifests: Iterable[bytes]) -> None:
        self._directory, self._libraries = directory, libraries
        self._said = {name: _digests(directory, name) for name in manifests}
        self.files = {name: node for name, node in directory.files.items() if name not in self._said}
        self._owner = owner_finder({key: library.paths for key, library in libraries.items()})
        self._owned: dict[str, Listing] = defaultdict(dict)
        for name, node in self.files.items():
            if (key := self._owner(name)) is not None:
                self._owned[key][name] = node

    @property
    def has_copies(self) -> bool:
        return bool(self._owned)

    @property
    def manifests(self) -> dict[bytes, str]:
        """Each with the digest of what it says beside its libraries."""
        return {name: stanzas[REST] for name, stanzas in self._said.items()}

    def components(self) -> dict[str, Component]:
        """One for each library that owns a file or a stanza."""
        keys = set(self._owned).union(*self._said.values()) - {REST}
        return {key: self._component(key) for key in sorted(keys)}

    def _component(self, key: str) -> Component:
        library = self._libraries.get(key) or Library(key, Identity(key), ())
        stanzas = {name: each[key] for name, each in self._said.items() if key in each}
        files = self._owned.get(key, {})
        paths = self._own_paths(key) if files else ()
        return with_files(Component(library.identity, paths, None, None, stanzas), files)

    def _own_paths(self, key: str) -> tuple[bytes, ...]:
        paths = self._libraries[key].paths
        return tuple(path for path in paths if self._directory.has(path) and self._owner(path) == key)


def _digests(directory: Directory, name: bytes) -> dict[str, str]:
    return digests(statements_in(name, directory.read(name) or b""), mode_of(directory.files.get(name, FILE)))
