"""A requirement without the spaces that mean nothing to pip, and with those that do."""

from __future__ import annotations

import re
from itertools import pairwise

_STRING = r""""[^"]*"|'[^']*'"""
_KEYWORDS = {"and", "or", "in", "not"}
_MARKER_WORD = re.compile(
    r"and|or|in|not|extras?|dependency_groups|python_(full_version|version|implementation)|os[._]name|sys[._]platform"
    r"|platform[._](release|system|version|machine|python_implementation)|implementation_(name|version)"
)
# Where a sensible marker has a string with spaces, as in `python_version in "2.6 2.7"`.
_FREE_TEXT = re.compile(r'\bin ?""|platform[._](release|version)')


def spacing_aside(text: str) -> str:
    """Of what follows a requirement's name. The three forms start differently, so none can pass for another."""
    outline = _outline(text)
    if not _is_regular(outline):
        return f"  {text}"
    compact = re.sub(rf"({_STRING})|[ \t]+", r"\1", text)
    return f" {compact}" if _FREE_TEXT.search(outline) else compact


def without_any_space(text: str) -> str | None:
    """A lock may hold the digest of this for a marker in which a space makes sense, and must still verify."""
    outline = _outline(text)
    return "".join(text.split()) if _FREE_TEXT.search(outline) and _is_regular(outline) else None


def _outline(text: str) -> str:
    """With empty strings, and single spaces."""
    return re.sub(r"[ \t]+", " ", re.sub(_STRING, '""', text))


def _is_regular(outline: str) -> bool:
    """Whether no word is split, and none is run together with the next."""
    marker = outline.partition(" --")[0].partition(";")[2]
    is_glued = re.search(r"\S--hash", outline) or re.match(r"(\[[^\]]*\])? ?@ ?\S*;", outline)
    has_known_words = all(map(_MARKER_WORD.fullmatch, re.findall(r"[\w.]+", marker)))
    return has_known_words and not is_glued and not any(_splits(*pair) for pair in pairwise(outline.split(" ")))


def _splits(left: str, right: str) -> bool:
    """Whether a space between these lies inside a word or an operator."""
    if right.startswith("--") or left == "--hash":
        return False
    if re.fullmatch("[<>=!~]=", left[-1:] + right[:1]):
        return True
    neighbours = {re.split(r"\W", left[-4:])[-1], re.split(r"\W", right[:4])[0]}
    return bool(re.fullmatch(r"[\w.*+:/-]{2}", left[-1:] + right[:1])) and neighbours.isdisjoint(_KEYWORDS)
