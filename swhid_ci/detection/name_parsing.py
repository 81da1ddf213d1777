"""Extracts a library's name and version from the name of a file or directory, and compares library names."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

from ..core.versions import split_name

# What a forge appends to the top directory of a download: frob-master
_BRANCH_SUFFIX = re.compile(r"-(?:master|main|trunk|latest|stable|[0-9a-f]{40})$")
# What a JavaScript build appends: frob.slim.min
_BUILD_SUFFIX = re.compile(r"(?i)(?:[.-](?:min|slim|bundle|umd|esm|pack|packed|prod|production|development))+$")
_EXTENSIONS = re.compile(r"(?i)\.(?:(?:js|css)\.map|min\.map|d\.ts|js\.license\.txt|tar\.\w+|[a-z][a-z0-9+]{0,6})$")
_MAX_NAME_LENGTH = 255
_MIN_DISTINCTIVE_LENGTH = 3  # a shorter name is part of too many others


class ParsedName(NamedTuple):
    """The library name and the version, if any, in the name of a file or directory."""

    name: str
    version: str | None


def parse_directory_name(directory_name: str) -> ParsedName:
    """Return `zlib` and `1.2.8` for `zlib-1.2.8`, and `zlib` with no version for `zlib-master`."""
    parts = split_name(directory_name)
    if parts.project and parts.version:
        return ParsedName(parts.project, parts.version)
    return ParsedName(_BRANCH_SUFFIX.sub("", directory_name) or directory_name, None)


def parse_file_name(file_name: str) -> ParsedName:
    """Return `jquery` and `3.5.1` for `jquery-3.5.1.min.js`."""
    stem = _EXTENSIONS.sub("", file_name[:_MAX_NAME_LENGTH])
    stem = _BUILD_SUFFIX.sub("", stem)
    return parse_directory_name(stem or file_name)


@lru_cache(maxsize=1 << 14)
def normalise_name(name: str) -> str:
    """Remove what differs between spellings of one name: case, punctuation, an npm scope and a suffix such as `.js`."""
    name = name.lower().rpartition("/")[2]
    name = re.sub(r"(?<=.)(?:\.git|[.-]js|\.py|\.hpp|\.h|\.css)$", "", name)
    return re.sub(r"[\W_]", "", name)


def is_same_name(first: str, second: str) -> bool:
    """Return whether two names are spellings of the same library name."""
    return bool(normalise_name(first)) and _core_name(first) == _core_name(second)


def is_similar_name(first: str, second: str) -> bool:
    """Return whether one name contains the other. This is weak evidence, which only confirms other evidence."""
    if is_same_name(first, second):
        return True
    shorter, longer = sorted((_core_name(first), _core_name(second)), key=len)
    return len(shorter) >= _MIN_DISTINCTIVE_LENGTH and shorter in longer


def _core_name(name: str) -> str:
    """Return a normalised name without `lib`, `js` or a final number: `png` for libpng, and `lua` for lua53."""
    core = re.sub(r"^lib|(?:lib|js|\d+)$", "", normalise_name(name))
    if len(core) < _MIN_DISTINCTIVE_LENGTH:
        return normalise_name(name)
    return core
