"""The `identify` operation, which computes the SWHID of a file, a directory, an archive or a git repository.

It follows the plain standard, and gives the same answers as Software Heritage's `swh identify`. Unlike the commands
that use a lock, it reads the raw bytes of every file and applies none of git's ignore rules or conversions.

With `detect_collisions`, the content is also checked for the marks of a SHA-1 collision attack.
"""

from __future__ import annotations

import fnmatch
import os
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from typing import IO, TYPE_CHECKING

from ..core.listing import REGULAR, Listing, hash_tree, id_of, mode_of, swhid_of
from ..core.names import display, join
from ..core.snapshots import snapshot_of
from ..errors import SwhidError
from ..files import filehash
from ..files.disk import (
    chunks_of,
    hash_chunks,
    is_real_directory,
    open_regular,
    standard_listing,
    standard_node,
    unreadable_error,
    with_slashes,
)
from ..files.parallel import hash_paths

if TYPE_CHECKING:
    from ..core.identifiers import Swhid

TYPES = ("auto", "content", "directory", "revision", "release", "snapshot", "archive")
_MAX_BYTES_IN_MEMORY = 8 << 20  # longer standard input goes to a temporary file


def identify(
    path: str | bytes | os.PathLike[str] | os.PathLike[bytes],
    type: str = "auto",
    *,
    ref: str | None = None,
    exclude: Sequence[str] = (),
    dereference: bool = True,
    detect_collisions: bool = False,
) -> Swhid:
    """Return the SWHID of the object at `path`.

    `type` is one of `TYPES`, where "auto" chooses between a content and a directory. `ref` selects the commit of a
    revision or the tag of a release. `exclude` takes shell patterns, as `swh identify` does. With `dereference`, a
    symbolic link at `path` is followed.
    """
    from ..core.identifiers import Swhid

    return Swhid.parse(identify_as_text(os.fsencode(path), type, ref, exclude, dereference, detect_collisions))


def identify_as_text(
    path: bytes,
    kind: str,
    ref: str | None,
    exclude: Sequence[str],
    dereference: bool,
    detect_collisions: bool,
    warn: Callable[[str], None] = warnings.warn,
) -> str:
    """Return the same SWHID as `identify`, but as text, which saves the CLI from importing the `Swhid` class."""
    if kind not in TYPES:
        raise SwhidError(f"unknown type {display(kind)}; choose from {', '.join(TYPES)}")
    if ref is not None and kind not in ("revision", "release"):
        raise SwhidError("--ref requires --type revision or --type release")
    if exclude and kind not in ("auto", "content", "directory"):
        raise SwhidError(f"--exclude does not apply to --type {kind}; drop it")
    exists = os.path.exists(path) if dereference else os.path.lexists(path)
    if not exists:
        raise unreadable_error(path, "it does not exist")

    if kind in ("revision", "release", "snapshot"):
        return _identify_in_repository(path, kind, ref, detect_collisions)
    if kind == "archive":
        with open_regular(path) as stream:
            return _identify_archive(stream, os.fsdecode(path), detect_collisions, warn)
    # Like `swh identify`, this follows a link to a directory unless the type is "content".
    if kind == "directory" or (kind == "auto" and os.path.isdir(path)):
        return swhid_of(directory_listing(path, exclude, detect_collisions))
    return _identify_file(path, dereference, detect_collisions)


def identify_stream(stream: IO[bytes], kind: str, detect_collisions: bool, warn: Callable[[str], None]) -> str:
    """Return the SWHID of the content or archive on standard input.

    The stream is first copied in full, because a content's hash starts with its length, which a pipe does not give.
    """
    from tempfile import SpooledTemporaryFile

    from ..git.collisions import collision_check

    if kind not in ("auto", "content", "archive"):
        raise SwhidError(f"standard input cannot be a {kind}; give a path")
    with SpooledTemporaryFile(_MAX_BYTES_IN_MEMORY) as buffer:
        for chunk in chunks_of(stream):
            buffer.write(chunk)
        if kind == "archive":
            buffer.rollover()  # before Python 3.11, only the underlying file has the full file interface
            return _identify_archive(buffer._file, "standard input", detect_collisions, warn)
        size = buffer.tell()
        buffer.seek(0)
        with collision_check() if detect_collisions else nullcontext() as recorder:
            chunks = chunks_of(buffer)
            if recorder:
                chunks = recorder.keep(b"standard input", chunks)
            return f"swh:1:cnt:{hash_chunks(chunks, size).decode()}"


def directory_listing(path: bytes, exclude: Sequence[str], detect_collisions: bool) -> Listing:
    """Hash everything in a directory that is not excluded, and return the listing of each path's mode and hash."""
    if not os.path.isdir(path):
        raise SwhidError(f"{display(path)} is not a directory; drop --type, or give a directory")
    top = path.rstrip(b"/")
    listing = standard_listing(top, _exclusion_matcher(path, exclude))
    if detect_collisions:
        _check_for_collisions(top, listing)
    return listing


def walk_objects(top: bytes, listing: Listing) -> Iterator[tuple[str, bytes]]:
    """Yield the SWHID and path of each distinct object in a directory, given the directory's listing.

    The walk is depth first: a directory comes before its entries, which are in the order that the disk returns them.
    """
    # `hash_tree` fills in the id of each subdirectory. As in the listing, their names end in a slash.
    directory_ids: dict[bytes, bytes] = {}
    directory_ids[b""] = hash_tree(listing, directory_ids)
    top = top.rstrip(b"/") or top
    seen = set()
    stack = [b""]
    while stack:
        name = stack.pop()
        is_directory = name in directory_ids
        if is_directory:
            swhid = f"swh:1:dir:{directory_ids[name].decode()}"
        else:
            swhid = f"swh:1:cnt:{id_of(listing[name]).decode()}"
        if swhid in seen:
            continue
        seen.add(swhid)
        path = os.path.join(top, name.removesuffix(b"/")) if name else top
        yield swhid, path

        if is_directory:
            for child in reversed(os.listdir(path)):  # reversed, so that the first is popped first
                for child_name in (name + child, name + child + b"/"):
                    if child_name in listing:
                        stack.append(child_name)


def _exclusion_matcher(top: bytes, patterns: Sequence[str]) -> Callable[[bytes], object] | None:
    """Return a test of whether a path below `top` matches any shell pattern, or None if there are no patterns."""
    if isinstance(patterns, str):
        patterns = [patterns]
    expressions = []
    for pattern in patterns:
        if os.path.isabs(pattern):
            pattern = os.path.relpath(pattern, os.fsdecode(top))
        # `fnmatch.translate` takes only text. Latin-1 maps each byte to one character and back.
        as_text = with_slashes(os.fsencode(pattern)).decode("latin-1")
        expressions.append(fnmatch.translate(as_text))
    if not expressions:
        return None
    matches = re.compile("|".join(expressions).encode("latin-1")).match

    def is_excluded(path: bytes) -> bool:
        if matches(path):
            return True
        # As in `swh identify`, `*/name` also matches a directory at the top level.
        return b"/" not in path and bool(matches(b"/" + path)) and is_real_directory(top + b"/" + path)

    return is_excluded


def _check_for_collisions(top: bytes, listing: Listing) -> None:
    """Raise an error if any regular file in a listing is part of a SHA-1 collision attack."""
    from ..git.collisions import check_for_collisions

    absolute_top = os.path.abspath(top or b"/")
    paths = (join(absolute_top, name) for name, node in listing.items() if mode_of(node) in REGULAR)
    check_for_collisions(filter(os.path.isfile, paths))


def _identify_file(path: bytes, dereference: bool, detect_collisions: bool) -> str:
    """Return the SWHID of a regular file or a symbolic link."""
    outcome = hash_paths([path], follow=dereference)[path]
    if outcome in (filehash.DIRECTORY, filehash.SPECIAL):
        raise SwhidError(f"{display(path)} is not a regular file; give a file, or `-` to read standard input")
    listing = {b"": standard_node(path, outcome)}
    if detect_collisions:
        _check_for_collisions(path, listing)
    return swhid_of(listing)


def _identify_archive(stream: IO[bytes], label: str, detect_collisions: bool, warn: Callable[[str], None]) -> str:
    """Return the SWHID of the directory that an archive would unpack to. `label` names the archive in messages."""
    from ..files.archives import archive_listing
    from ..git.collisions import collision_check

    with collision_check() if detect_collisions else nullcontext() as recorder:
        on_content = recorder.keep if recorder else None
        return swhid_of(archive_listing(stream, label, on_content, warn=warn))


def _identify_in_repository(path: bytes, kind: str, ref: str | None, detect_collisions: bool) -> str:
    """Return the SWHID of a repository's snapshot (all its refs), a revision (a commit) or a release (a tag)."""
    from ..git import history
    from ..git.collisions import collision_check
    from ..git.repository import open_repository_at

    repository = open_repository_at(path)
    if repository is None:
        raise SwhidError(f"{display(path)} is not the top of a git repository; give the directory that contains .git")
    if kind == "snapshot":
        return snapshot_of(history.branches_of(repository))

    if kind == "revision":
        git_object = history.commit_at(repository, ref or "HEAD")
    else:
        if ref is None:
            raise SwhidError("--type release needs the tag; give it with --ref")
        git_object = history.require_ref(repository, ref)[0]
        if git_object.kind != b"tag":
            raise SwhidError(f"{display(ref)} is not an annotated tag, so it is not a release; use --type revision")
    if detect_collisions:
        with collision_check(git_object.kind.decode()) as recorder:
            list(recorder.keep(git_object.name, [git_object.body]))  # `keep` is lazy, so consume it
    return history.swhid_of_object(git_object)
