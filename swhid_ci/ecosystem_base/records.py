"""Finds the records that tools keep of what they copied. One may lie in the entry or outside it.

A `path` here is from the project's directory, and a `name` is what a `Directory` calls it.
"""

from __future__ import annotations

import posixpath
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from typing import Any, TypeVar

from ..core.limits import Refused
from ..core.names import ancestors, is_within, join, to_bytes
from ..lockfile.copies import owner_finder
from .ecosystem import VendoredPath
from .fixtures import is_fixture
from .model import Directory, Library, is_encodable

_T = TypeVar("_T")


def name_at(directory: Directory, path: bytes) -> bytes:
    if is_within(path, directory.path):
        return path[len(directory.path) :].removeprefix(b"/")
    return b"../" * (directory.path.count(b"/") + 1) + path


def has_folder(directory: Directory, path: bytes) -> bool:
    name = name_at(directory, path)
    return name in directory.children and name not in directory.files


def overlaps(directory: Directory, path: bytes) -> bool:
    """Whether that folder is in the entry, or the entry in it."""
    return has_folder(directory, path) or is_within(directory.path, path)


def resolved(folder: bytes, relative: str) -> bytes | None:
    """Where a record in a folder points; None for an absolute path, or one that leaves the project."""
    relative = relative.replace("\\", "/")
    if relative.startswith("/") or ":" in relative or "\0" in relative or not is_encodable(relative):
        return None
    path = posixpath.normpath(join(folder, to_bytes(relative)))
    return None if is_within(path, b"..") else b"" if path == b"." else path


def homes(directory: Directory, record: bytes) -> list[bytes]:
    """The paths of the folders with that file, above the entry and in it, outermost first. Test data is left out."""
    above = [b"", *ancestors(directory.path)] if directory.path else []
    found = [home for home in above if directory.read(name_at(directory, join(home, record))) is not None]
    for folder in filter(free_test(directory), directory.holding(record.partition(b"/")[0])):
        if join(folder, record) in directory.files and not holds_test_data(folder):
            found.append(join(directory.path, folder))
    return found


def free_test(directory: Directory) -> Callable[[bytes], bool]:
    """Whether a name is outside the libraries that were pinned so far. A record in one is just its file."""
    owner = owner_finder({key: each.paths for key, each in directory.claimed.items() if each.identity.has_manifest})
    return lambda name: owner(name) is None


def holds_test_data(folder: bytes) -> bool:
    """A library may be called `fixtures`, but a folder of that name holds none."""
    return is_fixture(folder) or is_fixture(join(posixpath.basename(folder), b"any"))


def lies_in(path: bytes, folders: Collection[bytes]) -> bool:
    return any(each in folders for each in (b"", *ancestors(path), path))


def parsed_if_sound(directory: Directory, name: bytes, parse: Callable[[str], _T]) -> _T | None:
    """For a file that may have nothing to do with this entry, so that its faults are not reported."""
    with suppress(Refused):
        return Directory(directory.contents, directory.path, directory.files, []).parsed(name, parse)
    return None


def parsed_yaml(text: str) -> dict[str, Any]:
    """Every ecosystem is loaded for every survey, and few projects have a record in YAML."""
    from .yaml_tables import yaml_table

    return yaml_table(text)


def places_of(libraries: Iterable[Library]) -> Iterator[VendoredPath]:
    paths = (path for library in libraries for path in library.paths)
    return (VendoredPath(path, is_one_library=True) for path in paths if not holds_test_data(path))


def places_in(
    project: Directory, holder: bytes, libraries: Collection[bytes], tools_own: Iterable[bytes] = ()
) -> Iterator[VendoredPath]:
    """The holder whole, so that a new library is noticed, unless something in it may be the project's own."""
    accounted = {*libraries, *tools_own}
    inside = {path for path in libraries if is_within(path, holder)}
    is_whole = bool(holder and inside) and all(each in accounted for each in leaves(project, holder, accounted))
    if is_whole:
        yield VendoredPath(holder, is_one_library=False)
    yield from (VendoredPath(path, is_one_library=True) for path in libraries if not (is_whole and path in inside))


def leaves(directory: Directory, folder: bytes, closed: Collection[bytes] = ()) -> Iterator[bytes]:
    """The files below a folder, and the `closed` folders in place of theirs. Hidden files are passed over."""
    pending = [folder]
    while pending:
        parent = pending.pop()
        for child in directory.children.get(parent, ()):
            if (name := join(parent, child)) in directory.children and name not in closed:
                pending.append(name)
            elif not child.startswith(b"."):
                yield name
