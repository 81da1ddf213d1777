"""Gathers the bytes of locked files: from the project and git, then from upstream, then from Software Heritage."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator

from ...core.causes import likely_originals
from ...core.listing import UNKNOWN_FILE, Node, id_of, is_content
from ...core.names import join
from ...entries.paths.previous_state import History
from ...errors import SwhidError, unless_error
from ...files.spool import FileSpool
from ...lockfile.copies import Copy, copies_in
from ...lockfile.model import Lock
from ...progress import meter
from ...project.contents import LARGEST_WRITTEN, Contents, contents_of
from ...project.kept import kept_content
from ...project.location import Project
from ...provenance.recipes.building import Build
from ...provenance.recipes.inferring import Recipes
from ...provenance.upstreams.fetching import fetch_all, scratch_folder
from ...provenance.upstreams.releases import ReleaseRequest
from ...provenance.upstreams.software_heritage import Archive
from .model import Mismatch


class Supply:
    """`shelf` has the bytes by their id, and nothing gets there without having been checked against it."""

    def __init__(self, project: Project, lock: Lock, history: History, archive: Archive | None) -> None:
        self._project, self._lock, self._history, self._archive = project, lock, history, archive
        self._wanted: dict[bytes, Node] = {}  # by path
        self._asked = {UNKNOWN_FILE}
        self.shelf = FileSpool()
        self.source_of: dict[bytes, str] = {}  # by id
        self.problems: list[SwhidError] = []

    def has(self, node: Node) -> bool:
        return id_of(node) in self.shelf

    def gather(self, mismatches: list[Mismatch]) -> None:
        locked = {each.path: each.locked for each in mismatches if each.locked and not each.is_submodule}
        self._wanted = {path: node for path, node in locked.items() if node not in self._asked}
        self._asked.update(self._wanted.values())
        with contents_of(self._project) as contents:
            self._from_the_project(mismatches, contents)
            self._from_upstreams(contents)
        if self._archive:
            self._from_the_archive(self._archive)

    def _lacking(self) -> dict[bytes, Node]:
        return {path: node for path, node in self._wanted.items() if not self.has(node)}

    def _offer(self, node: Node, candidates: Iterable[bytes | None], source: str) -> None:
        for data in () if self.has(node) else candidates:
            if data is not None and is_content(data, node):
                self.shelf[id_of(node)], self.source_of[id_of(node)] = data, source
                return

    def _from_the_project(self, mismatches: list[Mismatch], contents: Contents) -> None:
        for path, node in self._lacking().items():
            self._offer(node, [kept_content(node, LARGEST_WRITTEN)], "a copy that was kept")
            self._offer(node, [self._history.content(path, node, contents, LARGEST_WRITTEN)], "git")
        holders = {id_of(each.found): each.path for each in mismatches if each.found}
        found = {each.path: each.found for each in mismatches}
        for path, node in self._lacking().items():
            if holder := holders.get(id_of(node)):
                self._offer(node, [contents.of(holder, node, LARGEST_WRITTEN)], "a renamed copy")
            else:
                self._offer(node, likely_originals(contents.of(path, found[path]) or b""), "the reformatted file")

    def _from_upstreams(self, contents: Contents) -> None:
        """Only from a recorded upstream: a bare name may be a private package's."""
        requests = list(self._requests())
        with scratch_folder() as scratch:
            fetched, recipes = (
                fetch_all((wanted for _, wanted in requests), scratch),
                Recipes(contents, with_excluded=False),
            )
            for copy, wanted in requests:
                try:
                    release = unless_error(fetched[wanted])
                    self._from_build(
                        copy, Build(recipes.of_locked(copy, self._lock.paths[copy.entry], release), release)
                    )
                except SwhidError as error:
                    self.problems.append(error)

    def _requests(self) -> Iterator[tuple[Copy, ReleaseRequest]]:
        lacking = self._lacking()
        for copy in (copy for path, entry in self._lock.paths.items() if lacking for copy in copies_in(path, entry)):
            if copy.proof and _names_among(copy, lacking):
                try:
                    yield copy, ReleaseRequest.recorded(copy.proof, self._project.root)
                except SwhidError as error:
                    self.problems.append(error)

    def _from_build(self, copy: Copy, build: Build) -> None:
        for name, data in build.contents(_names_among(copy, self._lacking())).items():
            self._offer(build.files[name], [data], "upstream")

    def _from_the_archive(self, archive: Archive) -> None:
        """One request a distinct file. Once it refuses, what is left stays for the next run."""
        nodes = {id_of(node): node for node in self._lacking().values()}
        with meter("file", len(nodes), "fetching") as advance:
            for object_id, node in nodes.items():
                try:
                    self._offer(node, [archive.content(object_id)], "Software Heritage")
                except SwhidError as error:
                    self.problems.append(SwhidError(f"{error}, then run this again"))
                    return
                advance(1)


def _names_among(copy: Copy, paths: Collection[bytes]) -> list[bytes]:
    return [name for name in copy.files or () if join(copy.root, name) in paths]
