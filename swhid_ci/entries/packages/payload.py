"""Defines a wheel's payload, which is the set of files that a package's SWHID covers.

The id must be the same for a wheel and for any installation of it. Installers move some files, rewrite others and add
their own, so each file is mapped to a "payload path" that does not depend on the installer:

    in the wheel                  installed                       payload path
    pkg/a.py                      site-packages/pkg/a.py          pkg/a.py
    pkg-1.0.data/purelib/b.py     site-packages/b.py              b.py
    pkg-1.0.data/scripts/tool     bin/tool                        pkg-1.0.data/scripts/tool
    pkg-1.0.dist-info/RECORD      rewritten by the installer      (left out)

The lock keys each id by version and platform, so this module also normalises both of those.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection

from ...core import limits
from ...core.ecosystems import INSTALLER_FILES
from ...core.names import to_bytes, to_text

# Matches `#!python`, and what installers turn it into: an absolute path such as `#!/venv/bin/python3`, or a /bin/sh
# wrapper when that path is too long. Installers leave `#!/usr/bin/env python` alone, so it does not match.
_REWRITTEN_SHEBANG = re.compile(
    rb"""\#!(?: python
    | "?(?:/|[A-Za-z]:)(?!usr/bin/env\s)[^\n]*[/\\](?:python|pypy)[^/\\\n]*\r?\n
    | /bin/sh\n(?:\#[^\n]*\n)?'''exec')""",
    re.VERBOSE,
)
SHEBANG_BYTES = 4200  # how much of a script to read: enough for a shebang with a path of the maximum length

# Each pattern matches a path from the environment's root. It is paired with the subdirectory of NAME-VERSION.data/
# that such files belong in, or with None if they belong at the root of the payload.
_INSTALL_LOCATIONS = [
    # lib/python3.13/site-packages/FILE
    (re.compile(rb"(?:lib(?:64)?/(?:python|pypy)[^/]*|Lib)/(?:site|dist)-packages/(.+)", re.DOTALL), None),
    # bin/FILE
    (re.compile(rb"(?:bin|Scripts)/(.+)", re.DOTALL), b"scripts/"),
    # include/site/python3.13/NAME/FILE
    (re.compile(rb"[Ii]nclude/(?:site/)?(?:python|pypy)3[^/]*/[^/]+/(.+)", re.DOTALL), b"headers/"),
]

# A PEP 440 version in any permitted spelling, such as `1!2.0rc1.post2.dev3+local`.
_VERSION = r"""(?xa) v? (?:(?P<epoch>\d+)!)? (?P<release>\d+(?:\.\d+)*)
    (?:[-_.]? (?P<phase>alpha|a|beta|b|preview|pre|c|rc) [-_.]? (?P<pre>\d*))?
    (?:(?:-(?=\d) | [-_.]? (?:post|rev|r) [-_.]?) (?P<post>\d*))?
    (?:[-_.]? dev [-_.]? (?P<dev>\d*))?
    (?:\+ (?P<local>[a-z\d]+(?:[-_.][a-z\d]+)*))?"""
_PRE_RELEASE_PHASES = {"a": "a", "alpha": "a", "b": "b", "beta": "b"}  # every other spelling means "rc"


class PayloadLayout:
    """Maps one distribution's files to their payload paths, and decides which files are left out."""

    def __init__(self, info_directory: bytes, entry_points: bytes) -> None:
        """Take the name of the .dist-info directory and the contents of its entry_points.txt."""
        stem = info_directory.removesuffix(b".dist-info")
        self._installer_files = {info_directory + b"/" + name for name in INSTALLER_FILES}
        self._installer_files.add(stem + b".virtualenv")  # virtualenv marks the packages that it preinstalls
        self._data_directory = stem + b".data/"
        self._scripts_directory = self._data_directory + b"scripts/"
        self._launcher_names = _launcher_names(entry_points)

    def from_wheel_member(self, member: bytes) -> bytes:
        """Return the payload path of a file in the wheel."""
        match = re.fullmatch(rb"[^/]+\.data/([^/]+)/(.+)", member, re.DOTALL)
        if not match:
            return member
        scheme, path = match.groups()
        if scheme in (b"purelib", b"platlib"):
            return path
        if scheme == b"data":
            # Once installed, data/bin/x is indistinguishable from scripts/x, so map it by where it would be installed.
            return self.from_prefix_path(path)
        return self._data_directory + scheme + b"/" + path

    def from_prefix_path(self, path: bytes) -> bytes:
        """Return the payload path of an installed file, given its path from the environment's root."""
        for pattern, subdirectory in _INSTALL_LOCATIONS:
            match = pattern.fullmatch(path)
            if not match:
                continue
            if subdirectory is None:
                return match[1]
            return self._data_directory + subdirectory + match[1]
        return self._data_directory + b"data/" + path

    def is_excluded(self, payload_path: bytes) -> bool:
        """Return whether installers generate this file, as they do RECORD, bytecode and entry-point launchers."""
        if payload_path in self._installer_files or b"/__pycache__/" in b"/%s/" % payload_path:
            return True
        if not self.is_script(payload_path):
            return False
        file_name = payload_path.removeprefix(self._scripts_directory)
        name = re.sub(rb"(\.exe|-script\.pyw?)\Z", b"", file_name)
        # pip names its own and easy_install's launchers after the Python that runs it, as in `pip3.13`.
        unversioned_name = re.sub(rb"\A(pip|easy_install)-?[\d.]+\Z", rb"\1", name)
        return name in self._launcher_names or unversioned_name in self._launcher_names

    def is_data(self, payload_path: bytes) -> bool:
        """Return whether the file is installed outside site-packages."""
        return payload_path.startswith(self._data_directory)

    def is_script(self, payload_path: bytes) -> bool:
        """Return whether a file is in the wheel's scripts directory."""
        return payload_path.startswith(self._scripts_directory)


def is_rewritten_script(first_bytes: bytes) -> bool:
    """Return whether a script has a shebang that installers rewrite, which makes its bytes vary by environment."""
    return bool(_REWRITTEN_SHEBANG.match(first_bytes))


def _launcher_names(entry_points: bytes) -> set[bytes]:
    """Return the names of the commands that an entry_points.txt declares."""
    limits.LIST_SIZE.check(len(entry_points))
    names = set()
    section = ""
    for line in to_text(entry_points).splitlines():
        line = line.strip()
        if line.startswith("["):
            section = line.strip("[] ")
        elif section in ("console_scripts", "gui_scripts") and "=" in line:
            names.add(to_bytes(line.partition("=")[0].strip()))
    return names


def parse_headers(document: bytes) -> dict[str, list[str]]:
    """Return the `Name: value` fields of METADATA or WHEEL by lower-case name. An absent field gives an empty list."""
    blank_line = re.search(rb"\n\r?\n", document)
    header_block = document[: blank_line.start()] if blank_line else document
    limits.LIST_SIZE.check(len(header_block))
    limits.LIST_LINES.check(header_block.count(b"\n"))
    fields = defaultdict(list)
    for name, value in re.findall(rb"(?m)^([\w-]+):[ \t]*(.*)", header_block):
        fields[name.decode().lower()].append(to_text(value.rstrip()))
    return fields


def platform_key(wheel_document: bytes) -> str:
    """Return the lock's name for a wheel's platform, given the contents of its WHEEL file."""
    return platform_of_tags(parse_headers(wheel_document)["tag"])


def platform_of_tags(texts: list[str]) -> str:
    """Compress wheel tags as a wheel's file name does, in sorted order.

    For example, `py3-none-any` and `py2-none-any` give `py2.py3-none-any`. With no valid tag the result is "unknown".
    """
    tags = [text.split("-") for text in texts if text.count("-") == 2]
    if not tags:
        return "unknown"
    parts = []
    for column in zip(*tags, strict=True):  # the interpreters, then the ABIs, then the platforms
        values = set(".".join(column).split("."))
        parts.append(".".join(sorted(values)))
    return "-".join(parts)


def version_key(version: str) -> str:
    """Return a key that is equal for all spellings of one PEP 440 version, such as `2024.01.05` and `2024.1.5.0`.

    An invalid version is its own key. `packaging` could do this, but it is too slow to import in a hook.
    """
    match = re.fullmatch(_VERSION, version.strip().lower())
    if not match:
        return version

    release = [_normalise_number(part) for part in match["release"].split(".")]
    while len(release) > 1 and release[-1] == "0":
        release.pop()

    key = _normalise_number(match["epoch"] or "") + "!" + ".".join(release)
    if match["pre"] is not None:
        key += _PRE_RELEASE_PHASES.get(match["phase"], "rc") + _normalise_number(match["pre"])
    if match["post"] is not None:
        key += ".post" + _normalise_number(match["post"])
    if match["dev"] is not None:
        key += ".dev" + _normalise_number(match["dev"])
    if match["local"]:
        key += "+" + ".".join(_normalise_number(part) for part in re.split("[-_.]", match["local"]))
    return key


def _normalise_number(part: str) -> str:
    """Strip a number's leading zeros. An omitted number means 0, and a word is returned unchanged."""
    if part and not part.isdigit():
        return part
    return part.lstrip("0") or "0"


def matching_version(versions: Collection[str], version: str) -> str:
    """Return `version` as it is spelled in `versions`, or unchanged if none of them is the same version."""
    if version in versions:
        return version
    for candidate in versions:
        if version_key(candidate) == version_key(version):
            return candidate
    return version


def metadata_version_matches(wheel_version: str, metadata_version: str) -> bool:
    """Return whether the version in a wheel's METADATA agrees with the version that the wheel is published under.

    METADATA may leave out a local label, so `2.1` agrees with `2.1+cpu`.
    """
    public_version = wheel_version.partition("+")[0]
    return version_key(metadata_version) in (version_key(wheel_version), version_key(public_version))
