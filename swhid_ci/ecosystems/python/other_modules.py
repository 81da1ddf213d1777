"""Gives each distribution the modules that neither its name nor its RECORD tells of."""

from __future__ import annotations

import posixpath
from collections.abc import Iterable

from ...core.directories import directories_above
from ...core.names import to_bytes
from ...ecosystem_base.model import Directory, Library
from ...lockfile.copies import owner_finder
from ...lockfile.model import Component
from . import modules


def with_other_modules(directory: Directory, libraries: list[Library]) -> list[Library]:
    """What the lock has given a library stands, as it may be from its wheel. Only a new one's are guessed."""
    kept = {each.key: _kept(directory.locked[each.key], each) for each in libraries if each.key in directory.locked}
    libraries = _given(directory, libraries, kept)
    new = {each.key for each in libraries} - directory.locked.keys()
    libraries = _given(directory, libraries, _in_top_level_files(directory, new))
    guessed = modules.prefixed(directory, {each.key: each.paths for each in libraries}) if new else {}
    return _given(directory, libraries, {key: paths for key, paths in guessed.items() if key in new})


def _kept(locked: Component, library: Library) -> Iterable[bytes]:
    """An installer leaves the modules of an older release behind, and its RECORD says which are the new one's."""
    is_reinstalled = locked.identity.version != library.identity.version and any(
        path.endswith(b".dist-info") for path in library.paths
    )
    return () if is_reinstalled or locked.identity.found_by != library.identity.found_by else locked.paths


def _in_top_level_files(directory: Directory, keys: set[str]) -> dict[str, Iterable[bytes]]:
    """A library's key is its name, after the folder that it is installed in."""
    return {
        key: paths
        for home in set(map(posixpath.dirname, keys))
        for name, paths in modules.top_levels(directory, to_bytes(home)).items()
        if (key := posixpath.join(home, name)) in keys
    }


def _given(directory: Directory, libraries: list[Library], more: dict[str, Iterable[bytes]]) -> list[Library]:
    """With those of `more` that are there, and that neither lie in a library nor hold one."""
    owner = owner_finder({each.key: each.paths for each in libraries})
    around = directories_above(path for each in libraries for path in each.paths)

    def free(paths: Iterable[bytes]) -> set[bytes]:
        return {path for path in paths if directory.has(path) and owner(path) is None and path not in around}

    return [each._replace(paths=tuple(sorted({*each.paths, *free(more.get(each.key, ()))}))) for each in libraries]
