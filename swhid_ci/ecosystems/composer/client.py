"""Packages, through composer, which installs one in a scratch project with no scripts, plugins or dependencies."""

from __future__ import annotations

import json
import os
import re
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...core.names import display, to_text
from ...core.purls import Purl
from ...core.versions import parse_package_version, version_order
from ...ecosystem_base.model import field
from ...ecosystem_base.releases import Fetched, NoSuchPackage, NotPublic, ReleaseRequest
from ...errors import SwhidError
from ...provenance.upstreams.clients import (
    Outcome,
    PackageRelease,
    any_version_of,
    cannot_fetch,
    hash_mismatch,
    optional_client,
    plain_purl,
    read_releases,
    table_in,
    try_client,
    unreachable,
)
from .formats import INSTALLED, NAME, SOURCE, reference_in
from .unpacked import Unpacked

_VERSION = r"[vV]?\d[\w.+-]*"
_BRANCH = r"dev-.*|.*-dev"
_OUTAGE = (
    r"(?i)packages\.json|curl error (6|7|28)\b|getaddrinfo|connection (refused|timed out)|network is (unreach|dis)"
)
_VARIABLES = {
    "COMPOSER": "composer.json",
    "COMPOSER_VENDOR_DIR": "vendor",
    "COMPOSER_BIN_DIR": "bin",
    "COMPOSER_MIRROR_PATH_REPOS": "1",
    "COMPOSER_NO_AUDIT": "1",
    "GIT_CONFIG_PARAMETERS": "'core.autocrlf=false' 'core.eol=lf'",  # so that a checkout is the same anywhere
    "COLUMNS": "1000",  # or it wraps its errors
}
_PROJECT = {
    "version": "0.0.0",
    "minimum-stability": "dev",
    # An old release is just what we are after, whatever is known against it.
    "config": {"notify-on-install": False, "audit": {"block-insecure": False, "block-abandoned": False}},
}


def _purl(wanted: ReleaseRequest) -> Purl:
    if re.fullmatch(_BRANCH, version := Purl.parse(wanted.origin.public).version or ""):
        raise NotPublic(f"{display(version)} is a branch, and no release")
    return plain_purl(wanted, NAME, _VERSION)


def versions(wanted: ReleaseRequest, scratch: str) -> list[str]:
    """But for its branches."""
    listed = field(_shown(any_version_of(wanted), None, tempfile.mkdtemp(dir=scratch)), list, "versions")
    return [each for each in listed if isinstance(each, str) and not re.fullmatch(_BRANCH, each)]


def fetch(batch: Sequence[ReleaseRequest], scratch: str) -> Fetched:
    """Download a batch of releases, and return the release or an error for each request."""
    report = _download(batch, scratch)
    return read_releases(batch, lambda wanted: _release(wanted, scratch, report))


def _download(batch: Sequence[ReleaseRequest], scratch: str) -> str:
    (wanted,) = batch
    purl = _purl(wanted)
    if wanted.ref not in (None, SOURCE):
        raise SwhidError(f"refused the ref {display(wanted.ref or '')}: of a Composer package, it is {SOURCE} or none")
    version = purl.version or _newest(wanted, scratch)
    _write(scratch, {"require": {purl.name: version}} | _stand_ins(_shown(wanted, version, scratch)))
    options = ["--no-autoloader", "--no-scripts", "--no-progress", "--ignore-platform-reqs"]
    outcome = _run(wanted, ["update", *options, "--prefer-source" if wanted.ref else "--prefer-dist"], scratch)
    if outcome.has_failed:
        raise cannot_fetch("composer", wanted, _complaint(outcome))
    return outcome.errors


def _newest(wanted: ReleaseRequest, scratch: str) -> str:
    listed = [each for each in versions(wanted, scratch) if re.fullmatch(_VERSION, each, re.ASCII)]
    if not listed:
        raise cannot_fetch("composer", wanted, "it has only branches")
    releases = [each for each in listed if (version := parse_package_version(each, "composer")) and version.is_release]
    return max(releases or listed, key=lambda each: version_order(each, "composer"))


def _shown(wanted: ReleaseRequest, version: str | None, scratch: str) -> dict[str, Any]:
    """What the registry says of a package, or of one release."""
    name = _purl(wanted).name
    _write(scratch, {})
    outcome = _run(wanted, ["show", "--all", "--format=json", "--", name, *filter(None, [version])], scratch)
    if not outcome.has_failed:
        return table_in(outcome.output)
    if re.search(_OUTAGE, outcome.errors):
        raise unreachable("composer", _complaint(outcome))
    if version is None and re.search(r"Package \S+ not found", outcome.errors):
        raise NoSuchPackage(
            f"composer's registry has no package {display(name)}; check the name, and its configuration"
        )
    raise cannot_fetch("composer", wanted, _complaint(outcome))


def _stand_ins(package: dict[str, Any]) -> dict[str, object]:
    """The scratch project says that it is each dependency, in all versions.

    That fails where the package conflicts with some of them, so there the solver gets empty packages to choose from.
    """
    needs = {name: str(allowed) for name, allowed in field(package, dict, "requires").items() if "/" in name}
    clashing = needs.keys() & field(package, dict, "conflicts").keys()
    empty = [
        {"name": name, "version": version, "type": "metapackage"}
        for name in sorted(clashing)
        for version in _versions_near(needs[name])
    ]
    repositories = [{"type": "package", "package": empty}] if empty else []
    return {"replace": dict.fromkeys(sorted(needs.keys() - clashing), "*"), "repositories": repositories}


def _versions_near(constraint: str) -> list[str]:
    """Each that it names, and the last of that one's minor and major series."""
    named = [each.split(".") for each in re.findall(r"\d+(?:\.\d+){0,2}", constraint)]
    last = (".".join([*parts[:kept], "9999", "9999"][:3]) for parts in named for kept in (1, 2))
    return sorted({*map(".".join, named), *last, "9999"})


def _write(scratch: str, project: Mapping[str, object]) -> None:
    Path(scratch, "composer.json").write_text(json.dumps({**_PROJECT, **project}), encoding="utf-8")


def _run(wanted: ReleaseRequest, arguments: Sequence[str], scratch: str) -> Outcome:
    composer = optional_client("composer", wanted)
    return try_client([composer, "--no-interaction", "--no-plugins", "--no-ansi", *arguments], scratch, **_VARIABLES)


def _complaint(outcome: Outcome) -> str:
    """From the exception, if there is one: its progress comes before that, and its usage after."""
    thrown = re.search(r"(?s)\nIn \S+ line \d+:\s*(.*?)\n\s*\n", "\n" + outcome.errors + "\n\n")
    return (
        thrown[1]
        if thrown
        else re.sub(r"(?m)^(Composer is operating|Loading|Your requirements| *Problem \d).*", "", outcome.errors)
    )


def _release(wanted: ReleaseRequest, scratch: str, report: str) -> PackageRelease:
    purl, vendor = _purl(wanted), Path(scratch, "vendor")
    listed = field(table_in((vendor / to_text(INSTALLED)).read_text("utf-8", "replace")), list, "packages")
    package = next((each for each in listed if field(each, str, "name").lower() == purl.name), None)
    folder = _folder_of(package, vendor)
    if folder is None:
        raise SwhidError(f"composer installs no files for {display(wanted.origin.public)}; check the name")
    is_from_source = field(package, str, "installation-source") == SOURCE
    # A checkout has files that the archive leaves out, and composer takes either when the other fails.
    if is_from_source != bool(wanted.ref) and field(package, dict, SOURCE if wanted.ref else "dist"):
        raise cannot_fetch("composer", wanted, "\n".join(re.findall("Failed to download.*", report)))
    if wanted.hashes and (reference := reference_in(package)) and reference not in wanted.hashes:
        raise hash_mismatch(wanted, "composer's record")
    purl = purl._replace(version=purl.version or field(package, str, "version"))
    return Unpacked(purl, folder, SOURCE if is_from_source else None)


def _folder_of(package: object, vendor: Path) -> str | None:
    folder = (vendor / "composer" / field(package, str, "install-path")).resolve()
    is_installed = field(package, str, "install-path") and folder.is_relative_to(vendor.resolve()) and folder.is_dir()
    return os.fspath(folder) if is_installed else None
