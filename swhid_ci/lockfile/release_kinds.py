"""Defines the kinds of release, and determines which kind a proof in the lock refers to.

A release is one published version of a library. A proof is the lock's record that a vendored library is such a release
plus known changes.
"""

from __future__ import annotations

from typing import Final, Literal

from ..core.identifiers import Swhid
from .model import Proof

ReleaseKind = Literal["repository", "archive", "file", "package"]

GIT_REF: Final = "repository"  # a commit of a git repository
ARCHIVE: Final = "archive"  # a tarball or a zip, at a URL or a path
PLAIN_FILE: Final = "file"  # a single file that is not unpacked
REGISTRY: Final = "package"  # a package that an ecosystem fetches from its registry


def release_kind(proof: Proof) -> ReleaseKind:
    """Return the kind of a proof's release. The lock does not store it, because the SWHID's qualifiers imply it."""
    swhid = Swhid.parse(proof.swhid)
    if swhid.origin and swhid.origin.startswith("pkg:"):
        return REGISTRY
    if swhid.anchor is None:
        return PLAIN_FILE
    if swhid.anchor.object_type == "dir":
        return ARCHIVE
    return GIT_REF
