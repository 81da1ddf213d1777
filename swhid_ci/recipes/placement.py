"""Where in a release a copy's files come from."""

from __future__ import annotations

import os
import posixpath
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from difflib import SequenceMatcher, get_close_matches

from ..core.listing import Listing, below, id_of
from ..core.names import ancestors, display, join, sample, to_text
from ..errors import SwhidError

SIMILAR = 0.3
_MOST_CANDIDATES = 8


def locate(theirs: Listing, subdir: str | None, path: bytes, files: Listing, origin: str) -> bytes:
    """The part of upstream that was copied: `subdir`, or else the part that fits best."""
    if b"" in theirs:
        return b""
    tops = {name.partition(b"/")[0] for name in theirs}
    has_top_level_folder = len(tops) == 1 and not tops & theirs.keys()
    roots = [b"", *tops] if has_top_level_folder else [b""]
    own_name, is_file = path.rpartition(b"/")[2], b"" in files
    if subdir is not None:
        given = os.fsencode(posixpath.normpath("/" + subdir).strip("/"))
        places = [join(root, given) for root in (roots if given else reversed(roots))]
        places += [join(place, own_name) for place in places if is_file]
        places = [place for place in places if (part := below(theirs, place)) and (b"" in part) == is_file][:1]
    elif is_file:
        same_content = [name for name, entry in theirs.items() if id_of(entry) == id_of(files[b""])]
        same_name = [name for name in theirs if name.rpartition(b"/")[2] == own_name]
        places = sorted(set(same_content) & set(same_name))[:1] or (
            same_name if len(same_name) == 1 else same_content[:1]
        )
        places = places or (_namesakes(own_name, by_file_name(theirs))[:1] if not same_name else [])
    else:
        places = _best_directory(theirs, files, own_name) or roots[-1:]
    if not places:
        wanted = display(subdir) if subdir is not None else f"clear match for {display(path)}"
        raise SwhidError(
            f"{display(origin)} has no {wanted}; give --subdir the path of the "
            f"{'file' if is_file else 'directory'} in it (its top level holds {sample(sorted(tops))})"
        )
    return places[0]


def _best_directory(theirs: Listing, files: Listing, own_name: bytes) -> list[bytes]:
    """The directory under which the most of our paths are found, the same content counting double."""
    scores: Counter[bytes] = Counter()
    for name, entry in theirs.items():
        for directory in (b"", *ancestors(name)):
            if ours := files.get(name[len(directory) :].lstrip(b"/")):
                scores[directory] += 1 + (id_of(ours) == id_of(entry))
    # Every package has an __init__.py, so where little else tells, the directory's own name does.
    scores.update({directory: 2 for directory in scores if posixpath.basename(directory) == own_name})
    return sorted(scores, key=lambda directory: (-scores[directory], directory))[:1]


def by_file_name(files: Iterable[bytes]) -> dict[str, list[bytes]]:
    found = defaultdict(list)
    for path in sorted(files):
        if not path.endswith(b"/"):
            found[to_text(posixpath.basename(path))].append(path)
    return found


def _namesakes(name: bytes, index: dict[str, list[bytes]]) -> list[bytes]:
    """Those with this file name, else with one much like it: imgui's imstb_truetype.h is stb_truetype.h."""
    wanted = to_text(posixpath.basename(name))
    names = [wanted] if wanted in index else get_close_matches(wanted, index, 2, 0.8) if len(index) < 5000 else []
    return [path for each in names for path in index[each]]


def candidates(name: bytes, index: dict[str, list[bytes]]) -> list[bytes]:
    """Upstream's files that ours may be an edited copy of, those in a like directory first."""
    parts = set(name.split(b"/"))
    return sorted(_namesakes(name, index), key=lambda path: -len(parts.intersection(path.split(b"/"))))[
        :_MOST_CANDIDATES
    ]


def likeness(one: bytes, other: bytes) -> float:
    """From 0 to 1. It finds a file's original and tells a wrong release; it explains nothing."""
    ours, theirs = (
        {each.strip() for each in re.split(rb"[\n;]", data) if re.search(rb"\w", each)} for data in (one, other)
    )
    if max(len(ours), len(theirs)) < 4 and len(one + other) < 1000:  # too few lines to go by
        return max(SequenceMatcher(None, one, other).ratio() - SIMILAR, len(ours & theirs) / 3)
    return len(ours & theirs) / max(min(len(ours), len(theirs)), 3)
