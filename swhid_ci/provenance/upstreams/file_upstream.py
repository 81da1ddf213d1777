"""Reads a release that is published as one file: an archive (tarball, zip, sdist or wheel) or a plain source file."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from functools import partial

from ...core.causes import MAX_COMPARED_SIZE
from ...core.listing import FILE, Listing, node, swhid_of
from ...ecosystem_base.origins import Origin
from ...files.archives import archive_listing, executables_in_zip, looks_like_archive
from ...files.disk import chunks_of, hash_chunks, open_regular, read_small
from ...files.spool import FileSpool
from ...lockfile.release_kinds import ARCHIVE, PLAIN_FILE, ReleaseKind
from . import web

MAX_DOWNLOAD_BYTES = 4 << 30
MAX_DOWNLOAD_SECONDS = 900
_MAX_SPOOLED_BYTES = 256 << 20  # for one archive


class FileUpstream:
    """A release that is an archive or a plain file, either downloaded or on this machine.

    An archive's `anchor` is the SWHID of its whole directory tree, which reveals if upstream replaces the archive. A
    plain file has no anchor, and is listed in `files` under the empty path.
    """

    ref: str | None = None

    def __init__(self, origin: Origin, scratch: str, unpack: bool | None) -> None:
        """Fetch the file, and read it as an archive if `unpack` is true. If it is None, the file's content decides."""
        self.origin = origin.public
        self._spool = FileSpool()
        self._path = origin.path or download_to(origin, os.path.join(scratch, "download"))
        with open_regular(self._path) as stream:
            if unpack is None:
                unpack = looks_like_archive(stream)
            if unpack:
                self.kind: ReleaseKind = ARCHIVE
                self.files: Listing = archive_listing(stream, self.origin, self._spool_member)
                self.anchor: str | None = swhid_of(self.files)
            else:
                size = stream.seek(0, os.SEEK_END)
                stream.seek(0)
                self.kind = PLAIN_FILE
                self.files = {b"": node(FILE, hash_chunks(chunks_of(stream), size))}
                self.anchor = None

    def _spool_member(self, path: bytes, chunks: Iterable[bytes]) -> Iterable[bytes]:
        """Save a member's content while it is being hashed, if there is room.

        This avoids reading the archive again: a tar file can only be read from its start, and callers ask for files
        several times.
        """
        room = _MAX_SPOOLED_BYTES - self._spool.size
        return self._spool.store_chunks(path, chunks, min(MAX_COMPARED_SIZE, room))

    def contents(self, paths: set[bytes], limit: int = MAX_COMPARED_SIZE) -> Mapping[bytes, bytes]:
        """Return the content of these files, omitting any that is larger than `limit`."""
        if self.kind != ARCHIVE:
            data = read_small(os.fsencode(self._path), limit)
            return {} if data is None else {b"": data}
        if limit >= MAX_COMPARED_SIZE and all(path in self._spool for path in paths):
            return self._spool.only(paths)
        return archive_contents(self._path, paths, limit)

    def unlisted_executables(self) -> set[bytes]:
        """Return the files that a zip archive marks as executable, which `files` does not show."""
        return executables_in_zip(self._path) if self.kind == ARCHIVE else set()


def archive_contents(archive: str, paths: set[bytes], limit: int) -> Mapping[bytes, bytes]:
    """Return the content of these members of an archive, omitting any that is larger than `limit`."""
    contents = FileSpool()
    if paths:
        with open_regular(archive) as stream:
            archive_listing(stream, archive, partial(contents.store_chunks, limit=limit), only=paths)
    return contents


def download_to(origin: Origin, path: str) -> str:
    """Download a URL to the file at `path`, and return that path."""
    try:
        with web.request(origin.url, {"Accept": "*/*"}) as response, open(path, "wb") as file:
            if response.status != 200:
                raise origin.unreachable(f"the server answered {response.status}")
            file.writelines(web.read_body(response, MAX_DOWNLOAD_BYTES, MAX_DOWNLOAD_SECONDS))
    except web.NETWORK_ERRORS as error:
        raise origin.unreachable(web.reason_of(error)) from None
    return path
