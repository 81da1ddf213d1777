"""Which release a library is, as far as a lock tells, and on whose word."""

from __future__ import annotations

import re

from ..core.cpes import Cpe
from ..core.identifiers import Swhid
from ..core.tags import tag_of
from ..lockfile.model import Identity, Proof
from ..manifests.notes import is_commit
from ..upstreams.origins import project_and_version, tag_in
from .known_names import package_in


def proven_version(proof: Proof) -> str | None:
    """As its origin spells it. None for a commit with no tag, and for a download with no version in its name."""
    upstream = Swhid.parse(proof.swhid)
    if package := package_in(upstream.origin):
        return package.version
    if upstream.anchor and upstream.anchor.object_type != "dir":
        tag = tag_in(proof.ref)
        return None if is_commit(tag) else tag or None
    return project_and_version(upstream.origin or "")[1]


def release_of(identity: Identity, proof: Proof | None) -> str | None:
    """The plain version that advisories go by. For an untagged commit that is the last release that it contains."""
    proven = (proven_version(proof), proof.after) if proof else ()
    return next(filter(None, map(plain_release, (*proven, identity.version, identity.stated_version))), None)


def is_of_release(cpe: Cpe, release: str | None) -> bool:
    """However either is spelled."""
    given = plain_release(cpe.release)
    tag = tag_of(given) if given else None
    return tag.is_version(release) if tag and release else given is None and release is None


def plain_release(version: str | None) -> str | None:
    """None for a commit, and for a branch such as main or 1.x."""
    tag = tag_of(version) if version and not is_commit(version) else None
    if tag is None or re.search(r"(?i)[.-](?:x|\*|branch|maint|fixes)\b", tag.version):
        return None
    # A Go pseudo-version has no release before it if it starts from zero.
    return None if re.match(r"0\.0\.0-\d{14}-", tag.version) else tag.version
