"""Assigns vendored files to libraries by looking at the libraries' wheels.

Without the network, a library's modules can only be guessed from its name. If code is left over, `prove` downloads the
wheels, which show exactly what each distribution installs.

A path is *taken* if it already belongs to a library. A *listing* maps each file's path to its git mode and content id.
"""

from __future__ import annotations

import posixpath
from collections import Counter
from collections.abc import Mapping

from ...core.directories import directories_above
from ...core.listing import Listing, file_node, id_of
from ...core.names import ancestors, join, to_bytes
from ...ecosystem_base.model import Directory
from ...lockfile.copies import owner_finder
from .stubs import expected_stubs

_CODE_SUFFIXES = (b".py", b".pyi", b".pyc", b".pth", b".so", b".pyd", b".dll", b".dylib")


def assign_paths(
    directory: Directory, taken: Mapping[str, tuple[bytes, ...]], releases: Mapping[str, Listing]
) -> dict[str, set[bytes]]:
    """Return, by library key, the paths in `directory` that come from its wheel and are not already `taken`.

    A library gets whole directories where possible, so that a file that is added later counts as a change to it. A
    directory that libraries may share, such as a namespace package, belongs to none of them.
    """
    wheels = {key: _installed_files(key, files) for key, files in releases.items() if _is_wheel(files)}
    shared = _shared_directories(wheels, taken)
    current_owner = owner_finder(taken)
    stubs = {stub.name for stub in expected_stubs(directory) if directory.files.get(stub.name) == file_node(stub.data)}

    owners: dict[bytes, str] = {}
    for key, wheel in sorted(wheels.items()):
        for path in _outermost_unshared_paths(wheel, _install_root(key), shared):
            if not directory.has(path) or current_owner(path) is not None or path in stubs:
                continue
            if _comes_from_wheel(directory, path, wheel, is_contested=path in owners):
                owners[path] = key

    paths_by_key: dict[str, set[bytes]] = {}
    for path, key in owners.items():
        paths_by_key.setdefault(key, set()).add(path)
    return paths_by_key


def _is_wheel(files: Listing) -> bool:
    return any(name.endswith(b".dist-info/METADATA") and name.count(b"/") == 1 for name in files)


def _install_root(key: str) -> bytes:
    """Return the directory that a library is installed in, which is the start of its key."""
    return posixpath.dirname(to_bytes(key))


def _installed_files(key: str, wheel: Listing) -> Listing:
    """Return a wheel's files at their installed paths, without its metadata, data or a top-level `__init__.py`."""
    install_root = _install_root(key)
    files = {}
    for name, node in wheel.items():
        top_level = name.partition(b"/")[0]
        if name != b"__init__.py" and not top_level.endswith((b".dist-info", b".data")):
            files[join(install_root, name)] = node
    return files


def _shared_directories(wheels: Mapping[str, Listing], taken: Mapping[str, tuple[bytes, ...]]) -> set[bytes]:
    """Return the directories that are in several wheels, contain a taken path, or are namespace packages."""
    shared = set(directories_above(path for paths in taken.values() for path in paths))
    wheel_counts: Counter[bytes] = Counter()
    for files in wheels.values():
        wheel_counts.update(directories_above(files))
        shared |= _namespace_packages(files)
    shared.update(path for path, count in wheel_counts.items() if count > 1)
    return shared


def _namespace_packages(files: Listing) -> set[bytes]:
    """Return the directories with modules but no `__init__.py`, to which another distribution may add modules."""
    packages = directories_above(name for name in files if name.endswith(b".py"))
    return {package for package in packages if package + b"/__init__.py" not in files}


def _outermost_unshared_paths(files: Listing, install_root: bytes, shared: set[bytes]) -> set[bytes]:
    """Return, for each file, its outermost directory below `install_root` that is not shared, or else the file."""
    paths = set()
    for name in files:
        for path in (*ancestors(name), name):
            if len(path) > len(install_root) and path not in shared:
                paths.add(path)
                break
    return paths


def _comes_from_wheel(directory: Directory, path: bytes, wheel: Listing, is_contested: bool) -> bool:
    """Return whether a path that a wheel installs should be assigned to that wheel.

    An identical file always is. Otherwise a path that another wheel has claimed stays with that wheel, and a file that
    is not code is left alone, because a README, for example, may be the project's own.
    """
    is_file = path in wheel
    if is_file and id_of(wheel[path]) == id_of(directory.files.get(path, b"")):
        return True
    if is_contested:
        return False
    return not is_file or _is_library_code(path)


def _is_library_code(path: bytes) -> bool:
    """Return whether a file is code. The `__init__.py` next to the libraries is the project's own."""
    return path.endswith(_CODE_SUFFIXES) and path != b"__init__.py"
