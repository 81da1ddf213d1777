"""The files of a copy, as they are compared with upstream's."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable
from copy import copy
from functools import cached_property, partial

from ...core.causes import LARGEST_EXPLAINED, to_crlf, to_lf
from ...core.ecosystems import is_tool_file
from ...core.file_names import is_licence_file
from ...core.lfs import Pointer
from ...core.listing import EMPTY_BLOB, REGULAR, Node, hash_object, id_of, mode_of
from ...core.names import join
from ...core.normalising import Renaming, Text, has_statements, normalised_lines, without_keywords
from ...detection import file_types
from ...lockfile.copies import Copy
from ...project.contents import Contents

_LARGEST_HASHED = 256 << 20  # bytes of a file whose LFS pointer is computed
_reading = threading.Lock()  # one git process serves a project's files, and several origins are searched at once


class Piece:
    """One file of a copy. It is equal only to itself."""

    def __init__(self, path: bytes, own_id: bytes, read: Callable[[], bytes | None]) -> None:
        self.path, self.id, self._read = path, own_id, read
        data = read() or b""
        self.size = len(data)
        self.pointer = Pointer.parse(data)  # if the file is in Git LFS, and its content is not here
        self.is_text = 0 < self.size <= LARGEST_EXPLAINED and b"\0" not in data and self.pointer is None
        self._by_statement = self.is_text and has_statements(data)
        self._renaming = Renaming()
        # The ids that its original can have if nobody edited it.
        self.ids = frozenset({own_id, *(hash_object(b"blob", form) for form in self._other_forms(data))})

    def _other_forms(self, data: bytes) -> set[bytes]:
        if not data or self.pointer:
            return set()
        forms = {data, bytes(Pointer.to(data))}
        if self.is_text:
            forms |= {to_lf(data), to_crlf(data), data.removesuffix(b"\n"), data + b"\n"}
            forms |= {without_keywords(data), without_keywords(to_lf(data))}
        return forms - {b""}

    def text(self) -> bytes:
        return (self._read() or b"") if self.is_text else b""

    @cached_property
    def normalised(self) -> Text:
        return Text(self.lines_in(self._renaming.undone(self.text())))

    @property
    def lines(self) -> frozenset[bytes]:
        return self.normalised.lines

    def lines_in(self, data: bytes) -> list[bytes]:
        """Return the normalised lines of an original, split as this file's are."""
        return normalised_lines(data, self._by_statement)

    def without(self, renaming: Renaming) -> Piece:
        """Return this file with upstream's names for its symbols."""
        renamed = copy(self)
        renamed._renaming = renaming
        vars(renamed).pop("normalised", None)
        return renamed


def pieces_of(copies: Iterable[Copy], contents: Contents) -> list[Piece]:
    def read(path: bytes, node: Node) -> bytes | None:
        with _reading:
            return contents.checked_out(path, node, _LARGEST_HASHED)

    files = {join(each.root, name): node for each in copies for name, node in (each.files or {}).items()}
    return [
        Piece(path, id_of(node), partial(read, path, node))
        for path, node in sorted(files.items())
        if mode_of(node) in REGULAR and id_of(node) != EMPTY_BLOB and not is_tool_file(path)
    ]


def source_files(pieces: list[Piece]) -> list[Piece]:
    """Return those that show whose code it is. Licences are alike everywhere, and build files are often local."""
    code = [piece for piece in pieces if file_types.is_library_code(piece.path)]
    return code or [piece for piece in pieces if not is_licence_file(piece.path)] or pieces
