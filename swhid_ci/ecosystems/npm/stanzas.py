"""What npm writes of a package in node_modules/.package-lock.json, worked out from the package's own manifest."""

from __future__ import annotations

import json
from typing import Any

from ...core.listing import Listing, below
from ...core.names import join
from ...ecosystem_base.model import field, json_table, text_from
from ...ecosystem_base.releases import Release
from .commands import commands_in
from .packages import MANIFEST

_AS_THE_PACKAGE_SAYS = ("version", "peerDependencies", "peerDependenciesMeta", "optionalDependencies", "os", "cpu")
# These install nothing: npm's tidied form of what the package says of itself, and how the project depends on it.
_FREE = {"license", "funding", "deprecated", "engines", "libc", "workspaces", "bundleDependencies"}
_FREE |= {"dev", "optional", "devOptional", "peer"}
_INSTALL_SCRIPTS = {"preinstall", "install", "postinstall"}


def objection(before: str, after: str, hashes: tuple[str, ...], release: Release, place: bytes) -> str | None:
    """`hashes` are those that the release was checked against. The package lies at `place` in it."""
    old, new = (field(json.loads(text), dict) for text in (before, after))
    manifest = join(place, MANIFEST)
    package = json_table(text_from(release.contents({manifest} & release.files.keys()).get(manifest, b"{}")))
    expected = old | _from_the_package(package, below(release.files, place)) | {"integrity": " ".join(hashes)}
    if resolved := field(old, str, "resolved"):
        expected["resolved"] = field(new, str, "version").join(resolved.rsplit(field(old, str, "version") or "\0", 1))
    wrong = [key for key in sorted(expected | new) if key not in _FREE and _plain(new, key) != _plain(expected, key)]
    return f"its release does not bear out its {', '.join(wrong)}" if wrong else None


def _from_the_package(package: dict[str, Any], files: Listing) -> dict[str, Any]:
    has_script = bool(_INSTALL_SCRIPTS.intersection(field(package, dict, "scripts"))) or b"binding.gyp" in files
    return {key: package.get(key) for key in (*_AS_THE_PACKAGE_SAYS, "dependencies")} | {
        "bin": commands_in(package, files),
        "hasInstallScript": has_script,
        "hasShrinkwrap": b"npm-shrinkwrap.json" in files,
    }


def _plain(pin: dict[str, Any], key: str) -> object:
    """An empty value is left out, and a registry may repeat optional dependencies among the others."""
    if key == "dependencies":
        return field(pin, dict, key) | field(pin, dict, "optionalDependencies")
    return pin.get(key) or None
