"""Finds, in a resolver's lock, the file to install a locked package from again."""

from __future__ import annotations

from collections.abc import Collection

from ..files.disk import read_whole
from ..lockfile.model import Lock, PackageEntry
from ..project.location import Project
from .payload import spelled_as_in
from .resolvers import Download, Pin, candidates_for, pin_key, pins_in
from .wheel_files import source_of


def source_in_resolver(lock: Lock, project: Project, name: str, version: str, platforms: Collection[str]) -> str | None:
    """`platforms` are those of what is installed."""
    resolver, entry = lock.resolver, lock.packages[name]
    if resolver is None:
        return None
    data, key = read_whole(project.on_disk(resolver.path)), pin_key(f"{name}=={version}")
    pins = [pin for pin in pins_in("", data) if pin_key(str(pin)) == key]
    if len(pins) > 1:  # it has a source for each platform
        from .targets import targets_of

        pins = [pin for each in targets_of(resolver) for pin in pins_in("", data, each.applies) if pin in pins]
    found = _download(entry, spelled_as_in(entry.versions, version), platforms, pins)
    return source_of(found, resolver, project.root) if found else None


def _download(entry: PackageEntry, version: str, platforms: Collection[str], pins: list[Pin]) -> Download | None:
    builds = {platform: detail for (each, platform), detail in entry.details.items() if each == version}
    wheels = [wheel for pin in pins for wheel in pin.wheels]
    if not builds:
        return next((pin.source for pin in pins if pin.source), None)
    here = [each for each in builds if each in platforms]
    here = here or [each for each in builds if len(builds) == 1 or each.endswith("-any")]
    candidates = (wheel for each in here for wheel in candidates_for(each, builds[each].sha256, wheels))
    # Installers know a wheel by the end of its address.
    return next((each for each in candidates if each.last_part.endswith(".whl")), None)
