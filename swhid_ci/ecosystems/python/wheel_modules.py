"""Which files and folders are a distribution's, once its wheel is at hand."""

from __future__ import annotations

import posixpath
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping

from ...core.directories import directories_above
from ...core.listing import Listing, file_node, id_of
from ...core.names import ancestors, join, to_bytes
from ...ecosystem_base.model import Directory
from ...lockfile.copies import owner_finder
from .stubs import stubs_in

_CODE = (b".py", b".pyi", b".pyc", b".pth", b".so", b".pyd", b".dll", b".dylib")


def is_code(name: bytes) -> bool:
    """The `__init__.py` beside the libraries is the project's."""
    return name.endswith(_CODE) and name != b"__init__.py"


def paths_in_wheels(
    directory: Directory, taken: Mapping[str, tuple[bytes, ...]], releases: Mapping[str, Listing]
) -> dict[str, set[bytes]]:
    """Whole folders, so that an added file is seen; but a namespace that libraries share is no one's."""
    wheels = {key: _as_installed(key, files) for key, files in releases.items() if _is_wheel(files)}
    shared, is_free = _shared_folders(wheels, taken), _free_test(directory, taken)
    holders: dict[bytes, str] = {}
    for key, files in sorted(wheels.items()):
        for path in filter(is_free, _outermost(files, _home(key), shared)):
            if _is_from(files, path, directory, has_a_rival=path in holders):
                holders[path] = key
    found = defaultdict(set)
    for path, key in holders.items():
        found[key].add(path)
    return dict(found)


def _shared_folders(wheels: Mapping[str, Listing], taken: Mapping[str, tuple[bytes, ...]]) -> set[bytes]:
    sharers = Counter(folder for files in wheels.values() for folder in directories_above(files))
    shared = {folder for folder, count in sharers.items() if count > 1}
    around_taken = directories_above(path for paths in taken.values() for path in paths)
    return shared.union(around_taken, *map(_namespaces, wheels.values()))


def _free_test(directory: Directory, taken: Mapping[str, tuple[bytes, ...]]) -> Callable[[bytes], bool]:
    """Whether a path is there, and is neither a library's nor a stub that `vendoring` wrote."""
    owner = owner_finder(taken)
    stubs = {stub.name for stub in stubs_in(directory) if directory.files.get(stub.name) == file_node(stub.data)}
    return lambda path: directory.has(path) and owner(path) is None and path not in stubs


def _is_from(wheel: Listing, path: bytes, directory: Directory, has_a_rival: bool) -> bool:
    """A README may as well be the project's, and of two wheels that have a file, either may have written it."""
    if path in wheel and id_of(wheel[path]) == id_of(directory.files.get(path, b"")):
        return True
    return (path not in wheel or is_code(path)) and not has_a_rival


def _is_wheel(files: Listing) -> bool:
    return any(name.endswith(b".dist-info/METADATA") and name.count(b"/") == 1 for name in files)


def _namespaces(files: Listing) -> set[bytes]:
    """Another distribution may come to have modules in a folder that has no `__init__.py`."""
    folders = directories_above(name for name in files if name.endswith(b".py"))
    return {folder for folder in folders if folder + b"/__init__.py" not in files}


def _home(key: str) -> bytes:
    return posixpath.dirname(to_bytes(key))


def _as_installed(key: str, files: Listing) -> Listing:
    return {
        join(_home(key), name): node
        for name, node in files.items()
        if name != b"__init__.py" and not name.partition(b"/")[0].endswith((b".dist-info", b".data"))
    }


def _outermost(files: Listing, home: bytes, shared: set[bytes]) -> Iterator[bytes]:
    parts = ((each for each in (*ancestors(name), name) if len(each) > len(home)) for name in files)
    yield from {next((each for each in outwards_in if each not in shared), b"") for outwards_in in parts} - {b""}
