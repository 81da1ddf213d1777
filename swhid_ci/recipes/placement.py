"""Where in a release a copy's files come from."""

from __future__ import annotations

import os
import posixpath
import re
from collections import Counter
from collections.abc import Iterable
from difflib import SequenceMatcher

from ..core.listing import Listing, Node, below, id_of
from ..core.names import ancestors, display, join, sample
from ..errors import SwhidError
from .file_names import FileNames

SIMILAR = 0.3
_MOST_CANDIDATES = 8
_STATEMENT = re.compile(rb"[^\n;]+")
_WORD = re.compile(rb"\w")


def locate(theirs: Listing, subdir: str | None, path: bytes, files: Listing, origin: str) -> bytes:
    """The part of upstream that was copied: `subdir`, or else the part that fits best."""
    if b"" in theirs:
        return b""
    own_name, is_file = posixpath.basename(path), b"" in files
    if subdir is not None:
        place = _given_place(theirs, subdir, own_name, is_file)
    elif is_file:
        place = _best_file(theirs, files[b""], own_name)
    else:
        place = _best_directory(theirs, files, own_name)
    if place is None:
        wanted = display(subdir) if subdir is not None else f"clear match for {display(path)}"
        raise SwhidError(
            f"{display(origin)} has no {wanted}; give --subdir the path of the "
            f"{'file' if is_file else 'directory'} in it (its top level holds {sample(_top_level(theirs))})"
        )
    return place


def _top_level(theirs: Listing) -> list[bytes]:
    return sorted({name.partition(b"/")[0] for name in theirs})


def _top_folder(theirs: Listing) -> bytes:
    """The folder that holds everything; empty where there is none."""
    tops = _top_level(theirs)
    return tops[0] if len(tops) == 1 and tops[0] not in theirs else b""


def _given_place(theirs: Listing, subdir: str, own_name: bytes, is_file: bool) -> bytes | None:
    """`subdir` may leave out an archive's top folder and, for a file, the file's own name."""
    given, top = os.fsencode(posixpath.normpath("/" + subdir).strip("/")), _top_folder(theirs)
    places = [given, join(top, given)] if given else [top, b""]
    if is_file:
        places += [join(place, own_name) for place in places]
    for place in places:
        part = below(theirs, place)
        if part and (b"" in part) == is_file:
            return place
    return None


def _best_file(theirs: Listing, ours: Node, own_name: bytes) -> bytes | None:
    same_content = [name for name, node in theirs.items() if id_of(node) == id_of(ours)]
    same_name = [name for name in theirs if posixpath.basename(name) == own_name]
    if same_in_both := set(same_content) & set(same_name):
        return min(same_in_both)
    if len(same_name) == 1:
        return same_name[0]
    if same_content:
        return same_content[0]
    if same_name:  # several, and nothing tells which
        return None
    return next(iter(FileNames(theirs).namesakes(own_name)), None)


def _best_directory(theirs: Listing, files: Listing, own_name: bytes) -> bytes:
    """The directory under which the most of our paths are found, the same content counting double."""
    scores: Counter[bytes] = Counter()
    for name, node in theirs.items():
        for directory in (b"", *ancestors(name)):
            if ours := files.get(name[len(directory) :].lstrip(b"/")):
                scores[directory] += 1 + (id_of(ours) == id_of(node))
    if not scores:
        return _top_folder(theirs)
    # Every package has an __init__.py, so where little else tells, the directory's own name does.
    scores.update({directory: 2 for directory in scores if posixpath.basename(directory) == own_name})
    return min(scores, key=lambda directory: (-scores[directory], directory))


def by_file_name(files: Iterable[bytes]) -> FileNames:
    return FileNames(files)


def candidates(name: bytes, index: FileNames) -> list[bytes]:
    """Upstream's files that ours may be an edited copy of, those in a like directory first."""
    parts = set(name.split(b"/"))
    likeliest_first = sorted(index.namesakes(name), key=lambda path: -len(parts.intersection(path.split(b"/"))))
    return likeliest_first[:_MOST_CANDIDATES]


def likeness(one: bytes, other: bytes) -> float:
    """From 0 to 1. It finds a file's original and tells a wrong release; it explains nothing."""
    ours, theirs = _statements(one), _statements(other)
    if max(len(ours), len(theirs)) < 4 and len(one) + len(other) < 1000:  # too few lines to go by
        return max(SequenceMatcher(None, one, other).ratio() - SIMILAR, len(ours & theirs) / 3)
    return len(ours & theirs) / max(min(len(ours), len(theirs)), 3)


def _statements(data: bytes) -> set[bytes]:
    """Taken one at a time: a list of millions of short lines is many times the size of their file."""
    pieces = (found.group() for found in _STATEMENT.finditer(data))
    return {piece.strip() for piece in pieces if _WORD.search(piece)}
