"""Finds everything that a project has vendored, for `init`.

The searches run from the strongest evidence to the weakest, and each one skips what an earlier one is sure of. A search
returns *candidates*: paths that look third-party, with the evidence. `init` locks the sure ones, and only suggests the
others. A *copy* here is a library that was copied in by hand, outside any vendor directory.
"""

from __future__ import annotations

import posixpath
from collections.abc import Iterable
from typing import NamedTuple

from ..core.directories import outermost_ancestor_finder
from ..core.file_names import is_source
from ..core.listing import UNKNOWN_FILE
from ..ecosystem_base.ecosystem import VendoredPath, ecosystems
from ..ecosystem_base.fixtures import is_fixture
from ..ecosystem_base.model import Directory
from ..git.trees import span_below
from ..project.contents import Contents
from . import file_types
from .candidates import Candidate, CoveredPaths
from .clusters import UnassignedFiles, directory_named_after
from .context import DetectionContext
from .own_project import OwnProject
from .project_files import project_files
from .scanner import FileScanner
from .third_party_directories import find_siblings_of_libraries, find_third_party_directories
from .third_party_files import find_by_attribute, find_by_banner, find_by_copyright
from .vendor_names import find_vendor_directories
from .well_known import find_well_known


class Findings(NamedTuple):
    """What was found in a project."""

    scanner: FileScanner  # over all of the project's files
    directories: list[bytes]  # vendor directories, and directories that a manifest names
    copies: list[Candidate]  # hand-copied libraries outside those directories
    doubtful: list[Candidate]  # what can only be suggested
    repositories: list[bytes]  # submodules and nested repositories
    repository_parents: list[bytes]  # vendor directories that contain nothing but repositories
    fixtures: list[bytes]  # what looks vendored, but is test data
    warnings: list[str]  # a warning for each manifest that could not be read


def discover(contents: Contents) -> Findings:
    """Search a project for vendored code."""
    files, repositories = project_files(contents)
    scanner = FileScanner(Directory(contents, b"", dict.fromkeys(files, UNKNOWN_FILE), []))
    search = _Search(scanner)
    search.run()

    hand_copied = {path for candidate in search.copies for path in candidate.paths}
    directories = search.directories | _directories_of_libraries(scanner, search.manifest_libraries, hand_copied)
    inside_copies = CoveredPaths(hand_copied)
    directories = _outermost({directory for directory in directories if directory not in inside_copies})
    covered = CoveredPaths(directories)
    return Findings(
        scanner=scanner,
        directories=sorted(directories),
        copies=[candidate for candidate in search.copies if candidate.paths[0] not in covered],
        doubtful=search.uncertain,
        repositories=repositories,
        repository_parents=_directories_of_repositories(repositories, covered),
        fixtures=search.fixtures,
        warnings=list(scanner.directory.warnings),
    )


class _Search:
    """Runs each search in turn, and collects the results."""

    def __init__(self, scanner: FileScanner) -> None:
        self._scanner = scanner
        self._covered = CoveredPaths()
        self.fixtures: list[bytes] = []
        self.directories: set[bytes] = set()
        self.manifest_libraries: set[bytes] = set()  # the paths that a manifest names as one library
        self.copies: list[Candidate] = []
        self.uncertain: list[Candidate] = []

    def run(self) -> None:
        """Find vendored code, first from manifests and then from the names and content of the remaining files."""
        directory = self._scanner.directory
        from_manifests: list[VendoredPath] = []
        for ecosystem in ecosystems():
            from_manifests += [vendored for vendored in ecosystem.vendored_paths(directory) if vendored.path]
        vendor_named = sorted(filter(file_types.is_often_for_vendoring, directory.children))

        outermost = _outermost({*vendor_named, *(vendored.path for vendored in from_manifests)})
        self.fixtures = sorted(filter(is_fixture, outermost))
        self._covered.add(self.fixtures)
        self._add_from_manifests([vendored for vendored in from_manifests if vendored.path not in self._covered])
        self._search_by_content([path for path in vendor_named if path not in self._covered])

    def _add_from_manifests(self, vendored_paths: list[VendoredPath]) -> None:
        self._covered.add(vendored.path for vendored in vendored_paths)
        for vendored in vendored_paths:
            if self._scanner.is_directory(vendored.path):
                self.directories.add(vendored.path)
            else:
                self.copies.append(Candidate([vendored.path], "a note names it", score=5, is_sure=True))
            if vendored.is_one_library:
                self.manifest_libraries.add(vendored.path)

    def _search_by_content(self, vendor_named: list[bytes]) -> None:
        """Run the searches that use names, banners and copyright notices, each on what the earlier ones left."""
        context = self._make_context(vendor_named)
        for candidate in find_vendor_directories(context, vendor_named):
            if candidate.is_sure:
                self.directories.update(candidate.paths)
                self._covered.add(candidate.paths)
            else:
                self.uncertain.append(candidate)

        well_known = find_well_known(context, self._remaining_files().take_well_known())
        self._add([*well_known, *find_third_party_directories(context, self._covered)])
        self._add(find_by_banner(context, self._remaining_files()))
        self._add(find_siblings_of_libraries(context, self._covered))

        remaining = self._remaining_files().files
        self.uncertain += find_by_copyright(context, [name for name in remaining if is_source(name)])
        self.uncertain += find_by_attribute(self._scanner.directory.contents.project, remaining)

    def _make_context(self, vendor_named: list[bytes]) -> DetectionContext:
        """Determine the project's copyright holders, leaving out the files that are likely to be vendored."""
        project = OwnProject(self._scanner)
        unassigned = self._remaining_files()
        likely_vendored = CoveredPaths(vendor_named)
        for cluster in unassigned.take_well_known():
            if cluster.known and not project.is_library(cluster.known):
                directory = directory_named_after(self._scanner, cluster)
                likely_vendored.add([directory] if directory else cluster.files)

        sources = [name for name in unassigned.files if is_source(name) and name not in likely_vendored]
        own_sources = project.own_sources(sources)
        holders = project.copyright_holders(own_sources)
        with_other_holder = [name for name in own_sources if holders.are_third_party(self._scanner.notice(name))]
        holders_are_reliable = holders.has_known_owner and 4 * len(with_other_holder) <= len(own_sources)
        return DetectionContext(self._scanner, project, holders, holders_are_reliable)

    def _remaining_files(self) -> UnassignedFiles:
        """Return the files that are neither in a sure result nor test data."""
        skipped = set()
        for directory in self._scanner.directory.children:
            if directory and (directory in self._covered or is_fixture(directory + b"/")):
                skipped.add(directory)
        names = [
            name
            for name in self._scanner.names
            if posixpath.dirname(name) not in skipped and not self._covered.has(name)
        ]
        return UnassignedFiles(self._scanner, names)

    def _add(self, candidates: Iterable[Candidate]) -> None:
        """Record candidates, shallowest first so that a library's directory takes precedence over what is in it."""
        for candidate in sorted(candidates, key=lambda candidate: candidate.paths[0].count(b"/")):
            paths = [
                path
                for path in candidate.paths
                if path not in self._covered and not is_fixture(posixpath.dirname(path))
            ]
            if not paths:
                continue
            if candidate.is_sure:
                self._drop_copies_inside(paths)
                self.copies.append(candidate._replace(paths=paths))
                self._covered.add(paths)
            else:
                self.uncertain.append(candidate._replace(paths=paths))

    def _drop_copies_inside(self, paths: list[bytes]) -> None:
        """Forget earlier results below these paths. They are found again when the outer library is locked."""
        if not any(map(self._covered.overlaps, paths)):
            return
        outer = CoveredPaths(paths)
        kept = []
        for candidate in self.copies:
            outside = [path for path in candidate.paths if path not in outer]
            if outside:
                kept.append(candidate._replace(paths=outside))
        self.copies = kept


def _outermost(directories: set[bytes]) -> set[bytes]:
    """Return the directories that are not inside another of them."""
    enclosing = outermost_ancestor_finder(directories.__contains__)
    return {directory for directory in directories if directory and enclosing(directory) is None}


def _directories_of_libraries(scanner: FileScanner, in_manifests: set[bytes], hand_copied: set[bytes]) -> set[bytes]:
    """Return the directories that contain nothing but libraries. Locking one whole makes a new library show as drift.

    A hand-copied library is weaker evidence than a manifest, so its parent must also have a name such as `lib`.
    """

    def has_only_libraries(parent: bytes) -> bool:
        children = scanner.children(parent)
        others = [path for path in children if path not in in_manifests and path not in hand_copied]
        has_vendor_name = file_types.may_be_for_vendoring(parent)
        has_several_libraries = len(children) - len(others) > 1
        if has_vendor_name and (has_several_libraries or not file_types.is_often_for_own_code(parent)):
            return all(not scanner.is_directory(path) and file_types.is_build_or_doc_file(path) for path in others)
        if len(children) <= 1 and not has_vendor_name:
            return False
        return in_manifests.issuperset(children) and not file_types.is_layout_directory(parent)

    parents = {posixpath.dirname(library) for library in in_manifests | hand_copied}
    return {parent for parent in parents if parent and has_only_libraries(parent)}


def _directories_of_repositories(repositories: list[bytes], covered: CoveredPaths) -> list[bytes]:
    """Return the vendor directories whose repositories are all direct children.

    `init` locks each child of such a directory. A repository further down would be left without an entry.
    """
    directories = []
    for parent in sorted({posixpath.dirname(repository) for repository in repositories}):
        if not file_types.is_often_for_vendoring(parent) or covered.overlaps(parent):
            continue
        below = repositories[span_below(repositories, parent)[0]]
        if all(posixpath.dirname(repository) == parent for repository in below):
            directories.append(parent)
    return directories
