"""Finds a release's files by their names, or by names much like them."""

from __future__ import annotations

import posixpath
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable
from difflib import get_close_matches
from functools import cached_property

from ...core.names import to_text

_ALIKE = 0.8
_MOST_ALIKE = 2
_MOST_NAMES = 5000  # among more, only the very name is looked for
# Work is counted in pairs of letters compared. Once it is spent, a renamed and edited file shows as an added one.
_MOST_WORK = 100_000_000
_WORK_TO_SCREEN = 10  # one name


class FileNames:
    def __init__(self, files: Iterable[bytes]) -> None:
        self._paths: dict[str, list[bytes]] = defaultdict(list)
        for path in sorted(files):
            if not path.endswith(b"/"):
                self._paths[_file_name(path)].append(path)
        self._alike: dict[str, list[str]] = {}
        self._work_left = _MOST_WORK

    def namesakes(self, path: bytes) -> list[bytes]:
        """Those with this file name, else with one much like it: imgui's imstb_truetype.h is stb_truetype.h."""
        wanted = _file_name(path)
        if wanted in self._paths:
            return list(self._paths[wanted])
        if wanted not in self._alike:
            self._alike[wanted] = self._names_like(wanted)
        return [each for name in self._alike[wanted] for each in self._paths[name]]

    def _names_like(self, wanted: str) -> list[str]:
        if len(self._paths) >= _MOST_NAMES or not self._spend(_WORK_TO_SCREEN * len(self._paths)):
            return []
        possible = self._with_enough_letters_of(wanted)
        if not self._spend(len(wanted) * sum(map(len, possible))):
            return []
        return get_close_matches(wanted, possible, _MOST_ALIKE, _ALIKE)

    def _with_enough_letters_of(self, wanted: str) -> list[str]:
        """No other name can be alike, and this is far quicker to tell."""
        ours = _letters_of(wanted)
        return [
            name
            for name, theirs in self._letters.items()
            if 2 * len(ours & theirs) / (len(wanted) + len(name)) >= _ALIKE
        ]

    @cached_property
    def _letters(self) -> dict[str, set[str]]:
        return {name: _letters_of(name) for name in self._paths}

    def _spend(self, work: int) -> bool:
        """Whether that much was left."""
        self._work_left -= work
        return self._work_left >= 0


def _file_name(path: bytes) -> str:
    return to_text(posixpath.basename(path))


def _letters_of(name: str) -> set[str]:
    """Numbered, so that a set keeps those that repeat: `aab` has a0, a1 and b0."""
    return {sys.intern(f"{letter}{nth}") for letter, times in Counter(name).items() for nth in range(times)}
