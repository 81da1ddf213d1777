"""Looks up a release's files by file name, or by a similar name if the project renamed the file.

For example, Dear ImGui vendors `stb_truetype.h` as `imstb_truetype.h`. Comparing names with difflib is slow, so the
search filters the names cheaply first, and has a fixed budget.
"""

from __future__ import annotations

import posixpath
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable
from difflib import get_close_matches
from functools import cached_property

from ...core.names import to_text

_MIN_NAME_SIMILARITY = 0.8
_MAX_SIMILAR_NAMES = 2
_MAX_SEARCHED_NAMES = 5000  # a release with this many distinct file names is searched for exact names only

# The budget is counted in pairs of letters compared. Once it is spent, a file that was both renamed and modified is
# reported as added.
_MAX_WORK = 100_000_000
_WORK_TO_FILTER_ONE_NAME = 10


class FileNames:
    """An index of paths by their file names."""

    def __init__(self, files: Iterable[bytes]) -> None:
        self._paths_by_name: dict[str, list[bytes]] = defaultdict(list)
        for path in sorted(files):
            if not path.endswith(b"/"):
                self._paths_by_name[_file_name(path)].append(path)
        self._similar_names_cache: dict[str, list[str]] = {}
        self._work_left = _MAX_WORK

    def paths_named_like(self, path: bytes) -> list[bytes]:
        """Return the paths with the same file name as `path` or, if there are none, with a similar file name."""
        name = _file_name(path)
        if name in self._paths_by_name:
            return list(self._paths_by_name[name])
        if name not in self._similar_names_cache:
            self._similar_names_cache[name] = self._similar_names(name)
        paths = []
        for similar_name in self._similar_names_cache[name]:
            paths += self._paths_by_name[similar_name]
        return paths

    def _similar_names(self, name: str) -> list[str]:
        """Return the indexed names that are most similar to `name`, or none if the search would cost too much."""
        name_count = len(self._paths_by_name)
        if name_count >= _MAX_SEARCHED_NAMES:
            return []
        if not self._spend(_WORK_TO_FILTER_ONE_NAME * name_count):
            return []
        candidates = self._names_sharing_letters(name)
        if not self._spend(len(name) * sum(map(len, candidates))):
            return []
        return get_close_matches(name, candidates, _MAX_SIMILAR_NAMES, _MIN_NAME_SIMILARITY)

    def _names_sharing_letters(self, name: str) -> list[str]:
        """Return the indexed names that have enough letters in common with `name` to be similar to it.

        This ratio ignores the order of the letters, so it is an upper bound on difflib's, and far quicker to compute.
        """
        letters = _letters_of(name)
        return [
            other
            for other, other_letters in self._letters_by_name.items()
            if 2 * len(letters & other_letters) / (len(name) + len(other)) >= _MIN_NAME_SIMILARITY
        ]

    @cached_property
    def _letters_by_name(self) -> dict[str, set[str]]:
        return {name: _letters_of(name) for name in self._paths_by_name}

    def _spend(self, work: int) -> bool:
        """Deduct `work` from the budget, and return whether the budget covered it."""
        self._work_left -= work
        return self._work_left >= 0


def _file_name(path: bytes) -> str:
    return to_text(posixpath.basename(path))


def _letters_of(name: str) -> set[str]:
    """Return a name's letters, numbered so that a set can hold repeats: `aab` has a0, a1 and b0."""
    letters = set()
    for letter, times in Counter(name).items():
        for index in range(times):
            letters.add(sys.intern(f"{letter}{index}"))
    return letters
