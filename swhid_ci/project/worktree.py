"""The work tree, as a fresh clone of it would be. Every byte is read: no stat data is trusted."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import chain, filterfalse, repeat

from ..core.listing import FILE, REGULAR, SPECIAL_NODE, SUBMODULE, SYMLINK, Listing, Node, id_of, mode_of, node
from ..core.names import count, is_within, join
from ..core.patterns import matcher
from ..errors import SwhidError
from ..files import filehash
from ..files.always_ignored import is_always_ignored, is_git_metadata
from ..files.disk import directory_test, is_real_directory, shown_path, unreadable, walk
from ..files.parallel import hash_paths
from ..git.history import commit_at
from ..git.repository import Argument, open_exactly
from ..git.trees import (
    INDEX_LISTING,
    Stored,
    has_unmerged,
    lists_exactly,
    pathspecs,
    position_of,
    span_below,
    with_sha1_ids,
)
from .location import Project
from .locked_files import LockedFiles
from .views import GIT, Reading, Scope, first_parts


class _Job:
    """The reading of one scope."""

    def __init__(self, scope: Scope, reading: Reading) -> None:
        self.scope, self.reading = scope, reading
        self.names: list[bytes] = []  # that count, and are yet to be read
        self.plan: dict[bytes, bytes] = {}  # the path of each; empty where a parent is gone or has become a link

    @contextmanager
    def noting_errors(self) -> Iterator[None]:
        try:
            yield
        except SwhidError as error:
            self.reading.error = error
            self.plan.clear()  # or a later error would take this one's place


class WorkTree:
    """Reads scopes at or below `paths`, with a fixed number of git processes however many there are.

    `strict` takes raw bytes and ignored files. `minting` is for writing a lock, which must not take its
    answers from the old one. Without `untracked`, only what git tracks is read.
    `ahead` has begun to hash the locked files.
    """

    def __init__(
        self,
        project: Project,
        paths: Iterable[bytes],
        *,
        strict: bool = False,
        minting: bool = False,
        untracked: bool = True,
        ahead: LockedFiles | None = None,
    ) -> None:
        self._project = project
        self._repository = None if strict else project.repository
        self._git_paths = [project.in_git(path) for path in paths]
        self._strict = strict
        self._minting = minting
        self._with_untracked = untracked
        self._ahead = ahead

    def list_ahead(self) -> None:
        """Set git to list the files while the caller does something else. Any view of the same paths gains by it."""
        if self._repository and self._git_paths:
            self._repository.run_ahead(*INDEX_LISTING, *pathspecs(self._git_paths))
            self._repository.run_ahead(*self._untracked_listing())

    @cached_property
    def _index_listing(self) -> bytes:
        assert self._project.repository
        return self._project.repository.run(*INDEX_LISTING, *pathspecs(self._git_paths))

    @cached_property
    def index(self) -> Stored | None:
        repository = self._project.repository
        return Stored.of_index_listing(repository, self._index_listing) if repository else None

    @property
    def unmerged(self) -> set[bytes]:
        """By their paths in git. The listing is parsed only if it has any."""
        has_any = self._project.repository and has_unmerged(self._index_listing)
        return self.index.unmerged if has_any and self.index else set()

    def _tracked(self, scope: Scope) -> Listing:
        is_large = scope.locked and len(scope.locked) * 1000 > max(len(self._index_listing), 1 << 20)
        if (
            scope.locked
            and is_large
            and lists_exactly(self._index_listing, self._project.in_git(scope.path), scope.locked)
        ):
            return scope.locked
        return self.recorded(scope.path)

    def recorded(self, path: bytes) -> Listing:
        return self.index.as_filed(self._project.in_git(path)) if self.index else {}

    def untracked(self, path: bytes) -> list[bytes]:
        """The names at or below a path that git neither tracks nor ignores."""
        everywhere, path = self._untracked[0], self._project.in_git(path)
        span, cut = span_below(everywhere, path)
        return [b""] * (position_of(everywhere, path) is not None) + [name[cut:] for name in everywhere[span]]

    def is_outside_sparse_checkout(self, path: bytes) -> bool:
        index = self.index
        return bool(index and self._project.in_git(path) in index.skip_worktree and index.repository.is_sparse)

    def children(self, scope: Scope) -> set[bytes]:
        tracked = self.recorded(scope.path) if self._repository else {}
        return first_parts(self._candidates(scope, tracked))

    def read(self, scopes: list[Scope]) -> list[Reading]:
        readings = [Reading() for _ in scopes]
        if self._repository:
            listings = with_sha1_ids(self._repository, [self._tracked(scope) for scope in scopes])
            readings = [Reading(tracked=listing) for listing in listings]
        jobs = [_Job(scope, reading) for scope, reading in zip(scopes, readings, strict=True)]
        for job in jobs:
            with job.noting_errors():
                job.names = self._names(job.scope, job.reading.tracked)
        outcomes = self._hash(jobs)
        for job in jobs:
            with job.noting_errors():
                self._fill(job.scope, job.reading, job.plan, outcomes)
        if not self._strict:
            self._undo_conversions(scopes, readings)
        return readings

    def read_one(self, scope: Scope) -> Reading:
        """Raises where `read` would set the reading's error."""
        (reading,) = self.read([scope])
        if reading.error:
            raise reading.error
        return reading

    @cached_property
    def _untracked(self) -> tuple[list[bytes], list[tuple[bytes, bytes]]]:
        """Untracked files that git does not ignore, and the directories that it could not open."""
        if not (self._repository and self._with_untracked):
            return [], []
        listed = self._repository.attempt(*self._untracked_listing())
        if listed.returncode:
            raise self._repository.failure(listed.stderr)
        closed = re.findall(rb"could not open directory '(.*?)/?': ([^\n]*)", listed.stderr, re.DOTALL)
        # A nested repository is listed with a final slash.
        return sorted(path.removesuffix(b"/") for path in listed.stdout.split(b"\0")[:-1]), closed

    def _untracked_listing(self) -> list[Argument]:
        assert self._repository
        # A checkout copied from macOS or Windows keeps core.ignoreCase, which here would hide A.c behind a.c.
        heeds_case = not os.path.exists(self._repository.top + b"/.GIT")
        settings = ["-c", "core.ignoreCase=false"] if heeds_case else []
        return [*settings, "ls-files", "-oz", "--exclude-standard", *pathspecs(self._git_paths)]

    def _candidates(self, scope: Scope, tracked: Listing) -> Iterable[bytes]:
        self._project.refuse_linked_parents(scope.path)
        if not (self._repository and scope.source == GIT):
            return self._everything(scope)
        path = self._project.in_git(scope.path)
        for directory, reason in self._untracked[1]:
            inside = is_within(directory, path) and not matcher(scope.exclude)(directory[len(path) + 1 :] + b"/")
            if inside or is_within(path, directory):
                raise unreadable(join(self._repository.top, directory), reason.decode())
        return [*tracked, *self.untracked(scope.path)]

    def _everything(self, scope: Scope) -> Iterable[bytes]:
        top = self._project.on_disk(scope.path)
        if not is_real_directory(top):
            return [b""]
        submodules = {name for name, entry in (scope.locked or {}).items() if entry.startswith(SUBMODULE)}
        excluded = matcher(scope.exclude)

        def enter(directory: bytes) -> bool:
            return not (is_git_metadata(directory) or directory in submodules or excluded(directory + b"/"))

        return [*(name for name in walk(top, enter) if not is_git_metadata(name)), *submodules]

    def _names(self, scope: Scope, tracked: Listing) -> list[bytes]:
        """Those that count."""
        locked = scope.locked or {}
        settled = {} if self._minting and scope.exclude else locked  # only new excludes can take a locked name out

        def counts(name: bytes) -> bool:
            if name not in tracked and name not in locked and is_always_ignored(name):
                return False
            is_submodule = tracked.get(name, b"").startswith(SUBMODULE)
            return not (scope.exclude and matcher(scope.exclude)(name + b"/" if is_submodule else name))

        return [name for name in self._candidates(scope, tracked) if name in settled or counts(name)]

    def _hash(self, jobs: list[_Job]) -> dict[bytes, filehash.Outcome]:
        """No file is read twice."""
        known = _take_from(self._ahead, jobs) if self._ahead else {}
        paths = chain.from_iterable(map(self._plan, jobs))
        return known | hash_paths(filterfalse(known.__contains__, paths)) if known else hash_paths(paths)

    def _plan(self, job: _Job) -> Iterator[bytes]:
        """Yield the paths to read, and note each in the job's plan."""
        if not job.names:
            return
        top = shown_path(self._project.on_disk(job.scope.path))  # short paths open faster
        with job.noting_errors():
            reachable, prefix, plan = directory_test(top), top + b"/", job.plan
            directory, is_reachable = None, False  # names come in order, so most share the last one's directory
            for name in job.names:
                if (parent := name.rpartition(b"/")[0]) != directory:
                    directory, is_reachable = parent, reachable(parent)
                plan[name] = path = (prefix + name if is_reachable else b"") if name else top
                if path:
                    yield path

    def _fill(
        self,
        scope: Scope,
        reading: Reading,
        plan: dict[bytes, bytes],
        outcomes: dict[bytes, filehash.Outcome],
    ) -> None:
        locked, sparse = scope.locked or {}, 0
        if len(plan) == len(locked) and [*map(outcomes.get, plan.values())] == [*map(locked.get, plan, repeat(b"?"))]:
            reading.files, plan = locked, {}  # the usual case, without a loop or a copy
        files = reading.files = dict(reading.files) if plan else reading.files  # it may be the lock's own
        for name, path in plan.items():
            outcome = outcomes.get(path, filehash.ABSENT)
            if isinstance(outcome, str):
                raise unreadable(path, outcome)
            if filehash.is_node(outcome):
                files[name] = outcome
            elif outcome == filehash.SPECIAL:
                files[name] = SPECIAL_NODE
            elif outcome == filehash.ABSENT and self.is_outside_sparse_checkout(join(scope.path, name)):
                if entry := reading.tracked.get(name):
                    files[name] = entry
                    sparse += 1
            elif submodule := self._submodule(path, outcome, reading.tracked.get(name), locked.get(name)):
                files[name] = submodule
        if sparse:
            reading.notes.append(f"{count(sparse, 'file')} outside the sparse checkout: checked in git's index")
        self._restore_modes(reading, locked)

    def _submodule(self, path: bytes, outcome: bytes, tracked: Node | None, locked: Node | None) -> Node | None:
        """The node of a directory that stands where a file was listed, if it is a submodule."""
        if outcome == filehash.DIRECTORY and (checkout := open_exactly(path)):
            return node(SUBMODULE, commit_at(checkout, "HEAD").name)
        # An export has no index, and may have dropped the submodule's empty directory.
        recorded = (tracked if outcome == filehash.DIRECTORY else None) if self._repository else locked
        return recorded if recorded and mode_of(recorded) == SUBMODULE else None

    def _restore_modes(self, reading: Reading, locked: Listing) -> None:
        """Where the file system cannot hold a mode, take it from the index, else from the lock."""
        repository = self._repository
        exec_bits = repository.has_exec_bits if repository else os.name != "nt"
        symlinks = repository.has_symlinks if repository else os.name != "nt"
        if exec_bits and symlinks:
            return
        reading.files = dict(reading.files)  # it may be the lock's own
        for name, entry in reading.files.items():
            if mode_of(entry) in REGULAR:
                recorded = mode_of(reading.tracked.get(name) or locked.get(name) or FILE)
                if recorded == SYMLINK and not symlinks:
                    reading.files[name] = node(SYMLINK, id_of(entry))
                elif not exec_bits:
                    reading.files[name] = node(recorded if recorded in REGULAR else FILE, id_of(entry))

    def _undo_conversions(self, scopes: list[Scope], readings: list[Reading]) -> None:
        """Raw bytes come first. Only a file whose raw id is unexpected gets the id that git would store."""
        doubtful = [
            (reading, name, join(scope.path, name))
            for scope, reading in zip(scopes, readings, strict=True)
            for name in self._perhaps_converted(scope, reading)
        ]
        if doubtful:
            stored_id = self._converter([path for _, _, path in doubtful])
            for reading, name, path in doubtful:
                if object_id := stored_id(path):
                    reading.files[name] = node(mode_of(reading.files[name]), object_id)
                    reading.converted.add(name)

    def _perhaps_converted(self, scope: Scope, reading: Reading) -> Iterator[bytes]:
        expects_the_index = self._repository and (self._minting or scope.locked is None)
        expected = reading.tracked if expects_the_index else scope.locked or {}
        if reading.error or reading.files is expected or reading.files == expected:
            return
        reading.files = dict(reading.files)  # it may be the lock's own, and the caller will change it
        for name, entry in reading.files.items() - expected.items():
            goes_through_git = mode_of(entry) in REGULAR and (scope.source == GIT or name in reading.tracked)
            known_ids = (id_of(expected.get(name, b"")), id_of(reading.tracked.get(name, b"")))
            if goes_through_git and id_of(entry) not in known_ids:
                yield name

    def _converter(self, paths: list[bytes]) -> Callable[[bytes], bytes | None]:
        from ..git import conversion

        if not self._repository:
            return conversion.export_unconverter(self._project.root)
        places = {self._project.in_git(path): path for path in paths}
        doubtful = conversion.perhaps_converted(self._repository, list(places))
        files = {place: self.recorded(places[place]).get(b"") for place in doubtful}
        ids = conversion.ids_git_would_store(self._repository, files) if files else {}
        return lambda path: ids.get(self._project.in_git(path))


def _take_from(ahead: LockedFiles, jobs: list[_Job]) -> dict[bytes, filehash.Outcome]:
    """A job whose locked files all count and all match keeps only its other names. Returns the others' outcomes."""
    others = [_beside_the_locked(job) for job in jobs]  # before the wait for the workers
    known: dict[bytes, filehash.Outcome] = {}
    for job, names in zip(jobs, others, strict=True):
        if names is not None and job.scope.locked and ahead.has_matched(job.scope.path, job.scope.locked):
            job.reading.files, job.names = job.scope.locked, names
        else:
            known |= ahead.outcomes_in(job.scope.path)
    return known


def _beside_the_locked(job: _Job) -> list[bytes] | None:
    """The names that the lock lacks. None unless all that it has are there too."""
    locked = job.scope.locked or {}
    if job.names == list(locked):  # the usual case, without a set
        return []
    names = set(job.names)
    others = names.difference(locked)
    return sorted(others) if len(names) - len(others) == len(locked) else None
