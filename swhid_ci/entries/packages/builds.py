"""One build of a distribution, and how it goes into the lock."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from ...core.listing import Listing
from ...core.names import command, display
from ...errors import SwhidError
from ...lockfile.model import PACKAGE_NAME, Detail, PackageEntry
from ...project.edit import Edit
from .exemptions import exemption_notes, id_without
from .payload import spelled_as_in


class Options(NamedTuple):
    """Those that are None stay as the entry has them."""

    force: bool = False
    optional: bool | None = None
    exempt: Sequence[str] | None = None  # added to the entry's; an empty one clears them
    version_only: bool | None = None

    def applied_to(self, entry: PackageEntry | None) -> PackageEntry:
        entry = entry or PackageEntry({})
        kept = () if "" in (self.exempt or ()) else entry.exempt
        return entry._replace(
            optional=entry.optional if self.optional is None else self.optional,
            exempt=tuple(sorted({*kept, *filter(None, self.exempt or ())})),
            version_only=entry.version_only if self.version_only is None else self.version_only,
        )


class Build(NamedTuple):
    """One version of a distribution, for one platform."""

    name: str
    version: str
    platform: str
    swhid: str
    detail: Detail
    url: str | None = None

    def __str__(self) -> str:
        return display(f"{self.name} {self.version} ({self.platform})")


def locked_spelling(edit: Edit, name: str, version: str) -> str:
    entry = edit.lock.packages.get(name)
    return spelled_as_in(entry.versions if entry else (), version)


def unless_known(edit: Edit, build: Build, files: Listing) -> Build:
    """Leaving other files out gives another id for the same bytes, which needs no --force."""
    entry = edit.lock.packages.get(build.name)
    omitted = entry.omits(build.version, build.platform) if entry else {}
    if entry and omitted.keys() <= build.detail.omits.keys() and locked_id(edit, build) == id_without(files, omitted):
        platforms = entry.versions[build.version] | {build.platform: build.swhid}
        edit.lock.packages[build.name] = entry._replace(versions=entry.versions | {build.version: platforms})
    return build


def locked_id(edit: Edit, build: Build) -> str | None:
    entry = edit.lock.packages.get(build.name)
    return entry.versions.get(build.version, {}).get(build.platform) if entry else None


def record(edit: Edit, build: Build, options: Options) -> None:
    if not re.fullmatch(PACKAGE_NAME, build.name):
        raise SwhidError(f"{display(build.name)} is not a valid package name; remove that distribution")
    build = build._replace(version=locked_spelling(edit, build.name, build.version))
    before, old = locked_id(edit, build), edit.lock.packages.get(build.name)
    entry, key = options.applied_to(old), (build.version, build.platform)
    edit.lines += [
        f"{build.name} is now {note}" for note in exemption_notes(entry) if not old or note not in exemption_notes(old)
    ]
    if entry.version_only:  # an id would only churn
        platforms = entry.versions.get(build.version, {})
        edit.lock.packages[build.name] = entry._replace(
            versions=entry.versions | {build.version: platforms}, url=entry.url or build.url
        )
        return
    if before not in (None, build.swhid) and not options.force:
        check = command("swhid-ci", "verify", build.name)
        raise SwhidError(
            f"{build} has new bytes under a version that is already locked; see `{check}`, "
            "and pass --force only if you trust them"
        )
    versions = {version: each for version, each in entry.versions.items() if each or version in entry.unbuilt}
    versions[build.version] = versions.get(build.version, {}) | {build.platform: build.swhid}
    detail = build.detail._replace(sha256=build.detail.sha256 or entry.details.get(key, build.detail).sha256)
    details = {
        each: kept for each, kept in (entry.details | {key: detail}).items() if each[0] in versions and any(kept)
    }
    # The same bytes from another path are no news, and each developer's path may differ.
    url = entry.url if before == build.swhid or (entry.url and build.version in entry.versions) else build.url
    edit.lock.packages[build.name] = entry._replace(versions=versions, details=details, url=url)
    if before != build.swhid:
        edit.lines.append(f"{'updated' if before else 'locked'} {build}: {build.swhid}")
        edit.note_minting()
