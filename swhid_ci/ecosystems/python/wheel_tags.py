"""Converts a wheel's tags into the options that make pip or uv fetch that wheel on any machine.

The tags have the form PYTHON-ABI-PLATFORM, as in `cp312-abi3-win_amd64`. Each part may list several values with dots
between them, as in `py2.py3-none-any`. A `ref` here is such a string, which the lock records to identify one wheel of a
release.
"""

from __future__ import annotations

import re

from packaging.tags import parse_tag, sys_tags

from ...core.names import display
from ...errors import SwhidError

_TAGS = re.compile(r"\w[\w.]*-\w[\w.]*-\w[\w.]*", re.ASCII)


def is_compatible_here(ref: str) -> bool:
    """Return whether a ref is the tags of a wheel that this machine can install."""
    if not _TAGS.fullmatch(ref):
        return False
    return ref.endswith("py3-none-any") or not parse_tag(ref).isdisjoint(sys_tags())


def pip_target_options(ref: str | None) -> list[str]:
    """Return the options that make pip accept the wheel with these tags."""
    if ref is None:
        return []
    pythons, abis, platforms = _split_tags(ref)
    implementation, version = re.findall(r"([a-z]*)(\d*)", pythons[-1])[0]  # `cp312` is `cp` and `312`
    options = [f"--implementation={implementation}"]
    if version not in ("3", ""):
        options.append(f"--python-version={version}")
    options += [f"--abi={abi}" for abi in abis]
    options += [f"--platform={platform}" for platform in platforms]
    return options


def uv_target_options(ref: str | None) -> list[str]:
    """Return the options that come closest to selecting these tags in uv, which has no options for tags."""
    if ref is None or ref.endswith("-any"):
        return []
    pythons, _, platforms = _split_tags(ref)
    options = [f"--python-platform={_target_triple(platforms[0])}"]
    options += [f"--python-version=3.{minor}" for minor in re.findall(r"3(\d+)", pythons[-1])]
    return options


def _target_triple(platform: str) -> str:
    """Return uv's name for a platform tag, such as `aarch64-apple-darwin` for `macosx_11_0_arm64`."""
    processor = "aarch64" if re.search("arm64|aarch64", platform) else "x86_64"
    if platform.startswith("win"):
        return f"{processor}-pc-windows-msvc"
    if platform.startswith("mac"):
        return f"{processor}-apple-darwin"
    if platform.startswith("mus"):
        return f"{processor}-unknown-linux-musl"
    return f"{processor}-unknown-linux-gnu"


def _split_tags(ref: str) -> tuple[list[str], list[str], list[str]]:
    """Return the Python, ABI and platform tags in a ref. Raise SwhidError if it is not a wheel's tags."""
    if not _TAGS.fullmatch(ref):
        raise SwhidError(
            f"refused the ref {display(ref)}: for a Python package, use sdist or a wheel's tags, such as py3-none-any"
        )
    pythons, abis, platforms = ref.split("-")
    return pythons.split("."), abis.split("."), platforms.split(".")
