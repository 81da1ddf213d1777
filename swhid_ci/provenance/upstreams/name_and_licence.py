"""Fills in a library's name and licence from its upstream release, where no manifest declares them.

Both are fields of the library's `Identity`, which is what the lock records about which library a vendored copy is.
"""

from __future__ import annotations

import posixpath

from ...core.file_names import is_licence_file
from ...core.names import ancestors, to_text
from ...core.urls import project_and_version, repository_name_in_url
from ...ecosystem_base.licences import RESTRICTED, from_text
from ...ecosystem_base.releases import Release
from ...lockfile.copies import Copy
from ...lockfile.model import Identity
from ...lockfile.precedence import combine, without
from ...lockfile.release_kinds import GIT_REF

_MAX_LICENCE_FILES = 10  # that are read from one directory


def with_release_name_and_licence(identity: Identity, copy: Copy, release: Release, upstream_path: bytes) -> Identity:
    """Return the identity with the licence and the name that the release provides.

    `upstream_path` is the part of the release that was copied. A licence that the user or a manifest declared is kept,
    and so is a restrictive licence that was read from the copy's own licence file.
    """
    is_declared = "license" in identity.by_hand or (identity.license and (identity.has_manifest or identity.purl))
    is_restricted_by_own_file = identity.license == RESTRICTED and any(map(is_licence_file, copy.files or ()))
    licence = identity.license
    if not is_declared and not is_restricted_by_own_file:
        licence = _nearest_licence(release, upstream_path, identity.license)

    # A copy with no known licence stays unnamed, so that its lock can stay in the oldest format.
    name = ""
    is_named_after_its_path = identity.name == to_text(copy.entry) and not identity.found_by
    if is_named_after_its_path and licence:
        name = _project_name(release) or ""
    return combine(release=Identity(name, license=licence), lock=without(identity, "license"))


def _project_name(release: Release) -> str | None:
    """Return the project's name as it appears in the release's URL."""
    if release.kind == GIT_REF:
        return repository_name_in_url(release.origin)
    name, _ = project_and_version(release.origin)
    return name


def _nearest_licence(release: Release, upstream_path: bytes, known_licence: str | None) -> str | None:
    """Return the licence in the nearest directory, at or above `upstream_path`, that has licence files.

    A licence in a parent directory may not apply to the copied part, so it never replaces `known_licence`.
    """
    if known_licence == RESTRICTED:  # it came from a release, and this release may have another licence
        known_licence = None
    all_licence_files = [path for path in release.files if is_licence_file(path)]
    for directory in reversed([b"", *ancestors(upstream_path), upstream_path]):
        licence_files = [path for path in all_licence_files if posixpath.dirname(path) == directory]
        if not licence_files:
            continue
        if known_licence and directory != upstream_path:
            return known_licence
        return _licence_in_files(release, licence_files[:_MAX_LICENCE_FILES]) or known_licence
    return known_licence


def _licence_in_files(release: Release, paths: list[bytes]) -> str | None:
    """Return the licence that these files agree on, if any. One restrictive file overrides the others."""
    licences = {from_text(text) for text in release.contents(set(paths)).values()}
    if RESTRICTED in licences:
        return RESTRICTED
    if len(licences) == 1:
        return licences.pop()
    return None
