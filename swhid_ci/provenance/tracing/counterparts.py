"""Lists the upstream paths that each file of a vendored copy may have come from, called its *counterparts*.

Comparing each file with every upstream file would be too slow, so names and content ids select a few counterparts
first. `distances` then chooses among them by content.
"""

from __future__ import annotations

import posixpath
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping

from ...core.names import to_bytes, to_text
from ...core.versions import split_name
from ...detection.file_types import is_c
from ..recipes.name_index import FileNames
from .copy_files import CopyFile

Counterparts = Mapping[CopyFile, list[bytes]]  # the upstream paths for each file, with the likeliest first

MAX_FILES_IN_SMALL_COPY = 5  # up to this size, a file can be compared with all upstream files of its type
_MAX_BY_NAME = 12
_MAX_BY_TYPE = 60
_MAX_DIRECTORY_DEPTH = 4  # parent directories whose names are compared
_C_EXTENSIONS = (b".h", b".c", b".hpp", b".cpp", b".cc", b".hh", b".cxx", b".hxx", b".inl")


def find_counterparts(
    files: list[CopyFile],
    upstream_paths: Collection[bytes],
    paths_by_id: Mapping[bytes, Collection[bytes]],
    match_by_type: bool = False,
) -> Counterparts:
    """Return the upstream paths to compare each file with.

    `paths_by_id` has the paths at which each content id ever appeared upstream. With `match_by_type`, files with
    unrelated names are included too, if they are of the same type.
    """
    index = _PathIndex(upstream_paths)
    counterparts = {}
    for file in files:
        same_content: set[bytes] = set()
        for blob_id in file.unmodified_ids:
            same_content.update(paths_by_id.get(blob_id, ()))
        similar_name = index.with_similar_name(file.path)

        paths = [path for path in similar_name if path in same_content]
        paths += sorted(same_content)[:_MAX_BY_NAME]
        paths += similar_name
        if len(files) <= MAX_FILES_IN_SMALL_COPY or not similar_name:
            paths += index.with_same_stem(file.path)
        if match_by_type:
            paths += index.with_same_type(file.path)
        counterparts[file] = _unique(paths)
    return counterparts


class _PathIndex:
    """Upstream's paths, indexed by their last components."""

    def __init__(self, paths: Iterable[bytes]) -> None:
        self._paths = sorted(paths, key=lambda path: (path.count(b"/"), path))
        self._by_suffix: dict[bytes, list[bytes]] = defaultdict(list)
        for path in self._paths:
            for suffix in _path_suffixes(path):
                self._by_suffix[suffix].append(path)
        self._file_names = FileNames(suffix for suffix in self._by_suffix if b"/" not in suffix)

    def with_similar_name(self, path: bytes) -> list[bytes]:
        """Return the paths that share the longest suffix with `path`, or else those with a similar file name."""
        suffixes = list(_path_suffixes(path))
        file_name = suffixes[-1]
        if file_name not in self._by_suffix:
            suffixes = self._file_names.paths_named_like(file_name)
        paths = []
        for suffix in suffixes:
            paths += self._by_suffix.get(suffix, [])[:_MAX_BY_NAME]
        return _unique(paths)[:_MAX_BY_NAME]

    def with_same_stem(self, path: bytes) -> list[bytes]:
        """Return the C and C++ files with the same stem, because a header-only library is often kept as a .c file."""
        if not is_c(path):
            return []
        stem = posixpath.splitext(posixpath.basename(path))[0].lower()
        paths = []
        for extension in _C_EXTENSIONS:
            paths += self._by_suffix.get(stem + extension, [])
        return paths[:_MAX_BY_NAME]

    def with_same_type(self, path: bytes) -> list[bytes]:
        """Return the files with the same extension. For a C or C++ file, all other such files follow."""
        extension = _extension(path)
        paths = [other for other in self._paths if _extension(other) == extension]
        if is_c(path):
            paths += filter(is_c, self._paths)
        return _unique(paths)[:_MAX_BY_TYPE]


def _path_suffixes(path: bytes) -> Iterator[bytes]:
    """Yield a path's suffixes, in lower case and without any version in the file name.

    For `Lib/js/Frob-1.2.js` they are `lib/js/frob.js`, `js/frob.js` and `frob.js`.
    """
    *directories, file_name = path.lower().split(b"/")[-_MAX_DIRECTORY_DEPTH - 1 :]
    name = split_name(to_text(file_name))
    if name.written:
        file_name = to_bytes(name.project + name.after)
    for start in range(len(directories) + 1):
        yield b"/".join([*directories[start:], file_name])


def _extension(path: bytes) -> bytes:
    return posixpath.splitext(path)[1].lower()


def _unique(paths: list[bytes]) -> list[bytes]:
    return list(dict.fromkeys(paths))
