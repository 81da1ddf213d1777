"""Where in a release a copy's files come from."""

from __future__ import annotations

import os
import posixpath
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from difflib import SequenceMatcher
from typing import NamedTuple

from ...core.file_names import is_source
from ...core.listing import Listing, Node, below, id_of
from ...core.names import ancestors, display, join, list_some
from ...detection.file_types import is_documentation
from ...ecosystem_base.releases import Release
from ...errors import SwhidError
from ...project.contents import Contents
from .file_names import FileNames

SIMILAR = 0.3
_MOST_CANDIDATES = 8
_MOST_RIVALS = 50  # for a copy that is one file
_NEARLY_ALL = 0.9
_STATEMENT = re.compile(rb"[^\n;{}]+")
_WORD = re.compile(rb"\w")


def locate(release: Release, subdir: str | None, path: bytes, files: Listing, contents: Contents) -> bytes:
    """Return the part of upstream that was copied to `path`: `subdir`, or else the part that fits best."""
    theirs = release.files
    if b"" in theirs:
        return b""
    own_name, is_file = posixpath.basename(path), b"" in files
    if subdir is not None:
        place = _given_place(theirs, subdir, own_name, is_file)
    elif is_file:
        place = _best_file(release, files[b""], own_name, contents.of(path, files[b""]) or b"")
    else:
        place = _best_directory(theirs, files, own_name)
    if place is None:
        wanted = display(subdir) if subdir is not None else f"clear match for {display(path)}"
        raise SwhidError(
            f"{display(release.origin)} has no {wanted}; give --subdir the path of the "
            f"{'file' if is_file else 'directory'} in it (its top level holds {list_some(_top_level(theirs))})"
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


def _best_file(release: Release, ours: Node, own_name: bytes, data: bytes) -> bytes | None:
    """Return upstream's file with the same content, else the most similar one, else the only one of that name."""
    same_content = [name for name, node in release.files.items() if id_of(node) == id_of(ours)]
    same_name = [name for name in release.files if posixpath.basename(name) == own_name]
    if same_content:
        return min(set(same_content) & set(same_name) or same_content)
    stem = posixpath.splitext(own_name)[0]
    same_stem = [name for name in release.files if posixpath.splitext(posixpath.basename(name))[0] == stem]
    rivals = list(dict.fromkeys([*FileNames(release.files).namesakes(own_name), *same_stem]))[:_MOST_RIVALS]
    if best := most_similar(own_name, data, rivals, release.contents(set(rivals))):
        return best
    return same_name[0] if len(same_name) == 1 else None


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


class Overlap(NamedTuple):
    """How many different lines two files have in common, and how many each has."""

    common: int
    ours: int
    theirs: int

    @classmethod
    def of(cls, ours: bytes, theirs: bytes) -> Overlap:
        our_lines, their_lines = _statements(ours), _statements(theirs)
        return cls(len(our_lines & their_lines), len(our_lines), len(their_lines))


def may_be_edited_from(name: bytes, source: bytes, overlap: Overlap) -> bool:
    """Return whether a file of the copy has enough in common with upstream's to be an edited copy of it."""
    if not _are_of_one_kind(name, source):
        return overlap.common > 0 and overlap.common >= _NEARLY_ALL * max(overlap.ours, overlap.theirs)
    return overlap.common > 0 and overlap.common >= SIMILAR * min(overlap.ours, overlap.theirs)


def _are_of_one_kind(name: bytes, source: bytes) -> bool:
    """A generated file repeats much of its template, and a patch some of the file that it changes."""
    if posixpath.splitext(name)[1].lower() == posixpath.splitext(source)[1].lower():
        return True
    return (is_source(name) and is_source(source)) or (is_documentation(name) and is_documentation(source))


def most_similar(name: bytes, ours: bytes, paths: list[bytes], originals: Mapping[bytes, bytes]) -> bytes | None:
    """Return which of upstream's `paths` a file of the copy is most likely an edited copy of, if any."""
    scores = {}
    for path in filter(originals.__contains__, paths):
        overlap = Overlap.of(ours, originals[path])
        if _are_of_one_kind(name, path):
            is_related = likeness(originals[path], ours) >= SIMILAR
        else:
            is_related = may_be_edited_from(name, path, overlap)
        if is_related:
            scores[path] = overlap.common / max(overlap.ours, overlap.theirs, 1)
    return max(scores, key=scores.__getitem__, default=None)


def likeness(original: bytes, ours: bytes) -> float:
    """Return the share of the shorter text's lines that the other has too, from 0 to 1."""
    common, *sizes = Overlap.of(ours, original)
    if max(sizes) < 4 and len(original) + len(ours) < 1000:  # too few lines to go by
        return max(SequenceMatcher(None, original, ours).ratio() - SIMILAR, common / 3)
    return common / max(min(sizes), 3)


def _statements(data: bytes) -> set[bytes]:
    """Return a text's statements without white space. They are read one at a time, as a list could be huge."""
    pieces = (found.group() for found in _STATEMENT.finditer(data))
    return {piece.translate(None, b" \t\r") for piece in pieces if _WORD.search(piece)}
