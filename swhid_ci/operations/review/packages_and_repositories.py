"""Reviews the entries that are not vendored files: installed Python packages, and repositories such as submodules.

`review` compares the lock at the merge base (`old`, or `base`) with the branch's lock (`new`, or `head`). It never
fetches these entries, so it cannot check a change to one against upstream. It lists every change for manual review, and
raises a `Concern`, a separate finding in the report, for those that weaken the lock.
"""

from __future__ import annotations

from collections.abc import Iterator

from ...core.listing import abbreviate_id, hex_of
from ...core.names import list_some, to_text
from ...core.urls import citable_origin
from ...core.versions import version_order
from ...entries.packages.payload import version_key
from ...git.gitmodules import submodule_urls
from ...git.repository import Repository
from ...lockfile.model import ENVIRONMENT, Lock, PackageEntry, RepositoryEntry
from ...project.results import DRIFT, PACKAGE, REPOSITORY, Details, Result
from .model import Concern, Side


def check_packages_and_repositories(old: Lock, new: Lock) -> Iterator[Concern]:
    """Yield a concern for each package or repository that the new lock checks less, or takes from another source."""
    for path in sorted(old.repositories.keys() & new.repositories.keys()):
        old_entry = old.repositories[path]
        new_entry = new.repositories[path]
        if (old_entry.origin, old_entry.source) != (new_entry.origin, new_entry.source):
            yield Concern(to_text(path), "has another origin", f"{old_entry.origin} → {new_entry.origin}")

    if old.all_packages and not new.all_packages:
        yield Concern(ENVIRONMENT, "now allows packages that are not in the lock")
    # The resolver is the lock file of another tool, such as uv.lock, that the packages must agree with.
    if old.resolver and (new.resolver is None or old.resolver.path != new.resolver.path):
        yield Concern(to_text(old.resolver.path), "is no longer compared with the locked packages")

    for name, old_package in sorted(old.packages.items()):
        if name in new.packages:
            yield from _check_exemptions(name, old_package, new.packages[name])
            yield from _check_releases(name, old_package, new.packages[name])
        else:
            yield Concern(name, "is no longer locked")


def check_submodule_urls(base: Side, head: Side, repository: Repository) -> Iterator[Concern]:
    """Yield a concern for each submodule whose URL changed in `.gitmodules`, which is what a new clone fetches from.

    A submodule whose origin also changed in the lock is skipped, because it already has a concern.
    """
    old = base.lock.repositories
    new = head.lock.repositories
    paths = [path for path in sorted(old.keys() & new.keys()) if old[path].origin == new[path].origin]
    if not paths:
        return

    old_urls = submodule_urls(repository, base.commit)
    new_urls = submodule_urls(repository, head.commit)
    for path in paths:
        path_in_git = head.contents.project.in_git(path)
        old_url = to_text(old_urls.get(path_in_git, b"none"))
        new_url = to_text(new_urls.get(path_in_git, b"none"))
        if (citable_origin(old_url) or old_url) != (citable_origin(new_url) or new_url):
            yield Concern(to_text(path), "has another origin", "in .gitmodules")


def _check_exemptions(name: str, old: PackageEntry, new: PackageEntry) -> Iterator[Concern]:
    """Yield a concern for each new way in which a package, or some of its files, would go unchecked."""
    if new.optional and not old.optional:
        yield Concern(name, "is now optional")
    for pattern in new.exempt:
        if pattern not in old.exempt:
            yield Concern(name, "has a new exemption", pattern)

    became_version_only = new.version_only and not old.version_only
    newly_unbuilt = set(new.unbuilt) - set(old.unbuilt)
    if became_version_only or newly_unbuilt:
        yield Concern(name, "has a new exemption", "only its version is checked")

    new_omissions = _omissions(new) - _omissions(old)
    if new_omissions:
        paths = sorted({path for path, _ in new_omissions})
        yield Concern(name, "now has files that are not checked", list_some(paths))


def _omissions(package: PackageEntry) -> set[tuple[bytes, tuple[str, ...]]]:
    """Return the items under `omits` for all of a package's wheels: the files that their SWHIDs leave out."""
    omissions: set[tuple[bytes, tuple[str, ...]]] = set()
    for wheel in package.details.values():
        omissions.update(wheel.omits.items())
    return omissions


def _check_releases(name: str, old: PackageEntry, new: PackageEntry) -> Iterator[Concern]:
    """Yield a concern if a package has another source, other content for the same version, or a lower version."""
    if old.url != new.url:
        yield Concern(name, "has another origin", f"{old.url or 'the index'} → {new.url or 'the index'}")

    # Versions are matched by key, so that respelling one (1.0 as 1.0.0) does not hide a change of content.
    new_versions_by_key = {version_key(version): version for version in new.versions}
    for version in sorted(old.versions):
        new_version = new_versions_by_key.get(version_key(version))
        if new_version is None:
            continue
        old_swhids = old.versions[version]  # by platform
        new_swhids = new.versions[new_version]
        if any(old_swhids[platform] != new_swhids[platform] for platform in old_swhids.keys() & new_swhids.keys()):
            yield Concern(name, "has different content under the same version", version)

    # An entry can allow several versions. Neither the highest nor the lowest may go down.
    old_order = [version_order(version, "pypi") for version in old.versions]
    new_order = [version_order(version, "pypi") for version in new.versions]
    if max(new_order) < max(old_order) or min(new_order) < min(old_order):
        yield Concern(name, "is downgraded", f"{list_some(list(old.versions))} → {list_some(list(new.versions))}")


def list_changed_packages_and_repositories(old: Lock, new: Lock) -> Iterator[Result]:
    """Yield a failing result for each package or repository that the new lock adds or changes."""
    for path, new_repository in sorted(new.repositories.items()):
        old_repository = old.repositories.get(path)
        if new_repository != old_repository:
            yield _repository_result(path, old_repository, new_repository)
    for name, new_package in sorted(new.packages.items()):
        old_package = old.packages.get(name)
        if new_package != old_package:
            yield _package_result(name, old_package, new_package)


def _repository_result(path: bytes, old: RepositoryEntry | None, new: RepositoryEntry) -> Result:
    result = Result(to_text(path), REPOSITORY, DRIFT, old.swhid if old else None, new.swhid)
    if old is None:
        return _as_unproven(result, "added", None, _ref_or_commit(new))
    return _as_unproven(result, "bumped", _ref_or_commit(old), _ref_or_commit(new))


def _ref_or_commit(entry: RepositoryEntry) -> str:
    return entry.ref or abbreviate_id(hex_of(entry.swhid))


def _package_result(name: str, old: PackageEntry | None, new: PackageEntry) -> Result:
    result = Result(name, PACKAGE, DRIFT)
    new_versions = ", ".join(sorted(new.versions))
    if old is None:
        return _as_unproven(result, "added", None, new_versions)
    old_versions = ", ".join(sorted(old.versions))
    change = "changed" if old_versions == new_versions else "bumped"
    return _as_unproven(result, change, old_versions, new_versions)


def _as_unproven(result: Result, change: str, old_version: str | None, version: str) -> Result:
    return result.with_details(Details(change=change, old_version=old_version, version=version, summary="not proven"))
