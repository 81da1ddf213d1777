"""Finds the paths of an entry's libraries that only their releases tell of."""

from __future__ import annotations

from contextlib import suppress

from ...errors import SwhidError
from ...lockfile.copies import copy_of, owner_finder
from ...manifests.ecosystem import ecosystem_of
from ...paths.components import Draft
from ...project.contents import Contents
from ...project.selection import Selection
from ...upstreams.fetching import Fetched
from ...upstreams.releases import Wanted, moved_anchor
from ...upstreams.requests import wanted_for
from ..widening import Paths, firm_paths, open_components, paths_in_releases
from .jobs import Job


def telling_releases(
    path: bytes, draft: Draft, jobs: list[Job], chosen: Selection, contents: Contents
) -> dict[str, Wanted]:
    """By component. One of which no file was found is asked for only where some code is in no library."""
    wanted = {job.copy.key: job.wanted for job in jobs if job.copy.key and isinstance(job.wanted, Wanted)}
    parts = open_components(draft.entry)
    unfound = {key: part for key, part in parts.items() if not part.paths and chosen.takes(path, key)}
    owner = owner_finder(firm_paths(draft.entry))
    strays = [name for name in draft.entry.files or () if owner(name) is None] if unfound else []
    for key, part in unfound.items():
        if any(map(ecosystem_of(part.identity).is_code, strays)):
            with suppress(SwhidError):
                if release := wanted_for(copy_of(path, draft.entry, key), None, draft.libraries.get(key), contents):
                    wanted[key] = release
    return {key: each for key, each in wanted.items() if key in parts}


def unnamed_paths(path: bytes, draft: Draft, wanted: dict[str, Wanted], fetched: Fetched, contents: Contents) -> Paths:
    releases = {
        key: release
        for key, each in wanted.items()
        if not isinstance(release := fetched[each], SwhidError) and not moved_anchor(each, release)
    }
    return paths_in_releases(contents, path, draft.entry, releases)
