"""Tarballs, through `npm pack`."""

from __future__ import annotations

import json
import os
import re
import tempfile
from base64 import b64encode
from collections.abc import Sequence
from functools import cache
from urllib.parse import urlsplit

from ...core.names import display, to_text
from ...core.purls import Purl
from ...ecosystem_base.releases import Fetched, NoSuchPackage, NotPublic, ReleaseRequest
from ...errors import SwhidError
from ...files.disk import digest_of, open_regular
from ...provenance.upstreams.clients import (
    Outcome,
    PackageRelease,
    any_version_of,
    cannot_fetch,
    hash_mismatch,
    plain_purl,
    read_releases,
    require_client,
    try_client,
    unreachable,
)
from ...provenance.upstreams.processes import run_unattended
from .specs import NAME, VERSION

_ALGORITHMS = ("sha512", "sha384", "sha256", "sha1")
_NO_ANSWER = r"\bcode (ECONNREFUSED|ENOTFOUND|EAI_AGAIN|ETIMEDOUT|ENETUNREACH|EHOSTUNREACH)\b"


def _purl(wanted: ReleaseRequest) -> Purl:
    return plain_purl(wanted, NAME, VERSION)


def fetch(batch: Sequence[ReleaseRequest], scratch: str) -> Fetched:
    """Download a batch of releases, and return the release or an error for each request."""
    report = _download(batch, scratch)
    return read_releases(batch, lambda wanted: _release(wanted, scratch, report))


def _download(batch: Sequence[ReleaseRequest], scratch: str) -> str:
    specs = [f"{purl.name}@{purl.version or 'latest'}" for purl in map(_purl, batch)]
    npm = _npm_for(batch, scratch)
    outcome = try_client([npm, "pack", "--ignore-scripts", "--json", "--", *specs], scratch)
    if outcome.has_failed:
        raise _failure(batch[0], outcome)
    return outcome.output


def _failure(wanted: ReleaseRequest, outcome: Outcome) -> SwhidError:
    complaint = outcome.errors + outcome.output
    return unreachable("npm", complaint) if re.search(_NO_ANSWER, complaint) else cannot_fetch("npm", wanted, complaint)


def versions(wanted: ReleaseRequest, scratch: str) -> list[str]:
    package, folder = any_version_of(wanted), tempfile.mkdtemp(dir=scratch)
    name = _purl(package).name
    outcome = try_client([_npm_for([package], folder), "view", "--json", "--", name, "versions"], folder)
    if re.search(r"\bE404\b", outcome.errors + outcome.output) and outcome.has_failed:
        raise NoSuchPackage(f"npm's registry has no package {display(name)}; check the name, and npm's configuration")
    if outcome.has_failed:
        raise _failure(package, outcome)
    return [each for each in re.findall(r'"([^"]+)"', outcome.output) if re.fullmatch(VERSION, each, re.ASCII)]


def _npm_for(batch: Sequence[ReleaseRequest], scratch: str) -> str:
    """The program, once it is safe to ask it for these in `scratch`."""
    purls, npm = [_purl(wanted) for wanted in batch], require_client("npm", batch[0])
    with open(os.path.join(scratch, "package.json"), "w", encoding="utf-8") as project:
        project.write("{}")  # else npm looks for a project further up
    for wanted, purl in zip(batch, purls, strict=True):
        scope = purl.name.partition("/")[0] if "/" in purl.name else ""
        if wanted.source and urlsplit(wanted.source).hostname not in _registries(npm, scope):
            raise NotPublic("the project takes it from a registry that npm is not set up for here")
    return npm


@cache
def _registries(npm: str, scope: str) -> set[str | None]:
    """The hosts that a name leads to here: its scope's registry, else the user's, which stands in for npm's own."""
    if scope:
        return _configured(npm, f"{scope}:registry") or _registries(npm, "")
    return _configured(npm, "registry") | _configured(npm, "registry", is_default=True)


def _configured(npm: str, key: str, is_default: bool = False) -> set[str | None]:
    environment = {
        name: value for name, value in os.environ.items() if not (is_default and name.lower().startswith("npm_config"))
    }
    with tempfile.TemporaryDirectory(prefix="swhid-ci-") as scratch:
        options = [f"--prefix={scratch}", "--userconfig=no-user", "--globalconfig=no-global"] if is_default else []
        value = run_unattended([npm, "config", "get", key, *options], scratch, environment).stdout
    return {urlsplit(to_text(value).strip()).hostname} - {None}


def _release(wanted: ReleaseRequest, scratch: str, report: str) -> PackageRelease:
    purl = _purl(wanted)
    packed = json.loads(report)
    rows = packed.values() if isinstance(packed, dict) else packed
    if (row := next((each for each in rows if each["name"] == purl.name), None)) is None:
        raise SwhidError(f"npm gave another package for {display(wanted.origin.public)}; check its registry")
    # Some versions of npm report a scoped package's file under a name that they do not write.
    archive = os.path.join(scratch, re.sub(r"[/\\]", "-", row["filename"].removeprefix("@")))
    _check_hash(wanted, archive)
    return PackageRelease.of_archive(purl._replace(version=purl.version or row["version"]), archive)


def _check_hash(wanted: ReleaseRequest, archive: str) -> None:
    """By the strongest algorithm that the project has a hash of."""
    given = {each.partition("-")[0] for each in wanted.hashes}
    if algorithm := next((name for name in _ALGORITHMS if name in given), None):
        with open_regular(archive) as stream:
            if f"{algorithm}-{b64encode(digest_of(stream, algorithm)).decode()}" not in wanted.hashes:
                raise hash_mismatch(wanted, wanted.hashes_from or "package-lock.json")
