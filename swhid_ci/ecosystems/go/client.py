"""Module zips, through `go mod download`."""

from __future__ import annotations

import hashlib
import json
import os
import re
import tempfile
import zipfile
from base64 import b64encode
from collections.abc import Sequence

from ...core.names import display
from ...core.purls import Purl
from ...ecosystem_base.model import field
from ...ecosystem_base.releases import Fetched, NoSuchPackage, ReleaseRequest
from ...files.disk import digest_of
from ...provenance.upstreams.clients import (
    PackageRelease,
    any_version_of,
    cannot_fetch,
    hash_mismatch,
    plain_purl,
    read_releases,
    require_client,
    table_in,
    try_client,
)

_VARIABLES = {"GO111MODULE": "on", "GOWORK": "off", "GOTOOLCHAIN": "local"}
_ABSENT = r"/@v/list: (404|410|no such file)"


def _purl(wanted: ReleaseRequest) -> Purl:
    return plain_purl(wanted, r"\w[\w.~-]*(/[\w~][\w.~+-]*)*", r"v\d+\.\d+\.\d+[\w.+-]*")


def fetch(batch: Sequence[ReleaseRequest], scratch: str) -> Fetched:
    """Download a batch of releases, and return the release or an error for each request."""
    report = _download(batch, scratch)
    return read_releases(batch, lambda wanted: _release(wanted, scratch, report))


def _download(batch: Sequence[ReleaseRequest], scratch: str) -> str:
    (wanted,) = batch
    purl, go = _purl(wanted), require_client("go", wanted)
    _make_module(scratch)
    arguments = [go, "mod", "download", "-json", f"{purl.name}@{purl.version or 'latest'}"]
    outcome = try_client(arguments, scratch, **_VARIABLES)
    said = table_in(outcome.output)
    error = field(said, str, "Error")
    # go finds that a module is too new for it only once it has fetched the zip, and checked it.
    is_only_too_new = re.search(r"requires go ?>= ?\d", error) and field(said, str, "Sum")
    if not field(said, str, "Zip") or (outcome.has_failed and not is_only_too_new):
        raise cannot_fetch("go", wanted, error or outcome.errors)
    return outcome.output


def versions(wanted: ReleaseRequest, scratch: str) -> list[str]:
    package, folder = any_version_of(wanted), tempfile.mkdtemp(dir=scratch)
    name, go = _purl(package).name, require_client("go", package)
    if "..." in name or "." not in name.partition("/")[0]:  # go takes these for patterns
        raise NoSuchPackage(f"{display(name)} is not the path of a Go module; correct it")
    _make_module(folder)
    outcome = try_client([go, "list", "-m", "-versions", "-retracted", "-json", name], folder, **_VARIABLES)
    if not outcome.has_failed:
        return [each for each in field(table_in(outcome.output), list, "Versions") if isinstance(each, str)]
    if re.search(_ABSENT, outcome.errors):
        raise NoSuchPackage(f"go's proxy has no module {display(name)}; check the name, and GOPROXY")
    raise cannot_fetch("go", package, outcome.errors)


def _make_module(scratch: str) -> None:
    with open(os.path.join(scratch, "go.mod"), "w", encoding="utf-8") as module:
        module.write("module scratch\n")


def _release(wanted: ReleaseRequest, scratch: str, report: str) -> PackageRelease:
    purl = _purl(wanted)
    module = json.loads(report)
    found = PackageRelease.of_archive(purl._replace(version=module["Version"]), module["Zip"], purl.name.count("/") + 1)
    if wanted.hashes and set(wanted.hashes) != {_checksum(module["Zip"])}:
        raise hash_mismatch(wanted, "go.sum")
    return found


def _checksum(archive: str) -> str:
    """As go.sum has it. The sum that go reports is from its cache, not from these bytes."""
    summary = hashlib.sha256()
    with zipfile.ZipFile(archive) as module:
        for name in sorted(module.namelist(), key=str.encode):
            with module.open(name) as member:
                summary.update(f"{digest_of(member, 'sha256').hex()}  {name}\n".encode())
    return f"h1:{b64encode(summary.digest()).decode()}"
