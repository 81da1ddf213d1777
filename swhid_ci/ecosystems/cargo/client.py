"""Crates, through cargo, which builds nothing here.

cargo has no command that fetches one crate, yanked or not. So a scratch package depends on it, a lock lets a yanked
version through, and `[replace]` puts an empty crate in its stead, so that none of its dependencies is resolved.
`cargo clean -p` then downloads it all the same, to learn its targets' names. It may go on to fail on a manifest that
is too new for it, which is no matter to us. `fetch` and `metadata` pass over a replaced crate, `info` over a yanked
one, and an older `vendor` deletes the folders that it copies from.
"""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ...core.listing import swhid_of
from ...core.names import display
from ...core.purls import Purl
from ...core.versions import version_order
from ...ecosystem_base.model import field
from ...ecosystem_base.releases import Fetched, NotPublic, ReleaseRequest
from ...errors import SwhidError
from ...files.disk import plain_listing, relative_to
from ...project.location import find_lock
from ...provenance.upstreams.clients import (
    Outcome,
    PackageRelease,
    cannot_fetch,
    hash_mismatch,
    plain_purl,
    read_releases,
    require_client,
    try_client,
)
from .downloads import archive_with, is_in_the_cache
from .lock import Crate, pins
from .manifests import CHECKSUMS

_METADATA = ("metadata", "--quiet", "--format-version=1")
_CARGOS_OWN = (b".cargo-ok", CHECKSUMS)


class _Resolved(NamedTuple):
    version: str
    checksum: str  # that the registry's index has


def _purl(wanted: ReleaseRequest) -> Purl:
    return plain_purl(wanted, r"\w[\w-]*", r"\d+\.\d+\.\d+([-+][\w.+-]+)?")


def fetch(batch: Sequence[ReleaseRequest], scratch: str) -> Fetched:
    """Download a batch of releases, and return the release or an error for each request."""
    report = _download(batch, scratch)
    return read_releases(batch, lambda wanted: _release(wanted, scratch, report))


def _download(batch: Sequence[ReleaseRequest], scratch: str) -> str:
    """Returns cargo's complaint, if it has one: only `_release` can tell whether that matters."""
    cargo = require_client("cargo", batch[0])
    for wanted in batch:
        if wanted.source and wanted.source != _default_source(cargo, wanted):
            raise NotPublic("the project takes it from another registry than cargo's default")
    exact = [purl for purl in map(_purl, batch) if purl.version]
    if not exact:
        return ""
    _write(scratch, _with_stand_ins(exact, _default_source(cargo, batch[0])))
    arguments = [cargo, "clean", "--quiet", *(f"--package={purl.name}" for purl in exact)]
    nowhere = os.path.join(scratch, "target")  # and not the user's, whatever their configuration says
    outcome = try_client(arguments, scratch, CARGO_TARGET_DIR=nowhere, CARGO_BUILD_BUILD_DIR=nowhere)
    return outcome.errors if outcome.has_failed else ""


def _release(wanted: ReleaseRequest, scratch: str, report: str) -> PackageRelease:
    purl = _purl(wanted)
    resolved = _resolved(wanted, scratch)
    if resolved and (archive := archive_with(Crate(purl.name, resolved.version), resolved.checksum)):
        return _checked(wanted, _packed(purl._replace(version=resolved.version), archive, wanted), resolved)
    # A version may be asked for without its build metadata, which cargo then names.
    if report and f"{purl.version}+" not in report:
        raise cannot_fetch("cargo", wanted, report)
    return _with_its_dependencies(wanted, tempfile.mkdtemp(dir=os.path.dirname(scratch)))


def _with_its_dependencies(wanted: ReleaseRequest, scratch: str) -> PackageRelease:
    """Where cargo must choose the version, or say where the crate is."""
    asked = _purl(wanted)
    _write(scratch, _scratch_package([asked]))
    outcome = try_client([require_client("cargo", wanted), *_METADATA], scratch)
    if (resolved := _resolved(wanted, scratch)) is None:
        raise cannot_fetch("cargo", wanted, outcome.errors or "its configuration patches that crate")
    purl = asked._replace(version=resolved.version)
    if archive := archive_with(Crate(purl.name, resolved.version), resolved.checksum):
        return _checked(wanted, _packed(purl, archive, wanted), resolved)
    if outcome.has_failed:
        raise cannot_fetch("cargo", wanted, outcome.errors)
    return _checked(wanted, _unpacked(purl, _folder_in(outcome.output)), resolved)


def _checked(wanted: ReleaseRequest, found: PackageRelease, resolved: _Resolved) -> PackageRelease:
    if any(each != resolved.checksum for each in wanted.hashes):
        raise hash_mismatch(wanted, "Cargo.lock or .cargo-checksum.json")
    return found


def _package(name: str, version: str | None) -> str:
    return f'[package]\nname = "{name}"\nversion = "{version}"\n[lib]\nname = "unused"\npath = "lib.rs"\n'


def _scratch_package(dependencies: Sequence[Purl]) -> dict[str, str]:
    lines = ["[workspace]", _package("swhid-ci-scratch", "0.0.0"), "[dependencies]"]
    for purl in dependencies:
        requirement = f"={purl.version.partition('+')[0]}" if purl.version else "*"
        lines.append(f'{purl.name} = {{ version = "{requirement}", default-features = false }}')
    return {"Cargo.toml": "\n".join(lines) + "\n", "lib.rs": ""}


def _with_stand_ins(crates: Sequence[Purl], source: str) -> dict[str, str]:
    files = _scratch_package(crates) | {"Cargo.lock": ""}
    for number, purl in enumerate(crates):
        files["Cargo.toml"] += f'[replace."{purl.name}:{purl.version}"]\npath = "{number}"\n'
        files["Cargo.lock"] += f'[[package]]\nname = "{purl.name}"\nversion = "{purl.version}"\nsource = "{source}"\n'
        files |= {f"{number}/Cargo.toml": _package(purl.name, purl.version), f"{number}/lib.rs": ""}
    return files


def _write(folder: str, files: Mapping[str, str]) -> None:
    for name, text in files.items():
        Path(folder, name).parent.mkdir(exist_ok=True)
        Path(folder, name).write_text(text, encoding="utf-8")


def _default_source(cargo: str, wanted: ReleaseRequest) -> str:
    """What a lock calls the public registry, whichever mirror stands in for it."""
    outcome = _describe_a_dependency(cargo)
    if outcome.has_failed:
        raise cannot_fetch("cargo", wanted, outcome.errors)
    return field(json.loads(outcome.output)["packages"][0]["dependencies"][0], str, "source")


@cache
def _describe_a_dependency(cargo: str) -> Outcome:
    """Nothing is looked up for this."""
    with tempfile.TemporaryDirectory(prefix="swhid-ci-") as scratch:
        _write(scratch, _scratch_package([Purl("cargo", "any")]))
        return try_client([cargo, *_METADATA, "--no-deps"], scratch)


def _resolved(wanted: ReleaseRequest, scratch: str) -> _Resolved | None:
    """From the lock that cargo writes before it downloads. A crate may depend on an older version of itself."""
    purl, lock = _purl(wanted), Path(scratch, "Cargo.lock")
    found = {
        crate.version: pin.checksum
        for crate, pin in pins(lock.read_text(encoding="utf-8") if lock.is_file() else "").items()
        if crate.name == purl.name and pin.checksum
    }
    fitting = [version for version in found if purl.version in (None, version, version.partition("+")[0])]
    version = max(fitting, key=lambda each: version_order(each, "cargo"), default=None)
    return _Resolved(version, found[version]) if version else None


def _folder_in(report: str) -> str:
    """Of the one dependency of the scratch package."""
    metadata = json.loads(report)
    (ours,) = (each for each in metadata["resolve"]["nodes"] if each["id"] == metadata["resolve"]["root"])
    (crate,) = (each for each in metadata["packages"] if each["id"] in ours["dependencies"])
    return os.path.dirname(field(crate, str, "manifest_path"))


def _packed(purl: Purl, archive: str, wanted: ReleaseRequest) -> PackageRelease:
    """A proof that was made from an unpacked crate lacks any receipt that the crate itself ships."""
    found = PackageRelease.of_archive(purl, archive)
    files = {name: node for name, node in found.files.items() if name not in _CARGOS_OWN}
    if files != found.files and wanted.anchor == swhid_of(files):
        found.files, found.anchor = files, wanted.anchor
    return found


def _unpacked(purl: Purl, folder: str) -> PackageRelease:
    """From a source that has no archives, such as a distribution's folder of crates."""
    if is_in_the_cache(folder):  # where anyone may have edited it
        raise SwhidError(
            f"cargo's download of {display(str(purl))} does not have its registry's checksum; "
            f"delete {display(os.path.basename(folder))}.crate from cargo's cache, and run this again"
        )
    lock = find_lock()
    if lock and relative_to(os.fsencode(os.path.realpath(folder)), os.path.realpath(os.path.dirname(lock))) is not None:
        raise SwhidError(
            f"cargo takes {display(str(purl))} from {display(folder)}, and the project's own copy proves nothing; "
            "set CARGO_HOME to a folder whose configuration does not replace the registry with it"
        )
    listing = plain_listing(os.fsencode(folder))
    files = {name: node for name, node in listing.items() if not (name.endswith(b"/") or name in _CARGOS_OWN)}
    return PackageRelease(purl, files, {name: name for name in files}, folder)
