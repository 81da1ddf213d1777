"""Helpers for finding a tool's manifests, which may be inside an entry or above it, and the paths that they describe.

An *entry* is a path that the lock records, such as a vendor directory. Two kinds of path are used. A `path` is relative
to the project's directory. A `name` is relative to a `Directory`, and starts with `../` if it is outside. For the entry
`app/vendor`, the path `app/vendor/zlib` has the name `zlib`.
"""

from __future__ import annotations

import posixpath
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any, TypeVar

from ..core.limits import FileRefused
from ..core.names import ancestors, is_within, join, to_bytes
from ..lockfile.copies import owner_finder
from .ecosystem import VendoredPath
from .fixtures import is_fixture
from .model import Directory, Library, is_encodable

_T = TypeVar("_T")


def relative_name(directory: Directory, path: bytes) -> bytes:
    """Convert a path in the project to a name relative to `directory`."""
    if is_within(path, directory.path):
        return path[len(directory.path) :].removeprefix(b"/")
    depth = directory.path.count(b"/") + 1
    return b"../" * depth + path


def has_directory(directory: Directory, path: bytes) -> bool:
    """Return whether `path` is `directory` or one of its subdirectories, and is not a file."""
    name = relative_name(directory, path)
    return name in directory.children and name not in directory.files


def overlaps(directory: Directory, path: bytes) -> bool:
    """Return whether the directory at `path` is inside `directory`, or contains it."""
    return has_directory(directory, path) or is_within(directory.path, path)


def resolve_manifest_path(base: bytes, relative: str) -> bytes | None:
    """Resolve an untrusted relative path from a manifest against the directory `base`.

    Return None if the path is absolute, is invalid, or leaves the project.
    """
    relative = relative.replace("\\", "/")
    if relative.startswith("/") or ":" in relative or "\0" in relative or not is_encodable(relative):
        return None
    path = posixpath.normpath(join(base, to_bytes(relative)))
    if is_within(path, b".."):
        return None
    return b"" if path == b"." else path


def manifest_directories(directory: Directory, manifest: bytes) -> list[bytes]:
    """Return the paths of the directories that contain `manifest`, above and inside `directory`, outermost first.

    `manifest` may have several components. Test data and libraries that are already pinned are not searched.
    """
    paths = []
    if directory.path:
        for parent in (b"", *ancestors(directory.path)):
            if directory.read(relative_name(directory, join(parent, manifest))) is not None:
                paths.append(parent)
    is_unclaimed = unclaimed_checker(directory)
    first_component = manifest.partition(b"/")[0]
    for name in directory.directories_containing(first_component):
        if is_unclaimed(name) and join(name, manifest) in directory.files and not holds_test_data(name):
            paths.append(join(directory.path, name))
    return paths


def unclaimed_checker(directory: Directory) -> Callable[[bytes], bool]:
    """Return a function that tests whether a name is outside every library that a manifest has pinned so far.

    A manifest inside such a library is just one of its files, and does not describe the project.
    """
    pinned = {key: library.paths for key, library in directory.claimed.items() if library.identity.has_manifest}
    owner_of = owner_finder(pinned)
    return lambda name: owner_of(name) is None


def holds_test_data(name: bytes) -> bool:
    """Return whether a directory is test data, or its contents are.

    A library may be called `fixtures`, so `is_fixture` accepts that name. But a directory of that name has no libraries
    inside it, which is tested with a made-up child.
    """
    return is_fixture(name) or is_fixture(join(posixpath.basename(name), b"any"))


def is_within_any(path: bytes, directories: Collection[bytes]) -> bool:
    """Return whether a path is one of the directories, or is inside one."""
    return any(candidate in directories for candidate in (b"", *ancestors(path), path))


def parse_quietly(directory: Directory, name: bytes, parse: Callable[[str], _T]) -> _T | None:
    """Parse a file like `Directory.parsed`, but return None silently if it is invalid or exceeds a limit.

    Use this for a file that may have nothing to do with the entry.
    """
    silent_directory = Directory(directory.contents, directory.path, directory.files, warnings=[])
    try:
        return silent_directory.parsed(name, parse)
    except FileRefused:
        return None


def parse_yaml_manifest(text: str) -> dict[str, Any]:
    """Parse a YAML manifest. The import is lazy because every ecosystem is loaded, but few projects need YAML."""
    from .yaml_tables import yaml_table

    return yaml_table(text)


def vendored_paths_of(libraries: Iterable[Library]) -> Iterator[VendoredPath]:
    """Yield each path of these libraries as a path to lock separately, unless it is test data."""
    for library in libraries:
        for path in library.paths:
            if not holds_test_data(path):
                yield VendoredPath(path, is_one_library=True)


def vendored_paths_in(
    project: Directory, vendor_directory: bytes, libraries: Collection[bytes], tool_paths: Iterable[bytes] = ()
) -> Iterator[VendoredPath]:
    """Yield the paths to lock for the libraries that a tool installs into `vendor_directory`.

    The directory is locked as a whole, so that a new library is noticed. But if it has a file that belongs neither to
    a library nor to the tool, that file may be the project's own, and each library is locked separately.
    """
    known_paths = {*libraries, *tool_paths}
    inside = {path for path in libraries if is_within(path, vendor_directory)}
    covered: set[bytes] = set()
    if vendor_directory and inside and known_paths.issuperset(walk_files(project, vendor_directory, known_paths)):
        yield VendoredPath(vendor_directory, is_one_library=False)
        covered = inside
    for path in libraries:
        if path not in covered:
            yield VendoredPath(path, is_one_library=True)


def walk_files(directory: Directory, root: bytes, stop_at: Collection[bytes] = ()) -> Iterator[bytes]:
    """Yield the files below `root`, except hidden files. A directory in `stop_at` is yielded in place of its files."""
    pending = [root]
    while pending:
        parent = pending.pop()
        for child in directory.children.get(parent, ()):
            name = join(parent, child)
            if name in directory.children and name not in stop_at:
                pending.append(name)
            elif not child.startswith(b"."):
                yield name
