"""The release that a tag names, however it is spelled: v1.3, release-1.12.1, R_2_7_3, curl-8_10_1 or 2024a."""

from __future__ import annotations

import re
from typing import NamedTuple

from .versions import version_order

_LONGEST = 200
_NUMBERS = r"(?P<numbers>\d+(?:[._]\d+)+|\d+(?:-\d+)*)"
# The 2 of pcre2-10.42 is part of a name, unless nothing else is a number.
_AFTER_A_GAP = re.compile(
    rf"(?P<words>(?:.*?[^a-z\d](?<!\d\.))??(?:v|r|ver|version|rel|release)?){_NUMBERS}(?P<rest>[^+]*)", re.I
)
_ANYWHERE = re.compile(rf"(?P<words>.*?){_NUMBERS}(?P<rest>[^+]*)")
_FILLERS = re.compile(r"(?i)(?<![a-z])(?:v|r|ver|version|rel|release|releases|tag|tags|stable|final)(?![a-z])")
_EARLY = re.compile(r"(?i)(?<![a-z])(?:rc|alpha|beta|pre|preview|dev|snapshot|nightly|test)(?![a-z])")
_OF_A_RELEASE = re.compile(r"(?i)[a-z]?|z[a-z]|(?:[-.]?(?:p|pl|post|patch|u)?\d+)+")  # 1.1.1w, 9.9p1, 2.3.3-1


class Tag(NamedTuple):
    name: str
    series: str  # what else it names, as vulkan-sdk-1.4.350 does; empty for the project's own releases
    version: str  # with dots, and no word before it
    is_release: bool  # else a pre-release, or a variant

    @property
    def numbers(self) -> list[int]:
        """Without the zeros at their end."""
        return version_order(self.version)[0]

    @property
    def order(self) -> tuple[list[int], bool, list[tuple[int, str]]]:
        numbers, _, rest = version_order(self.version)
        return numbers, self.is_release, rest

    @property
    def scheme(self) -> str:
        """Versions can be compared only within one: r131 came before v1.7.3."""
        first, *others = re.findall(r"\d+", self.version)
        if len(first) in (4, 6, 8) and first.startswith(("19", "20")):
            return "dates"
        return "dotted" if others or len(first) == 1 else "counted"

    @property
    def line(self) -> tuple[str, str]:
        """The tags of one line can be put in order by their numbers."""
        return self.series, self.scheme

    def is_version(self, version: str) -> bool:
        other = tag_of(version)
        return other is not None and other.order == self.order


def tag_of(name: str, project: str = "") -> Tag | None:
    """None for one with no version, such as `latest`, which is moved; and for a commit's id."""
    found = _AFTER_A_GAP.match(name[:_LONGEST]) or _ANYWHERE.match(name[:_LONGEST])
    if found is None or re.fullmatch("[0-9a-f]{40}", name):
        return None
    rest = _FILLERS.sub("", found["rest"]).replace("_", "-").rstrip("-.")
    is_release = bool(_OF_A_RELEASE.fullmatch(rest)) and not _EARLY.search(found["words"])
    return Tag(name, _series(found["words"], project), re.sub("[_-]", ".", found["numbers"]) + rest, is_release)


def _series(words: str, project: str) -> str:
    series = _letters(_EARLY.sub("", _FILLERS.sub("", words)))
    return "" if series.removeprefix("lib") == _letters(project).removeprefix("lib") else series


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower())


def plain_version(name: str) -> str:
    """Of R_2_7_3, 2.7.3. What has no version stays as it is."""
    tag = tag_of(name)
    return tag.version if tag else name


def project_at(address: str) -> str:
    """The name of the repository at an address."""
    return re.split(r"[/:\\]", re.sub(r"[/\\]*(\.git)?[/\\]*$", "", address))[-1]


def misstatement(stated: str, version: str, after: str) -> str | None:
    """What to say where a copy's own word is not its proven version. For a commit, `after` is its last release."""
    said, proven, last = tag_of(stated), tag_of(version), tag_of(after)
    if said is None:
        return None
    if proven is not None:
        return None if _is_part_of(said, proven) else f"it states {stated}, but its files are those of {version}"
    if last is None or said.numbers > last.numbers:  # a version is often raised well before it is tagged
        return None
    return f"it states {stated}, but its files are from after {after}"


def _is_part_of(said: Tag, proven: Tag) -> bool:
    """A header may give 1.2 for 1.2.0-rc1, or only the 307 of 1.4.307."""
    return said.numbers == proven.numbers or (said.scheme == "counted" and said.numbers[0] in proven.numbers)
