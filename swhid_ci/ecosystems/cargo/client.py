"""Downloads crates by running cargo, without building anything.

cargo has no command that fetches a single crate, including a yanked one. This module works around that:

1. It writes a scratch package that depends on the crates.
2. It lists them in the package's Cargo.lock, which makes cargo accept a yanked version.
3. It uses `[replace]` to substitute an empty crate for each, so that their dependencies are not resolved.
4. It runs `cargo clean -p`, which downloads the real crates anyway, to learn the names of their targets. The command
   may then fail on a manifest that is too new for this cargo, which does not matter.

The other commands do not work: `fetch` and `metadata` skip a replaced crate, `info` skips a yanked one, and an older
`vendor` deletes the directories that it copies from.

A release is read from the `.crate` archive in cargo's cache, after checking its checksum. The unpacked copy in that
cache is never used, because anyone may have edited it.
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
from ...files.disk import digest_of, open_regular, relative_to, standard_listing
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
from .cargo_lock import parse_pins
from .config import cargo_home, configs_on_disk
from .crates import CHECKSUM_FILE

_CRATE_NAME = r"\w[\w-]*"
_VERSION = r"\d+\.\d+\.\d+([-+][\w.+-]+)?"
_METADATA_COMMAND = ("metadata", "--quiet", "--format-version=1")
_FILES_ADDED_BY_CARGO = (b".cargo-ok", CHECKSUM_FILE)


class _Resolution(NamedTuple):
    """The version of a crate that cargo chose, and its checksum in the registry's index."""

    version: str
    checksum: str


def fetch(batch: Sequence[ReleaseRequest], scratch: str) -> Fetched:
    """Download a batch of crates, and return the release or an error for each request."""
    errors = _download(batch, scratch)
    return read_releases(batch, lambda request: _read_release(request, scratch, errors))


def _validated_purl(request: ReleaseRequest) -> Purl:
    return plain_purl(request, _CRATE_NAME, _VERSION)


def _download(batch: Sequence[ReleaseRequest], scratch: str) -> str:
    """Download the crates that are requested with an exact version into cargo's cache.

    Return cargo's error output if it fails. Only `_read_release` can determine whether the failure matters.
    """
    cargo = require_client("cargo", batch[0])
    for request in batch:
        if request.source and request.source != _default_source(cargo, request):
            raise NotPublic("it does not come from cargo's default registry")
    crates = [purl for purl in map(_validated_purl, batch) if purl.version]
    if not crates:
        return ""

    _write_files(scratch, _scratch_package_with_stubs(crates, _default_source(cargo, batch[0])))
    arguments = [cargo, "clean", "--quiet"]
    arguments += [f"--package={purl.name}" for purl in crates]
    # Never clean the user's own target directory, whatever their configuration says.
    target = os.path.join(scratch, "target")
    outcome = try_client(arguments, scratch, CARGO_TARGET_DIR=target, CARGO_BUILD_BUILD_DIR=target)
    return outcome.errors if outcome.has_failed else ""


def _read_release(request: ReleaseRequest, scratch: str, download_errors: str) -> PackageRelease:
    """Return a crate from the batch that was downloaded, or fetch it separately if the batch did not provide it."""
    purl = _validated_purl(request)
    if resolution := _read_resolution(purl, scratch):
        release = _release_from_archive(request, resolution)
        if release:
            return release
    # A request may omit a version's build metadata. cargo then fails, and its error names the full `1.0.0+extra`.
    lacks_build_metadata = f"{purl.version}+" in download_errors
    if download_errors and not lacks_build_metadata:
        raise cannot_fetch("cargo", request, download_errors)
    return _fetch_with_dependencies(request, tempfile.mkdtemp(dir=os.path.dirname(scratch)))


def _fetch_with_dependencies(request: ReleaseRequest, scratch: str) -> PackageRelease:
    """Fetch a crate as an ordinary dependency, for when cargo must choose its version or report where it is."""
    purl = _validated_purl(request)
    _write_files(scratch, _scratch_package([purl]))
    outcome = try_client([require_client("cargo", request), *_METADATA_COMMAND], scratch)
    resolution = _read_resolution(purl, scratch)
    if resolution is None:
        raise cannot_fetch("cargo", request, outcome.errors or "cargo's configuration has a [patch] for this crate")
    if release := _release_from_archive(request, resolution):
        return release
    if outcome.has_failed:
        raise cannot_fetch("cargo", request, outcome.errors)
    release = _release_from_directory(purl._replace(version=resolution.version), _dependency_directory(outcome.output))
    _check_hashes(request, resolution)
    return release


def _check_hashes(request: ReleaseRequest, resolution: _Resolution) -> None:
    """Check that every checksum that the project has for a crate is the registry's."""
    if any(checksum != resolution.checksum for checksum in request.hashes):
        raise hash_mismatch(request, "Cargo.lock or .cargo-checksum.json")


# Writing the scratch package.


def _empty_crate_manifest(name: str, version: str | None) -> str:
    return f'[package]\nname = "{name}"\nversion = "{version}"\n[lib]\nname = "unused"\npath = "lib.rs"\n'


def _scratch_package(dependencies: Sequence[Purl]) -> dict[str, str]:
    """Return the files of an empty package that depends on these crates."""
    lines = ["[workspace]", _empty_crate_manifest("swhid-ci-scratch", "0.0.0"), "[dependencies]"]
    for purl in dependencies:
        requirement = f"={_without_build_metadata(purl.version)}" if purl.version else "*"
        lines.append(f'{purl.name} = {{ version = "{requirement}", default-features = false }}')
    return {"Cargo.toml": "\n".join(lines) + "\n", "lib.rs": ""}


def _scratch_package_with_stubs(crates: Sequence[Purl], source: str) -> dict[str, str]:
    """Return the files of a package that depends on these crates, locks them, and replaces each with an empty one."""
    files = _scratch_package(crates)
    files["Cargo.lock"] = ""
    for number, purl in enumerate(crates):
        files["Cargo.toml"] += f'[replace."{purl.name}:{purl.version}"]\npath = "{number}"\n'
        files["Cargo.lock"] += f'[[package]]\nname = "{purl.name}"\nversion = "{purl.version}"\nsource = "{source}"\n'
        files[f"{number}/Cargo.toml"] = _empty_crate_manifest(purl.name, purl.version)
        files[f"{number}/lib.rs"] = ""
    return files


def _write_files(directory: str, files: Mapping[str, str]) -> None:
    for name, text in files.items():
        path = Path(directory, name)
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")


def _without_build_metadata(version: str) -> str:
    return version.partition("+")[0]


# Reading cargo's output.


def _default_source(cargo: str, request: ReleaseRequest) -> str:
    """Return the `source` that Cargo.lock has for the default registry, whichever mirror replaces it."""
    outcome = _describe_sample_package(cargo)
    if outcome.has_failed:
        raise cannot_fetch("cargo", request, outcome.errors)
    dependency = json.loads(outcome.output)["packages"][0]["dependencies"][0]
    return field(dependency, str, "source")


@cache
def _describe_sample_package(cargo: str) -> Outcome:
    """Run `cargo metadata` on a package with one arbitrary dependency. With `--no-deps`, nothing is looked up."""
    with tempfile.TemporaryDirectory(prefix="swhid-ci-") as scratch:
        _write_files(scratch, _scratch_package([Purl("cargo", "any")]))
        return try_client([cargo, *_METADATA_COMMAND, "--no-deps"], scratch)


def _read_resolution(purl: Purl, scratch: str) -> _Resolution | None:
    """Look a crate up in the Cargo.lock that cargo writes before it downloads. Return None if it is not there."""
    lock_path = Path(scratch, "Cargo.lock")
    lock_text = lock_path.read_text(encoding="utf-8") if lock_path.is_file() else ""
    candidates = []
    for crate, pin in parse_pins(lock_text).items():
        is_requested_version = purl.version in (None, crate.version, _without_build_metadata(crate.version))
        if crate.name == purl.name and is_requested_version and pin.checksum:
            candidates.append(_Resolution(crate.version, pin.checksum))
    # There can be several, because a crate may depend on an older version of itself.
    return max(candidates, key=lambda candidate: version_order(candidate.version, "cargo"), default=None)


def _dependency_directory(metadata_output: str) -> str:
    """Return the directory of the scratch package's only dependency, from the output of `cargo metadata`."""
    metadata = json.loads(metadata_output)
    graph = metadata["resolve"]
    (root,) = (package for package in graph["nodes"] if package["id"] == graph["root"])
    (dependency,) = (package for package in metadata["packages"] if package["id"] in root["dependencies"])
    return os.path.dirname(field(dependency, str, "manifest_path"))


# Reading a downloaded crate.


def _release_from_archive(request: ReleaseRequest, resolution: _Resolution) -> PackageRelease | None:
    """Read a crate from its archive. Return None if cargo has no archive with the registry's checksum."""
    purl = _validated_purl(request)._replace(version=resolution.version)
    archive = _find_archive(f"{purl.name}-{purl.version}.crate", resolution.checksum)
    if archive is None:
        return None
    release = PackageRelease.of_archive(purl, archive)
    # A crate may ship files with the names that cargo adds. If the SWHID that the lock has for the release (`anchor`)
    # was computed from an unpacked crate, it does not cover them.
    files = {name: node for name, node in release.files.items() if name not in _FILES_ADDED_BY_CARGO}
    if files != release.files and request.anchor == swhid_of(files):
        release.files = files
        release.anchor = request.anchor
    _check_hashes(request, resolution)
    return release


def _find_archive(file_name: str, checksum: str) -> str | None:
    """Return the path of the archive with this name and checksum in cargo's cache or a local registry, if any."""
    # The cache has a directory for each registry and version of cargo, so only the checksum identifies the archive.
    directories = list(cargo_home().glob("registry/cache/*"))
    # cargo reads the archives of a local registry in place.
    for config_path, config in configs_on_disk(Path(tempfile.gettempdir())).items():
        directories += [config_path.parent.parent / registry for registry in config.local_registries]

    for directory in directories:
        archive = directory / file_name
        if not archive.is_file():
            continue
        real_path = os.path.realpath(archive)
        with open_regular(real_path) as stream:
            if digest_of(stream, "sha256").hex() == checksum:
                return real_path
    return None


def _release_from_directory(purl: Purl, directory: str) -> PackageRelease:
    """Read a crate from a source that has no archives, such as a Linux distribution's directory of crates."""
    if _is_unpacked_from_cache(directory):
        # The archive is there, so `_find_archive` must have rejected its checksum.
        raise SwhidError(
            f"cargo's download of {display(str(purl))} does not match the registry's checksum; "
            f"delete {display(os.path.basename(directory))}.crate from cargo's cache and try again"
        )
    if _is_inside_project(directory):
        raise SwhidError(
            f"cargo reads {display(str(purl))} from {display(directory)}, but the project's own copy proves nothing; "
            "set CARGO_HOME to a directory whose configuration does not replace the registry with the vendored crates"
        )
    listing = standard_listing(os.fsencode(directory))
    files = {name: node for name, node in listing.items() if not (name.endswith(b"/") or name in _FILES_ADDED_BY_CARGO)}
    return PackageRelease(purl, files, {name: name for name in files}, directory)


def _is_unpacked_from_cache(directory: str) -> bool:
    """Return whether a directory `REGISTRY/NAME-VERSION` has a corresponding archive in cargo's cache."""
    path = Path(directory)
    return (cargo_home() / "registry/cache" / path.parent.name / f"{path.name}.crate").exists()


def _is_inside_project(directory: str) -> bool:
    lock_path = find_lock()
    if not lock_path:
        return False
    project_root = os.path.realpath(os.path.dirname(lock_path))
    return relative_to(os.fsencode(os.path.realpath(directory)), project_root) is not None
