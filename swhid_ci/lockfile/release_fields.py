"""Reads which release a proof names."""

from __future__ import annotations

from ..core.identifiers import Swhid
from ..core.purls import Purl
from ..core.urls import project_and_version
from ..core.versions import is_commit_id, is_same_version, tag_in
from .copies import Copy
from .model import Identity, Proof
from .release_kinds import GIT_REF, release_kind


def version_of_base(proof: Proof) -> str | None:
    """Return the release's version as its origin spells it. An untagged commit has none, nor have some downloads."""
    upstream = Swhid.parse(proof.swhid)
    if package := Purl.parse_or_none(upstream.origin):
        return package.version
    if is_in_git(proof):
        tag = tag_in(proof.ref)
        return None if is_commit_id(tag) else tag or None
    return project_and_version(upstream.origin or "")[1]


def is_in_git(proof: Proof) -> bool:
    return release_kind(proof) == GIT_REF


def commit_of_base(proof: Proof) -> str | None:
    anchor = Swhid.parse(proof.swhid).anchor
    return anchor.object_id if anchor and anchor.object_type == "rev" else proof.commit


def ref_of_base(proof: Proof) -> str | None:
    """Return the release's tag or version, else its commit."""
    return version_of_base(proof) or commit_of_base(proof)


def with_doubt(copy: Copy, proof: Proof, doubt: str | None, is_named: bool = False) -> Copy:
    """Return the copy with this proof, marked as proven, pinned or approximate.

    A release that the content does not confirm is pinned if a manifest or the user names it (`is_named`).
    """
    if doubt is None:
        return copy._replace(proof=proof._replace(doubt=None, is_pinned=False))
    if is_named or copy.identity.has_manifest:
        return copy._replace(proof=proof._replace(doubt=None, is_pinned=True))
    identity = _without_version(copy.identity, ref_of_base(copy.proof or proof))
    return copy._replace(identity=identity, proof=proof._replace(doubt=doubt, is_pinned=False))


def _without_version(identity: Identity, version: str | None) -> Identity:
    """Drop the version that an identity got from a proof. Any other was given by the user, and stays."""
    package = Purl.parse_or_none(identity.purl)
    if package is None or version is None or not is_same_version(identity.version or "", version):
        return identity
    return identity._replace(version=None, purl=str(package._replace(version=None)))
