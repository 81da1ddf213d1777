"""A lock as a CycloneDX 1.6 document. It has no date, and its serial number follows from its content."""

from __future__ import annotations

import json
import uuid
from typing import Any

from ..core.listing import core_of, type_of
from ..lockfile.model import Lock
from ..operations.inventory import Item, inventory
from .elements import licence_of, patch_descriptions, purl_for


def document(lock: Lock) -> dict[str, Any]:
    components = [_component(item) for item in inventory(lock)]
    return {
        "$schema": "http://cyclonedx.org/schema/bom-1.6.schema.json",
        "bomFormat": "CycloneDX",
        "specVersion": "1.6",
        "serialNumber": uuid.uuid5(uuid.NAMESPACE_URL, json.dumps(components)).urn,
        "version": 1,
        "metadata": {"tools": {"components": [{"type": "application", "name": "swhid-ci"}]}},
        "components": components,
    }


def _component(item: Item) -> dict[str, Any]:
    reference = {"type": "vcs" if item.is_git else "distribution", "url": item.origin}
    fields = {
        "type": "file" if "cnt" in map(type_of, item.swhids) else "library",
        "bom-ref": item.key,
        "name": item.identity.name,
        "version": item.identity.version,
        "purl": purl_for(item),
        "supplier": {"name": item.identity.supplier} if item.identity.supplier else None,
        "licenses": _licences(licence_of(item)),
        # The schema takes any SWHID, but the format's own library refuses snapshots here.
        "swhid": [swhid for swhid in item.swhids if type_of(swhid) != "snp"],
        "properties": [
            {"name": "swhid-ci:snapshot", "value": swhid} for swhid in item.swhids if type_of(swhid) == "snp"
        ],
        "externalReferences": [reference] if item.origin else None,
        "pedigree": _pedigree(item),
    }
    return {key: value for key, value in fields.items() if value}


def _pedigree(item: Item) -> dict[str, Any] | None:
    if (proof := item.proof) is None:
        return None
    ancestor = {
        "type": "library",
        "name": item.identity.name,
        "purl": purl_for(item),
        "swhid": [core_of(proof.swhid)],
    }
    patches = [
        {"type": "unofficial", "resolves": [{"type": "enhancement", "description": description}]}
        for description in patch_descriptions(proof)
    ]
    notes = f"{proof.relation}; upstream {proof.swhid}" + (f"; {proof.reason}" if proof.reason else "")
    return {"ancestors": [ancestor], "notes": notes} | ({"patches": patches} if patches else {})


def _licences(expression: str | None) -> list[dict[str, Any]]:
    """As an expression, since the schema lists the ids that it knows, and a newer one would be invalid."""
    return [{"expression": expression}] if expression else []
