"""Reads from a lock which version each source gives a library."""

from __future__ import annotations

import re

from ..core.cpes import Cpe
from ..core.versions import is_counter, is_same_version, parse_version, plain_version
from ..ecosystem_base.notes import is_commit
from ..lockfile.copies import Copy
from ..lockfile.model import Proof
from ..lockfile.release_fields import commit_of_base, is_in_git, ref_of_base, version_of_base
from ..provenance.tracing.basis import VersionSources


def version_sources(copy: Copy) -> VersionSources:
    identity, proof = copy.identity, copy.proof
    if proof is None or proof.doubt:
        return VersionSources(pinned=identity.version, stated=identity.stated_version)
    version = identity.version if identity.purl else _version_from(proof) or identity.version
    is_confirmed = proof.is_confirmed and version is not None and _is_of(version, proof, identity.has_manifest)
    return VersionSources(version if is_confirmed else None, version, identity.stated_version)


def _version_from(proof: Proof) -> str | None:
    """Return the release's version. Nobody typed the tag of a traced copy, so that goes by its number."""
    ref = ref_of_base(proof)
    return plain_version(ref) if ref and proof.is_traced and is_in_git(proof) else ref


def _is_of(version: str, proof: Proof, has_manifest: bool) -> bool:
    """Return whether a version in the lock is that of the release that its proof names."""
    if is_commit(version) and is_in_git(proof):
        return version in (commit_of_base(proof), ref_of_base(proof))
    if has_manifest and not is_in_git(proof):  # the release may be that of a package that bundles this one
        return True
    named = version_of_base(proof)
    return is_same_version(named, version) if named else not is_in_git(proof)


def release_of(version: str | None, stated: str | None, proof: Proof | None) -> str | None:
    """Return the number that advisories go by. For an untagged commit that is the last release that it contains."""
    names = [*((version_of_base(proof), proof.after) if proof else ()), version, stated]
    counters = {plain_version(name) for name in names if name and is_counter(name)}
    numbers = [number for number in map(plain_release, names) if number and number not in counters]
    # A tag such as 131 counts builds too, if the library gives itself a dotted version.
    if numbers and numbers[0].isdigit() and "." in (plain_release(stated) or ""):
        return plain_release(stated)
    return next(iter(numbers), None)


def is_of_release(cpe: Cpe, release: str | None) -> bool:
    """Return whether a CPE has this release's version, in any spelling."""
    given = plain_release(cpe.release)
    return is_same_version(given, release) if given and release else given is None and release is None


def plain_release(text: str | None) -> str | None:
    """Return a version without its tag's words. A commit has none, nor has a branch such as main or 1.x."""
    version = parse_version(text) if text and not is_commit(text) else None
    if version is None or re.search(r"(?i)[.-](?:x|\*|branch|maint|fixes)\b", version.plain):
        return None
    # A Go pseudo-version has no release before it if it starts from zero.
    return None if re.match(r"0\.0\.0-\d{14}-", version.plain) else version.plain
