"""Reads a project's patch files from a single file, a quilt `series` file or a directory.

The patches may come from an untrusted branch, so their number and size are limited (see `core.limits`). A patch that
cannot be used is not an error. It is returned with a `problem`, which is later shown as a warning.
"""

from __future__ import annotations

import posixpath
import re
from collections import Counter
from typing import NamedTuple

from ...core import limits
from ...core.names import display, join
from ...ecosystem_base.model import ManifestError
from ...project.contents import Contents
from .quilt_series import SeriesEntry, is_series, parse_series
from .unified_diff import (
    MAX_SHOWN_PATH_LENGTH,
    NO_FILE,
    PATCH_EXTENSIONS,
    FilePatch,
    PatchOptions,
    parse_patch,
    path_in_header,
)

_LIMIT_REMEDY = "pass only this library's patches to --patches, or record the edits with --reason"


class PatchFile(NamedTuple):
    """One patch file, which may change several files."""

    path: bytes  # from the lock's directory
    patches: tuple[FilePatch, ...] = ()
    problem: str | None = None  # why it cannot apply to any release, with the remedy
    left_out_by: bytes | None = None  # the path of the series that does not list it, in which case it is not applied
    is_shared: bool = False  # the vendoring tool applies it to a directory of several libraries


class PatchSet(NamedTuple):
    """Everything that was read from one patch file, series or directory."""

    files: list[PatchFile]  # in the order in which they apply
    texts: dict[bytes, bytes]  # the content of every file that was read, including the series, by path


def read_patch_files(contents: Contents, location: bytes) -> PatchSet:
    """Read the patch, series or directory at `location`.

    A directory's patches apply in the order of its `series` file or, if it has none, in the order of their names.
    """
    reader = _PatchReader(contents)
    children = reader.list_directory(location)
    series = _find_series(location, children)
    if series is None or reader.read(series) is None:
        if children:
            files = [reader.read_patch(path, is_explicit=False) for path in children]
        else:
            files = [reader.read_patch(location, is_explicit=True)]
        return PatchSet(files, reader.texts)

    files = reader.read_series(series)
    listed = {series, *(file.path for file in files)}
    nearby = children + _patches_in_subdirectories(files, location, reader)
    for path in nearby:
        if path not in listed:
            files.append(reader.read_patch(path, is_explicit=False)._replace(left_out_by=series))
    return PatchSet(files, reader.texts)


def _find_series(location: bytes, children: list[bytes]) -> bytes | None:
    """Return the path of the series file that is, or is directly inside, `location`."""
    if not children and is_series(location):
        return location
    for path in children:
        if posixpath.basename(path) == b"series":
            return path
    return None


def _patches_in_subdirectories(listed: list[PatchFile], location: bytes, reader: _PatchReader) -> list[bytes]:
    """Return every patch in the directories that a series refers to, so that `review` notices when one changes."""
    directories = {posixpath.dirname(file.path) for file in listed if file.path in reader.texts}
    paths = []
    for directory in sorted(directories - {location}):
        paths += [path for path in reader.list_directory(directory) if path.endswith(PATCH_EXTENSIONS)]
    return paths


class _PatchReader:
    """Reads each file once, keeps its content in `texts`, and enforces the limits."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self._content_budget = _ContentBudget()
        self._file_budget = limits.Budget(limits.PATCH_FILES)
        self.texts: dict[bytes, bytes] = {}

    def list_directory(self, directory: bytes) -> list[bytes]:
        """Return the paths of a directory's files. The list is empty if the path is not a directory."""
        names = self._contents.children(directory)
        with limits.report_limits_for(directory, _LIMIT_REMEDY):
            self._file_budget.spend(len(names))
        return [join(directory, name) for name in names]

    def read(self, path: bytes) -> bytes | None:
        """Return a file's content, or None if there is no such file."""
        if path in self.texts:
            return self.texts[path]
        data = self._contents.at(path)
        if data is None:
            return None
        with limits.report_limits_for(path, _LIMIT_REMEDY):
            if is_series(path):
                limits.LIST_SIZE.check(len(data))
            self._content_budget.spend(data)
        self.texts[path] = data
        return data

    def read_patch(self, path: bytes, is_explicit: bool) -> PatchFile:
        """Read a patch that no series lists. `is_explicit` means that the user gave this path, not its directory."""
        data = self.read(path)
        if data is None:
            return PatchFile(path)
        file = _parse_patch_file(path, data, PatchOptions())
        if is_explicit or path.endswith(PATCH_EXTENSIONS):
            return file
        return file._replace(problem=None)  # a directory of patches may also contain a README

    def read_series(self, series: bytes) -> list[PatchFile]:
        """Read the patches that a series lists. The series itself must have been read already."""
        try:
            with limits.report_limits_for(series, _LIMIT_REMEDY):
                entries = parse_series(self.texts[series])
        except ManifestError as error:
            return [PatchFile(series, problem=f"{error.problem}; save it as UTF-8")]
        return [self._read_series_entry(series, entry) for entry in entries]

    def _read_series_entry(self, series: bytes, entry: SeriesEntry) -> PatchFile:
        if not entry.is_inside_directory:
            name = display(entry.name[:MAX_SHOWN_PATH_LENGTH])
            return PatchFile(series, problem=f"it lists {name}, which is outside its directory; move the patch inside")
        path = join(posixpath.dirname(series), entry.name)
        data = self.read(path)
        if data is None:
            return PatchFile(path, problem=f"there is no such file; add it, or remove it from {display(series)}")
        return _parse_patch_file(path, data, entry.options)


def _parse_patch_file(path: bytes, data: bytes, options: PatchOptions) -> PatchFile:
    """Parse a patch file, and set its `problem` if it is not a unified diff."""
    patches = tuple(parse_patch(data, options))
    # quilt accepts an empty patch, and git writes a patch with no hunks for a mode change or a rename.
    if patches or not data.strip() or re.search(rb"(?m)^diff --git ", data):
        return PatchFile(path, patches)
    return PatchFile(
        path, problem="it is not a patch in the unified diff format; create it with `git diff` or `diff -u`"
    )


class _ContentBudget:
    """Limits the total size of a set of patch files, because they are all in memory at once."""

    def __init__(self) -> None:
        self._size = limits.Budget(limits.PATCH_SIZE)
        self._lines = limits.Budget(limits.PATCH_LINES)
        self._hunks = limits.Budget(limits.PATCH_HUNKS)
        self._patched_files = limits.Budget(limits.PATCHED_FILES)
        self._patches_per_file_name: Counter[bytes] = Counter()

    def spend(self, patch: bytes) -> None:
        """Count a patch file before it is parsed, and raise an error if that exceeds a limit."""
        self._size.spend(len(patch))
        self._lines.spend(patch.count(b"\n"))
        self._hunks.spend(patch.count(b"\n@@ -"))
        for header in re.finditer(rb"(?m)^\+\+\+ .*", patch):
            self._patched_files.spend(1)
            path = path_in_header(header[0])
            if path != NO_FILE:
                file_name = posixpath.basename(path)
                self._patches_per_file_name[file_name] += 1
                limits.PATCHES_OF_ONE_NAME.check(self._patches_per_file_name[file_name])
