"""Finds the content of the locked files that `restore` has to write.

The lock records only each file's *node* (its mode and content id), so the bytes have to come from somewhere else. The
sources are tried in this order, from the cheapest:

1. The project: a backup, git, a renamed copy of the file, or the file itself with a formatter's changes undone.
2. The upstream release, if the lock has a proof for the library (a record of which release it came from).
3. The Software Heritage archive, if the user passed `--archive`.

No source has to be trusted, because content is accepted only if it hashes to the locked id.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable

from ...core.causes import likely_originals
from ...core.listing import UNKNOWN_FILE, Node, id_of, matches_node
from ...core.names import join
from ...ecosystem_base.releases import ReleaseRequest
from ...entries.paths.previous_state import History
from ...errors import SwhidError, raise_if_error
from ...files.spool import FileSpool
from ...lockfile.copies import Copy, copies_in
from ...lockfile.model import Lock
from ...progress import progress_bar
from ...project.backups import read_backup
from ...project.contents import MAX_WRITTEN_SIZE, Contents, contents_of
from ...project.location import Project
from ...provenance.recipes.building import Build
from ...provenance.recipes.inferring import Recipes
from ...provenance.upstreams.fetching import fetch_all, scratch_directory
from ...provenance.upstreams.software_heritage import Archive
from .model import Mismatch, locked_file_nodes


class ContentFinder:
    """A search for locked content, with what it has found so far."""

    def __init__(self, project: Project, lock: Lock, history: History, archive: Archive | None) -> None:
        self._project = project
        self._lock = lock
        self._history = history
        self._archive = archive
        self._wanted: dict[bytes, Node] = {}  # the files of the current search, by path
        self._searched = {UNKNOWN_FILE}  # no node is searched for twice, and this placeholder never is
        self.spool = FileSpool()  # the verified content, by id
        self.source_of: dict[bytes, str] = {}  # where each id's content came from, in words for the user
        self.problems: list[SwhidError] = []

    def has(self, node: Node) -> bool:
        """Check whether a node's content has been found."""
        return id_of(node) in self.spool

    def search(self, mismatches: list[Mismatch]) -> None:
        """Search for the locked content of these files, and add what is found to `spool`."""
        locked = locked_file_nodes(mismatches)
        self._wanted = {path: node for path, node in locked.items() if node not in self._searched}
        self._searched.update(self._wanted.values())
        with contents_of(self._project) as contents:
            self._search_project(mismatches, contents)
            self._search_upstreams(contents)
        if self._archive:
            self._search_archive(self._archive)

    def _missing(self) -> dict[bytes, Node]:
        """Return the wanted files that have not been found yet."""
        return {path: node for path, node in self._wanted.items() if not self.has(node)}

    def _store_first_match(self, node: Node, candidates: Iterable[bytes | None], source: str) -> None:
        """Store the first candidate that has the node's id, unless the content has been found already."""
        if self.has(node):
            return
        for data in candidates:
            if data is not None and matches_node(data, node):
                self.spool[id_of(node)] = data
                self.source_of[id_of(node)] = source
                return

    def _search_project(self, mismatches: list[Mismatch], contents: Contents) -> None:
        """Search the backups and git, and then the files that differ from the lock."""
        for path, node in self._missing().items():
            self._store_first_match(node, [read_backup(node, MAX_WRITTEN_SIZE)], "a backup")
            self._store_first_match(node, [self._history.content(path, node, contents, MAX_WRITTEN_SIZE)], "git")

        path_by_id = {id_of(mismatch.actual): mismatch.path for mismatch in mismatches if mismatch.actual}
        actual_nodes = {mismatch.path: mismatch.actual for mismatch in mismatches}
        for path, node in self._missing().items():
            new_path = path_by_id.get(id_of(node))
            if new_path:
                self._store_first_match(node, [contents.of(new_path, node, MAX_WRITTEN_SIZE)], "a renamed file")
            else:
                current = contents.of(path, actual_nodes[path]) or b""
                self._store_first_match(node, likely_originals(current), "a reformatted file")

    def _search_upstreams(self, contents: Contents) -> None:
        """Download the release of each library that has missing files, and rebuild those files from it."""
        requests = self._release_requests()
        with scratch_directory() as scratch:
            releases = fetch_all((request for _, request in requests), scratch)
            recipes = Recipes(contents, with_excluded=False)
            for copy, request in requests:
                try:
                    release = raise_if_error(releases[request])
                    recipe = recipes.of_locked(copy, self._lock.paths[copy.entry], release)
                    build = Build(recipe, release)
                    for name, data in build.contents(_names_at_paths(copy, self._missing())).items():
                        self._store_first_match(build.files[name], [data], "upstream")
                except SwhidError as error:
                    self.problems.append(error)

    def _release_requests(self) -> list[tuple[Copy, ReleaseRequest]]:
        """Return each library that has missing files, with the request for its release.

        Only an upstream that a proof records is used. A library is never looked up by name alone, because the name
        may be that of a private package.
        """
        missing = self._missing()
        if not missing:
            return []
        requests = []
        for path, entry in self._lock.paths.items():
            for copy in copies_in(path, entry):
                if not copy.proof or not _names_at_paths(copy, missing):
                    continue
                try:
                    requests.append((copy, ReleaseRequest.recorded(copy.proof, self._project.root)))
                except SwhidError as error:
                    self.problems.append(error)
        return requests

    def _search_archive(self, archive: Archive) -> None:
        """Request each distinct missing file from Software Heritage. After an error, leave the rest to the next run."""
        nodes = {id_of(node): node for node in self._missing().values()}
        with progress_bar("file", len(nodes), "fetching") as advance:
            for object_id, node in nodes.items():
                try:
                    self._store_first_match(node, [archive.content(object_id)], "Software Heritage")
                except SwhidError as error:
                    self.problems.append(SwhidError(f"{error}, then run this again"))
                    return
                advance(1)


def _names_at_paths(copy: Copy, paths: Collection[bytes]) -> list[bytes]:
    """Return the names, within a library, of its files that are at these paths in the project."""
    return [name for name in copy.files or () if join(copy.root, name) in paths]
