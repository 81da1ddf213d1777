"""Which release a copy asks for."""

from __future__ import annotations

from ...core.ecosystems import REGISTRIES
from ...core.purls import Purl
from ...ecosystem_base.ecosystem import behavior_of, ecosystem_at
from ...ecosystem_base.model import Carrier, Library
from ...ecosystem_base.origins import origin_in_lock
from ...ecosystem_base.releases import ReleaseRequest
from ...lockfile.copies import Copy
from ...lockfile.model import Identity, Proof
from ...lockfile.release_kinds import GIT_REF, REGISTRY
from ...project.contents import Contents

_GITHUB = "https://github.com/"


def request_for(copy: Copy, proof: Proof | None, library: Library | None, contents: Contents) -> ReleaseRequest | None:
    """The release of `proof`, else the one that the copy's name leads to; held to the manifest's hashes."""
    root, is_by_hand = contents.project.root, "purl" in copy.identity.by_hand
    wanted = ReleaseRequest.recorded(proof, root) if proof else _wanted_by_name(copy.identity, root)
    is_settled = proof is not None or is_by_hand
    if library is None:
        return wanted if is_settled or not behavior_of(copy.identity).may_be_bundled(copy) else None
    if library.carrier and not is_by_hand:
        return _carriers_release(library.carrier, wanted if proof else None, root)
    return wanted and _held_to(library._replace(source=None) if is_settled else library, wanted, copy, contents)


def _held_to(library: Library, wanted: ReleaseRequest, copy: Copy, contents: Contents) -> ReleaseRequest:
    if wanted.kind != REGISTRY:
        return wanted
    tags = wanted.ref or ecosystem_at(wanted.origin.public).release_variant(copy, contents)
    return wanted._replace(ref=tags, hashes=library.hashes, source=library.source, hashes_from=library.hashes_from)


def _carriers_release(carrier: Carrier, recorded: ReleaseRequest | None, root: bytes) -> ReleaseRequest:
    """A proof follows the carrier through its bumps. One against anything else stands as it was recorded."""
    if recorded and not is_a_release_of(recorded, carrier.purl):
        return recorded
    wanted = ReleaseRequest(origin_in_lock(carrier.purl, root), REGISTRY, source=carrier.source)
    if recorded and recorded.origin == wanted.origin:
        wanted = recorded
    return wanted._replace(hashes=carrier.hashes, hashes_from=carrier.hashes_from)


def is_a_release_of(wanted: ReleaseRequest, purl: str) -> bool:
    package = Purl.parse(purl)._replace(version=None)
    return wanted.kind == REGISTRY and Purl.parse(wanted.origin.public)._replace(version=None) == package


def _wanted_by_name(identity: Identity, root: bytes) -> ReleaseRequest | None:
    """The release that a package URL or a git origin names; None where the copy has neither, or no version."""
    if identity.origin and identity.commit:
        return ReleaseRequest(origin_in_lock(identity.origin, root), GIT_REF, identity.commit)
    purl = Purl.parse(identity.purl) if identity.purl else None
    if purl is None or not purl.version:
        return None
    if purl.type == "github":
        return ReleaseRequest(origin_in_lock(_GITHUB + purl.name, root), GIT_REF, purl.version)
    return ReleaseRequest(origin_in_lock(str(purl), root), REGISTRY) if purl.type in REGISTRIES else None
