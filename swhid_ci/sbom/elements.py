"""What both formats say of an item, beyond its fields."""

from __future__ import annotations

from ..core.names import display
from ..lockfile.model import PatchedFile, Proof
from ..manifests.licences import spdx_expression
from ..operations.inventory import Item, generic_purl


def purl_for(item: Item) -> str:
    return item.identity.purl or generic_purl(item.identity)


def licence_of(item: Item) -> str | None:
    """A lock edited by hand must not make the SBOM invalid."""
    return spdx_expression(item.identity.license or "")


def patch_descriptions(proof: Proof) -> list[str]:
    return [_describe(name, patch) for name, patch in sorted(proof.patched.items())]


def _describe(name: bytes, patch: PatchedFile) -> str:
    what = f"changed from {patch.upstream}" if patch.upstream else "added"
    return f"{display(name or b'.')}: {what}" + "".join(f"; {why}" for why in (patch.cause, patch.reason) if why)
