"""Gathers the bytes of locked files: from the project and git, then from upstream, then from Software Heritage."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain

from ...core.causes import likely_originals
from ...core.listing import UNKNOWN_FILE, Node, id_of, is_content
from ...core.names import join
from ...errors import SwhidError, unless_error
from ...files.shelf import Shelf
from ...lockfile.copies import Copy, copies_in
from ...lockfile.model import Lock
from ...paths.departures import original_node
from ...paths.history import History
from ...progress import meter
from ...project.contents import LARGEST_WRITTEN, Contents, contents_of
from ...project.kept import kept_content
from ...project.location import Project
from ...upstreams.explanations.adaptation import Adaptation, Adaptations
from ...upstreams.fetching import fetch_all, scratch_folder
from ...upstreams.releases import Release, Wanted
from ...upstreams.software_heritage import Archive
from .model import Mismatch


class Supply:
    """`shelf` has the bytes by their id, and nothing gets there without having been checked against it."""

    def __init__(self, project: Project, lock: Lock, history: History, archive: Archive | None) -> None:
        self._project, self._lock, self._history, self._archive = project, lock, history, archive
        self._wanted: dict[bytes, Node] = {}  # by path
        self._asked = {UNKNOWN_FILE}
        self.shelf = Shelf()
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
        lacking, wanted = self._lacking(), {}
        copies = (
            [copy for path, entry in self._lock.paths.items() for copy in copies_in(path, entry)] if lacking else []
        )
        for number, copy in enumerate(copies):
            if copy.upstream and any(join(copy.root, name) in lacking for name in copy.files or ()):
                try:
                    wanted[number] = Wanted.recorded(copy.upstream, self._project.root)
                except SwhidError as error:
                    self.problems.append(error)
        adaptations = Adaptations(contents)
        with scratch_folder() as scratch:
            fetched = fetch_all(wanted.values(), scratch)
            for number, each in wanted.items():
                try:
                    copy = copies[number]
                    adaptation = adaptations.of(copy, self._lock.paths[copy.entry], copy.upstream)
                    self._from_release(copy, unless_error(fetched[each]), adaptation)
                except SwhidError as error:
                    self.problems.append(error)

    def _from_release(self, copy: Copy, release: Release, adaptation: Adaptation) -> None:
        lacking = self._lacking()
        names = [name for name in copy.files or () if join(copy.root, name) in lacking]
        by_id = {id_of(node): path for path, node in release.files.items()}
        originals = {name: original_node(copy, name) for name in names}
        sources = {name: by_id.get(id_of(node)) for name, node in originals.items() if node}
        data = release.contents({path for path in sources.values() if path is not None}, LARGEST_WRITTEN)
        for name in names:
            source = sources.get(name)
            original = b"" if source is None else data.get(source, b"")
            adapted = (version for _, version in adaptation.versions(name, source or b"", original, None))
            self._offer(
                lacking[join(copy.root, name)], chain([original], likely_originals(original), adapted), "upstream"
            )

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
