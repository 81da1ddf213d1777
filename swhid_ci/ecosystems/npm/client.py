"""Downloads npm releases with `npm pack`, which saves a package's tarball without installing it.

Running npm means that the user's own registries, credentials and proxy settings apply.
"""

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
    unreachable_error,
)
from ...provenance.upstreams.processes import run_unattended
from .package_json import NAME_PATTERN, VERSION_PATTERN, is_valid_version

_HASH_ALGORITHMS = ("sha512", "sha384", "sha256", "sha1")  # strongest first
_NETWORK_ERROR = r"\bcode (ECONNREFUSED|ENOTFOUND|EAI_AGAIN|ETIMEDOUT|ENETUNREACH|EHOSTUNREACH)\b"


def fetch(batch: Sequence[ReleaseRequest], scratch: str) -> Fetched:
    """Download a batch of releases, and return the release or an error for each request."""
    specs = [f"{purl.name}@{purl.version or 'latest'}" for purl in map(_validated_purl, batch)]
    npm = _prepare_npm(batch, scratch)
    outcome = try_client([npm, "pack", "--ignore-scripts", "--json", "--", *specs], scratch)
    if outcome.has_failed:
        raise _error_from(batch[0], outcome)
    return read_releases(batch, lambda request: _read_release(request, scratch, outcome.output))


def versions(request: ReleaseRequest, scratch: str) -> list[str]:
    """Return the versions of a package that the registry lists."""
    package = any_version_of(request)
    directory = tempfile.mkdtemp(dir=scratch)
    name = _validated_purl(package).name
    npm = _prepare_npm([package], directory)
    outcome = try_client([npm, "view", "--json", "--", name, "versions"], directory)
    if outcome.has_failed and re.search(r"\bE404\b", outcome.errors + outcome.output):
        raise NoSuchPackage(f"npm's registry has no package {display(name)}; check the name, and npm's configuration")
    if outcome.has_failed:
        raise _error_from(package, outcome)
    # The output is a JSON list, or a bare string if there is only one version.
    return [text for text in re.findall(r'"([^"]+)"', outcome.output) if is_valid_version(text)]


def _validated_purl(request: ReleaseRequest) -> Purl:
    """Return a request's package URL, after checking that its name and version are safe to pass to npm."""
    return plain_purl(request, NAME_PATTERN, VERSION_PATTERN)


def _error_from(request: ReleaseRequest, outcome: Outcome) -> SwhidError:
    """Return the error for a failed run of npm."""
    output = outcome.errors + outcome.output
    if re.search(_NETWORK_ERROR, output):
        return unreachable_error("npm", output)
    return cannot_fetch("npm", request, output)


def _prepare_npm(batch: Sequence[ReleaseRequest], scratch: str) -> str:
    """Set up `scratch` for running npm, and return npm's path.

    Raise NotPublic if the project takes a package from a registry that npm would not ask, because npm could then
    return an unrelated package with the same name.
    """
    purls = [_validated_purl(request) for request in batch]
    npm = require_client("npm", batch[0])
    with open(os.path.join(scratch, "package.json"), "w", encoding="utf-8") as file:
        file.write("{}")  # otherwise npm looks for a project in the parent directories
    for request, purl in zip(batch, purls, strict=True):
        scope = purl.name.partition("/")[0] if "/" in purl.name else ""
        if request.source and urlsplit(request.source).hostname not in _registry_hosts(npm, scope):
            raise NotPublic("it comes from a registry that is not in this machine's npm configuration")
    return npm


@cache
def _registry_hosts(npm: str, scope: str) -> set[str | None]:
    """Return the hosts whose packages npm fetches for a scope. The scope is empty for a package that has none.

    A scope may have its own registry. Otherwise npm uses the user's registry, which is taken to mirror npm's default.
    """
    if scope:
        return _configured_hosts(npm, f"{scope}:registry") or _registry_hosts(npm, "")
    return _configured_hosts(npm, "registry") | _configured_hosts(npm, "registry", ignore_user_config=True)


def _configured_hosts(npm: str, key: str, ignore_user_config: bool = False) -> set[str | None]:
    """Return the host of the URL in one of npm's settings, as a set that is empty if the setting has no URL."""
    with tempfile.TemporaryDirectory(prefix="swhid-ci-") as scratch:
        command = [npm, "config", "get", key]
        environment = dict(os.environ)
        if ignore_user_config:
            command += [f"--prefix={scratch}", "--userconfig=no-user", "--globalconfig=no-global"]
            environment = {name: value for name, value in environment.items() if not _is_npm_setting(name)}
        output = run_unattended(command, scratch, environment).stdout
    return {urlsplit(to_text(output).strip()).hostname} - {None}


def _is_npm_setting(variable: str) -> bool:
    return variable.lower().startswith("npm_config")


def _read_release(request: ReleaseRequest, scratch: str, pack_output: str) -> PackageRelease:
    """Return a downloaded release, after checking its hash. `pack_output` is the JSON that `npm pack` printed."""
    purl = _validated_purl(request)
    report = json.loads(pack_output)
    tarballs = report.values() if isinstance(report, dict) else report  # this depends on npm's version
    for tarball in tarballs:
        if tarball["name"] == purl.name:
            # For a scoped package, some versions of npm report `@scope/name.tgz` but write `scope-name.tgz`.
            archive = os.path.join(scratch, re.sub(r"[/\\]", "-", tarball["filename"].removeprefix("@")))
            _check_hash(request, archive)
            return PackageRelease.of_archive(purl._replace(version=purl.version or tarball["version"]), archive)
    raise SwhidError(f"npm returned a different package for {display(request.origin.public)}; check npm's registry")


def _check_hash(request: ReleaseRequest, archive: str) -> None:
    """Check a tarball against the strongest of the project's hashes, which have the form `sha512-BASE64`."""
    available = {digest.partition("-")[0] for digest in request.hashes}
    algorithms = [algorithm for algorithm in _HASH_ALGORITHMS if algorithm in available]
    if not algorithms:
        return
    strongest = algorithms[0]
    with open_regular(archive) as stream:
        digest = b64encode(digest_of(stream, strongest)).decode()
    if f"{strongest}-{digest}" not in request.hashes:
        raise hash_mismatch(request, request.hashes_from or "package-lock.json")
