"""`add --from`: locks the wheels that a resolver's lock names, with no environment."""

from __future__ import annotations

import os
import re
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from urllib.parse import unquote

from ..core.limits import naming
from ..core.names import display
from ..core.urls import without_credentials
from ..core.versions import is_same_version
from ..errors import SwhidError
from ..files.disk import digest_of, open_regular, read_whole
from ..lockfile.model import PACKAGE_NAME, PackageEntry, Resolver
from ..packages.builds import Options, record
from ..packages.environment.choice import find_environment
from ..packages.environment.own import local_path
from ..packages.mint_wheels import builds_of_wheels
from ..packages.resolvers import REMEDY, Download, Pin, pins_in
from ..packages.targets import Machine, this_platform
from ..packages.undo import as_source
from ..progress import meter
from ..project.edit import Edit
from ..upstreams.fetching import AT_A_TIME, scratch_folder
from ..upstreams.file_upstream import download_to
from ..upstreams.origins import origin_in_lock


def add_from(
    edit: Edit, file: str, platforms: Sequence[str] | None, pythons: Sequence[str] | None, force: bool
) -> None:
    """Targets that are not given stay as they are recorded; at first they are this machine's."""
    old = edit.lock.resolver
    if not pythons and not old:
        environment = find_environment(None, edit.project.root)
        pythons = [(environment and environment.version) or f"{sys.version_info.major}.{sys.version_info.minor}"]
    platforms = platforms or (old.platforms if old else [this_platform()])
    pythons = pythons or (old.pythons if old else ())
    edit.lock.resolver = Resolver(edit.entry_path(file), tuple(sorted({*platforms})), tuple(sorted({*pythons})))
    edit.lock.all_packages = True
    follow_resolver(edit, force)


def follow_resolver(edit: Edit, force: bool) -> None:
    resolver, packages = edit.lock.resolver, edit.lock.packages
    assert resolver
    read = partial(pins_in, display(resolver.path), read_whole(edit.project.on_disk(resolver.path)))
    pins: dict[str, Pin] = {}
    wheels: dict[Download, Pin] = {}
    unbuilt: dict[str, str] = {}
    for platform, python in product(resolver.platforms, resolver.pythons):
        machine = Machine(platform, python)
        for pin in read(machine.applies):
            # All that the machine takes: which is best depends on the installer, and on the age of the system.
            with naming(resolver.path, REMEDY):
                suitable = [wheel for wheel in pin.wheels if machine.takes(wheel.file_name)]
            wheels |= dict.fromkeys(suitable, pin)
            unbuilt |= {str(pin): f"Python {python} on {platform}"} if pin.source and not suitable else {}
            if pin.version and (suitable or pin.source):
                pins[str(pin)] = pin
            else:
                edit.warnings.append(
                    f"{display(pin.name)} has no version or no file for a target, so `add --package` it where it "
                    "is installed"
                )
    _keep_only(edit, pins.values())
    known = {(name, each.sha256) for name, entry in packages.items() for each in entry.details.values() if each.sha256}
    _record_wheels(
        edit, resolver, {wheel: pin for wheel, pin in wheels.items() if (pin.name, wheel.sha256) not in known}, force
    )
    versions = Counter(pin.name for pin in pins.values())
    for pin in pins.values():
        if not re.fullmatch(PACKAGE_NAME, pin.name):
            raise SwhidError(f"{display(pin.name)} in {display(resolver.path)} is not a package's name; resolve again")
        entry = packages.get(pin.name, PackageEntry({}))
        without_wheel = set(entry.unbuilt) - {pin.version} | ({pin.version} if str(pin) in unbuilt else set())
        if without_wheel - set(entry.unbuilt):
            edit.warnings.append(
                f"{display(str(pin))} has no wheel for {unbuilt[str(pin)]}, so there only its version is checked"
            )
        packages[pin.name] = entry._replace(
            versions={pin.version: {}} | entry.versions, unbuilt=tuple(sorted(without_wheel))
        )
        direct = (pin.wheels[0] if pin.wheels else pin.source) if pin.is_direct else None
        url = as_source(direct.location, resolver) if direct else None
        optional = not pin.is_required or versions[pin.name] > 1
        packages[pin.name] = packages[pin.name]._replace(optional=optional, is_resolved=True, url=url)
    edit.lock.resolver = resolver._replace(unused=tuple(sorted({str(pin) for pin in read()} - pins.keys())))


def _keep_only(edit: Edit, pins: Iterable[Pin]) -> None:
    """Drop the versions that are no longer pinned. A package that was locked by hand, and is not pinned, stays."""
    wanted = defaultdict(set)
    for pin in pins:
        wanted[pin.name].add(pin.version)
    for name, entry in list(edit.lock.packages.items()):
        if not (entry.is_resolved or name in wanted):
            continue
        edit.lines += [f"dropped {name} {display(each)}" for each in entry.versions if each not in wanted.get(name, ())]
        versions = {version: each for version, each in entry.versions.items() if version in wanted.get(name, ())}
        details = {build: detail for build, detail in entry.details.items() if build[0] in versions}
        unbuilt = tuple(version for version in entry.unbuilt if version in versions)
        edit.lock.packages[name] = entry._replace(versions=versions, details=details, unbuilt=unbuilt)
        if name not in wanted:
            del edit.lock.packages[name]


def _record_wheels(edit: Edit, resolver: Resolver, wheels: dict[Download, Pin], force: bool) -> None:
    with scratch_folder() as scratch, meter("wheel", len(wheels), "fetching") as advance:

        def obtain(wheel: Download) -> tuple[str, str]:
            path = _local_copy(wheel, resolver, edit.project.root, scratch)
            with open_regular(path) as stream:
                digest = digest_of(stream, "sha256").hex()
            if wheel.sha256 != digest and (wheel.sha256 or path.startswith(scratch)):
                problem = "does not have the hash that" if wheel.sha256 else "has no SHA-256 in what"
                raise SwhidError(
                    f"{display(wheel.file_name)} {problem} {display(resolver.path)} has for it; find out why, "
                    "then resolve again"
                )
            advance(1)
            return path, digest

        with ThreadPoolExecutor(AT_A_TIME) as executor:
            files = list(executor.map(obtain, wheels))
        builds = builds_of_wheels(edit, [path for path, _ in files], Options(force))
    for (wheel, pin), (_, digest), build in zip(wheels.items(), files, builds, strict=True):
        if build.name != pin.name or not is_same_version(build.version, pin.version):
            raise SwhidError(f"{display(wheel.file_name)} holds {build}, not {display(str(pin))}; resolve again")
        # Each wheel gets its id even where the package is exempt, so that it need not be fetched again.
        entry = edit.lock.packages.get(pin.name)
        record(edit, build._replace(detail=build.detail._replace(sha256=digest)), Options(force, version_only=False))
        edit.lock.packages[pin.name] = edit.lock.packages[pin.name]._replace(
            version_only=bool(entry and entry.version_only)
        )


def _local_copy(wheel: Download, resolver: Resolver, root: bytes, scratch: str) -> str:
    url = wheel.location if "://" in wheel.location else unquote(as_source(wheel.location, resolver))
    if not url.startswith(("https://", "http://", "file:")):
        raise SwhidError(
            f"cannot fetch {display(without_credentials(url))}: only http, https and files will do; resolve again"
        )
    if url.startswith("file:"):
        return local_path(url) or os.path.join(os.fsdecode(root), url.removeprefix("file:"))
    return download_to(origin_in_lock(url, root), os.path.join(tempfile.mkdtemp(dir=scratch), "wheel"))
