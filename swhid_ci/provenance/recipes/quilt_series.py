"""Parses quilt's `series` file, which lists the patches of a directory in the order in which they apply.

Each line has a patch's path, and may have options for the `patch` program and a comment:

    fix-overflow.patch
    backports/revert-api.diff -p0 -R   # until 2.0
"""

from __future__ import annotations

import posixpath
import re
from typing import NamedTuple

from ...core import limits
from ...core.names import MAX_PATH_LENGTH, to_bytes
from ...ecosystem_base.model import decode_manifest
from .unified_diff import PATCH_EXTENSIONS, PatchOptions

_MAX_WORDS_PER_LINE = 20

# Captures the number in `-p1`, `-p 1`, `-Rp1`, `--strip=1` and `--strip 1`.
_STRIP_OPTION = r"(?<!\S)(?:-R?p ?|--strip[= ])([0-9]{1,4})\b"
_REVERSE_OPTION = r"(?<!\S)(?:-R|--reverse)"


class SeriesEntry(NamedTuple):
    """One line of a series."""

    name: bytes  # the patch's normalised path, from the directory of the series
    options: PatchOptions

    @property
    def is_inside_directory(self) -> bool:
        """Whether the name is a valid path below the series' directory. `review` would miss a change elsewhere."""
        if b"\0" in self.name or b"\\" in self.name or len(self.name) > MAX_PATH_LENGTH:
            return False
        first_component = self.name.partition(b"/")[0]
        has_drive_letter = self.name[1:2] == b":"
        return first_component not in (b"", b".", b"..") and not has_drive_letter


def is_series(path: bytes) -> bool:
    """Return whether a file is named like a series. Debian has one for each distribution, such as `ubuntu.series`."""
    return b"series" in posixpath.basename(path).split(b".") and not path.endswith(PATCH_EXTENSIONS)


def parse_series(data: bytes) -> list[SeriesEntry]:
    """Return the entries of a series. A patch that is listed twice is returned once.

    Raise ManifestError if the data is not text, and LimitExceeded if it is too large.
    """
    limits.LIST_SIZE.check(len(data))
    entries: dict[bytes, SeriesEntry] = {}
    for line in re.finditer(r"[^\r\n]+", decode_manifest(data)):
        words = _words_before_comment(line[0])
        if not words:
            continue
        name = posixpath.normpath(to_bytes(words[0]))
        options = _parse_options(" ".join(words[1:]))
        entries.setdefault(name, SeriesEntry(name, options))
        limits.PATCH_FILES.check(len(entries))
    return list(entries.values())


def _words_before_comment(line: str) -> list[str]:
    words = []
    for word in line.split(maxsplit=_MAX_WORDS_PER_LINE)[:_MAX_WORDS_PER_LINE]:
        if word.startswith("#"):
            break
        words.append(word)
    return words


def _parse_options(text: str) -> PatchOptions:
    """Parse `-p` and `-R`. Other options relax `patch`, and are ignored because a patch must match exactly."""
    strip_counts = re.findall(_STRIP_OPTION, text)
    strip = int(strip_counts[-1]) if strip_counts else None
    return PatchOptions(strip, is_reversed=bool(re.search(_REVERSE_OPTION, text)))
