"""Reads a library's version from the lock, and reduces it to the release number that advisories use.

A version is proven if the content of the vendored copy identifies it, pinned if the user or a package manager specified
it, and stated if only the copy's own text or a note about it gives it. A proof is the lock's record of the upstream
release that the copy was compared with, which is called its base.
"""

from __future__ import annotations

import re

from ..core.cpes import Cpe
from ..core.versions import is_counter, is_same_version, parse_version, plain_version
from ..ecosystem_base.notes import is_commit
from ..lockfile.base_release import commit_of_base, is_in_git, ref_of_base, version_of_base
from ..lockfile.copies import Copy
from ..lockfile.model import Proof
from ..provenance.tracing.basis import VersionSources

_BRANCH_SUFFIX = r"(?i)[.-](?:x|\*|branch|maint|fixes)\b"  # 1.x, 2.4-maint
_GO_PSEUDO_VERSION_WITHOUT_RELEASE = r"0\.0\.0-\d{14}-"  # 0.0.0-20240131120000-0123456789ab


def version_sources(copy: Copy) -> VersionSources:
    """Return a copy's proven, pinned and stated versions, as far as it has them."""
    identity = copy.identity
    proof = copy.proof
    if proof is None or proof.doubt:
        return VersionSources(pinned=identity.version, stated=identity.stated_version)

    version = identity.version
    if not identity.purl:
        version = _version_of_proof(proof) or identity.version
    confirmed = None
    if proof.is_confirmed and version is not None and _agrees_with_proof(version, proof, identity.has_manifest):
        confirmed = version
    return VersionSources(confirmed, pinned=version, stated=identity.stated_version)


def _version_of_proof(proof: Proof) -> str | None:
    """Return the version of a proof's release. A tag that a search found is reduced to its number."""
    ref = ref_of_base(proof)
    if ref and proof.is_traced and is_in_git(proof):
        return plain_version(ref)
    return ref


def _agrees_with_proof(version: str, proof: Proof, has_manifest: bool) -> bool:
    """Return whether a version in the lock is that of the release in its proof."""
    if is_commit(version) and is_in_git(proof):
        return version in (commit_of_base(proof), ref_of_base(proof))
    if has_manifest and not is_in_git(proof):  # the release may be of another package that bundles this one
        return True
    release_version = version_of_base(proof)
    if release_version:
        return is_same_version(release_version, version)
    # An archive need not have a version in its name, but an untagged commit cannot confirm one.
    return not is_in_git(proof)


def release_number(version: str | None, stated: str | None, proof: Proof | None) -> str | None:
    """Return the number that advisories use. For an untagged commit, that is the last release that it contains."""
    names = [version, stated]
    if proof:
        names = [version_of_base(proof), proof.after, version, stated]
    # A counter such as r131 is not a release number, even where another source has it as plain 131.
    counters = {plain_version(name) for name in names if name and is_counter(name)}

    for name in names:
        number = plain_release(name)
        if not number or number in counters:
            continue
        # A tag such as 131 is a counter too, if the library states a dotted version.
        stated_number = plain_release(stated)
        if number.isdigit() and stated_number and "." in stated_number:
            return stated_number
        return number
    return None


def cpe_has_release(cpe: Cpe, release: str | None) -> bool:
    """Return whether a CPE has this release number, in any spelling. A CPE with no version matches None."""
    cpe_release = plain_release(cpe.release)
    if cpe_release and release:
        return is_same_version(cpe_release, release)
    return cpe_release is None and release is None


def plain_release(text: str | None) -> str | None:
    """Return the release number in a tag or a version. Return None for a commit, or a branch such as main or 1.x."""
    if not text or is_commit(text):
        return None
    version = parse_version(text)
    if version is None:
        return None
    if re.search(_BRANCH_SUFFIX, version.plain) or re.match(_GO_PSEUDO_VERSION_WITHOUT_RELEASE, version.plain):
        return None
    return version.plain
