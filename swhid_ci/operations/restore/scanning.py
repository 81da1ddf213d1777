"""Finds the files that `restore` has to repair, in the work tree or in the index.

Most are found by comparing an entry's files with its file list. There are three other cases:

- A shared manifest, such as Go's `vendor/modules.txt`, describes many libraries. The lock records what it declares and
  not its bytes, so the version to restore has to come from git's history.
- An `each` directory requires all of its children to be locked, so an unlocked child's files count as added.
- If an entry was moved unchanged, the files at its new path count as added, so that `--clean` moves it back.

The `Subject` is what is scanned: the work tree or the index. It is given a `Scope` (a request for one entry's files),
and returns a `Reading` (the files that it found).
"""

from __future__ import annotations

from ...core.limits import FileRefused
from ...core.listing import FILE, Listing, Node, file_node, mode_of, submodules_in, swhid_of
from ...core.names import display, join
from ...ecosystem_base.model import REST
from ...ecosystem_base.shared_manifests import changed_sections
from ...entries.paths.moves import find_move
from ...entries.paths.previous_state import History
from ...entries.paths.scopes import scope_of, unlisted_children
from ...errors import SwhidError
from ...lockfile.copies import owner_finder_for
from ...lockfile.model import Lock, PathEntry, resolve_in_entry
from ...project.committed import GitView
from ...project.contents import Contents, contents_of
from ...project.location import Project
from ...project.views import Reading, Scope, Subject, View
from ...project.worktree import WorkTree
from .model import Mismatch, find_mismatches
from .targets import Targets


class Scanner:
    """A comparison of what the user named with the lock. It also collects the submodules and errors that it meets."""

    def __init__(self, project: Project, lock: Lock, targets: Targets) -> None:
        self._project = project
        self._lock = lock
        self._targets = targets

        entries = targets.entries
        self.paths = [*entries.locked_paths, *targets.named.new_children]  # every path that a view has to cover
        for path, entry in entries.paths.items():
            self.paths += [resolve_in_entry(path, name) for name in entry.manifests]
        self.history = History(project, self.paths)
        self.submodules: dict[bytes, bytes] = {}  # the locked commit of each submodule inside an entry, by path
        self.problems: list[SwhidError] = []
        self._moved: dict[bytes, PathEntry] = {}  # the entries that were moved, by their new path

    def scan(self, subject: Subject, source: str | None = None) -> list[Mismatch]:
        """Return the current mismatches. If `source` is given, scan only the entries that have that source."""
        scopes = self._scopes(subject)
        if source is not None:
            scopes = [scope for scope in scopes if scope.source == source]
        mismatches: list[Mismatch] = []
        with contents_of(self._project, subject.revision) as contents:
            for scope, reading in zip(scopes, subject.view.read(scopes), strict=True):
                try:
                    mismatches += self._scope_mismatches(subject, scope, reading, contents)
                except SwhidError as error:
                    self.problems.append(error)

        # Entries can overlap, so keep one mismatch for each path.
        by_path = {mismatch.path: mismatch for mismatch in self._moved_files(subject) + mismatches}
        return list(by_path.values())

    def _scopes(self, subject: Subject) -> list[Scope]:
        """Return a scope for each target entry, and for each unlocked child of an `each` directory that is a target."""
        scopes = [scope_of(path, entry) for path, entry in self._targets.entries.paths.items()]
        named = self._targets.named
        parents = set(named.each)
        parents.update(child.rpartition(b"/")[0] for child in named.new_children)
        for parent in sorted(parents):
            for scope in unlisted_children(subject.view, parent, self._lock.each[parent], self._lock):
                if parent in named.each or scope.path in named.new_children:
                    scopes.append(scope)
        return scopes

    def _scope_mismatches(self, subject: Subject, scope: Scope, reading: Reading, contents: Contents) -> list[Mismatch]:
        """Return the mismatches among one scope's files and shared manifests."""
        if reading.error:
            raise reading.error
        entry = self._lock.paths.get(scope.path)
        if entry is None:  # an unlocked child of an `each` directory
            return find_mismatches(scope.path, {}, reading.files)
        if not reading.files:
            self._record_move(subject, scope.path, entry)

        mismatches = self._file_mismatches(scope.path, entry, reading.files)
        for name in entry.manifests:
            mismatch = self._manifest_mismatch(scope.path, entry, name, reading.files, contents)
            if mismatch:
                mismatches.append(mismatch)
        return mismatches

    def _file_mismatches(self, path: bytes, entry: PathEntry, actual: Listing) -> list[Mismatch]:
        """Return the mismatches among an entry's target files, and record its target submodules."""
        locked = self._locked_files(path, entry, actual)
        named = self._targets.named
        component_of = owner_finder_for(entry)

        def is_target(name: bytes) -> bool:
            if path in named.paths and named.includes(path, component_of(name)):
                return True
            return self._targets.is_in_subpath(join(path, name))

        for name, commit in submodules_in(locked).items():
            if is_target(name):
                self.submodules[join(path, name)] = commit

        mismatches = []
        for mismatch in find_mismatches(b"", locked, actual):
            name = mismatch.path
            if name not in entry.manifests and is_target(name):
                mismatches.append(mismatch._replace(path=join(path, name)))
        return mismatches

    def _locked_files(self, path: bytes, entry: PathEntry, actual: Listing) -> Listing:
        """Return an entry's locked files. If it was locked with `--no-files`, they may have to come from git."""
        if entry.files is None and swhid_of(actual) == entry.swhid:
            return actual
        locked = self.history.locked_files(path, entry)
        if locked is None:
            raise SwhidError(f"{display(path)} has no file list, and git does not have its files; restore it by hand")
        return locked

    def _manifest_mismatch(
        self, path: bytes, entry: PathEntry, name: bytes, files: Listing, contents: Contents
    ) -> Mismatch | None:
        """Return the mismatch for a shared manifest, or None if it agrees with the lock or is not to be restored."""
        manifest_path = resolve_in_entry(path, name)
        actual = files.get(name)
        if name.startswith(b"../"):  # it is outside the entry, so the reading does not include it
            data = contents.at(manifest_path)
            if data is not None:
                actual = file_node(data)
        changed_keys = _changed_sections(entry, name, actual, manifest_path, contents)
        if not changed_keys or not self._may_restore_manifest(path, manifest_path, changed_keys):
            return None
        locked = self.history.locked_manifest(path, entry, name, contents)
        return Mismatch(manifest_path, locked, actual)

    def _may_restore_manifest(self, path: bytes, manifest_path: bytes, changed_keys: set[str]) -> bool:
        """Check that the user named either the manifest itself or every library whose section in it changed.

        A manifest is restored as a whole, which would otherwise undo changes to libraries that were not named.
        """
        named = self._targets.named
        if path in named.paths and all(key == REST or named.includes(path, key) for key in changed_keys):
            return True
        return self._targets.is_in_subpath(manifest_path)

    def _record_move(self, subject: Subject, path: bytes, entry: PathEntry) -> None:
        """Record the new path of a missing entry, if the whole entry was named and it was moved without changes."""
        named = self._targets.named
        if path not in named.paths or path in named.selected_components:
            return
        move = find_move(subject, self._lock, path, entry)
        if move and move.is_exact:
            self._moved[move.destination] = entry

    def _moved_files(self, subject: Subject) -> list[Mismatch]:
        """Return the files of moved entries as added files, if they are still unchanged at their new paths."""
        if not self._moved:
            return []
        new_paths = list(self._moved)
        view: View = GitView(self._project, new_paths, None) if subject.staged else WorkTree(self._project, new_paths)
        scopes = [scope_of(path, entry) for path, entry in self._moved.items()]
        mismatches = []
        for scope, reading in zip(scopes, view.read(scopes), strict=True):
            if scope.is_matched_by(reading.files):
                mismatches += find_mismatches(scope.path, {}, reading.files)
        return mismatches


def _changed_sections(
    entry: PathEntry, name: bytes, node: Node | None, manifest_path: bytes, contents: Contents
) -> set[str]:
    """Return the keys of the libraries whose sections of a manifest differ from the lock.

    The key `REST` stands for the part of the manifest that belongs to no library.
    """
    try:
        data = contents.at(manifest_path, node) if node else None
        return set(changed_sections(entry, name, mode_of(node or FILE), data))
    except FileRefused:  # it exceeds a limit, so it cannot be the version that was locked
        return {REST}
