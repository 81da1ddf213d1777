"""Finds the files that are new in a release and that a vendored copy needs, although an update would leave them out.

A project often copies only some of a library's files, and an update keeps to that selection. The selection must grow
if upstream moves code from a copied file into a new file, or if a copied file starts to include or import a new file.
Both are detected from the lines that upstream changed, without parsing any language.

A `Build` is the updated copy in memory. Its `recipe` says how the current copy was made from the old release.
"""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterable
from typing import NamedTuple

from ...core.names import ancestors
from ...provenance.recipes.building import Build
from ...provenance.recipes.upstream_renames import paths_added_upstream, untaken_directories
from .code_files import is_code

# Matches from a keyword that refers to another file to the end of the line, such as `#include "util.h"`,
# `from .util import x`, `pub mod util;`, `export * from "./util"` or `require("./util")`.
_IMPORT = re.compile(
    rb"""(?m)^[ \t]*(?:#[ \t]*)?(?:include|import|from|use|(?:pub )?mod|export \*)\b(.*)|require ?\((.*)"""
)
_MIN_DISTINCTIVE_LINE_LENGTH = 6  # shorter lines, such as "}" or "else", occur in any file
_MIN_MOVED_LINES = 3
_NO_FILE = b"/"  # a path that is in no release


class _FileVersions(NamedTuple):
    """The paths of one of the copy's files in the old and the new release. Either can be `_NO_FILE`."""

    old_path: bytes
    new_path: bytes


class _UpstreamChanges(NamedTuple):
    """What upstream changed in the code files that the copy takes."""

    removed_lines: set[bytes]  # only distinctive lines, and not those that moved to another of these files
    imported_names: set[bytes]  # the words in the include and import statements that it added


def find_needed_files(build: Build) -> list[bytes]:
    """Return the paths in the new release of the new files that the build lacks and needs."""
    taken = set(build.sources.values())
    new_paths = paths_added_upstream(build.recipe.release, build.release)
    candidates = {path for path in new_paths - taken if is_code(path)}
    if not candidates:
        return []

    changes = _upstream_changes(build)
    unused_directories = untaken_directories(build.recipe, build.release)  # the copy took nothing from these
    unresolved_imports = changes.imported_names - {_import_name(path) for path in taken}

    needed = set()
    for path in candidates:
        if unused_directories.isdisjoint(ancestors(path)) and _import_name(path) in unresolved_imports:
            needed.add(path)
    if changes.removed_lines:
        texts = build.release.contents(candidates)
        needed.update(path for path in texts if _contains_moved_code(texts[path], changes.removed_lines))
    return sorted(needed)


def _upstream_changes(build: Build) -> _UpstreamChanges:
    """Compare the old and the new release, line by line, in the code files that the copy takes."""
    old_release = build.recipe.release
    new_release = build.release
    changed_files = [
        file
        for file in _copied_code_files(build)
        if old_release.files.get(file.old_path) != new_release.files.get(file.new_path)
    ]
    old_texts = old_release.contents({file.old_path for file in changed_files} & old_release.files.keys())
    new_texts = new_release.contents({file.new_path for file in changed_files} & new_release.files.keys())

    removed: set[bytes] = set()
    added: set[bytes] = set()
    imported_names: set[bytes] = set()
    for file in changed_files:
        old_lines = set(old_texts.get(file.old_path, b"").split(b"\n"))
        new_lines = set(new_texts.get(file.new_path, b"").split(b"\n"))
        added_to_file = new_lines - old_lines
        removed |= old_lines - new_lines
        added |= added_to_file
        imported_names |= _words_in_imports(b"\n".join(added_to_file))
    return _UpstreamChanges(_distinctive_lines(removed) - _distinctive_lines(added), imported_names)


def _copied_code_files(build: Build) -> list[_FileVersions]:
    """Return the upstream paths of each code file that the copy takes from either release."""
    files = [_FileVersions(_old_upstream_path(build, name), path) for name, path in build.sources.items()]
    files += [_FileVersions(_old_upstream_path(build, name), _NO_FILE) for name in build.layout.dropped]
    return [file for file in files if is_code(file.old_path) or is_code(file.new_path)]


def _old_upstream_path(build: Build, name: bytes) -> bytes:
    """Return the path in the old release that one of the copy's files came from, or `_NO_FILE`."""
    step = build.old_step_of(name)
    if step is None or step.source is None:
        return _NO_FILE
    return step.source


def _distinctive_lines(lines: Iterable[bytes]) -> set[bytes]:
    """Return the lines that are long enough to identify code, without their surrounding white space."""
    stripped = (line.strip() for line in lines)
    return {line for line in stripped if len(line) >= _MIN_DISTINCTIVE_LINE_LENGTH}


def _words_in_imports(text: bytes) -> set[bytes]:
    """Return the words in a text's include and import statements. `util.h` gives "util.h", "util" and "h"."""
    statements = b" ".join(match[0] for match in _IMPORT.finditer(text))
    words = re.findall(rb"[\w-]+", statements)
    dotted_words = re.findall(rb"[\w.-]+", statements)
    return {*words, *dotted_words}


def _import_name(path: bytes) -> bytes:
    """Return the name by which other code includes or imports a file."""
    directory, file_name = posixpath.split(path)
    stem, extension = posixpath.splitext(file_name)
    if extension.startswith((b".c", b".h", b".in")):  # C and C++ include a file by its full name
        return file_name
    if stem in (b"__init__", b"index", b"mod"):  # Python, JavaScript and Rust import these by their directory
        return posixpath.basename(directory)
    return stem


def _contains_moved_code(text: bytes, removed_lines: set[bytes]) -> bool:
    """Return whether at least a third of a new file's lines, and at least a few, were removed from copied files."""
    lines = _distinctive_lines(text.split(b"\n"))
    moved_lines = lines & removed_lines
    return len(moved_lines) >= max(_MIN_MOVED_LINES, len(lines) / 3)
