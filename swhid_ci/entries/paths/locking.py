"""Creates and updates path entries from the files in the work tree or the index.

`PathLocker` reads the files, drafts an entry for each path, carries the old entry's proofs over, and stores the result
in the lock that is being edited.

A proof is the lock's record that a library is an upstream release plus known changes. An entry that holds several
libraries, as `vendor/` does, is divided into components, one for each library. A `Copy` is one library, whether it is a
component or a whole entry.
"""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from typing import NamedTuple

from ...core.listing import (
    REGULAR,
    SPECIAL,
    SUBMODULE,
    Change,
    Listing,
    compare,
    id_of,
    listing_key,
    mode_of,
    submodules_in,
    swhid_of,
)
from ...core.names import command, count, display, is_within, join, to_text
from ...core.versions import short_version
from ...detection.known_upstreams import release_unit
from ...ecosystem_base.model import Directory
from ...ecosystem_base.shared_manifests import locked_digests
from ...errors import SwhidError
from ...files.disk import read_small
from ...git.collisions import check_for_collisions
from ...lockfile.copies import Copy, copies_in
from ...lockfile.merging import has_conflict
from ...lockfile.model import DERIVED_SWHID, UNCHECKED, Identity, PathEntry
from ...project.contents import Contents, contents_of
from ...project.edit import Edit
from ...project.events import Action, EntryChange, Note
from ...project.location import Project
from ...project.locked_files import LockedFiles
from ...project.remedies import Commands
from ...project.results import OK, PATH, Result, change_lines
from ...project.views import DISK, GIT, Reading, Scope
from ...project.worktree import WorkTree
from ..repositories.locking import require_clean_checkout
from .captions import captioned
from .components import (
    Draft,
    describe_library_changes,
    split_into_components,
    split_one_library,
    with_components_updated,
)
from .identities import updated_identity
from .portability import NewEntry, portability_warnings
from .previous_state import History
from .proof_updates import forgotten_patches, no_longer_proven, with_copy_stored, with_proofs


class Request(NamedTuple):
    """The options for locking one path."""

    source: str | None  # None means git, or disk if git sees no files there
    exclude: tuple[str, ...]
    list_files: bool
    split: bool = False  # divide it into components
    afresh: bool = False  # look for libraries and suggested upstreams even among files that are already locked
    identity: Identity | None = None  # the library that `init` identified the whole path as

    @classmethod
    def like(cls, entry: PathEntry) -> Request:
        """Return the request that locks an entry again with the same options."""
        return cls(entry.source, entry.exclude, list_files=entry.files is not None, split=entry.split is not None)


class PathLocker:
    """Reads all the requested paths when it is created, and can then lock any of them.

    `commit` does the whole job. A caller that adds its own proofs uses `drafts` and then `store`. `ahead` has files
    whose hashing has already started.
    """

    def __init__(self, edit: Edit, requests: dict[bytes, Request], ahead: LockedFiles | None = None) -> None:
        self._edit = edit
        self._requests = requests
        self._swhids: dict[bytes, str] = {}  # the SWHID of each path that has been drafted
        self._work_tree = WorkTree(edit.project, requests, for_locking=True, ahead=ahead)
        default_source = GIT if edit.project.repository else DISK
        self._scopes = {path: self._scope(path, request.source or default_source) for path, request in requests.items()}
        self.readings = self._read(list(self._scopes.values()))

        # If no source was requested and git sees no files, as in an ignored directory, read from disk instead.
        ignored = [path for path, request in requests.items() if not request.source and not self.readings[path].files]
        self._scopes |= {path: self._scope(path, DISK) for path in ignored}
        self.readings |= self._read([self._scopes[path] for path in ignored])

    def is_submodule(self, path: bytes) -> bool:
        """Return whether the path itself is a submodule."""
        return b"" in submodules_in(self.readings[path].files)

    def commit(self, paths: list[bytes], reason: str | None, only: Mapping[bytes, set[str]] | None = None) -> None:
        """Lock these paths with their current files.

        `reason` explains new differences from upstream. For an entry in `only`, just those components are updated.
        """
        entries = {}
        notes: list[str] = []
        unconfirmed: list[Copy] = []
        drafts = self.drafts(paths)
        with contents_of(self._edit.project) as contents:
            for path, draft in drafts.items():
                old_entries = self._old_entries(path)
                new = draft.entry
                if only and path in only:
                    require_file_list(self._edit.project, path, new)
                    new = with_components_updated(old_entries[0], new, only[path])
                new = with_proofs(path, new, old_entries, reason, contents)
                if old_entries:
                    notes += forgotten_patches(path, old_entries[0], new)
                unconfirmed += no_longer_proven(path, old_entries, new)
                entries[path] = new
        self.store(entries)
        self._edit.add_details(notes)
        if unconfirmed:
            self._report_unconfirmed(unconfirmed)

    def commit_within(self, path: bytes, accepted: Collection[bytes], reason: str | None) -> None:
        """Update an entry only for the files below the `accepted` paths.

        Nothing is stored if that would change what the lock records of a shared manifest.
        """
        old = self._edit.lock.paths[path]
        reading = self.readings[path]
        accepted_names = [accepted_path.removeprefix(path).lstrip(b"/") for accepted_path in accepted]

        def is_accepted(name: bytes) -> bool:
            return name in old.manifests or any(is_within(name, directory) for directory in accepted_names)

        kept = {name: node for name, node in (old.files or {}).items() if not is_accepted(name)}
        updated = {name: node for name, node in reading.files.items() if is_accepted(name)}
        reading.files = kept | updated
        new = self.drafts([path])[path].entry
        for name in old.manifests:
            if name not in new.manifests or locked_digests(old, name) != locked_digests(new, name):
                return
        with contents_of(self._edit.project) as contents:
            self.store({path: with_proofs(path, new, [old], reason, contents)})

    def drafts(self, paths: list[bytes]) -> dict[bytes, Draft]:
        """Return an entry without proofs for each path, or raise an error if a path cannot be locked."""
        for path in paths:
            self._check_lockable(path)
        self._check_for_sha1_collisions(paths)
        with contents_of(self._edit.project, b":0" if self._edit.staged else None) as contents:
            return {path: self._draft(path, contents) for path in paths}

    def store(self, entries: dict[bytes, PathEntry]) -> None:
        """Put entries in the lock, and report what changed and what may not verify elsewhere."""
        edit = self._edit
        history = History(edit.project, list(entries))
        for path, new in sorted(entries.items()):
            old = edit.lock.paths.get(path)
            if new != old:
                edit.log.append(self._describe_update(path, old, new, history))
            edit.lock.paths[path] = new
            edit.lock.repositories.pop(path, None)
        new_entries = {path: NewEntry(entry, self.readings[path]) for path, entry in entries.items()}
        edit.warnings += portability_warnings(edit.project, new_entries)

    # Reading

    def _scope(self, path: bytes, source: str) -> Scope:
        old = self._edit.lock.paths.get(path)
        return Scope(path, source, self._requests[path].exclude, old.files if old else None)

    def _read(self, scopes: list[Scope]) -> dict[bytes, Reading]:
        """Read each scope from the index or the work tree, and raise the first error."""
        in_index = []
        on_disk = []
        for scope in scopes:
            if self._edit.staged and scope.source == GIT:
                in_index.append(Scope(scope.path, GIT, scope.exclude))
            else:
                on_disk.append(scope)
        readings = []
        if in_index:
            readings += self._edit.view(scope.path for scope in in_index).read(in_index)
        if on_disk:
            readings += self._work_tree.read(on_disk)
        for reading in readings:
            if reading.error:
                raise reading.error
        return {scope.path: reading for scope, reading in zip(in_index + on_disk, readings, strict=True)}

    # Checking

    def _check_lockable(self, path: bytes) -> None:
        """Raise SwhidError if the path has no files, is a repository, or contains something that cannot be locked."""
        reading = self.readings[path]
        if not reading.files:
            problem = f"{display(path)} has no files to lock: it is missing, empty, ignored or excluded"
            if path not in self._edit.lock.paths:
                raise SwhidError(f"{problem}; check the path")
            remove = command("swhid-ci", "remove", to_text(path))
            raise SwhidError(f"{problem}. Restore it, or remove it from the lock:").then_run(remove)
        if self.is_submodule(path):
            add = command("swhid-ci", "add", to_text(path))
            raise SwhidError(f"{display(path)} is now a repository. To pin it:").then_run(add)
        self._check_no_conflict_markers(path)
        for name, node in reading.files.items():
            if node.startswith(SPECIAL):
                raise SwhidError(f"{display(join(path, name))} is a FIFO, socket or device; remove it or --exclude it")
            if node.startswith(SUBMODULE):
                recorded = reading.tracked.get(name)
                require_clean_checkout(self._edit, join(path, name), id_of(node), id_of(recorded) if recorded else None)

    def _check_no_conflict_markers(self, path: bytes) -> None:
        project = self._edit.project
        if not project.repository:
            return
        unmerged = [file for file in self._work_tree.unmerged if is_within(file, project.in_git(path))]
        for file in sorted(unmerged):
            data = read_small(join(project.repository.top, file)) or b""
            if has_conflict(to_text(data)):
                raise SwhidError(f"{display(file)} still has conflict markers; resolve them, then lock again")

    def _check_for_sha1_collisions(self, paths: list[bytes]) -> None:
        """Reject new files that show signs of a SHA-1 collision attack, which git can detect and hashlib cannot."""
        changed = [path for path in paths if self.readings[path].files != self._scopes[path].locked]
        files = [self._edit.project.on_disk(file) for path in changed for file in self._unchecked_files(path)]
        check_for_collisions(filter(os.path.isfile, files))
        if changed:
            self._edit.warn_if_collisions_unchecked()

    def _unchecked_files(self, path: bytes) -> list[bytes]:
        """Return the files that were checked for collisions neither by git, when staged, nor when last locked."""
        repository = self._edit.project.repository
        reading = self.readings[path]
        locked = self._scopes[path].locked or {}
        hashed_by_git = reading.tracked if repository and repository.sha1 else {}
        return [
            join(path, name)
            for name, node in reading.files.items()
            if mode_of(node) in REGULAR
            and node not in (hashed_by_git.get(name), locked.get(name))
            and not self._work_tree.is_outside_sparse_checkout(join(path, name))
        ]

    # Drafting

    def _draft(self, path: bytes, contents: Contents) -> Draft:
        """Return the new entry for a path, divided into libraries if requested, and without proofs."""
        request = self._requests[path]
        scope = self._scopes[path]
        files = self.readings[path].files
        is_single_file = b"" in files
        old = self._edit.lock.paths.get(path)
        swhid = self._swhid_of(files, old)
        self._swhids[path] = swhid
        if old and self._edit.conflict:
            old = _without_swhids(old)

        directory = Directory(contents, path, files, self._edit.warnings)
        identity = request.identity
        if identity is None and old:
            identity = updated_identity(directory, old, swhid)
        # Start from the old entry, so that any field that is not computed here is kept.
        entry = old or PathEntry(swhid, scope.source)
        entry = entry._replace(
            swhid=swhid,
            source=scope.source,
            exclude=scope.exclude,
            files=files if request.list_files or is_single_file else None,
            identity=identity,
            proof=None,
            split=None,
        )
        if not request.split or is_single_file:
            return Draft(entry, files, {})
        if request.identity:
            return split_one_library(directory, entry, request.identity)
        return split_into_components(directory, entry, old, request.afresh, is_old_folded=not self._edit.conflict)

    def _swhid_of(self, files: Listing, old: PathEntry | None) -> str:
        """Return the SWHID of the files. The old one is reused if they are unchanged and no merge has touched it."""
        if old and old.swhid != DERIVED_SWHID and not self._edit.conflict and old.files == files:
            return old.swhid
        return swhid_of(files)

    def _old_entries(self, path: bytes) -> list[PathEntry]:
        """Return the entries to carry proofs over from: the lock's, and during a merge the other side's too."""
        sides = [lock.paths[path] for lock in self._edit.merged_locks if path in lock.paths]
        # If one side upgraded a library, the conflicted text may pair its release with the other side's files.
        # The locks in the two commits are used then.
        if len(sides) == 2 and _releases_in(path, sides[0]) != _releases_in(path, sides[1]):
            return sides
        locks = [self._edit.lock]
        if self._edit.conflict:
            locks.append(self._edit.conflict.theirs)
        return [lock.paths[path] for lock in locks if path in lock.paths]

    # Reporting

    def _describe_update(self, path: bytes, old: PathEntry | None, new: PathEntry, history: History) -> EntryChange:
        current_files = self.readings[path].files
        files = current_files if new.files is None else new.files
        swhid = None
        remark = ", in part"
        if _covers_all(new, files, current_files):
            swhid = self._swhids[path]
            remark = f" ({_describe_size(new, current_files)})"
        if old is None:
            if new.identity:
                remark += f" is {display(new.identity.label)}"
            return EntryChange("locked", path, remark, swhid)

        library_lines = list(describe_library_changes(old, new)) if old.split else []
        file_lines = []
        if old.swhid == DERIVED_SWHID or old.swhid != new.swhid:
            changes = _file_changes(history.locked_files(path, old), files, {*old.manifests, *new.manifests})
            file_lines = change_lines(Result(to_text(path), PATH, OK), captioned(new, changes))
        return EntryChange("updated", path, remark, swhid, details=library_lines + file_lines, file_lines=file_lines)

    def _report_unconfirmed(self, copies: list[Copy]) -> None:
        """Report that these copies may now be other releases, and mark the other entries of their libraries too."""
        from ...lockfile.base_release import ref_of_base, with_certainty

        edit = self._edit
        libraries = {release_unit(copy): copy for copy in copies}
        for path, entry in edit.lock.paths.items():
            if entry.proof and entry.proof.is_confirmed:
                copy = Copy.of_entry(path, entry)
                if release_unit(copy) in libraries:
                    edit.lock.paths[path] = with_copy_stored(entry, with_certainty(copy, entry.proof, UNCHECKED))

        for copy in libraries.values():
            assert copy.proof
            base = display(short_version(ref_of_base(copy.proof) or "its upstream"))
            title = f"{display(copy.selector_path)} may now be another release, so {base} is no longer proven."
            if copy.proof.is_searchable:
                prove = Commands(edit.project).swhid_ci("prove", names=[to_text(copy.selector_path)])
                edit.log.append(Action(title, ["  To find out which it is:", f"    {prove}"]))
            else:
                hint = "  To record which it is, give its archive to `swhid-ci add PATH --upstream`."
                edit.log.append(Note(title, [hint]))


def require_file_list(project: Project, path: bytes, entry: PathEntry) -> None:
    """Raise an error if the entry was locked with --no-files."""
    if entry.files is None:
        commands = Commands(project)
        remedy = commands.swhid_ci("add", "--files", names=[commands.path_argument(path)])
        raise SwhidError(
            f"{display(path)} is locked without a file list, which this command needs. Verify it, then run:"
        ).then_run(remedy)


def _without_swhids(entry: PathEntry) -> PathEntry:
    """Clear an entry's SWHIDs, so that its files count as changed. A merge may have mixed both sides' lines."""
    entry = entry._replace(swhid=DERIVED_SWHID)
    if entry.split is None:
        return entry
    components = {key: component._replace(swhid=None) for key, component in entry.components.items()}
    return entry._replace(split=entry.split._replace(components=components))


def _releases_in(path: bytes, entry: PathEntry) -> set[object]:
    """Return the releases of an entry's proven libraries, except those for which a manifest states the release."""
    return {copy.proof.release for copy in copies_in(path, entry) if copy.proof and not copy.identity.has_manifest}


def _covers_all(entry: PathEntry, files: Listing, current_files: Listing) -> bool:
    """Return whether the entry's `files` and its shared manifests are exactly the current files."""
    manifest_count = len(current_files.keys() & entry.manifests)
    return len(files) + manifest_count == len(current_files) and files.items() <= current_files.items()


def _describe_size(entry: PathEntry, files: Listing) -> str:
    parts = [count(len(files), "file")]
    if entry.split:
        vendored = [component for component in entry.components.values() if component.paths]
        parts.append(count(len(vendored), "library", "libraries"))
    if entry.source == DISK:
        parts.append("read from disk")
    return ", ".join(parts)


def _file_changes(before: Listing | None, after: Listing, manifests: Collection[bytes]) -> list[Change]:
    """Return the changed files, if the old ones are known. Shared manifests are reported by library instead."""
    if before is None:
        return []
    return [change for change in compare(before, after) if listing_key(change.path) not in manifests]
