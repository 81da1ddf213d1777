"""Finds the bytes of a project's files: on disk, or in git."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from ..core.causes import LARGEST_EXPLAINED, to_lf
from ..core.limits import FILE_SIZE, naming
from ..core.listing import REGULAR, SYMLINK, Node, id_of, is_content, mode_of
from ..files.disk import is_real_directory, read_small, read_whole, with_slashes
from ..git.repository import ObjectReader
from .kept import kept_content
from .location import Project

LARGEST_WRITTEN = 1 << 30  # bytes of one file that `restore` or `update` can write


class Contents:
    """`revision` is a commit, b":0" for the index, or None for the work tree."""

    def __init__(self, project: Project, read: ObjectReader | None, revision: bytes | None) -> None:
        self.project, self._read, self._revision = project, read, revision

    @property
    def is_work_tree(self) -> bool:
        return self._revision is None

    @property
    def is_index(self) -> bool:
        return self._revision == b":0"

    def of(self, path: bytes, entry: Node | None, limit: int = LARGEST_EXPLAINED) -> bytes | None:
        """The bytes that have this node's id, wherever they are."""
        if entry is None:
            return b""
        if mode_of(entry) not in (*REGULAR, SYMLINK):
            return None
        file = self.project.on_disk(path)
        data = with_slashes(os.readlink(file)) if os.path.islink(file) else read_small(file, limit)
        if data is not None and (is_content(data, entry) or is_content(data := to_lf(data), entry)):
            return data
        return self._from_git(path, entry, limit) if (kept := kept_content(entry, limit)) is None else kept

    def checked_out(self, path: bytes, entry: Node, limit: int = LARGEST_EXPLAINED) -> bytes | None:
        """Return a file's bytes. For a Git LFS pointer, return what it stands for if the work tree has that."""
        from ..core.lfs import Pointer

        on_disk = read_small(self.project.on_disk(path), limit) if mode_of(entry) in REGULAR else None
        if on_disk is not None and (is_content(on_disk, entry) or is_content(bytes(Pointer.to(on_disk)), entry)):
            return on_disk
        return self.of(path, entry, limit)

    def in_revision(self, revision: bytes, path: bytes, limit: int = LARGEST_WRITTEN) -> bytes | None:
        found = self._read and self._read(b"%s:%s" % (revision, self.project.in_git(path)), limit)
        return found.body if found and found.kind == b"blob" else None

    def _from_git(self, path: bytes, entry: Node, limit: int) -> bytes | None:
        if not (self._read and self.project.repository):
            return None
        # A SHA-256 repository cannot look a SWHID up, so try where the file is likely to be.
        trees = (self._revision or b":0", b"HEAD", b"HEAD~")
        places = [b"%s:%s" % (tree, self.project.in_git(path)) for tree in trees]
        for name in [id_of(entry)] if self.project.repository.sha1 else places:
            if (blob := self._read(name, limit)) and is_content(blob.body, entry):
                return blob.body
        return None

    def at(self, path: bytes, entry: Node | None = None) -> bytes | None:
        """What this revision has at a path. Its node, where known, finds it in a sparse checkout too.

        Raises Refused for a file that is too large, which must not pass for an absent one.
        """
        if entry and (data := self.of(path, entry, FILE_SIZE.most)) is not None:
            return data
        if self._revision is None:
            file = self.project.on_disk(path)
            is_own = os.path.isfile(file) and os.path.realpath(file) == os.path.normpath(file)
            return read_whole(file) if is_own else None
        return self._stored_at(b"%s:%s" % (self._revision, self.project.in_git(path)), path)

    def _stored_at(self, name: bytes, path: bytes) -> bytes | None:
        if not (self._read and self.project.repository):
            return None
        if found := self._read(name, FILE_SIZE.most):
            return found.body if found.kind == b"blob" else None
        with naming(path):
            FILE_SIZE.check(int(self.project.repository.attempt("cat-file", "-s", name).stdout or 0))
        return None

    def children(self, directory: bytes) -> list[bytes]:
        """The names in a directory of the work tree or the commit; none for a file."""
        if self._revision is None or self.project.repository is None:
            path = self.project.on_disk(directory)
            return sorted(os.listdir(path)) if is_real_directory(path) else []
        if self.is_index:
            folder = self.project.in_git(directory)
            staged = self.project.repository.attempt("ls-files", "-z", "--full-name", "--", folder or b".").stdout
            inside = (path.removeprefix(folder).lstrip(b"/") for path in staged.split(b"\0")[:-1])
            return sorted({path.partition(b"/")[0] for path in inside if path})
        tree = b"%s:%s" % (self._revision, self.project.in_git(directory))
        return self.project.repository.attempt("ls-tree", "--name-only", "--full-tree", "-z", tree).stdout.split(b"\0")[
            :-1
        ]


@contextmanager
def contents_of(project: Project, revision: bytes | None = None) -> Iterator[Contents]:
    """One git process serves it, started when it is first needed."""
    with project.repository.objects() if project.repository else nullcontext() as read:
        yield Contents(project, read, revision)
