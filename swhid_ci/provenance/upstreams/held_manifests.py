"""Finds and reads the manifest inside a release, such as `package.json`, to learn which package the release is."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress

from ...core.limits import naming
from ...core.purls import purl_of
from ...ecosystem_base.model import Unreadable, text_from
from ...ecosystem_base.releases import Release
from ...lockfile.model import Identity
from ...lockfile.release_kinds import REGISTRY


def only_file(release: Release, pattern: bytes) -> bytes | None:
    """Return the path in a release that matches a regular expression, or None unless exactly one path does."""
    regex = re.compile(pattern)
    paths = [path for path in release.files if regex.fullmatch(path)]
    return paths[0] if len(paths) == 1 else None


def at_the_top(release: Release, name: bytes) -> bytes | None:
    """Return the path of a top-level file. A registry's release has no wrapping directory, but an archive does."""
    if release.kind == REGISTRY:
        return name
    return only_file(release, rb"[^/]+/" + re.escape(name))


def package_named_in(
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
    with suppress(Unreadable), naming(manifest):
        content = release.contents({manifest}).get(manifest, b"")
        identity = parse(text_from(content))
        return identity._replace(purl=purl_of(registry, identity.name, identity.version), found_by=None)
    return None
