"""Finds newer releases: which libraries are out of date, and which release `update` should move a library to.

What "newer" means depends on the release that the lock records:

- A registry package or a git tag moves to the latest release.
- A git commit moves to the latest release after it, or else to the tip of the default branch.
- A git branch moves to its tip.
- An archive or a plain file has no list of releases, so the user must specify one with `--to`.

The lock records that release in a library's *proof*. A library with no proof therefore cannot be checked.
"""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ...core.identifiers import Swhid
from ...core.listing import hex_of
from ...core.names import count, display
from ...core.purls import Purl
from ...core.urls import as_url, repository_name_in_url, split_download
from ...core.versions import Version, VersionedName, parse_version, short_version, tag_in, version_order
from ...ecosystem_base.ecosystem import ecosystem_at
from ...ecosystem_base.origins import Origin, parse_locked_origin, parse_upstream_argument
from ...ecosystem_base.releases import RefIsGone, Release, ReleaseRequest
from ...errors import SwhidError
from ...lockfile.copies import Copy
from ...lockfile.release_kinds import ARCHIVE, GIT_REF, PLAIN_FILE, REGISTRY
from ...project.location import Project
from .fetching import fetch_all, scratch_directory
from .git.queries import tags_of
from .git.timeline import Timeline
from .later_releases import later_tags, later_versions
from .processes import download_pool
from .release_metadata import version_of
from .release_requests import is_a_release_of


class _NeedsDownload(NamedTuple):
    """A package whose client cannot list versions, so its latest version is found by downloading it."""

    copy: Copy
    latest: ReleaseRequest


def outdated_lines(project: Project, copies: Iterable[Copy]) -> Iterator[str | SwhidError]:
    """Yield a line for each library that has a newer release or cannot be checked, and an error if a query fails."""
    libraries = {_library_key(copy): copy for copy in copies}
    with scratch_directory() as scratch, download_pool() as executor:
        answers = list(executor.map(lambda copy: _check_library(copy, project.root, scratch), libraries.values()))
        downloads = [answer.latest for answer in answers if isinstance(answer, _NeedsDownload)]
        fetched = fetch_all(downloads, scratch)
        for answer in answers:
            if isinstance(answer, _NeedsDownload):
                outcome = _compare_with_latest(answer.copy, fetched[answer.latest])
            else:
                outcome = answer
            if outcome:
                yield outcome


def _library_key(copy: Copy) -> object:
    """Return a key that the entries of one library share, unless they come from different releases."""
    if copy.identity.part_of is None:
        return copy.entry, copy.key
    if copy.proof is None:
        return copy.identity.part_of, None
    swhid = Swhid.parse(copy.proof.swhid)
    return copy.identity.part_of, (swhid.origin, swhid.anchor)


def _check_library(copy: Copy, root: bytes, scratch: str) -> str | SwhidError | _NeedsDownload | None:
    """Look for a newer release of one library, and return the line to print. Return None if it is up to date."""
    try:
        carrier = _bundling_package(copy, root)
        if carrier:
            return f"{display(copy.identity.label)}: comes with {display(carrier)}"
        current = ReleaseRequest.recorded(copy.proof, root) if copy.proof else None
        if current is None or current.kind in (ARCHIVE, PLAIN_FILE):
            return f"{display(copy.identity.label)}: not known, because the lock has no registry or repository for it"
        if current.kind == REGISTRY:
            return _check_registry(copy, current, root, scratch)
        return _check_repository(copy, current, scratch)
    except SwhidError as error:
        return error


def _bundling_package(copy: Copy, root: bytes) -> str | None:
    """Return the name of the package that bundles a copy, if the copy is proven against that package's release.

    Newer releases of that package are not newer releases of the copy.
    """
    if copy.proof is None or copy.identity.purl is None:
        return None
    current = ReleaseRequest.recorded(copy.proof, root)
    if current.kind != REGISTRY or is_a_release_of(current, copy.identity.purl):
        return None
    return Purl.parse(current.origin.public).name


def _check_registry(copy: Copy, current: ReleaseRequest, root: bytes, scratch: str) -> str | _NeedsDownload | None:
    """Return the line for a package that has a newer release in its registry."""
    versions = ecosystem_at(current.origin.public).versions(current, tempfile.mkdtemp(dir=scratch))
    if not versions:
        return _NeedsDownload(copy, update_target(current, None, root, scratch))
    package = Purl.parse(current.origin.public)
    return _format_releases_behind(copy, package.version or "", later_versions(package, versions))


def _compare_with_latest(copy: Copy, latest: Release | SwhidError) -> str | SwhidError | None:
    """Return the line for a package if its latest release, which was downloaded, is newer than the copy."""
    if isinstance(latest, SwhidError):
        return latest
    old_version = copy.identity.version or ""
    new_version = version_of(latest) or ""
    registry = Purl.parse(latest.origin).type
    if version_order(new_version, registry) > version_order(old_version, registry):
        return _format_upgrade(copy, old_version, new_version)
    return None


def _check_repository(copy: Copy, current: ReleaseRequest, scratch: str) -> str | None:
    """Return the line for a copy whose git repository has a newer release or, failing that, newer commits."""
    if is_tag(current):
        tag = tag_in(current.ref)
        return _format_releases_behind(copy, tag, later_tags(current.origin, tag, scratch))

    commit = hex_of(current.anchor or "").decode()
    after = copy.proof.after if copy.proof else None
    later_releases = _releases_after_commit(current, after, scratch)
    if later_releases:
        return _format_releases_behind(copy, f"{short_version(commit)}, after {after}", later_releases)

    timeline = Timeline(current.origin, scratch)
    tip_position = timeline.position_of(_branch_of(current) or "HEAD")
    if tip_position is None:
        raise RefIsGone(
            f"{display(current.origin.public)} has no {display(current.ref or 'HEAD')}; choose another ref with --to"
        )
    tip_commit = timeline.commits[tip_position].id
    current_position = timeline.position_of(commit)
    if current_position is None:
        return _format_upgrade(copy, commit, tip_commit)
    new_commits = timeline.ancestors(tip_position) - timeline.ancestors(current_position)
    if not new_commits:
        return None
    return _format_upgrade(copy, commit, tip_commit, count(len(new_commits), "commit"))


def _releases_after_commit(current: ReleaseRequest, after: str | None, scratch: str) -> list[Version]:
    """Return the releases that follow `after`, which is the last release that the current commit contains.

    A copy that follows a branch stays on that branch, so it gets an empty list.
    """
    is_commit = bool(tag_in(current.ref))
    if after and is_commit:
        return later_tags(current.origin, after, scratch)
    return []


def _branch_of(current: ReleaseRequest) -> str | None:
    """Return the branch that a request follows. Return None for a tag, a commit or the default branch."""
    return None if tag_in(current.ref) else current.ref


def _format_releases_behind(copy: Copy, current_version: str, later_releases: list[Version]) -> str | None:
    """Return the line for an upgrade to the last of these releases, or None if there are none."""
    if not later_releases:
        return None
    return _format_upgrade(copy, current_version, later_releases[-1].name, count(len(later_releases), "release"))


def _format_upgrade(copy: Copy, old: str, new: str, distance: str | None = None) -> str:
    """Return a line such as "zlib v1.2.13 → v1.3.1 (2 releases behind)"."""
    line = f"{display(copy.identity.name)} {display(old)} → {display(new)}"
    if distance:
        line += f" ({distance} behind)"
    return line


def is_tag(request: ReleaseRequest) -> bool:
    """Return whether a request is for a git tag, as opposed to a branch, a commit or another kind of release."""
    tag = tag_in(request.ref)
    return request.kind == GIT_REF and bool(tag) and not re.fullmatch("[0-9a-f]{40}", tag)


def update_target(
    current: ReleaseRequest, to: str | None, root: bytes, scratch: str, after: str | None = None
) -> ReleaseRequest:
    """Return the request for the release that `update` should move to.

    `to` is the value of `--to`, or None for the latest release. `after` is the last release that the current commit
    contains.
    """
    if current.kind == REGISTRY:
        purl = Purl.parse(current.origin.public)._replace(version=to)
        return ReleaseRequest(parse_locked_origin(str(purl), root), REGISTRY)
    if current.kind == GIT_REF:
        return ReleaseRequest(current.origin, GIT_REF, _target_ref(current, to, after, scratch))
    return ReleaseRequest(_target_file(current.origin, to, root), current.kind)


def _target_ref(current: ReleaseRequest, to: str | None, after: str | None, scratch: str) -> str | None:
    """Return the git ref to move to, or None for the default branch."""
    if to is not None:
        return _tag_for_version(to, current.origin, scratch)
    if is_tag(current):
        tag = tag_in(current.ref)
        later_releases = later_tags(current.origin, tag, scratch)
        return later_releases[-1].name if later_releases else tag
    later_releases = _releases_after_commit(current, after, scratch)
    return later_releases[-1].name if later_releases else _branch_of(current)


def _tag_for_version(version: str, origin: Origin, scratch: str) -> str:
    """Return upstream's tag for a version, such as `R_2_7_3` for 2.7.3. Any other ref is returned unchanged."""
    names = tags_of(origin, scratch)
    if version in names:
        return version
    if f"v{version}" in names:
        return f"v{version}"
    project = repository_name_in_url(origin.public)
    for name in names:
        tag = parse_version(name, project)
        if tag and tag.plain == version and not tag.series:
            return tag.name
    return version


def _target_file(origin: Origin, to: str | None, root: bytes) -> Origin:
    """Return the archive or file to move to. `to` is its path or URL, or a version to substitute in the old URL."""
    old_name = split_download(origin.public)
    if to and (os.path.exists(to) or as_url(to)):
        return parse_upstream_argument(to, root)
    if to and old_name.version:
        return parse_locked_origin(_replace_version(origin.public, old_name, to), root)
    raise SwhidError(
        f"{display(origin.public)} is a single file, so its newest release is unknown; "
        "pass the new release's path or URL to --to"
    )


def _replace_version(url: str, old_name: VersionedName, new_version: str) -> str:
    """Return the URL of another release. The host name is left unchanged, even if it contains the version."""
    scheme_and_host = re.match(r"\w+://[^/]*", url)
    path_start = scheme_and_host.end() if scheme_and_host else 0
    path = url[path_start:].replace(old_name.written.removeprefix("v"), old_name.respelled(new_version))
    if "_" in old_name.written:  # a directory may spell it with dots, as in 1.84.0/boost_1_84_0.tar.gz
        path = path.replace(old_name.version or "", new_version.removeprefix("v"))
    return url[:path_start] + path
