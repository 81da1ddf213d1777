"""What a drifted entry's manifests now say: which libraries are new or bumped, and what to do about it."""

from __future__ import annotations

from collections.abc import Sequence

from ...core.ecosystems import OWN_MANIFESTS
from ...core.listing import Change, Listing, name_of
from ...core.names import display, list_some, to_text
from ...ecosystem_base.model import REST, Directory, Library, Statement
from ...lockfile.copies import owners_in
from ...lockfile.model import Component, Identity, PathEntry
from ...project.contents import Contents
from ...project.results import OK, PATH, Result
from .scopes import Drifted


def within_components(drifted: Drifted, entry: PathEntry, keys: set[str]) -> Drifted | Result:
    """The drift of some components alone: the other files are taken to be as locked."""
    if entry.files is None:
        return drifted
    files = _locked_but_for(keys, entry, drifted.reading.files)
    said = {name: each for name, each in (drifted.said or {}).items() if each.keys() & {REST, *keys}}
    if said or not drifted.scope.is_matched_by(files) or drifted.has_changed_checkout:
        drifted.reading.files = files
        return drifted._replace(said=said)
    names = list_some(sorted(entry.components[key].identity.label for key in keys))
    return Result(to_text(drifted.scope.path), PATH, OK, notes=[f"checked only {names}"])


def _locked_but_for(keys: set[str], entry: PathEntry, found: Listing) -> Listing:
    """The locked files, with those of these components and the shared manifests as they were found."""
    owner = owners_in(entry)
    chosen = {name: node for name, node in found.items() if owner(name) in keys or name in entry.manifests}
    return {name: node for name, node in (entry.files or {}).items() if owner(name) not in keys} | chosen


class Libraries:
    def __init__(self, contents: Contents, drifted: Drifted, entry: PathEntry) -> None:
        self._entry, self._path = entry, drifted.scope.path
        self._versions: dict[str, str | None] = {}  # what manifests say, where that is not what the lock says
        self.newcomers: dict[str, Library] = {}
        self.notes: list[str] = []
        for name, statements in (drifted.said or {}).items():
            for key, statement in statements.items():
                self._note_statement(display(name), key, statement)
        files, locked = drifted.reading.files, entry.files or {}
        if any(name.endswith(OWN_MANIFESTS) and locked.get(name) != node for name, node in files.items()):
            self._note_own_manifests(Directory(contents, self._path, files, []))
        self.notes = list(dict.fromkeys(self.notes))

    def _note_statement(self, manifest: str, key: str, statement: Statement | None) -> None:
        part = self._entry.components.get(key)
        if key == REST:
            self.notes.append(f"{manifest} has changed in what it says beside its libraries, or cannot be read.")
        elif part and statement is None:
            self.notes.append(f"{display(part.identity.label)}: {manifest} no longer lists it.")
        elif statement and statement.version:
            self._note_version(manifest, key, key, statement.version)
        elif key not in self._versions:
            self.notes.append(f"{display(part.identity.label if part else key)}: {manifest} says something new of it.")

    def _note_own_manifests(self, directory: Directory) -> None:
        from ...ecosystem_base.survey import self_described

        owner = owners_in(self._entry)
        for key, library in self_described(directory).items():
            part = self._entry.components.get(key)
            holder = self._entry.components.get(owner(library.paths[0]) or REST)
            if part is None and holder and holder.identity.found_by != library.identity.found_by:
                continue  # one of that library's own files
            if part is None:
                self.newcomers[key] = library
            version = library.identity.version
            if key not in self._versions and not (part and version in (part.identity.version, part.identity.commit)):
                self._note_version("its manifest", key, library.identity.name, version)

    def _note_version(self, manifest: str, key: str, name: str, version: str | None) -> None:
        part = self._entry.components.get(key)
        if part is None:
            self.notes.append(f"{display(Identity(name, version).label)} is a new library.")
        elif part.identity.version != version:
            self.notes.append(
                f"{display(part.identity.label)}: {manifest} now says {display(version or 'no version')}."
            )
        else:
            self.notes.append(f"{display(part.identity.label)}: {manifest} says something new of it.")
            return
        self._versions[key] = version

    @property
    def has_bump(self) -> bool:
        return bool(self._versions)

    @property
    def has_provable_bump(self) -> bool:
        """A private package, or a Go module replaced by a path, has no release that `prove` could fetch."""
        locked = self._entry.components
        bumped = [locked[key].identity for key in self._versions if key in locked]
        return self.has_bump and all(identity.purl or identity.origin for identity in bumped)

    def needs_reason(self, changes: Sequence[Change]) -> bool:
        """Whether `lock` will ask why: a proven component has changed, and its version has not."""
        owner = owners_in(self._entry)
        changed = {owner(name_of(path)) for change in changes for path in (change.path, change.old_path) if path}
        return any(self._entry.components[key].proof for key in changed if key and key not in self._versions)

    def is_a_proven_bump(self, changes: Sequence[Change]) -> bool:
        """Whether `prove` can accept it all: the entry has proofs, and what changed is in bumped libraries."""
        has_proofs = any(part.proof for part in self._entry.components.values())
        return self.has_provable_bump and has_proofs and self._are_all_from_bumps(changes)

    def _are_all_from_bumps(self, changes: Sequence[Change]) -> bool:
        bumped = {self._name_of(key) for key in self._versions}
        return all(
            change.component in bumped or name_of(change.path) in self._entry.manifests or _is_in_new_folder(change)
            for change in changes
        )

    def _name_of(self, key: str) -> str:
        known: Component | Library | None = self._entry.components.get(key) or self.newcomers.get(key)
        return known.identity.name if known else key


def _is_in_new_folder(change: Change) -> bool:
    """A bump brings new folders, which only the next survey can give to their libraries."""
    return change.change == "added" and not change.component and "/" in change.path
