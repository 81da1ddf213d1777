"""Finds the paths of an entry's libraries that only their releases tell of."""

from __future__ import annotations

import re
from contextlib import suppress

from ...core.ecosystems import info_for_found_by
from ...entries.paths.components import Draft
from ...errors import SwhidError
from ...lockfile.copies import copy_of, owner_finder
from ...lockfile.model import Identity, PathEntry
from ...project.contents import Contents
from ...project.selection import Selection
from ...provenance.upstreams.fetching import Fetched
from ...provenance.upstreams.releases import ReleaseRequest, moved_anchor
from ...provenance.upstreams.requests import request_for
from ..widening import Paths, firm_paths, open_components, paths_in_releases
from .jobs import Job


def telling_releases(
    path: bytes, draft: Draft, jobs: list[Job], chosen: Selection, contents: Contents
) -> dict[str, ReleaseRequest]:
    """By component."""
    parts = open_components(draft.entry)
    wanted = {job.copy.key: job.wanted for job in jobs if job.copy.key and isinstance(job.wanted, ReleaseRequest)}
    for key in _worth_looking_for(draft.entry):
        with suppress(SwhidError):
            copy, library = copy_of(path, draft.entry, key), draft.libraries.get(key)
            if chosen.takes(path, key) and (release := request_for(copy, None, library, contents)):
                wanted[key] = release
    return {key: each for key, each in wanted.items() if key in parts}


def _worth_looking_for(entry: PathEntry) -> list[str]:
    """The libraries of which no file was found, where some code is in no library."""
    unfound = {key: part for key, part in open_components(entry).items() if not part.paths}
    if not unfound:
        return []
    owner = owner_finder(firm_paths(entry))
    strays = [name for name in entry.files or () if owner(name) is None]
    return [key for key, part in unfound.items() if _has_unlisted_code(part.identity, strays)]


def _has_unlisted_code(identity: Identity, names: list[bytes]) -> bool:
    """Return whether any of these files is code in a library's ecosystem."""
    pattern = info_for_found_by(identity.found_by).unlisted_code
    return pattern is not None and any(re.fullmatch(pattern, name) for name in names)


def unnamed_paths(
    path: bytes, draft: Draft, wanted: dict[str, ReleaseRequest], fetched: Fetched, contents: Contents
) -> Paths:
    releases = {
        key: release
        for key, each in wanted.items()
        if not isinstance(release := fetched[each], SwhidError) and not moved_anchor(each, release)
    }
    return paths_in_releases(contents, path, draft.entry, releases)
