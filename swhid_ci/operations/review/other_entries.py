"""Python packages and pinned repositories: how their guard was weakened, and which changed. None is fetched."""

from __future__ import annotations

from collections.abc import Iterator

from ...core.listing import abbreviated, hex_of
from ...core.names import list_some, to_text
from ...core.urls import citable_origin
from ...core.versions import version_order
from ...entries.packages.payload import version_key
from ...git.gitmodules import declared_addresses
from ...git.repository import Repository
from ...lockfile.model import ENVIRONMENT, Lock, PackageEntry, RepositoryEntry
from ...project.results import DRIFT, PACKAGE, REPOSITORY, Details, Result
from .model import Concern, Side


def concerns(old: Lock, new: Lock) -> Iterator[Concern]:
    for path in sorted(old.repositories.keys() & new.repositories.keys()):
        before, after = old.repositories[path], new.repositories[path]
        if (before.origin, before.source) != (after.origin, after.source):
            yield Concern(to_text(path), "has another origin", f"{before.origin} → {after.origin}")
    yield from _environment(old, new)
    for name, package in sorted(old.packages.items()):
        if name in new.packages:
            yield from _exemptions(name, package, new.packages[name])
            yield from _releases(name, package, new.packages[name])
        else:
            yield Concern(name, "is no longer locked")


def moved_submodules(base: Side, head: Side, repository: Repository) -> Iterator[Concern]:
    """A clone goes by .gitmodules. Where the lock's origin changed with it, that has been said."""
    old, new = base.lock.repositories, head.lock.repositories
    paths = [path for path in sorted(old.keys() & new.keys()) if old[path].origin == new[path].origin]
    before, after = (declared_addresses(repository, side.commit) if paths else {} for side in (base, head))
    for path in paths:
        was, now = (to_text(each.get(head.contents.project.in_git(path), b"none")) for each in (before, after))
        if (citable_origin(was) or was) != (citable_origin(now) or now):
            yield Concern(to_text(path), "has another origin", "in .gitmodules")


def _environment(old: Lock, new: Lock) -> Iterator[Concern]:
    if old.all_packages and not new.all_packages:
        yield Concern(ENVIRONMENT, "is no longer closed")
    if old.resolver and (new.resolver is None or old.resolver.path != new.resolver.path):
        yield Concern(to_text(old.resolver.path), "is no longer followed")


def _exemptions(name: str, old: PackageEntry, new: PackageEntry) -> Iterator[Concern]:
    if new.optional and not old.optional:
        yield Concern(name, "may now be absent")
    yield from (Concern(name, "has a new exemption", each) for each in new.exempt if each not in old.exempt)
    if (new.version_only and not old.version_only) or {*new.unbuilt} - {*old.unbuilt}:
        yield Concern(name, "has a new exemption", "only its version is checked")
    if paths := sorted(dict(_omissions(new) - _omissions(old))):
        yield Concern(name, "has an id that leaves files out", list_some(paths))


def _omissions(package: PackageEntry) -> set[tuple[bytes, tuple[str, ...]]]:
    return {omission for detail in package.details.values() for omission in detail.omits.items()}


def _releases(name: str, old: PackageEntry, new: PackageEntry) -> Iterator[Concern]:
    if old.url != new.url:
        yield Concern(name, "has another origin", f"{old.url or 'the index'} → {new.url or 'the index'}")
    spelled_now = {version_key(version): version for version in new.versions}
    for version in sorted(each for each in old.versions if version_key(each) in spelled_now):
        before, after = old.versions[version], new.versions[spelled_now[version_key(version)]]
        if any(before[platform] != after[platform] for platform in before.keys() & after.keys()):
            yield Concern(name, "has new bytes under its old version", version)
    then = [version_order(version, "pypi") for version in old.versions]
    now = [version_order(version, "pypi") for version in new.versions]
    if max(now) < max(then) or min(now) < min(then):
        yield Concern(name, "is downgraded", f"{', '.join(old.versions)} → {', '.join(new.versions)}")


def changed(old: Lock, new: Lock) -> Iterator[Result]:
    """They are listed, not proven."""
    for path, pin in sorted(new.repositories.items()):
        if pin != (before := old.repositories.get(path)):
            row = Result(to_text(path), REPOSITORY, DRIFT, before.swhid if before else None, pin.swhid)
            yield _listed(row, "bumped" if before else "added", _name_of(before) if before else None, _name_of(pin))
    for name, package in sorted(new.packages.items()):
        if package != (earlier := old.packages.get(name)):
            yield _package_row(name, earlier, package)


def _name_of(pin: RepositoryEntry) -> str:
    return pin.ref or abbreviated(hex_of(pin.swhid))


def _package_row(name: str, old: PackageEntry | None, new: PackageEntry) -> Result:
    row, now = Result(name, PACKAGE, DRIFT), ", ".join(sorted(new.versions))
    if old is None:
        return _listed(row, "added", None, now)
    was = ", ".join(sorted(old.versions))
    return _listed(row, "changed" if was == now else "bumped", was, now)


def _listed(row: Result, change: str, old_version: str | None, version: str) -> Result:
    return row.with_details(Details(change=change, old_version=old_version, version=version, summary="not proven"))
