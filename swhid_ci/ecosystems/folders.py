"""Finds the libraries that were copied by hand and that no manifest describes.

It runs last, on the files that no other ecosystem (the support for one tool or kind of manifest) has claimed. A library
is then a directory (`third_party/zlib`) or a group of files (`sqlite3.c` and `sqlite3.h`). The heuristics that divide
the files into libraries are in `detection/`.

An *entry* is a locked path, and a *component* is the lock's record of one library inside it.
"""

from __future__ import annotations

from collections.abc import Iterator

from ..core.directories import directories_above
from ..core.ecosystems import info_for_found_by
from ..core.names import to_text
from ..detection.naming import FILE, FOLDER
from ..detection.scanner import FileScanner
from ..detection.vendor_directory import LibraryPaths, VendorDirectory
from ..ecosystem_base.ecosystem import Ecosystem, ecosystems
from ..ecosystem_base.model import Directory, Library
from ..lockfile.copies import owner_finder
from ..lockfile.model import Component, Identity


class Folders(Ecosystem):
    """Treats directories and groups of files as libraries, without a manifest."""

    def libraries(self, directory: Directory) -> Iterator[Library]:
        """Yield the libraries that the lock already has, and then any new libraries among the remaining files.

        A locked library keeps its paths, so none of its files needs to be read.
        """
        locked = dict(_surviving_libraries(directory))
        for key, component in locked.items():
            yield Library(key, _minimal_identity(component.identity), component.paths)

        scanner = FileScanner(directory)
        remainder = _unclaimed_part(scanner, locked)
        # A component with no SWHID yet means that the whole entry is about to be locked as one library.
        is_one_library = any(component.swhid is None for component in locked.values())
        new_libraries = remainder.bundled_in(b"") if is_one_library else _libraries_and_bundled(remainder, scanner)
        for paths in new_libraries:
            yield _new_library(scanner, paths)


def _unclaimed_part(scanner: FileScanner, locked: dict[str, Component]) -> VendorDirectory:
    """Return the part of the directory that belongs to no known library and to no tool."""
    directory = scanner.directory
    library_paths: list[bytes] = []
    for library in directory.claimed.values():
        library_paths.extend(library.paths)
    for component in locked.values():
        if component.swhid:
            library_paths.extend(component.paths)
    unavailable = list(library_paths)
    for ecosystem in ecosystems():
        unavailable.extend(ecosystem.non_library_paths(directory))
    owner_of = owner_finder({"unavailable": unavailable})
    return VendorDirectory(scanner, lambda path: owner_of(path) is None, library_paths)


def _libraries_and_bundled(vendor_directory: VendorDirectory, scanner: FileScanner) -> Iterator[LibraryPaths]:
    """Yield the paths of each library, followed by those of the libraries that it bundles."""
    for paths in vendor_directory.libraries():
        yield paths
        if scanner.is_directory(paths[0]):
            yield from vendor_directory.bundled_in(paths[0])


def _surviving_libraries(directory: Directory) -> Iterator[tuple[str, Component]]:
    """Yield, with its key, each locked library that has no manifest and still exists.

    A library loses a directory if a manifest now lists libraries inside that directory.
    """
    newly_pinned: list[bytes] = []
    for key, library in directory.claimed.items():
        if key not in directory.locked and library.identity.has_manifest:
            newly_pinned.extend(library.paths)
    superseded = directories_above(newly_pinned)

    for key, component in directory.locked.items():
        identity = component.identity
        if key in directory.claimed or identity.has_manifest or info_for_found_by(identity.found_by).reads_history:
            continue
        paths = tuple(path for path in component.paths if directory.has(path) and path not in superseded)
        if paths:
            yield key, component._replace(paths=paths)


def _minimal_identity(identity: Identity) -> Identity:
    """Return only the name, supplier and `found_by`. Locking copies or detects the other fields, as for any library."""
    return Identity(identity.name, supplier=identity.supplier, found_by=identity.found_by)


def _new_library(scanner: FileScanner, paths: LibraryPaths) -> Library:
    """Return a library named after its first path. It is identified later, once its files are known."""
    found_by = FOLDER if scanner.is_directory(paths[0]) else FILE
    name = scanner.parse_name(paths[0]).name
    return Library(to_text(paths[0]), Identity(name, found_by=found_by), paths)


ECOSYSTEM = Folders()
