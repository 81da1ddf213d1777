"""Finds the file in a resolver's lock (uv.lock or pylock.toml) from which a locked package can be reinstalled.

A pin is one version of a package in that file, with the wheels and the source that it lists. `undo` imports this module
only when it needs it, which keeps the resolver's parser out of a hook's start-up.
"""

from __future__ import annotations

from collections.abc import Collection

from ...files.disk import read_within_limit
from ...lockfile.model import Lock, PackageEntry, Resolver
from ...project.location import Project
from .payload import matching_version
from .resolvers import Download, Pin, candidate_wheels, parse_pins, pin_key
from .wheel_files import public_url


def find_reinstall_source(
    lock: Lock, project: Project, name: str, version: str, installed_platforms: Collection[str]
) -> str | None:
    """Return the URL of the wheel or source that this version was locked from, or None if there is no suitable one.

    `installed_platforms` has the wheel tags of the package as it is installed now, and is empty if it is missing.
    """
    if lock.resolver is None:
        return None
    entry = lock.packages[name]
    pins = _pins_of_version(lock.resolver, project, name, version)
    download = _choose_download(entry, matching_version(entry.versions, version), installed_platforms, pins)
    if download is None:
        return None
    return public_url(download, lock.resolver, project.root)


def _pins_of_version(resolver: Resolver, project: Project, name: str, version: str) -> list[Pin]:
    """Return the resolver's pins of one version of a package."""
    data = read_within_limit(project.on_disk(resolver.path))
    key = pin_key(f"{name}=={version}")
    pins = [pin for pin in parse_pins("", data) if pin.key == key]
    if len(pins) <= 1:
        return pins

    # The version has different sources for different platforms, so keep those that the locked targets use.
    from .targets import targets_of

    used_pins = []
    for machine in targets_of(resolver):
        used_pins += [pin for pin in parse_pins("", data, machine.applies) if pin in pins]
    return used_pins


def _choose_download(
    entry: PackageEntry, version: str, installed_platforms: Collection[str], pins: list[Pin]
) -> Download | None:
    """Return the locked wheel that suits this environment, or the source if no wheel of this version is locked."""
    sha256_by_platform = {}
    for (locked_version, platform), detail in entry.details.items():
        if locked_version == version:
            sha256_by_platform[platform] = detail.sha256
    if not sha256_by_platform:
        for pin in pins:
            if pin.source:
                return pin.source
        return None

    wheels = [wheel for pin in pins for wheel in pin.wheels]
    for platform in _suitable_platforms(sha256_by_platform, installed_platforms):
        for wheel in candidate_wheels(platform, sha256_by_platform[platform], wheels):
            # Installers recognise a wheel only by the end of its URL.
            if wheel.basename.endswith(".whl"):
                return wheel
    return None


def _suitable_platforms(locked: Collection[str], installed: Collection[str]) -> list[str]:
    """Return the locked platforms that suit this environment: the installed one, the only one, or the portable ones."""
    matching = [platform for platform in locked if platform in installed]
    if matching:
        return matching
    if len(locked) == 1:
        return list(locked)
    return [platform for platform in locked if platform.endswith("-any")]
