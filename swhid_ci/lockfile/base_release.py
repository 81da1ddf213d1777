"""Reads the version and commit of a library's base release, and records how certain that base is.

The base is the upstream release that a vendored library (a `Copy`) was compared with. A proof is the lock's record that
the library is that release plus known changes. It names the base in the qualifiers of its SWHID: `origin` is a git URL,
a package URL or a download URL, and `anchor` is the commit, tag or root directory.
"""

from __future__ import annotations

from ..core.identifiers import Swhid
from ..core.purls import Purl
from ..core.urls import project_and_version
from ..core.versions import is_commit_id, is_same_version, tag_in
from .copies import Copy
from .model import Identity, Proof
from .release_kinds import GIT_REF, release_kind


def version_of_base(proof: Proof) -> str | None:
    """Return the release's version as its origin spells it. An untagged commit and some downloads have none."""
    upstream = Swhid.parse(proof.swhid)
    package = Purl.parse_or_none(upstream.origin)
    if package:
        return package.version
    if is_in_git(proof):
        tag = tag_in(proof.ref)
        if not tag or is_commit_id(tag):
            return None
        return tag
    _, version = project_and_version(upstream.origin or "")
    return version


def is_in_git(proof: Proof) -> bool:
    """Return whether the release is a git commit or tag, rather than an archive."""
    return release_kind(proof) == GIT_REF


def commit_of_base(proof: Proof) -> str | None:
    """Return the release's commit id, if the proof records one."""
    anchor = Swhid.parse(proof.swhid).anchor
    if anchor and anchor.object_type == "rev":
        return anchor.object_id
    return proof.commit


def ref_of_base(proof: Proof) -> str | None:
    """Return the release's tag or version, or else its commit id."""
    return version_of_base(proof) or commit_of_base(proof)


def with_certainty(copy: Copy, proof: Proof, doubt: str | None, is_named: bool = False) -> Copy:
    """Return the copy with this proof, marked as proven, pinned or approximate.

    `doubt` is why the content does not confirm the release, or None if it does. An unconfirmed release is pinned if a
    manifest or the user (`is_named`) specifies it. Otherwise it is approximate, and gives the copy no version.
    """
    if doubt is None:
        return copy._replace(proof=proof._replace(doubt=None, is_pinned=False))
    if is_named or copy.identity.has_manifest:
        return copy._replace(proof=proof._replace(doubt=None, is_pinned=True))
    identity = _without_version(copy.identity, ref_of_base(copy.proof or proof))
    return copy._replace(identity=identity, proof=proof._replace(doubt=doubt, is_pinned=False))


def _without_version(identity: Identity, version: str | None) -> Identity:
    """Clear the identity's version if it is this one, which came from a proof. Any other came from the user."""
    package = Purl.parse_or_none(identity.purl)
    if package is None or version is None or not is_same_version(identity.version or "", version):
        return identity
    return identity._replace(version=None, purl=str(package._replace(version=None)))
