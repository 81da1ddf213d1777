"""Go's answers."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from ...core.names import to_text
from ...core.purls import purl_of
from ...ecosystem_base.bumps import Bump
from ...ecosystem_base.ecosystem import Ecosystem, Place
from ...ecosystem_base.model import Directory, Library
from ...ecosystem_base.survey import is_mostly_libraries
from ...lockfile.model import Identity
from . import modules_txt
from .libraries import libraries

if TYPE_CHECKING:
    from ...provenance.recipes.habits import Habits
    from ...provenance.upstreams.clients import Client
    from ...provenance.upstreams.releases import Release

_IN_A_MODULES_ZIP = rb"([\w-]+(?:\.[\w-]+)+/[^@]+)@(v\d[^/]+)/.*"


class Go(Ecosystem):
    lists_what_it_does_not_copy = True
    renames_forks = False

    def places(self, project: Directory) -> Iterator[Place]:
        for folder in project.holding(modules_txt.NAME):
            if folder and is_mostly_libraries(project.within(folder), self):
                yield Place(folder, is_one_library=False)

    def libraries(self, directory: Directory) -> Iterable[Library]:
        return libraries(directory)

    def habits(self) -> Habits:
        from .habits import GoHabits

        return GoHabits()

    def client(self) -> Client:
        from . import client

        return client

    def package_in(self, release: Release) -> Identity | None:
        if not (module := re.fullmatch(_IN_A_MODULES_ZIP, max(release.files, default=b""))):
            return None
        name, version = map(to_text, module.groups())
        return Identity(name, version, purl_of("golang", name, version))

    def bump(self, bump: Bump) -> list[str]:
        from .bumping import steps

        return [bump.beside_the_entry(*steps(bump))]


ECOSYSTEM = Go()
