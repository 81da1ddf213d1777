"""Which libraries a directory holds, and which of its files and stanzas each one owns."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping

from ...core.directories import directories_above
from ...core.ecosystems import EcosystemInfo, info_for_found_by
from ...core.listing import FILE, Listing, mode_of
from ...core.names import is_within
from ...detection.naming import FOLDER
from ...ecosystem_base.model import REST, Directory, Library
from ...ecosystem_base.stanzas import digests, statements_in
from ...ecosystem_base.survey import survey
from ...lockfile.copies import owner_finder, owners_in, with_files
from ...lockfile.model import Component, Identity, PathEntry


def libraries_in(directory: Directory, old: PathEntry | None, afresh: bool) -> dict[str, Library]:
    """Those that only the lock knows of come first, and so own what another also names.

    Unless the directory is surveyed `afresh`, the files that the lock has stay divided as they are.
    """
    locked = old.components if old else {}
    directory.locked = {key: part for key, part in locked.items() if not (afresh and is_a_mere_folder(part))}
    found = survey(directory, admits=None if afresh or old is None else _Boundaries(old).admit)
    by_hand = {key: part for key, part in locked.items() if "paths" in part.identity.by_hand}
    subtrees = _unseen_subtrees(locked, found)
    libraries = {key: Library(key, part.identity, part.paths) for key, part in (by_hand | subtrees).items()}
    for key, library in found.items():
        if _has_manifest(library) or not _lies_in(library, subtrees.values()):
            libraries.setdefault(key, library)
    return libraries


def is_a_mere_folder(part: Component) -> bool:
    """The lock says nothing of it but its folder's name, so a new survey has nothing to lose."""
    identity = part.identity
    is_nameless = not (identity.has_manifest or identity.version or identity.by_hand or part.proof)
    return is_nameless and identity == identity.in_format_2 and part.paths != (b"",)


class _Boundaries:
    """A lock must not come to disagree with files that have not changed, because we have learnt to read more."""

    def __init__(self, old: PathEntry) -> None:
        self._parts, self._owner = old.components, owners_in(old)
        paths = [*(old.files or ()), *(path for part in self._parts.values() for path in part.paths)]
        self._had = {*paths, *directories_above(paths)}

    def admit(self, row: EcosystemInfo, library: Library) -> bool:
        if row.since_format < 3 or not library.paths:
            return True
        if part := self._parts.get(library.key):
            return not row.pins_releases or part.identity.found_by in row.found_by
        return all(self._is_open(path, row, library) for path in library.paths)

    def _is_open(self, path: bytes, row: EcosystemInfo, library: Library) -> bool:
        if (key := self._owner(path)) is not None:
            return row.pins_releases and self._parts[key].identity.found_by in row.found_by
        # Every lock has made a component of a plain folder, so one that has none was edited by hand.
        is_plain_folder = library.identity.found_by == FOLDER and b"/" not in path
        return path not in self._had or (is_plain_folder and not self._holds_a_library(path))

    def _holds_a_library(self, folder: bytes) -> bool:
        return any(is_within(path, folder) for part in self._parts.values() for path in part.paths)


def _unseen_subtrees(locked: Mapping[str, Component], found: Mapping[str, Library]) -> dict[str, Component]:
    """A shallow clone has no trailers to read."""
    return {
        key: part
        for key, part in locked.items()
        if info_for_found_by(part.identity.found_by).reads_history and not _has_manifest(found.get(key))
    }


def _has_manifest(library: Library | None) -> bool:
    if library is None:
        return False
    return library.identity.has_manifest or info_for_found_by(library.identity.found_by).reads_history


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

    def components(self, folded: Mapping[str, Component]) -> dict[str, Component]:
        """One for each library that owns a file or a stanza. Those that are as in `folded` are not folded again."""
        keys = set(self._owned).union(*self._said.values()) - {REST}
        return {key: self._component(key, folded.get(key)) for key in sorted(keys)}

    def _component(self, key: str, folded: Component | None) -> Component:
        library = self._libraries.get(key) or Library(key, Identity(key), ())
        stanzas = {name: each[key] for name, each in self._said.items() if key in each}
        files = self._owned.get(key, {})
        paths = self._own_paths(key) if files else ()
        if files and folded and (folded.paths, folded.files) == (paths, files):
            return Component(library.identity, paths, folded.swhid, files, stanzas)
        return with_files(Component(library.identity, paths, None, None, stanzas), files)

    def _own_paths(self, key: str) -> tuple[bytes, ...]:
        paths = self._libraries[key].paths
        return tuple(path for path in paths if self._directory.has(path) and self._owner(path) == key)


def _digests(directory: Directory, name: bytes) -> dict[str, str]:
    return digests(statements_in(name, directory.read(name) or b""), mode_of(directory.files.get(name, FILE)))
