"""Decides which upstream release a vendored copy should be compared with.

The release comes from the copy's *proof*, which is the lock's record of an earlier comparison, or else from its package
URL or git URL. If the project's manifest has hashes or a registry for the package, the request includes them, so that
the download is the one the project uses.

A *carrier* is a package whose release bundles another library. The bundled library is compared with the carrier's
release instead of its own.
"""

from __future__ import annotations

from ...core.ecosystems import REGISTRIES
from ...core.purls import Purl
from ...ecosystem_base.ecosystem import behavior_of, ecosystem_at
from ...ecosystem_base.model import BundlingPackage, Library
from ...ecosystem_base.origins import parse_locked_origin
from ...ecosystem_base.releases import ReleaseRequest
from ...lockfile.copies import Copy
from ...lockfile.model import Identity, Proof
from ...lockfile.release_kinds import GIT_REF, REGISTRY
from ...project.contents import Contents

_GITHUB = "https://github.com/"


def request_for(copy: Copy, proof: Proof | None, library: Library | None, contents: Contents) -> ReleaseRequest | None:
    """Return the request for a copy's release, or None if the release is unknown.

    `library` is what the project's manifest declares about the copy, if a manifest lists it.
    """
    root = contents.project.root
    if proof:
        request: ReleaseRequest | None = ReleaseRequest.recorded(proof, root)
    else:
        request = _request_from_identity(copy.identity, root)
    is_named_by_user = "purl" in copy.identity.by_hand
    is_already_chosen = proof is not None or is_named_by_user

    if library is None:
        # A copy that came inside another package may differ from the release that has its name.
        if not is_already_chosen and behavior_of(copy.identity).may_be_bundled(copy):
            return None
        return request
    if library.carrier and not is_named_by_user:
        return _request_for_carrier(library.carrier, request if proof else None, root)
    if request is None:
        return None
    if is_already_chosen:
        library = library._replace(source=None)
    return _with_manifest_details(request, library, copy, contents)


def _with_manifest_details(request: ReleaseRequest, library: Library, copy: Copy, contents: Contents) -> ReleaseRequest:
    """Add the manifest's hashes and registry to a request for a package, and the variant that was copied."""
    if request.kind != REGISTRY:
        return request
    variant = request.ref or ecosystem_at(request.origin.public).release_variant(copy, contents)
    return request._replace(ref=variant, hashes=library.hashes, source=library.source, hashes_from=library.hashes_from)


def _request_for_carrier(carrier: BundlingPackage, recorded: ReleaseRequest | None, root: bytes) -> ReleaseRequest:
    """Return the request for the carrier's current release, so that a proof follows the carrier's upgrades.

    If the lock records a release of anything other than the carrier, that release is kept.
    """
    if recorded and not is_a_release_of(recorded, carrier.purl):
        return recorded
    request = ReleaseRequest(parse_locked_origin(carrier.purl, root), REGISTRY, source=carrier.source)
    if recorded and recorded.origin == request.origin:
        request = recorded
    return request._replace(hashes=carrier.hashes, hashes_from=carrier.hashes_from)


def is_a_release_of(request: ReleaseRequest, purl: str) -> bool:
    """Return whether a request is for any version of this package."""
    package = Purl.parse(purl)._replace(version=None)
    return request.kind == REGISTRY and Purl.parse(request.origin.public)._replace(version=None) == package


def _request_from_identity(identity: Identity, root: bytes) -> ReleaseRequest | None:
    """Return the release that a git origin or a package URL specifies. Return None if neither specifies a version."""
    if identity.origin and identity.commit:
        return ReleaseRequest(parse_locked_origin(identity.origin, root), GIT_REF, identity.commit)
    if not identity.purl:
        return None
    purl = Purl.parse(identity.purl)
    if not purl.version:
        return None
    if purl.type == "github":
        return ReleaseRequest(parse_locked_origin(_GITHUB + purl.name, root), GIT_REF, purl.version)
    if purl.type in REGISTRIES:
        return ReleaseRequest(parse_locked_origin(str(purl), root), REGISTRY)
    return None
