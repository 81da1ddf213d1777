"""Which release a copy asks for."""

from __future__ import annotations

from ..core.ecosystems import REGISTRIES
from ..core.purls import Purl
from ..lockfile.copies import Copy
from ..lockfile.model import Identity, Proof
from ..manifests.ecosystem import ecosystem_at
from ..manifests.model import Library
from ..project.contents import Contents
from .origins import origin_in_lock
from .releases import GIT_REF, REGISTRY, Wanted

_GITHUB = "https://github.com/"


def wanted_for(copy: Copy, proof: Proof | None, library: Library | None, contents: Contents) -> Wanted | None:
    """The release of `proof`, else the one that the copy's name leads to; held to the manifest's hashes."""
    root = contents.project.root
    wanted = Wanted.recorded(proof, root) if proof else _wanted_by_name(copy.identity, root)
    if not (wanted and wanted.kind == REGISTRY and library):
        return wanted
    is_settled = proof is not None or "purl" in copy.identity.by_hand
    tags = wanted.ref or ecosystem_at(wanted.origin.public).ref_of(copy, contents)
    return wanted._replace(ref=tags, hashes=library.hashes, source=None if is_settled else library.source)


def _wanted_by_name(identity: Identity, root: bytes) -> Wanted | None:
    """The release that a package URL or a git origin names; None where the copy has neither, or no version."""
    if identity.origin and identity.commit:
        return Wanted(origin_in_lock(identity.origin, root), GIT_REF, identity.commit)
    purl = Purl.parse(identity.purl) if identity.purl else None
    if purl is None or not purl.version:
        return None
    if purl.type == "github":
        return Wanted(origin_in_lock(_GITHUB + purl.name, root), GIT_REF, purl.version)
    return Wanted(origin_in_lock(str(purl), root), REGISTRY) if purl.type in REGISTRIES else None
