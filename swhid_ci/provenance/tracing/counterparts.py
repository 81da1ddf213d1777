"""Which of upstream's paths may hold the original of each file of a copy."""

from __future__ import annotations

import posixpath
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping

from ...core.names import to_bytes, to_text
from ...core.versions import split_name
from ...detection.file_types import is_c
from ..recipes.file_names import FileNames
from .sample import Piece

Counterparts = Mapping[Piece, list[bytes]]  # the likeliest first
FEW_FILES = 5  # so few that each can be held against all that upstream has of its kind
_MOST_NAMESAKES = 12
_MOST_OF_A_KIND = 60
_C_EXTENSIONS = (b".h", b".c", b".hpp", b".cpp", b".cc", b".hh", b".cxx", b".hxx", b".inl")
_DEEPEST = 4  # folders that are compared, from the file's name upward


def counterparts(
    pieces: list[Piece], paths: Collection[bytes], holders: Mapping[bytes, Collection[bytes]], by_kind: bool = False
) -> Counterparts:
    """`holders` has the paths at which a content id was ever found. `by_kind` also takes files of any other name."""
    index = _Paths(paths)
    found = {}
    for piece in pieces:
        twins = sorted({path for each in piece.ids for path in holders.get(each, ())})
        named = index.like(piece.path)
        twins_first = [*(path for path in named if path in twins), *twins[:_MOST_NAMESAKES], *named]
        renamed = index.with_another_extension(piece.path) if len(pieces) <= FEW_FILES or not named else []
        others = index.of_the_kind(piece.path) if by_kind else []
        found[piece] = list(dict.fromkeys([*twins_first, *renamed, *others]))
    return found


class _Paths:
    def __init__(self, paths: Iterable[bytes]) -> None:
        self._paths = sorted(paths, key=lambda path: (path.count(b"/"), path))
        self._by_ending: dict[bytes, list[bytes]] = defaultdict(list)
        for path in self._paths:
            for ending in _endings(path):
                self._by_ending[ending].append(path)
        self._names = FileNames(ending for ending in self._by_ending if b"/" not in ending)

    def like(self, path: bytes) -> list[bytes]:
        """Those that end most as it does; else those with a name much like its own."""
        endings = list(_endings(path))
        if endings[-1] not in self._by_ending:
            endings = self._names.namesakes(endings[-1])
        found = (each for ending in endings for each in self._by_ending.get(ending, [])[:_MOST_NAMESAKES])
        return list(dict.fromkeys(found))[:_MOST_NAMESAKES]

    def with_another_extension(self, path: bytes) -> list[bytes]:
        """Return the C and C++ files with the same stem. A header-only library is often kept as a .c file."""
        if not is_c(path):
            return []
        stem = posixpath.splitext(posixpath.basename(path))[0].lower()
        found = (each for extension in _C_EXTENSIONS for each in self._by_ending.get(stem + extension, []))
        return list(found)[:_MOST_NAMESAKES]

    def of_the_kind(self, path: bytes) -> list[bytes]:
        """Return the files with the same extension; for a C file, then the other C files."""
        extension = posixpath.splitext(path)[1].lower()
        found = [each for each in self._paths if posixpath.splitext(each)[1].lower() == extension]
        if is_c(path):
            found += filter(is_c, self._paths)
        return list(dict.fromkeys(found))[:_MOST_OF_A_KIND]


def _endings(path: bytes) -> Iterator[bytes]:
    """The longest first. Case does not count, nor does a version in the file's name."""
    *folders, file_name = path.lower().split(b"/")[-_DEEPEST - 1 :]
    found = split_name(to_text(file_name))
    unversioned = to_bytes(found.project + found.after) if found.written else file_name
    for start in range(len(folders) + 1):
        yield b"/".join([*folders[start:], unversioned])
