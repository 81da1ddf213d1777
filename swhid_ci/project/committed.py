"""What is staged, or what a commit holds."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

from ..core.listing import SUBMODULE, Listing, hash_object, hex_of, swhid_of
from ..core.names import display, is_within
from ..core.patterns import matcher
from ..errors import SwhidError
from ..git.trees import DIFF_INDEX, Stored, pathspecs, span_below
from .location import Project
from .views import DISK, GIT, Reading, Scope, View, first_parts

FILES_WORTH_A_SHORTCUT = 2000


class Committed:
    """A view of a commit, or of the index where `commit` is None."""

    def __init__(
        self, project: Project, paths: list[bytes], commit: bytes | None, known: dict[bytes, Reading] | None = None
    ) -> None:
        self._known = known or {}
        assert project.repository
        self._project, self._repository, self._commit = project, project.repository, commit
        self._git_paths = [project.in_git(path) for path in paths]
        self._paths = paths

    @cached_property
    def _disk(self) -> View | None:
        """For entries that are locked from disk. Few are, so a hook seldom loads it."""
        from .worktree import WorkTree

        return WorkTree(self._project, self._paths) if self._commit is None else None

    @cached_property
    def _stored(self) -> Stored:
        if self._commit is None:
            return Stored.staged(self._repository, self._git_paths)
        return Stored.tree(self._repository, self._commit, self._git_paths)

    def recorded(self, path: bytes) -> Listing:
        return self._stored.as_filed(self._project.in_git(path))

    def children(self, scope: Scope) -> set[bytes]:
        names = first_parts(self.recorded(scope.path))
        return names | self._disk.children(scope) if scope.source == DISK and self._disk else names

    def read(self, scopes: list[Scope]) -> list[Reading]:
        known = self._known or self._proved_by_tree_id(scopes)
        listed = self._list([scope for scope in scopes if scope.path not in known])
        return [known.get(scope.path) or next(listed) for scope in scopes]

    def _proved_by_tree_id(self, scopes: list[Scope]) -> dict[bytes, Reading]:
        """Most commits touch no vendored file. A tree with the locked id need not be listed to be known."""
        scopes = [scope for scope in scopes if scope.source == GIT and scope.locked and b"" not in scope.locked]
        if sum(len(scope.locked or ()) for scope in scopes) < FILES_WORTH_A_SHORTCUT:
            return {}
        commit, touched = self._commit or self._repository.resolve("HEAD"), []
        if commit is None:
            return {}
        if self._commit is None:
            diff = self._repository.run(*DIFF_INDEX, commit, *pathspecs(self._git_paths))
            touched = sorted(path + b"/" for path in diff.split(b"\0")[:-1])
        proved = {}
        with self._repository.objects() as read:
            for scope in scopes:
                path = self._project.in_git(scope.path)
                tree = None if touched[span_below(touched, path)[0]] else read(commit + b":" + path)
                if tree and tree.kind == b"tree" and not scope.manifests:
                    locked = scope.swhid or swhid_of(scope.locked or {})
                    if hash_object(b"tree", tree.body) == hex_of(locked):
                        proved[scope.path] = Reading(scope.locked, scope.locked)
        return proved

    def _list(self, scopes: list[Scope]) -> Iterator[Reading]:
        listings = self._stored.listings([self._project.in_git(scope.path) for scope in scopes])
        on_disk = [scope for scope in scopes if scope.source == DISK]
        from_disk = iter(self._disk.read(on_disk) if on_disk and self._disk else ())
        for scope, listing in zip(scopes, listings, strict=True):
            reading = Reading(_without_excluded(listing, scope), listing)
            if scope.source == DISK:
                reading = self._overlay(reading, next(from_disk, None), scope)
            path = self._project.in_git(scope.path)
            if unmerged := [name for name in self._stored.unmerged if is_within(name, path)]:
                reading.error = SwhidError(f"{display(min(unmerged))} is unmerged; resolve it and `git add` it")
            yield reading

    def _overlay(self, stored: Reading, disk: Reading | None, scope: Scope) -> Reading:
        """A `source: disk` entry is not expected in git, but whatever git does hold of it must match too."""
        if disk and (disk.error or not scope.is_matched_by(disk.files)):
            return disk
        sound = disk.files if disk else scope.locked
        if sound is None:
            stored.unseen = not scope.is_matched_by(stored.files)
            return stored
        absent = sound.keys() - stored.files.keys()
        deleted = absent & self._previously_held(scope.path) if absent and stored.files else set()
        stored.files = {name: entry for name, entry in sound.items() if name not in deleted} | stored.files
        stored.unseen = disk is None and bool(absent) and stored.files == sound
        return stored

    def _previously_held(self, path: bytes) -> set[bytes]:
        parent = self._repository.resolve(self._commit + b"^" if self._commit else b"HEAD")
        path = self._project.in_git(path)
        return set(Stored.tree(self._repository, parent, [path]).as_filed(path)) if parent else set()


def _without_excluded(listing: Listing, scope: Scope) -> Listing:
    if not scope.exclude or listing == scope.locked:
        return listing
    excluded, locked = matcher(scope.exclude), scope.locked or {}
    return {
        name: entry
        for name, entry in listing.items()
        if name in locked or not excluded(name + b"/" if entry.startswith(SUBMODULE) else name)
    }
