"""Finds the libraries in a directory, and assigns its files and manifest sections to them.

`components` uses this to divide an entry such as `vendor/` into components, one for each library. A shared manifest is
a file that lists many libraries, such as vendor.txt. A section is the part of it about one library, and a component's
`stanzas` are the digests of its sections.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping

from ...core.directories import directories_above
from ...core.ecosystems import EcosystemInfo, info_for_found_by
from ...core.listing import FILE, Listing, mode_of
from ...core.names import is_within
from ...detection.naming import FOLDER
from ...ecosystem_base.model import REST, Directory, Library
from ...ecosystem_base.shared_manifests import parse_sections, section_digests
from ...ecosystem_base.survey import survey
from ...lockfile.copies import owner_finder, owner_finder_for, with_files
from ...lockfile.model import Component, Identity, PathEntry


def libraries_in(directory: Directory, old: PathEntry | None, afresh: bool) -> dict[str, Library]:
    """Return the libraries in a directory, by key. `old` is its entry in the lock.

    Libraries that only the lock knows about come first, so that they own any path that another also claims. Unless
    the directory is searched `afresh`, files that are already locked stay divided as they are.
    """
    locked = old.components if old else {}
    directory.locked = {
        key: component for key, component in locked.items() if not (afresh and is_unidentified(component))
    }
    admits = None if afresh or old is None else _LockedDivision(old).admits
    detected = survey(directory, admits=admits)

    declared_by_user = {key: component for key, component in locked.items() if "paths" in component.identity.by_hand}
    subtrees = _undetected_subtrees(locked, detected)
    libraries = {}
    for key, component in (declared_by_user | subtrees).items():
        libraries[key] = Library(key, component.identity, component.paths)
    for key, library in detected.items():
        if _has_recorded_release(library) or not _is_inside_any(library, subtrees.values()):
            libraries.setdefault(key, library)
    return libraries


def is_unidentified(component: Component) -> bool:
    """Return whether the lock knows only a component's directory name, so that identifying it again loses nothing."""
    identity = component.identity
    if identity.has_manifest or identity.version or identity.by_hand or component.proof:
        return False
    return identity == identity.in_format_2 and component.paths != (b"",)


class _LockedDivision:
    """The existing division of an entry into components, which newly supported kinds of manifest must not change.

    Otherwise a newer swhid-ci would rewrite the lock although no file has changed.
    """

    def __init__(self, old: PathEntry) -> None:
        self._components = old.components
        self._owner = owner_finder_for(old)
        paths = list(old.files or ())
        for component in self._components.values():
            paths += component.paths
        self._locked_paths = {*paths, *directories_above(paths)}

    def admits(self, ecosystem: EcosystemInfo, library: Library) -> bool:
        """Return whether a library that an ecosystem has detected may become a component."""
        # Every version that wrote components supported the ecosystems from before format 3.
        if ecosystem.since_format < 3 or not library.paths:
            return True
        component = self._components.get(library.key)
        if component:
            return not ecosystem.pins_releases or component.identity.found_by in ecosystem.found_by
        return all(self._may_claim(path, ecosystem, library) for path in library.paths)

    def _may_claim(self, path: bytes, ecosystem: EcosystemInfo, library: Library) -> bool:
        """Return whether a library that the lock lacks may own this path."""
        owner = self._owner(path)
        if owner is not None:
            return ecosystem.pins_releases and self._components[owner].identity.found_by in ecosystem.found_by
        if path not in self._locked_paths:
            return True
        # Every version has made a component of a top-level directory, so a lock without one was edited by hand.
        is_top_level_directory = library.identity.found_by == FOLDER and b"/" not in path
        return is_top_level_directory and not self._contains_component(path)

    def _contains_component(self, directory: bytes) -> bool:
        return any(is_within(path, directory) for component in self._components.values() for path in component.paths)


def _undetected_subtrees(locked: Mapping[str, Component], detected: Mapping[str, Library]) -> dict[str, Component]:
    """Return the locked git subtrees that were not detected again. A shallow clone lacks the commits that show them."""
    subtrees = {}
    for key, component in locked.items():
        is_subtree = info_for_found_by(component.identity.found_by).reads_history
        if is_subtree and not _has_recorded_release(detected.get(key)):
            subtrees[key] = component
    return subtrees


def _has_recorded_release(library: Library | None) -> bool:
    """Return whether a manifest or git's history states a library's release."""
    if library is None:
        return False
    return library.identity.has_manifest or info_for_found_by(library.identity.found_by).reads_history


def _is_inside_any(library: Library, components: Iterable[Component]) -> bool:
    return any(is_within(library.paths[0], component.base) for component in components)


class Ownership:
    """The assignment of a directory's files to its libraries.

    The shared `manifests` are locked by digests of their sections, so they are left out of `files`.
    """

    def __init__(self, directory: Directory, libraries: Mapping[str, Library], manifests: Iterable[bytes]) -> None:
        self._directory = directory
        self._libraries = libraries
        self._digests = {name: _section_digests(directory, name) for name in manifests}
        self.files = {name: node for name, node in directory.files.items() if name not in self._digests}
        self._owner = owner_finder({key: library.paths for key, library in libraries.items()})
        self._files_by_library: dict[str, Listing] = defaultdict(dict)
        for name, node in self.files.items():
            key = self._owner(name)
            if key is not None:
                self._files_by_library[key][name] = node

    @property
    def has_copies(self) -> bool:
        """Return whether any library has files in the directory."""
        return bool(self._files_by_library)

    @property
    def manifests(self) -> dict[bytes, str]:
        """Return each shared manifest with the digest of what it states apart from its libraries."""
        return {name: sections[REST] for name, sections in self._digests.items()}

    def components(self, hashed: Mapping[str, Component]) -> dict[str, Component]:
        """Return a new component for each library that has a file or a manifest section.

        One that has the same files as in `hashed` takes its SWHID from there.
        """
        keys = set(self._files_by_library)
        for sections in self._digests.values():
            keys.update(sections)
        keys.discard(REST)
        return {key: self._component(key, hashed.get(key)) for key in sorted(keys)}

    def _component(self, key: str, hashed: Component | None) -> Component:
        identity = self._libraries[key].identity if key in self._libraries else Identity(key)
        stanzas = {name: sections[key] for name, sections in self._digests.items() if key in sections}
        files = self._files_by_library.get(key, {})
        paths = self._owned_paths(key) if files else ()
        component = Component(identity, paths, None, files, stanzas)
        if files and hashed and hashed.paths == paths and hashed.files == files:
            return component._replace(swhid=hashed.swhid)
        return with_files(component, files)

    def _owned_paths(self, key: str) -> tuple[bytes, ...]:
        """Return those of a library's paths that exist and that no earlier library claims."""
        paths = self._libraries[key].paths
        return tuple(path for path in paths if self._directory.has(path) and self._owner(path) == key)


def _section_digests(directory: Directory, manifest: bytes) -> dict[str, str]:
    """Return the digest of each section of a shared manifest, by library key."""
    statements = parse_sections(manifest, directory.read(manifest) or b"")
    return section_digests(statements, mode_of(directory.files.get(manifest, FILE)))
