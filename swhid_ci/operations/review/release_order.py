"""Checks that the branch under review does not move a library back to an earlier release.

A review compares two *sides*: the merge base ("the base", or `old`) and the branch (`new`).

Matching an upstream release is not enough, because a branch could go back to a genuine release with a known flaw. The
branch can write any version in its lock, so the order comes from upstream:

- In a git repository, it comes from the commit history and the tag names.
- For a registry package, an archive or a single file, it comes from the version that the release itself declares.
"""

from __future__ import annotations

from typing import NamedTuple

from ...core.listing import core_of, hex_of
from ...core.names import normalise_package_name
from ...core.purls import Purl
from ...core.urls import repository_name_in_url
from ...core.versions import is_commit_id, parse_version, version_order
from ...ecosystem_base.releases import Release, ReleaseRequest
from ...provenance.upstreams.fetching import fetch
from ...provenance.upstreams.git.queries import Lineage, lineage
from ...provenance.upstreams.git.upstream import GitUpstream
from ...provenance.upstreams.newer_releases import is_tag
from ...provenance.upstreams.release_metadata import declared_version, package_in, version_of
from .model import ChangedCopy, Concern, SideCopy

_DOWNGRADED = "is downgraded"
_REPUBLISHED = "has different content under the same version"


class FetchedRelease(NamedTuple):
    """A release, with the request by which one side names it."""

    request: ReleaseRequest
    release: Release


def check_release_order(changed: ChangedCopy, old: FetchedRelease, new: FetchedRelease, scratch: str) -> Concern | None:
    """Return a concern unless `new` is the same release as `old`, or a later release of the same library."""
    if isinstance(new.release, GitUpstream):
        return _check_git_order(changed, old, new, new.release.commit, scratch)
    if concern := _check_package_name(changed, old, new):
        return concern
    if concern := _check_declared_versions(changed, old, new):
        return concern
    return _check_wheel(changed, old, new, scratch)


def check_stated_versions(changed: ChangedCopy) -> Concern | None:
    """Return a concern if the branch's lock states a lower version than the base's lock.

    This takes the branch at its word, so it is only for a copy that is not fetched and needs manual review anyway.
    """
    old_version = changed.old.version if changed.old else None
    new_version = changed.new.version
    if old_version is None or new_version is None:
        return None
    if is_commit_id(old_version) or is_commit_id(new_version):
        return None
    if _version_direction(old_version, new_version, changed.new.copy.identity.purl) < 0:
        return changed.concern(_DOWNGRADED, f"{old_version} → {new_version}")
    return None


def _version_direction(old_version: str, new_version: str, origin: str | None) -> int:
    """Return 1 for an upgrade, -1 for a downgrade, and 0 if neither version is higher.

    If `origin` is a package URL, versions are ordered by the rules of its registry.
    """
    package = Purl.parse_or_none(origin)
    registry = package.type if package else None
    old_key = version_order(old_version, registry)
    new_key = version_order(new_version, registry)
    if new_key > old_key:
        return 1
    if new_key < old_key:
        return -1
    return 0


# Registry packages, archives and single files


def _check_package_name(changed: ChangedCopy, old: FetchedRelease, new: FetchedRelease) -> Concern | None:
    """Return a concern if both releases contain a manifest, and the manifests name different packages."""
    old_package = package_in(old.release)
    new_package = package_in(new.release)
    if not old_package or not new_package:
        return None
    if normalise_package_name(old_package.name) != normalise_package_name(new_package.name):
        return changed.concern("is now another package", f"{old_package.name} → {new_package.name}")
    return None


def _check_declared_versions(changed: ChangedCopy, old: FetchedRelease, new: FetchedRelease) -> Concern | None:
    """Return a concern if the new release declares a lower version, or the same version with different content."""
    old_version = declared_version(old.release) or ""
    new_version = declared_version(new.release) or ""
    package = package_in(new.release)
    origin = package.purl if package and package.purl else new.release.origin

    direction = _version_direction(old_version, new_version, origin)
    if direction < 0:
        return changed.concern(_DOWNGRADED, f"{old_version} → {new_version}")
    if direction == 0 and _content_id(old.release, changed.old) != _content_id(new.release, changed.new):
        detail = new_version
        if new.release.ref != old.release.ref:  # outside git, a ref is a wheel's tags, such as py3-none-any
            detail += f", as the wheel {new.release.ref}"
        return changed.concern(_REPUBLISHED, detail)
    return None


def _content_id(release: Release, side_copy: SideCopy | None) -> str | None:
    """Return the SWHID that identifies the content of one side's release, or None if it is unknown.

    That is normally the release's anchor, the SWHID of the whole release. A single file has no anchor, and fetching its
    URL gives both sides today's content, so only that side's proof shows what the file was.
    """
    if release.anchor:
        return release.anchor
    if side_copy and side_copy.copy.proof:
        return core_of(side_copy.copy.proof.swhid)
    return None


def _check_wheel(changed: ChangedCopy, old: FetchedRelease, new: FetchedRelease, scratch: str) -> Concern | None:
    """Return a concern if the branch picks an unusual wheel of the release.

    The wheels of one release can contain different code. Two are accepted: the wheel with the same tags as the base's,
    and the wheel that an installer picks by default.
    """
    if new.request.ref is None or new.request.ref == old.release.ref:
        return None
    default_wheel = fetch(new.request._replace(ref=None, anchor=None), scratch)
    if default_wheel.ref == new.release.ref:
        return None
    return changed.concern("now uses a different wheel of the release", f"{old.release.ref} → {new.release.ref}")


# git repositories


class _TagComparison(NamedTuple):
    """What the names of the old and the new tag imply. The defaults mean that they cannot be compared."""

    direction: int = 0  # 1 if the new tag is higher, -1 if it is lower
    is_same_series: bool = False  # the tags are of the same product, unlike v1.2 and sdk-1.3
    has_lower_numbers: bool = False  # ignoring any suffix: 1.2-fixed may follow 1.2, but 1.1 may not


def _check_git_order(
    changed: ChangedCopy, old: FetchedRelease, new: FetchedRelease, new_commit: str, scratch: str
) -> Concern | None:
    """Return a concern unless upstream has published the new commit, and it is the old one or comes after it."""
    if old.release.anchor == new.release.anchor and old.release.ref == new.release.ref:
        return None
    if is_tag(old.request) and old.request.ref == new.request.ref:  # the tag was moved
        return changed.concern(_REPUBLISHED, version_of(new.release))

    old_id = hex_of(old.release.anchor or "").decode()
    history = lineage(new.request.origin, new_commit, old_id, scratch)
    # Forges such as GitHub also serve any fork's commits under upstream's URL, so a commit that can be fetched may
    # have been written by anyone.
    if not history.is_published:
        return changed.concern("is at a commit that is not on any upstream branch or tag", new_commit)

    problem = _order_problem(history, _compare_tags(old, new))
    if problem is None:
        return None
    return changed.concern(problem, f"{version_of(old.release)} → {version_of(new.release)}")


def _compare_tags(old: FetchedRelease, new: FetchedRelease) -> _TagComparison:
    """Compare the versions in two tag names. Both releases must be tags, and use the same numbering scheme."""
    if not is_tag(old.request) or not is_tag(new.request):
        return _TagComparison()
    project_name = repository_name_in_url(new.release.origin)
    old_version = parse_version(version_of(old.release) or "", project_name)
    new_version = parse_version(version_of(new.release) or "", project_name)
    if old_version is None or new_version is None or old_version.scheme != new_version.scheme:
        return _TagComparison()
    return _TagComparison(
        direction=_version_direction(old_version.name, new_version.name, None),
        is_same_series=old_version.series == new_version.series,
        has_lower_numbers=new_version.numbers < old_version.numbers,
    )


def _order_problem(history: Lineage, tags: _TagComparison) -> str | None:
    """Return why the new commit does not count as later than the old one, or None if it does."""
    if history.is_descendant:
        if tags.is_same_series and tags.has_lower_numbers:
            return _DOWNGRADED
        return None
    if history.is_older or tags.direction < 0:
        return _DOWNGRADED

    # Neither commit is known to contain the other. Releases are often made on their own branches, so 2.0 need not
    # contain 1.9.5, and may even predate it. Within a series a higher tag is enough. A higher tag from another series
    # must also not be on an older commit.
    if tags.direction > 0 and (tags.is_same_series or not history.was_made_earlier):
        return None
    return "is not known to be newer"
