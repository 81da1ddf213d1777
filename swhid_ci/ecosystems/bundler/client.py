"""Gems, through `gem fetch`, which neither unpacks nor builds them."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Sequence

from ...core.names import display
from ...core.purls import Purl
from ...core.versions import is_same_version
from ...ecosystem_base.releases import Fetched, NoSuchPackage, ReleaseRequest
from ...files.disk import digest_of, open_regular
from ...provenance.upstreams.clients import (
    PackageRelease,
    any_version_of,
    cannot_fetch,
    hash_mismatch,
    optional_client,
    plain_purl,
    read_releases,
    try_client,
    unreachable,
)
from .gem_refs import NAME, PLATFORM, PURE, VERSION, GemKind
from .releases import GemRelease

_OUTAGE = r"(?i)unable to download data from.*|.*specs\.4\.8.*"


def _purl(wanted: ReleaseRequest) -> Purl:
    return plain_purl(wanted, NAME, VERSION)


def versions(wanted: ReleaseRequest, scratch: str) -> list[str]:
    package = any_version_of(wanted)
    name, folder = _purl(package).name, tempfile.mkdtemp(dir=scratch)
    said = _run(package, ["list", "--remote", "--all", "--prerelease", f"^{re.escape(name)}$"], folder)
    if listed := re.search(rf"(?m)^{re.escape(name)} \((.*)\)\r?$", said):
        return [each.split()[0] for each in listed[1].split(",")]  # the platforms follow each
    # `list` is silent about a source that it cannot read.
    said = _run(package, ["fetch", name], folder)
    if "Could not find a valid gem" in said:
        raise NoSuchPackage(f"gem's sources have no gem {display(name)}; check the name, and `gem sources`")
    raise cannot_fetch("gem", package, said)


def fetch(batch: Sequence[ReleaseRequest], scratch: str) -> Fetched:
    """Download a batch of releases, and return the release or an error for each request."""
    report = _download(batch, scratch)
    return read_releases(batch, lambda wanted: _release(wanted, scratch, report))


def _download(batch: Sequence[ReleaseRequest], scratch: str) -> str:
    """Returns what gem said, as it goes on past one that it cannot find."""
    first = batch[0]
    if len(batch) > 1:  # one for a platform is asked for again, alone
        pure = [_purl(wanted) for wanted in batch if GemKind.of_ref(wanted.ref).platform == PURE]
        names = [f"{purl.name}:{purl.version}" if purl.version else purl.name for purl in pure]
        return _run(first, ["fetch", f"--platform={PURE}", *names], scratch) if names else ""
    purl = _purl(first)
    arguments = ["fetch", purl.name, *([f"--version={purl.version}"] if purl.version else [])]
    said = _run(first, [*arguments, f"--platform={GemKind.of_ref(first.ref).platform}"], scratch)
    is_only_for_platforms = first.ref is None and first.anchor is None and not os.listdir(scratch)
    return _run(first, arguments, scratch) if is_only_for_platforms else said


def _run(wanted: ReleaseRequest, arguments: Sequence[str], scratch: str) -> str:
    outcome = try_client([optional_client("gem", wanted), *arguments], scratch)
    said = outcome.errors + outcome.output
    if outage := re.search(_OUTAGE, said):
        raise unreachable("gem", outage[0])
    if outcome.has_failed and "Could not find a valid gem" not in said:
        raise cannot_fetch("gem", wanted, said)
    return said


def _release(wanted: ReleaseRequest, scratch: str, report: str) -> PackageRelease:
    purl, asked = _purl(wanted), GemKind.of_ref(wanted.ref)
    if (found := _downloaded(purl, scratch)) is None:
        raise cannot_fetch("gem", wanted, report)
    kind, gem = asked._replace(platform=found["platform"] or PURE), os.path.join(scratch, found[0])
    if wanted.ref and kind != asked:
        raise cannot_fetch("gem", wanted, f"it has no build for {asked.platform}")
    with open_regular(gem) as stream:
        if wanted.hashes and digest_of(stream, "sha256").hex() not in wanted.hashes:
            raise hash_mismatch(wanted, "Bundler's lock")
    return GemRelease(purl._replace(version=purl.version or found["version"]), gem, kind)


def _downloaded(purl: Purl, scratch: str) -> re.Match[str] | None:
    pattern = re.compile(rf"{re.escape(purl.name)}-(?P<version>{VERSION})(?:-(?P<platform>{PLATFORM}))?\.gem")
    files = filter(None, map(pattern.fullmatch, sorted(os.listdir(scratch))))
    return next((each for each in files if is_same_version(each["version"], purl.version or each["version"])), None)
