"""Which of upstream's files each file of a copy comes from."""

from __future__ import annotations

import posixpath
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping

from ...core.ecosystems import is_tool_file
from ...core.file_names import is_licence_file
from ...core.listing import EMPTY_BLOB, REGULAR, Listing, Node, id_of, mode_of
from ...core.names import join
from ...ecosystem_base.releases import Release
from .placement import by_file_name, candidates, most_similar

Sources = dict[bytes, bytes]  # a name in the copy → a path in the release


def find_sources(
    files: Listing, release: Release, place: bytes, known: Mapping[bytes, bytes], read: Callable[[bytes], bytes | None]
) -> Sources:
    """Upstream's file in the same place comes first, so another of its files can never replace one."""
    sources = {name: known[name] for name in files if known.get(name) in release.files}
    sources |= {name: join(place, name) for name in files if join(place, name) in release.files}
    sources |= _moved(_without_a_source(files, sources), release, set(sources.values()))
    return sources | _moved_and_edited(_without_a_source(files, sources), release, set(sources.values()), read)


def _without_a_source(files: Listing, sources: Sources) -> Listing:
    return {name: node for name, node in files.items() if name not in sources and not is_tool_file(name)}


def _content_key(node: Node) -> tuple[bytes, bool]:
    return id_of(node), mode_of(node) in REGULAR


def _moved(files: Listing, release: Release, used: Collection[bytes]) -> Sources:
    wanted, twins = set(map(_content_key, files.values())), defaultdict(list)
    for path, node in sorted(release.files.items()) if files else ():
        if (key := _content_key(node)) in wanted:
            twins[key].append(path)
    indexes = {key: _Twins(paths, used) for key, paths in twins.items()}
    found = {
        name: indexes[_content_key(node)].best_for(name, id_of(node) == EMPTY_BLOB)
        for name, node in files.items()
        if _content_key(node) in indexes
    }
    return {name: path for name, path in found.items() if path is not None}


class _Twins:
    """Upstream's files that have one content."""

    def __init__(self, paths: list[bytes], used: Collection[bytes]) -> None:
        self._namesakes = {posixpath.basename(path): path for path in reversed(paths)}
        self._unused = {posixpath.basename(path): path for path in reversed(paths) if path not in used}
        self._any = next((path for path in paths if path not in used or is_licence_file(path)), None)

    def best_for(self, name: bytes, is_empty: bool) -> bytes | None:
        file_name = posixpath.basename(name)
        if is_empty:  # some file is empty in nearly every release, and a new __init__.py can hide a module
            return self._unused.get(file_name)
        return self._unused.get(file_name) or self._namesakes.get(file_name) or self._any


def _moved_and_edited(
    files: Listing, release: Release, used: Collection[bytes], read: Callable[[bytes], bytes | None]
) -> Sources:
    """Pair files by their lines. An original that the copy has already can pair only with a file of its own name."""
    if not files:
        return {}
    index = by_file_name(release.files)
    doubtful = {
        name: [path for path in candidates(name, index) if path not in used or _are_namesakes(name, path)]
        for name in sorted(files)
    }
    originals = release.contents({path for paths in doubtful.values() for path in paths})
    found = {name: most_similar(name, read(name) or b"", paths, originals) for name, paths in doubtful.items() if paths}
    return {name: path for name, path in found.items() if path is not None}


def _are_namesakes(name: bytes, path: bytes) -> bool:
    return posixpath.basename(name) == posixpath.basename(path)
