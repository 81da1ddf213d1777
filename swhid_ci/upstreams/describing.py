"""The name and the licence that a release gives a copy, where no manifest has."""

from __future__ import annotations

import posixpath
import re

from ..core.names import ancestors, to_text
from ..core.tags import project_at
from ..lockfile.copies import Copy
from ..lockfile.model import Identity
from ..manifests.licences import RESTRICTED, from_text
from ..manifests.model import LICENCE_FILE
from .git.upstream import GitUpstream
from .origins import project_and_version
from .releases import Release

_MOST_LICENCES = 10


def described(identity: Identity, copy: Copy, release: Release, place: bytes) -> Identity:
    """`place` is the part of the release that was copied. A copy of which nothing is learnt stays without a name."""
    if "license" not in identity.by_hand and not (identity.license and (identity.has_manifest or identity.purl)):
        identity = identity._replace(license=_licence(release, place, identity.license))
    has_only_its_path = identity.name == to_text(copy.entry) and identity.license and not identity.found_by
    return identity._replace(name=_name_of(release) or identity.name) if has_only_its_path else identity


def _name_of(release: Release) -> str | None:
    return project_at(release.origin) if isinstance(release, GitUpstream) else project_and_version(release.origin)[0]


def _licence(release: Release, place: bytes, known: str | None) -> str | None:
    """The nearest at or above `place`. One further up may not be this part's, so it only fills a gap."""
    if known == RESTRICTED:  # the copy's own text says so, whatever upstream's does
        return known
    texts = [path for path in release.files if re.fullmatch(LICENCE_FILE, posixpath.basename(path))]
    for folder in reversed([b"", *ancestors(place), place]):
        if here := [path for path in texts if posixpath.dirname(path) == folder][:_MOST_LICENCES]:
            if known and folder != place:
                return known
            found = set(map(from_text, release.contents(set(here)).values()))
            return RESTRICTED if RESTRICTED in found else (found.pop() if len(found) == 1 else None) or known
    return known
