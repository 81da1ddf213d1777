"""Wheels, through pip or uv; with pip, an sdist where a release has no wheel. Neither is let to build one."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from glob import escape, glob

from ...core.names import display, normalise_package_name
from ...core.purls import Purl
from ...ecosystem_base.releases import Fetched, NotPublic, ReleaseRequest
from ...entries.packages.environment.installed import distributions_in, payload_listings
from ...entries.packages.payload import platform_of_tags
from ...entries.packages.wheels import Wheel, read_wheel
from ...errors import SwhidError
from ...files.programs import find_program
from ...provenance.upstreams.clients import (
    PackageRelease,
    any_version_of,
    cannot_fetch,
    plain_purl,
    read_releases,
    run_client,
)
from .choosing import files_of_release
from .pip_log import SDIST, File, files_in, unread_index
from .running_pip import Pip, find_pip, log_in
from .sdists import download_sdist, sdist_release
from .wheel_tags import pip_target, suits_this_machine, uv_target

_NEEDS_PIP = ". If it has no wheel for this machine, install pip, which can fetch another or its sdist"
_OTHER_HASH = "DO NOT MATCH THE HASHES"


def _purl(wanted: ReleaseRequest) -> Purl:
    return plain_purl(wanted, r"[a-z0-9][\w.-]*", r"v?\d[\w.!+-]*")


def _require_public(wanted: ReleaseRequest) -> None:
    if wanted.source:
        raise NotPublic("its requirements file names an index of its own")


def versions(wanted: ReleaseRequest, scratch: str) -> list[str]:
    package = any_version_of(wanted)
    _require_public(package)
    name, pip = _purl(package).name, find_pip()
    return sorted({each.version for each in pip.files_of(name, package, scratch)}) if pip else []


def fetch(batch: Sequence[ReleaseRequest], scratch: str) -> Fetched:
    """Download a batch of releases, and return the release or an error for each request."""
    report = _download(batch, scratch)
    return read_releases(batch, lambda wanted: _release(wanted, scratch, report))


def _download(batch: Sequence[ReleaseRequest], scratch: str) -> str:
    """Returns the ref and the version of the file that we chose, where pip did not choose."""
    _require_public(batch[0])
    if (pip := find_pip()) is None:
        _with_uv(batch, scratch)
    elif len(batch) > 1:
        _together(pip, batch, scratch)
    elif chosen := _alone(pip, batch[0], scratch):
        return f"{chosen.ref} {chosen.version}"
    return ""


def _options(batch: Sequence[ReleaseRequest], scratch: str, version: str | None = None) -> list[str]:
    """Those that pip and uv share. This writes the requirements file that they name."""
    with open(os.path.join(scratch, "wanted.txt"), "w", encoding="utf-8") as requirements:
        for wanted in batch:
            purl = _purl(wanted)
            pin = f"=={purl.version or version}" if purl.version or version else ""
            print(purl.name + pin, *(f"--hash={each}" for each in wanted.hashes), file=requirements)
    hashes = ["--require-hashes"] if batch[0].hashes else []
    return ["--no-deps", "--only-binary=:all:", "--requirement=wanted.txt", *hashes]


def _with_uv(batch: Sequence[ReleaseRequest], scratch: str) -> None:
    first, uv = batch[0], find_program("uv")
    if uv is None:
        raise SwhidError(
            f"{display(first.origin.public)} is fetched with pip or uv, and neither is on PATH; install one"
        )
    if first.ref == SDIST:
        raise SwhidError(
            f"the sdist of {display(first.origin.public)} is fetched with pip, as uv would build it; install pip"
        )
    # uv links installed files from its cache, so an edit to an environment can be in there too.
    options = ["--quiet", "--no-cache", "--prefix=installed", f"--python={sys.executable}", *_options(batch, scratch)]
    target = uv_target(None if batch[1:] else first.ref)
    run_client("uv", [uv, "pip", "install", *options, *target], first, scratch, _NEEDS_PIP, UV_COMPILE_BYTECODE="0")


def _together(pip: Pip, batch: Sequence[ReleaseRequest], scratch: str) -> None:
    """Most wheels are those that this machine takes anyway. What is not is asked for again, alone."""
    usual = [wanted for wanted in batch if wanted.ref is None or suits_this_machine(wanted.ref)]
    is_logged = any(_purl(wanted).version is None for wanted in usual)
    if usual and (complaint := pip.download([*_options(usual, scratch), "--dest=wheels"], scratch, is_logged)):
        raise cannot_fetch("pip", usual[0], complaint)


def _alone(pip: Pip, wanted: ReleaseRequest, scratch: str) -> File | None:
    """None where pip took the wheel that was asked for."""
    purl = _purl(wanted)
    if wanted.ref == SDIST:
        files = files_of_release(pip.files_of(purl.name, wanted, scratch), purl.version)
        return download_sdist(pip, [each for each in files if each.ref == SDIST], wanted, scratch)
    options = [*_options([wanted], scratch), "--dest=wheels", *pip_target(wanted.ref)]
    complaint = pip.download(options, scratch, is_logged=wanted.ref is None)
    if others := _other_files(wanted, scratch):
        return _one_of(pip, others, wanted, scratch)
    if complaint is not None:
        raise cannot_fetch("pip", wanted, unread_index(log_in(scratch)) or complaint)
    return None


def _other_files(wanted: ReleaseRequest, scratch: str) -> list[File]:
    """Those of a release that has no wheel for this machine, by pip's log."""
    purl, log = _purl(wanted), log_in(scratch)
    files = files_of_release(files_in(log, purl.name), purl.version)
    has_a_wheel = any(each.is_pips_kind for each in files)
    return [] if wanted.ref or has_a_wheel or unread_index(log) else files


def _one_of(pip: Pip, files: Sequence[File], wanted: ReleaseRequest, scratch: str) -> File:
    """The best wheel; else an sdist, which may be all that the project has a hash of."""
    best, sdists = files[0], [each for each in files if each.ref == SDIST]
    if best.ref != SDIST:
        options = [*_options([wanted], scratch, best.version), "--dest=chosen", *pip_target(best.ref)]
        if (complaint := pip.download(options, scratch, is_logged=False)) is None:
            return best
        if not (wanted.hashes and sdists and _OTHER_HASH in complaint):
            raise cannot_fetch("pip", wanted, complaint)
    return download_sdist(pip, sdists, wanted, scratch)


def _release(wanted: ReleaseRequest, scratch: str, report: str) -> PackageRelease:
    """A wheel's files are its payload, which is the same in the file and once installed."""
    purl = _purl(wanted)
    chosen, _, version = report.partition(" ")
    if chosen == SDIST:
        return sdist_release(purl._replace(version=purl.version or version), scratch)
    if not (chosen or purl.version) and _other_files(wanted, scratch):
        raise SwhidError(f"the newest {display(purl.name)} has no wheel for this machine; ask for it alone")
    wheel, home = _downloaded(normalise_package_name(purl.name), scratch, "chosen" if chosen else "wheels")
    # A wheel that was renamed has other tags inside than those by which pip finds it.
    in_its_name = platform_of_tags(["-".join(os.path.basename(home).removesuffix(".whl").split("-")[-3:])])
    if wanted.ref not in (None, wheel.platform, in_its_name):
        raise SwhidError(
            f"{display(wanted.origin.public)} came as the wheel {display(wheel.platform)}, not "
            f"{display(wanted.ref or '')}; install pip, which can ask for that one"
        )
    purl = purl._replace(version=purl.version or wheel.version)
    return PackageRelease(
        purl, wheel.files, wheel.members, home, wanted.ref or (in_its_name if chosen else wheel.platform)
    )


def _downloaded(name: str, scratch: str, folder: str) -> tuple[Wheel, str]:
    for path in glob(os.path.join(escape(scratch), folder, "*.whl")):
        if normalise_package_name(os.path.basename(path).partition("-")[0]) == name:
            return read_wheel(path), path
    sites = glob(os.path.join(escape(scratch), "installed", "**", "site-packages"), recursive=True)
    for each in distributions_in([*map(os.fsencode, sites)]):
        if each.name == name and not isinstance(files := payload_listings([each])[0], SwhidError):
            members = {place: path for path, place in each.payload.items()}
            return Wheel(name, each.version, each.platform, files, members), os.fsdecode(each.site)
    raise SwhidError(f"no wheel of {display(name)} was downloaded; check pip's configuration")
