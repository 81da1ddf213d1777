"""Prepares the files of a vendored copy for the search that compares them with many upstream releases.

A file's *original* is the upstream file that it came from. Each `CopyFile` has the content ids that an unedited
original could have, and *normalised* lines, without formatting, for comparing it with an original if it was edited.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Collection, Iterable
from copy import copy as shallow_copy
from functools import cached_property, partial

from ...core.causes import MAX_COMPARED_SIZE, to_crlf, to_lf
from ...core.ecosystems import is_tool_file
from ...core.file_names import is_licence_file
from ...core.lfs import Pointer
from ...core.listing import EMPTY_BLOB, REGULAR, Node, hash_object, id_of, mode_of
from ...core.names import join
from ...core.normalising import Renaming, Text, has_statements, normalised_lines, without_keywords
from ...detection.file_types import is_library_code
from ...lockfile.copies import Copy
from ...project.contents import Contents

_MAX_FILE_SIZE = 256 << 20  # bytes; a larger file is not read, so its Git LFS pointer is not computed
# One git process serves all of a project's files, but several threads search at once.
_read_lock = threading.Lock()


class CopyFile:
    """A file of a copy. Instances are compared by identity, so they are cheap dictionary keys."""

    def __init__(self, path: bytes, blob_id: bytes, read: Callable[[], bytes | None]) -> None:
        self.path = path  # from the lock's directory
        self.id = blob_id
        self._read = read
        data = read() or b""
        self.size = len(data)
        self.pointer = Pointer.parse(data)  # set if the file is in Git LFS and its content is not available
        self.is_text = 0 < self.size <= MAX_COMPARED_SIZE and b"\0" not in data and self.pointer is None
        self._split_by_statement = self.is_text and has_statements(data)
        self._renaming = Renaming()
        variant_ids = {hash_object(b"blob", variant) for variant in self._variants(data)}
        # The ids that the original can have if nobody edited the file.
        self.unmodified_ids = frozenset({blob_id, *variant_ids})

    def _variants(self, data: bytes) -> set[bytes]:
        """Return the forms in which upstream may store the same content, such as with other line endings."""
        if not data or self.pointer:
            return set()
        variants = {data, bytes(Pointer.for_content(data))}
        if self.is_text:
            variants |= {to_lf(data), to_crlf(data), data.removesuffix(b"\n"), data + b"\n"}
            variants |= {without_keywords(data), without_keywords(to_lf(data))}
        return variants - {b""}

    def text(self) -> bytes:
        """Read the content again. A file that is not text counts as empty."""
        if not self.is_text:
            return b""
        return self._read() or b""

    @cached_property
    def normalised(self) -> Text:
        """The content without formatting, and with upstream's names for any renamed symbols."""
        return Text(self.normalise(self._renaming.undo(self.text())))

    @property
    def lines(self) -> frozenset[bytes]:
        """The distinct normalised lines."""
        return self.normalised.lines

    def normalise(self, data: bytes) -> list[bytes]:
        """Return the normalised lines of `data`, split in the same way as this file so that the two are comparable."""
        return normalised_lines(data, self._split_by_statement)

    def with_renaming_undone(self, renaming: Renaming) -> CopyFile:
        """Return this file with upstream's names for its symbols."""
        file = shallow_copy(self)
        file._renaming = renaming
        vars(file).pop("normalised", None)  # clears the cached property
        return file


def files_of(copies: Iterable[Copy], contents: Contents) -> list[CopyFile]:
    """Return the files to compare. Empty files, symlinks and the metadata of vendoring tools are left out."""

    def read(path: bytes, node: Node) -> bytes | None:
        with _read_lock:
            return contents.checked_out(path, node, _MAX_FILE_SIZE)

    nodes = {}
    for copy in copies:
        for name, node in (copy.files or {}).items():
            nodes[join(copy.root, name)] = node

    files = []
    for path, node in sorted(nodes.items()):
        if mode_of(node) in REGULAR and id_of(node) != EMPTY_BLOB and not is_tool_file(path):
            files.append(CopyFile(path, id_of(node), partial(read, path, node)))
    return files


def source_files(files: Collection[CopyFile]) -> list[CopyFile]:
    """Return the files that best identify the library, which are its code if it has any.

    Licence files are alike in unrelated projects, and build files are often the project's own.
    """
    code = [file for file in files if is_library_code(file.path)]
    if code:
        return code
    other_than_licences = [file for file in files if not is_licence_file(file.path)]
    return other_than_licences or list(files)
