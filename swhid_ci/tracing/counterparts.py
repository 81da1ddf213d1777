"""Which of upstream's paths may hold the original of each file of a copy."""

from __future__ import annotations

import posixpath
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping

from ..recipes.file_names import FileNames
from .sample import Piece

Counterparts = Mapping[Piece, list[bytes]]  # the likeliest first
FEW_FILES = 5  # so few that each can be held against all that upstream has of its kind
_MOST_NAMESAKES = 12
_MOST_OF_A_KIND = 60
_DEEPEST = 4  # folders that are compared, from the file's name upward
_VERSION_IN_A_NAME = re.compile(rb"[-_.]v?\d+(?:\.\d+)+")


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
        found[piece] = list(dict.fromkeys([*twins_first, *(index.of_the_kind(piece.path) if by_kind else ())]))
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

    def of_the_kind(self, path: bytes) -> list[bytes]:
        extension = posixpath.splitext(path)[1].lower()
        return [each for each in self._paths if posixpath.splitext(each)[1].lower() == extension][:_MOST_OF_A_KIND]


def _endings(path: bytes) -> Iterator[bytes]:
    """The longest first. Case does not count, nor does a version in the file's name."""
    *folders, file_name = path.lower().split(b"/")[-_DEEPEST - 1 :]
    for start in range(len(folders) + 1):
        yield b"/".join([*folders[start:], _VERSION_IN_A_NAME.sub(b"", file_name)])
