"""Tells a library's substance from what merely describes it."""

from __future__ import annotations

import posixpath
import re
from collections import Counter
from collections.abc import Iterable

from ...provenance.recipes.following import extension

_PROSE = re.compile(rb"(?is)(readme|change|news|history|authors|todo|(un)?licen[cs]e|copying|notice|\.).*|.*\.(md|rst)")


def is_code(path: bytes) -> bool:
    return bool(extension(path)) and not _PROSE.fullmatch(posixpath.basename(path))


def kinds_of(paths: Iterable[bytes]) -> Counter[bytes]:
    """How many files of code there are with each extension."""
    return Counter(map(extension, filter(is_code, paths)))
