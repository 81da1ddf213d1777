"""What the formats say of an item, beyond its fields."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import NamedTuple

from ...core.identifiers import Swhid
from ...core.names import display
from ...core.purls import Purl
from ...core.urls import without_credentials
from ...ecosystem_base.encoded_names import decoded
from ...ecosystem_base.licences import spdx_expression
from ...lockfile.model import PATCHED, PatchedFile, Proof
from ...operations.inventory import Item, generic_purl
from .omissions import SOME, UNSURE, omission_in


class Subject(NamedTuple):
    """The project that an SBOM is of. The lock does not name it, and its folder's name differs between clones."""

    name: str | None = None
    version: str | None = None
    supplier: str | None = None

    @property
    def title(self) -> str:
        return self.name or "project"


def purl_for(item: Item) -> str | None:
    """Return its package URL. It has none while only a lead or an approximate base says where it is from."""
    if Purl.parse_or_none(item.purl):
        return item.purl
    if item.closest or (item.identity.lead and not item.proof):
        return None
    return generic_purl(item.name, item.version)


def licence_of(item: Item) -> str | None:
    """A lock edited by hand must not make the SBOM invalid."""
    return spdx_expression(item.identity.license or "")


def supplier_of(item: Item) -> str | None:
    """An older lock has it as its manifest encoded it."""
    return " ".join(decoded(item.identity.supplier or "").split()) or None


def commit_of(item: Item) -> str | None:
    commit = item.commit
    return commit if commit and re.fullmatch("[0-9a-f]{40}", commit) else None


def provenance(item: Item, proof: Proof) -> str:
    return f"{_relation(item, proof)}; upstream {_public(proof.swhid, item)}"


def _relation(item: Item, proof: Proof) -> str:
    omission = omission_in(item) if proof.relation == PATCHED else None
    if omission == SOME:
        return "patched and pruned"
    if omission == UNSURE:
        is_excluding = any(copy.exclude for copy in item.copies)
        return f"patched, and files were left out{', excluded from the lock' if is_excluding else ''} or moved"
    return proof.relation


def _public(upstream: str, item: Item) -> str:
    """An origin on the user's machine is nobody else's business."""
    swhid = Swhid.parse(upstream)
    origin = swhid.origin or ""
    if origin.startswith("pkg:") or (item.origin and origin == without_credentials(origin)):
        return upstream
    return str(replace(swhid, origin=item.origin, visit=None))


def patch_descriptions(proof: Proof) -> list[str]:
    return [_describe(name, patch) for name, patch in sorted(proof.patched.items())]


def _describe(name: bytes, patch: PatchedFile) -> str:
    what = f"changed from {patch.upstream}" if patch.upstream else "added"
    return f"{display(name or b'.')}: {what}" + "".join(f"; {why}" for why in (patch.cause, patch.reason) if why)
