"""Reads a project's patch files, within the limits."""

from __future__ import annotations

import posixpath
import re
from collections import Counter
from typing import NamedTuple

from ...core import limits
from ...core.names import display, join
from ...ecosystem_base.model import Unreadable
from ...project.contents import Contents
from .patches import FilePatch, Options, file_patches, path_in
from .series import Listed, is_series, listed_in

_REMEDY = "give --patches only the patches of this library, or declare the edits with --reason"
_PATCH_NAMES = (b".patch", b".diff")


class PatchFile(NamedTuple):
    path: bytes  # from the lock's directory
    patches: tuple[FilePatch, ...] = ()
    problem: str | None = None  # that shows without upstream's files, with its remedy
    left_out_by: bytes | None = None  # the series that does not list it
    is_shared: bool = False  # by all the libraries that a tool vendors


class Patches(NamedTuple):
    """All that one file or folder of patches gives."""

    files: list[PatchFile]  # in the order in which they apply
    texts: dict[bytes, bytes]  # of every file that was read, the series too


def read_patch_files(contents: Contents, place: bytes) -> Patches:
    """A patch, a series, or a folder: as its `series` says, else all of its files in the order of their names."""
    reader = _Reader(contents)
    names = reader.files_in(place)
    series = _series_at(place, names)
    if series is None or reader.text(series) is None:
        return Patches([reader.unlisted(path, is_named=not names) for path in names or [place]], reader.texts)
    files = reader.listed_by(series)
    listed = {series, *(each.path for each in files)}
    others = [path for path in (*names, *_beside(files, place, reader)) if path not in listed]
    left_out = [reader.unlisted(path, is_named=False)._replace(left_out_by=series) for path in others]
    return Patches([*files, *left_out], reader.texts)


def _series_at(place: bytes, names: list[bytes]) -> bytes | None:
    if not names and is_series(place):
        return place
    return next((path for path in names if posixpath.basename(path) == b"series"), None)


def _beside(listed: list[PatchFile], place: bytes, reader: _Reader) -> list[bytes]:
    """The patches in the subfolders that a series names. They are read too, so that a review sees them change."""
    folders = {posixpath.dirname(each.path) for each in listed if each.path in reader.texts} - {place}
    return [path for folder in sorted(folders) for path in reader.files_in(folder) if path.endswith(_PATCH_NAMES)]


class _Reader:
    def __init__(self, contents: Contents) -> None:
        self._contents, self._tally, self._names = contents, _Tally(), limits.Budget(limits.PATCH_FILES)
        self.texts: dict[bytes, bytes] = {}

    def files_in(self, folder: bytes) -> list[bytes]:
        names = self._contents.children(folder)
        with limits.naming(folder, _REMEDY):
            self._names.spend(len(names))
        return [join(folder, name) for name in names]

    def text(self, path: bytes) -> bytes | None:
        if path not in self.texts and (data := self._contents.at(path)) is not None:
            with limits.naming(path, _REMEDY):
                if is_series(path):
                    limits.LIST_SIZE.check(len(data))
                self._tally.add(data)
            self.texts[path] = data
        return self.texts.get(path)

    def unlisted(self, path: bytes, is_named: bool) -> PatchFile:
        """A folder of patches may have a README too."""
        if (data := self.text(path)) is None:
            return PatchFile(path)
        found = _parsed(path, data, Options())
        return found if is_named or path.endswith(_PATCH_NAMES) else found._replace(problem=None)

    def listed_by(self, series: bytes) -> list[PatchFile]:
        try:
            with limits.naming(series, _REMEDY):
                listed = listed_in(self.texts[series])
        except Unreadable as error:
            return [PatchFile(series, problem=f"{error.problem}; save it as UTF-8")]
        return [self._listed(series, each) for each in listed]

    def _listed(self, series: bytes, listed: Listed) -> PatchFile:
        if not listed.is_inside:
            problem = f"it lists {display(listed.name[:200])}, which is outside its folder; move that patch into it"
            return PatchFile(series, problem=problem)
        path = join(posixpath.dirname(series), listed.name)
        if (data := self.text(path)) is None:
            return PatchFile(path, problem=f"there is no such file; add it, or take it out of {display(series)}")
        return _parsed(path, data, listed.options)


def _parsed(path: bytes, data: bytes, options: Options) -> PatchFile:
    """quilt takes an empty patch, and git writes one with no lines for a mode or a rename."""
    patches = tuple(file_patches(data, options))
    is_sound = bool(patches or not data.strip() or re.search(rb"(?m)^diff --git ", data))
    problem = "it is not a patch in the unified format; write it with `git diff` or `diff -u`"
    return PatchFile(path, patches, None if is_sound else problem)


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
