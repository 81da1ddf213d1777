"""Finds what a project has vendored, for `init`. The surest kinds of evidence go first."""

from __future__ import annotations

import posixpath
from collections.abc import Iterable
from typing import NamedTuple

from ..core.directories import outermost_finder
from ..core.file_names import is_source
from ..core.listing import UNKNOWN_FILE
from ..ecosystem_base.ecosystem import VendoredPath, ecosystems
from ..ecosystem_base.fixtures import is_fixture
from ..ecosystem_base.model import Directory
from ..git.trees import span_below
from ..project.contents import Contents
from . import file_types
from .candidates import Covered, Find
from .clusters import Cluster, Loose, own_folder
from .context import DetectionContext
from .foreign_files import by_attribute, by_banner, by_holder
from .foreign_folders import foreign_folders, neighbours
from .own_project import Ourselves
from .project_files import project_files
from .scanner import FileScanner
from .vendor_names import named_for_vendoring, vendor_folders
from .well_known import well_known


class Findings(NamedTuple):
    evidence: FileScanner  # of all the project's files
    directories: list[bytes]  # that hold libraries, or that a manifest names
    copies: list[Find]  # hand-made ones, outside those
    doubtful: list[Find]
    repositories: list[bytes]
    holders: list[bytes]  # vendor directories with nothing in them but repositories
    fixtures: list[bytes]  # what looks vendored, but is test data
    unread: list[str]  # a warning for each record that could have given a place away


def discover(contents: Contents) -> Findings:
    files, repositories = project_files(contents)
    evidence = FileScanner(Directory(contents, b"", dict.fromkeys(files, UNKNOWN_FILE), []))
    search = _Search(evidence)
    hand_made = {path for find in search.copies for path in find.paths}
    in_a_copy = Covered(hand_made)
    directories = search.directories | _full_of_libraries(evidence, search.libraries, hand_made)
    directories = _outermost({each for each in directories if each not in in_a_copy})
    covered = Covered(directories)
    copies = [find for find in search.copies if find.paths[0] not in covered]
    holders = _holders(repositories, covered)
    unread = list(evidence.directory.warnings)
    return Findings(
        evidence, sorted(directories), copies, search.doubtful, repositories, holders, search.fixtures, unread
    )


class _Search:
    def __init__(self, evidence: FileScanner) -> None:
        self._evidence, self._covered = evidence, Covered()
        self.copies: list[Find] = []
        self.doubtful: list[Find] = []
        self.directories: set[bytes] = set()
        places = [place for each in ecosystems() for place in each.vendored_paths(evidence.directory) if place.path]
        named = named_for_vendoring(evidence)
        self.fixtures = sorted(filter(is_fixture, _outermost({*named, *(place.path for place in places)})))
        self._covered.add(self.fixtures)
        self.libraries: set[bytes] = set()
        self._take_recorded(places)
        self._weigh([folder for folder in named if folder not in self._covered])

    def _take_recorded(self, places: list[VendoredPath]) -> None:
        places = [place for place in places if place.path not in self._covered]
        self._covered.add(place.path for place in places)
        for place in places:
            if self._evidence.is_folder(place.path):
                self.directories.add(place.path)
            else:
                self.copies.append(Find([place.path], "a note names it", 5, is_sure=True))
            if place.is_one_library:
                self.libraries.add(place.path)

    def _weigh(self, named: list[bytes]) -> None:
        scales = self._scales(Covered(named))
        for find in vendor_folders(scales, named):
            if find.is_sure:
                self.directories.update(find.paths)
                self._covered.add(find.paths)
            else:
                self.doubtful.append(find)
        self._take([*well_known(scales, self._loose().well_known()), *foreign_folders(scales, self._covered)])
        self._take(by_banner(scales, self._loose()))
        self._take(neighbours(scales, self._covered))
        free = self._loose().files
        self.doubtful += by_holder(scales, list(filter(is_source, free)))
        self.doubtful += by_attribute(self._evidence.directory.contents.project, free)

    def _scales(self, named: Covered) -> DetectionContext:
        """Whose the project is must be told without its libraries' files."""
        loose, ourselves = self._loose(), Ourselves(self._evidence)
        others = [each for each in loose.well_known() if each.known and not ourselves.are(each.known)]
        named.add(path for cluster in others for path in self._at_most(cluster))
        sources = [name for name in loose.files if is_source(name) and name not in named]
        surely_ours = ourselves.most_surely_ours(sources)
        holders = ourselves.holders(surely_ours)
        strangers = [name for name in surely_ours if holders.are_strangers_to(self._evidence.notice(name))]
        return DetectionContext(
            self._evidence, ourselves, holders, holders.are_known and 4 * len(strangers) <= len(surely_ours)
        )

    def _at_most(self, cluster: Cluster) -> list[bytes]:
        folder = own_folder(self._evidence, cluster)
        return [folder] if folder else cluster.files

    def _loose(self) -> Loose:
        folders = self._evidence.directory.children
        closed = {folder for folder in folders if folder and (folder in self._covered or is_fixture(folder + b"/"))}
        names = (name for name in self._evidence.names if posixpath.dirname(name) not in closed)
        return Loose(self._evidence, (name for name in names if not self._covered.has(name)))

    def _take(self, finds: Iterable[Find]) -> None:
        """A library's folder goes before what lies in it."""
        for find in sorted(finds, key=lambda each: each.paths[0].count(b"/")):
            paths = [
                path for path in find.paths if path not in self._covered and not is_fixture(posixpath.dirname(path))
            ]
            if paths and find.is_sure:
                self._give_way_to(paths)
                self.copies.append(find._replace(paths=paths))
                self._covered.add(paths)
            elif paths:
                self.doubtful.append(find._replace(paths=paths))

    def _give_way_to(self, paths: list[bytes]) -> None:
        """What was found inside a folder before the folder itself is listed when that is surveyed."""
        if any(map(self._covered.overlaps, paths)):
            outer = Covered(paths)
            left = (each._replace(paths=[path for path in each.paths if path not in outer]) for each in self.copies)
            self.copies = [each for each in left if each.paths]


def _outermost(directories: set[bytes]) -> set[bytes]:
    outer = outermost_finder(directories.__contains__)
    return {each for each in directories if each and outer(each) is None}


def _full_of_libraries(evidence: FileScanner, named: set[bytes], hand_made: set[bytes]) -> set[bytes]:
    """A directory with nothing but libraries in it is locked whole, so that a new one is noticed.

    `named` are those that a manifest gives away. The others say less of their neighbourhood, so its name must agree.
    """

    def is_full(parent: bytes) -> bool:
        children = evidence.children(parent)
        rest = [each for each in children if each not in named and each not in hand_made]
        is_enough = len(children) - len(rest) > 1 or not file_types.is_for_own_code_too(parent)
        if file_types.may_be_for_vendoring(parent) and is_enough:
            return all(not evidence.is_folder(each) and file_types.is_scaffolding(each) for each in rest)
        is_telling = len(children) > 1 or file_types.may_be_for_vendoring(parent)
        return is_telling and named.issuperset(children) and not file_types.is_layout(parent)

    return set(filter(is_full, {posixpath.dirname(library) for library in named | hand_made} - {b""}))


def _holders(repositories: list[bytes], covered: Covered) -> list[bytes]:
    """One whose other children have repositories deeper down would leave those with no entry."""
    parents = {posixpath.dirname(repository) for repository in repositories}
    return sorted(
        parent
        for parent in parents
        if file_types.is_often_for_vendoring(parent)
        and not covered.overlaps(parent)
        and all(posixpath.dirname(each) == parent for each in repositories[span_below(repositories, parent)[0]])
    )
