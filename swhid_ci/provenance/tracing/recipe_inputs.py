"""Passes the file pairs that a search found on to recipe inference, so that it need not find them again.

A search for a vendored copy's release pairs each file with the upstream file that it came from (its *original*). The
same pairs are the starting point for the copy's *recipe*, which records how each file is made from that release.
"""

from __future__ import annotations

import posixpath
from collections import Counter

from ...core.names import join
from ...detection.file_types import is_build_or_doc_file
from ...lockfile.copies import Copy
from ..recipes.inferring import RecipeHints
from .model import Traced


def recipe_hints(traced: Traced, copy: Copy) -> RecipeHints:
    """Return the upstream path of each of a copy's files, and the part of the release that was copied."""
    sources = {}
    for name in copy.files or ():
        path = join(copy.root, name)
        if path in traced.sources:
            sources[name] = traced.sources[path]
    return RecipeHints(place=_copied_path(sources), sources=sources)


def _copied_path(sources: dict[bytes, bytes]) -> bytes | None:
    """Return the upstream file or directory that the copy corresponds to, or None if no file has an original.

    That is the directory in which the most files have the same relative path as in the copy. If all files were
    renamed, it is the directory that contains all of their originals.
    """
    if b"" in sources:  # the copy is a single file
        return sources[b""]
    if not sources:
        return None
    code = {name: source for name, source in sources.items() if not is_build_or_doc_file(name)}
    if not code:
        code = sources

    votes: Counter[bytes] = Counter()
    for name, source in code.items():
        if (b"/" + source).endswith(b"/" + name):
            votes[source.removesuffix(name).rstrip(b"/")] += 1
    if votes:
        return min(votes, key=lambda directory: (-votes[directory], directory))
    return posixpath.commonpath([posixpath.dirname(source) for source in code.values()])
