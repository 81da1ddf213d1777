"""Describes the machines that `add --from` locks packages for, when it reads a uv.lock or pylock.toml.

A target is one `--platform` with one `--python-version`, such as `manylinux_2_28_x86_64` with `3.13`. It determines
which wheels can be installed, and which environment markers can hold.
"""

from __future__ import annotations

import re
from math import prod

from packaging import tags
from packaging.utils import BuildTag, parse_wheel_filename

from ...core import limits
from ...core.names import display
from ...errors import SwhidError
from ...lockfile.model import Resolver
from .markers import MarkerValues, may_hold, python_marker_values, sample_python_releases
from .resolvers import Download

# The old manylinux names, and the minor version of glibc 2 that each stands for (PEP 600).
_LEGACY_MANYLINUX = {"manylinux1": 5, "manylinux2010": 12, "manylinux2014": 17}


class Machine:
    """One target: a platform with a version of CPython."""

    def __init__(self, platform: str, python: str) -> None:
        match = re.fullmatch(r"3\.(?P<minor>\d{1,2})(?P<free_threaded>t?)", python)
        if not match:
            raise SwhidError(f"{display(python)} is not a Python version; write it like 3.13, or 3.13t")
        platform_tags, processor = _parse_platform(platform)
        self.label = f"Python {python} on {platform}"
        self._minor_version = int(match["minor"])
        self._marker_values = _platform_marker_values(platform, processor)

        version = (3, self._minor_version)
        interpreter = f"cp3{self._minor_version}"
        abi = interpreter + match["free_threaded"]
        self._supported_tags = {
            *tags.cpython_tags(version, [abi], platform_tags),
            *tags.compatible_tags(version, interpreter, platform_tags),
        }

    def can_install(self, file_name: str) -> bool:
        """Return whether this machine can install a wheel with this file name."""
        # `packaging` expands `py2.py3-none-any` into every combination of the dotted parts, so limit their number.
        tag_parts = file_name.removesuffix(".whl").split("-")[-3:]
        limits.WHEEL_TAGS.check(prod(part.count(".") + 1 for part in tag_parts))
        try:
            _, _, _, wheel_tags = parse_wheel_filename(file_name)
        except ValueError:
            return False
        return not self._supported_tags.isdisjoint(wheel_tags)

    def installable_wheels(self, wheels: list[Download]) -> list[Download]:
        """Return every wheel that this machine can install, but only the latest rebuild for each set of tags.

        There is no single best wheel, because the choice depends on the installer and on the age of the system.
        """
        installable = [wheel for wheel in wheels if self.can_install(wheel.file_name)]
        latest_by_platform = {}
        for wheel in sorted(installable, key=_build_tag):
            latest_by_platform[wheel.platform] = wheel
        return list(latest_by_platform.values())

    def applies(self, marker: str) -> bool:
        """Return whether a marker can hold here, for some patch release, kernel, and choice of extras and groups."""
        series = f"3.{self._minor_version}."
        releases = {release for release in sample_python_releases([marker]) if release.startswith(series)}
        releases.add(f"{series}0")
        for release in releases:
            known = self._marker_values | python_marker_values(release) | {"implementation_version": release}
            if may_hold(marker, known):
                return True
        return False


def targets_of(resolver: Resolver) -> list[Machine]:
    """Return a machine for each combination of the locked platforms and Python versions."""
    return [Machine(platform, python) for platform in resolver.platforms for python in resolver.pythons]


def this_platform() -> str:
    """Return this machine's most specific platform tag, preferring manylinux or musllinux to plain `linux_*`."""
    platforms = list(tags.platform_tags())
    for platform in platforms:
        if not platform.startswith("linux_"):
            return platform
    return platforms[0]


def _build_tag(wheel: Download) -> BuildTag:
    _, _, build_tag, _ = parse_wheel_filename(wheel.file_name)
    return build_tag


def _platform_marker_values(platform: str, processor: str) -> MarkerValues:
    """Return the marker variables that do not depend on the version of Python."""
    if platform.startswith("win"):
        system = {"os_name": "nt", "sys_platform": "win32", "platform_system": "Windows"}
    elif platform.startswith("macosx"):
        system = {"os_name": "posix", "sys_platform": "darwin", "platform_system": "Darwin"}
    else:
        system = {"os_name": "posix", "sys_platform": "linux", "platform_system": "Linux"}
    return system | {
        "platform_machine": processor,
        "implementation_name": "cpython",
        "platform_python_implementation": "CPython",
    }


def _parse_platform(platform: str) -> tuple[list[str], str]:
    """Return all the platform tags that such a machine accepts, and its `platform_machine`.

    A machine also accepts wheels that were built for older versions of its C library or of macOS.
    """
    for legacy_name, glibc_minor in _LEGACY_MANYLINUX.items():
        platform = platform.replace(f"{legacy_name}_", f"manylinux_2_{glibc_minor}_")

    linux = re.fullmatch(r"(manylinux_2|musllinux_1)_(\d{1,2})_(\w+)", platform)
    if linux:
        family, minor_text, processor = linux.groups()
        newest_minor = int(minor_text)
        names = [f"{family}_{minor}" for minor in range(newest_minor + 1)]
        if family == "manylinux_2":
            names += [name for name, minor in _LEGACY_MANYLINUX.items() if minor <= newest_minor]
        names.append("linux")
        return [f"{name}_{processor}" for name in names], processor

    macos = re.fullmatch(r"macosx_(\d{1,2})_(\d{1,2})_(arm64|x86_64)", platform)
    if macos:
        version = (int(macos[1]), int(macos[2]))
        processor = macos[3]
        return list(tags.mac_platforms(version, processor)), processor

    if platform == "win32":
        return [platform], "x86"
    if platform in ("win_amd64", "win_arm64"):
        return [platform], platform.removeprefix("win_").upper()
    if re.fullmatch(r"linux_\w+", platform):
        return [platform], platform.removeprefix("linux_")

    examples = "manylinux_2_28_x86_64, musllinux_1_2_aarch64, macosx_14_0_arm64 or win_amd64"
    raise SwhidError(f"{display(platform)} is not a platform tag; write it like {examples}")
