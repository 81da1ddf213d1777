"""Hands what a trace found on to the inference of a recipe."""

from __future__ import annotations

from collections import Counter

from ..core.names import join
from ..lockfile.copies import Copy
from ..recipes.inferring import Known
from .model import Traced


def known_by(traced: Traced, copy: Copy) -> Known:
    paths = {name: join(copy.root, name) for name in copy.files or ()}
    sources = {name: traced.sources[path] for name, path in paths.items() if path in traced.sources}
    return Known(place=_place(sources), sources=sources)


def _place(sources: dict[bytes, bytes]) -> bytes | None:
    """The part of the release in which most files have the names that they have in the copy."""
    if b"" in sources:
        return sources[b""]
    places = Counter(
        source.removesuffix(name).rstrip(b"/")
        for name, source in sources.items()
        if (b"/" + source).endswith(b"/" + name)
    )
    return min(places, key=lambda place: (-places[place], place), default=None)
