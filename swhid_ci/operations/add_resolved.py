"""`add --from`: locks the wheels that a resolver's lock names, with no environment."""

from __future__ import annotations

import re
import sys
from collections import defaultdict
from collections.abc import Sequence

from ..core.limits import naming
from ..core.names import display
from ..entries.packages.environment.choice import find_environment
from ..entries.packages.payload import spelled_as_in
from ..entries.packages.required import names_required_by
from ..entries.packages.resolvers import (
    REMEDY,
    Download,
    Pin,
    candidates_for,
    document_in,
    pin_key,
    pins_in,
    wheels_by_pin,
)
from ..entries.packages.targets import Machine, targets_of, this_platform
from ..entries.packages.wheel_files import source_of
from ..errors import SwhidError
from ..files.disk import read_whole
from ..lockfile.model import PACKAGE_NAME, PackageEntry, Resolver
from ..project.edit import Edit
from .resolved_wheels import record_wheels


class _Choice:
    """What the targets install. Each version has one spelling, which is the lock's if it has one."""

    def __init__(self, edit: Edit) -> None:
        self._edit = edit
        self.pins: dict[str, list[Pin]] = defaultdict(list)  # by name
        self.wheels: dict[Download, Pin] = {}
        self.unbuilt: dict[str, Machine] = {}  # by name==version: a target that must build it

    def take(self, pin: Pin, machine: Machine) -> None:
        suitable = machine.wheels_among(pin.wheels)
        if not (pin.version and (suitable or pin.source)):
            self._edit.warnings.append(
                f"{display(pin.name)} has no version or no file for a target, so `add --package` it where it "
                "is installed"
            )
            return
        entry = self._edit.lock.packages.get(pin.name, PackageEntry({}))
        spellings = [*entry.versions, *(each.version for each in self.pins[pin.name])]
        pin = pin._replace(version=spelled_as_in(spellings, pin.version))
        self.pins[pin.name].append(pin)
        self.wheels |= dict.fromkeys(suitable, pin)
        if not suitable:
            self.unbuilt[str(pin)] = machine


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
    resolver = edit.lock.resolver
    assert resolver
    label, data = display(resolver.path), read_whole(edit.project.on_disk(resolver.path))
    targets, everything, choice = targets_of(resolver), pins_in(label, data), _Choice(edit)
    for machine in targets:
        for pin in pins_in(label, data, machine.applies):
            with naming(resolver.path, REMEDY):
                choice.take(pin, machine)
    with naming(resolver.path, REMEDY):
        required = names_required_by(document_in(data or b""))
    _keep_only(edit, choice.pins)
    record_wheels(edit, resolver, choice.wheels, force)
    named = wheels_by_pin(everything)
    for name, pins in choice.pins.items():
        if not re.fullmatch(PACKAGE_NAME, name):
            raise SwhidError(f"{display(name)} in {label} is not a package's name; resolve again")
        entry = _with_versions(edit, pins, choice.unbuilt)
        edit.lock.packages[name] = _without_withdrawn(edit, name, entry, named)._replace(
            optional=name not in required, is_resolved=True, url=_direct_source(pins, resolver, edit.project.root)
        )
    used = {pin_key(str(pin)) for pins in choice.pins.values() for pin in pins}
    unused = {str(pin) for pin in everything if pin_key(str(pin)) not in used}
    edit.lock.resolver = resolver._replace(unused=tuple(sorted(unused)))


def _keep_only(edit: Edit, pins: dict[str, list[Pin]]) -> None:
    """Drop the versions that are no longer pinned. A package that was locked by hand, and is not pinned, stays."""
    for name, entry in list(edit.lock.packages.items()):
        wanted = {pin.version for pin in pins.get(name, ())}
        if wanted:
            versions = {version: each for version, each in entry.versions.items() if version in wanted}
            details = {(version, tags): each for (version, tags), each in entry.details.items() if version in wanted}
            edit.lock.packages[name] = entry._replace(versions=versions, details=details)
        elif entry.is_resolved:
            del edit.lock.packages[name]
        else:
            continue
        edit.lines += [f"dropped {name} {display(each)}" for each in entry.versions if each not in wanted]


def _with_versions(edit: Edit, pins: list[Pin], unbuilt: dict[str, Machine]) -> PackageEntry:
    """The package's entry, with the versions that some target must build."""
    entry = edit.lock.packages.get(pins[0].name, PackageEntry({}))
    built = {pin.version: str(pin) for pin in pins if str(pin) in unbuilt}
    edit.warnings += [
        f"{display(pin)} has no wheel for {unbuilt[pin].label}, so there only its version is checked"
        for version, pin in built.items()
        if version not in entry.unbuilt
    ]
    return entry._replace(versions={version: {} for version in built} | entry.versions, unbuilt=tuple(sorted(built)))


def _without_withdrawn(edit: Edit, name: str, entry: PackageEntry, named: dict[str, list[Download]]) -> PackageEntry:
    """Less the wheels that the resolver's lock no longer has, though it has their version."""
    versions, details = {version: dict(each) for version, each in entry.versions.items()}, dict(entry.details)
    for (version, platform), detail in entry.details.items():
        if detail.sha256 and not candidates_for(platform, detail.sha256, named[pin_key(f"{name}=={version}")]):
            del details[version, platform]
            versions[version].pop(platform, None)
            edit.lines.append(f"dropped {name} {display(version)} ({display(platform)})")
    return entry._replace(versions=versions, details=details)


def _direct_source(pins: list[Pin], resolver: Resolver, root: bytes) -> str | None:
    sources = (next(iter(pin.wheels), pin.source) for pin in pins if pin.is_direct)
    return next((source_of(each, resolver, root) for each in sources if each), None)
