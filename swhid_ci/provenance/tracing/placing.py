"""Hands what a trace found on to the inference of a recipe."""

from __future__ import annotations

import posixpath
from collections import Counter

from ...core.names import join
from ...detection.file_types import is_scaffolding
from ...lockfile.copies import Copy
from ..recipes.inferring import Known
from .model import Traced


def known_by(traced: Traced, copy: Copy) -> Known:
    paths = {name: join(copy.root, name) for name in copy.files or ()}
    sources = {name: traced.sources[path] for name, path in paths.items() if path in traced.sources}
    return Known(place=_place(sources), sources=sources)


def _place(sources: dict[bytes, bytes]) -> bytes | None:
    """The part of the release in which most code has the names that it has in the copy; else that holds all of it."""
    if b"" in sources:
        return sources[b""]
    code = {name: source for name, source in sources.items() if not is_scaffolding(name)} or sources
    places = Counter(
        source.removesuffix(name).rstrip(b"/") for name, source in code.items() if (b"/" + source).endswith(b"/" + name)
    )
    if places or not code:
        return min(places, key=lambda place: (-places[place], place), default=None)
    return posixpath.commonpath([posixpath.dirname(source) for source in code.values()])
