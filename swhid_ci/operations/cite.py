"""Adds qualifiers to a SWHID, for `identify --qualify`, `--lines` and `--bytes`.

A core SWHID identifies content but does not say where to find it. Qualifiers make it a citation that others can follow:

    swh:1:cnt:<id>;origin=https://github.com/madler/zlib;anchor=swh:1:rev:<id>;path=/zlib.h;lines=9-15

The origin is the repository's URL, the anchor is a commit or tag in it, and the path is relative to the anchor.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace

from ..core.identifiers import Range, Swhid
from ..core.listing import SUBMODULE, Listing, swhid_of
from ..core.names import display
from ..core.urls import citable_origin
from ..errors import SwhidError
from ..files.disk import chunks_of, open_regular, relative_to
from ..git import history
from ..git.repository import Repository, discover, repository_top
from ..git.trees import StoredFiles
from ..project.location import Project
from ..project.views import Scope
from ..project.worktree import WorkTree


def qualify(swhid: Swhid, path: bytes, kind: str, ref: str | None, warn: Callable[[str], None]) -> Swhid:
    """Return the SWHID of the object at `path` with its origin, anchor and path, and warn of any that do not apply.

    `path` must have no symbolic link in it, except perhaps its last part. The anchor is `ref`, or HEAD by default.
    """
    is_directory = os.path.isdir(path) and not os.path.islink(path)
    directory = path if is_directory else os.path.dirname(path)
    is_history = swhid.object_type in ("rev", "rel", "snp")
    repository = None
    if is_history or repository_top(directory):
        repository = discover(directory)
    if repository is None or kind == "archive":
        warn(f"{display(path)} is not in a git repository's history, so its SWHID has no origin, anchor or path")
        return swhid

    remote = history.remote_url(repository)
    origin = citable_origin(remote) if remote else None
    if origin is None:
        warn("the repository has no remote that others can reach, so the SWHID has no origin")
    if is_history:  # only a content or a directory has an anchor and a path
        return replace(swhid, origin=origin)

    git_path = relative_to(path, repository.top) or b""
    # The chain runs from the object that the ref points to, through any annotated tags, to the commit.
    chain = history.require_ref(repository, ref) if ref else history.peel(repository, "HEAD")
    committed: Listing = {}
    if chain:
        committed = StoredFiles.tree(repository, chain[-1].name, [git_path]).raw_listing(git_path)
    if not _matches_commit(repository, git_path, committed):
        warn(f"{display(git_path or path)} differs from the commit, so its SWHID has no anchor; commit it first")
        return swhid

    # Cite the committed id, because the id on disk can include ignored files, .git or converted line endings.
    cited = Swhid.parse(swhid_of(committed))
    anchor = Swhid.parse(history.swhid_of_object(chain[0]))
    return replace(cited, origin=origin, anchor=anchor, path=b"/" + git_path)


def _matches_commit(repository: Repository, git_path: bytes, committed: Listing) -> bool:
    """Check that a path is a committed file or directory, not a submodule, and is unchanged in the work tree."""
    if not committed or committed.get(b"", b"").startswith(SUBMODULE):
        return False
    work_tree = WorkTree(Project(repository.top, repository), [git_path])
    reading = work_tree.read_one(Scope(git_path, locked=committed))
    return swhid_of(reading.files) == swhid_of(committed)


def with_fragment(swhid: Swhid, path: bytes | None, lines: Range | None, byte_range: Range | None) -> Swhid:
    """Return a content's SWHID with a `lines` or `bytes` qualifier.

    If the file's `path` is given, raise an error for a range that goes past its end.
    """
    swhid = replace(swhid, lines=lines, bytes=byte_range)
    fragment = lines or byte_range
    if path is None or not fragment:
        return swhid

    line_count, size = _count_lines_and_bytes(path)
    start, end = fragment
    last = end or start
    if lines:
        if last > line_count:  # lines are numbered from 1
            raise SwhidError(f"{display(path)} has only {line_count} lines; give a range within it")
    elif last >= size:  # bytes are numbered from 0
        raise SwhidError(f"{display(path)} has only {size} bytes; give a range within it")
    return swhid


def _count_lines_and_bytes(path: bytes) -> tuple[int, int]:
    """Return the number of lines and bytes in a file. A last line without a line feed counts as a line."""
    line_count = 0
    size = 0
    has_unfinished_line = False
    with open_regular(path) as stream:
        for chunk in chunks_of(stream):
            size += len(chunk)
            line_count += chunk.count(b"\n")
            has_unfinished_line = not chunk.endswith(b"\n")
    if has_unfinished_line:
        line_count += 1
    return line_count, size
