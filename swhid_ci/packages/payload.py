"""A wheel's payload: the rule that gives a distribution one SWHID, from its wheel or from any installation."""

from __future__ import annotations

import re
from collections import defaultdict

from ..core import limits
from ..core.ecosystems import INSTALLER_FILES
from ..core.names import to_bytes, to_text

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
    tags = [tag.split("-") for tag in headers(wheel_document)["tag"] if tag.count("-") == 2]
    parts = [{value for part in column for value in part.split(".")} for column in zip(*tags, strict=True)]
    return "-".join(".".join(sorted(part)) for part in parts) or "unknown"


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
