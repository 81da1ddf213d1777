"""Finds the *source* of each file of a vendored copy, which is the path of the upstream file that it came from.

Most files are at upstream's path. A project may also move a file, for example by copying `LICENSE` next to the code or
by flattening `include/`. A moved file is found by its content id or, if it was also modified, by similarity.

`place` is the path in the release of the part that was copied. A `Listing` maps each file's path to its *node*, which
is its mode and content id.
"""

from __future__ import annotations

import posixpath
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping

from ...core.ecosystems import is_tool_file
from ...core.file_names import is_licence_file
from ...core.listing import EMPTY_BLOB, REGULAR, Listing, Node, id_of, mode_of
from ...core.names import join
from ...ecosystem_base.releases import Release
from .matching import candidate_sources, most_similar
from .name_index import FileNames

Sources = dict[bytes, bytes]  # a name in the copy → a path in the release


def find_sources(
    files: Listing, release: Release, place: bytes, known: Mapping[bytes, bytes], read: Callable[[bytes], bytes | None]
) -> Sources:
    """Return the source of each file that has one. `read` returns the content of a file of the copy.

    Upstream's file at the same path always wins, even over `known`. Overwriting one upstream file with another
    therefore counts as a modification, and not as a move.
    """
    sources = {name: known[name] for name in files if known.get(name) in release.files}
    for name in files:
        same_path = join(place, name)
        if same_path in release.files:
            sources[name] = same_path
    sources |= _find_moved(_unmatched(files, sources), release, set(sources.values()))
    sources |= _find_moved_and_modified(_unmatched(files, sources), release, set(sources.values()), read)
    return sources


def _unmatched(files: Listing, sources: Sources) -> Listing:
    """Return the files that have no source yet, except for metadata that a vendoring tool writes."""
    return {name: node for name, node in files.items() if name not in sources and not is_tool_file(name)}


def _content_key(node: Node) -> tuple[bytes, bool]:
    """Return a key that ignores the exec bit, but distinguishes a regular file from a symlink with the same bytes."""
    return id_of(node), mode_of(node) in REGULAR


def _find_moved(files: Listing, release: Release, used: Collection[bytes]) -> Sources:
    """Match files with identical upstream files. `used` has the paths that are already the source of a file."""
    if not files:
        return {}
    wanted_keys = {_content_key(node) for node in files.values()}
    paths_by_key = defaultdict(list)
    for path, node in sorted(release.files.items()):
        key = _content_key(node)
        if key in wanted_keys:
            paths_by_key[key].append(path)
    groups = {key: _IdenticalFiles(paths, used) for key, paths in paths_by_key.items()}

    sources = {}
    for name, node in files.items():
        group = groups.get(_content_key(node))
        if group is None:
            continue
        source = group.best_source(name, is_empty=id_of(node) == EMPTY_BLOB)
        if source is not None:
            sources[name] = source
    return sources


class _IdenticalFiles:
    """Chooses a source among upstream files that have the same content. Earlier paths win ties."""

    def __init__(self, paths: list[bytes], used: Collection[bytes]) -> None:
        self._by_file_name: dict[bytes, bytes] = {}
        self._unused_by_file_name: dict[bytes, bytes] = {}
        self._fallback: bytes | None = None
        for path in paths:
            file_name = posixpath.basename(path)
            self._by_file_name.setdefault(file_name, path)
            if path not in used:
                self._unused_by_file_name.setdefault(file_name, path)
            # Only a licence may be copied a second time under another name.
            if self._fallback is None and (path not in used or is_licence_file(path)):
                self._fallback = path

    def best_source(self, name: bytes, is_empty: bool) -> bytes | None:
        """Return the source for `name`, preferring a file with the same file name that the copy does not have yet."""
        file_name = posixpath.basename(name)
        unused = self._unused_by_file_name.get(file_name)
        # Nearly every release has an empty file, and an added __init__.py can shadow a module. So an empty file needs
        # the best kind of match.
        if unused or is_empty:
            return unused
        return self._by_file_name.get(file_name) or self._fallback


def _find_moved_and_modified(
    files: Listing, release: Release, used: Collection[bytes], read: Callable[[bytes], bytes | None]
) -> Sources:
    """Match files with upstream files that have a similar name and similar content.

    An upstream file that is already `used` can match again only if the file name is exactly the same.
    """
    if not files:
        return {}
    index = FileNames(release.files)
    candidates = {}
    paths_to_read = set()
    for name in sorted(files):
        paths = [path for path in candidate_sources(name, index) if path not in used or _same_file_name(name, path)]
        if paths:
            candidates[name] = paths
            paths_to_read.update(paths)
    originals = release.contents(paths_to_read)

    sources = {}
    for name, paths in candidates.items():
        source = most_similar(name, read(name) or b"", paths, originals)
        if source is not None:
            sources[name] = source
    return sources


def _same_file_name(name: bytes, path: bytes) -> bool:
    return posixpath.basename(name) == posixpath.basename(path)
