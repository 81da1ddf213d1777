"""Go's answers."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from ...core.names import to_text
from ...core.purls import purl_of
from ...ecosystem_base.bumps import Bump
from ...ecosystem_base.ecosystem import Ecosystem, VendoredPath
from ...ecosystem_base.model import Directory, Library
from ...ecosystem_base.survey import is_mostly_libraries
from ...lockfile.model import Identity
from . import modules_txt
from .libraries import libraries

if TYPE_CHECKING:
    from ...ecosystem_base.releases import Fetched, Release, ReleaseRequest

_IN_A_MODULES_ZIP = rb"([\w-]+(?:\.[\w-]+)+/[^@]+)@(v\d[^/]+)/.*"


class Go(Ecosystem):
    def vendored_paths(self, project: Directory) -> Iterator[VendoredPath]:
        for folder in project.holding(modules_txt.NAME):
            if folder and is_mostly_libraries(project.within(folder), self):
                yield VendoredPath(folder, is_one_library=False)

    def libraries(self, directory: Directory) -> Iterable[Library]:
        return libraries(directory)

    def fetch(self, batch: Sequence[ReleaseRequest], scratch: str) -> Fetched:
        from . import client

        return client.fetch(batch, scratch)

    def versions(self, wanted: ReleaseRequest, scratch: str) -> list[str]:
        from . import client

        return client.versions(wanted, scratch)

    def identify_release(self, release: Release) -> Identity | None:
        if not (module := re.fullmatch(_IN_A_MODULES_ZIP, max(release.files, default=b""))):
            return None
        name, version = map(to_text, module.groups())
        return Identity(name, version, purl_of("golang", name, version))

    def update_commands(self, bump: Bump) -> list[str]:
        from .bumping import steps

        return [bump.beside_the_entry(*steps(bump))]


ECOSYSTEM = Go()
