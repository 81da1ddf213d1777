"""Which of a release's files stands for it where no wheel suits this machine. Any machine chooses the same."""

from __future__ import annotations

import re
from collections.abc import Sequence

from packaging.version import InvalidVersion, Version

from .pip_log import SDIST, File

_PLATFORMS = ("any", "manylinux.*x86_64", ".*linux", "macosx", "")  # a Windows wheel often has other line endings


def files_of_release(files: Sequence[File], version: str | None) -> list[File]:
    """The best first. With no version, of the newest release."""
    chosen = _parsed(version) if version else _newest(files)
    return sorted((each for each in files if chosen and _parsed(each.version) == chosen), key=_rank)


def _parsed(version: str) -> Version | None:
    try:
        return Version(version)
    except InvalidVersion:
        return None


def _newest(files: Sequence[File]) -> Version | None:
    versions = filter(None, map(_parsed, {each.version for each in files if not each.is_yanked}))
    return max(versions, key=lambda each: (not each.is_prerelease, each), default=None)


def _rank(file: File) -> tuple[int, int, int, str]:
    """A wheel is laid out as a copy is, so it comes before an sdist; and the newest Python's before the others."""
    if file.ref == SDIST:
        return len(_PLATFORMS), file.name.endswith(".zip"), 0, file.name
    pythons, _, platforms = file.ref.split("-")
    platform = next(number for number, pattern in enumerate(_PLATFORMS) if re.match(pattern, platforms))
    python = max(
        (int(major) * 100 + int(minor or 0) for major, minor in re.findall(r"(\d)(\d{0,2})", pythons)), default=0
    )
    return platform, not pythons.startswith(("cp", "py")), -python, file.name
