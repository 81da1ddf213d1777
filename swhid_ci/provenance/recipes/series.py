"""quilt's `series`: which patches of a folder apply, in what order, and how."""

from __future__ import annotations

import posixpath
import re
from itertools import takewhile
from typing import NamedTuple

from ...core import limits
from ...core.names import LONGEST_PATH, to_bytes
from ...ecosystem_base.model import text_from
from .patches import Options


class Listed(NamedTuple):
    name: bytes  # from the folder of the series
    options: Options

    @property
    def is_inside(self) -> bool:
        """No review would see a change to a file elsewhere."""
        is_a_path = b"\0" not in self.name and b"\\" not in self.name and len(self.name) <= LONGEST_PATH
        return is_a_path and self.name.partition(b"/")[0] not in (b"", b".", b"..") and self.name[1:2] != b":"


def is_series(path: bytes) -> bool:
    """Debian has one for each distribution, as in `ubuntu.series`."""
    return b"series" in posixpath.basename(path).split(b".") and not path.endswith((b".patch", b".diff"))


def listed_in(series: bytes) -> list[Listed]:
    """A patch that is listed twice applies once. Raises Unreadable, or PastLimit."""
    limits.LIST_SIZE.check(len(series))
    found: dict[bytes, Listed] = {}
    for line in re.finditer(r"[^\r\n]+", text_from(series)):
        if words := list(takewhile(lambda word: not word.startswith("#"), line[0].split(maxsplit=20)[:20])):
            name = posixpath.normpath(to_bytes(words[0]))
            found.setdefault(name, Listed(name, _options(" ".join(words[1:]))))
            limits.PATCH_FILES.check(len(found))
    return list(found.values())


def _options(given: str) -> Options:
    """quilt hands any others to `patch`, where they loosen what it takes. Here a patch must fit exactly."""
    strips = re.findall(r"(?<!\S)(?:-R?p ?|--strip[= ])([0-9]{1,4})\b", given)
    is_reversed = bool(re.search(r"(?<!\S)(?:-R|--reverse)", given))
    return Options(int(strips[-1]) if strips else None, is_reversed)
