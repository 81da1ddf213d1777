"""Downloads gems and lists their versions, by running `gem`.

`gem fetch` saves `NAME-VERSION[-PLATFORM].gem` in the current directory, and neither unpacks nor builds it.

A request's `ref` selects a variant of the gem: its platform, and whether the project vendors the `.gem` file itself.
Its `anchor` is the SWHID that the lock already has for the release, if any.
"""

from __future__ import annotations

import os
import re
import shutil
import tempfile
from collections.abc import Sequence
from typing import NamedTuple

from ...core.names import display
from ...core.purls import Purl
from ...core.versions import is_same_version
from ...ecosystem_base.licences import from_list
from ...ecosystem_base.model import author_name
from ...ecosystem_base.notes import clean_name
from ...ecosystem_base.releases import Fetched, NoSuchPackage, ReleaseRequest
from ...files.archives import archive_listing
from ...files.disk import digest_of, open_regular, standard_listing
from ...lockfile.model import Identity
from ...provenance.upstreams.clients import (
    PackageRelease,
    any_version_of,
    cannot_fetch,
    hash_mismatch,
    optional_client,
    plain_purl,
    read_releases,
    try_client,
    unreachable_error,
)
from .gem_archive import Specification, read_gem
from .variants import ANY_PLATFORM, PLATFORM_PATTERN, GemVariant

_GEM_NAME = r"\w[\w.-]*"
_VERSION = r"\d[0-9A-Za-z.]*"
_NOT_FOUND_ERROR = "Could not find a valid gem"
_NETWORK_ERROR = r"(?i)unable to download data from.*|.*specs\.4\.8.*"  # `specs.4.8.gz` is a registry's index


class GemRelease(PackageRelease):
    """A downloaded gem.

    Its files are those that RubyGems would unpack. If the copy is the archive itself, the archive is the only file.
    """

    def __init__(self, purl: Purl, gem_path: str, variant: GemVariant) -> None:
        work_directory = tempfile.mkdtemp(dir=os.path.dirname(gem_path))
        data_path = os.path.join(work_directory, "data")
        with open_regular(gem_path) as gem, open(data_path, "w+b") as data:
            self.identity = _identity(purl, read_gem(gem, str(purl), data))
            if variant.is_archive:
                location = tempfile.mkdtemp(dir=work_directory)
                shutil.copyfile(gem_path, os.path.join(location, os.path.basename(gem_path)))
                listing = standard_listing(os.fsencode(location))
            else:
                location = data_path
                listing = archive_listing(data, str(purl))
        files = {name: node for name, node in listing.items() if not name.endswith(b"/")}
        super().__init__(purl, files, {name: name for name in files}, location, variant.ref)


def _identity(purl: Purl, specification: Specification) -> Identity:
    """Return a gem's identity, with the licence and the first author from its specification."""
    authors = specification.list_items("authors")
    supplier = clean_name(author_name(authors[0])) if authors else None
    licence = from_list(specification.list_items("licenses"), None)
    return Identity(purl.name, purl.version, str(purl), license=licence, supplier=supplier)


class _Download(NamedTuple):
    """A file that `gem fetch` saved."""

    path: str
    version: str
    platform: str


def fetch(batch: Sequence[ReleaseRequest], scratch: str) -> Fetched:
    """Download a batch of gems, and return the release or an error for each request."""
    # gem carries on after a gem that it cannot find, so keep its output to explain any missing file.
    output = _download_many(batch, scratch) if len(batch) > 1 else _download_one(batch[0], scratch)
    return read_releases(batch, lambda request: _read_release(request, scratch, output))


def versions(request: ReleaseRequest, scratch: str) -> list[str]:
    """Return the versions of a gem that the configured sources list, including pre-releases."""
    package = any_version_of(request)
    name = _validated_purl(package).name
    directory = tempfile.mkdtemp(dir=scratch)
    output = _run_gem(package, ["list", "--remote", "--all", "--prerelease", f"^{re.escape(name)}$"], directory)
    # Each version may be followed by its platforms, as in `ffi (1.17.0 ruby java, 1.16.3)`.
    if listed := re.search(rf"(?m)^{re.escape(name)} \((.*)\)\r?$", output):
        return [item.split()[0] for item in listed[1].split(",")]

    # `gem list` prints nothing both for an unknown gem and for an unreachable source. `gem fetch` distinguishes them.
    output = _run_gem(package, ["fetch", name], directory)
    if _NOT_FOUND_ERROR in output:
        raise NoSuchPackage(f"no configured gem source has {display(name)}; check the name and `gem sources`")
    raise cannot_fetch("gem", package, output)


def _validated_purl(request: ReleaseRequest) -> Purl:
    return plain_purl(request, _GEM_NAME, _VERSION)


def _download_many(batch: Sequence[ReleaseRequest], scratch: str) -> str:
    """Download the platform-independent gems of a batch, and return gem's output.

    One command takes only one platform. The request for any other gem fails here, and is retried on its own.
    """
    names = []
    for request in batch:
        if GemVariant.from_ref(request.ref).platform == ANY_PLATFORM:
            purl = _validated_purl(request)
            names.append(f"{purl.name}:{purl.version}" if purl.version else purl.name)
    if not names:
        return ""
    return _run_gem(batch[0], ["fetch", f"--platform={ANY_PLATFORM}", *names], scratch)


def _download_one(request: ReleaseRequest, scratch: str) -> str:
    """Download one gem for the requested platform, and return gem's output."""
    purl = _validated_purl(request)
    arguments = ["fetch", purl.name]
    if purl.version:
        arguments.append(f"--version={purl.version}")
    platform = GemVariant.from_ref(request.ref).platform
    output = _run_gem(request, [*arguments, f"--platform={platform}"], scratch)

    # Some gems have only platform-specific builds. Let gem choose, unless a ref or an anchor has fixed the build.
    accepts_any_build = request.ref is None and request.anchor is None
    if accepts_any_build and not os.listdir(scratch):
        return _run_gem(request, arguments, scratch)
    return output


def _run_gem(request: ReleaseRequest, arguments: Sequence[str], scratch: str) -> str:
    """Run gem and return all of its output. Raise an error for any failure other than an unknown gem."""
    outcome = try_client([optional_client("gem", request), *arguments], scratch)
    output = outcome.errors + outcome.output
    if network_error := re.search(_NETWORK_ERROR, output):
        raise unreachable_error("gem", network_error[0])
    if outcome.has_failed and _NOT_FOUND_ERROR not in output:
        raise cannot_fetch("gem", request, output)
    return output


def _read_release(request: ReleaseRequest, scratch: str, gem_output: str) -> PackageRelease:
    """Read a downloaded gem, after checking its platform and the project's checksums."""
    purl = _validated_purl(request)
    requested = GemVariant.from_ref(request.ref)
    download = _find_download(purl, scratch)
    if download is None:
        raise cannot_fetch("gem", request, gem_output)
    if request.ref and download.platform != requested.platform:
        raise cannot_fetch("gem", request, f"it has no build for {requested.platform}")
    with open_regular(download.path) as stream:
        if request.hashes and digest_of(stream, "sha256").hex() not in request.hashes:
            raise hash_mismatch(request, "Gemfile.lock")
    purl = purl._replace(version=purl.version or download.version)
    return GemRelease(purl, download.path, requested._replace(platform=download.platform))


def _find_download(purl: Purl, scratch: str) -> _Download | None:
    """Return the downloaded file of a gem, or None if there is none with the requested version."""
    pattern = re.compile(rf"{re.escape(purl.name)}-(?P<version>{_VERSION})(?:-(?P<platform>{PLATFORM_PATTERN}))?\.gem")
    for file_name in sorted(os.listdir(scratch)):
        match = pattern.fullmatch(file_name)
        if match and is_same_version(match["version"], purl.version or match["version"]):
            return _Download(os.path.join(scratch, file_name), match["version"], match["platform"] or ANY_PLATFORM)
    return None
