"""A platform and a Python to lock for: which wheels it takes, and which markers hold there."""

from __future__ import annotations

import re
from contextlib import suppress
from math import prod

from packaging import tags
from packaging.utils import BuildTag, parse_wheel_filename

from ...core import limits
from ...core.names import display
from ...errors import SwhidError
from ...lockfile.model import Resolver
from .markers import may_hold, python_facts, pythons_around
from .resolvers import Download

_LEGACY_MANYLINUX = {"manylinux1": 5, "manylinux2010": 12, "manylinux2014": 17}
_SYSTEMS = {"win": ("nt", "win32", "Windows"), "macosx": ("posix", "darwin", "Darwin")}


def this_platform() -> str:
    platforms = list(tags.platform_tags())
    return next((each for each in platforms if not each.startswith("linux_")), platforms[0])


class Machine:
    def __init__(self, platform: str, python: str) -> None:
        if not (version := re.fullmatch(r"3\.(\d{1,2})(t?)", python)):
            raise SwhidError(f"{display(python)} is not a Python version; write it like 3.13, or 3.13t")
        platforms, self._processor = _platforms(platform)
        self._platform, self._minor = platform, int(version[1])
        self.label = f"Python {python} on {platform}"
        interpreter = f"cp3{self._minor}"
        self._tags = {
            *tags.cpython_tags((3, self._minor), [interpreter + version[2]], platforms),
            *tags.compatible_tags((3, self._minor), interpreter, platforms),
        }

    def takes(self, file_name: str) -> bool:
        # The library spells out every combination of the name's dotted parts.
        limits.WHEEL_TAGS.check(prod(part.count(".") + 1 for part in file_name.removesuffix(".whl").split("-")[-3:]))
        with suppress(ValueError):
            *_, its_tags = parse_wheel_filename(file_name)
            return not self._tags.isdisjoint(its_tags)
        return False

    def wheels_among(self, wheels: list[Download]) -> list[Download]:
        """All that it takes, as the best depends on the installer and the system's age; but only the latest rebuild."""
        taken = sorted((each for each in wheels if self.takes(each.file_name)), key=_build_number)
        return list({each.platform: each for each in taken}.values())

    def applies(self, marker: str) -> bool:
        """Whether it holds under some patch release, some kernel and some choice of extras and groups."""
        system = next((each for name, each in _SYSTEMS.items() if self._platform.startswith(name)), None)
        facts = dict(
            zip(("os_name", "sys_platform", "platform_system"), system or ("posix", "linux", "Linux"), strict=True)
        )
        facts |= {"platform_machine": self._processor}
        facts |= {"implementation_name": "cpython", "platform_python_implementation": "CPython"}
        minor = f"3.{self._minor}."
        releases = {f"{minor}0", *(each for each in pythons_around([marker]) if each.startswith(minor))}
        return any(may_hold(marker, facts | python_facts(each) | {"implementation_version": each}) for each in releases)


def targets_of(resolver: Resolver) -> list[Machine]:
    return [Machine(platform, python) for platform in resolver.platforms for python in resolver.pythons]


def _build_number(wheel: Download) -> BuildTag:
    _, _, build, _ = parse_wheel_filename(wheel.file_name)
    return build


def _platforms(platform: str) -> tuple[list[str], str]:
    """Every platform tag that such a machine accepts, and what it calls its processor."""
    for legacy, minor in _LEGACY_MANYLINUX.items():
        platform = platform.replace(f"{legacy}_", f"manylinux_2_{minor}_")
    if linux := re.fullmatch(r"(manylinux_2|musllinux_1)_(\d{1,2})_(\w+)", platform):
        family, newest, processor = linux[1], int(linux[2]), linux[3]
        names = [f"{family}_{minor}" for minor in range(newest + 1)]
        names += [name for name, minor in _LEGACY_MANYLINUX.items() if family == "manylinux_2" and minor <= newest]
        return [f"{name}_{processor}" for name in (*names, "linux")], processor
    if mac := re.fullmatch(r"macosx_(\d{1,2})_(\d{1,2})_(arm64|x86_64)", platform):
        return list(tags.mac_platforms((int(mac[1]), int(mac[2])), mac[3])), mac[3]
    if other := re.fullmatch(r"win32|win_(amd64|arm64)|linux_(\w+)", platform):
        return [platform], other[2] or (other[1] or "").upper() or "x86"
    examples = "manylinux_2_28_x86_64, musllinux_1_2_aarch64, macosx_14_0_arm64 or win_amd64"
    raise SwhidError(f"{display(platform)} is not a platform tag; write it like {examples}")
