"""What a release says that it is."""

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
from ...ecosystem_base.releases import Release, top_folder
from ...errors import SwhidError
from ...lockfile.copies import Copy
from ...lockfile.model import Identity, Lock
from ...lockfile.precedence import combine, only, without
from ...lockfile.release_kinds import ARCHIVE, GIT_REF, REGISTRY
from ...lockfile.writing import format_needed


def package_in(release: Release) -> Identity | None:
    """Which package a release is, told by the manifest that it holds."""
    if release.kind not in (ARCHIVE, REGISTRY):
        return None
    return next(filter(None, (each.identify_release(release) for each in ecosystems())), None)


def enriched(identity: Identity, release: Release) -> Identity:
    """Fill in a missing licence and supplier from the release."""
    if identity.version is None or (identity.license and identity.supplier) or not (found := package_in(release)):
        return identity
    return combine(manifest=identity, release=only(found, "license", "supplier"))


def identity_of_package(purl: Purl) -> Identity:
    """Return what a package URL says. It is marked as given by hand, so that `lock` keeps it."""
    name = purl.name if purl.type in REGISTRIES else purl.name.rpartition("/")[2]
    return Identity(name, purl.version, str(purl), by_hand=("purl",))


def _as_package(identity: Identity, purl: Purl) -> Identity:
    return combine(release=identity_of_package(purl), lock=identity)


def identity_after(copy: Copy, release: Release, lock: Lock) -> Identity:
    """Return what a copy is, now that it is known to be of this release. Its old version must not stay in the SBOM."""
    identity = copy.identity
    if identity.version and identity.has_manifest:
        return enriched(_as_its_manifest_says(identity, release), release)
    if identity.commit and identity.version == identity.commit and (commit := getattr(release, "commit", None)):
        # The project's history may have named another commit.
        identity = combine(release=Identity("", commit, identity.purl, commit=commit), lock=identity)
    is_told_by_file_name = release.origin.endswith(".whl") and format_needed(lock) == 1
    if not is_told_by_file_name and (purl := _purl_of(release)):
        return enriched(_as_package(identity, Purl.parse(purl)), release)
    return _with_version(identity, version_of(release))


def _purl_of(release: Release) -> str | None:
    if release.kind == REGISTRY:
        return release.origin
    held = package_in(release)
    return held.purl if held else None


def _as_its_manifest_says(identity: Identity, release: Release) -> Identity:
    """That has the last word on the version."""
    if release.kind != REGISTRY or release.origin == identity.purl or _is_carried(identity, release):
        return identity
    purl = Purl.parse(release.origin)
    if not is_same_version(purl.version or "", identity.version or ""):
        raise SwhidError(
            f"the manifest has {display(identity.label)}, not {display(release.origin)}; vendor that first"
        )
    return _as_package(identity, purl)


def _with_version(identity: Identity, version: str | None) -> Identity:
    """Spelled with or without a v, as the old one was."""
    if not (identity.purl and version):
        is_stale = identity.version and version and not (identity.commit or is_same_version(identity.version, version))
        return without(identity, "version") if is_stale else identity
    spelled = version if (identity.version or "").startswith("v") else re.sub(r"^v(?=\d)", "", version)
    return _as_package(identity, Purl.parse(identity.purl)._replace(version=spelled))


def misnaming(identity: Identity, release: Release, is_strict: bool, tags: Sequence[str] = ()) -> str | None:
    """Return what to say if the lock calls a copy something other than the release that proves it.

    A package has one name and version. Any other release may also go by one of `tags`. Unless `is_strict`, a release
    that has no version number of its own may be given any.
    """
    if release.kind == REGISTRY:
        is_right = _is_package(identity, release.origin) or _is_carried(identity, release)
    else:
        versions = _stated_versions(identity)
        if not is_strict:
            is_numbered = parse_version(version_in(release) or "") is not None
            versions = set(filter(parse_version, versions)) if is_numbered else set()
        is_right = all(_is_version_of(each, release, tags) for each in versions)
    called = " as ".join(filter(None, (identity.label, identity.purl)))
    proven = release.origin + (f" at {release.ref}" if release.ref else "")
    return None if is_right else f"The lock calls it {called}, but proves it against {proven}."


def _is_package(identity: Identity, origin: str) -> bool:
    purl = Purl.parse(origin)
    may_differ = identity.purl is None or not info_for_origin(origin).renames_forks
    has_its_name = may_differ or normalise_package_name(identity.name) == normalise_package_name(purl.name)
    has_its_version = identity.version is None or is_same_version(identity.version, purl.version or "")
    return identity.purl in (None, origin) and has_its_name and has_its_version


def _is_carried(identity: Identity, release: Release) -> bool:
    """Whether the release is another package's, which holds this one."""
    return any(
        (each.name, each.version) == (identity.name, identity.version) and identity.purl in (None, each.purl)
        for each in behavior_at(release.origin).bundled_packages(release)
    )


def _stated_versions(identity: Identity) -> set[str]:
    in_purl = Purl.parse(identity.purl).version if identity.purl else None
    return set(filter(None, (identity.version, identity.commit, in_purl)))


def _is_version_of(version: str, release: Release, tags: Sequence[str]) -> bool:
    if is_commit_id(version):
        return version in (getattr(release, "commit", None), version_of(release))
    return any(is_same_version(version, each) for each in (version_of(release), version_in(release), *tags) if each)


def version_in(release: Release) -> str | None:
    """By the release's own word where it has one: an archive's manifest, else its top folder, else its address."""
    if release.kind in (REGISTRY, GIT_REF):
        return version_of(release)
    held = package_in(release)
    in_folder = split_download(to_text(top_folder(release))).version
    return (held.version if held else None) or in_folder or split_download(release.origin).version


def version_of(release: Release) -> str | None:
    """Its tag, else its commit; of a package or an archive, the version in its name."""
    if release.kind == REGISTRY:
        return Purl.parse(release.origin).version
    if release.kind == GIT_REF:
        return tag_in(release.ref) or hex_of(release.anchor or "").decode()
    return project_and_version(release.origin)[1]
