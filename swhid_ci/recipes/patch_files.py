"""Reads a project's patch files, within the limits."""

from __future__ import annotations

import re
from collections import Counter

from ..core import limits
from ..core.names import join
from ..project.contents import Contents
from .patches import path_in

_REMEDY = "give --patches only the patches of this library, or declare the edits with --reason"


def read_patch_files(contents: Contents, place: bytes) -> dict[bytes, bytes]:
    """A file, or those in a folder: in the order of its `series`, else of their names."""
    names = contents.children(place)
    with limits.naming(place, _REMEDY):
        limits.PATCH_FILES.check(len(names))
    ranks = _ranks(contents, join(place, b"series")) if b"series" in names else {}
    names.sort(key=lambda name: ranks.get(name, len(ranks)))
    found, tally = {}, _Tally()
    for path in [join(place, name) for name in names] or [place]:
        if (data := contents.at(path)) is not None:
            with limits.naming(path, _REMEDY):
                tally.add(data)
            found[path] = data
    return found


def _ranks(contents: Contents, series: bytes) -> dict[bytes, int]:
    data = contents.at(series) or b""
    with limits.naming(series, _REMEDY):
        limits.LIST_SIZE.check(len(data))
    return {name: rank for rank, name in enumerate(dict.fromkeys(data.split()))}


class _Tally:
    """Of all the files in a folder, as they are held together."""

    def __init__(self) -> None:
        self._size, self._lines = limits.Budget(limits.PATCH_SIZE), limits.Budget(limits.PATCH_LINES)
        self._hunks, self._files = limits.Budget(limits.PATCH_HUNKS), limits.Budget(limits.PATCHED_FILES)
        self._file_names: Counter[bytes] = Counter()

    def add(self, patch: bytes) -> None:
        self._size.spend(len(patch))
        self._lines.spend(patch.count(b"\n"))
        self._hunks.spend(patch.count(b"\n@@ -"))
        for header in re.finditer(rb"(?m)^\+\+\+ .*", patch):
            self._files.spend(1)
            if (path := path_in(header[0])) != b"/dev/null":
                file_name = path.rpartition(b"/")[2]
                self._file_names[file_name] += 1
                limits.PATCHES_OF_ONE_NAME.check(self._file_names[file_name])
