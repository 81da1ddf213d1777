"""Stores builds in the lock. A build is one version of a package for one platform, and has one SWHID.

Builds come from installations, from wheels and from a resolver's lock (uv.lock or pylock.toml). They all go through
`record_build`, which refuses to change the id of a locked build without `--force`.

The id is the build's SWHID. `omits` lists the files that it leaves out, as `exemptions` explains.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from ...core.listing import Listing
from ...core.names import command, display
from ...errors import SwhidError
from ...lockfile.model import PACKAGE_NAME, PackageEntry, WheelDetail
from ...project.edit import Edit
from ...project.events import Note, WheelChange
from .exemptions import exemption_notes, id_without
from .payload import matching_version


class Options(NamedTuple):
    """The command-line options for locking a package. None leaves the entry's setting as it is."""

    force: bool = False
    optional: bool | None = None
    exempt: Sequence[str] | None = None  # added to the entry's patterns; an empty string clears those first
    version_only: bool | None = None

    @property
    def changes_settings(self) -> bool:
        """Return whether any option was given that is stored in the entry."""
        return self.optional is not None or self.exempt is not None or self.version_only is not None

    def applied_to(self, entry: PackageEntry | None) -> PackageEntry:
        """Return the entry with these settings, or a new entry with them if there is none."""
        if entry is None:
            entry = PackageEntry({})
        if self.optional is not None:
            entry = entry._replace(optional=self.optional)
        if self.version_only is not None:
            entry = entry._replace(version_only=self.version_only)

        patterns = set(self.exempt or ())
        if "" in patterns:
            patterns.remove("")
        else:
            patterns.update(entry.exempt)
        return entry._replace(exempt=tuple(sorted(patterns)))


class Build(NamedTuple):
    """One version of a package, for one platform."""

    name: str
    version: str
    platform: str
    swhid: str
    detail: WheelDetail
    url: str | None = None  # where it came from, unless that was an index

    def __str__(self) -> str:
        return display(f"{self.name} {self.version} ({self.platform})")


def version_as_locked(edit: Edit, name: str, version: str) -> str:
    """Return a version as the lock spells it, or unchanged if it is not locked."""
    entry = edit.lock.packages.get(name)
    if entry is None:
        return version
    return matching_version(entry.versions, version)


def locked_id(edit: Edit, build: Build) -> str | None:
    """Return the id that the lock has for this name, version and platform, if any."""
    entry = edit.lock.packages.get(build.name)
    if entry is None:
        return None
    return entry.versions.get(build.version, {}).get(build.platform)


def update_id_if_files_unchanged(edit: Edit, build: Build, files: Listing) -> None:
    """Give a locked build its new id, if the id changed only because more files are now left out.

    The files are still the locked ones in that case, so `record_build` must not ask for `--force`.
    """
    entry = edit.lock.packages.get(build.name)
    if entry is None:
        return
    old_omits = entry.omits(build.version, build.platform)
    if old_omits.keys() <= build.detail.omits.keys() and locked_id(edit, build) == id_without(files, old_omits):
        platforms = entry.versions[build.version] | {build.platform: build.swhid}
        edit.lock.packages[build.name] = entry._replace(versions=entry.versions | {build.version: platforms})


def record_build(edit: Edit, build: Build, options: Options) -> None:
    """Add a build to its package's entry, next to the versions and platforms that are already locked."""
    if not re.fullmatch(PACKAGE_NAME, build.name):
        raise SwhidError(f"{display(build.name)} is not a valid package name; uninstall that package")
    build = build._replace(version=version_as_locked(edit, build.name, build.version))
    old_id = locked_id(edit, build)
    old_entry = edit.lock.packages.get(build.name)
    entry = options.applied_to(old_entry)

    old_notes = exemption_notes(old_entry) if old_entry else []
    for note in exemption_notes(entry):
        if note not in old_notes:
            edit.log.append(Note(f"{build.name} is now {note}"))

    if entry.version_only:
        # Store no id, because it would not be checked and could change with every installation.
        versions = dict(entry.versions)
        versions.setdefault(build.version, {})
        edit.lock.packages[build.name] = entry._replace(versions=versions, url=entry.url or build.url)
        return

    if old_id is not None and old_id != build.swhid and not options.force:
        raise SwhidError(
            f"{build} is already locked, but has new bytes under the same version. "
            "Pass --force only if you trust them. To see what changed:"
        ).then_run(command("swhid-ci", "verify", build.name))

    # Each developer may install the same package from a different path, which should not change the lock.
    keeps_url = old_id == build.swhid or (entry.url and build.version in entry.versions)
    if not keeps_url:
        entry = entry._replace(url=build.url)
    edit.lock.packages[build.name] = _with_build(entry, build)
    if old_id != build.swhid:
        package = f"{build.name} {build.version}"
        edit.log.append(WheelChange("updated" if old_id else "locked", package, build.platform, build.swhid))
        edit.warn_if_collisions_unchecked()


def _with_build(entry: PackageEntry, build: Build) -> PackageEntry:
    """Return the entry with a build's id and details added."""
    # A version with no ids is left over from --version-only, and is dropped unless it is known to lack a wheel.
    versions = {version: ids for version, ids in entry.versions.items() if ids or version in entry.unbuilt}
    versions[build.version] = versions.get(build.version, {}) | {build.platform: build.swhid}

    # An installation does not reveal its wheel's SHA-256, so keep the one that a resolver's lock supplied.
    key = (build.version, build.platform)
    all_details = entry.details | {key: build.detail}
    if not build.detail.sha256 and key in entry.details:
        all_details[key] = build.detail._replace(sha256=entry.details[key].sha256)

    details = {}
    for (version, platform), detail in all_details.items():
        if version in versions and (detail.omits or detail.sha256):
            details[version, platform] = detail
    return entry._replace(versions=versions, details=details)
