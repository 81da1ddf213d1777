"""Reads a release's name and version, and uses them to update or check a library's identity in the lock.

An `Identity` holds a vendored library's name, version, licence and package URL (*purl*). SBOMs and vulnerability
scanners rely on it, so it must agree with the release that the files came from.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from ...core.ecosystems import REGISTRIES, info_for_origin
from ...core.listing import hex_of
from ...core.names import display, normalise_package_name, to_text
from ...core.purls import Purl
from ...core.urls import project_and_version, split_download
from ...core.versions import is_commit_id, is_same_version, parse_version, tag_in
from ...ecosystem_base.ecosystem import behavior_at, ecosystems
from ...ecosystem_base.releases import Release, archive_top_directory
from ...errors import SwhidError
from ...lockfile.copies import Copy
from ...lockfile.model import Identity, Lock
from ...lockfile.precedence import combine, only, without
from ...lockfile.release_kinds import ARCHIVE, GIT_REF, REGISTRY
from ...lockfile.writing import format_needed


def package_in(release: Release) -> Identity | None:
    """Return the package that the manifest inside an archive or a registry's release declares, if there is one."""
    if release.kind not in (ARCHIVE, REGISTRY):
        return None
    for ecosystem in ecosystems():
        package = ecosystem.identify_release(release)
        if package:
            return package
    return None


def version_of(release: Release) -> str | None:
    """Return the version that a release was requested by: its tag, its commit id, or the version in its URL."""
    if release.kind == REGISTRY:
        return Purl.parse(release.origin).version
    if release.kind == GIT_REF:
        return tag_in(release.ref) or hex_of(release.anchor or "").decode()
    _, version = project_and_version(release.origin)
    return version


def declared_version(release: Release) -> str | None:
    """Return a release's version, preferring what an archive itself declares to what its URL suggests.

    For an archive, that is the version in its manifest, or else in the name of its top directory.
    """
    if release.kind in (REGISTRY, GIT_REF):
        return version_of(release)
    package = package_in(release)
    if package and package.version:
        return package.version
    directory_version = split_download(to_text(archive_top_directory(release))).version
    return directory_version or split_download(release.origin).version


def with_release_metadata(identity: Identity, release: Release) -> Identity:
    """Fill in a missing licence and supplier from the release."""
    if identity.version is None or (identity.license and identity.supplier):
        return identity
    package = package_in(release)
    if not package:
        return identity
    return combine(manifest=identity, release=only(package, "license", "supplier"))


def identity_of_package(purl: Purl) -> Identity:
    """Return the identity that a package URL specifies. It is marked as set by the user, so that `lock` keeps it."""
    name = purl.name if purl.type in REGISTRIES else purl.name.rpartition("/")[2]
    return Identity(name, purl.version, str(purl), by_hand=("purl",))


def identity_from_release(copy: Copy, release: Release, lock: Lock) -> Identity:
    """Return a copy's identity, now that it is known to come from this release.

    The old version is replaced or removed, because it must not remain in the SBOM.
    """
    identity = copy.identity
    if identity.version and identity.has_manifest:
        return with_release_metadata(_reconcile_with_manifest(identity, release), release)

    commit = getattr(release, "commit", None)
    if commit and identity.commit and identity.version == identity.commit:
        # The old commit id may have come from the project's git history, and may differ from the release's.
        identity = combine(release=Identity("", commit, identity.purl, commit=commit), lock=identity)

    # A wheel's file name already identifies it, so naming the package is not worth raising the lock's format.
    is_wheel_in_oldest_format = release.origin.endswith(".whl") and format_needed(lock) == 1
    if not is_wheel_in_oldest_format:
        purl = _purl_of(release)
        if purl:
            return with_release_metadata(_with_purl(identity, Purl.parse(purl)), release)
    return _with_version(identity, version_of(release))


def _purl_of(release: Release) -> str | None:
    """Return a release's package URL, if it came from a registry or contains a manifest."""
    if release.kind == REGISTRY:
        return release.origin
    package = package_in(release)
    return package.purl if package else None


def _with_purl(identity: Identity, purl: Purl) -> Identity:
    """Return the identity with the name and version of this package."""
    return combine(release=identity_of_package(purl), lock=identity)


def _reconcile_with_manifest(identity: Identity, release: Release) -> Identity:
    """Return the identity of a copy that has a manifest. The release may change its package but not its version."""
    if release.kind != REGISTRY or release.origin == identity.purl or _is_bundled_in(identity, release):
        return identity
    purl = Purl.parse(release.origin)
    if not is_same_version(purl.version or "", identity.version or ""):
        raise SwhidError(
            f"the manifest has {display(identity.label)}, not {display(release.origin)}; vendor that version first"
        )
    return _with_purl(identity, purl)


def _with_version(identity: Identity, version: str | None) -> Identity:
    """Return the identity with this version in its package URL. If it has none, only drop an outdated version."""
    if not version:
        return identity
    if not identity.purl:
        if identity.version and not identity.commit and not is_same_version(identity.version, version):
            return without(identity, "version")
        return identity

    # Keep a leading "v" only if the old version had one.
    if not (identity.version or "").startswith("v"):
        version = re.sub(r"^v(?=\d)", "", version)
    return _with_purl(identity, Purl.parse(identity.purl)._replace(version=version))


def identity_mismatch(identity: Identity, release: Release, is_strict: bool, tags: Sequence[str] = ()) -> str | None:
    """Return a message if a library's name or version in the lock differs from the release that proves it.

    A registry's package has exactly one name and version. Any other release may also be known by one of `tags`. Unless
    `is_strict`, the lock may give any version to a release that has no version number of its own.
    """
    if release.kind == REGISTRY:
        matches = _is_same_package(identity, release.origin) or _is_bundled_in(identity, release)
    else:
        versions = _versions_to_check(identity, release, is_strict)
        matches = all(_is_version_of(version, release, tags) for version in versions)
    if matches:
        return None

    locked_name = " as ".join(name for name in (identity.label, identity.purl) if name)
    release_name = f"{release.origin} at {release.ref}" if release.ref else release.origin
    return f"The lock calls it {locked_name}, but proves it against {release_name}."


def _is_same_package(identity: Identity, release_purl: str) -> bool:
    """Return whether the package URL, name and version in an identity all agree with a release's package URL."""
    purl = Purl.parse(release_purl)
    if identity.purl not in (None, release_purl):
        return False
    name_must_match = identity.purl is not None and info_for_origin(release_purl).renames_forks
    if name_must_match and normalise_package_name(identity.name) != normalise_package_name(purl.name):
        return False
    return identity.version is None or is_same_version(identity.version, purl.version or "")


def _is_bundled_in(identity: Identity, release: Release) -> bool:
    """Return whether the release belongs to another package, which bundles this library."""
    for bundled in behavior_at(release.origin).bundled_packages(release):
        is_same_release = bundled.name == identity.name and bundled.version == identity.version
        if is_same_release and identity.purl in (None, bundled.purl):
            return True
    return False


def _versions_to_check(identity: Identity, release: Release, is_strict: bool) -> set[str]:
    """Return the versions and commit ids in an identity that must match the release."""
    purl_version = Purl.parse(identity.purl).version if identity.purl else None
    versions = {version for version in (identity.version, identity.commit, purl_version) if version}
    if is_strict:
        return versions
    if parse_version(declared_version(release) or "") is None:
        return set()
    return {version for version in versions if parse_version(version)}


def _is_version_of(version: str, release: Release, tags: Sequence[str]) -> bool:
    """Return whether a version or commit id refers to this release."""
    if is_commit_id(version):
        return version in (getattr(release, "commit", None), version_of(release))
    release_versions = [version_of(release), declared_version(release), *tags]
    return any(is_same_version(version, candidate) for candidate in release_versions if candidate)
