"""Builds a CycloneDX 1.6 document, in which each library is a component that the project depends on.

The document has no date, and its serial number is a hash of its content, so the same lock always gives the same bytes.

A proof is the lock's record that a library is an upstream release plus known changes. It becomes the component's
`pedigree`.
"""

from __future__ import annotations

import json
import uuid
from typing import Any

from ...core.listing import core_of, type_of
from ...operations.inventory import Item
from .fields import (
    ProjectInfo,
    commit_of,
    licence_of,
    omission_in,
    patch_descriptions,
    provenance,
    purl_for,
    supplier_of,
)
from .version_notes import cpe_basis, differing_stated_version

_PROJECT_REF = "project"  # cannot collide with a library's key, which always has a colon


def document(items: list[Item], project: ProjectInfo) -> dict[str, Any]:
    """Return the CycloneDX 1.6 document for a project and its third-party code."""
    root = _project_component(project)
    components = [_component(item) for item in items]
    return {
        "$schema": "http://cyclonedx.org/schema/bom-1.6.schema.json",
        "bomFormat": "CycloneDX",
        "specVersion": "1.6",
        "serialNumber": uuid.uuid5(uuid.NAMESPACE_URL, json.dumps([root, *components])).urn,
        "version": 1,
        "metadata": {"tools": {"components": [{"type": "application", "name": "swhid-ci"}]}, "component": root},
        "components": components,
        # Libraries get no row of their own, because an empty one would claim that they depend on nothing.
        "dependencies": [{"ref": _PROJECT_REF, "dependsOn": [item.key for item in items]}],
    }


def _without_empty(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value}


def _project_component(project: ProjectInfo) -> dict[str, Any]:
    fields = {
        "type": "application",
        "bom-ref": _PROJECT_REF,
        "name": project.title,
        "version": project.version,
        "supplier": _without_empty({"name": project.supplier}),
    }
    return _without_empty(fields)


def _component(item: Item) -> dict[str, Any]:
    """Return the CycloneDX component for an inventory item."""
    licence = licence_of(item)
    fields = {
        "type": _component_type(item),
        "bom-ref": item.key,
        "name": item.own_name,
        "version": item.version,
        "purl": purl_for(item),
        "cpe": item.cpe,
        "supplier": _without_empty({"name": supplier_of(item)}),
        # An expression, not an id: the schema lists the ids that it knows, so a newer one would be invalid.
        "licenses": [{"expression": licence}] if licence else None,
        # The schema allows any SWHID, but CycloneDX's own library refuses a snapshot, so that becomes a property.
        "swhid": [swhid for swhid in item.swhids if type_of(swhid) != "snp"],
        "properties": _properties(item),
        "externalReferences": _external_references(item),
        "pedigree": _pedigree(item),
    }
    return _without_empty(fields)


def _component_type(item: Item) -> str:
    """Return `library`, or `file` for a single file with no version or CPE. Scanners skip the type `file`."""
    is_file = any(type_of(swhid) == "cnt" for swhid in item.swhids)
    return "file" if is_file and not (item.version or item.cpe) else "library"


def _properties(item: Item) -> list[dict[str, str]]:
    """Return what CycloneDX has no field for, as name-value pairs."""
    pairs: list[tuple[str, str | None]] = [("snapshot", swhid) for swhid in item.swhids if type_of(swhid) == "snp"]
    pairs += [
        ("version-basis", item.version_basis),
        ("stated-version", differing_stated_version(item)),
        ("after", item.after),
        ("cpe-basis", cpe_basis(item)),
        ("omitted", omission_in(item) if item.proof else None),
        ("replaces", item.name if item.fork else None),
    ]
    properties = [{"name": f"swhid-ci:{name}", "value": value} for name, value in pairs if value]
    # A component has only one CPE, but grype reads further ones from this property.
    properties += [{"name": "syft:cpe23", "value": cpe} for cpe in item.cpes[1:]]
    return properties


def _external_references(item: Item) -> list[dict[str, str]]:
    if item.origin is None:
        return []
    reference = {"type": "vcs" if item.is_git else "distribution", "url": item.origin}
    if commit := commit_of(item):
        reference["comment"] = f"commit {commit}"
    return [_without_empty(reference)]


def _pedigree(item: Item) -> dict[str, Any]:
    """Return where the library comes from: its commit, the release that it is a copy of, and its patches."""
    pedigree: dict[str, Any] = {}
    if commit := commit_of(item):
        pedigree["commits"] = [{"uid": commit}]
    proof = item.proof
    if proof is None:
        return pedigree

    ancestor = {"type": "library", "name": item.own_name, "purl": purl_for(item), "swhid": [core_of(proof.swhid)]}
    pedigree["ancestors"] = [_without_empty(ancestor)]
    pedigree["notes"] = provenance(item, proof)
    if proof.reason:
        pedigree["notes"] += f"; {proof.reason}"
    pedigree["patches"] = [
        {"type": "unofficial", "resolves": [{"type": "enhancement", "description": description}]}
        for description in patch_descriptions(proof)
    ]
    return _without_empty(pedigree)
