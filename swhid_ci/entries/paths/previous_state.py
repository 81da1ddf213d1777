"""Searches git for what was locked, where the lock itself does not hold it.

That is the file list of an entry locked with --no-files, the bytes of a shared manifest, and the contents of files.
They are needed to show what changed, and to find out whether it can be undone.

A shared manifest is a file that lists many libraries, such as vendor.txt. A `Listing` maps each file's name to its
`Node`, which is its mode and content id.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

from ...core.limits import FILE_SIZE, FileRefused
from ...core.listing import UNKNOWN_FILE, Listing, Node, hex_of, matches_node, mode_of, swhid_of
from ...core.patterns import exclusion_matcher
from ...errors import SwhidError
from ...git.trees import StoredFiles, pathspecs
from ...lockfile.model import PathEntry, resolve_in_entry
from ...project.contents import Contents
from ...project.location import Project

_INDEX = b":0"  # git's name for the index, as a revision
_MAX_COMMITS_SEARCHED = 8


class History:
    """Searches the index, the commit `start` (by default HEAD) and a few earlier commits.

    Each revision is listed only once, for all of `paths`.
    """

    def __init__(self, project: Project, paths: list[bytes], start: bytes | None = None) -> None:
        self._project = project
        self._start = start or b"HEAD"
        self._git_paths = [project.in_git(path) for path in paths]
        self._listed: dict[bytes, StoredFiles | None] = {}

    def locked_files(self, path: bytes, entry: PathEntry) -> Listing | None:
        """Return an entry's file list. If it has none, look in git for files with its SWHID, or else return None."""
        if entry.files is not None:
            return entry.files
        is_excluded = exclusion_matcher(entry.exclude)
        for _, listing in self._versions(path):
            files = {name: node for name, node in listing.items() if not is_excluded(name)}
            if swhid_of(files) == entry.swhid:
                return files
        # In a SHA-1 repository, a directory's SWHID is also the id of its tree.
        repository = self._project.repository
        tree = hex_of(entry.swhid)
        if repository and repository.sha1 and repository.resolve(tree + b"^{tree}"):
            return StoredFiles.tree(repository, tree).raw_listing(b"")
        return None

    def locked_manifest(self, path: bytes, entry: PathEntry, name: bytes, contents: Contents) -> Node:
        """Return the latest version of a shared manifest that agrees with the lock, or else UNKNOWN_FILE."""
        from ...ecosystem_base.shared_manifests import changed_sections

        file = resolve_in_entry(path, name)
        for revision, listing in self._versions(file):
            node = listing.get(b"")
            with suppress(FileRefused):
                data = contents.in_revision(revision, file, FILE_SIZE.maximum)
                if node and not changed_sections(entry, name, mode_of(node), data):
                    return node
        return UNKNOWN_FILE

    def content(self, path: bytes, node: Node, contents: Contents, limit: int) -> bytes | None:
        """Return the bytes of the file with this node, or None if they cannot be found within `limit` bytes."""
        data = contents.of(path, node, limit)
        repository = self._project.repository
        if data is not None or repository is None or repository.sha1:
            return data
        # A SHA-256 repository cannot look up an object by its SWHID, so try the file's earlier versions.
        for revision in self._revisions():
            data = contents.in_revision(revision, path, limit)
            if data is not None and matches_node(data, node):
                return data
        return None

    def _versions(self, path: bytes) -> Iterator[tuple[bytes, Listing]]:
        """Yield each revision with its listing of `path`, the most likely to match the lock first."""
        for revision in self._revisions():
            with suppress(SwhidError):  # a partial clone may lack it
                stored = self._stored(revision)
                if stored:
                    yield revision, stored.listings([self._project.in_git(path)])[0]

    def _stored(self, revision: bytes) -> StoredFiles | None:
        repository = self._project.repository
        if repository and revision not in self._listed:
            self._listed[revision] = None  # so that a listing that fails is not tried again
            if revision == _INDEX:
                self._listed[revision] = StoredFiles.index(repository, self._git_paths)
            else:
                self._listed[revision] = StoredFiles.tree(repository, revision, self._git_paths)
        return self._listed.get(revision)

    def _revisions(self) -> Iterator[bytes]:
        yield _INDEX
        yield self._start
        yield from self._earlier_commits

    @cached_property
    def _earlier_commits(self) -> list[bytes]:
        """Return the last commits that changed the lock, followed by the last that changed the files."""
        repository = self._project.repository
        if repository is None:
            return []
        lock_paths = [self._project.in_git(self._project.lock_name)]
        commits: list[bytes] = []
        for paths in (lock_paths, self._git_paths):
            process = repository.attempt("rev-list", "-n", str(_MAX_COMMITS_SEARCHED), self._start, *pathspecs(paths))
            commits += process.stdout.split()
        return list(dict.fromkeys(commits))
