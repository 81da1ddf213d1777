"""Reads the manifest that a package's archive holds."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress

from ...core.limits import naming
from ...core.purls import purl_of
from ...ecosystem_base.model import Unreadable, text_from
from ...lockfile.model import Identity
from .releases import Release


def only_file(release: Release, pattern: bytes) -> bytes | None:
    paths = list(filter(re.compile(pattern).fullmatch, release.files))
    return paths[0] if len(paths) == 1 else None


def is_from_a_registry(release: Release) -> bool:
    """Its files then come without the folder that wraps them in the archive."""
    return release.origin.startswith("pkg:")


def at_the_top(release: Release, name: bytes) -> bytes | None:
    return name if is_from_a_registry(release) else only_file(release, rb"[^/]+/" + re.escape(name))


def package_named_in(
    release: Release, manifest: bytes | None, registry: str, parse: Callable[[str], Identity]
) -> Identity | None:
    is_anothers = is_from_a_registry(release) and not release.origin.startswith(f"pkg:{registry}/")
    if manifest is None or manifest not in release.files or is_anothers:
        return None
    with suppress(Unreadable), naming(manifest):
        found = parse(text_from(release.contents({manifest}).get(manifest, b"")))
        return found._replace(purl=purl_of(registry, found.name, found.version), found_by=None)
    return None
