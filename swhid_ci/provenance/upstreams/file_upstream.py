"""An upstream that is one file: a tarball, zip, sdist or wheel, or a single source file."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from functools import partial

from ...core.causes import LARGEST_EXPLAINED
from ...core.listing import FILE, Listing, node, swhid_of
from ...ecosystem_base.origins import Origin
from ...files.archives import archive_listing, executables_in_zip, looks_like_archive
from ...files.disk import chunks_of, hash_chunks, open_regular, read_small
from ...files.spool import FileSpool
from ...lockfile.release_kinds import ARCHIVE, PLAIN_FILE, ReleaseKind
from . import web

LARGEST_DOWNLOAD = 4 << 30
LONGEST_DOWNLOAD_SECONDS = 900
_MOST_SHELVED = 256 << 20  # bytes of one archive


class FileUpstream:
    """An archive's `anchor` is its whole directory, so a replaced archive shows. A plain file has none."""

    ref: str | None = None

    def __init__(self, origin: Origin, scratch: str, unpack: bool | None) -> None:
        self.origin, self._shelf = origin.public, FileSpool()
        self._path = origin.path or download_to(origin, os.path.join(scratch, "download"))
        with open_regular(self._path) as stream:
            if looks_like_archive(stream) if unpack is None else unpack:
                self.kind: ReleaseKind = ARCHIVE
                self.files: Listing = archive_listing(stream, self.origin, self._shelve)
                self.anchor: str | None = swhid_of(self.files)
            else:
                self.kind = PLAIN_FILE
                size = stream.seek(0, 2)
                stream.seek(0)
                self.files, self.anchor = {b"": node(FILE, hash_chunks(chunks_of(stream), size))}, None

    def _shelve(self, path: bytes, chunks: Iterable[bytes]) -> Iterable[bytes]:
        """A tar can be read only from its start, and a recipe asks for files several times."""
        return self._shelf.passing(path, chunks, min(LARGEST_EXPLAINED, _MOST_SHELVED - self._shelf.size))

    def contents(self, paths: set[bytes], limit: int = LARGEST_EXPLAINED) -> Mapping[bytes, bytes]:
        if self.kind == ARCHIVE:
            is_shelved = limit >= LARGEST_EXPLAINED and all(path in self._shelf for path in paths)
            return self._shelf.only(paths) if is_shelved else archive_contents(self._path, paths, limit)
        whole = read_small(os.fsencode(self._path), limit)
        return {} if whole is None else {b"": whole}

    def unlisted_executables(self) -> set[bytes]:
        return executables_in_zip(self._path) if self.kind == ARCHIVE else set()


def archive_contents(archive: str, paths: set[bytes], limit: int) -> Mapping[bytes, bytes]:
    found = FileSpool()
    if paths:
        with open_regular(archive) as stream:
            archive_listing(stream, archive, partial(found.passing, limit=limit), only=paths)
    return found


def download_to(origin: Origin, path: str) -> str:
    try:
        with web.request(origin.url, {"Accept": "*/*"}) as reply, open(path, "wb") as copy:
            if reply.status != 200:
                raise origin.unreachable(f"the server answered {reply.status}")
            copy.writelines(web.body(reply, LARGEST_DOWNLOAD, LONGEST_DOWNLOAD_SECONDS))
    except web.NETWORK_ERRORS as error:
        raise origin.unreachable(web.reason_of(error)) from None
    return path
