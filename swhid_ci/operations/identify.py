"""`identify`: the SWHID of a file, a directory, an archive or a repository, under the plain standard."""

from __future__ import annotations

import fnmatch
import os
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from typing import IO, TYPE_CHECKING

from ..core.listing import REGULAR, Listing, fold, id_of, mode_of, swhid_of
from ..core.names import display
from ..core.snapshots import snapshot_of
from ..errors import SwhidError
from ..files import filehash
from ..files.disk import (
    chunks_of,
    hash_chunks,
    is_real_directory,
    open_regular,
    plain_listing,
    plain_node,
    unreadable,
    with_slashes,
)
from ..files.parallel import hash_paths

if TYPE_CHECKING:
    from ..core.identifiers import Swhid
    from ..git.repository import Repository

TYPES = ("auto", "content", "directory", "revision", "release", "snapshot", "archive")
_KEPT_IN_MEMORY = 8 << 20


def identify(
    path: str | bytes | os.PathLike[str] | os.PathLike[bytes],
    type: str = "auto",
    *,
    ref: str | None = None,
    exclude: Sequence[str] = (),
    dereference: bool = True,
    detect_collisions: bool = False,
) -> Swhid:
    """The SWHID of what is at `path`. `exclude` takes shell patterns, as `swh identify` does."""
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
    if kind not in TYPES:
        raise SwhidError(f"{display(kind)} is not one of the types {', '.join(TYPES)}")
    if ref is not None and kind not in ("revision", "release"):
        raise SwhidError("--ref goes with --type revision or --type release")
    if exclude and kind not in ("auto", "content", "directory"):
        raise SwhidError(f"--exclude does not apply to --type {kind}; drop it")
    if not (os.path.exists(path) or (os.path.lexists(path) and not dereference)):
        raise unreadable(path, "it does not exist")
    if kind in ("revision", "release", "snapshot"):
        return _identify_history(path, kind, ref, detect_collisions)
    if kind == "archive":
        with open_regular(path) as stream:
            return _identify_archive(stream, os.fsdecode(path), detect_collisions, warn)
    # Like `swh identify`, this enters a link to a directory unless the type says content.
    if kind == "directory" or (kind == "auto" and os.path.isdir(path)):
        return swhid_of(directory_listing(path, exclude, detect_collisions))
    outcome = hash_paths([path], follow=dereference)[path]
    if outcome in (filehash.DIRECTORY, filehash.SPECIAL):
        raise SwhidError(f"{display(path)} is not a regular file; give a file, or `-` to read standard input")
    listing = {b"": plain_node(path, outcome)}
    if detect_collisions:
        _screen(path, listing)
    return swhid_of(listing)


def identify_stream(stream: IO[bytes], kind: str, detect_collisions: bool, warn: Callable[[str], None]) -> str:
    """A content's id starts with its length, so a pipe is spooled first."""
    from tempfile import SpooledTemporaryFile

    from ..git.collisions import screening

    if kind not in ("auto", "content", "archive"):
        raise SwhidError(f"standard input cannot be a {kind}; give a path")
    with SpooledTemporaryFile(_KEPT_IN_MEMORY) as spooled:
        for chunk in chunks_of(stream):
            spooled.write(chunk)
        if kind == "archive":
            spooled.rollover()  # before Python 3.11, only the real file is fully file-like
            return _identify_archive(spooled._file, "standard input", detect_collisions, warn)
        size = spooled.tell()
        spooled.seek(0)
        with screening() if detect_collisions else nullcontext() as spool:
            chunks = spool.keep(b"standard input", chunks_of(spooled)) if spool else chunks_of(spooled)
            return f"swh:1:cnt:{hash_chunks(chunks, size).decode()}"


def directory_listing(path: bytes, exclude: Sequence[str], detect_collisions: bool) -> Listing:
    if not os.path.isdir(path):
        raise SwhidError(f"{display(path)} is not a directory; drop --type, or give a directory")
    top = path.rstrip(b"/")
    listing = plain_listing(top, _shell_matcher(path, exclude))
    if detect_collisions:
        _screen(top, listing)
    return listing


def every_object(top: bytes, listing: Listing) -> Iterator[tuple[str, bytes]]:
    """Each distinct object in a directory with its path: a directory first, then its entries in disk order."""
    directories: dict[bytes, bytes] = {}
    directories[b""] = fold(listing, directories)
    top = top.rstrip(b"/") or top
    seen = set()
    pending = [b""]
    while pending:
        name = pending.pop()
        is_directory = name in directories
        swhid = (
            f"swh:1:dir:{directories[name].decode()}" if is_directory else f"swh:1:cnt:{id_of(listing[name]).decode()}"
        )
        if swhid not in seen:
            seen.add(swhid)
            path = os.path.join(top, name.removesuffix(b"/")) if name else top
            yield swhid, path
            if is_directory:
                children = (name + child + end for child in reversed(os.listdir(path)) for end in (b"", b"/"))
                pending += [child for child in children if child in listing]


def open_repository(path: bytes) -> Repository:
    from ..git.repository import open_exactly

    if (repository := open_exactly(path)) is None:
        raise SwhidError(f"{display(path)} is not the top of a git repository; give the directory that holds .git")
    return repository


def _shell_matcher(top: bytes, patterns: Sequence[str]) -> Callable[[bytes], object] | None:
    if isinstance(patterns, str):
        patterns = [patterns]
    relative = (os.path.relpath(each, os.fsdecode(top)) if os.path.isabs(each) else each for each in patterns)
    rules = [with_slashes(os.fsencode(each)).decode("latin-1") for each in relative]
    matches = re.compile("|".join(map(fnmatch.translate, rules)).encode("latin-1")).match

    def excluded(path: bytes) -> bool:
        """As in `swh identify`, */name also matches a directory at the top."""
        return bool(
            matches(path) or (b"/" not in path and matches(b"/" + path) and is_real_directory(top + b"/" + path))
        )

    return excluded if rules else None


def _screen(top: bytes, listing: Listing) -> None:
    from ..core.names import join
    from ..git.collisions import screen_files

    paths = (join(os.path.abspath(top or b"/"), name) for name, entry in listing.items() if mode_of(entry) in REGULAR)
    screen_files(filter(os.path.isfile, paths))


def _identify_archive(stream: IO[bytes], label: str, detect_collisions: bool, warn: Callable[[str], None]) -> str:
    from ..files.archives import archive_listing
    from ..git.collisions import screening

    with screening() if detect_collisions else nullcontext() as spool:
        return swhid_of(archive_listing(stream, label, spool.keep if spool else None, warn=warn))


def _identify_history(path: bytes, kind: str, ref: str | None, detect_collisions: bool) -> str:
    from ..git import history
    from ..git.collisions import screening

    repository = open_repository(path)
    if kind == "snapshot":
        return snapshot_of(history.branches_of(repository))
    if kind == "revision":
        found = history.commit_at(repository, ref or "HEAD")
    elif ref is None:
        raise SwhidError("--type release needs the tag; give it with --ref")
    elif (found := history.require_ref(repository, ref)[0]).kind != b"tag":
        raise SwhidError(f"{display(ref)} is not an annotated tag, so it is no release; use --type revision")
    if detect_collisions:
        with screening(found.kind.decode()) as spool:
            list(spool.keep(found.name, [found.body]))
    return history.swhid_of_object(found)
