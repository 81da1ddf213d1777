"""A lock as a CycloneDX 1.6 document. The format needs no date or serial number, so it has neither."""

from __future__ import annotations

from typing import Any

from ..core.listing import core_of, type_of
from ..lockfile.model import Lock
from .elements import Component, components, patch_descriptions


def document(lock: Lock) -> dict[str, Any]:
    return {
        "$schema": "http://cyclonedx.org/schema/bom-1.6.schema.json",
        "bomFormat": "CycloneDX",
        "specVersion": "1.6",
        "version": 1,
        "metadata": {"tools": {"components": [{"type": "application", "name": "swhid-ci"}]}},
        "components": [_component(component) for component in components(lock)],
    }


def _component(component: Component) -> dict[str, Any]:
    reference = {"type": "vcs" if component.is_git else "distribution", "url": component.origin}
    fields = {
        "type": "file" if type_of(component.swhids[0]) == "cnt" else "library",
        "bom-ref": component.key,
        "name": component.name,
        "version": component.version,
        "purl": component.purl,
        # The schema takes any SWHID, but the format's own library refuses snapshots here.
        "swhid": [swhid for swhid in component.swhids if type_of(swhid) != "snp"],
        "properties": [
            {"name": "swhid-ci:snapshot", "value": swhid} for swhid in component.swhids if type_of(swhid) == "snp"
        ],
        "externalReferences": [reference] if component.origin else None,
        "pedigree": _pedigree(component),
    }
    return {key: value for key, value in fields.items() if value}


def _pedigree(component: Component) -> dict[str, Any] | None:
    if (upstream := component.upstream) is None:
        return None
    ancestor = {
        "type": "library",
        "name": component.name,
        "purl": component.purl,
        "swhid": [core_of(upstream.swhid)],
    }
    patches = [
        {"type": "unofficial", "resolves": [{"type": "enhancement", "description": description}]}
        for description in patch_descriptions(upstream)
    ]
    notes = f"{upstream.relation}; upstream {upstream.swhid}" + (f"; {upstream.reason}" if upstream.reason else "")
    return {"ancestors": [ancestor], "notes": notes} | ({"patches": patches} if patches else {})
