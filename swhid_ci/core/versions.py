"""Parses and orders versions: in tags, in package registries, and in the names of files.

A version has three parts: optional words, numbers, and an optional suffix. In `curl-8_10_1-rc2` they are `curl-`,
`8_10_1` and `-rc2`. Some registries have their own rules for ordering, which `version_order` applies.

The commit hook imports this module, so its patterns are kept as text and compiled on first use.
"""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from .ecosystems import PACKAGIST, PEP_440, RUBYGEMS, SEMVER, versioning_of

_MAX_LENGTH = 255  # characters of a tag or a file name that are parsed

_NUMBERS = r"(?P<numbers>\d+(?:[._]\d+)+|\d+(?:-\d+)*)"  # 1.2.3, 2_7_3, 2024-01-31, 131
# The 2 in pcre2-10.42 is part of the name, so numbers that follow a separator or a word such as "v" are tried first.
# Both patterns stop at a plus sign, which starts build metadata.
_AFTER_A_SEPARATOR = (
    rf"(?i)(?P<words>(?:.*?[^a-z\d](?<!\d\.))??(?:v|r|ver|version|rel|release)?){_NUMBERS}(?P<suffix>[^+]*)"
)
_ANYWHERE = rf"(?P<words>.*?){_NUMBERS}(?P<suffix>[^+]*)"  # lua5.4.6
_FILLER_WORDS = r"(?i)(?<![a-z])(?:v|r|ver|version|rel|release|releases|tag|tags|stable|final)(?![a-z])"
_PRERELEASE_WORDS = r"(?i)(?<![a-z])(?:rc|alpha|beta|pre|preview|dev|snapshot|nightly|test)(?![a-z])"
# The suffixes that mark a later release and not a pre-release, as in 1.1.1w, 1.0.2za, 9.9p1 and 2.3.3-1.
_RELEASE_SUFFIX = r"(?i)[a-z]?|z[a-z]|(?:[-.]?(?:p|pl|post|patch|u)?\d+(?!\d))+"

# Numbering schemes.
DATES = "dates"  # 2024a, 20240131
DOTTED = "dotted"  # 1.2.3, 2
COUNTER = "counter"  # r131


class Order(NamedTuple):
    """A sort key for versions."""

    numbers: tuple[int, ...]  # without trailing zeros, so that 1.0 is 1.0.0
    is_release: bool  # a pre-release comes before its release
    suffix: tuple[tuple[int, str], ...]


class Version(NamedTuple):
    """A version, however it is spelled: v1.3, release-1.12.1, R_2_7_3, curl-8_10_1 or 2024a."""

    name: str  # as it was written
    series: str  # for a tag of another product, such as vulkan-sdk-1.4.350, its letters; empty for the project's own
    plain: str  # the numbers with dots, and the suffix: 2.7.3 for R_2_7_3
    is_release: bool  # False for a pre-release or a variant

    @property
    def order(self) -> Order:
        """The sort key. Two spellings of one version have the same key."""
        match = re.match(r"(\d+(?:\.\d+)*)(.*)", self.plain.lower(), re.DOTALL)
        assert match, "parse_version returns only versions that start with a number"
        numbers = [int(part) for part in match[1].split(".")]
        while numbers and numbers[-1] == 0:
            numbers.pop()
        suffix = tuple(_word_order(word) for word in re.findall(r"\d+|[a-z]+", match[2]))
        return Order(tuple(numbers), self.is_release, suffix)

    @property
    def numbers(self) -> tuple[int, ...]:
        """The numbers, without trailing zeros."""
        return self.order.numbers

    @property
    def scheme(self) -> str:
        """The numbering scheme. Versions of different schemes cannot be compared: lz4's r131 came before v1.7.3."""
        first, *others = re.findall(r"\d+", self.plain)
        if len(first) in (4, 6, 8) and first.startswith(("19", "20")):  # a year, perhaps with month and day
            return DATES
        if others or len(first) == 1:
            return DOTTED
        return COUNTER

    @property
    def line(self) -> tuple[str, str]:
        """The release line, which is the series and the scheme. Only versions of one line can be ordered."""
        return self.series, self.scheme

    def matches(self, text: str | None) -> bool:
        """Return whether `text` is this same version, in any spelling."""
        other = parse_version(text or "")
        return other is not None and other.order == self.order

    def directly_follows(self, earlier: Version) -> bool:
        """Return whether no number was skipped between two releases, as 1.2.4, 1.3 and 2.0 each follow 1.2.3."""
        if self.line != earlier.line or not earlier.is_release or self.order.suffix or not self.numbers:
            return False
        *leading, last = self.numbers
        earlier_numbers = earlier.numbers + (0,) * len(self.numbers)
        return earlier_numbers[: len(self.numbers)] == (*leading, last - 1)

    def skips_a_number_after(self, earlier: Version) -> bool:
        """Return whether the numbering implies a release between the two, as 1.2.5 and 1.3.1 each do after 1.2.3.

        Dates and suffixes are not consecutive, so they imply nothing.
        """
        if self.line != earlier.line or self.scheme == DATES or self.order.suffix or earlier.order.suffix:
            return False
        return self.numbers > earlier.numbers and not self.directly_follows(earlier)

    def may_stand_for(self, release: Version) -> bool:
        """Return whether a copy of `release` may state this version: 1.2 for 1.2.0-rc1, or just 307 for 1.4.307."""
        if self.scheme == COUNTER and self.numbers and self.numbers[0] in release.numbers:
            return True
        if self.order == release.order:
            return True
        # Only a pre-release may omit its suffix, because 1.1.1 and 1.1.1c are two different releases.
        return self.numbers == release.numbers and not self.order.suffix and not release.is_release


def _word_order(word: str) -> tuple[int, str]:
    """Return the sort key for one word of a suffix. "dev" comes first, then other words, and then numbers."""
    if word.isdigit():
        return int(word), ""
    if word == "dev":
        return -1, ""
    return -1, word


def parse_version(name: str, project: str = "") -> Version | None:
    """Parse a tag or a version. Return None for a commit id, and for a name with no number, such as `latest`.

    A tag that starts with the name of `project` belongs to that project's own series.
    """
    if is_commit_id(name):
        return None
    text = name[:_MAX_LENGTH]
    match = re.match(_AFTER_A_SEPARATOR, text, re.ASCII)
    if match is None:
        match = re.match(_ANYWHERE, text, re.ASCII)
    if match is None:
        return None
    words = match["words"]
    suffix = re.sub(_FILLER_WORDS, "", match["suffix"]).replace("_", "-").rstrip("-.")
    is_release = bool(re.fullmatch(_RELEASE_SUFFIX, suffix)) and not re.search(_PRERELEASE_WORDS, words)
    plain = re.sub("[_-]", ".", match["numbers"]) + suffix
    return Version(name, _series(words, project), plain, is_release)


def _series(words: str, project: str) -> str:
    """Return the product that the words before a version refer to, or an empty string for the project itself."""
    words = re.sub(_FILLER_WORDS, "", words)
    words = re.sub(_PRERELEASE_WORDS, "", words)
    series = _letters(words)
    if series.removeprefix("lib") == _letters(project).removeprefix("lib"):
        return ""
    return series


def _letters(text: str) -> str:
    """Return a text in lower case, with only its letters and digits."""
    return re.sub(r"[\W_]", "", text.lower())


def is_commit_id(text: str) -> bool:
    """Return whether a text is a full SHA-1 commit id."""
    return bool(re.fullmatch("[0-9a-f]{40}", text))


def is_counter(name: str) -> bool:
    """Return whether a tag counts revisions or builds, as r131 and build-42 do, and so is not a release number."""
    return bool(re.fullmatch(r"(?i)(?:[a-z][\w-]*[-_])?(?:r|b|rev|revision|svn|build)[-_.]?\d+", name[:_MAX_LENGTH]))


def tag_in(ref: str | None) -> str:
    """Return the tag or commit id in a recorded ref. Return an empty string for `refs/heads/...` and for HEAD."""
    return re.sub("^(refs/tags/|refs/.*|HEAD$)", "", ref or "")


def plain_version(name: str) -> str:
    """Return 2.7.3 for R_2_7_3. A name with no version is returned as it is."""
    version = parse_version(name)
    return version.plain if version else name


def short_version(version: str) -> str:
    """Return a version for display. A commit id is abbreviated, and anything else is returned as it is."""
    return version[:12] if is_commit_id(version) else version


def is_same_version(one: str, other: str) -> bool:
    """Return whether two texts are the same version, in any spelling."""
    version = parse_version(one)
    return version.matches(other) if version else one == other


def version_order(text: str, registry: str | None = None) -> tuple[Any, ...]:
    """Return a sort key: 1.10 follows 1.9, 1.0rc1 comes before 1.0, and 1.1.1c follows 1.1.1.

    `registry` is the type of a package URL. A registry's own rules then apply: on PyPI 1.1.1c is a release candidate,
    and on npm 2.3.3-1 is a pre-release. A text that is not a version comes before all versions.
    """
    rules = versioning_of(registry)
    # Keys of different types cannot be compared, so each key starts with a number that stands for its type.
    if rules == PEP_440:
        python_version = _parse_pep_440(text)
        if python_version is not None:
            return 2, python_version
    version = parse_package_version(text, registry)
    if version is None:
        return (0,)
    if rules == SEMVER:
        return 1, version.order._replace(suffix=()), _semver_prerelease_order(text)
    return 1, version.order


# The versions that are releases, and not pre-releases, under each registry's rules.
_RELEASE_PATTERNS = {
    SEMVER: r"v?[\d.]+(?:\+.*)?",
    RUBYGEMS: r"[\d.]+",
    PACKAGIST: r"(?i)v?[\d.]+(?:[-_]?(?:p|pl|patch)[-.]?\d*)?",
}


def parse_package_version(text: str, registry: str | None) -> Version | None:
    """Parse the version of a package, deciding by its registry's rules whether it is a pre-release."""
    version = parse_version(text)
    if version is None:
        return None
    rules = versioning_of(registry)
    if rules == PEP_440:
        python_version = _parse_pep_440(text)
        if python_version is not None:
            return version._replace(is_release=not python_version.is_prerelease)
    if rules in _RELEASE_PATTERNS:
        return version._replace(is_release=bool(re.fullmatch(_RELEASE_PATTERNS[rules], text)))
    return version


def _parse_pep_440(text: str) -> Any:
    """Return a `packaging` version, or None if the text is not valid. The import is slow, so it happens only here."""
    from packaging.version import InvalidVersion
    from packaging.version import Version as PythonVersion

    try:
        return PythonVersion(text[:_MAX_LENGTH])
    except InvalidVersion:
        return None


def _semver_prerelease_order(text: str) -> tuple[tuple[int, int, str], ...]:
    """Return the sort key of what follows the hyphen: numbers in numeric order, before words in ASCII order."""
    prerelease = text[:_MAX_LENGTH].partition("+")[0].partition("-")[2]
    if not prerelease:
        return ()
    key = []
    for part in prerelease.split("."):
        if re.fullmatch("[0-9]+", part):
            key.append((0, int(part), ""))
        else:
            key.append((1, 0, part))
    return tuple(key)


# Versions in the names of files and directories.

_SUFFIX = (
    r"(?:[-._+]?(?:alpha|beta|rc|preview|pre|dev|snapshot|post)(?![a-z])(?:[.-]?\d{1,8})?"  # 2.0-rc1, 3.0.0.beta2
    r"|(?:z?[a-z])\d{0,3}(?![a-z\d]))?"  # 1.1.1w, 9.9p1
)
DOTTED_VERSION = rf"\d{{1,8}}(?:\.\d{{1,8}}){{1,3}}{_SUFFIX}"
_START = r"(?<![^-_.@ ])(?<!\d\.)v?"  # at the start or after a separator, but not in the middle of a version
_END = r"(?=[-_.+ ]|$)"
# The ways in which a name can contain a version, with the most reliable first.
_IN_ANY_NAME = (
    rf"{_START}{DOTTED_VERSION}{_END}",  # lib-1.2.3
    rf"(?<=[a-z])v?{DOTTED_VERSION}{_END}",  # lua5.4.6
    rf"{_START}\d{{1,8}}(?:_\d{{1,8}}){{2,3}}{_SUFFIX}{_END}",  # boost_1_84_0
)
# These apply only to downloads, because other names often have such numbers for other reasons: utf_16_32, sha-256.
_IN_A_DOWNLOAD = (
    rf"{_START}\d{{1,8}}_\d{{1,8}}{_SUFFIX}{_END}",  # lib_1_2
    rf"(?<![\d.])v?(?:19|20)\d\d(?:-\d\d-\d\d|\d{{0,10}}){_SUFFIX}{_END}",  # tzdata2024a, lib-2024-01-31
    rf"{_START}\d{{1,14}}{_END}",  # lib-7, but not lib-2fa or lib-3d
)
_WHEEL_NAME = r"([^-]+-)(\d[^-]*)((?:-[^-]+){3,4}\.whl)"  # six-1.16.0-py2.py3-none-any.whl


class VersionedName(NamedTuple):
    """A file or directory name, split around its version: `jquery-`, `3.7.1` and `.min.js`."""

    before: str
    written: str  # the version, with any v before it; empty if there is none
    after: str

    @property
    def project(self) -> str:
        """The text before the version, without the separator."""
        return self.before.rstrip("-_.@ ")

    @property
    def version(self) -> str | None:
        """The version with dots and without a v, or None if the name has no version."""
        return self.written.removeprefix("v").replace("_", ".") or None

    def respelled(self, version: str) -> str:
        """Return another version without its v, and with underscores for dots if this name uses underscores."""
        version = version.removeprefix("v")
        if "_" in self.written and "." not in self.written:
            return version.replace(".", "_")
        return version


def split_name(name: str, is_download: bool = False) -> VersionedName:
    """Find the version in the name of a file or a directory.

    A release's download nearly always has a version in its name, so with `is_download` a single number counts too.
    """
    text = name[:_MAX_LENGTH]
    wheel = re.fullmatch(_WHEEL_NAME, text)
    if wheel:
        return VersionedName(*wheel.groups())
    if not re.search("[0-9]", text):
        return VersionedName(name, "", "")
    patterns = _IN_ANY_NAME + _IN_A_DOWNLOAD if is_download else _IN_ANY_NAME
    for pattern in patterns:
        match = re.search(pattern, text, re.ASCII)
        if match:
            return VersionedName(name[: match.start()], match[0], name[match.end() :])
    return VersionedName(name, "", "")
