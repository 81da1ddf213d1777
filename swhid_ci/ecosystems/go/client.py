"""Downloads Go modules and lists their versions, by running `go` in an empty scratch module.

`go mod download -json` puts a module's zip file in go's cache, and prints its path. The release is read from that zip.
"""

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
    parse_json_output,
    plain_purl,
    read_releases,
    require_client,
    try_client,
)

_ENVIRONMENT = {"GO111MODULE": "on", "GOWORK": "off", "GOTOOLCHAIN": "local"}
_MODULE_PATH = r"\w[\w.~-]*(/[\w~][\w.~+-]*)*"
_VERSION = r"v\d+\.\d+\.\d+[\w.+-]*"
_NOT_FOUND_ERROR = r"/@v/list: (404|410|no such file)"
_NEEDS_NEWER_GO_ERROR = r"requires go ?>= ?\d"


def fetch(batch: Sequence[ReleaseRequest], scratch: str) -> Fetched:
    """Download a batch of one module, and return its release or an error."""
    (request,) = batch
    report = _download(request, scratch)
    return read_releases(batch, lambda request: _read_release(request, report))


def versions(request: ReleaseRequest, scratch: str) -> list[str]:
    """Return the versions of a module that the proxy lists, including retracted ones."""
    package = any_version_of(request)
    directory = tempfile.mkdtemp(dir=scratch)
    name = _validated_purl(package).name
    go = require_client("go", package)
    host = name.partition("/")[0]
    if "..." in name or "." not in host:  # go would take the name for a pattern, such as `all`
        raise NoSuchPackage(f"{display(name)} is not a valid Go module path; check the name")

    _write_scratch_module(directory)
    outcome = try_client([go, "list", "-m", "-versions", "-retracted", "-json", name], directory, **_ENVIRONMENT)
    if not outcome.has_failed:
        listed = field(parse_json_output(outcome.output), list, "Versions")
        return [version for version in listed if isinstance(version, str)]
    if re.search(_NOT_FOUND_ERROR, outcome.errors):
        raise NoSuchPackage(f"the Go module proxy has no module {display(name)}; check the name and GOPROXY")
    raise cannot_fetch("go", package, outcome.errors)


def _validated_purl(request: ReleaseRequest) -> Purl:
    return plain_purl(request, _MODULE_PATH, _VERSION)


def _write_scratch_module(directory: str) -> None:
    with open(os.path.join(directory, "go.mod"), "w", encoding="utf-8") as go_mod:
        go_mod.write("module scratch\n")


def _download(request: ReleaseRequest, scratch: str) -> str:
    """Download a module into go's cache, and return go's JSON report."""
    purl = _validated_purl(request)
    go = require_client("go", request)
    _write_scratch_module(scratch)
    arguments = [go, "mod", "download", "-json", f"{purl.name}@{purl.version or 'latest'}"]
    outcome = try_client(arguments, scratch, **_ENVIRONMENT)

    report = parse_json_output(outcome.output)
    error = field(report, str, "Error")
    # go notices that a module needs a newer go only after it has downloaded and verified the zip, which is all we need.
    is_harmless_error = re.search(_NEEDS_NEWER_GO_ERROR, error) and field(report, str, "Sum")
    if not field(report, str, "Zip") or (outcome.has_failed and not is_harmless_error):
        raise cannot_fetch("go", request, error or outcome.errors)
    return outcome.output


def _read_release(request: ReleaseRequest, report: str) -> PackageRelease:
    """Read the zip file that go's report names, and check it against the project's go.sum."""
    download = json.loads(report)
    purl = _validated_purl(request)._replace(version=download["Version"])
    prefix_depth = purl.name.count("/") + 1  # the files are in the directory `MODULE@VERSION`
    release = PackageRelease.of_archive(purl, download["Zip"], prefix_depth)
    if request.hashes and set(request.hashes) != {_go_sum_checksum(download["Zip"])}:
        raise hash_mismatch(request, "go.sum")
    return release


def _go_sum_checksum(zip_path: str) -> str:
    """Compute a zip file's checksum as go.sum records it: the SHA-256 of a sorted list of its files' SHA-256s.

    The checksum in go's report cannot be used, because it comes from go's cache and not from these bytes.
    """
    summary = hashlib.sha256()
    with zipfile.ZipFile(zip_path) as archive:
        for name in sorted(archive.namelist(), key=str.encode):
            with archive.open(name) as member:
                digest = digest_of(member, "sha256").hex()
            summary.update(f"{digest}  {name}\n".encode())
    return f"h1:{b64encode(summary.digest()).decode()}"
