"""Distinguishes a library's code from its documentation, by file name alone.

`update` must not lose code, but it does not matter if a README or a changelog comes or goes.
"""

from __future__ import annotations

import posixpath
import re
from collections import Counter
from collections.abc import Iterable

from ...provenance.recipes.upstream_renames import extension

# Matches the usual documentation files (README.txt, CHANGES, LICENSE.MIT), hidden files, and any *.md or *.rst.
_NOT_CODE = re.compile(
    rb"(?is)(readme|change|news|history|authors|todo|(un)?licen[cs]e|copying|notice|\.).*|.*\.(md|rst)"
)


def is_code(path: bytes) -> bool:
    """Return whether a file has an extension, and is neither documentation nor hidden."""
    if not extension(path):
        return False
    return not _NOT_CODE.fullmatch(posixpath.basename(path))


def count_code_by_extension(paths: Iterable[bytes]) -> Counter[bytes]:
    """Return the number of code files with each extension."""
    return Counter(extension(path) for path in paths if is_code(path))
