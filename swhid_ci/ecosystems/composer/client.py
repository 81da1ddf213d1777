"""Downloads Composer packages and lists their versions, by running `composer`.

Composer has no command that only downloads a package. So the package is installed in a scratch project, with scripts
and plugins disabled, and with its dependencies replaced so that they are not downloaded. The release is then read from
that project's vendor directory.

A request's `ref` is `source` if the project has a git checkout of the package, and None if it has the unpacked archive.
"""

from __future__ import annotations

import json
import os
import re
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...core.causes import MAX_COMPARED_SIZE
from ...core.listing import EXECUTABLE, FILE, SYMLINK, id_of, mode_of, node
from ...core.names import display, to_text
from ...core.purls import Purl
from ...core.versions import parse_package_version, version_order
from ...ecosystem_base.model import field
from ...ecosystem_base.releases import Fetched, NoSuchPackage, NotPublic, ReleaseRequest
from ...errors import SwhidError
from ...files.disk import standard_listing
from ...files.spool import FileSpool
from ...provenance.upstreams.clients import (
    Outcome,
    PackageRelease,
    any_version_of,
    cannot_fetch,
    hash_mismatch,
    optional_client,
    parse_json_output,
    plain_purl,
    read_releases,
    try_client,
    unreachable_error,
)
from .manifests import CHECKOUT_REF, INSTALLED_JSON, PACKAGE_NAME, commit_of, is_checkout

_VERSION = r"[vV]?\d[\w.+-]*"
_BRANCH = r"dev-.*|.*-dev"  # Composer lists branches as versions, such as `dev-main` and `2.x-dev`
_HIGHEST_NUMBER = "9999"  # stands for the last release of a series
_NETWORK_ERROR = (
    r"(?i)packages\.json|curl error (6|7|28)\b|getaddrinfo|connection (refused|timed out)|network is (unreach|dis)"
)
# The paragraph under a line such as `In ShowCommand.php line 308:`.
_EXCEPTION_MESSAGE = r"(?s)\nIn \S+ line \d+:\s*(.*?)\n\s*\n"
_PROGRESS_LINE = r"(?m)^(Composer is operating|Loading|Your requirements| *Problem \d).*"
_ENVIRONMENT = {
    "COMPOSER": "composer.json",
    "COMPOSER_VENDOR_DIR": "vendor",
    "COMPOSER_BIN_DIR": "bin",
    "COMPOSER_MIRROR_PATH_REPOS": "1",
    "COMPOSER_NO_AUDIT": "1",
    "GIT_CONFIG_PARAMETERS": "'core.autocrlf=false' 'core.eol=lf'",  # so that a checkout is the same on every machine
    "COLUMNS": "1000",  # so that error messages are not wrapped
}
_SCRATCH_PROJECT = {
    "version": "0.0.0",
    "minimum-stability": "dev",
    # The vendored release must be fetched even if it has known vulnerabilities or is abandoned.
    "config": {"notify-on-install": False, "audit": {"block-insecure": False, "block-abandoned": False}},
}


class InstalledRelease(PackageRelease):
    """A package as Composer installed it.

    Every file is listed as a plain file, as for a zip archive, because whether executable bits and symbolic links
    survive depends on the machine's unzip program.
    """

    def __init__(self, purl: Purl, directory: str, ref: str | None) -> None:
        self._directory = os.fsencode(directory)
        listing = standard_listing(self._directory, lambda name: name == b".git")
        self._nodes_on_disk = {name: on_disk for name, on_disk in listing.items() if not name.endswith(b"/")}
        files = {name: node(FILE, id_of(on_disk)) for name, on_disk in self._nodes_on_disk.items()}
        super().__init__(purl, files, {name: name for name in files}, directory, ref)

    def contents(self, paths: set[bytes], limit: int = MAX_COMPARED_SIZE) -> Mapping[bytes, bytes]:
        """Return the content of these files. The content of a symbolic link is its target."""
        links = {path for path in paths if mode_of(self._nodes_on_disk[path]) == SYMLINK}
        spool = FileSpool()
        for path, data in super().contents(paths - links, limit).items():
            spool[path] = data
        for path in links:
            spool[path] = os.readlink(os.path.join(self._directory, path))
        return spool

    def unlisted_executables(self) -> set[bytes]:
        """Return the files that are executable on disk, although they are listed as plain files."""
        return {name for name, on_disk in self._nodes_on_disk.items() if mode_of(on_disk) == EXECUTABLE}


def fetch(batch: Sequence[ReleaseRequest], scratch: str) -> Fetched:
    """Download a batch of one package, and return its release or an error."""
    (request,) = batch
    log = _install(request, scratch)
    return read_releases(batch, lambda request: _read_release(request, scratch, log))


def versions(request: ReleaseRequest, scratch: str) -> list[str]:
    """Return the versions of a package that the registry lists, without its branches."""
    metadata = _registry_metadata(any_version_of(request), None, tempfile.mkdtemp(dir=scratch))
    listed = field(metadata, list, "versions")
    return [version for version in listed if isinstance(version, str) and not re.fullmatch(_BRANCH, version)]


def _validated_purl(request: ReleaseRequest) -> Purl:
    """Return the requested package. Raise NotPublic for a branch, which has no fixed content to compare with."""
    version = Purl.parse(request.origin.public).version or ""
    if re.fullmatch(_BRANCH, version):
        raise NotPublic(f"{display(version)} is a branch, not a release")
    return plain_purl(request, PACKAGE_NAME, _VERSION)


def _install(request: ReleaseRequest, scratch: str) -> str:
    """Install a package in the scratch project, and return Composer's log."""
    purl = _validated_purl(request)
    if request.ref not in (None, CHECKOUT_REF):
        ref = display(request.ref or "")
        raise SwhidError(f"invalid ref {ref}: the only ref for a Composer package is `{CHECKOUT_REF}`")
    version = purl.version or _latest_version(request, scratch)
    metadata = _registry_metadata(request, version, scratch)
    _write_project(scratch, {"require": {purl.name: version}, **_dependency_stubs(metadata)})

    arguments = ["update", "--no-autoloader", "--no-scripts", "--no-progress", "--ignore-platform-reqs"]
    arguments.append("--prefer-source" if request.ref else "--prefer-dist")
    outcome = _run_composer(request, arguments, scratch)
    if outcome.has_failed:
        raise cannot_fetch("composer", request, _error_message(outcome))
    return outcome.errors


def _latest_version(request: ReleaseRequest, scratch: str) -> str:
    """Return a package's latest stable version, or its latest pre-release if it has no stable version."""
    listed = [version for version in versions(request, scratch) if re.fullmatch(_VERSION, version, re.ASCII)]
    if not listed:
        raise cannot_fetch("composer", request, "it has branches but no releases")
    stable = []
    for version in listed:
        parsed = parse_package_version(version, "composer")
        if parsed and parsed.is_release:
            stable.append(version)
    return max(stable or listed, key=lambda version: version_order(version, "composer"))


def _registry_metadata(request: ReleaseRequest, version: str | None, scratch: str) -> dict[str, Any]:
    """Return what `composer show` reports about one version of a package, or about the package if `version` is None."""
    name = _validated_purl(request).name
    _write_project(scratch, {})
    arguments = ["show", "--all", "--format=json", "--", name]
    if version:
        arguments.append(version)
    outcome = _run_composer(request, arguments, scratch)
    if not outcome.has_failed:
        return parse_json_output(outcome.output)
    if re.search(_NETWORK_ERROR, outcome.errors):
        raise unreachable_error("composer", _error_message(outcome))
    if version is None and re.search(r"Package \S+ not found", outcome.errors):
        raise NoSuchPackage(f"the registry has no package {display(name)}; check the name and Composer's configuration")
    raise cannot_fetch("composer", request, _error_message(outcome))


def _dependency_stubs(metadata: dict[str, Any]) -> dict[str, object]:
    """Return the composer.json settings that satisfy a package's dependencies without downloading them.

    The scratch project declares that it replaces every version of each dependency. That fails if the package conflicts
    with some versions of a dependency, so in that case the solver gets empty packages to choose from.
    """
    requirements = field(metadata, dict, "requires")
    dependencies = {name for name in requirements if "/" in name}  # not `php` or `ext-json`
    conflicting = dependencies & field(metadata, dict, "conflicts").keys()
    empty_packages = []
    for name in sorted(conflicting):
        for version in _candidate_versions(str(requirements[name])):
            empty_packages.append({"name": name, "version": version, "type": "metapackage"})
    repositories = [{"type": "package", "package": empty_packages}] if empty_packages else []
    return {"replace": dict.fromkeys(sorted(dependencies - conflicting), "*"), "repositories": repositories}


def _candidate_versions(constraint: str) -> list[str]:
    """Return versions that are likely to satisfy a constraint.

    These are the versions that it names, the last of their minor and major series, and a very high version. For `^2.3`
    they are 2.3, 2.3.9999, 2.9999.9999 and 9999.
    """
    candidates = {_HIGHEST_NUMBER}
    for version in re.findall(r"\d+(?:\.\d+){0,2}", constraint):
        parts = version.split(".")
        major = parts[0]
        minor = parts[1] if len(parts) > 1 else _HIGHEST_NUMBER
        candidates.add(version)
        candidates.add(f"{major}.{minor}.{_HIGHEST_NUMBER}")
        candidates.add(f"{major}.{_HIGHEST_NUMBER}.{_HIGHEST_NUMBER}")
    return sorted(candidates)


def _write_project(scratch: str, settings: Mapping[str, object]) -> None:
    Path(scratch, "composer.json").write_text(json.dumps({**_SCRATCH_PROJECT, **settings}), encoding="utf-8")


def _run_composer(request: ReleaseRequest, arguments: Sequence[str], scratch: str) -> Outcome:
    composer = optional_client("composer", request)
    return try_client([composer, "--no-interaction", "--no-plugins", "--no-ansi", *arguments], scratch, **_ENVIRONMENT)


def _error_message(outcome: Outcome) -> str:
    """Return Composer's error, without the progress report before it. For an exception, also drop the usage text."""
    if exception := re.search(_EXCEPTION_MESSAGE, "\n" + outcome.errors + "\n\n"):
        return exception[1]
    return re.sub(_PROGRESS_LINE, "", outcome.errors)


def _read_release(request: ReleaseRequest, scratch: str, log: str) -> PackageRelease:
    """Read the installed package, after checking that it has the requested form and the project's commit."""
    purl = _validated_purl(request)
    vendor = Path(scratch, "vendor")
    package = _installed_package(purl.name, vendor)
    directory = _install_directory(package, vendor)
    if directory is None:
        raise SwhidError(f"composer installs no files for {display(request.origin.public)}; check the name")

    # A checkout has files that the archive omits, and Composer falls back from one to the other if a download fails.
    # The other form is acceptable only if the package does not offer the requested one.
    wants_checkout = bool(request.ref)
    offers_requested_form = bool(field(package, dict, "source" if wants_checkout else "dist"))
    if is_checkout(package) != wants_checkout and offers_requested_form:
        raise cannot_fetch("composer", request, "\n".join(re.findall("Failed to download.*", log)))

    commit = commit_of(package)
    if request.hashes and commit and commit not in request.hashes:
        raise hash_mismatch(request, "installed.json or composer.lock")
    purl = purl._replace(version=purl.version or field(package, str, "version"))
    return InstalledRelease(purl, directory, CHECKOUT_REF if is_checkout(package) else None)


def _installed_package(name: str, vendor: Path) -> object:
    """Return a package's table in the scratch project's installed.json, or None if it is not listed."""
    text = (vendor / to_text(INSTALLED_JSON)).read_text("utf-8", "replace")
    for package in field(parse_json_output(text), list, "packages"):
        if field(package, str, "name").lower() == name:
            return package
    return None


def _install_directory(package: object, vendor: Path) -> str | None:
    """Return the directory that a package was installed in, or None if it has none inside the vendor directory."""
    install_path = field(package, str, "install-path")
    if not install_path:
        return None
    directory = (vendor / "composer" / install_path).resolve()
    if directory.is_relative_to(vendor.resolve()) and directory.is_dir():
        return os.fspath(directory)
    return None
