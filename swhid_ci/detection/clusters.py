"""Groups the files of one library when they are mixed with other files and have no directory of their own.

Such a group is a cluster. An example is `js/jquery-ui.js` with `js/jquery-ui.min.js` and `css/jquery-ui.css`.

The cluster of a well-known library starts from its *key files*, by which `catalogue` recognises that library, such as
`bzlib.h` for bzip2.
"""

from __future__ import annotations

import posixpath
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from ..core.file_names import is_licence_file, is_source
from ..core.names import ancestors
from .catalogue import KnownLibrary
from .file_types import is_c, is_layout_directory, is_script_or_style
from .name_parsing import is_same_name, normalise_name
from .scanner import FileScanner


class Cluster(NamedTuple):
    """The files of one library."""

    files: list[bytes]  # the main file first
    known: KnownLibrary | None = None  # its entry in the catalogue

    @property
    def main_file(self) -> bytes:
        """The file that the cluster was built around."""
        return self.files[0]

    @property
    def is_copied_as_tree(self) -> bool:
        """Return whether the catalogue says that this library is always copied as a whole directory."""
        return self.known is not None and self.known.is_copied_as_tree


def layout_root(path: bytes) -> bytes:
    """Return the nearest directory above a path that is not a layout directory such as `js`, `src` or `include`.

    A library's scripts, styles and fonts are in sibling directories below it, and so are its headers and sources.
    """
    directory = posixpath.dirname(path)
    while directory and is_layout_directory(directory):
        directory = posixpath.dirname(directory)
    return directory


class _Location(NamedTuple):
    """Which version of a well-known library was found, and below which directory."""

    library: KnownLibrary
    version: str | None
    root: bytes


_KeyFiles = dict[_Location, list[bytes]]


def _merge_unversioned(key_files: _KeyFiles) -> _KeyFiles:
    """Add files that state no version, as minified ones may not, to the only version in the same directory."""
    versions: dict[tuple[KnownLibrary, bytes], list[str]] = defaultdict(list)
    for location in key_files:
        if location.version:
            versions[location.library, location.root].append(location.version)
    merged: _KeyFiles = defaultdict(list)
    for location, names in key_files.items():
        stated = versions[location.library, location.root]
        if len(stated) == 1:
            location = location._replace(version=stated[0])
        merged[location] += names
    return merged


def _merge_siblings(key_files: _KeyFiles) -> Iterator[tuple[KnownLibrary, list[bytes]]]:
    """Yield each copy of a library with its key files.

    Three or more sibling directories with the same version are one copy: they are its themes or its builds.
    """
    siblings = defaultdict(list)
    for location, names in key_files.items():
        siblings[location._replace(root=posixpath.dirname(location.root))].append(names)
    for location, groups in siblings.items():
        if location.version is not None and len(groups) > 2:
            yield location.library, list(chain(*groups))
        else:
            for names in groups:
                yield location.library, names


class UnassignedFiles:
    """The files that belong to no library yet. A file is removed as soon as a cluster takes it."""

    def __init__(self, scanner: FileScanner, files: Iterable[bytes]) -> None:
        self._scanner = scanner
        self._remaining = dict.fromkeys(files)  # an ordered set
        self._by_layout_root: dict[bytes, list[bytes]] = defaultdict(list)
        self._by_directory: dict[bytes, list[bytes]] = defaultdict(list)
        for name in self._remaining:
            self._by_layout_root[layout_root(name)].append(name)
            self._by_directory[posixpath.dirname(name)].append(name)
        # Layout root → library name → files. It is filled on demand.
        self._by_library_name: dict[bytes, dict[str, list[bytes]]] = {}

    def __contains__(self, name: bytes) -> bool:
        return name in self._remaining

    @property
    def files(self) -> list[bytes]:
        """The files that no cluster has taken yet, in their original order."""
        return list(self._remaining)

    def take(self, names: Iterable[bytes]) -> list[bytes]:
        """Remove and return those of the files that have not been taken yet."""
        taken = [name for name in dict.fromkeys(names) if name in self._remaining]
        for name in taken:
            del self._remaining[name]
        return taken

    def take_well_known(self) -> list[Cluster]:
        """Take a cluster for each copy of a library in the catalogue. Two versions of one library are two copies."""
        key_files: _KeyFiles = defaultdict(list)
        for name in self._remaining:
            library = self._scanner.known_library(name)
            if library:
                version = self._scanner.script_version(name, library)
                key_files[_Location(library, version, layout_root(name))].append(name)

        # All key files are taken first, so that no library takes another's key file as one of its other files.
        clusters = []
        for library, names in _merge_siblings(_merge_unversioned(key_files)):
            clusters.append(Cluster(self.take(sorted(names, key=len)), library))
        for cluster in clusters:
            cluster.files.extend(self.take(self._other_files_of(cluster)))
        return clusters

    def take_with_related(self, main: bytes) -> Cluster:
        """Take a file and the files named after it: its header, minified form, source map and licence."""
        return Cluster(self.take([main, *self._files_named_after(main)]))

    def in_directory_of(self, main: bytes) -> list[bytes]:
        """Return the remaining files in the same directory as a file."""
        return [name for name in self._by_directory[posixpath.dirname(main)] if name in self._remaining]

    def _other_files_of(self, cluster: Cluster) -> list[bytes]:
        """Return the nearby files that the catalogue lists for a library, and the variants of its key files."""
        directories = {posixpath.dirname(name) for name in cluster.files}
        has_include_directory = any(posixpath.basename(directory).startswith(b"inc") for directory in directories)
        # Many C files share a name. One counts only beside the key files, unless those are in `include` or the like.
        may_be_spread_out = is_script_or_style(cluster.main_file) or has_include_directory

        others = []
        for name in self._by_layout_root[layout_root(cluster.main_file)]:
            is_listed = cluster.known is not None and cluster.known.lists_file(name)
            if is_listed and (may_be_spread_out or posixpath.dirname(name) in directories):
                others.append(name)
        for key_file in cluster.files:
            others += [name for name in self._files_named_after(key_file) if is_variant_of(name, key_file)]
        return others

    def _files_named_after(self, main: bytes) -> list[bytes]:
        """Return the nearby files that have the same library name as a file, and no other version or language."""
        root = layout_root(main)
        if root not in self._by_library_name:
            self._by_library_name[root] = defaultdict(list)
            for name in self._by_layout_root[root]:
                self._by_library_name[root][self._library_name_in(name)].append(name)

        parsed = self._scanner.parse_name(main)
        files = []
        for name in self._by_library_name[root][normalise_name(parsed.name)]:
            if self._scanner.parse_name(name).version in (None, parsed.version) and _has_related_type(name, main):
                files.append(name)
        return files

    def _library_name_in(self, name: bytes) -> str:
        """Return the normalised library name in a file's name: `six` for six.py, LICENSE.six and six-LICENSE.txt."""
        if not is_licence_file(name):
            return normalise_name(self._scanner.parse_name(name).name)
        library_name = normalise_name(self._scanner.directory.name_of(name))
        for word in ("license", "licence", "copying", "txt", "md", "minjs"):
            library_name = library_name.replace(word, "")
        return library_name


def _has_related_type(name: bytes, main: bytes) -> bool:
    """Return whether a file's type fits a library's main file.

    A web page, an image or a module in another language may be named after a library without being part of it.
    """
    if name.endswith(b".map"):
        mapped_file = name.removesuffix(b".map").replace(b".min", b"")
        unminified = main.replace(b".min", b"")
        return mapped_file in (unminified, unminified.rpartition(b".")[0])
    if is_licence_file(name) or name.endswith((b".pyi", b".d.ts")):
        return True
    if is_source(main) and not is_source(name):
        return False
    return _language(name) == _language(main)


def _language(name: bytes) -> bytes:
    """Return the file's extension, taking scripts and style sheets for one language, and C and C++ for another."""
    if is_script_or_style(name):
        return b".js"
    if is_c(name):
        return b".c"
    return posixpath.splitext(name)[1].lower()


def is_variant_of(name: bytes, main: bytes) -> bool:
    """Return whether a file that is named after `main` only accompanies it, as a minified form or a licence does.

    A source file of another type does not: the stb_image.c beside stb_image.h is the project's own.
    """
    if not is_source(name):
        return True
    has_same_extension = posixpath.splitext(name)[1] == posixpath.splitext(main)[1]
    return has_same_extension and posixpath.dirname(name) == posixpath.dirname(main)


def directories_named_after(scanner: FileScanner, cluster: Cluster, below: bytes = b"") -> list[bytes]:
    """Return the directories above a cluster's main file that are named after its library, outermost first.

    One counts if its name includes a version, or if there are only layout directories between it and the file.
    """
    library = cluster.known
    directories: list[bytes] = []
    passed_only_layout = True
    for directory in reversed([path for path in ancestors(cluster.main_file) if len(path) > len(below)]):
        name, version = scanner.parse_name(directory)
        if library:
            has_library_name = library.is_called(name)
        else:
            has_library_name = is_same_name(name, scanner.parse_name(cluster.main_file).name)

        if has_library_name:
            if passed_only_layout or version:
                directories.insert(0, directory)
        elif not (is_layout_directory(directory) or (library and library.has_key_files_in(name))):
            passed_only_layout = False
    return directories


def directory_named_after(scanner: FileScanner, cluster: Cluster, below: bytes = b"") -> bytes | None:
    """Return the outermost directory above a cluster's main file that is named after its library."""
    directories = directories_named_after(scanner, cluster, below)
    return directories[0] if directories else None
