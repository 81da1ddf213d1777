"""Mints path entries from the work tree."""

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
    mode_of,
    name_of,
    submodules_in,
    swhid_of,
)
from ...core.names import command, count, display, is_within, join, to_text
from ...core.versions import short_version
from ...detection.known_upstreams import release_unit
from ...ecosystem_base.model import Directory
from ...ecosystem_base.stanzas import locked_digests
from ...errors import SwhidError
from ...files.disk import read_small
from ...git.collisions import screen_files
from ...lockfile.copies import Copy, copies_in
from ...lockfile.merging import has_conflict
from ...lockfile.model import DERIVED, UNCHECKED, Identity, PathEntry
from ...project.contents import Contents, contents_of
from ...project.edit import Edit
from ...project.location import Project
from ...project.locked_files import LockedFiles
from ...project.remedies import Commands
from ...project.results import OK, PATH, Result, change_lines
from ...project.views import DISK, GIT, Reading, Scope
from ...project.worktree import WorkTree
from ..repositories.locking import require_clean
from .captions import captioned
from .components import Draft, news, split, split_one_library, taking
from .identities import identity_now
from .portability import Minted, hazards
from .previous_state import History
from .proof_updates import forgotten_patches, no_longer_proven, with_proofs, with_record


class Request(NamedTuple):
    """How to lock one path."""

    source: str | None  # None: git, unless git sees nothing there
    exclude: tuple[str, ...]
    list_files: bool
    split: bool = False
    afresh: bool = False  # look for libraries and leads among the files that the lock has too
    identity: Identity | None = None  # what `init` takes the whole for

    @classmethod
    def like(cls, entry: PathEntry) -> Request:
        return cls(entry.source, entry.exclude, entry.files is not None, entry.split is not None)


class PathLocker:
    """Reads the requested paths at once; `drafts` gives their entries, and `store` puts entries in the lock."""

    def __init__(self, edit: Edit, requests: dict[bytes, Request], ahead: LockedFiles | None = None) -> None:
        self._edit, self._requests = edit, requests
        self._ids: dict[bytes, str] = {}
        self._view = WorkTree(edit.project, requests, minting=True, ahead=ahead)
        default = GIT if edit.project.repository else DISK
        self._scopes = {path: self._scope(path, request.source or default) for path, request in requests.items()}
        self.readings = self._read(list(self._scopes.values()))
        ignored = [path for path, request in requests.items() if not (request.source or self.readings[path].files)]
        self._scopes |= {path: self._scope(path, DISK) for path in ignored}
        self.readings |= self._read([self._scopes[path] for path in ignored])

    def _scope(self, path: bytes, source: str) -> Scope:
        old = self._edit.lock.paths.get(path)
        return Scope(path, source, self._requests[path].exclude, old.files if old else None)

    def _read(self, scopes: list[Scope]) -> dict[bytes, Reading]:
        staged, on_disk = [], []
        for scope in scopes:
            if self._edit.staged and scope.source == GIT:
                staged.append(Scope(scope.path, GIT, scope.exclude))
            else:
                on_disk.append(scope)
        readings = []
        if staged:
            readings += self._edit.view(scope.path for scope in staged).read(staged)
        if on_disk:
            readings += self._view.read(on_disk)
        return {scope.path: _unless_failed(reading) for scope, reading in zip(staged + on_disk, readings, strict=True)}

    def is_submodule(self, path: bytes) -> bool:
        return b"" in submodules_in(self.readings[path].files)

    def drafts(self, paths: list[bytes]) -> dict[bytes, Draft]:
        for path in paths:
            self._refuse_unfit(path)
        self._screen(paths)
        with contents_of(self._edit.project, b":0" if self._edit.staged else None) as contents:
            return {path: self._draft(path, contents) for path in paths}

    def _draft(self, path: bytes, contents: Contents) -> Draft:
        request, scope, files = self._requests[path], self._scopes[path], self.readings[path].files
        old = self._edit.lock.paths.get(path)
        listed = files if request.list_files or b"" in files else None
        swhid = self._id_of(files, old)
        if old and self._edit.conflict:
            old = _without_ids(old)
        directory = Directory(contents, path, files, self._edit.warnings)
        identity = request.identity or (old and identity_now(directory, old, swhid))
        whole = PathEntry(swhid, scope.source, scope.exclude, listed, identity=identity)
        self._ids[path] = swhid
        if not request.split or b"" in files:
            return Draft(whole, files, {})
        if request.identity:
            return split_one_library(directory, whole, request.identity)
        return split(directory, whole, old, request.afresh, is_old_folded=not self._edit.conflict)

    def _id_of(self, files: Listing, old: PathEntry | None) -> str:
        """Unchanged files are not folded again, unless a merge may have parted them from their id."""
        if old is None or old.swhid == DERIVED or self._edit.conflict:
            return swhid_of(files)
        return old.swhid if old.files == files else swhid_of(files)

    def commit(self, paths: list[bytes], reason: str | None, only: Mapping[bytes, set[str]] | None = None) -> None:
        """Accept the files as they are; in the entries of `only`, just those components."""
        entries = {}
        notes: list[str] = []
        drafts = self.drafts(paths)
        with contents_of(self._edit.project) as contents:
            for path, draft in drafts.items():
                olds, new = self._old_entries(path), draft.entry
                if only and path in only:
                    require_file_list(self._edit.project, path, new)
                    new = taking(olds[0], new, only[path])
                entries[path] = with_proofs(path, new, olds, reason, contents)
                if olds:
                    notes += forgotten_patches(path, olds[0], entries[path])
        unchecked = [
            copy for path in entries for copy in no_longer_proven(path, self._old_entries(path), entries[path])
        ]
        self.store(entries)
        self._edit.lines += notes
        self._report_unchecked(unchecked)

    def _report_unchecked(self, copies: list[Copy]) -> None:
        """Say that these may have been bumped, and mark the other entries of their libraries too."""
        if not copies:
            return
        from ...lockfile.release_fields import ref_of_base, with_doubt

        edit, commands = self._edit, Commands(self._edit.project)
        libraries = {release_unit(copy): copy for copy in copies}
        for path, entry in edit.lock.paths.items():
            if (
                entry.proof
                and entry.proof.is_confirmed
                and release_unit(part := Copy.of_entry(path, entry)) in libraries
            ):
                edit.lock.paths[path] = with_record(entry, with_doubt(part, entry.proof, UNCHECKED))
        for copy in libraries.values():
            assert copy.proof
            base = display(short_version(ref_of_base(copy.proof) or "its upstream"))
            edit.lines.append(f"{display(copy.place)} may now be another release, so {base} is no longer proven.")
            if copy.proof.is_searchable:
                edit.lines += [
                    "  To find out which it is:",
                    f"    {commands.ours('prove', names=[to_text(copy.place)])}",
                ]
            else:
                edit.lines.append("  To record which it is, give its archive to `swhid-ci add PATH --upstream`.")

    def _old_entries(self, path: bytes) -> list[PathEntry]:
        """Return the lock's entry, then that of a merge's other side."""
        sides = [lock.paths[path] for lock in self._edit.merged_locks if path in lock.paths]
        # Where one side has bumped a copy, the conflicted text may pair its release with the other side's files.
        if len(sides) == 2 and _releases_in(path, sides[0]) != _releases_in(path, sides[1]):
            return sides
        locks = [self._edit.lock]
        if self._edit.conflict:
            locks.append(self._edit.conflict.theirs)
        return [lock.paths[path] for lock in locks if path in lock.paths]

    def commit_within(self, path: bytes, accepted: Collection[bytes], reason: str | None) -> None:
        """Accept an entry's changes below these paths alone. Its shared manifests must say what they did."""
        old, reading = self._edit.lock.paths[path], self.readings[path]
        parts = [each.removeprefix(path).lstrip(b"/") for each in accepted]

        def is_taken(name: bytes) -> bool:
            return name in old.manifests or any(is_within(name, part) for part in parts)

        kept = {name: node for name, node in (old.files or {}).items() if not is_taken(name)}
        reading.files = kept | {name: node for name, node in reading.files.items() if is_taken(name)}
        new = self.drafts([path])[path].entry
        if all(
            name in new.manifests and locked_digests(old, name) == locked_digests(new, name) for name in old.manifests
        ):
            with contents_of(self._edit.project) as contents:
                self.store({path: with_proofs(path, new, [old], reason, contents)})

    def store(self, entries: dict[bytes, PathEntry]) -> None:
        edit = self._edit
        history = History(edit.project, list(entries))
        for path, new in sorted(entries.items()):
            if new != (old := edit.lock.paths.get(path)):
                self._announce(path, old, new, history)
            edit.lock.paths[path] = new
            edit.lock.repositories.pop(path, None)
        edit.warnings += hazards(
            edit.project, {path: Minted(entry, self.readings[path]) for path, entry in entries.items()}
        )

    def _refuse_unfit(self, path: bytes) -> None:
        files, name = self.readings[path].files, to_text(path)
        if not files:
            is_old = path in self._edit.lock.paths
            remedy = f"restore it, or run `{command('swhid-ci', 'remove', name)}`" if is_old else "check the path"
            raise SwhidError(
                f"{display(path)} has no files to lock: it is missing, empty, ignored or excluded; {remedy}"
            )
        if self.is_submodule(path):
            raise SwhidError(f"{display(path)} is now a repository; pin it with `{command('swhid-ci', 'add', name)}`")
        self._refuse_conflicted(path)
        for file, node in files.items():
            if node.startswith(SPECIAL):
                raise SwhidError(f"{display(join(path, file))} is a FIFO, socket or device; remove it or --exclude it")
            if node.startswith(SUBMODULE):
                recorded = self.readings[path].tracked.get(file)
                require_clean(self._edit, join(path, file), id_of(node), id_of(recorded) if recorded else None)

    def _refuse_conflicted(self, path: bytes) -> None:
        project = self._edit.project
        if project.repository:
            for file in sorted(each for each in self._view.unmerged if is_within(each, project.in_git(path))):
                if has_conflict(to_text(read_small(join(project.repository.top, file)) or b"")):
                    raise SwhidError(f"{display(file)} still has conflict markers; resolve them, then lock again")

    def _screen(self, paths: list[bytes]) -> None:
        changed = [path for path in paths if self.readings[path].files != self._scopes[path].locked]
        fresh = [self._edit.project.on_disk(file) for path in changed for file in self._unscreened(path)]
        screen_files(filter(os.path.isfile, fresh))
        if changed:
            self._edit.note_minting()

    def _unscreened(self, path: bytes) -> list[bytes]:
        """What is in the index, git has hashed; what is in the lock was screened when it was minted."""
        repository, reading, locked = (
            self._edit.project.repository,
            self.readings[path],
            self._scopes[path].locked or {},
        )
        hashed_by_git = reading.tracked if repository and repository.sha1 else {}
        return [
            join(path, name)
            for name, node in reading.files.items()
            if mode_of(node) in REGULAR
            and node not in (hashed_by_git.get(name), locked.get(name))
            and not self._view.is_outside_sparse_checkout(join(path, name))
        ]

    def _announce(self, path: bytes, old: PathEntry | None, new: PathEntry, history: History) -> None:
        lines, found = self._edit.lines, self.readings[path].files
        files = found if new.files is None else new.files
        summary = f": {self._ids[path]} ({_size(new, found)})" if _is_all_found(new, files, found) else ", in part"
        if old is None:
            called = f" is {display(new.identity.label)}" if new.identity else ""
            lines.append(f"locked {display(path)}{summary}{called}")
            return
        lines.append(f"updated {display(path)}{summary}")
        if old.split:
            lines += news(old, new)
        if old.swhid == DERIVED or old.swhid != new.swhid:
            changes = _changes(history.locked_files(path, old), files, {*old.manifests, *new.manifests})
            lines += change_lines(Result(to_text(path), PATH, OK), captioned(new, changes))


def _without_ids(entry: PathEntry) -> PathEntry:
    """Return an entry whose files count as changed. A merge may have paired its ids with the other side's version."""
    parts = {key: part._replace(swhid=None) for key, part in entry.components.items()}
    return entry._replace(swhid=DERIVED, split=entry.split and entry.split._replace(components=parts))


def _releases_in(path: bytes, entry: PathEntry) -> set[object]:
    return {copy.proof.release for copy in copies_in(path, entry) if copy.proof and not copy.identity.has_manifest}


def _unless_failed(reading: Reading) -> Reading:
    if reading.error:
        raise reading.error
    return reading


def _is_all_found(entry: PathEntry, files: Listing, found: Listing) -> bool:
    """Whether the entry's files and shared manifests are just those that were found."""
    return len(files) + len(found.keys() & entry.manifests) == len(found) and files.items() <= found.items()


def _size(entry: PathEntry, found: Listing) -> str:
    words = [count(len(found), "file")]
    if entry.split:
        words.append(count(sum(bool(part.paths) for part in entry.components.values()), "component"))
    if entry.source == DISK:
        words.append("read from disk")
    return ", ".join(words)


def _changes(before: Listing | None, after: Listing, manifests: Collection[bytes]) -> list[Change]:
    """None are known without the old files. A shared manifest's are told as news of its components."""
    if before is None:
        return []
    return [change for change in compare(before, after) if name_of(change.path) not in manifests]


def require_file_list(project: Project, path: bytes, entry: PathEntry) -> None:
    if entry.files is None:
        commands = Commands(project)
        remedy = commands.ours("add", "--files", names=[commands.here(path)])
        raise SwhidError(
            f"{display(path)} is locked without a file list, which this needs; verify it, then run `{remedy}`"
        )
