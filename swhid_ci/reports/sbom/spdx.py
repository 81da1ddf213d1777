"""A lock as an SPDX 2.3 document."""

from __future__ import annotations

import json
import os
import re
import time
from collections.abc import Iterator
from hashlib import sha256
from typing import Any

from ...ecosystem_base.licences import RESTRICTED
from ...errors import SwhidError
from ...operations.inventory import Item
from .elements import Subject, commit_of, licence_of, patch_descriptions, provenance, purl_for, supplier_of
from .version_notes import version_notes

_DOCUMENT, _SUBJECT = "SPDXRef-DOCUMENT", "SPDXRef-project"  # every item's id ends in a digest
_NO_TEXT = "The lock does not hold this licence's text. See the licence files of the packages that declare it."
_RESTRICTED_TEXT = f"The licence file has a well-known restriction on its use. {_NO_TEXT}"


def document(items: list[Item], subject: Subject) -> dict[str, Any]:
    """The project is a package only if something is said of it, as one with no supplier fails the NTIA's check."""
    packages = list(map(_package, items))
    ids = [package["SPDXID"] for package in packages]
    if any(subject):
        packages.append(_root(subject))
        relationships = _related(_DOCUMENT, "DESCRIBES", [_SUBJECT]) + _contents(items, ids)
    else:
        relationships = _related(_DOCUMENT, "DESCRIBES", ids or ["NONE"])
    digest = sha256(json.dumps(packages).encode()).hexdigest()
    fields = {
        "spdxVersion": "SPDX-2.3",
        "dataLicense": "CC0-1.0",
        "SPDXID": _DOCUMENT,
        "name": subject.name or "swhid.lock",
        "documentNamespace": f"https://spdx.org/spdxdocs/swhid-ci-{digest}",
        "creationInfo": {"created": _created(), "creators": ["Tool: swhid-ci"]},
        "packages": packages,
        "hasExtractedLicensingInfos": _licence_references(packages) or None,
        "relationships": relationships,
    }
    return _given(fields)


def _given(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value is not None}


def _created() -> str:
    """SPDX requires a date. The clock's would make every export differ."""
    epoch = os.environ.get("SOURCE_DATE_EPOCH") or "0"
    if not re.fullmatch("[0-9]{1,11}", epoch):
        raise SwhidError("SOURCE_DATE_EPOCH is not a number of seconds; set it with `git log -1 --format=%ct`")
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(int(epoch)))


def _related(element: str, kind: str, others: list[str]) -> list[dict[str, str]]:
    return [{"spdxElementId": element, "relationshipType": kind, "relatedSpdxElement": other} for other in others]


def _contents(items: list[Item], ids: list[str]) -> list[dict[str, str]]:
    """An installed package is not among the project's files."""
    held = [each for item, each in zip(items, ids, strict=True) if item.paths]
    installed = [each for item, each in zip(items, ids, strict=True) if not item.paths]
    return _related(_SUBJECT, "CONTAINS", held) + _related(_SUBJECT, "DEPENDS_ON", installed)


def _root(subject: Subject) -> dict[str, Any]:
    fields = {
        "SPDXID": _SUBJECT,
        "name": subject.title,
        "versionInfo": subject.version,
        "supplier": _organisation(subject.supplier),
        "downloadLocation": "NOASSERTION",
        "filesAnalyzed": False,
        "primaryPackagePurpose": "APPLICATION",
    }
    return _given(fields)


def _organisation(name: str | None) -> str | None:
    return f"Organization: {name}" if name else None


def _package(item: Item) -> dict[str, Any]:
    references: list[tuple[str, str, str | None]] = [("PERSISTENT-ID", "swh", swhid) for swhid in item.swhids]
    references += [("PACKAGE-MANAGER", "purl", purl_for(item))]
    references += [("SECURITY", "cpe23Type", cpe) for cpe in item.cpes]
    readable = re.sub("[^A-Za-z0-9.]+", "-", item.key)
    fields = {
        "SPDXID": f"SPDXRef-{readable}-{sha256(item.key.encode()).hexdigest()[:8]}",
        "name": item.own_name,
        "versionInfo": item.version,
        "supplier": _organisation(supplier_of(item)),
        "licenseDeclared": licence_of(item),
        "downloadLocation": _download_location(item),
        "filesAnalyzed": False,
        "sourceInfo": "\n".join(filter(None, _source(item))) or None,
        "comment": " ".join(version_notes(item)) or None,
        "externalRefs": [
            {"referenceCategory": category, "referenceType": kind, "referenceLocator": locator}
            for category, kind, locator in references
            if locator
        ],
    }
    return _given(fields)


def _source(item: Item) -> Iterator[str | None]:
    if proof := item.proof:
        yield from (provenance(item, proof), proof.reason, *patch_descriptions(proof))
    elif item.origin:
        yield f"origin {item.origin}"
    if commit := commit_of(item):
        yield f"commit {commit}"


def _download_location(item: Item) -> str:
    """SPDX's validator takes only hosts with a short top-level domain; `sourceInfo` has the origin regardless."""
    origin = item.origin or ""
    if not re.fullmatch(r"(?i)(https?|ssh|git)://(git@)?([a-z0-9]+[.-])*[a-z0-9]+\.[a-z]{2,5}(:\d+)?(/.*)?", origin):
        return "NOASSERTION"
    if not item.is_git:
        return origin
    repository, commit = origin if origin.startswith("git:") else f"git+{origin}", commit_of(item)
    return f"{repository}@{commit}" if commit else repository


def _licence_references(packages: list[dict[str, Any]]) -> list[dict[str, str]]:
    expressions = (package.get("licenseDeclared", "") for package in packages)
    ids = {each for expression in expressions for each in re.findall(r"LicenseRef-[A-Za-z0-9.-]+", expression)}
    return [
        {
            "licenseId": each,
            "name": each.removeprefix("LicenseRef-"),
            "extractedText": _RESTRICTED_TEXT if each == RESTRICTED else _NO_TEXT,
        }
        for each in sorted(ids)
    ]
