"""Orders the versions and tags of any ecosystem, as far as their text allows."""

from __future__ import annotations

import re

_PRERELEASE = r"(?i)\d[-._]?(a|b|c|rc|alpha|beta|pre|preview|dev|snapshot|nightly)(?![a-z])|^v?\d+\.\d+\.\d+-(?!post)"


def is_prerelease(version: str) -> bool:
    return bool(re.search(_PRERELEASE, version))


def version_order(version: str) -> tuple[list[int], bool, list[tuple[int, str]]]:
    """A sort key: 1.10 follows 1.9, 1.0 is 1.0.0, and 1.0rc1 comes before both."""
    found = re.search(r"(\d{1,30}(?:[._]\d{1,30})*)([^+]*)", version)
    numbers = [int(part) for part in re.split("[._]", found[1])] if found else []
    while numbers and not numbers[-1]:
        numbers.pop()
    words = re.findall(r"\d{1,30}|[a-z]+", found[2].lower() if found else version)
    rest = [(int(word), "") if word.isdigit() else (-1, "" if word == "dev" else word) for word in words]
    return numbers, not is_prerelease(version), rest


def is_same_version(one: str, other: str) -> bool:
    return version_order(one) == version_order(other)


def short_version(version: str) -> str:
    """A commit that stands for a version is abbreviated."""
    return version[:12] if re.fullmatch("[0-9a-f]{40}", version) else version
