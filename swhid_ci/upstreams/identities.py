"""What a release says that it is."""

from __future__ import annotations

import re
from contextlib import suppress

from ..core.listing import hex_of, type_of
from ..core.names import display, to_text
from ..core.purls import ECOSYSTEMS, Purl, purl_of
from ..core.versions import is_same_version
from ..errors import SwhidError
from ..lockfile.copies import Copy
from ..lockfile.model import Identity, Lock
from ..lockfile.writing import format_needed
from ..manifests import cargo, dist_info, npm
from ..manifests.model import Unreadable, text_from
from .origins import project_and_version, tag_in
from .releases import Release


def package_in(release: Release) -> Identity | None:
    """Which package a release is, told by the manifest that it holds."""
    formats = {
        rb"[^/]+\.dist-info/METADATA": ("pypi", dist_info.identity_in),
        rb"[^/]+/PKG-INFO": ("pypi", dist_info.identity_in),
        rb"package/package\.json": ("npm", npm.identity_in),
        rb"[^/]+/Cargo\.toml\.orig": ("cargo", cargo.identity_in),
    }
    if type_of(release.anchor or "") != "dir":
        return None
    if module := re.fullmatch(rb"([\w.-]+\.\w+/[^@]+)@(v\d[^/]+)/.*", max(release.files, default=b"")):
        name, version = map(to_text, module.groups())
        return Identity(name, version, purl_of("golang", name, version))
    for pattern, (ecosystem, identity_in) in formats.items():
        paths = [path.removesuffix(b".orig") for path in release.files if re.fullmatch(pattern, path)]
        if len(paths) == 1 and paths[0] in release.files:
            with suppress(Unreadable):
                found = identity_in(text_from(release.contents({*paths}).get(paths[0], b"")))
                return found._replace(purl=purl_of(ecosystem, found.name, found.version), found_by=None)
    return None


def enriched(identity: Identity, release: Release) -> Identity:
    """A wheel's metadata is rarely copied with its code."""
    if identity.version is None or (identity.license and identity.supplier) or not (found := package_in(release)):
        return identity
    return identity._replace(license=identity.license or found.license, supplier=identity.supplier or found.supplier)


def named(identity: Identity, purl: Purl) -> Identity:
    name = purl.name if purl.type in ECOSYSTEMS else purl.name.rpartition("/")[2]
    by_hand = tuple(sorted({*identity.by_hand, "purl"}))
    return identity._replace(name=name, version=purl.version, purl=str(purl), by_hand=by_hand)


def identity_after(copy: Copy, release: Release, lock: Lock) -> Identity:
    """What a copy is, now that it is known to be of this release. The old version must not stay in the SBOM."""
    identity = copy.identity
    held = package_in(release)
    purl = release.origin if release.origin.startswith("pkg:") else held.purl if held else None
    if identity.version and identity.has_manifest:  # its manifest has the last word
        if purl and purl != identity.purl and release.origin == purl:
            if not is_same_version(Purl.parse(purl).version or "", identity.version):
                raise SwhidError(f"the manifest has {display(identity.label)}, not {display(purl)}; vendor that first")
            return enriched(named(identity, Purl.parse(purl)), release)
        return enriched(identity, release)
    is_told_by_file_name = release.origin.endswith(".whl") and format_needed(lock) == 1
    if purl and not is_told_by_file_name:
        return enriched(named(identity, Purl.parse(purl)), release)
    if identity.purl and (version := version_of(release)):
        is_bare = not (identity.version or "").startswith("v")
        return named(
            identity,
            Purl.parse(identity.purl)._replace(version=re.sub(r"^v(?=\d)", "", version) if is_bare else version),
        )
    return identity


def version_of(release: Release) -> str | None:
    """Its tag, else its commit; of a package or an archive, the version in its name."""
    if release.origin.startswith("pkg:"):
        return Purl.parse(release.origin).version
    if type_of(release.anchor or "") in ("rev", "rel"):
        return tag_in(release.ref) or hex_of(release.anchor or "").decode()
    return project_and_version(release.origin)[1]
