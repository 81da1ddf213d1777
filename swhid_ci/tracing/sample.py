"""The files of a copy, as they are compared with upstream's."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable
from functools import cached_property, partial

from ..core.causes import to_crlf, to_lf
from ..core.ecosystems import is_receipt
from ..core.listing import EMPTY_BLOB, REGULAR, Node, hash_object, id_of, mode_of
from ..core.names import join
from ..lockfile.copies import Copy
from ..project.contents import Contents
from ..recognition import kinds

_MINIFIED_LINE = 200  # bytes, on average
_reading = threading.Lock()  # one git process serves a project's files, and several origins are searched at once


class Piece:
    """One file. It is equal only to itself."""

    def __init__(self, path: bytes, own_id: bytes, read: Callable[[], bytes | None]) -> None:
        self.path, self.id, self._read = path, own_id, read
        data = read() or b""
        self.size, self.is_text = len(data), bool(data) and b"\0" not in data
        self._is_minified = self.size > _MINIFIED_LINE * (data.count(b"\n") + 1)
        others = (
            {to_lf(data), to_crlf(data), data.removesuffix(b"\n"), data + b"\n"} - {data, b""}
            if self.is_text
            else set()
        )
        # Those that its original has, if no more than line endings were changed.
        self.ids = frozenset({own_id, *(hash_object(b"blob", each) for each in others)})

    @cached_property
    def lines(self) -> frozenset[bytes]:
        return self.lines_in(self._read() or b"") if self.is_text else frozenset()

    def lines_in(self, data: bytes) -> frozenset[bytes]:
        """In no order, and without the space around them. Minified code is cut where its statements end."""
        if self._is_minified:
            data = data.replace(b";", b"\n").replace(b"}", b"\n")
        return frozenset(map(bytes.strip, data.splitlines())) - {b""}


def pieces_of(copies: Iterable[Copy], contents: Contents) -> list[Piece]:
    def read(path: bytes, node: Node) -> bytes | None:
        with _reading:
            return contents.of(path, node)

    files = {join(copy.root, name): node for copy in copies for name, node in (copy.files or {}).items()}
    return [
        Piece(path, id_of(node), partial(read, path, node))
        for path, node in sorted(files.items())
        if mode_of(node) in REGULAR and id_of(node) != EMPTY_BLOB and not is_receipt(path)
    ]


def telling(pieces: list[Piece]) -> list[Piece]:
    """Those that show whose code it is. Licences are alike everywhere, and build files are often the project's."""
    code = [piece for piece in pieces if not kinds.is_scaffolding(piece.path)]
    return code or [piece for piece in pieces if not kinds.is_licence(piece.path)] or pieces
