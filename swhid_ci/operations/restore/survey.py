"""Finds the files of the chosen entries that are not as locked, in the work tree or in the index."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

from ...core.limits import Refused
from ...core.listing import FILE, Listing, Node, file_node, mode_of, submodules_in, swhid_of
from ...core.names import display, join
from ...ecosystem_base.model import REST
from ...ecosystem_base.stanzas import disagreements
from ...entries.paths.moves import find_move
from ...entries.paths.previous_state import History
from ...entries.paths.scopes import scope_of, unlisted_children
from ...errors import SwhidError
from ...lockfile.copies import owners_in
from ...lockfile.model import Lock, PathEntry, beside
from ...project.committed import Committed
from ...project.contents import Contents, contents_of
from ...project.location import Project
from ...project.views import Reading, Scope, Subject
from ...project.worktree import WorkTree
from .choice import Choice
from .model import Mismatch, mismatches


class Surveyor:
    def __init__(self, project: Project, lock: Lock, choice: Choice) -> None:
        self._project, self._lock, self._choice = project, lock, choice
        entries = choice.entries
        manifests = [beside(path, name) for path, entry in entries.paths.items() for name in entry.manifests]
        self.places = [*entries.places, *choice.named.new_children, *manifests]
        self.history = History(project, self.places)
        self.submodules: dict[bytes, bytes] = {}  # inside the entries: a path → its locked commit
        self.problems: list[SwhidError] = []
        self._moved: dict[bytes, PathEntry] = {}  # missing entries, by their new place

    def mismatches(self, subject: Subject, source: str | None = None) -> list[Mismatch]:
        """With a `source`, only in the entries that are locked from it."""
        scopes = [scope for scope in self._scopes(subject) if source in (None, scope.source)]
        found: list[Mismatch] = []
        with contents_of(self._project, subject.revision) as contents:
            for scope, reading in zip(scopes, subject.view.read(scopes), strict=True):
                try:
                    found += self._in_scope(subject, scope, reading, contents)
                except SwhidError as error:
                    self.problems.append(error)
        return list({each.path: each for each in (*self._still_moved(subject), *found)}.values())  # entries can overlap

    def _scopes(self, subject: Subject) -> list[Scope]:
        entries = self._choice.entries.paths
        return [*(scope_of(path, entry) for path, entry in entries.items()), *self._new_children(subject)]

    def _new_children(self, subject: Subject) -> list[Scope]:
        named = self._choice.named
        parents = {*named.each, *(child.rpartition(b"/")[0] for child in named.new_children)}
        return [
            scope
            for parent in sorted(parents)
            for scope in unlisted_children(subject.view, parent, self._lock.each[parent], self._lock)
            if parent in named.each or scope.path in named.new_children
        ]

    def _in_scope(self, subject: Subject, scope: Scope, reading: Reading, contents: Contents) -> list[Mismatch]:
        if reading.error:
            raise reading.error
        if (entry := self._lock.paths.get(scope.path)) is None:
            return mismatches(scope.path, {}, reading.files)
        if not reading.files:
            self._note_move(subject, scope.path, entry)
        manifests = (self._manifest(scope.path, entry, name, reading.files, contents) for name in entry.manifests)
        return [*self._in_files(scope.path, entry, reading.files), *filter(None, manifests)]

    def _in_files(self, path: bytes, entry: PathEntry, found: Listing) -> list[Mismatch]:
        locked, takes = self._locked_files(path, entry, found), self._chosen_in(path, entry)
        self.submodules |= {join(path, name): commit for name, commit in submodules_in(locked).items() if takes(name)}
        differing = (each for each in mismatches(b"", locked, found) if each.path not in entry.manifests)
        return [each._replace(path=join(path, each.path)) for each in differing if takes(each.path)]

    def _locked_files(self, path: bytes, entry: PathEntry, found: Listing) -> Listing:
        if entry.files is None and swhid_of(found) == entry.swhid:
            return found
        if (locked := self.history.locked_files(path, entry)) is None:
            raise SwhidError(f"{display(path)} has no file list, and git lacks its files; put them back by hand")
        return locked

    def _chosen_in(self, path: bytes, entry: PathEntry) -> Callable[[bytes], bool]:
        named, owner = self._choice.named, owners_in(entry)
        return lambda name: (
            (path in named.paths and named.takes(path, owner(name))) or self._choice.has_part(join(path, name))
        )

    def _manifest(
        self, path: bytes, entry: PathEntry, name: bytes, files: Listing, contents: Contents
    ) -> Mismatch | None:
        """The lock holds what a shared manifest says and not its bytes, so only git can give one back."""
        file, node = beside(path, name), files.get(name)
        if name.startswith(b"../") and (data := contents.at(file)) is not None:
            node = file_node(data)
        keys = _disagreeing_keys(entry, name, node, file, contents)
        if not (keys and self._takes_manifest(path, file, keys)):
            return None
        return Mismatch(file, self.history.locked_manifest(path, entry, name, contents), node)

    def _takes_manifest(self, path: bytes, file: bytes, keys: set[str]) -> bool:
        """It comes back whole, so not if it also says something new of a component that was not named."""
        named = self._choice.named
        is_all_named = path in named.paths and all(key == REST or named.takes(path, key) for key in keys)
        return is_all_named or self._choice.has_part(file)

    def _note_move(self, subject: Subject, path: bytes, entry: PathEntry) -> None:
        """An entry that was moved unchanged is moved back."""
        is_named_whole = path in self._choice.named.paths and path not in self._choice.named.only
        if is_named_whole and (move := find_move(subject, self._lock, path, entry)) and move.is_exact:
            self._moved[move.place] = entry

    def _still_moved(self, subject: Subject) -> list[Mismatch]:
        """The files of missing entries, where they now are."""
        places = list(self._moved)
        view = Committed(self._project, places, None) if subject.staged else WorkTree(self._project, places)
        scopes = [scope_of(place, entry) for place, entry in self._moved.items()]
        readings = zip(scopes, view.read(scopes) if scopes else (), strict=True)
        return [
            each
            for scope, reading in readings
            if scope.is_matched_by(reading.files)
            for each in mismatches(scope.path, {}, reading.files)
        ]


def _disagreeing_keys(entry: PathEntry, name: bytes, node: Node | None, file: bytes, contents: Contents) -> set[str]:
    with suppress(Refused):  # past a limit, and so not as it was locked
        return set(disagreements(entry, name, mode_of(node or FILE), contents.at(file, node) if node else None))
    return {REST}
