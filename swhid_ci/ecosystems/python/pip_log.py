"""The files that pip's indexes have of a package. pip prints only what it could install here, but logs them all."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import unquote

from ...core.names import normalise_package_name
from ...entries.packages.payload import platform_of_tags

SDIST = "sdist"  # the ref of a release's source archive
_LINK = re.compile(
    r"(?m)^\S+ +(?:Found link|(?P<why_not>.*):) (?P<url>(?:https?|file)://\S+?)"
    r"(?: \(from \S+\))?(?: \(requires-python:.*\))?(?:, version: \S+)?$"
)
_WHEEL = re.compile(
    r"(?P<name>[^-]+)-(?P<version>v?\d[\w.!+]*)(-\d[^-]*)?-(?P<tags>\w[\w.]*(-\w[\w.]*){2})\.whl", re.ASCII
)
_SDIST_ENDING = r"\.(?:tar|tar\.gz|tgz|tar\.bz2|tbz|tar\.xz|txz|zip)"
_UNREAD = re.compile(
    r"(?m)(Could not fetch URL \S+ (?!404 |410 ).*|Skipping page \S+ because the .*|The repository located at .*)$"
)


class File(NamedTuple):
    url: str  # with no password
    name: str
    version: str
    ref: str  # a wheel's tags, or SDIST
    is_pips_kind: bool  # a wheel with tags that it takes
    is_yanked: bool


def unread_index(log: str) -> str | None:
    """Why one was left out. pip goes on without it, and may then say that there is no such release."""
    found = _UNREAD.search(log)
    return found[1] if found else None


def has_a_page(log: str, name: str) -> bool:
    return f"/{normalise_package_name(name)}/ as " in log


def files_in(log: str, package: str) -> list[File]:
    return list(_files_in(log, normalise_package_name(package)))


def _files_in(log: str, package: str) -> Iterator[File]:
    spelled = "[-_.]+".join(map(re.escape, package.split("-")))
    sdist = re.compile(rf"{spelled}-(?P<version>v?\d[\w.!+]*(?:-[a-z]*\.?\d*)?){_SDIST_ENDING}", re.ASCII | re.I)
    for link in _LINK.finditer(log):
        name = unquote(re.split("[?#]", link["url"])[0].rpartition("/")[2])
        why_not = link["why_not"] or ""
        is_yanked, has_other_tags = "link: yanked" in why_not, "link: none of the wheel's tags" in why_not
        if (wheel := _WHEEL.fullmatch(name)) and normalise_package_name(wheel["name"]) == package:
            tags = platform_of_tags([wheel["tags"]])
            yield File(link["url"], name, wheel["version"], tags, not has_other_tags, is_yanked)
        elif source := sdist.fullmatch(name):
            yield File(link["url"], name, source["version"], SDIST, False, is_yanked)
