"""Reads the files of a directory for detection, and caches what was parsed from each.

The searches for vendored code share a `FileScanner`, so that they do not parse a file again. It gives a file's *notice*
(its copyright holders, licence terms and top comment), what manifests say about it, and whether it is a *key file*: a
file by which the built-in catalogue recognises a well-known library, such as `bzlib.h`.
"""

from __future__ import annotations

import os
from contextlib import suppress
from functools import cache, cached_property, lru_cache

from ..core.listing import REGULAR, UNKNOWN_FILE, mode_of
from ..core.names import join
from ..ecosystem_base.ecosystem import Description, ecosystems
from ..ecosystem_base.model import Directory
from ..errors import SwhidError
from ..files.disk import open_regular
from ..git.trees import span_below
from ..lockfile.syntax import encoding_of
from .catalogue import (
    SIGNATURE_SEARCH_SIZE,
    VERSION_SEARCH_SIZE,
    KnownLibrary,
    libraries_called,
    libraries_with_key_file,
)
from .file_types import is_script_or_style
from .name_parsing import ParsedName, normalise_name, parse_directory_name, parse_file_name
from .notices import NOTICE_SIZE, Notice, parse_notice


class FileScanner:
    """Answers questions about the files in a directory. All paths are relative to that directory."""

    def __init__(self, directory: Directory) -> None:
        self.directory = directory
        # These are cached for each instance, so that the caches are freed with it.
        self.notice = cache(self._read_notice)
        self.known_library = cache(self._find_known_library)
        self.descriptions = cache(self._find_descriptions)
        self._content = lru_cache(maxsize=2)(self._read_content)

    @cached_property
    def names(self) -> list[bytes]:
        """Return the paths of all files, sorted."""
        return sorted(self.directory.files)

    def files_at(self, *paths: bytes) -> list[bytes]:
        """Return each of the paths that is a file, and all files below the others."""
        files = []
        for path in paths:
            if path in self.directory.files:
                files.append(path)
            else:
                files += self.names[span_below(self.names, path)[0]]
        return files

    def children(self, directory: bytes) -> list[bytes]:
        """Return the paths of the files and directories that are directly in a directory, sorted."""
        return sorted(join(directory, name) for name in self.directory.children.get(directory, ()))

    def is_directory(self, path: bytes) -> bool:
        """Return whether a path, which must exist, is a directory and not a file."""
        return path not in self.directory.files

    def full_path(self, name: bytes) -> bytes:
        """Return a path relative to the lock's directory. An entry that is one file has it under an empty name."""
        return join(self.directory.path, name)

    def parse_name(self, path: bytes) -> ParsedName:
        """Return the library name and version in the last component of a path."""
        name = self.directory.name_of(path)
        return parse_directory_name(name) if self.is_directory(path) else parse_file_name(name)

    def text(self, name: bytes, size: int = VERSION_SEARCH_SIZE) -> str:
        """Return the text at the top of a file, or an empty string if it cannot be read."""
        head, _ = self._read_ends(name, size, 0)
        return _decode(head)

    def script_version(self, name: bytes, library: KnownLibrary) -> str | None:
        """Return the version that a script or style sheet of a well-known library states. Other files give None."""
        if not is_script_or_style(name):
            return None
        return library.version_stated_in(self.text(name))

    def own_descriptions(self, path: bytes) -> list[Description]:
        """Return what a directory's own manifests, such as its package.json, say about it."""
        return [description for description in self.descriptions(path) if description.is_from_own_manifest]

    def is_nonempty_init(self, name: bytes) -> bool:
        """Return whether the file is an `__init__.py` with content. That may be a whole Python package."""
        if not name.endswith(b"/__init__.py") or name not in self.directory.files:
            return False
        return bool(self.text(name, 100).strip())

    def _read_notice(self, name: bytes) -> Notice:
        head, tail = self._read_ends(name, NOTICE_SIZE, NOTICE_SIZE)
        return parse_notice(self.full_path(name), _decode(head), _decode(tail))

    def _find_known_library(self, name: bytes) -> KnownLibrary | None:
        """Return the library in the catalogue that this file is a key file of."""
        path = self.full_path(name)
        candidates = libraries_with_key_file(path)
        for library in candidates:
            if self._has_signature(name, library):
                return library
        if is_script_or_style(path):
            return self._library_named_in_banner(name, candidates)
        return None

    def _library_named_in_banner(self, name: bytes, candidates: list[KnownLibrary]) -> KnownLibrary | None:
        """Recognise a script by its banner together with either its file name or the library's signature.

        The catalogue cannot know every release's wording, nor every name that people give to the file.
        """
        title = self.notice(name).banner.name
        if title is None:
            return None
        libraries = libraries_called(title)
        if len(libraries) == 1 and libraries[0] in candidates:
            return libraries[0]
        file_name = normalise_name(self.directory.name_of(name))
        for library in libraries:
            if file_name.startswith(normalise_name(library.name)) and self._has_signature(name, library):
                return library
        return None

    def _has_signature(self, name: bytes, library: KnownLibrary) -> bool:
        return library.has_signature_in(self.text(name, SIGNATURE_SEARCH_SIZE))

    def _find_descriptions(self, path: bytes) -> list[Description]:
        """Return what each ecosystem's manifests say about a file or directory."""
        descriptions = (ecosystem.describe(self.directory, path) for ecosystem in ecosystems())
        return [description for description in descriptions if description]

    def _read_ends(self, name: bytes, head_size: int, tail_size: int) -> tuple[bytes, bytes]:
        """Return the first and the last bytes of a file. The two do not overlap."""
        contents = self.directory.contents
        if self.directory.files.get(name) == UNKNOWN_FILE and contents.is_work_tree:
            # `init` has not hashed the project's files, and reading them all in full would take too long.
            return _read_ends_on_disk(contents.project.on_disk(self.full_path(name)), head_size, tail_size)
        data = self._content(name)
        return data[:head_size], data[max(head_size, len(data) - tail_size) :]

    def _read_content(self, name: bytes) -> bytes:
        """Return the bytes of a regular file, or none if it is too large or cannot be read."""
        with suppress(SwhidError):
            if name.startswith(b"../") or mode_of(self.directory.files[name]) in REGULAR:
                return self.directory.read(name) or b""
        return b""


def _read_ends_on_disk(path: bytes, head_size: int, tail_size: int) -> tuple[bytes, bytes]:
    with suppress(SwhidError, OSError):
        if not os.path.islink(path):
            with open_regular(path) as stream:
                head = stream.read(head_size)
                size = stream.seek(0, os.SEEK_END)
                stream.seek(max(len(head), size - tail_size))
                return head, stream.read(tail_size)
    return b"", b""


def _decode(data: bytes) -> str:
    if not data:
        return ""
    return data.decode(encoding_of(data), "replace").replace("\r\n", "\n")
