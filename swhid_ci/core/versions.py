"""Parses and orders versions: in tags, in package registries, and in the names of files.

The hook imports this module, so its patterns are kept as text and compiled on first use.
"""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from .ecosystems import PACKAGIST, PEP_440, RUBYGEMS, SEMVER, versioning_of

_LONGEST = 255  # characters of a tag or a file name that are read

_NUMBERS = r"(?P<numbers>\d+(?:[._]\d+)+|\d+(?:-\d+)*)"
# The 2 of pcre2-10.42 is part of a name, so a number after a separator is tried first.
_AFTER_A_SEPARATOR = (
    rf"(?i)(?P<words>(?:.*?[^a-z\d](?<!\d\.))??(?:v|r|ver|version|rel|release)?){_NUMBERS}(?P<suffix>[^+]*)"
)
_ANYWHERE = rf"(?P<words>.*?){_NUMBERS}(?P<suffix>[^+]*)"
_FILLER_WORDS = r"(?i)(?<![a-z])(?:v|r|ver|version|rel|release|releases|tag|tags|stable|final)(?![a-z])"
_PRERELEASE_WORDS = r"(?i)(?<![a-z])(?:rc|alpha|beta|pre|preview|dev|snapshot|nightly|test)(?![a-z])"
_RELEASE_SUFFIX = r"(?i)[a-z]?|z[a-z]|(?:[-.]?(?:p|pl|post|patch|u)?\d+(?!\d))+"  # 1.1.1w, 9.9p1, 2.3.3-1

DATES, DOTTED, COUNTER = "dates", "dotted", "counter"


class Order(NamedTuple):
    """A sort key for versions."""

    numbers: tuple[int, ...]  # without trailing zeros, so that 1.0 is 1.0.0
    is_release: bool  # a pre-release comes before its release
    suffix: tuple[tuple[int, str], ...]


class Version(NamedTuple):
    """A version, however it is spelled: v1.3, release-1.12.1, R_2_7_3, curl-8_10_1 or 2024a."""

    name: str  # as it was written
    series: str  # the other product that a tag such as vulkan-sdk-1.4.350 names; empty for the project's own
    plain: str  # with dots, and no word before it
    is_release: bool  # False for a pre-release or a variant

    @property
    def order(self) -> Order:
        found = re.match(r"(\d+(?:\.\d+)*)(.*)", self.plain.lower(), re.DOTALL)
        assert found, "parse_version gives only versions that start with a number"
        numbers = [int(part) for part in found[1].split(".")]
        while numbers and numbers[-1] == 0:
            numbers.pop()
        suffix = tuple(_word_order(word) for word in re.findall(r"\d+|[a-z]+", found[2]))
        return Order(tuple(numbers), self.is_release, suffix)

    @property
    def numbers(self) -> tuple[int, ...]:
        return self.order.numbers

    @property
    def scheme(self) -> str:
        """How it is numbered. Versions can be compared only within one scheme: r131 came before v1.7.3."""
        first, *others = re.findall(r"\d+", self.plain)
        if len(first) in (4, 6, 8) and first.startswith(("19", "20")):
            return DATES
        if others or len(first) == 1:
            return DOTTED
        return COUNTER

    @property
    def line(self) -> tuple[str, str]:
        """Its series and scheme. The versions of one line can be ordered by their numbers."""
        return self.series, self.scheme

    def matches(self, text: str | None) -> bool:
        """Return whether the text names this same version, in any spelling."""
        other = parse_version(text or "")
        return other is not None and other.order == self.order

    def directly_follows(self, earlier: Version) -> bool:
        """Return whether no number was skipped between two releases, as 1.2.4, 1.3 and 2.0 each follow 1.2.3."""
        if self.line != earlier.line or not earlier.is_release or self.order.suffix or not self.numbers:
            return False
        *same, raised = self.numbers
        padded = earlier.numbers + (0,) * len(self.numbers)
        return padded[: len(self.numbers)] == (*same, raised - 1)

    def may_stand_for(self, release: Version) -> bool:
        """Return whether a copy of that release may state this: 1.2 for 1.2.0-rc1, or only the 307 of 1.4.307."""
        if self.scheme == COUNTER and self.numbers[:1] and self.numbers[0] in release.numbers:
            return True
        if self.order == release.order:
            return True
        # 1.1.1 and 1.1.1c are two releases.
        return self.numbers == release.numbers and not self.order.suffix and not release.is_release


def _word_order(word: str) -> tuple[int, str]:
    """Return the sort key of one word of a suffix: dev, then other words, then numbers."""
    if word.isdigit():
        return int(word), ""
    return -1, "" if word == "dev" else word


def parse_version(name: str, project: str = "") -> Version | None:
    """Parse a tag or a version. Return None for a commit id, and for a name with no number, such as `latest`.

    A tag that starts with the name of `project` belongs to that project's own series.
    """
    if is_commit_id(name):
        return None
    text = name[:_LONGEST]
    found = re.match(_AFTER_A_SEPARATOR, text, re.ASCII) or re.match(_ANYWHERE, text, re.ASCII)
    if found is None:
        return None
    suffix = re.sub(_FILLER_WORDS, "", found["suffix"]).replace("_", "-").rstrip("-.")
    is_release = bool(re.fullmatch(_RELEASE_SUFFIX, suffix)) and not re.search(_PRERELEASE_WORDS, found["words"])
    plain = re.sub("[_-]", ".", found["numbers"]) + suffix
    return Version(name, _series(found["words"], project), plain, is_release)


def _series(words: str, project: str) -> str:
    series = _letters(re.sub(_PRERELEASE_WORDS, "", re.sub(_FILLER_WORDS, "", words)))
    if series.removeprefix("lib") == _letters(project).removeprefix("lib"):
        return ""
    return series


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower())


def is_commit_id(text: str) -> bool:
    return bool(re.fullmatch("[0-9a-f]{40}", text))


def is_counter(name: str) -> bool:
    """Return whether a tag counts revisions or builds, as r131 and build-42 do, and so is no release number."""
    return bool(re.fullmatch(r"(?i)(?:[a-z][\w-]*[-_])?(?:r|b|rev|revision|svn|build)[-_.]?\d+", name[:_LONGEST]))


def tag_in(ref: str | None) -> str:
    """Return the tag or commit that a recorded ref names. It is empty for a branch and for HEAD."""
    return re.sub("^(refs/tags/|refs/.*|HEAD$)", "", ref or "")


def plain_version(name: str) -> str:
    """Return 2.7.3 for R_2_7_3. A name with no version is returned as it is."""
    version = parse_version(name)
    return version.plain if version else name


def short_version(version: str) -> str:
    """Abbreviate a commit id that stands for a version."""
    return version[:12] if is_commit_id(version) else version


def is_same_version(one: str, other: str) -> bool:
    """Return whether two texts name one version, in any spelling."""
    version = parse_version(one)
    return version.matches(other) if version else one == other


def version_order(text: str, registry: str | None = None) -> tuple[Any, ...]:
    """Return a sort key: 1.10 follows 1.9, 1.0rc1 comes before 1.0, and 1.1.1c follows 1.1.1.

    `registry` is the type of a package URL. A registry's own rules then apply: on PyPI 1.1.1c is a release candidate,
    and on npm 2.3.3-1 is a pre-release. What is not a version comes before all versions.
    """
    rules = versioning_of(registry)
    if rules == PEP_440 and (by_pep_440 := _pep_440(text)):
        return 2, by_pep_440
    version = parse_package_version(text, registry)
    if version is None:
        return (0,)
    if rules == SEMVER:
        return 1, version.order._replace(suffix=()), _semver_prerelease_order(text)
    return 1, version.order


_RELEASE_BY_RULES = {
    SEMVER: r"v?[\d.]+(?:\+.*)?",
    RUBYGEMS: r"[\d.]+",
    PACKAGIST: r"(?i)v?[\d.]+(?:[-_]?(?:p|pl|patch)[-.]?\d*)?",
}


def parse_package_version(text: str, registry: str | None) -> Version | None:
    """Parse the version of a package, deciding by its registry's rules whether it is a pre-release."""
    version, rules = parse_version(text), versioning_of(registry)
    if version is None:
        return None
    if rules == PEP_440 and (by_pep_440 := _pep_440(text)):
        return version._replace(is_release=not by_pep_440.is_prerelease)
    if rules in _RELEASE_BY_RULES:
        return version._replace(is_release=bool(re.fullmatch(_RELEASE_BY_RULES[rules], text)))
    return version


def _pep_440(text: str) -> Any:
    from packaging.version import InvalidVersion
    from packaging.version import Version as PythonVersion

    try:
        return PythonVersion(text[:_LONGEST])
    except InvalidVersion:
        return None


def _semver_prerelease_order(text: str) -> tuple[tuple[int, int, str], ...]:
    """Return the sort key of what follows the hyphen: numbers in numeric order, before words in ASCII order."""
    prerelease = text[:_LONGEST].partition("+")[0].partition("-")[2]
    parts = prerelease.split(".") if prerelease else []
    return tuple((0, int(part), "") if re.fullmatch("[0-9]+", part) else (1, 0, part) for part in parts)


# Versions in the names of files and folders.

_SUFFIX = (
    r"(?:[-._+]?(?:alpha|beta|rc|preview|pre|dev|snapshot|post)(?![a-z])(?:[.-]?\d{1,8})?"  # 2.0-rc1, 3.0.0.beta2
    r"|(?:z?[a-z])\d{0,3}(?![a-z\d]))?"  # 1.1.1w, 9.9p1
)
DOTTED_VERSION = rf"\d{{1,8}}(?:\.\d{{1,8}}){{1,3}}{_SUFFIX}"
_START = r"(?<![^-_.@ ])(?<!\d\.)v?"
_END = r"(?=[-_.+ ]|$)"
# The ways in which a name can hold a version, the surest first.
_IN_ANY_NAME = (
    rf"{_START}{DOTTED_VERSION}{_END}",  # lib-1.2.3
    rf"(?<=[a-z])v?{DOTTED_VERSION}{_END}",  # lua5.4.6
    rf"{_START}\d{{1,8}}(?:_\d{{1,8}}){{2,3}}{_SUFFIX}{_END}",  # boost_1_84_0
)
# Other names often hold such numbers for other reasons, as utf_16_32 and sha-256 do.
_IN_A_DOWNLOAD = (
    rf"{_START}\d{{1,8}}_\d{{1,8}}{_SUFFIX}{_END}",  # lib_1_2
    rf"(?<![\d.])v?(?:19|20)\d\d(?:-\d\d-\d\d|\d{{0,10}}){_SUFFIX}{_END}",  # tzdata2024a, lib-2024-01-31
    rf"{_START}\d{{1,14}}{_END}",  # lib-7, but not lib-2fa or lib-3d
)


class VersionedName(NamedTuple):
    """The name of a file or a folder, cut around the version in it."""

    before: str
    written: str  # the version, with any v before it; empty if there is none
    after: str

    @property
    def project(self) -> str:
        return self.before.rstrip("-_.@ ")

    @property
    def version(self) -> str | None:
        """The version with dots, and without a v."""
        return self.written.removeprefix("v").replace("_", ".") or None

    def respelled(self, version: str) -> str:
        """Return another version in this one's spelling, without a v."""
        version = version.removeprefix("v")
        return version.replace(".", "_") if "_" in self.written and "." not in self.written else version


def split_name(name: str, is_download: bool = False) -> VersionedName:
    """Find the version in the name of a file or a folder.

    A release's download nearly always has a version in its name, so with `is_download` a single number counts too.
    """
    text = name[:_LONGEST]
    if wheel := re.fullmatch(r"([^-]+-)(\d[^-]*)((?:-[^-]+){3,4}\.whl)", text):
        return VersionedName(*wheel.groups())
    if not re.search("[0-9]", text):
        return VersionedName(name, "", "")
    for pattern in (*_IN_ANY_NAME, *(_IN_A_DOWNLOAD if is_download else ())):
        if found := re.search(pattern, text, re.ASCII):
            return VersionedName(name[: found.start()], found[0], name[found.end() :])
    return VersionedName(name, "", "")
