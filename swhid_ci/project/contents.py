"""Reads the contents of a project's files from the work tree, the index or a commit.

A view (see `views.py`) only lists files with their nodes, where a node is a mode and a content id. Code that needs the
bytes too, for example to show a diff or parse a manifest, uses `Contents`. It can look a file up by node (`of`) or by
path (`at`).
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager

from ..core.causes import MAX_COMPARED_SIZE, to_lf
from ..core.limits import FILE_SIZE, report_limits_for
from ..core.listing import REGULAR, SYMLINK, Node, id_of, matches_node, mode_of
from ..files.disk import is_real_directory, read_small, read_within_limit, with_slashes
from ..git.repository import ObjectReader
from .backups import read_backup
from .location import Project

MAX_WRITTEN_SIZE = 1 << 30  # the size in bytes of the largest file that `restore` or `update` can write
_INDEX = b":0"  # git's name for the index in a revision, as in `:0:vendor/zlib.h`


class Contents:
    """A reader of file contents in one revision of a project. Create it with `contents_of`.

    `revision` is a commit, b":0" for the index, or None for the work tree. `read` is None outside a git repository.
    Paths are relative to the lock's directory, and each `limit` is a size in bytes.
    """

    def __init__(self, project: Project, read: ObjectReader | None, revision: bytes | None) -> None:
        self.project = project
        self._read_object = read
        self._revision = revision

    @property
    def is_work_tree(self) -> bool:
        """Whether the files are read from the work tree."""
        return self._revision is None

    @property
    def is_index(self) -> bool:
        """Whether the files are read from the index."""
        return self._revision == _INDEX

    def of(self, path: bytes, entry: Node | None, limit: int = MAX_COMPARED_SIZE) -> bytes | None:
        """Return the bytes that have the id of the node `entry`, or None if they cannot be found.

        This tries the file on disk (also with LF line endings), then the backups, then git. No node means no file,
        whose content is empty. A submodule or a special file has no bytes.
        """
        if entry is None:
            return b""
        if mode_of(entry) not in (*REGULAR, SYMLINK):
            return None

        file = self.project.on_disk(path)
        on_disk = with_slashes(os.readlink(file)) if os.path.islink(file) else read_small(file, limit)
        if on_disk is not None:
            if matches_node(on_disk, entry):
                return on_disk
            normalised = to_lf(on_disk)
            if matches_node(normalised, entry):
                return normalised

        backup = read_backup(entry, limit)
        if backup is not None:
            return backup
        return self._find_in_git(path, entry, limit)

    def checked_out(self, path: bytes, entry: Node, limit: int = MAX_COMPARED_SIZE) -> bytes | None:
        """Return a file's bytes. For a Git LFS pointer, return the file that it points to if the work tree has it."""
        from ..core.lfs import Pointer

        if mode_of(entry) in REGULAR:
            on_disk = read_small(self.project.on_disk(path), limit)
            if on_disk is not None and (
                matches_node(on_disk, entry) or matches_node(bytes(Pointer.for_content(on_disk)), entry)
            ):
                return on_disk
        return self.of(path, entry, limit)

    def in_revision(self, revision: bytes, path: bytes, limit: int = MAX_WRITTEN_SIZE) -> bytes | None:
        """Return a file's bytes in any revision, or None if git has no such file within the limit."""
        if not self._read_object:
            return None
        stored = self._read_object(self._object_name(revision, path), limit)
        if stored and stored.kind == b"blob":
            return stored.body
        return None

    def at(self, path: bytes, entry: Node | None = None) -> bytes | None:
        """Return the bytes of the file at a path in this revision, or None if there is no such file.

        If the file's node is given as `entry`, the file is found even outside a sparse checkout. A file that is too
        large raises `FileRefused`, so that it is not mistaken for a missing file.
        """
        if entry:
            data = self.of(path, entry, FILE_SIZE.maximum)
            if data is not None:
                return data
        if self._revision is not None:
            return self._read_stored_file(self._revision, path)
        file = self.project.on_disk(path)
        # A symbolic link anywhere in the path could lead out of the project.
        if os.path.isfile(file) and os.path.realpath(file) == os.path.normpath(file):
            return read_within_limit(file)
        return None

    def children(self, directory: bytes) -> list[bytes]:
        """Return the names in a directory of this revision. The list is empty if the path is not a directory."""
        repository = self.project.repository
        if self._revision is None or repository is None:
            path = self.project.on_disk(directory)
            return sorted(os.listdir(path)) if is_real_directory(path) else []

        if self.is_index:  # the index has no trees, only full paths
            git_path = self.project.in_git(directory)
            output = repository.attempt("ls-files", "-z", "--full-name", "--", git_path or b".").stdout
            inside = (path.removeprefix(git_path).lstrip(b"/") for path in output.split(b"\0")[:-1])
            return sorted({path.partition(b"/")[0] for path in inside if path})

        tree = self._object_name(self._revision, directory)
        output = repository.attempt("ls-tree", "--name-only", "--full-tree", "-z", tree).stdout
        return output.split(b"\0")[:-1]

    def _object_name(self, revision: bytes, path: bytes) -> bytes:
        """Return git's name for a path in a revision, such as `HEAD:vendor/zlib.h`."""
        return b"%s:%s" % (revision, self.project.in_git(path))

    def _find_in_git(self, path: bytes, node: Node, limit: int) -> bytes | None:
        """Return the blob that has a node's id, or None if git does not have it."""
        if not (self._read_object and self.project.repository):
            return None
        if self.project.repository.sha1:
            object_names = [id_of(node)]
        else:
            # A SHA-256 repository cannot look up a SHA-1 id, so try the revisions that are likely to have the file.
            revisions = (self._revision or _INDEX, b"HEAD", b"HEAD~")
            object_names = [self._object_name(revision, path) for revision in revisions]
        for object_name in object_names:
            blob = self._read_object(object_name, limit)
            if blob and matches_node(blob.body, node):
                return blob.body
        return None

    def _read_stored_file(self, revision: bytes, path: bytes) -> bytes | None:
        """Return a file's bytes from git, or None if it is missing. Raise `FileRefused` if it is too large."""
        if not (self._read_object and self.project.repository):
            return None
        object_name = self._object_name(revision, path)
        stored = self._read_object(object_name, FILE_SIZE.maximum)
        if stored:
            return stored.body if stored.kind == b"blob" else None
        # The reader returns None both for a missing object and for one over the limit, so ask for the size.
        with report_limits_for(path):
            size = self.project.repository.attempt("cat-file", "-s", object_name).stdout
            FILE_SIZE.check(int(size or 0))
        return None


@contextmanager
def contents_of(project: Project, revision: bytes | None = None) -> Iterator[Contents]:
    """Yield a reader for one revision. It uses a single git process, which starts when it is first needed."""
    if project.repository:
        with project.repository.objects() as read_object:
            yield Contents(project, read_object, revision)
    else:
        yield Contents(project, None, revision)
