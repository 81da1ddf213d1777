"""A lock as an SPDX 2.3 document."""

from __future__ import annotations

import json
import os
import re
import time
from hashlib import sha256
from typing import Any

from ..errors import SwhidError
from ..lockfile.model import Lock
from ..operations.inventory import Item, inventory
from .elements import licence_of, patch_descriptions, purl_for


def document(lock: Lock) -> dict[str, Any]:
    packages = [_package(item) for item in inventory(lock)]
    digest = sha256(json.dumps(packages).encode()).hexdigest()
    return {
        "spdxVersion": "SPDX-2.3",
        "dataLicense": "CC0-1.0",
        "SPDXID": "SPDXRef-DOCUMENT",
        "name": "swhid.lock",
        "documentNamespace": f"https://spdx.org/spdxdocs/swhid-ci-{digest}",
        "creationInfo": {"created": _created(), "creators": ["Tool: swhid-ci"]},
        "packages": packages,
        "relationships": [
            {
                "spdxElementId": "SPDXRef-DOCUMENT",
                "relationshipType": "DESCRIBES",
                "relatedSpdxElement": element,
            }
            for element in [package["SPDXID"] for package in packages] or ["NONE"]
        ],
    }


def _created() -> str:
    """SPDX requires a date. The clock's would make every export differ."""
    epoch = os.environ.get("SOURCE_DATE_EPOCH") or "0"
    if not re.fullmatch("[0-9]{1,11}", epoch):
        raise SwhidError("SOURCE_DATE_EPOCH is not a number of seconds; set it with `git log -1 --format=%ct`")
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(int(epoch)))


def _package(item: Item) -> dict[str, Any]:
    references = [("PERSISTENT-ID", "swh", swhid) for swhid in item.swhids]
    references.append(("PACKAGE-MANAGER", "purl", purl_for(item)))
    readable = re.sub("[^A-Za-z0-9.]+", "-", item.key)
    source = []
    if proof := item.proof:
        source = [
            f"{proof.relation}; upstream {proof.swhid}",
            proof.reason,
            *patch_descriptions(proof),
        ]
    elif item.origin:
        source = [f"origin {item.origin}"]
    fields = {
        "SPDXID": f"SPDXRef-{readable}-{sha256(item.key.encode()).hexdigest()[:8]}",
        "name": item.identity.name,
        "versionInfo": item.identity.version,
        "supplier": item.identity.supplier and f"Organization: {' '.join(item.identity.supplier.split())}",
        "licenseDeclared": licence_of(item),
        "downloadLocation": _download_location(item),
        "filesAnalyzed": False,
        "sourceInfo": "\n".join(filter(None, source)) or None,
        "externalRefs": [
            {"referenceCategory": category, "referenceType": kind, "referenceLocator": locator}
            for category, kind, locator in references
        ],
    }
    return {key: value for key, value in fields.items() if value is not None}


def _download_location(item: Item) -> str:
    """SPDX's validator takes only hosts with a short top-level domain; `sourceInfo` has the origin regardless."""
    origin = item.origin or ""
    if not re.fullmatch(r"(?i)(https?|ssh|git)://(git@)?([a-z0-9]+[.-])*[a-z0-9]+\.[a-z]{2,5}(:\d+)?(/.*)?", origin):
        return "NOASSERTION"
    return f"git+{origin}" if item.is_git and not origin.startswith("git:") else origin
