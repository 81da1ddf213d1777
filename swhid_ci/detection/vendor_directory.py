"""Divides a directory of third-party code, such as `vendor`, into its libraries when no manifest lists them.

`ecosystems/folders.py` uses this so that the lock can name each library. A subdirectory is usually one library. Loose
files are grouped into *clusters*, such as `frob.c` with `frob.h`. A library is *well-known* if the built-in catalogue
has it.
"""

from __future__ import annotations

import os
import posixpath
from collections.abc import Callable, Iterator
from functools import cached_property

from ..core.directories import directories_above
from ..core.file_names import is_licence_file, is_source
from ..core.listing import SYMLINK, mode_of
from ..core.names import to_text
from ..core.urls import FORGES
from . import file_types
from .clusters import Cluster, UnassignedFiles, directory_named_after
from .holders import CopyrightHolders
from .naming import find_in_catalogue
from .scanner import FileScanner

LibraryPaths = tuple[bytes, ...]  # of one library, its main path first

_NON_LIBRARY_DIRECTORIES = (b"bin", b"__pycache__", b"patches", b"licenses", b"LICENSES", b"cmake", b"packagefiles")
# The files at the top of a project that state its copyright holder.
_PROJECT_NOTICE_FILES = (
    *(b"LICENSE", b"LICENSE.txt", b"LICENSE.md", b"LICENCE", b"COPYING"),
    *(b"BUILD.gn", b"BUILD", b"CMakeLists.txt"),
)
_PACKAGED_LIBRARY_EXTENSIONS = (b".jar", b".aar", b".whl", b".gem", b".tgz", b".tar.gz", b".phar", b".dll")
_GLUE_FILE_PREFIXES = (b"_", b"index.", b"autoload.", b"conftest.", b"config.")
# A directory with up to this many files, all the project's, only wraps a library that is fetched elsewhere.
_MAX_GLUE_FILES = 12


class VendorDirectory:
    """A vendor directory, in which manifests may already have identified some libraries."""

    def __init__(self, scanner: FileScanner, is_free: Callable[[bytes], bool], taken: list[bytes]) -> None:
        """Prepare to divide the directory into libraries.

        `taken` are the paths of the identified libraries. `is_free` says whether a path may still be assigned.
        """
        self._scanner = scanner
        self._is_free = is_free
        self._above_taken = directories_above(taken)

    def libraries(self) -> Iterator[LibraryPaths]:
        """Yield the paths of each library: first the directories, then the groups of files between them."""
        unassigned_files: list[bytes] = []
        for directory in self._library_directories(b"", unassigned_files):
            yield (directory,)
        yield from self._libraries_among(UnassignedFiles(self._scanner, unassigned_files))

    def bundled_in(self, directory: bytes) -> Iterator[LibraryPaths]:
        """Yield the well-known libraries that another library bundles, apart from its own parts and test tools."""
        scanner = self._scanner
        files = [name for name in scanner.files_at(directory) if self._is_free(name)]
        outer_name = scanner.parse_name(directory).name
        outer = find_in_catalogue(scanner, [directory], files, outer_name)
        if outer:
            outer_name = outer.name

        shipped = [name for name in files if not file_types.is_in_tests_or_examples(name[len(directory) :])]
        inner_directories: dict[bytes, None] = {}  # an ordered set
        inner_files: list[LibraryPaths] = []
        for cluster in UnassignedFiles(scanner, shipped).take_well_known():
            if cluster.known is None or outer_name in (cluster.known.name, *cluster.known.part_of):
                continue
            inner_directory = directory_named_after(scanner, cluster, below=directory)
            if inner_directory:
                inner_directories[inner_directory] = None
            elif not cluster.is_copied_as_tree:
                inner_files.append(tuple(cluster.files))
        for inner_directory in inner_directories:
            yield (inner_directory,)
        yield from inner_files

    def _library_directories(self, parent: bytes, unassigned_files: list[bytes]) -> Iterator[bytes]:
        """Yield the directories below `parent` that are libraries, and add other files to `unassigned_files`."""
        for path in filter(self._is_free, self._scanner.children(parent)):
            name = posixpath.basename(path)
            if not self._scanner.is_directory(path):
                unassigned_files.append(path)
            elif name.startswith(b".") or name in _NON_LIBRARY_DIRECTORIES:
                continue
            elif path in self._above_taken:
                if self._is_library_around_others(path):
                    yield path
            elif self._is_group_of_libraries(path):
                yield from self._library_directories(path, unassigned_files)
            elif self._has_third_party_code(path):
                yield path

    def _is_library_around_others(self, directory: bytes) -> bool:
        """Return whether a directory with libraries inside it is one too: it has a README and sources of its own."""
        if not any(map(file_types.is_readme, self._scanner.children(directory))):
            return False
        return any(self._is_free(name) and is_source(name) for name in self._scanner.files_at(directory))

    def _is_group_of_libraries(self, directory: bytes) -> bool:
        """Return whether a directory only groups libraries: by type, as `js` does, or by owner, as github.com/pkg."""
        if file_types.is_often_for_vendoring(directory) or self._is_only_layout(directory):
            return True
        children = self._scanner.children(directory)
        if directory.count(b"/") > 1 or not all(map(self._scanner.is_directory, children)):
            return False
        if to_text(directory.partition(b"/")[0]) in FORGES:
            return True
        return all(map(self._is_separate_library, children))

    def _is_only_layout(self, directory: bytes) -> bool:
        """Return whether a directory has a name such as `build` or `less`, and is not a library of that name."""
        if not file_types.is_layout_directory(directory):
            return False
        is_python_package = self._scanner.is_nonempty_init(directory + b"/__init__.py")
        return not is_python_package and not self._looks_like_release(directory)

    def _is_separate_library(self, directory: bytes) -> bool:
        """Return whether a directory is another library than its parent. frob/frob, frob/1.2 and frob/src are not."""
        name = self._scanner.parse_name(directory).name.lower()
        parent_name = self._scanner.parse_name(posixpath.dirname(directory)).name.lower()
        is_version = not name.lstrip("v")[:1].isalpha()
        if name == parent_name or is_version or file_types.is_layout_directory(directory):
            return False
        return self._looks_like_release(directory)

    def _looks_like_release(self, directory: bytes) -> bool:
        """Return whether a directory has its own manifest, a licence file, or both `src` and `include`."""
        children = self._scanner.children(directory)
        if self._scanner.own_descriptions(directory) or any(map(is_licence_file, children)):
            return True
        return {b"src", b"include"} <= {posixpath.basename(path) for path in children}

    def _libraries_among(self, unassigned: UnassignedFiles) -> Iterator[LibraryPaths]:
        """Yield the libraries among files that have no directory of their own, well-known libraries first."""
        well_known = unassigned.take_well_known()
        for cluster in well_known:
            yield self._with_related_files(cluster, unassigned)
        # The stb_image.c beside stb_image.h is how the project compiles it, and not another library.
        known_stems = {posixpath.splitext(name)[0] for cluster in well_known for name in cluster.files}
        for name in sorted(unassigned.files, key=lambda name: (not is_source(name), len(name), name)):
            if name in unassigned and posixpath.splitext(name)[0] not in known_stems and self._is_library_file(name):
                yield self._with_related_files(unassigned.take_with_related(name), unassigned)

    def _with_related_files(self, cluster: Cluster, unassigned: UnassignedFiles) -> LibraryPaths:
        """Add the files beside a cluster that may be part of it, unless they have someone else's copyright."""
        notice = self._scanner.notice
        library_holders = CopyrightHolders(holder for name in cluster.files for holder in notice(name).holders)
        related = []
        for name in unassigned.in_directory_of(cluster.main_file):
            if _may_be_part_of(cluster, name) and not library_holders.are_third_party(notice(name)):
                related.append(name)
        return (*cluster.files, *unassigned.take(related))

    def _is_library_file(self, name: bytes) -> bool:
        """Return whether a single file is a library by itself."""
        if not self._is_code(name):
            return False
        notice = self._scanner.notice(name)
        if self._project_holders.include_owner(notice):
            return False
        if not is_source(name):
            return name.lower().endswith(_PACKAGED_LIBRARY_EXTENSIONS)
        return bool(notice.holders) or not posixpath.basename(name).startswith(_GLUE_FILE_PREFIXES)

    def _has_third_party_code(self, directory: bytes) -> bool:
        files = self._scanner.files_at(directory)
        code = [name for name in files if self._is_code(name)]
        if not code:
            return any(map(self._scanner.is_nonempty_init, files))
        if len(code) > _MAX_GLUE_FILES or any(map(is_licence_file, files)):
            return True
        return not all(self._project_holders.include_owner(self._scanner.notice(name)) for name in code)

    def _is_code(self, name: bytes) -> bool:
        """Return whether a file could be a library's code. A build script needs a third party's copyright."""
        if mode_of(self._scanner.directory.files[name]) == SYMLINK:
            return False
        if file_types.is_build_script(name):
            return self._project_holders.are_third_party(self._scanner.notice(name))
        return not file_types.is_build_or_doc_file(name)

    @cached_property
    def _project_holders(self) -> CopyrightHolders:
        """Return the project's owners: the first holder in each of its top-level licence and build files."""
        directory = self._scanner.directory
        owners: list[str] = []
        for file_name in _PROJECT_NOTICE_FILES:
            paths = directory.above(b"", file_name)  # nearest first
            if paths:
                # Later holders are often those of bundled libraries.
                owners += self._scanner.notice(paths[-1]).holders[:1]
        project_name = os.fsdecode(os.path.basename(directory.contents.project.root))
        return CopyrightHolders(owners, [project_name])


def _may_be_part_of(cluster: Cluster, name: bytes) -> bool:
    """Return whether a file beside a cluster may belong to the same library.

    For a well-known library whose files the catalogue does not list, any source may. For an unknown library in C,
    frob_util.c may belong to frob.c. That does not hold for JavaScript, where jquery_foo.js is a plugin.
    """
    if cluster.known:
        return cluster.is_copied_as_tree and is_source(name)
    stem = posixpath.splitext(cluster.main_file)[0]
    return name.startswith((stem + b"_", stem + b"-")) and file_types.is_c(name) and file_types.is_c(cluster.main_file)
