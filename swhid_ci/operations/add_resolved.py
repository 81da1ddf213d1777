"""Locks the packages that a resolver's lock (uv.lock or pylock.toml) pins, for `add --from` and `lock`.

A pin is one version of a package in that file, and a target (`Machine`) is a platform with a Python version.
No environment is needed. The steps are:

1. Select the pins, and their wheels, that each target would install.
2. Download the wheels that are not locked yet, check them against the resolver's hashes, and record their SWHIDs.
3. Drop whatever is no longer pinned, and mark the packages that only some installations have as optional.
"""

from __future__ import annotations

import os
import re
import sys
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from ..core.limits import report_limits_for
from ..core.names import command, display, list_some
from ..core.urls import without_credentials
from ..ecosystem_base.origins import parse_locked_origin
from ..entries.packages.builds import Build, Options, record_build
from ..entries.packages.environment.choice import find_environment
from ..entries.packages.locking_wheels import builds_of_wheels
from ..entries.packages.payload import matching_version, metadata_version_matches
from ..entries.packages.required import required_package_names
from ..entries.packages.resolvers import (
    LIMIT_REMEDY,
    Download,
    Pin,
    candidate_wheels,
    parse_pins,
    parse_resolver_lock,
    pin_key,
    wheels_by_pin_key,
)
from ..entries.packages.targets import Machine, targets_of, this_platform
from ..entries.packages.wheel_files import (
    describe_mismatch,
    download_url,
    local_path,
    local_wheel_has_wrong_hash,
    public_url,
    sha256_of,
)
from ..errors import SwhidError
from ..files.disk import read_within_limit
from ..lockfile.model import PACKAGE_NAME, PackageEntry, Resolver
from ..progress import progress_bar
from ..project.edit import Edit
from ..project.events import OtherChange
from ..provenance.upstreams.fetching import scratch_directory
from ..provenance.upstreams.file_upstream import download_to
from ..provenance.upstreams.processes import download_pool


class _Selection:
    """Collects the pins and wheels that the targets install."""

    def __init__(self, edit: Edit) -> None:
        self._edit = edit
        self.pins: dict[str, list[Pin]] = defaultdict(list)  # by package name
        self.wheels: dict[Download, Pin] = {}
        self.without_wheel: dict[str, Machine] = {}  # name==version → a target that has to build it from source

    def add(self, pin: Pin, machine: Machine) -> None:
        """Add a pin that a machine needs, with the wheels of it that the machine can install."""
        wheels = machine.installable_wheels(pin.wheels)
        if not pin.version or not (wheels or pin.source):
            self._edit.warnings.append(
                f"{display(pin.name)} has no version, or no file for {machine.label}, so it was skipped there; "
                "install it and lock it with `swhid-ci add --package`"
            )
            return

        # Use one spelling for each version, and prefer the lock's.
        known_versions = list(_entry(self._edit, pin.name).versions)
        known_versions += [selected.version for selected in self.pins[pin.name]]
        pin = pin._replace(version=matching_version(known_versions, pin.version))

        self.pins[pin.name].append(pin)
        for wheel in wheels:
            self.wheels[wheel] = pin
        if not wheels:
            self.without_wheel[str(pin)] = machine


class _FetchedWheel(NamedTuple):
    """A wheel file on disk, with its SHA-256 hash."""

    path: str
    sha256: str


def add_from_resolver(
    edit: Edit, file: str, platforms: Sequence[str] | None, pythons: Sequence[str] | None, force: bool
) -> None:
    """Make the lock follow the resolver's lock at `file`, and allow no other packages in the environment.

    Platforms or Python versions that are not given stay as they are locked. The first time, they are this machine's.
    """
    previous = edit.lock.resolver
    if not pythons:
        pythons = previous.pythons if previous else [_default_python_version(edit)]
    if not platforms:
        platforms = previous.platforms if previous else [this_platform()]
    edit.lock.resolver = Resolver(edit.entry_path(file), tuple(sorted(set(platforms))), tuple(sorted(set(pythons))))
    edit.lock.all_packages = True
    follow_resolver(edit, force)


def _default_python_version(edit: Edit) -> str:
    """Return the Python version of the project's environment, or else that of the running interpreter."""
    environment = find_environment(None, edit.project.root)
    if environment and environment.version:
        return environment.version
    return f"{sys.version_info.major}.{sys.version_info.minor}"


def follow_resolver(edit: Edit, force: bool) -> None:
    """Update the package entries to match the resolver's lock."""
    resolver = edit.lock.resolver
    assert resolver
    label = display(resolver.path)
    data = read_within_limit(edit.project.on_disk(resolver.path))
    targets = targets_of(resolver)
    all_pins = parse_pins(label, data)

    selection = _Selection(edit)
    for machine in targets:
        for pin in parse_pins(label, data, machine.applies):
            with report_limits_for(resolver.path, LIMIT_REMEDY):
                selection.add(pin, machine)
    with report_limits_for(resolver.path, LIMIT_REMEDY):
        required_names = required_package_names(parse_resolver_lock(data or b""))

    _drop_unpinned_versions(edit, selection.pins)
    _record_wheels(edit, resolver, selection.wheels, force)

    pinned_wheels = wheels_by_pin_key(all_pins)
    used_keys: set[str] = set()
    for name, pins in selection.pins.items():
        if not re.fullmatch(PACKAGE_NAME, name):
            raise SwhidError(f"{display(name)} in {label} is not a valid package name; regenerate that file")
        entry = _with_source_only_versions(edit, _entry(edit, name), pins, selection.without_wheel)
        entry = _without_unpinned_wheels(edit, name, entry, pinned_wheels)
        url = _direct_url(pins, resolver, edit.project.root)
        edit.lock.packages[name] = entry._replace(optional=name not in required_names, is_resolved=True, url=url)
        used_keys.update(pin.key for pin in pins)

    # Record the pins that no target installs, so that `verify` can tell them from pins that are added later.
    unused = {str(pin) for pin in all_pins if pin.key not in used_keys}
    edit.lock.resolver = resolver._replace(unused=tuple(sorted(unused)))


def _entry(edit: Edit, name: str) -> PackageEntry:
    """Return a package's entry, or an empty one if it is not locked."""
    return edit.lock.packages.get(name, PackageEntry({}))


def _drop_unpinned_versions(edit: Edit, pins: dict[str, list[Pin]]) -> None:
    """Drop the versions that are no longer pinned. A package that was locked by hand, and is not pinned, stays."""
    for name, entry in list(edit.lock.packages.items()):
        pinned_versions = {pin.version for pin in pins.get(name, ())}
        if pinned_versions:
            versions = {version: ids for version, ids in entry.versions.items() if version in pinned_versions}
            details = {
                (version, platform): detail
                for (version, platform), detail in entry.details.items()
                if version in pinned_versions
            }
            edit.lock.packages[name] = entry._replace(versions=versions, details=details)
        elif entry.is_resolved:
            del edit.lock.packages[name]
        else:
            continue
        for version in entry.versions:
            if version not in pinned_versions:
                edit.log.append(OtherChange(f"dropped {name} {display(version)}"))


def _with_source_only_versions(
    edit: Edit, entry: PackageEntry, pins: list[Pin], without_wheel: dict[str, Machine]
) -> PackageEntry:
    """Return the entry with the versions that some target has to build from source, and warn of each new one."""
    source_only = {pin.version: str(pin) for pin in pins if str(pin) in without_wheel}
    for version, pin in source_only.items():
        if version not in entry.unbuilt:
            edit.warnings.append(
                f"{display(pin)} has no wheel for {without_wheel[pin].label}, so only its version is checked there"
            )
    versions: dict[str, dict[str, str]] = {version: {} for version in source_only}
    versions.update(entry.versions)
    return entry._replace(versions=versions, unbuilt=tuple(sorted(source_only)))


def _without_unpinned_wheels(
    edit: Edit, name: str, entry: PackageEntry, pinned_wheels: dict[str, list[Download]]
) -> PackageEntry:
    """Return the entry without the wheels that the resolver's lock no longer lists, though it pins their version."""
    versions = {version: dict(ids) for version, ids in entry.versions.items()}
    details = dict(entry.details)
    for (version, platform), detail in entry.details.items():
        if not detail.sha256:
            continue
        wheels = pinned_wheels[pin_key(f"{name}=={version}")]
        if not candidate_wheels(platform, detail.sha256, wheels):
            del details[version, platform]
            versions[version].pop(platform, None)
            edit.log.append(OtherChange(f"dropped {name} {display(version)} ({display(platform)})"))
    return entry._replace(versions=versions, details=details)


def _direct_url(pins: list[Pin], resolver: Resolver, root: bytes) -> str | None:
    """Return the URL or path that a package is pinned to, or None if it comes from an index."""
    for pin in pins:
        download = pin.wheels[0] if pin.wheels else pin.source
        if pin.is_direct and download:
            return public_url(download, resolver, root)
    return None


def _record_wheels(edit: Edit, resolver: Resolver, wheels: dict[Download, Pin], force: bool) -> None:
    """Fetch the wheels that are not locked yet, and record their ids."""
    locked_builds = {}
    wheels_to_fetch = {}
    for wheel, pin in wheels.items():
        build = _find_locked_build(edit, resolver, wheel, pin)
        if build:
            locked_builds[wheel] = build
        else:
            wheels_to_fetch[wheel] = pin
    new_builds = _fetch_builds(edit, resolver, wheels_to_fetch)
    _warn_of_wheels_without_hash(edit, resolver, new_builds)

    # The lock has one id for each name, version and platform, but two indexes can serve different wheels for them.
    first_ids: dict[tuple[str, str, str], str] = {}
    for wheel, build in (locked_builds | new_builds).items():
        key = (build.name, build.version, build.platform)
        if key not in first_ids:
            first_ids[key] = build.swhid
            if wheel in new_builds:
                _record_with_id(edit, build, force)
        elif first_ids[key] != build.swhid and not _entry(edit, build.name).version_only:
            raise _conflicting_wheels_error(build, resolver)


def _find_locked_build(edit: Edit, resolver: Resolver, wheel: Download, pin: Pin) -> Build | None:
    """Return the build that was locked from this wheel, or None if the wheel has to be fetched.

    Only a matching SHA-256 shows that it is the same wheel, because the lock records no other hash.
    """
    if not wheel.sha256:
        return None
    if wheel.has_other_hashes and local_wheel_has_wrong_hash(wheel, wheel.sha256, resolver, edit.project.root):
        return None  # fetching it again reports the wrong hash
    entry = _entry(edit, pin.name)
    for platform, swhid in entry.versions.get(pin.version, {}).items():
        detail = entry.details.get((pin.version, platform))
        if detail and detail.sha256 == wheel.sha256:
            return Build(pin.name, pin.version, platform, swhid, detail)
    return None


def _fetch_builds(edit: Edit, resolver: Resolver, wheels: dict[Download, Pin]) -> dict[Download, Build]:
    """Fetch wheels in parallel, check that each is what the resolver's lock describes, and return their builds."""
    root = edit.project.root
    with scratch_directory() as scratch, progress_bar("wheel", len(wheels), "fetching") as advance:

        def fetch(wheel: Download) -> _FetchedWheel:
            path = _download_unless_local(download_url(wheel, resolver, root), root, scratch)
            sha256 = sha256_of(path)
            problem = describe_mismatch(path, wheel, display(resolver.path))
            if problem:
                raise SwhidError(f"{display(wheel.file_name)} {problem}")
            advance(1)
            return _FetchedWheel(path, sha256)

        with download_pool() as executor:
            files = list(executor.map(fetch, wheels))
        builds = builds_of_wheels(edit, [file.path for file in files], Options())

    builds_by_wheel = {}
    for (wheel, pin), file, build in zip(wheels.items(), files, builds, strict=True):
        if build.name != pin.name or not metadata_version_matches(pin.version, build.version):
            raise SwhidError(
                f"{display(wheel.file_name)} contains {build}, not {display(str(pin))}; "
                f"regenerate {display(resolver.path)}"
            )
        detail = build.detail._replace(sha256=file.sha256)
        builds_by_wheel[wheel] = build._replace(version=pin.version, detail=detail)
    return builds_by_wheel


def _download_unless_local(url: str, root: bytes, scratch: str) -> str:
    """Return the path of a local wheel, or download a remote one into `scratch` and return its path there."""
    path = local_path(url, root)
    if path:
        return path
    if not url.startswith(("https://", "http://")):
        raise SwhidError(
            f"cannot fetch {display(without_credentials(url))}; "
            "the resolver's lock must use an http URL, an https URL or a local path"
        )
    return download_to(parse_locked_origin(url, root), os.path.join(tempfile.mkdtemp(dir=scratch), "wheel"))


def _warn_of_wheels_without_hash(edit: Edit, resolver: Resolver, builds: dict[Download, Build]) -> None:
    """Warn of the wheels that were downloaded for the first time with no hash to check them against."""
    file_names = []
    for wheel, build in builds.items():
        if wheel.hashes:
            continue
        was_downloaded = download_url(wheel, resolver, edit.project.root).startswith("http")
        is_already_locked = build.detail in _entry(edit, build.name).details.values()
        if was_downloaded and not is_already_locked:
            file_names.append(wheel.file_name)
    if file_names:
        edit.warnings.append(
            f"{display(resolver.path)} has no hash for {list_some(file_names)}, so the download was trusted as it is"
        )


def _conflicting_wheels_error(build: Build, resolver: Resolver) -> SwhidError:
    """Return the error for two different wheels with the same name, version and platform.

    `--force` cannot help, because whichever id was kept, a clean installation of the other wheel would be drift.
    """
    exempt = command("swhid-ci", "add", "--version-only", "--package", build.name)
    return SwhidError(
        f"{display(resolver.path)} has two different wheels for {build}, but the lock can hold only one. "
        "Limit --platform and --python-version to targets that use the same wheel. "
        "Or check only this package's version, which leaves changes to its code undetected, and try again:"
    ).then_run(exempt)


def _record_with_id(edit: Edit, build: Build, force: bool) -> None:
    """Record a build's id and hash even if its package is version-only, so that the wheel is not fetched again."""
    version_only = _entry(edit, build.name).version_only
    record_build(edit, build, Options(force, version_only=False))
    edit.lock.packages[build.name] = edit.lock.packages[build.name]._replace(version_only=version_only)
