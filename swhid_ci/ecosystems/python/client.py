"""Downloads Python releases with pip, or with uv if pip is not installed.

A release can have several files: wheels for different platforms, and an sdist (source archive). A request's `ref`
selects a file. It is a wheel's tags, such as `py3-none-any`, or `sdist`. Without a ref, pip picks the wheel for this
machine. If there is none, we pick another wheel or the sdist. An sdist is never built, because that would run its code.
"""

from __future__ import annotations

import hashlib
import os
import re
import sys
from collections.abc import Collection, Sequence
from glob import escape, glob

from ...core.names import display, normalise_package_name
from ...core.purls import Purl
from ...ecosystem_base.releases import Fetched, NotPublic, ReleaseRequest
from ...entries.packages.environment.installed import distributions_in, hash_payloads
from ...entries.packages.payload import platform_of_tags
from ...entries.packages.wheels import Wheel, read_wheel
from ...errors import SwhidError
from ...files.disk import digest_of, open_regular
from ...files.programs import find_program
from ...provenance.upstreams.clients import (
    PackageRelease,
    any_version_of,
    cannot_fetch,
    hash_mismatch,
    plain_purl,
    read_releases,
    run_client,
)
from .pip_runner import SDIST, IndexFile, Pip, files_in_log, find_pip, index_failure, rank_release_files, read_log
from .wheel_tags import is_compatible_here, pip_target_options, uv_target_options

# The names of what is written in the scratch directory. An sdist is saved under the name SDIST.
_REQUIREMENTS_FILE = "wanted.txt"
_WHEELS = "wheels"  # the wheels that pip picked
_FALLBACK_WHEELS = "chosen"  # the wheel that we picked, because none suits this machine
_UV_PREFIX = "installed"  # the wheels that uv installed

_INSTALL_PIP_HINT = ". If it has no wheel for this machine, install pip, which can fetch another wheel or the sdist"
_PIP_HASH_MISMATCH = "DO NOT MATCH THE HASHES"


def versions(request: ReleaseRequest, scratch: str) -> list[str]:
    """Return the versions of a package in pip's indexes. The list is empty if pip is not installed."""
    package = any_version_of(request)
    _require_public(package)
    name = _validated_purl(package).name
    pip = find_pip()
    if pip is None:
        return []
    return sorted({file.version for file in pip.list_files(name, package, scratch)})


def fetch(batch: Sequence[ReleaseRequest], scratch: str) -> Fetched:
    """Download a batch of releases, and return the release or an error for each request."""
    _require_public(batch[0])
    pip = find_pip()
    picked = None
    if pip is None:
        _install_with_uv(batch, scratch)
    elif len(batch) > 1:
        _download_batch(pip, batch, scratch)
    else:
        picked = _download_single(pip, batch[0], scratch)
    return read_releases(batch, lambda request: _read_release(request, scratch, picked))


def _validated_purl(request: ReleaseRequest) -> Purl:
    """Return a request's package URL, after checking that its name and version are safe to pass to pip."""
    return plain_purl(request, r"[a-z0-9][\w.-]*", r"v?\d[\w.!+-]*")


def _require_public(request: ReleaseRequest) -> None:
    if request.source:
        raise NotPublic("its requirements file specifies a custom package index")


# Downloading wheels.


def _write_requirements(batch: Sequence[ReleaseRequest], scratch: str, default_version: str | None = None) -> list[str]:
    """Write a requirements file for a batch, and return the options with which pip or uv fetches exactly that."""
    with open(os.path.join(scratch, _REQUIREMENTS_FILE), "w", encoding="utf-8") as file:
        for request in batch:
            purl = _validated_purl(request)
            version = purl.version or default_version
            requirement = f"{purl.name}=={version}" if version else purl.name
            hash_options = [f"--hash={digest}" for digest in request.hashes]
            print(requirement, *hash_options, file=file)
    options = ["--no-deps", "--only-binary=:all:", f"--requirement={_REQUIREMENTS_FILE}"]
    if batch[0].hashes:
        options.append("--require-hashes")
    return options


def _install_with_uv(batch: Sequence[ReleaseRequest], scratch: str) -> None:
    """Install a batch of wheels into the scratch directory, because uv has no download command."""
    first = batch[0]
    uv = find_program("uv")
    if uv is None:
        raise SwhidError(
            f"fetching {display(first.origin.public)} needs pip or uv, and neither is on PATH; install one of them"
        )
    if first.ref == SDIST:
        raise SwhidError(
            f"fetching the sdist of {display(first.origin.public)} needs pip, because uv would build it; install pip"
        )
    # Avoid uv's cache. Installed files are links into it, so an edit to any environment can be in the cache too.
    command = [uv, "pip", "install", "--quiet", "--no-cache", f"--prefix={_UV_PREFIX}", f"--python={sys.executable}"]
    command += _write_requirements(batch, scratch)
    if len(batch) == 1:
        command += uv_target_options(first.ref)
    run_client("uv", command, first, scratch, _INSTALL_PIP_HINT, UV_COMPILE_BYTECODE="0")


def _download_batch(pip: Pip, batch: Sequence[ReleaseRequest], scratch: str) -> None:
    """Download the wheels that suit this machine, which most do, in one run of pip.

    Reading the other releases then fails, and the caller requests each of them again on its own.
    """
    compatible = [request for request in batch if request.ref is None or is_compatible_here(request.ref)]
    if not compatible:
        return
    needs_log = any(_validated_purl(request).version is None for request in compatible)
    options = [*_write_requirements(compatible, scratch), f"--dest={_WHEELS}"]
    error_output = pip.download(options, scratch, write_log=needs_log)
    if error_output:
        raise cannot_fetch("pip", compatible[0], error_output)


def _download_single(pip: Pip, request: ReleaseRequest, scratch: str) -> IndexFile | None:
    """Download one release. Return the file that we picked, or None if pip picked the wheel."""
    purl = _validated_purl(request)
    if request.ref == SDIST:
        files = rank_release_files(pip.list_files(purl.name, request, scratch), purl.version)
        sdists = [file for file in files if file.ref == SDIST]
        return _download_sdist(pip, sdists, request, scratch)

    options = [*_write_requirements([request], scratch), f"--dest={_WHEELS}", *pip_target_options(request.ref)]
    error_output = pip.download(options, scratch, write_log=request.ref is None)
    # Check this even if pip succeeded. Without a version, it settles for an older release that has a suitable wheel.
    fallbacks = _fallback_files(request, scratch)
    if fallbacks:
        return _download_fallback(pip, fallbacks, request, scratch)
    if error_output is not None:
        raise cannot_fetch("pip", request, index_failure(read_log(scratch)) or error_output)
    return None


def _fallback_files(request: ReleaseRequest, scratch: str) -> list[IndexFile]:
    """Return a release's files, best first, if pip's log shows that it has no wheel for this machine."""
    purl = _validated_purl(request)
    log = read_log(scratch)
    files = rank_release_files(files_in_log(log, purl.name), purl.version)
    if request.ref or any(file.is_compatible_wheel for file in files) or index_failure(log):
        return []
    return files


def _download_fallback(pip: Pip, files: Sequence[IndexFile], request: ReleaseRequest, scratch: str) -> IndexFile:
    """Download and return the best of `files`, or an sdist if the project's hashes rule out the best wheel."""
    best = files[0]
    sdists = [file for file in files if file.ref == SDIST]
    if best.ref != SDIST:
        options = _write_requirements([request], scratch, best.version)
        options += [f"--dest={_FALLBACK_WHEELS}", *pip_target_options(best.ref)]
        error_output = pip.download(options, scratch, write_log=False)
        if error_output is None:
            return best
        may_have_sdist_hash = request.hashes and sdists and _PIP_HASH_MISMATCH in error_output
        if not may_have_sdist_hash:
            raise cannot_fetch("pip", request, error_output)
    return _download_sdist(pip, sdists, request, scratch)


# Downloading sdists. `pip download` is not used for these, so their hashes are checked here.


def _download_sdist(pip: Pip, sdists: Sequence[IndexFile], request: ReleaseRequest, scratch: str) -> IndexFile:
    """Download and return the first sdist that the project's hashes allow. A release may have a tarball and a zip."""
    if not sdists:
        raise SwhidError(f"pip's index has no sdist of {display(request.origin.public)}; check the version and the ref")
    archive = os.path.join(scratch, SDIST)
    for sdist in sdists:
        pip.save_file(sdist, archive, request)
        _check_index_hash(archive, sdist.url, request)
        if not request.hashes or _matches_any_hash(archive, request.hashes):
            return sdist
    raise hash_mismatch(request, "the requirements file")


def _check_index_hash(archive: str, url: str, request: ReleaseRequest) -> None:
    """Check a download against the hash in its URL, as in `...tar.gz#sha256=12ab`, if there is a supported one."""
    fragment = re.search(r"#(\w+)=([0-9a-fA-F]+)$", url)
    if fragment is None:
        return
    hashes = [f"{fragment[1]}:{fragment[2]}"]
    if _supported_algorithms(hashes) and not _matches_any_hash(archive, hashes):
        raise hash_mismatch(request, "the index")


def _supported_algorithms(hashes: Collection[str]) -> set[str]:
    """Return the SHA algorithms that are used by hashes of the form `sha256:12ab`."""
    names = {digest.partition(":")[0] for digest in hashes}
    return {name for name in names & hashlib.algorithms_guaranteed if re.fullmatch(r"sha\d+", name)}


def _matches_any_hash(archive: str, hashes: Collection[str]) -> bool:
    allowed = {digest.lower() for digest in hashes}
    for algorithm in _supported_algorithms(hashes):
        with open_regular(archive) as stream:
            if f"{algorithm}:{digest_of(stream, algorithm).hex()}" in allowed:
                return True
    return False


# Reading what was downloaded.


def _read_release(request: ReleaseRequest, scratch: str, picked: IndexFile | None) -> PackageRelease:
    """Return a downloaded release. `picked` is the file that we picked, or None if pip or uv did.

    A wheel's files are its payload, which leaves out what installers rewrite and so is the same after installation.
    """
    purl = _validated_purl(request)
    if picked and picked.ref == SDIST:
        purl = purl._replace(version=purl.version or picked.version)
        release = PackageRelease.of_archive(purl, os.path.join(scratch, SDIST))
        release.ref = SDIST
        return release
    if not picked and not purl.version and _fallback_files(request, scratch):
        raise SwhidError(f"the latest {display(purl.name)} has no wheel for this machine; fetch it separately")

    wheel, location = _find_wheel(normalise_package_name(purl.name), scratch, _FALLBACK_WHEELS if picked else _WHEELS)
    # pip finds a wheel by the tags in its file name. If the wheel was renamed, the tags inside it differ.
    name_parts = os.path.basename(location).removesuffix(".whl").split("-")
    file_name_tags = platform_of_tags(["-".join(name_parts[-3:])])
    if request.ref not in (None, wheel.platform, file_name_tags):
        raise SwhidError(
            f"got the {display(wheel.platform)} wheel of {display(request.origin.public)} instead of "
            f"{display(request.ref or '')}; install pip, which can select a wheel by its tags"
        )
    default_ref = file_name_tags if picked else wheel.platform
    purl = purl._replace(version=purl.version or wheel.version)
    return PackageRelease(purl, wheel.files, wheel.members, location, request.ref or default_ref)


def _find_wheel(name: str, scratch: str, subdirectory: str) -> tuple[Wheel, str]:
    """Return a package's wheel and its location: the file that pip saved, or the directory that uv installed to."""
    for wheel_path in glob(os.path.join(escape(scratch), subdirectory, "*.whl")):
        if normalise_package_name(os.path.basename(wheel_path).partition("-")[0]) == name:
            return read_wheel(wheel_path), wheel_path

    sites = glob(os.path.join(escape(scratch), _UV_PREFIX, "**", "site-packages"), recursive=True)
    for distribution in distributions_in([os.fsencode(site) for site in sites]):
        if distribution.name != name:
            continue
        files = hash_payloads([distribution])[0]
        if not isinstance(files, SwhidError):
            members = {payload_path: path for path, payload_path in distribution.payload.items()}
            wheel = Wheel(name, distribution.version, distribution.platform, files, members)
            return wheel, os.fsdecode(distribution.site)
    raise SwhidError(f"no wheel of {display(name)} was downloaded; check pip's configuration")
