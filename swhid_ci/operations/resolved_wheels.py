"""Fetches the wheels that a resolver's lock names, checks them against it, and records their ids."""

from __future__ import annotations

import os
import tempfile
from typing import NamedTuple

from ..core.names import command, display, list_some
from ..core.urls import without_credentials
from ..entries.packages.builds import Build, Options, record
from ..entries.packages.locking_wheels import builds_of_wheels
from ..entries.packages.payload import is_release_of
from ..entries.packages.resolvers import Download, Pin
from ..entries.packages.wheel_files import address_of, contradicts_locked, path_of, sha256_of, why_unfit
from ..errors import SwhidError
from ..lockfile.model import PackageEntry, Resolver
from ..progress import meter
from ..project.edit import Edit
from ..provenance.upstreams.fetching import scratch_folder
from ..provenance.upstreams.file_upstream import download_to
from ..provenance.upstreams.origins import origin_in_lock
from ..provenance.upstreams.processes import several_at_a_time


class _Fetched(NamedTuple):
    path: str
    sha256: str


class _Slot(NamedTuple):
    """What the lock has one id for."""

    name: str
    version: str
    platform: str


def record_wheels(edit: Edit, resolver: Resolver, wheels: dict[Download, Pin], force: bool) -> None:
    locked = {wheel: build for wheel, pin in wheels.items() if (build := _as_locked(edit, resolver, wheel, pin))}
    fresh = _builds(edit, resolver, {wheel: pin for wheel, pin in wheels.items() if wheel not in locked})
    _warn_of_unhashed(edit, resolver, fresh)
    chosen: dict[_Slot, Build] = {}
    for wheel, build in (locked | fresh).items():
        first = chosen.setdefault(_Slot(build.name, build.version, build.platform), build)
        if first.swhid != build.swhid and not _entry(edit, build.name).version_only:
            raise _two_sources(build, resolver)
        if first is build and wheel in fresh:
            _record(edit, build, force)


def _entry(edit: Edit, name: str) -> PackageEntry:
    return edit.lock.packages.get(name, PackageEntry({}))


def _as_locked(edit: Edit, resolver: Resolver, wheel: Download, pin: Pin) -> Build | None:
    """Only its SHA-256 shows that a wheel need not be fetched again."""
    if not wheel.sha256:
        return None
    if wheel.has_other_hashes and contradicts_locked(wheel, wheel.sha256, resolver, edit.project.root):
        return None
    entry = _entry(edit, pin.name)
    for platform, swhid in entry.versions.get(pin.version, {}).items():
        if (detail := entry.details.get((pin.version, platform))) and detail.sha256 == wheel.sha256:
            return Build(pin.name, pin.version, platform, swhid, detail)
    return None


def _builds(edit: Edit, resolver: Resolver, wheels: dict[Download, Pin]) -> dict[Download, Build]:
    with scratch_folder() as scratch, meter("wheel", len(wheels), "fetching") as advance:

        def obtain(wheel: Download) -> _Fetched:
            path = _local_copy(address_of(wheel, resolver, edit.project.root), edit.project.root, scratch)
            sha256 = sha256_of(path)
            if problem := why_unfit(path, wheel, display(resolver.path)):
                raise SwhidError(f"{display(wheel.file_name)} {problem}")
            advance(1)
            return _Fetched(path, sha256)

        with several_at_a_time() as executor:
            files = list(executor.map(obtain, wheels))
        builds = builds_of_wheels(edit, [each.path for each in files], Options())
    found = {}
    for (wheel, pin), file, build in zip(wheels.items(), files, builds, strict=True):
        if build.name != pin.name or not is_release_of(pin.version, build.version):
            raise SwhidError(f"{display(wheel.file_name)} holds {build}, not {display(str(pin))}; resolve again")
        found[wheel] = build._replace(version=pin.version, detail=build.detail._replace(sha256=file.sha256))
    return found


def _local_copy(address: str, root: bytes, scratch: str) -> str:
    if path := path_of(address, root):
        return path
    if not address.startswith(("https://", "http://")):
        raise SwhidError(
            f"cannot fetch {display(without_credentials(address))}: only http, https and files will do; resolve again"
        )
    return download_to(origin_in_lock(address, root), os.path.join(tempfile.mkdtemp(dir=scratch), "wheel"))


def _warn_of_unhashed(edit: Edit, resolver: Resolver, builds: dict[Download, Build]) -> None:
    names = [
        wheel.file_name
        for wheel, build in builds.items()
        if not wheel.hashes
        and address_of(wheel, resolver, edit.project.root).startswith("http")
        and build.detail not in _entry(edit, build.name).details.values()
    ]
    if names:
        edit.warnings.append(f"{display(resolver.path)} has no hash for {list_some(names)}: what was served is trusted")


def _two_sources(build: Build, resolver: Resolver) -> SwhidError:
    """Not even --force helps: whichever id was kept, a sound installation of the other wheel would be drift."""
    exempt = command("swhid-ci", "add", "--version-only", "--package", build.name)
    return SwhidError(
        f"{display(resolver.path)} has two different wheels for {build}, and a lock holds one id for it. Give "
        f"--platform and --python-version the targets of one source; or first run `{exempt}`, and any code in it passes"
    )


def _record(edit: Edit, build: Build, force: bool) -> None:
    """Each wheel gets its id even where the package is exempt, so that it need not be fetched again."""
    version_only = _entry(edit, build.name).version_only
    record(edit, build, Options(force, version_only=False))
    edit.lock.packages[build.name] = edit.lock.packages[build.name]._replace(version_only=version_only)
