"""Asking for a wheel by its tags."""

from __future__ import annotations

import re

from packaging.tags import parse_tag, sys_tags

from ...core.names import display
from ...errors import SwhidError

_TAGS = re.compile(r"\w[\w.]*-\w[\w.]*-\w[\w.]*", re.ASCII)


def suits_this_machine(ref: str) -> bool:
    return bool(_TAGS.fullmatch(ref)) and (ref.endswith("py3-none-any") or not parse_tag(ref).isdisjoint(sys_tags()))


def _tags(ref: str) -> tuple[list[str], list[str], list[str]]:
    if not _TAGS.fullmatch(ref):
        raise SwhidError(
            f"refused the ref {display(ref)}: of a Python package, it is sdist or a wheel's tags, as in py3-none-any"
        )
    pythons, abis, platforms = (part.split(".") for part in ref.split("-"))
    return pythons, abis, platforms


def pip_target(ref: str | None) -> list[str]:
    """The options under which pip takes the wheel with these tags, on any machine."""
    if ref is None:
        return []
    pythons, abis, platforms = _tags(ref)
    implementation, version = re.findall(r"([a-z]*)(\d*)", pythons[-1])[0]
    options = [
        f"--implementation={implementation}",
        *([f"--python-version={version}"] if version not in ("3", "") else []),
    ]
    return [*options, *(f"--abi={abi}" for abi in abis), *(f"--platform={platform}" for platform in platforms)]


def uv_target(ref: str | None) -> list[str]:
    """uv cannot be given tags, so this only comes near."""
    if ref is None or ref.endswith("-any"):
        return []
    pythons, _, (platform, *_) = _tags(ref)
    processor = "aarch64" if re.search("arm64|aarch64", platform) else "x86_64"
    systems = {"win": "pc-windows-msvc", "mac": "apple-darwin", "mus": "unknown-linux-musl"}
    system = next((each for prefix, each in systems.items() if platform.startswith(prefix)), "unknown-linux-gnu")
    minor = re.findall(r"3(\d+)", pythons[-1])
    return [f"--python-platform={processor}-{system}", *(f"--python-version=3.{each}" for each in minor)]
