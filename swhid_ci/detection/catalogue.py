"""Reads and searches the catalogue of well-known libraries, `catalogue.toml`.

A library is recognised by a key file: a file whose path matches one of the library's patterns and whose text
contains its signature, such as a `bzlib.h` that mentions "Julian Seward". docs/reference/catalogue.md describes
the file's keys.
"""

from __future__ import annotations

import re
from collections import defaultdict
from fnmatch import translate
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any, NamedTuple

from ..core.names import to_text
from ..ecosystem_base.model import toml_table
from .name_parsing import is_same_name

# How many bytes at the top of a file are searched.
SIGNATURE_SEARCH_SIZE = 64 << 10
VERSION_SEARCH_SIZE = 256 << 10
_INDEXED_PREFIX_LENGTH = 5


class KnownLibrary(NamedTuple):
    """One entry of the catalogue. Its path patterns are globs that match the end of a path."""

    name: str
    aliases: tuple[str, ...]
    key_files: tuple[str, ...]  # patterns for the files by which it is recognised
    signature: str  # a regular expression that a key file must match
    version_patterns: tuple[str, ...]  # regular expressions whose groups are the parts of its version
    version_files: tuple[str, ...]  # patterns for the files that state its version
    files: tuple[str, ...] | None  # patterns for its other files; None if it is always copied as a whole directory
    part_of: tuple[str, ...]  # the libraries that ship it, as zlib ships minizip
    upstream: str | None  # a git URL, or a package URL without a version
    license: str | None
    cpes: tuple[str, ...]  # each as vendor:product, the main one first
    is_collection: bool  # each of its files is a library with releases of its own, as in stb

    @property
    def cpe(self) -> str | None:
        """Return its main CPE name, which is the one that a lock records."""
        return self.cpes[0] if self.cpes else None

    @property
    def is_copied_as_tree(self) -> bool:
        """Return whether it is always copied as a whole directory, so that the catalogue lists no files for it."""
        return self.files is None

    @property
    def has_only_key_files(self) -> bool:
        """Whether the catalogue says that the library has no files besides its key files."""
        return self.files == ()

    def is_called(self, name: str) -> bool:
        """Return whether `name` is a spelling of its name or of an alias."""
        return any(is_same_name(name, own_name) for own_name in (self.name, *self.aliases))

    def has_signature_in(self, text: str) -> bool:
        """Return whether the library's signature is near the top of a file's text."""
        return bool(re.search(self.signature, text[:SIGNATURE_SEARCH_SIZE], re.MULTILINE))

    def version_stated_in(self, text: str) -> str | None:
        """Return the version that the first matching version pattern finds in a file's text."""
        for pattern in self.version_patterns:
            match = re.search(pattern, text, re.MULTILINE)
            if match is None:
                continue
            parts = [part for part in match.groups() if part]
            if len(parts) > 1:
                # Separate numbers may be padded with zeros, as in 1.02.03.
                parts = [re.sub(r"^0+(?=\d)", "", part) for part in parts]
            return ".".join(parts) or None
        return None

    def lists_file(self, path: bytes) -> bool:
        """Return whether the path is among its files other than the key files."""
        return matches(self.files or (), path)

    def has_key_files_in(self, directory_name: str) -> bool:
        """Return whether a key file's pattern includes this directory, as `absl/base/config.h` includes `absl`."""
        return any(directory_name.lower() in pattern.lower().split("/")[:-1] for pattern in self.key_files)


def matches(patterns: tuple[str, ...], path: bytes) -> bool:
    """Return whether the end of a path matches one of the glob patterns, ignoring case."""
    parts = to_text(path).lower().split("/")
    return any(regex.match("/".join(parts[-depth:])) for depth, regex in _compile(patterns).items())


@cache
def _compile(patterns: tuple[str, ...]) -> dict[int, re.Pattern[str]]:
    """Compile glob patterns into one regular expression for each number of path components."""
    by_depth = defaultdict(list)
    for pattern in patterns:
        by_depth[pattern.count("/") + 1].append(translate(pattern.lower()))
    return {depth: re.compile("|".join(regexes)) for depth, regexes in by_depth.items()}


@cache
def catalogue() -> tuple[KnownLibrary, ...]:
    """Return all entries of the catalogue."""
    text = files(__package__).joinpath("catalogue.toml").read_text(encoding="utf-8")
    return tuple(_read_library(table) for table in toml_table(text)["library"])


def _read_library(table: dict[str, Any]) -> KnownLibrary:
    """Return the library that one table of `catalogue.toml` describes."""

    def strings(key: str) -> tuple[str, ...]:
        """Return the value of a key that holds either one string or a list of them."""
        value = table.get(key, ())
        return (value,) if isinstance(value, str) else tuple(value)

    return KnownLibrary(
        name=table["name"],
        aliases=strings("aliases"),
        key_files=strings("key-files"),
        signature=table["signature"],
        version_patterns=strings("version"),
        version_files=strings("version-in") or strings("key-files"),
        files=strings("files") if "files" in table else None,
        part_of=strings("part-of"),
        upstream=table.get("upstream"),
        license=table.get("license"),
        cpes=strings("cpes"),
        is_collection=table.get("collection", False),
    )


@lru_cache(maxsize=1024)
def libraries_called(name: str) -> tuple[KnownLibrary, ...]:
    """Return the libraries that have this name or alias."""
    return tuple(library for library in catalogue() if library.is_called(name))


def single_part_of(library: KnownLibrary, key_files: list[bytes]) -> KnownLibrary | None:
    """Return the part of a library that all of these key files belong to, such as stb_image of stb."""
    if not key_files:
        return None
    for part in libraries_with_key_file(key_files[0]):
        if library.name in part.part_of and all(matches(part.key_files, path) for path in key_files):
            return part
    return None


def libraries_with_key_file(path: bytes) -> list[KnownLibrary]:
    """Return the libraries that have a key file at such a path. The file's text is not checked."""
    file_name = to_text(path.rpartition(b"/")[2]).lower()
    index = _libraries_by_prefix()
    candidates: list[KnownLibrary] = []
    for length in range(_INDEXED_PREFIX_LENGTH + 1):
        candidates += index.get(file_name[:length], ())
    return [library for library in dict.fromkeys(candidates) if matches(library.key_files, path)]


@cache
def _libraries_by_prefix() -> dict[str, list[KnownLibrary]]:
    """Index the libraries by the first characters of their key files' names, so that most files need no matching."""
    index = defaultdict(list)
    for library in catalogue():
        for prefix in {_literal_prefix(pattern) for pattern in library.key_files}:
            index[prefix].append(library)
    return index


def _literal_prefix(pattern: str) -> str:
    """Return the first characters of the pattern's file name, up to any wildcard."""
    file_name = pattern.rpartition("/")[2].lower()
    return re.split(r"[*?\[]", file_name)[0][:_INDEXED_PREFIX_LENGTH]
