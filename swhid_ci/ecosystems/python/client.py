"""Wheels, through pip or uv. Never an sdist: both run its build script just to download it."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Sequence
from glob import escape, glob

from ...core.names import display, normalise
from ...core.purls import Purl
from ...errors import SwhidError
from ...files.programs import find_program
from ...packages.environment.installed import distributions_in, payload_listings
from ...packages.wheels import Wheel, read_wheel
from ...upstreams.clients import PackageRelease, any_version_of, plain_purl, run_client
from ...upstreams.releases import NotPublic, Wanted
from .index import UNATTENDED, files_of, pip_command

MOST_AT_ONCE = 100
_NO_WHEEL = ". If it has no wheel, download its sdist and give that to `swhid-ci add PATH --upstream FILE`"


def _purl(wanted: Wanted) -> Purl:
    return plain_purl(wanted, r"[a-z0-9][\w.-]*", r"v?\d[\w.!+-]*")


def _require_public(wanted: Wanted) -> None:
    if wanted.source:
        raise NotPublic("its requirements file names an index of its own")


def versions(wanted: Wanted, scratch: str) -> list[str]:
    package = any_version_of(wanted)
    _require_public(package)
    name, pip = _purl(package).name, pip_command()
    return sorted({each.version for each in files_of(name, package, pip, scratch)}) if pip else []


def download(batch: Sequence[Wanted], scratch: str) -> str:
    first = batch[0]
    _require_public(first)
    with open(os.path.join(scratch, "wanted.txt"), "w", encoding="utf-8") as requirements:
        for wanted in batch:
            purl = _purl(wanted)
            pin = f"=={purl.version}" if purl.version else ""
            print(purl.name + pin, *(f"--hash={each}" for each in wanted.hashes), file=requirements)
    options = ["--no-deps", "--only-binary=:all:", "--requirement=wanted.txt"]
    options += ["--require-hashes"] * bool(first.hashes)
    # Most wheels are those that this machine takes anyway. One that is not is asked for again, alone.
    tags = None if batch[1:] else first.ref
    if pip := pip_command():
        options += [*UNATTENDED, "--dest=wheels"]
        return run_client("pip", [*pip, "download", *options, *_pip_target(tags)], first, scratch, _NO_WHEEL)
    if uv := find_program("uv"):
        # uv links installed files from its cache, so an edit to an environment can be in there too.
        options += ["--quiet", "--no-cache", "--prefix=installed", f"--python={sys.executable}", *_uv_target(tags)]
        return run_client("uv", [uv, "pip", "install", *options], first, scratch, _NO_WHEEL, UV_COMPILE_BYTECODE="0")
    raise SwhidError(f"{display(first.origin.public)} is fetched with pip or uv, and neither is on PATH; install one")


def _tags(ref: str) -> tuple[list[str], list[str], list[str]]:
    if not re.fullmatch(r"\w[\w.]*-\w[\w.]*-\w[\w.]*", ref, re.ASCII):
        raise SwhidError(
            f"refused the ref {display(ref)}: of a Python package, it is a wheel's tags, as in py3-none-any"
        )
    pythons, abis, platforms = (part.split(".") for part in ref.split("-"))
    return pythons, abis, platforms


def _pip_target(ref: str | None) -> list[str]:
    """The options under which pip takes the wheel with these tags, on any machine."""
    if ref is None:
        return []
    pythons, abis, platforms = _tags(ref)
    implementation, version = re.findall(r"([a-z]*)(\d*)", pythons[-1])[0]
    options = [
        f"--implementation={implementation}",
        *([f"--python-version={version}"] if version not in ("3", "") else []),
    ]
    return [*options, *(f"--abi={abi}" for abi in abis), *(f"--platform={platform}" for platform in platforms)]


def _uv_target(ref: str | None) -> list[str]:
    """uv cannot be given tags, so this only comes near."""
    if ref is None or ref.endswith("-any"):
        return []
    pythons, _, (platform, *_) = _tags(ref)
    processor = "aarch64" if re.search("arm64|aarch64", platform) else "x86_64"
    systems = {"win": "pc-windows-msvc", "mac": "apple-darwin", "mus": "unknown-linux-musl"}
    system = next((each for prefix, each in systems.items() if platform.startswith(prefix)), "unknown-linux-gnu")
    minor = re.findall(r"3(\d+)", pythons[-1])
    return [f"--python-platform={processor}-{system}", *(f"--python-version=3.{each}" for each in minor)]


def release(wanted: Wanted, scratch: str, report: str) -> PackageRelease:
    """Its files are the wheel's payload, which is the same in the file and once installed."""
    purl = _purl(wanted)
    wheel, home = _downloaded(normalise(purl.name), scratch)
    if wanted.ref not in (None, wheel.platform):
        raise SwhidError(
            f"{display(wanted.origin.public)} came as the wheel {display(wheel.platform)}, not "
            f"{display(wanted.ref or '')}; install pip, which can ask for that one"
        )
    purl = purl._replace(version=purl.version or wheel.version)
    return PackageRelease(purl, wheel.files, wheel.members, home, wheel.platform)


def _downloaded(name: str, scratch: str) -> tuple[Wheel, str]:
    for path in glob(os.path.join(escape(scratch), "wheels", "*.whl")):
        if normalise(os.path.basename(path).partition("-")[0]) == name:
            return read_wheel(path), path
    sites = glob(os.path.join(escape(scratch), "installed", "**", "site-packages"), recursive=True)
    for each in distributions_in([*map(os.fsencode, sites)]):
        if each.name == name and not isinstance(files := payload_listings([each])[0], SwhidError):
            members = {place: path for path, place in each.payload.items()}
            return Wheel(name, each.version, each.platform, files, members), os.fsdecode(each.site)
    raise SwhidError(f"no wheel of {display(name)} was downloaded; check pip's configuration")
