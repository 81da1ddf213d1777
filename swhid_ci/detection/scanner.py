"""Reads what a directory's files say of themselves, each file once."""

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
from .catalogue import MARK_WITHIN, VERSION_WITHIN, KnownLibrary, called, told_by
from .file_types import is_for_the_web
from .name_parsing import plain
from .notices import END, Notice, notice_in


class FileScanner:
    def __init__(self, directory: Directory) -> None:
        self.directory = directory
        self.notice, self.known = cache(self._notice), cache(self._known)
        self.descriptions = cache(self._descriptions)
        self._whole = lru_cache(maxsize=2)(self._read)

    @cached_property
    def names(self) -> list[bytes]:
        return sorted(self.directory.files)

    def files_at(self, *paths: bytes) -> list[bytes]:
        """Each of these that is a file, and all that is below the others."""
        files, names = self.directory.files, self.names
        return [name for path in paths for name in ([path] if path in files else names[span_below(names, path)[0]])]

    def children(self, folder: bytes) -> list[bytes]:
        return sorted(join(folder, name) for name in self.directory.children.get(folder, ()))

    def is_folder(self, path: bytes) -> bool:
        return path not in self.directory.files

    def full_path(self, name: bytes) -> bytes:
        """From the lock's directory. An entry that is one file has it under an empty name."""
        return join(self.directory.path, name)

    def text(self, name: bytes, size: int = VERSION_WITHIN) -> str:
        """The top of a file; empty where it cannot be read."""
        return _decoded(self._ends(name, size, 0)[0])

    def is_a_filled_init(self, name: bytes) -> bool:
        """A package may be no more than its __init__.py. An empty one is the project's."""
        return name.endswith(b"/__init__.py") and name in self.directory.files and bool(self.text(name, 100).strip())

    def _notice(self, name: bytes) -> Notice:
        head, tail = self._ends(name, END, END)
        return notice_in(self.full_path(name), _decoded(head), _decoded(tail))

    def _known(self, name: bytes) -> KnownLibrary | None:
        """The library of which this is a telling file."""
        path = self.full_path(name)
        rivals = told_by(path)
        marked = (known for known in rivals if known.is_marked_in(self.text(name, MARK_WITHIN)))
        return next(marked, None) or (self._by_its_banner(name, rivals) if is_for_the_web(path) else None)

    def _by_its_banner(self, name: bytes, rivals: list[KnownLibrary]) -> KnownLibrary | None:
        """The catalogue has not seen every release's wording, nor every name that its files are given."""
        if (title := self.notice(name).banner.name) is None:
            return None
        namesakes, file_name = called(title), plain(self.directory.name_of(name))
        if len(namesakes) == 1 and namesakes[0] in rivals:
            return namesakes[0]
        alike = (known for known in namesakes if file_name.startswith(plain(known.name)))
        return next((known for known in alike if known.is_marked_in(self.text(name, MARK_WITHIN))), None)

    def _descriptions(self, place: bytes) -> list[Description]:
        return list(filter(None, (each.describe(self.directory, place) for each in ecosystems())))

    def _ends(self, name: bytes, head: int, tail: int) -> tuple[bytes, bytes]:
        if self.directory.files.get(name) == UNKNOWN_FILE and self.directory.contents.is_work_tree:
            return _ends_on_disk(self.directory.contents.project.on_disk(self.full_path(name)), head, tail)
        data = self._whole(name)
        return data[:head], data[max(head, len(data) - tail) :]

    def _read(self, name: bytes) -> bytes:
        with suppress(SwhidError):  # a file that is too large says nothing
            if name.startswith(b"../") or mode_of(self.directory.files[name]) in REGULAR:
                return self.directory.read(name) or b""
        return b""


def _ends_on_disk(path: bytes, head: int, tail: int) -> tuple[bytes, bytes]:
    """A whole project is too large to read, or to hash."""
    with suppress(SwhidError, OSError):
        if not os.path.islink(path):
            with open_regular(path) as stream:
                start = stream.read(head)
                stream.seek(max(len(start), stream.seek(0, os.SEEK_END) - tail))
                return start, stream.read(tail)
    return b"", b""


def _decoded(data: bytes) -> str:
    return data.decode(encoding_of(data), "replace").replace("\r\n", "\n") if data else ""
