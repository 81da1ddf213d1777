"""A package as composer has unpacked it."""

from __future__ import annotations

import os
from collections.abc import Mapping

from ...core.causes import LARGEST_EXPLAINED
from ...core.listing import EXECUTABLE, FILE, SYMLINK, id_of, mode_of, node
from ...core.purls import Purl
from ...files.disk import plain_listing
from ...files.spool import FileSpool
from ...provenance.upstreams.clients import PackageRelease


class Unpacked(PackageRelease):
    """Listed as a zip is, with plain files only: whether modes and links survive depends on the machine's unzip."""

    def __init__(self, purl: Purl, folder: str, ref: str | None) -> None:
        self._folder = os.fsencode(folder)
        listing = plain_listing(self._folder, lambda name: name == b".git")
        self._on_disk = {name: each for name, each in listing.items() if not name.endswith(b"/")}
        files = {name: node(FILE, id_of(each)) for name, each in self._on_disk.items()}
        super().__init__(purl, files, {name: name for name in files}, folder, ref)

    def contents(self, paths: set[bytes], limit: int = LARGEST_EXPLAINED) -> Mapping[bytes, bytes]:
        links, found = {path for path in paths if mode_of(self._on_disk[path]) == SYMLINK}, FileSpool()
        for path, data in super().contents(paths - links, limit).items():
            found[path] = data
        for path in links:
            found[path] = os.readlink(os.path.join(self._folder, path))
        return found

    def unlisted_executables(self) -> set[bytes]:
        return {name for name, each in self._on_disk.items() if mode_of(each) == EXECUTABLE}
