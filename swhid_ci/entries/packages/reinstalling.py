"""Finds, in a resolver's lock, the file to install a locked package from again."""

from __future__ import annotations

from collections.abc import Collection
from itertools import chain

from ...files.disk import read_whole
from ...lockfile.model import Lock, PackageEntry
from ...project.location import Project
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
    digests = {platform: detail.sha256 for (each, platform), detail in entry.details.items() if each == version}
    if not digests:
        return next(filter(None, (pin.source for pin in pins)), None)
    wheels = list(chain.from_iterable(pin.wheels for pin in pins))
    candidates = (candidates_for(each, digests[each], wheels) for each in _fitting(digests, platforms))
    return next(filter(_is_installable, chain.from_iterable(candidates)), None)


def _fitting(locked: Collection[str], installed: Collection[str]) -> list[str]:
    """The locked platforms that suit this environment."""
    same = [each for each in locked if each in installed]
    return same or [each for each in locked if len(locked) == 1 or each.endswith("-any")]


def _is_installable(wheel: Download) -> bool:
    """Installers know a wheel by the end of its address."""
    return wheel.last_part.endswith(".whl")
