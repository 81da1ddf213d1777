"""A wheel's payload: the rule that gives a distribution one SWHID, from its wheel or from any installation."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection

from ...core import limits
from ...core.ecosystems import INSTALLER_FILES
from ...core.names import to_bytes, to_text

# What `#!python` looks like before and after an installer has rewritten it. `#!/usr/bin/env python` stays.
_REWRITTEN_SHEBANG = re.compile(
    rb"""\#!(?: python
    | "?(?:/|[A-Za-z]:)(?!usr/bin/env\s)[^\n]*[/\\](?:python|pypy)[^/\\\n]*\r?\n
    | /bin/sh\n(?:\#[^\n]*\n)?'''exec')""",
    re.VERBOSE,
)
SHEBANG_BYTES = 4200
_PLACES_BELOW_PREFIX = [
    (re.compile(rb"(?:lib(?:64)?/(?:python|pypy)[^/]*|Lib)/(?:site|dist)-packages/(.+)", re.DOTALL), None),
    (re.compile(rb"(?:bin|Scripts)/(.+)", re.DOTALL), b"scripts/"),
    (re.compile(rb"[Ii]nclude/(?:site/)?(?:python|pypy)3[^/]*/[^/]+/(.+)", re.DOTALL), b"headers/"),
]

_VERSION = r"""(?xa) v? (?:(?P<epoch>\d+)!)? (?P<release>\d+(?:\.\d+)*)
    (?:[-_.]? (?P<phase>alpha|a|beta|b|preview|pre|c|rc) [-_.]? (?P<pre>\d*))?
    (?:(?:-(?=\d) | [-_.]? (?:post|rev|r) [-_.]?) (?P<post>\d*))?
    (?:[-_.]? dev [-_.]? (?P<dev>\d*))?
    (?:\+ (?P<local>[a-z\d]+(?:[-_.][a-z\d]+)*))?"""


def headers(document: bytes) -> dict[str, list[str]]:
    """The header fields of METADATA or WHEEL, by lower-case name."""
    head = document[: end.start()] if (end := re.search(rb"\n\r?\n", document)) else document
    limits.LIST_SIZE.check(len(head))
    limits.LIST_LINES.check(head.count(b"\n"))
    fields = defaultdict(list)
    for key, value in re.findall(rb"(?m)^([\w-]+):[ \t]*(.*)", head):
        fields[key.decode().lower()].append(to_text(value.rstrip()))
    return fields


def platform_key(wheel_document: bytes) -> str:
    """WHEEL's tags in the compressed form of a wheel's file name, sorted."""
    return platform_of_tags(headers(wheel_document)["tag"])


def platform_of_tags(texts: list[str]) -> str:
    tags = [tag.split("-") for tag in texts if tag.count("-") == 2]
    parts = [{value for part in column for value in part.split(".")} for column in zip(*tags, strict=True)]
    return "-".join(".".join(sorted(part)) for part in parts) or "unknown"


def version_key(version: str) -> str:
    """The same for all spellings of a version under PEP 440. `packaging` is too slow to import in a hook."""
    if not (found := re.fullmatch(_VERSION, version.strip().lower())):
        return version
    release = [_plain(part) for part in found["release"].split(".")]
    while release[1:] and release[-1] == "0":
        release.pop()
    marks = {"pre": {"a": "a", "b": "b"}.get((found["phase"] or "")[:1], "rc"), "post": ".post", "dev": ".dev"}
    suffixes = "".join(mark + _plain(found[part]) for part, mark in marks.items() if found[part] is not None)
    local = "+" + ".".join(map(_plain, re.split("[-_.]", found["local"]))) if found["local"] else ""
    return f"{_plain(found['epoch'] or '')}!{'.'.join(release)}{suffixes}{local}"


def _plain(part: str) -> str:
    return part.lstrip("0") or "0" if part.isdigit() or not part else part


def spelled_as_in(versions: Collection[str], version: str) -> str:
    """The spelling that `versions` has for it, or else its own."""
    if version in versions:
        return version
    return next((each for each in versions if version_key(each) == version_key(version)), version)


def is_release_of(labelled: str, version: str) -> bool:
    """Whether a wheel named for `labelled` may say `version` in its METADATA, which can leave out a local label."""
    return version_key(version) in (version_key(labelled), version_key(labelled.partition("+")[0]))


class Payload:
    """Says where each of one distribution's files goes in its payload, and which are left out."""

    def __init__(self, info_directory: bytes, entry_points: bytes) -> None:
        self._left_out = {info_directory + b"/" + name for name in INSTALLER_FILES}
        stem = info_directory.removesuffix(b".dist-info")
        self._left_out.add(stem + b".virtualenv")  # virtualenv's mark on what it seeds
        self._data = stem + b".data/"
        self._scripts = self._data + b"scripts/"
        self._launchers = _launcher_names(entry_points)

    def place_of_member(self, member: bytes) -> bytes:
        """For a path in a wheel."""
        if not (found := re.fullmatch(rb"[^/]+\.data/([^/]+)/(.+)", member, re.DOTALL)):
            return member
        scheme, rest = found.groups()
        if scheme in (b"purelib", b"platlib"):
            return rest
        # Once installed, data/bin/x cannot be told from scripts/x, so both sides go by where it lands.
        return self.place_below_prefix(rest) if scheme == b"data" else self._data + scheme + b"/" + rest

    def place_below_prefix(self, path: bytes) -> bytes:
        """For an installed file outside site-packages, relative to the environment's root."""
        for pattern, scheme in _PLACES_BELOW_PREFIX:
            if found := pattern.fullmatch(path):
                return found[1] if scheme is None else self._data + scheme + found[1]
        return self._data + b"data/" + path

    def leaves_out(self, place: bytes) -> bool:
        if place in self._left_out or b"/__pycache__/" in b"/%s/" % place:
            return True
        if not self.is_script(place):
            return False
        name = re.sub(rb"(\.exe|-script\.pyw?)\Z", b"", place[len(self._scripts) :])
        # pip names its own and easy_install's launchers after the Python that runs it.
        unversioned = re.sub(rb"\A(pip|easy_install)-?[\d.]+\Z", rb"\1", name)
        return name in self._launchers or unversioned in self._launchers

    def is_data(self, place: bytes) -> bool:
        return place.startswith(self._data)

    def is_script(self, place: bytes) -> bool:
        return place.startswith(self._scripts)


def is_rewritten_script(start: bytes) -> bool:
    return bool(_REWRITTEN_SHEBANG.match(start))


def _launcher_names(entry_points: bytes) -> set[bytes]:
    limits.LIST_SIZE.check(len(entry_points))
    names, section = set(), ""
    for line in map(str.strip, to_text(entry_points).splitlines()):
        if line.startswith("["):
            section = line.strip("[] ")
        elif section in ("console_scripts", "gui_scripts") and "=" in line:
            names.add(to_bytes(line.partition("=")[0].strip()))
    return names
