"""Reads the manifest that a package's archive holds."""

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
    paths = list(filter(re.compile(pattern).fullmatch, release.files))
    return paths[0] if len(paths) == 1 else None


def at_the_top(release: Release, name: bytes) -> bytes | None:
    """Return the path of a top-level file. A registry's release has no wrapping directory, but an archive does."""
    return name if release.kind == REGISTRY else only_file(release, rb"[^/]+/" + re.escape(name))


def package_named_in(
    release: Release, manifest: bytes | None, registry: str, parse: Callable[[str], Identity]
) -> Identity | None:
    is_anothers = release.kind == REGISTRY and not release.origin.startswith(f"pkg:{registry}/")
    if manifest is None or manifest not in release.files or is_anothers:
        return None
    with suppress(Unreadable), naming(manifest):
        found = parse(text_from(release.contents({manifest}).get(manifest, b"")))
        return found._replace(purl=purl_of(registry, found.name, found.version), found_by=None)
    return None
