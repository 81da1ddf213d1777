"""The name and the licence that a release gives a copy, where no manifest has."""

from __future__ import annotations

import posixpath

from ...core.file_names import is_licence_file
from ...core.names import ancestors, to_text
from ...core.urls import project_and_version, project_at
from ...ecosystem_base.licences import RESTRICTED, from_text
from ...ecosystem_base.releases import Release
from ...lockfile.copies import Copy
from ...lockfile.model import Identity
from ...lockfile.precedence import combine, without
from ...lockfile.release_kinds import GIT_REF

_MOST_LICENCES = 10


def described(identity: Identity, copy: Copy, release: Release, place: bytes) -> Identity:
    """Add the licence and the name that a release gives. `place` is the part of the release that was copied."""
    is_declared = "license" in identity.by_hand or (identity.license and (identity.has_manifest or identity.purl))
    is_own_restriction = identity.license == RESTRICTED and any(map(is_licence_file, copy.files or ()))
    licence = identity.license
    if not (is_declared or is_own_restriction):
        licence = _licence(release, place, identity.license)
    # A copy of which nothing is learnt stays without a name, so that its lock stays in the oldest format.
    has_only_its_path = identity.name == to_text(copy.entry) and licence and not identity.found_by
    name = _name_of(release) if has_only_its_path else None
    return combine(release=Identity(name or "", license=licence), lock=without(identity, "license"))


def _name_of(release: Release) -> str | None:
    return project_at(release.origin) if release.kind == GIT_REF else project_and_version(release.origin)[0]


def _licence(release: Release, place: bytes, known: str | None) -> str | None:
    """The nearest at or above `place`. One further up may not be this part's, so it only fills a gap."""
    if known == RESTRICTED:  # learnt from a release, which is now read again
        known = None
    texts = [path for path in release.files if is_licence_file(path)]
    for folder in reversed([b"", *ancestors(place), place]):
        if here := [path for path in texts if posixpath.dirname(path) == folder][:_MOST_LICENCES]:
            if known and folder != place:
                return known
            found = set(map(from_text, release.contents(set(here)).values()))
            return RESTRICTED if RESTRICTED in found else (found.pop() if len(found) == 1 else None) or known
    return known
