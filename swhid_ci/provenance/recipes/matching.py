"""Matches a vendored copy with a release: finds the part that was copied, and decides whether two files are related.

Files are compared by their *statements*, the pieces of text between line feeds, semicolons and braces, with white space
removed. A file that was reformatted therefore still resembles its original.

A `Listing` maps each file's path to its *node*, which is its mode and content id. A copy or a release that is a single
file lists that file under the empty path.
"""

from __future__ import annotations

import os
import posixpath
import re
from collections import Counter
from collections.abc import Mapping
from difflib import SequenceMatcher
from typing import NamedTuple

from ...core.file_names import is_source
from ...core.listing import Listing, Node, id_of, sublisting
from ...core.names import ancestors, display, join, list_some
from ...detection.file_types import is_documentation
from ...ecosystem_base.releases import Release
from ...errors import SwhidError
from ...project.contents import Contents
from .name_index import FileNames

MIN_SIMILARITY = 0.3  # at or above this, one file counts as a modified copy of the other
_MIN_OVERLAP_ACROSS_TYPES = 0.9  # the stricter threshold for files of different types
_MAX_CANDIDATES = 8  # upstream files that are compared with one file of a directory
_MAX_SINGLE_FILE_CANDIDATES = 50  # the same, for a copy that is a single file
_DIRECTORY_NAME_BONUS = 2

# Two files within both of these limits have too few statements to compare, so their characters are compared too.
_MAX_TINY_STATEMENTS = 3  # in each file
_TINY_TOTAL_SIZE = 1000

_STATEMENT = re.compile(rb"[^\n;{}]+")
_WORD_CHARACTER = re.compile(rb"\w")


def locate_copied_part(release: Release, subdir: str | None, path: bytes, files: Listing, contents: Contents) -> bytes:
    """Return the path in the release of the file or directory that was copied to `path`, whose listing is `files`.

    This is `subdir` if the user gave one, and otherwise the best match. Raise an error if there is none.
    """
    if b"" in release.files:  # the release is a single file
        return b""
    copy_name = posixpath.basename(path)
    is_file = b"" in files
    if subdir is not None:
        place = _resolve_subdir(release.files, subdir, copy_name, is_file)
    elif is_file:
        data = contents.of(path, files[b""]) or b""
        place = _best_file(release, files[b""], copy_name, data)
    else:
        place = _best_directory(release.files, files, copy_name)
    if place is not None:
        return place

    missing = display(subdir) if subdir is not None else f"clear match for {display(path)}"
    kind = "file" if is_file else "directory"
    top_level = list_some(_top_level_names(release.files))
    raise SwhidError(
        f"{display(release.origin)} has no {missing}; give --subdir the path of the "
        f"{kind} that was copied (the release's top level contains {top_level})"
    )


def _top_level_names(upstream_files: Listing) -> list[bytes]:
    return sorted({path.partition(b"/")[0] for path in upstream_files})


def _top_directory(upstream_files: Listing) -> bytes:
    """Return the directory that contains every file, such as `zlib-1.3`, or an empty path if there is none."""
    names = _top_level_names(upstream_files)
    if len(names) == 1 and names[0] not in upstream_files:
        return names[0]
    return b""


def _resolve_subdir(upstream_files: Listing, subdir: str, copy_name: bytes, is_file: bool) -> bytes | None:
    """Return the path in the release that `--subdir` refers to, or None if there is no such file or directory.

    The user may omit an archive's top directory and, if the copy is a single file, the file's name.
    """
    given = os.fsencode(posixpath.normpath("/" + subdir).strip("/"))
    top = _top_directory(upstream_files)
    candidates = [given, join(top, given)] if given else [top, b""]
    if is_file:
        candidates += [join(place, copy_name) for place in candidates]
    for place in candidates:
        part = sublisting(upstream_files, place)
        part_is_file = b"" in part
        if part and part_is_file == is_file:
            return place
    return None


def _best_file(release: Release, node: Node, copy_name: bytes, data: bytes) -> bytes | None:
    """Return upstream's file with the same content, else the most similar one, else the only one with that name."""
    same_content = [path for path, upstream_node in release.files.items() if id_of(upstream_node) == id_of(node)]
    same_name = [path for path in release.files if posixpath.basename(path) == copy_name]
    if same_content:
        same_content_and_name = set(same_content) & set(same_name)
        return min(same_content_and_name or same_content)

    stem = _stem(copy_name)
    candidates = FileNames(release.files).paths_named_like(copy_name)
    candidates += [path for path in release.files if _stem(path) == stem]
    candidates = list(dict.fromkeys(candidates))[:_MAX_SINGLE_FILE_CANDIDATES]
    best = most_similar(copy_name, data, candidates, release.contents(set(candidates)))
    if best:
        return best
    return same_name[0] if len(same_name) == 1 else None


def _stem(path: bytes) -> bytes:
    return posixpath.splitext(posixpath.basename(path))[0]


def _best_directory(upstream_files: Listing, files: Listing, copy_name: bytes) -> bytes:
    """Return the upstream directory that has the most of the copy's paths. Identical files count double."""
    scores: Counter[bytes] = Counter()
    for path, upstream_node in upstream_files.items():
        for directory in (b"", *ancestors(path)):
            node = files.get(path[len(directory) :].lstrip(b"/"))
            if node:
                scores[directory] += 2 if id_of(node) == id_of(upstream_node) else 1
    if not scores:
        return _top_directory(upstream_files)

    # Every Python package has an __init__.py, so when few other files match, the directory's name decides.
    for directory in scores:
        if posixpath.basename(directory) == copy_name:
            scores[directory] += _DIRECTORY_NAME_BONUS
    return min(scores, key=lambda directory: (-scores[directory], directory))


def candidate_sources(name: bytes, index: FileNames) -> list[bytes]:
    """Return the upstream files that `name` may be a modified copy of, starting with those in similar directories."""
    components = set(name.split(b"/"))

    def shared_components(path: bytes) -> int:
        return len(components.intersection(path.split(b"/")))

    return sorted(index.paths_named_like(name), key=shared_components, reverse=True)[:_MAX_CANDIDATES]


class Overlap(NamedTuple):
    """The number of distinct statements that a copied file and an upstream file share, and that each has in total."""

    common: int
    in_copy: int
    in_upstream: int

    @classmethod
    def of(cls, copied: bytes, original: bytes) -> Overlap:
        """Count the statements in a copied file, in its possible original, and in both."""
        copy_statements = _statements(copied)
        upstream_statements = _statements(original)
        return cls(len(copy_statements & upstream_statements), len(copy_statements), len(upstream_statements))


def may_be_edited_from(name: bytes, source: bytes, overlap: Overlap) -> bool:
    """Return whether the file `name` has enough in common with upstream's `source` to be a modified copy of it."""
    if overlap.common <= 0:
        return False
    if _have_same_type(name, source):
        return overlap.common >= MIN_SIMILARITY * min(overlap.in_copy, overlap.in_upstream)
    # A generated file repeats much of its template, and a patch repeats some of the file that it changes. Neither is a
    # copy, so files of different types must be almost identical.
    return overlap.common >= _MIN_OVERLAP_ACROSS_TYPES * max(overlap.in_copy, overlap.in_upstream)


def _have_same_type(name: bytes, source: bytes) -> bool:
    """Return whether two files have the same extension, are both source code, or are both documentation."""
    if posixpath.splitext(name)[1].lower() == posixpath.splitext(source)[1].lower():
        return True
    if is_source(name) and is_source(source):
        return True
    return is_documentation(name) and is_documentation(source)


def most_similar(name: bytes, data: bytes, paths: list[bytes], originals: Mapping[bytes, bytes]) -> bytes | None:
    """Return which of upstream's `paths` the file `name` is most likely a modified copy of, or None if none is."""
    scores = {}
    for path in paths:
        if path not in originals:
            continue
        overlap = Overlap.of(data, originals[path])
        if _have_same_type(name, path):
            is_related = similarity(originals[path], data) >= MIN_SIMILARITY
        else:
            is_related = may_be_edited_from(name, path, overlap)
        if is_related:
            scores[path] = overlap.common / max(overlap.in_copy, overlap.in_upstream, 1)
    return max(scores, key=scores.__getitem__, default=None)


def similarity(original: bytes, copied: bytes) -> float:
    """Return the fraction of the shorter file's statements that the other file has too, from 0 to 1."""
    overlap = Overlap.of(copied, original)
    fewest = min(overlap.in_copy, overlap.in_upstream)
    most = max(overlap.in_copy, overlap.in_upstream)
    # The divisor has a minimum, so that sharing one statement is never a perfect match.
    score = overlap.common / max(fewest, _MAX_TINY_STATEMENTS)
    if most <= _MAX_TINY_STATEMENTS and len(original) + len(copied) < _TINY_TOTAL_SIZE:
        # Unrelated texts share many characters by chance, so this ratio must be twice as high to pass.
        character_score = SequenceMatcher(None, original, copied).ratio() - MIN_SIMILARITY
        return max(character_score, score)
    return score


def _statements(data: bytes) -> set[bytes]:
    """Return a text's distinct statements, without white space."""
    pieces = (match.group() for match in _STATEMENT.finditer(data))  # a generator, because a list could be huge
    return {piece.translate(None, b" \t\r") for piece in pieces if _WORD_CHARACTER.search(piece)}
