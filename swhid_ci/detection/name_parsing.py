"""How people spell a library's name and version in the names of files and folders."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

from ..core.versions import split_name

_OF_A_DOWNLOAD = re.compile(r"-(?:master|main|trunk|latest|stable|[0-9a-f]{40})$")
_OF_A_BUILD = re.compile(r"(?i)(?:[.-](?:min|slim|bundle|umd|esm|pack|packed|prod|production|development))+$")
_EXTENSIONS = re.compile(r"(?i)\.(?:(?:js|css)\.map|min\.map|d\.ts|js\.license\.txt|tar\.\w+|[a-z][a-z0-9+]{0,6})$")
_LONGEST_NAME = 255


class Spelled(NamedTuple):
    name: str
    version: str | None


def in_folder_name(folder_name: str) -> Spelled:
    found = split_name(folder_name)
    if found.project and found.version:
        return Spelled(found.project, found.version)
    return Spelled(_OF_A_DOWNLOAD.sub("", folder_name) or folder_name, None)


def in_file_name(file_name: str) -> Spelled:
    """Of jquery-3.5.1.min.js, jquery and 3.5.1."""
    stem = _OF_A_BUILD.sub("", _EXTENSIONS.sub("", file_name[:_LONGEST_NAME]))
    return in_folder_name(stem or file_name)


@lru_cache(maxsize=1 << 14)
def plain(name: str) -> str:
    """Without what differs between spellings of one name: case, punctuation, a scope, a language's mark."""
    name = name.lower().rpartition("/")[2]
    return re.sub(r"[\W_]", "", re.sub(r"(?<=.)(?:\.git|[.-]js|\.py|\.hpp|\.h|\.css)$", "", name))


def is_same_name(one: str, other: str) -> bool:
    return bool(plain(one)) and _bare(one) == _bare(other)


def _bare(name: str) -> str:
    """libpng is png, and lua53 is lua."""
    bare = re.sub(r"^lib|(?:lib|js|\d+)$", "", plain(name))
    return bare if len(bare) > 2 else plain(name)


def is_like(one: str, other: str) -> bool:
    """Whether one name holds the other. It confirms what something else suggests."""
    shorter, longer = sorted((_bare(one), _bare(other)), key=len)
    return is_same_name(one, other) or (len(shorter) > 2 and shorter in longer)
