"""What the path of a folder under `node_modules` tells."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from ...core.names import join

MODULES = b"node_modules"
STORE = b".pnpm"
_LEVEL = rb"/node_modules/(?:\.pnpm/([^/]+)/node_modules/)?((?:@[^/]+/)?[^/.@][^/]*)"


class Folder(NamedTuple):
    """Of an installed package. Paths are from the lock's directory."""

    path: bytes
    home: bytes  # of the project that installed it
    name: bytes  # by which it is required
    outer: bytes | None  # the package in whose folder it lies
    store_name: bytes | None  # of the folder that pnpm keeps it in, with links to what it needs

    @classmethod
    def at(cls, path: bytes) -> Folder | None:
        """None for a folder that merely lies in a package, as its tests' do."""
        home, mark, rest = (b"/" + path).partition(b"/node_modules/")
        if not re.fullmatch(rb"(?:%s)+" % _LEVEL, mark + rest):
            return None
        *above, last = re.finditer(_LEVEL, mark + rest)
        outer = (home + (mark + rest)[: last.start()])[1:] if above else None
        return cls(path, home[1:], last[2], outer, last[1])

    @classmethod
    def holding(cls, file: bytes) -> Folder | None:
        home, mark, rest = (b"/" + file).partition(b"/node_modules/")
        levels = re.match(rb"(?:%s(?=/))+" % _LEVEL, mark + rest)
        return cls.at((home + levels[0])[1:]) if levels else None

    @property
    def is_pnpms(self) -> bool:
        return self.path.startswith(join(self.home, b"node_modules/.pnpm/"))

    def outwards(self) -> Iterator[Folder]:
        """Itself, and the packages around it."""
        folder: Folder | None = self
        while folder:
            yield folder
            folder = Folder.at(folder.outer) if folder.outer else None

    def lookups(self, name: bytes) -> list[bytes]:
        """Where node looks when this package requires another."""
        return [join(parent, b"node_modules/" + name) for parent in (*(f.path for f in self.outwards()), self.home)]
