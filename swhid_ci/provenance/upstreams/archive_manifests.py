"""Finds and reads the manifest inside a release, such as `package.json`, to learn which package the release is.

The Python, npm, Cargo and Composer ecosystems call this with their own parsers. The result is an `Identity`, which
holds a library's name, version, licence and package URL.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress

from ...core.limits import report_limits_for
from ...core.purls import purl_of
from ...ecosystem_base.model import ManifestError, decode_manifest
from ...ecosystem_base.releases import Release
from ...lockfile.model import Identity
from ...lockfile.release_kinds import REGISTRY


def find_unique_file(release: Release, pattern: bytes) -> bytes | None:
    """Return the path in a release that matches a regular expression, or None unless exactly one path does."""
    regex = re.compile(pattern)
    paths = [path for path in release.files if regex.fullmatch(path)]
    return paths[0] if len(paths) == 1 else None


def top_level_path(release: Release, name: bytes) -> bytes | None:
    """Return the path of a top-level file. A registry's release has no wrapping directory, but an archive does."""
    if release.kind == REGISTRY:
        return name
    return find_unique_file(release, rb"[^/]+/" + re.escape(name))


def read_package_manifest(
    release: Release, manifest: bytes | None, registry: str, parse: Callable[[str], Identity]
) -> Identity | None:
    """Return the package that the manifest at this path in a release declares.

    `registry` is a package URL type, such as `npm`. Return None if the manifest is missing or unreadable, or if the
    release came from a different registry.
    """
    if manifest is None or manifest not in release.files:
        return None
    if release.kind == REGISTRY and not release.origin.startswith(f"pkg:{registry}/"):
        return None
    with suppress(ManifestError), report_limits_for(manifest):
        content = release.contents({manifest}).get(manifest, b"")
        identity = parse(decode_manifest(content))
        return identity._replace(purl=purl_of(registry, identity.name, identity.version), found_by=None)
    return None
