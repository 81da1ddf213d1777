"""Interprets the drift of an entry with components, library by library.

Drift is a difference from the lock, and components are the libraries in an entry that holds several. The entry's
manifests show which libraries are new or upgraded, which decides the notes and the accept command. A shared manifest
lists many libraries, as vendor.txt does. A library's own manifest is a file such as its package.json.

A statement is what a shared manifest says about one library. The key `REST` stands for the rest of that file.
"""

from __future__ import annotations

from collections.abc import Sequence

from ...core.ecosystems import OWN_MANIFESTS
from ...core.listing import Change, Listing, listing_key
from ...core.names import display, list_some, to_text
from ...ecosystem_base.model import REST, Directory, Library, ManifestSection
from ...lockfile.copies import owner_finder_for
from ...lockfile.model import Identity, PathEntry
from ...project.contents import Contents
from ...project.results import OK, PATH, Result
from .scopes import Drifted, changed_names


def limit_to_components(drifted: Drifted, entry: PathEntry, keys: set[str]) -> Drifted | Result:
    """Return only the drift in these components, or a passing result if they have none."""
    if entry.files is None:
        return drifted
    files = _locked_files_except(keys, entry, drifted.reading.files)
    relevant_keys = {REST, *keys}
    statements = {
        manifest: by_component
        for manifest, by_component in (drifted.changed_statements or {}).items()
        if by_component.keys() & relevant_keys
    }
    if statements or not drifted.scope.is_matched_by(files) or drifted.has_changed_checkout:
        drifted.reading.files = files
        return drifted._replace(changed_statements=statements)
    names = list_some(sorted(entry.components[key].identity.label for key in keys))
    return Result(to_text(drifted.scope.path), PATH, OK, notes=[f"checked only {names}"])


def _locked_files_except(keys: set[str], entry: PathEntry, current: Listing) -> Listing:
    """Return the locked files, but with the current files of these components and the current shared manifests."""
    owner = owner_finder_for(entry)
    others = {name: node for name, node in (entry.files or {}).items() if owner(name) not in keys}
    chosen = {name: node for name, node in current.items() if owner(name) in keys or name in entry.manifests}
    return others | chosen


class ManifestChanges:
    """The differences between what a drifted entry's manifests state and what the lock records.

    `notes` describes them for the user. `new_libraries` has the libraries with their own manifest that the lock lacks.
    """

    def __init__(self, contents: Contents, drifted: Drifted, entry: PathEntry) -> None:
        self._entry = entry
        self._upgraded: set[str] = set()  # the keys of libraries that are new or have another version
        self.new_libraries: dict[str, Library] = {}
        self.notes: list[str] = []

        for manifest, statements in (drifted.changed_statements or {}).items():
            for key, statement in statements.items():
                self._note_statement(display(manifest), key, statement)
        files = drifted.reading.files
        locked = entry.files or {}
        if any(name.endswith(OWN_MANIFESTS) and locked.get(name) != node for name, node in files.items()):
            self._note_own_manifests(Directory(contents, drifted.scope.path, files, []))
        self.notes = list(dict.fromkeys(self.notes))

    @property
    def has_provable_upgrade(self) -> bool:
        """Return whether some libraries are new or upgraded, and `prove` can fetch the releases of the upgraded ones.

        It cannot for a private package, or for a Go module that is replaced by a path.
        """
        components = self._entry.components
        identities = [components[key].identity for key in self._upgraded if key in components]
        return bool(self._upgraded) and all(identity.purl or identity.origin for identity in identities)

    def needs_reason(self, changes: Sequence[Change]) -> bool:
        """Return whether `lock` will require a reason, because a proven library changed and its version did not."""
        owner = owner_finder_for(self._entry)
        changed_keys = {owner(name) for name in changed_names(changes)} - self._upgraded
        return any(self._entry.components[key].proof for key in changed_keys if key)

    def can_prove_all(self, changes: Sequence[Change]) -> bool:
        """Return whether `prove` can accept all the changes: the entry has proofs, and they all come from upgrades."""
        has_proofs = any(component.proof for component in self._entry.components.values())
        if not self.has_provable_upgrade or not has_proofs:
            return False
        upgraded_names = {self._library_name(key) for key in self._upgraded}
        for change in changes:
            is_manifest = listing_key(change.path) in self._entry.manifests
            # An upgrade can bring new directories, which have no owner until the entry is locked again.
            is_in_new_directory = change.change == "added" and not change.component and "/" in change.path
            if not (change.component in upgraded_names or is_manifest or is_in_new_directory):
                return False
        return True

    def _library_name(self, key: str) -> str:
        library = self._entry.components.get(key) or self.new_libraries.get(key)
        return library.identity.name if library else key

    def _note_statement(self, manifest: str, key: str, section: ManifestSection | None) -> None:
        """Note a change in what a shared manifest states about one library."""
        component = self._entry.components.get(key)
        label = display(component.identity.label if component else key)
        if key == REST:
            self.notes.append(f"{manifest} has changed outside its list of libraries, or cannot be read.")
        elif component and section is None:
            self.notes.append(f"{label}: {manifest} no longer lists it.")
        elif section and section.version:
            self._note_version(manifest, key, key, section.version)
        elif key not in self._upgraded:
            self.notes.append(f"{label}: what {manifest} states about it has changed.")

    def _note_own_manifests(self, directory: Directory) -> None:
        """Note the libraries whose own manifests are new or state another version."""
        from ...ecosystem_base.survey import find_libraries_with_own_manifest

        components = self._entry.components
        owner = owner_finder_for(self._entry)
        for key, library in find_libraries_with_own_manifest(directory).items():
            component = components.get(key)
            version = library.identity.version
            if component is None:
                enclosing = components.get(owner(library.paths[0]) or REST)
                if enclosing and enclosing.identity.found_by != library.identity.found_by:
                    continue  # the manifest is just one of the enclosing library's files
                self.new_libraries[key] = library
            elif version in (component.identity.version, component.identity.commit):
                continue
            if key not in self._upgraded:
                self._note_version("its manifest", key, library.identity.name, version)

    def _note_version(self, manifest: str, key: str, name: str, version: str | None) -> None:
        """Note the version that a changed manifest states for a library."""
        component = self._entry.components.get(key)
        if component is None:
            self._upgraded.add(key)
            self.notes.append(f"{display(Identity(name, version).label)} is a new library.")
            return
        label = display(component.identity.label)
        if component.identity.version != version:
            self._upgraded.add(key)
            self.notes.append(f"{label}: {manifest} now says {display(version or 'no version')}.")
        else:
            self.notes.append(f"{label}: what {manifest} states about it has changed.")
