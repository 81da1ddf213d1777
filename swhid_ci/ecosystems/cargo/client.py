"""Crates, through `cargo metadata`, which unpacks them and builds nothing."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Sequence
from typing import NamedTuple

from ...core.purls import Purl
from ...files.disk import digest_of, open_regular, plain_listing
from ...manifests.model import field, toml_table
from ...upstreams.clients import PackageRelease, hash_mismatch, plain_purl, require_client, run_client
from ...upstreams.releases import Wanted

MOST_AT_ONCE = 1  # two crates' requirements may not resolve together
_CARGOS_OWN = (b".cargo-ok", b".cargo-checksum.json")


class _Crate(NamedTuple):
    version: str
    folder: str  # where cargo has unpacked it

    @property
    def archive(self) -> str:
        """Where cargo keeps the file that it came from, if it downloaded one."""
        registry, name = os.path.split(self.folder)
        return os.path.normpath(
            os.path.join(registry, "..", "..", "cache", os.path.basename(registry), f"{name}.crate")
        )


def _purl(wanted: Wanted) -> Purl:
    return plain_purl(wanted, r"\w[\w-]*", r"\d+\.\d+\.\d+([-+][\w.+-]+)?")


def download(batch: Sequence[Wanted], scratch: str) -> str:
    (wanted,) = batch
    purl, cargo = _purl(wanted), require_client("cargo", wanted)
    requirement = f"={purl.version.partition('+')[0]}" if purl.version else "*"
    files = {
        "Cargo.toml": '[workspace]\n[package]\nname = "swhid-ci-scratch"\nversion = "0.0.0"\n[lib]\npath = "lib.rs"\n'
        f'[dependencies]\n{purl.name} = {{ version = "{requirement}", default-features = false }}\n',
        "lib.rs": "",
    }
    if wanted.source and re.fullmatch(r"registry\+[\w:/.-]+", wanted.source):  # only a lock gets a yanked version
        files["Cargo.lock"] = (
            f'version = 3\n[[package]]\nname = "{purl.name}"\nversion = "{purl.version}"\nsource = "{wanted.source}"\n'
        )
    for name, text in files.items():
        with open(os.path.join(scratch, name), "w", encoding="utf-8") as file:
            file.write(text)
    return run_client("cargo", [cargo, "metadata", "--quiet", "--format-version=1"], wanted, scratch)


def release(wanted: Wanted, scratch: str, report: str) -> PackageRelease:
    asked, crate = _purl(wanted), _crate_in(report)
    purl = asked._replace(version=crate.version)
    # What cargo has unpacked, anyone may have edited since. The crate that it came from is beside it.
    if os.path.isfile(crate.archive):
        with open_regular(crate.archive) as stream:
            checksum = digest_of(stream, "sha256").hex()
        found = PackageRelease.of_archive(purl, crate.archive)
    else:  # a source on this machine, which cargo has checked against its own lock
        checksum = _locked_checksum(purl, scratch)
        found = _unpacked(purl, crate.folder)
    if any(each != checksum for each in wanted.hashes):
        raise hash_mismatch(wanted, "Cargo.lock or .cargo-checksum.json")
    return found


def _crate_in(report: str) -> _Crate:
    """The one dependency of the scratch package."""
    metadata = json.loads(report)
    (ours,) = (each for each in metadata["resolve"]["nodes"] if each["id"] == metadata["resolve"]["root"])
    (crate,) = (each for each in metadata["packages"] if each["id"] in ours["dependencies"])
    return _Crate(crate["version"], os.path.dirname(crate["manifest_path"]))


def _unpacked(purl: Purl, folder: str) -> PackageRelease:
    listing = plain_listing(os.fsencode(folder))
    files = {name: node for name, node in listing.items() if not (name.endswith(b"/") or name in _CARGOS_OWN)}
    return PackageRelease(purl, files, {name: name for name in files}, folder)


def _locked_checksum(purl: Purl, scratch: str) -> str:
    with open(os.path.join(scratch, "Cargo.lock"), encoding="utf-8") as lock:
        pins = toml_table(lock.read())["package"]
    return next(
        (field(pin, str, "checksum") for pin in pins if (pin["name"], pin["version"]) == (purl.name, purl.version)), ""
    )
