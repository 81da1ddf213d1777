"""Finds in git what the lock does not hold itself: a file list, or a shared manifest's bytes."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

from ...core.limits import FILE_SIZE, Refused
from ...core.listing import UNKNOWN_FILE, Listing, Node, hex_of, is_content, mode_of, swhid_of
from ...core.patterns import matcher
from ...errors import SwhidError
from ...git.trees import Stored, pathspecs
from ...lockfile.model import PathEntry, beside
from ...project.contents import Contents
from ...project.location import Project

_INDEX = b":0"
_COMMITS_SEARCHED = "8"


class History:
    """Each revision is listed once, for all the `paths`. The search goes back from `start`."""

    def __init__(self, project: Project, paths: list[bytes], start: bytes | None = None) -> None:
        self._project, self._start = project, start or b"HEAD"
        self._git_paths = [project.in_git(path) for path in paths]
        self._listed: dict[bytes, Stored | None] = {}

    def locked_files(self, path: bytes, entry: PathEntry) -> Listing | None:
        """An entry without a file list still has one, where git holds a listing that folds to its id."""
        if entry.files is not None:
            return entry.files
        excluded = matcher(entry.exclude)
        for _, listing in self._versions(path):
            files = {name: node for name, node in listing.items() if not excluded(name)}
            if swhid_of(files) == entry.swhid:
                return files
        repository, tree = self._project.repository, hex_of(entry.swhid)
        if repository and repository.sha1 and repository.resolve(tree + b"^{tree}"):
            return Stored.tree(repository, tree).as_filed(b"")
        return None

    def locked_manifest(self, path: bytes, entry: PathEntry, name: bytes, contents: Contents) -> Node:
        """The latest version of a shared manifest that says what the lock has it say; else UNKNOWN_FILE."""
        from ...ecosystem_base.stanzas import disagreements

        for revision, listing in self._versions(file := beside(path, name)):
            node = listing.get(b"")
            with suppress(Refused):
                data = contents.in_revision(revision, file, FILE_SIZE.most)
                if node and not disagreements(entry, name, mode_of(node), data):
                    return node
        return UNKNOWN_FILE

    def content(self, path: bytes, node: Node, contents: Contents, limit: int) -> bytes | None:
        """Wherever `contents` finds it. A SHA-256 repository cannot look a SWHID up, so its history is searched."""
        repository, data = self._project.repository, contents.of(path, node, limit)
        if data is not None or repository is None or repository.sha1:
            return data
        versions = (contents.in_revision(revision, path, limit) for revision in self._revisions())
        return next((each for each in versions if each is not None and is_content(each, node)), None)

    def _versions(self, path: bytes) -> Iterator[tuple[bytes, Listing]]:
        """Listings of `path` that git holds, likeliest first, each with the revision that it is in."""
        for revision in self._revisions():
            with suppress(SwhidError):  # a partial clone may lack it
                if stored := self._stored(revision):
                    yield revision, stored.listings([self._project.in_git(path)])[0]

    def _stored(self, revision: bytes) -> Stored | None:
        repository = self._project.repository
        if repository and revision not in self._listed:
            self._listed[revision] = None  # if this fails, it is not tried again
            self._listed[revision] = (
                Stored.index(repository, self._git_paths)
                if revision == _INDEX
                else Stored.tree(repository, revision, self._git_paths)
            )
        return self._listed.get(revision)

    def _revisions(self) -> Iterator[bytes]:
        yield from (_INDEX, self._start)
        yield from self._earlier

    @cached_property
    def _earlier(self) -> list[bytes]:
        """The last commits that changed the lock, then those that changed the files."""
        if (repository := self._project.repository) is None:
            return []
        found: list[bytes] = []
        for paths in ([self._project.in_git(self._project.lock_name)], self._git_paths):
            found += repository.attempt(
                "rev-list", "-n", _COMMITS_SEARCHED, self._start, *pathspecs(paths)
            ).stdout.split()
        return list(dict.fromkeys(found))
