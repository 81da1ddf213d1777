"""A lock as a CycloneDX 1.6 document. It has no date, and its serial number follows from its content."""

from __future__ import annotations

import json
import uuid
from typing import Any

from ...core.listing import core_of, type_of
from ...lockfile.model import Proof
from ...operations.inventory import Item
from .elements import Subject, commit_of, licence_of, patch_descriptions, provenance, purl_for, supplier_of
from .omissions import omission_in
from .version_notes import cpe_basis, differing_statement

_SUBJECT = "project"  # every item's key has a colon


def document(items: list[Item], subject: Subject) -> dict[str, Any]:
    root, components = _root(subject), list(map(_component, items))
    return {
        "$schema": "http://cyclonedx.org/schema/bom-1.6.schema.json",
        "bomFormat": "CycloneDX",
        "specVersion": "1.6",
        "serialNumber": uuid.uuid5(uuid.NAMESPACE_URL, json.dumps([root, *components])).urn,
        "version": 1,
        "metadata": {"tools": {"components": [{"type": "application", "name": "swhid-ci"}]}, "component": root},
        "components": components,
        # A library is given no row, as an empty one would say that it depends on nothing.
        "dependencies": [{"ref": _SUBJECT, "dependsOn": [item.key for item in items]}],
    }


def _given(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value}


def _root(subject: Subject) -> dict[str, Any]:
    fields = {"type": "application", "bom-ref": _SUBJECT, "name": subject.title, "version": subject.version}
    return _given({**fields, "supplier": _given({"name": subject.supplier})})


def _component(item: Item) -> dict[str, Any]:
    fields = {
        "type": _type(item),
        "bom-ref": item.key,
        "name": item.own_name,
        "version": item.version,
        "purl": purl_for(item),
        "cpe": item.cpe,
        "supplier": _given({"name": supplier_of(item)}),
        "licenses": _licences(licence_of(item)),
        # The schema takes any SWHID, but the format's own library refuses snapshots here.
        "swhid": [swhid for swhid in item.swhids if type_of(swhid) != "snp"],
        "properties": _properties(item),
        "externalReferences": _references(item),
        "pedigree": _pedigree(item),
    }
    return _given(fields)


def _type(item: Item) -> str:
    """Scanners pass over a `file`, so a library that is one file is not called that."""
    is_known = item.version or item.cpe
    return "file" if "cnt" in map(type_of, item.swhids) and not is_known else "library"


def _properties(item: Item) -> list[dict[str, str]]:
    pairs: list[tuple[str, str | None]] = [("snapshot", swhid) for swhid in item.swhids if type_of(swhid) == "snp"]
    pairs += [
        ("version-basis", item.version_basis),
        ("stated-version", differing_statement(item)),
        ("after", item.after),
        ("cpe-basis", cpe_basis(item)),
        ("omitted", omission_in(item) if item.proof else None),
        ("replaces", item.name if item.fork else None),
    ]
    properties = [{"name": f"swhid-ci:{name}", "value": value} for name, value in pairs if value]
    # A component has one CPE. grype reads further ones from this property.
    return properties + [{"name": "syft:cpe23", "value": cpe} for cpe in item.cpes[1:]]


def _references(item: Item) -> list[dict[str, str]]:
    if item.origin is None:
        return []
    commit = commit_of(item)
    reference = {"type": "vcs" if item.is_git else "distribution", "url": item.origin}
    return [_given({**reference, "comment": commit and f"commit {commit}"})]


def _pedigree(item: Item) -> dict[str, Any]:
    commit = commit_of(item)
    commits = {"commits": [{"uid": commit}]} if commit else {}
    return commits | (_descent(item, item.proof) if item.proof else {})


def _descent(item: Item, proof: Proof) -> dict[str, Any]:
    ancestor = {"type": "library", "name": item.own_name, "purl": purl_for(item), "swhid": [core_of(proof.swhid)]}
    patches = [
        {"type": "unofficial", "resolves": [{"type": "enhancement", "description": description}]}
        for description in patch_descriptions(proof)
    ]
    notes = provenance(item, proof) + (f"; {proof.reason}" if proof.reason else "")
    return _given({"ancestors": [_given(ancestor)], "notes": notes, "patches": patches})


def _licences(expression: str | None) -> list[dict[str, Any]]:
    """As an expression, since the schema lists the ids that it knows, and a newer one would be invalid."""
    return [{"expression": expression}] if expression else []
