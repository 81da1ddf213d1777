"""A view of the files in the work tree, as a fresh clone would have them if they were committed.

The lock must give the same answer on every machine, so this view follows git's rules: it skips ignored files, and it
allows for converted line endings, sparse checkouts, and file systems without executable bits or symbolic links. Unlike
git, it trusts no timestamps or sizes, and reads every byte.

A `Scope` asks for the files of one lock entry, and a `Reading` is the answer. It holds a *listing*, which maps each
name to its *node*: a git mode and a content id. `views.py` defines this interface.

`WorkTree.read` has four steps:

1. Choose the names that belong to each scope.
2. Hash those files, in parallel.
3. Build each scope's listing from the outcomes.
4. For a file with an unexpected id, ask what git would store, in case the checkout converted it.

An entry can have 80,000 files, so the usual case, in which everything matches, compares whole lists and reuses the
lock's own listing as `Reading.files`. That listing must be copied before it is changed.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import chain, filterfalse, repeat

from ..core.listing import FILE, REGULAR, SPECIAL_NODE, SUBMODULE, SYMLINK, Listing, Node, id_of, mode_of, node
from ..core.names import count, is_within, join
from ..core.patterns import exclusion_matcher
from ..errors import SwhidError
from ..files import filehash
from ..files.always_ignored import is_always_ignored, is_git_metadata
from ..files.disk import is_real_directory, real_directory_checker, shown_path, unreadable_error, walk
from ..files.parallel import hash_paths
from ..git.history import commit_at
from ..git.repository import Argument, open_repository_at
from ..git.trees import (
    INDEX_LISTING,
    StoredFiles,
    has_unmerged,
    index_matches_listing,
    pathspecs,
    position_of,
    span_below,
    with_sha1_ids,
)
from .location import Project
from .locked_files import LockedFiles
from .views import GIT, Reading, Scope, top_level_names

# git's warning, such as: could not open directory 'vendor/private/': Permission denied
_UNREADABLE_DIRECTORY = rb"could not open directory '(.*?)/?': ([^\n]*)"

# Searching git's raw index listing for an entry pays only if the entry is large, and a fair share of that listing.
_SEARCH_BYTES_PER_FILE = 1000
_MIN_SEARCH_BYTES = 1 << 20


class _Job:
    """The state of reading one scope."""

    def __init__(self, scope: Scope, reading: Reading) -> None:
        self.scope = scope
        self.reading = reading
        self.names: list[bytes] = []  # the names that belong to the scope and still have to be hashed
        # The path to open for each name. It is empty if a parent directory is gone or has become a link.
        self.disk_paths: dict[bytes, bytes] = {}

    @contextmanager
    def recording_errors(self) -> Iterator[None]:
        """Store an error from the block in the reading, so that the other scopes can still be read."""
        try:
            yield
        except SwhidError as error:
            self.reading.error = error
            self.disk_paths.clear()  # otherwise a later error could replace this one


class WorkTree:
    """A `View` of the work tree at or below `paths`. The number of git processes does not grow with the paths.

    - `strict` hashes raw bytes and includes ignored files.
    - `for_locking` is for writing a lock, when the ids must not be influenced by the old lock.
    - `untracked=False` leaves out the files that git does not track.
    - `ahead` supplies hashes of the locked files that were started earlier.
    """

    def __init__(
        self,
        project: Project,
        paths: Iterable[bytes],
        *,
        strict: bool = False,
        for_locking: bool = False,
        untracked: bool = True,
        ahead: LockedFiles | None = None,
    ) -> None:
        self._project = project
        self._repository = None if strict else project.repository  # None means that git's rules do not apply
        self._git_paths = [project.in_git(path) for path in paths]
        self._strict = strict
        self._for_locking = for_locking
        self._with_untracked = untracked
        self._prefetched = ahead

    def read(self, scopes: list[Scope]) -> list[Reading]:
        """Return one reading for each scope, in the same order. A scope that cannot be read has its `error` set."""
        if self._repository:
            listings = with_sha1_ids(self._repository, [self._tracked_files(scope) for scope in scopes])
            readings = [Reading(tracked=listing) for listing in listings]
        else:
            readings = [Reading() for _ in scopes]
        jobs = [_Job(scope, reading) for scope, reading in zip(scopes, readings, strict=True)]

        for job in jobs:
            with job.recording_errors():
                job.names = self._included_names(job.scope, job.reading.tracked)
        outcomes = self._hash_files(jobs)
        for job in jobs:
            with job.recording_errors():
                self._build_listing(job, outcomes)
        if not self._strict:
            self._undo_conversions(jobs)
        return readings

    def read_one(self, scope: Scope) -> Reading:
        """Read a single scope, and raise its error if it has one."""
        (reading,) = self.read([scope])
        if reading.error:
            raise reading.error
        return reading

    def children(self, scope: Scope) -> set[bytes]:
        """Return the names in a directory, with a slash after each subdirectory."""
        tracked = self.recorded(scope.path) if self._repository else {}
        return top_level_names(self._candidate_names(scope, tracked))

    # What git knows about the files.

    def start_listing(self) -> None:
        """Start git listing the files in the background. Any later view of the same paths uses the output."""
        if self._repository and self._git_paths:
            self._repository.run_ahead(*INDEX_LISTING, *pathspecs(self._git_paths))
            self._repository.run_ahead(*self._list_untracked_command())

    @cached_property
    def index(self) -> StoredFiles | None:
        """The files in git's index, or None outside a repository."""
        repository = self._project.repository
        if not repository:
            return None
        return StoredFiles.from_index_listing(repository, self._index_listing)

    @property
    def unmerged(self) -> set[bytes]:
        """The files with merge conflicts, by their paths in git. The index listing is parsed only if it has some."""
        if self._project.repository and has_unmerged(self._index_listing) and self.index:
            return self.index.unmerged
        return set()

    def recorded(self, path: bytes) -> Listing:
        """Return what the index records at a path, with git's own ids."""
        if not self.index:
            return {}
        return self.index.raw_listing(self._project.in_git(path))

    def untracked(self, path: bytes) -> list[bytes]:
        """Return the names below a path that git neither tracks nor ignores. The name b"" is the path itself."""
        all_untracked, _ = self._untracked_listing
        git_path = self._project.in_git(path)
        span, prefix_length = span_below(all_untracked, git_path)
        names = [name[prefix_length:] for name in all_untracked[span]]
        if position_of(all_untracked, git_path) is not None:
            names.insert(0, b"")
        return names

    def is_outside_sparse_checkout(self, path: bytes) -> bool:
        """Check whether a sparse checkout leaves this tracked file out of the work tree."""
        index = self.index
        if not index:
            return False
        return self._project.in_git(path) in index.skip_worktree and index.repository.is_sparse

    @cached_property
    def _index_listing(self) -> bytes:
        """The unparsed output of `git ls-files --stage`."""
        assert self._project.repository
        return self._project.repository.run(*INDEX_LISTING, *pathspecs(self._git_paths))

    def _tracked_files(self, scope: Scope) -> Listing:
        """Return the index's listing of a scope, without parsing it if a large entry is staged exactly as locked."""
        if scope.locked:
            is_large = len(scope.locked) * _SEARCH_BYTES_PER_FILE > max(len(self._index_listing), _MIN_SEARCH_BYTES)
            if is_large and index_matches_listing(self._index_listing, self._project.in_git(scope.path), scope.locked):
                return scope.locked
        return self.recorded(scope.path)

    @cached_property
    def _untracked_listing(self) -> tuple[list[bytes], list[tuple[bytes, bytes]]]:
        """The sorted untracked files that git does not ignore, and the directories that it could not open, with why."""
        if not (self._repository and self._with_untracked):
            return [], []
        process = self._repository.attempt(*self._list_untracked_command())
        if process.returncode:
            raise self._repository.failure(process.stderr)
        # git lists a nested repository with a final slash.
        files = sorted(path.removesuffix(b"/") for path in process.stdout.split(b"\0")[:-1])
        warnings = re.findall(_UNREADABLE_DIRECTORY, process.stderr, re.DOTALL)
        # git also warns if the directory that contains all the paths is missing, but nothing can be hidden there.
        unreadable_directories = [(path, reason) for path, reason in warnings if reason != b"No such file or directory"]
        return files, unreadable_directories

    def _list_untracked_command(self) -> list[Argument]:
        """Return the arguments that make git list the untracked files."""
        assert self._repository
        # A checkout that was copied from macOS or Windows keeps core.ignoreCase, which would hide A.c behind a.c.
        is_case_sensitive = not os.path.exists(self._repository.top + b"/.GIT")
        settings = ["-c", "core.ignoreCase=false"] if is_case_sensitive else []
        return [*settings, "ls-files", "-oz", "--exclude-standard", *pathspecs(self._git_paths)]

    # Step 1: choose the names.

    def _included_names(self, scope: Scope, tracked: Listing) -> list[bytes]:
        """Return the names that belong to a scope: the candidates that are neither excluded nor always ignored."""
        locked = scope.locked or {}
        # A locked name needs no test, except while locking, when a new exclude pattern may remove it.
        always_included = {} if self._for_locking and scope.exclude else locked

        def is_included(name: bytes) -> bool:
            if name not in tracked and name not in locked and is_always_ignored(name):
                return False
            if not scope.exclude:
                return True
            if tracked.get(name, b"").startswith(SUBMODULE):
                name += b"/"  # patterns match a submodule as a directory
            return not exclusion_matcher(scope.exclude)(name)

        return [name for name in self._candidate_names(scope, tracked) if name in always_included or is_included(name)]

    def _candidate_names(self, scope: Scope, tracked: Listing) -> Iterable[bytes]:
        """Return the names that may belong to a scope, from git if its rules apply, and otherwise from the disk."""
        self._project.refuse_linked_parents(scope.path)
        if not (self._repository and scope.source == GIT):
            return self._names_on_disk(scope)

        # git only warns about a directory that it cannot open, but that directory could hide added files.
        git_path = self._project.in_git(scope.path)
        _, unreadable_directories = self._untracked_listing
        for directory, reason in unreadable_directories:
            if is_within(git_path, directory):
                affects_scope = True
            elif is_within(directory, git_path):
                name = directory[len(git_path) + 1 :]
                affects_scope = not exclusion_matcher(scope.exclude)(name + b"/")
            else:
                affects_scope = False
            if affects_scope:
                raise unreadable_error(join(self._repository.top, directory), reason.decode())
        return [*tracked, *self.untracked(scope.path)]

    def _names_on_disk(self, scope: Scope) -> Iterable[bytes]:
        """Walk a scope's directory, without entering git's metadata, locked submodules or excluded directories."""
        top = self._project.on_disk(scope.path)
        if not is_real_directory(top):
            return [b""]
        locked = scope.locked or {}
        submodules = {name for name, file in locked.items() if file.startswith(SUBMODULE)}
        is_excluded = exclusion_matcher(scope.exclude)

        def should_enter(directory: bytes) -> bool:
            return not (is_git_metadata(directory) or directory in submodules or is_excluded(directory + b"/"))

        names = [name for name in walk(top, should_enter) if not is_git_metadata(name)]
        names += submodules
        return names

    # Step 2: hash the files.

    def _hash_files(self, jobs: list[_Job]) -> dict[bytes, filehash.Outcome]:
        """Return the outcome of hashing each job's files, by path on disk. Prefetched files are not read again."""
        prefetched = _use_prefetched(self._prefetched, jobs) if self._prefetched else {}
        # The paths are produced lazily, so that the workers can start on the first ones.
        paths = chain.from_iterable(map(self._paths_to_hash, jobs))
        if not prefetched:
            return hash_paths(paths)
        return prefetched | hash_paths(filterfalse(prefetched.__contains__, paths))

    def _paths_to_hash(self, job: _Job) -> Iterator[bytes]:
        """Yield the path on disk of each of a job's names, and record it in `job.disk_paths`."""
        if not job.names:
            return
        top = shown_path(self._project.on_disk(job.scope.path))  # short paths open faster
        with job.recording_errors():
            can_reach = real_directory_checker(top)
            prefix = top + b"/"
            disk_paths = job.disk_paths
            # The names are in order, so most are in the same directory as the one before.
            last_parent = None
            is_reachable = False
            for name in job.names:
                parent = name.rpartition(b"/")[0]
                if parent != last_parent:
                    last_parent = parent
                    is_reachable = can_reach(parent)
                if not name:  # the entry is a single file
                    path = top
                elif is_reachable:
                    path = prefix + name
                else:
                    path = b""
                disk_paths[name] = path
                if path:
                    yield path

    # Step 3: build the listings.

    def _build_listing(self, job: _Job, outcomes: dict[bytes, filehash.Outcome]) -> None:
        """Fill in a job's reading from the outcomes of hashing its files."""
        locked = job.scope.locked or {}
        if _all_match(job.disk_paths, outcomes, locked):
            job.reading.files = locked
        elif job.disk_paths:
            self._add_files(job, outcomes, locked)
        self._correct_modes(job.reading, locked)

    def _add_files(self, job: _Job, outcomes: dict[bytes, filehash.Outcome], locked: Listing) -> None:
        """Add a node to a job's reading for each of its names that exists."""
        reading = job.reading
        files = dict(reading.files)  # it may be the lock's own listing
        reading.files = files
        sparse_count = 0
        for name, path in job.disk_paths.items():
            outcome = outcomes.get(path, filehash.ABSENT)
            if isinstance(outcome, str):  # the reason why the file could not be read
                raise unreadable_error(path, outcome)
            if filehash.is_node(outcome):
                files[name] = outcome
            elif outcome == filehash.SPECIAL:
                files[name] = SPECIAL_NODE
            elif outcome == filehash.ABSENT and self.is_outside_sparse_checkout(join(job.scope.path, name)):
                staged = reading.tracked.get(name)
                if staged:
                    files[name] = staged
                    sparse_count += 1
            else:
                submodule = self._submodule_node(path, outcome, reading.tracked.get(name), locked.get(name))
                if submodule:
                    files[name] = submodule
        if sparse_count:
            reading.notes.append(
                f"{count(sparse_count, 'file')} outside the sparse checkout, checked in the index instead"
            )

    def _submodule_node(self, path: bytes, outcome: bytes, tracked: Node | None, locked: Node | None) -> Node | None:
        """Return the node of a listed path that is a directory or is absent, or None if it is not a submodule."""
        if outcome == filehash.DIRECTORY:
            checkout = open_repository_at(path)
            if checkout:
                return node(SUBMODULE, commit_at(checkout, "HEAD").name)

        if not self._repository:  # an export has no index, and may have dropped the submodule's empty directory
            recorded = locked
        elif outcome == filehash.DIRECTORY:  # a submodule that is not initialised
            recorded = tracked
        else:
            return None
        if recorded and mode_of(recorded) == SUBMODULE:
            return recorded
        return None

    def _correct_modes(self, reading: Reading, locked: Listing) -> None:
        """Take each mode that the file system cannot represent from the index or, failing that, from the lock."""
        if self._repository:
            has_exec_bits = self._repository.has_exec_bits
            has_symlinks = self._repository.has_symlinks
        else:
            has_exec_bits = has_symlinks = os.name != "nt"
        if has_exec_bits and has_symlinks:
            return
        reading.files = dict(reading.files)  # it may be the lock's own listing
        for name, file in reading.files.items():
            if mode_of(file) not in REGULAR:
                continue
            recorded_mode = mode_of(reading.tracked.get(name) or locked.get(name) or FILE)
            if recorded_mode == SYMLINK and not has_symlinks:  # git wrote the link's target to a plain file
                reading.files[name] = node(SYMLINK, id_of(file))
            elif not has_exec_bits:
                mode = recorded_mode if recorded_mode in REGULAR else FILE
                reading.files[name] = node(mode, id_of(file))

    # Step 4: allow for what git converts on checkout.

    def _undo_conversions(self, jobs: list[_Job]) -> None:
        """Replace each unexpected id with the id that git would store, for example after converting CRLF to LF.

        Raw bytes take priority, so a file whose raw id is the expected one is never converted.
        """
        candidates = []
        paths = []
        for job in jobs:
            for name in self._unexpected_files(job.scope, job.reading):
                candidates.append((job.reading, name))
                paths.append(join(job.scope.path, name))
        if not candidates:
            return
        stored_id_of = self._stored_id_lookup(paths)
        for (reading, name), path in zip(candidates, paths, strict=True):
            stored_id = stored_id_of(path)
            if stored_id:
                reading.files[name] = node(mode_of(reading.files[name]), stored_id)
                reading.converted.add(name)

    def _unexpected_files(self, scope: Scope, reading: Reading) -> Iterator[bytes]:
        """Yield the files that git may have converted, and whose ids are neither expected nor in the index."""
        if self._repository and (self._for_locking or scope.locked is None):
            expected = reading.tracked
        else:
            expected = scope.locked or {}
        if reading.error or reading.files is expected or reading.files == expected:
            return
        reading.files = dict(reading.files)  # it may be the lock's own listing, and the caller will change it
        for name, file in reading.files.items() - expected.items():
            goes_through_git = mode_of(file) in REGULAR and (scope.source == GIT or name in reading.tracked)
            known_ids = (id_of(expected.get(name, b"")), id_of(reading.tracked.get(name, b"")))
            if goes_through_git and id_of(file) not in known_ids:
                yield name

    def _stored_id_lookup(self, paths: list[bytes]) -> Callable[[bytes], bytes | None]:
        """Return a function from each of these paths to the id that git would store, or None if nothing converts it."""
        from ..git import conversion

        if not self._repository:
            return conversion.export_id_calculator(self._project.root)
        project_paths = {self._project.in_git(path): path for path in paths}
        staged_nodes = {}
        for git_path in conversion.paths_git_may_convert(self._repository, list(project_paths)):
            staged_nodes[git_path] = self.recorded(project_paths[git_path]).get(b"")
        ids = conversion.ids_git_would_store(self._repository, staged_nodes) if staged_nodes else {}
        return lambda path: ids.get(self._project.in_git(path))


def _all_match(disk_paths: dict[bytes, bytes], outcomes: dict[bytes, filehash.Outcome], locked: Listing) -> bool:
    """Check that exactly the locked files were hashed, and that all match. For speed it has no Python-level loop."""
    if len(disk_paths) != len(locked):
        return False
    actual = list(map(outcomes.get, disk_paths.values()))
    # A name that is not locked gets b"?", which equals no outcome, not even the None of a file that was not hashed.
    expected = list(map(locked.get, disk_paths, repeat(b"?")))
    return actual == expected


def _use_prefetched(prefetched: LockedFiles, jobs: list[_Job]) -> dict[bytes, filehash.Outcome]:
    """Apply the prefetched hashes to the jobs that match the lock, and return the hashes for the other jobs.

    If all of a job's locked files belong to its scope and match, its reading starts as the lock's listing, and only
    its other names are left to hash.
    """
    extra_names = [_names_not_in_lock(job) for job in jobs]  # done first, while the workers are still hashing
    outcomes: dict[bytes, filehash.Outcome] = {}
    for job, names in zip(jobs, extra_names, strict=True):
        locked = job.scope.locked
        if names is not None and locked and prefetched.has_matched(job.scope.path, locked):
            job.reading.files = locked
            job.names = names
        else:
            outcomes |= prefetched.outcomes_in(job.scope.path)
    return outcomes


def _names_not_in_lock(job: _Job) -> list[bytes] | None:
    """Return a job's names that are not locked, or None if the job lacks any of the locked names."""
    locked = job.scope.locked or {}
    if job.names == list(locked):  # the usual case, which needs no set
        return []
    names = set(job.names)
    extra = names.difference(locked)
    has_all_locked = len(names) - len(extra) == len(locked)
    return sorted(extra) if has_all_locked else None
