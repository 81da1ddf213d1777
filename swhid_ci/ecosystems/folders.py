"""With no manifest, each library's folder is a component with a name and no version."""

from __future__ import annotations

import re
from collections.abc import Iterator

from ..core.directories import directories_above
from ..core.names import join, to_text
from ..core.urls import FORGES
from ..lockfile.model import Identity
from ..manifests.ecosystem import Ecosystem
from ..manifests.model import LICENCE_FILE, Directory, Library

_NOT_LIBRARIES = (b"bin", b"__pycache__", b"patches", b"licenses", b"LICENSES")


class Folders(Ecosystem):
    def libraries(self, directory: Directory) -> Iterator[Library]:
        around = directories_above(path for library in directory.claimed.values() for path in library.paths)
        for folder in _library_folders(directory, b""):
            if folder not in around:
                yield Library(to_text(folder), Identity(directory.name_of(folder), found_by="folder"), (folder,))


def _library_folders(directory: Directory, parent: bytes) -> Iterator[bytes]:
    for name in sorted(directory.children[parent]):
        folder = join(parent, name)
        if folder in directory.children and not name.startswith(b".") and name not in _NOT_LIBRARIES:
            yield from _library_folders(directory, folder) if _is_group(directory, folder) else [folder]


def _is_group(directory: Directory, folder: bytes) -> bool:
    """An owner's or a host's folder, such as github.com/pkg: it holds libraries, and no file of its own."""
    children = [join(folder, name) for name in directory.children[folder]]
    if folder.count(b"/") > 1 or not all(child in directory.children for child in children):
        return False
    is_forge = to_text(folder.partition(b"/")[0]) in FORGES
    return is_forge or all(
        any(re.fullmatch(LICENCE_FILE, name) for name in directory.children[each]) for each in children
    )


ECOSYSTEM = Folders()
