"""What a release says that it is."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ..core.ecosystems import REGISTRIES
from ..core.listing import hex_of, type_of
from ..core.names import display, normalise, to_text
from ..core.purls import Purl
from ..core.versions import is_same_version
from ..errors import SwhidError
from ..lockfile.copies import Copy
from ..lockfile.model import Identity, Lock
from ..lockfile.writing import format_needed
from ..manifests.ecosystem import ecosystem_at, ecosystems
from .origins import project_and_version, tag_in, without_version
from .releases import Release, top_folder


def package_in(release: Release) -> Identity | None:
    """Which package a release is, told by the manifest that it holds."""
    if type_of(release.anchor or "") != "dir":
        return None
    return next(filter(None, (each.package_in(release) for each in ecosystems())), None)


def enriched(identity: Identity, release: Release) -> Identity:
    """A wheel's metadata is rarely copied with its code."""
    if identity.version is None or (identity.license and identity.supplier) or not (found := package_in(release)):
        return identity
    return identity._replace(license=identity.license or found.license, supplier=identity.supplier or found.supplier)


def named(identity: Identity, purl: Purl) -> Identity:
    name = purl.name if purl.type in REGISTRIES else purl.name.rpartition("/")[2]
    by_hand = tuple(sorted({*identity.by_hand, "purl"}))
    return identity._replace(name=name, version=purl.version, purl=str(purl), by_hand=by_hand)


def identity_after(copy: Copy, release: Release, lock: Lock) -> Identity:
    """What a copy is, now that it is known to be of this release. The old version must not stay in the SBOM."""
    identity = copy.identity
    if identity.version and identity.has_manifest:
        return enriched(_as_its_manifest_says(identity, release), release)
    if identity.commit and identity.version == identity.commit and (commit := getattr(release, "commit", None)):
        identity = identity._replace(version=commit, commit=commit)  # history named another, or this one
    is_told_by_file_name = release.origin.endswith(".whl") and format_needed(lock) == 1
    if not is_told_by_file_name and (purl := _purl_of(release)):
        return enriched(named(identity, Purl.parse(purl)), release)
    return _with_version(identity, version_of(release))


def _purl_of(release: Release) -> str | None:
    if release.origin.startswith("pkg:"):
        return release.origin
    held = package_in(release)
    return held.purl if held else None


def _as_its_manifest_says(identity: Identity, release: Release) -> Identity:
    """That has the last word on the version."""
    if not release.origin.startswith("pkg:") or release.origin == identity.purl or _is_carried(identity, release):
        return identity
    purl = Purl.parse(release.origin)
    if not is_same_version(purl.version or "", identity.version or ""):
        raise SwhidError(
            f"the manifest has {display(identity.label)}, not {display(release.origin)}; vendor that first"
        )
    return named(identity, purl)


def _with_version(identity: Identity, version: str | None) -> Identity:
    """Spelled with or without a v, as the old one was."""
    if not (identity.purl and version):
        return identity
    spelled = version if (identity.version or "").startswith("v") else re.sub(r"^v(?=\d)", "", version)
    return named(identity, Purl.parse(identity.purl)._replace(version=spelled))


def misnaming(identity: Identity, release: Release, is_strict: bool, tags: Sequence[str] = ()) -> str | None:
    """What to say where the lock calls a copy something other than the release that proves it.

    A package has one name and version. Any other release may go by several, so only `is_strict` holds it to its own,
    or to one of `tags`.
    """
    if release.origin.startswith("pkg:"):
        is_right = _is_package(identity, release.origin) or _is_carried(identity, release)
    else:
        is_right = not is_strict or all(_is_version_of(each, release, tags) for each in _stated_versions(identity))
    called = " as ".join(filter(None, (identity.label, identity.purl)))
    proven = release.origin + (f" at {release.ref}" if release.ref else "")
    return None if is_right else f"The lock calls it {called}, but proves it against {proven}."


def _is_package(identity: Identity, origin: str) -> bool:
    purl = Purl.parse(origin)
    may_differ = identity.purl is None or not ecosystem_at(origin).renames_forks
    has_its_name = may_differ or normalise(identity.name) == normalise(purl.name)
    has_its_version = identity.version is None or is_same_version(identity.version, purl.version or "")
    return identity.purl in (None, origin) and has_its_name and has_its_version


def _is_carried(identity: Identity, release: Release) -> bool:
    """Whether the release is another package's, which holds this one."""
    habits = ecosystem_at(release.origin).habits()
    return any(
        (each.name, each.version) == (identity.name, identity.version) and identity.purl in (None, each.purl)
        for each in (habits.carried_in(release) if habits else ())
    )


def _stated_versions(identity: Identity) -> set[str]:
    in_purl = Purl.parse(identity.purl).version if identity.purl else None
    return set(filter(None, (identity.version, identity.commit, in_purl)))


def _is_version_of(version: str, release: Release, tags: Sequence[str]) -> bool:
    if re.fullmatch("[0-9a-f]{40}", version):
        return version in (getattr(release, "commit", None), version_of(release))
    return any(is_same_version(version, each) for each in (version_of(release), version_in(release), *tags) if each)


def version_in(release: Release) -> str | None:
    """By the release's own word where it has one: an archive's manifest, else its top folder, else its address."""
    if release.origin.startswith("pkg:") or type_of(release.anchor or "") in ("rev", "rel"):
        return version_of(release)
    held = package_in(release)
    in_folder = without_version(to_text(top_folder(release))).version
    return (held.version if held else None) or in_folder or without_version(release.origin).version


def version_of(release: Release) -> str | None:
    """Its tag, else its commit; of a package or an archive, the version in its name."""
    if release.origin.startswith("pkg:"):
        return Purl.parse(release.origin).version
    if type_of(release.anchor or "") in ("rev", "rel"):
        return tag_in(release.ref) or hex_of(release.anchor or "").decode()
    return project_and_version(release.origin)[1]
