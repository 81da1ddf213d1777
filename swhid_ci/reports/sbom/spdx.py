"""Builds an SPDX 2.3 document, in which each library is a package.

SPDX requires a date and a unique namespace. They come from SOURCE_DATE_EPOCH and a hash of the packages, so the same
lock always gives the same bytes.

A proof is the lock's record that a library is an upstream release plus known changes. It is described in the package's
`sourceInfo`.
"""

from __future__ import annotations

import json
import os
import re
import time
from hashlib import sha256
from typing import Any

from ...ecosystem_base.licences import RESTRICTED
from ...errors import SwhidError
from ...operations.inventory import Item
from .fields import ProjectInfo, commit_of, licence_of, patch_descriptions, provenance, purl_for, supplier_of
from .version_notes import version_notes

_DOCUMENT_ID = "SPDXRef-DOCUMENT"
_PROJECT_ID = "SPDXRef-project"  # cannot collide with a library's id, which ends in a hash
_NO_TEXT = "The lock does not hold this licence's text. See the licence files of the packages that declare it."
_RESTRICTED_TEXT = f"The licence file has a well-known restriction on its use. {_NO_TEXT}"
# SPDX's validator accepts only hosts with a short top-level domain: https://github.com/a/b, but not https://git.internal.
_VALID_DOWNLOAD_URL = r"(?i)(https?|ssh|git)://(git@)?([a-z0-9]+[.-])*[a-z0-9]+\.[a-z]{2,5}(:\d+)?(/.*)?"


def document(items: list[Item], project: ProjectInfo) -> dict[str, Any]:
    """Return the SPDX document for a project and its third-party code."""
    packages = [_package(item) for item in items]
    # A package with no supplier fails the NTIA's minimum elements, so the project is one only if the user describes it.
    if any(project):
        packages.append(_project_package(project))
        relationships = _relationships(_DOCUMENT_ID, "DESCRIBES", [_PROJECT_ID])
        # An installed package has no paths, and is not among the project's files.
        relationships += _relationships(_PROJECT_ID, "CONTAINS", [_id_of(item) for item in items if item.paths])
        relationships += _relationships(_PROJECT_ID, "DEPENDS_ON", [_id_of(item) for item in items if not item.paths])
    else:
        relationships = _relationships(_DOCUMENT_ID, "DESCRIBES", [_id_of(item) for item in items] or ["NONE"])
    digest = sha256(json.dumps(packages).encode()).hexdigest()
    fields = {
        "spdxVersion": "SPDX-2.3",
        "dataLicense": "CC0-1.0",
        "SPDXID": _DOCUMENT_ID,
        "name": project.name or "swhid.lock",
        "documentNamespace": f"https://spdx.org/spdxdocs/swhid-ci-{digest}",
        "creationInfo": {"created": _creation_date(), "creators": ["Tool: swhid-ci"]},
        "packages": packages,
        "hasExtractedLicensingInfos": _custom_licences(packages) or None,
        "relationships": relationships,
    }
    return _without_none(fields)


def _without_none(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value is not None}


def _creation_date() -> str:
    """Return the date in SOURCE_DATE_EPOCH, or 1970 if that is not set."""
    epoch = os.environ.get("SOURCE_DATE_EPOCH") or "0"
    if not re.fullmatch("[0-9]{1,11}", epoch):
        raise SwhidError("SOURCE_DATE_EPOCH is not a number of seconds; set it with `git log -1 --format=%ct`")
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(int(epoch)))


def _relationships(source: str, kind: str, targets: list[str]) -> list[dict[str, str]]:
    return [{"spdxElementId": source, "relationshipType": kind, "relatedSpdxElement": target} for target in targets]


def _id_of(item: Item) -> str:
    """Return a library's SPDX id. Few characters are allowed in one, so a hash keeps similar names apart."""
    readable = re.sub("[^A-Za-z0-9.]+", "-", item.key)
    return f"SPDXRef-{readable}-{sha256(item.key.encode()).hexdigest()[:8]}"


def _project_package(project: ProjectInfo) -> dict[str, Any]:
    """Return the SPDX package for the project itself."""
    fields = {
        "SPDXID": _PROJECT_ID,
        "name": project.title,
        "versionInfo": project.version,
        "supplier": _organisation(project.supplier),
        "downloadLocation": "NOASSERTION",
        "filesAnalyzed": False,
        "primaryPackagePurpose": "APPLICATION",
    }
    return _without_none(fields)


def _organisation(name: str | None) -> str | None:
    return f"Organization: {name}" if name else None


def _package(item: Item) -> dict[str, Any]:
    """Return the SPDX package for an inventory item."""
    fields = {
        "SPDXID": _id_of(item),
        "name": item.own_name,
        "versionInfo": item.version,
        "supplier": _organisation(supplier_of(item)),
        "licenseDeclared": licence_of(item),
        "downloadLocation": _download_location(item),
        "filesAnalyzed": False,
        "sourceInfo": "\n".join(_source_info(item)) or None,
        "comment": " ".join(version_notes(item)) or None,
        "externalRefs": _external_references(item),
    }
    return _without_none(fields)


def _external_references(item: Item) -> list[dict[str, str]]:
    """Return the library's identifiers: its SWHIDs, its package URL and its CPE names."""
    references: list[tuple[str, str, str | None]] = [("PERSISTENT-ID", "swh", swhid) for swhid in item.swhids]
    references.append(("PACKAGE-MANAGER", "purl", purl_for(item)))
    references += [("SECURITY", "cpe23Type", cpe) for cpe in item.cpes]
    return [
        {"referenceCategory": category, "referenceType": kind, "referenceLocator": locator}
        for category, kind, locator in references
        if locator
    ]


def _source_info(item: Item) -> list[str]:
    """Return lines of free text on where the library comes from, and how it was patched."""
    lines = []
    if proof := item.proof:
        lines.append(provenance(item, proof))
        if proof.reason:
            lines.append(proof.reason)
        lines += patch_descriptions(proof)
    elif item.origin:
        lines.append(f"origin {item.origin}")
    if commit := commit_of(item):
        lines.append(f"commit {commit}")
    return lines


def _download_location(item: Item) -> str:
    """Return the library's origin in SPDX's syntax. One that SPDX would reject is still in `sourceInfo`."""
    location = item.origin or ""
    if not re.fullmatch(_VALID_DOWNLOAD_URL, location):
        return "NOASSERTION"
    if not item.is_git:
        return location
    if not location.startswith("git:"):
        location = f"git+{location}"
    commit = commit_of(item)
    return f"{location}@{commit}" if commit else location


def _custom_licences(packages: list[dict[str, Any]]) -> list[dict[str, str]]:
    """Return a definition for each `LicenseRef-` id that the packages use, because SPDX requires one."""
    licence_ids = set()
    for package in packages:
        licence_ids.update(re.findall(r"LicenseRef-[A-Za-z0-9.-]+", package.get("licenseDeclared", "")))
    return [
        {
            "licenseId": licence_id,
            "name": licence_id.removeprefix("LicenseRef-"),
            "extractedText": _RESTRICTED_TEXT if licence_id == RESTRICTED else _NO_TEXT,
        }
        for licence_id in sorted(licence_ids)
    ]
