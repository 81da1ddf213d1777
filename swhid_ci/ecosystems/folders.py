"""With no manifest, a library is a folder or some files, known by what they say of themselves."""

from __future__ import annotations

from collections.abc import Iterator

from ..core.directories import directories_above
from ..core.ecosystems import info_for_found_by
from ..core.names import to_text
from ..detection.naming import FILE, FOLDER, spelled_at
from ..detection.scanner import FileScanner
from ..detection.vendor_folders import Paths, VendorFolder
from ..ecosystem_base.ecosystem import Ecosystem, ecosystems
from ..ecosystem_base.model import Directory, Library
from ..lockfile.copies import owner_finder
from ..lockfile.model import Component, Identity


class Folders(Ecosystem):
    def libraries(self, directory: Directory) -> Iterator[Library]:
        """Those that the lock has stay as it drew them, so that no file of theirs need be read."""
        kept = dict(_still_there(directory))
        yield from (Library(key, _bare(part.identity), part.paths) for key, part in kept.items())
        evidence = FileScanner(directory)
        folder = _what_is_left(evidence, kept)
        is_one_library = any(part.swhid is None for part in kept.values())  # that is about to be locked
        found = folder.carried_by(b"") if is_one_library else _with_what_they_carry(folder, evidence)
        yield from (_library(evidence, paths) for paths in found)


def _what_is_left(evidence: FileScanner, kept: dict[str, Component]) -> VendorFolder:
    directory = evidence.directory
    taken = [path for library in directory.claimed.values() for path in library.paths]
    taken += [path for part in kept.values() if part.swhid for path in part.paths]
    closed = [path for each in ecosystems() for path in each.non_library_paths(directory)]
    owner = owner_finder({"taken": taken + closed})
    return VendorFolder(evidence, lambda path: owner(path) is None, taken)


def _with_what_they_carry(folder: VendorFolder, evidence: FileScanner) -> Iterator[Paths]:
    for paths in folder.libraries():
        yield paths
        if evidence.is_folder(paths[0]):
            yield from folder.carried_by(paths[0])


def _still_there(directory: Directory) -> Iterator[tuple[str, Component]]:
    """One gives way where a manifest now names libraries inside it."""
    newcomers = (library for key, library in directory.claimed.items() if key not in directory.locked)
    around = directories_above(path for library in newcomers if library.identity.has_manifest for path in library.paths)
    for key, part in directory.locked.items():
        is_ours = not (part.identity.has_manifest or info_for_found_by(part.identity.found_by).reads_history)
        paths = tuple(path for path in part.paths if directory.has(path) and path not in around)
        if is_ours and paths and key not in directory.claimed:
            yield key, part._replace(paths=paths)


def _bare(identity: Identity) -> Identity:
    """The rest is carried over, or read again, as for any library."""
    return Identity(identity.name, supplier=identity.supplier, found_by=identity.found_by)


def _library(evidence: FileScanner, paths: Paths) -> Library:
    """It is identified later, once it is known which files are its own."""
    found_by = FOLDER if evidence.is_folder(paths[0]) else FILE
    return Library(to_text(paths[0]), Identity(spelled_at(evidence, paths[0]).name, found_by=found_by), paths)


ECOSYSTEM = Folders()
