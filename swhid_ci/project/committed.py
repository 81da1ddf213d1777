"""A view of the files that git has stored: the index (what is staged) or a commit.

git already knows the id of each stored file, so this view normally lists ids and reads no file contents. The exception
is an entry with `source: disk`, whose files git is not expected to track. When the index is checked, such an entry is
read from the work tree as well.

`views` defines the terms: a `Scope` asks for the files of one lock entry, and a `Reading` is the answer. It holds a
*listing*, which maps each name to its git mode and content id.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

from ..core.listing import SUBMODULE, Listing, hash_object, hex_of, swhid_of
from ..core.names import display, is_within
from ..core.patterns import exclusion_matcher
from ..errors import SwhidError
from ..git.trees import DIFF_INDEX, StoredFiles, pathspecs, span_below
from .location import Project
from .views import DISK, GIT, Reading, Scope, View, top_level_names

# With fewer locked files than this, listing them all is quicker than comparing tree ids first.
_MIN_FILES_TO_COMPARE_TREES = 2000


class GitView:
    """A `View` of the files at or below `paths` in a commit, or in the index if `commit` is None.

    `known` maps entry paths to readings that the caller already has. Those entries are not listed again.
    """

    def __init__(
        self, project: Project, paths: list[bytes], commit: bytes | None, known: dict[bytes, Reading] | None = None
    ) -> None:
        assert project.repository
        self._project = project
        self._repository = project.repository
        self._commit = commit
        self._known = known or {}
        self._paths = paths
        self._git_paths = [project.in_git(path) for path in paths]

    @cached_property
    def _work_tree(self) -> View | None:
        """The view from which `source: disk` entries are read. It is None when a commit is being checked."""
        from .worktree import WorkTree  # few entries need it, so the hook seldom pays for this import

        if self._commit is not None:
            return None
        return WorkTree(self._project, self._paths)

    @cached_property
    def _stored(self) -> StoredFiles:
        """git's listing of all the paths, which is made on first use."""
        if self._commit is None:
            return StoredFiles.staged(self._repository, self._git_paths)
        return StoredFiles.tree(self._repository, self._commit, self._git_paths)

    def recorded(self, path: bytes) -> Listing:
        """Return what git records at a path, with git's own ids."""
        return self._stored.raw_listing(self._project.in_git(path))

    def children(self, scope: Scope) -> set[bytes]:
        """Return the names in a directory, with a slash after each subdirectory."""
        names = top_level_names(self.recorded(scope.path))
        if scope.source == DISK and self._work_tree:
            names |= self._work_tree.children(scope)
        return names

    def read(self, scopes: list[Scope]) -> list[Reading]:
        """Return one reading for each scope, in the same order."""
        known = self._known or self._match_by_tree_id(scopes)
        # This is a generator, so git lists nothing if every scope is already known.
        listed = self._read_listings([scope for scope in scopes if scope.path not in known])
        readings = []
        for scope in scopes:
            if scope.path in known:
                readings.append(known[scope.path])
            else:
                readings.append(next(listed))
        return readings

    def _match_by_tree_id(self, scopes: list[Scope]) -> dict[bytes, Reading]:
        """Return readings for the directories whose git tree has exactly the locked id.

        Most commits touch no vendored file. A tree's id covers everything in it, so a tree with the locked id
        matches the lock and need not be listed. The index has no trees, so HEAD's tree is used for each directory
        that has no staged change.
        """
        directories = [scope for scope in scopes if _is_tracked_directory(scope)]
        file_count = sum(len(scope.locked or ()) for scope in directories)
        if file_count < _MIN_FILES_TO_COMPARE_TREES:
            return {}
        commit = self._commit or self._repository.resolve("HEAD")
        if commit is None:
            return {}

        staged_changes = []
        if self._commit is None:
            diff = self._repository.run(*DIFF_INDEX, commit, *pathspecs(self._git_paths))
            # With a final slash, a change to the entry's own path also counts as being below the entry.
            staged_changes = sorted(path + b"/" for path in diff.split(b"\0")[:-1])

        readings = {}
        with self._repository.objects() as read_object:
            for scope in directories:
                git_path = self._project.in_git(scope.path)
                span, _ = span_below(staged_changes, git_path)
                if staged_changes[span]:
                    continue
                tree = read_object(commit + b":" + git_path)
                if not tree or tree.kind != b"tree" or scope.manifests:
                    continue
                locked_swhid = scope.swhid or swhid_of(scope.locked or {})
                if hash_object(b"tree", tree.body) == hex_of(locked_swhid):
                    readings[scope.path] = Reading(scope.locked, scope.locked)
        return readings

    def _read_listings(self, scopes: list[Scope]) -> Iterator[Reading]:
        """Yield a reading for each scope from git's full listing of its files."""
        listings = self._stored.listings([self._project.in_git(scope.path) for scope in scopes])
        disk_scopes = [scope for scope in scopes if scope.source == DISK]
        disk_readings: Iterator[Reading] = iter(())
        if disk_scopes and self._work_tree:
            disk_readings = iter(self._work_tree.read(disk_scopes))

        for scope, listing in zip(scopes, listings, strict=True):
            reading = Reading(_without_excluded(listing, scope), listing)
            if scope.source == DISK:
                reading = self._combine_with_disk(reading, next(disk_readings, None), scope)
            git_path = self._project.in_git(scope.path)
            unmerged = [name for name in self._stored.unmerged if is_within(name, git_path)]
            if unmerged:
                reading.error = SwhidError(f"{display(min(unmerged))} is unmerged; resolve it and `git add` it")
            yield reading

    def _combine_with_disk(self, stored: Reading, disk: Reading | None, scope: Scope) -> Reading:
        """Return the reading of a `source: disk` entry, given what git has and what the work tree has.

        git need not have the entry's files, but those that it does have must match the lock too. `disk` is None
        when a commit is being checked.
        """
        if disk and (disk.error or not scope.is_matched_by(disk.files)):
            return disk
        expected = disk.files if disk else scope.locked
        if expected is None:  # a commit, and a lock without a file list: only a complete copy can be checked
            stored.is_unavailable = not scope.is_matched_by(stored.files)
            return stored

        # A file that git lacks is assumed to match, unless git had it until this commit.
        absent = expected.keys() - stored.files.keys()
        deleted: set[bytes] = set()
        if absent and stored.files:
            deleted = absent & self._names_in_parent_commit(scope.path)
        assumed = {name: node for name, node in expected.items() if name not in deleted}
        stored.files = assumed | stored.files
        stored.is_unavailable = disk is None and bool(absent) and stored.files == expected
        return stored

    def _names_in_parent_commit(self, path: bytes) -> set[bytes]:
        """Return the names below a path in the parent of the commit. The parent of the index is HEAD."""
        parent = self._repository.resolve(self._commit + b"^" if self._commit else b"HEAD")
        if not parent:
            return set()
        git_path = self._project.in_git(path)
        return set(StoredFiles.tree(self._repository, parent, [git_path]).raw_listing(git_path))


def _is_tracked_directory(scope: Scope) -> bool:
    """Return whether a scope is locked from git, has a file list, and is not a single file."""
    if scope.source != GIT or not scope.locked:
        return False
    return b"" not in scope.locked


def _without_excluded(listing: Listing, scope: Scope) -> Listing:
    """Return the listing without the files that the scope excludes. A locked file is never excluded."""
    if not scope.exclude or listing == scope.locked:
        return listing
    is_excluded = exclusion_matcher(scope.exclude)
    locked = scope.locked or {}
    included = {}
    for name, node in listing.items():
        # Patterns match a submodule as a directory.
        if name in locked or not is_excluded(name + b"/" if node.startswith(SUBMODULE) else name):
            included[name] = node
    return included
