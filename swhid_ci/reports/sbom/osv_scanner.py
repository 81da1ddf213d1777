"""A lock as osv-scanner's custom lockfile, the one input in which that scanner takes a library's commit."""

from __future__ import annotations

import re
from typing import Any

from ...core.purls import Purl
from ...lockfile.release_fields import version_of_base
from ...operations.inventory import Item
from ...operations.known_versions import plain_release
from .elements import Subject, commit_of

# A package URL's type → OSV's name for it.
_ECOSYSTEMS = {
    "cargo": "crates.io",
    "composer": "Packagist",
    "conan": "ConanCenter",
    "cran": "CRAN",
    "gem": "RubyGems",
    "golang": "Go",
    "hackage": "Hackage",
    "hex": "Hex",
    "maven": "Maven",
    "npm": "npm",
    "nuget": "NuGet",
    "pub": "Pub",
    "pypi": "PyPI",
}


def document(items: list[Item], _subject: Subject) -> dict[str, Any]:
    """A release that is copied twice is asked about once."""
    packages = {tuple(package.items()): package for item in items if (package := _package(item))}
    return {"results": [{"packages": [{"package": package} for package in packages.values()]}]}


def _package(item: Item) -> dict[str, str] | None:
    purl = Purl.parse_or_none(item.purl)
    if purl and purl.version and _is_public(purl):
        version = re.sub(r"^v(?=\d)", "", purl.version)
        return {"name": _name_there(purl, item), "version": version, "ecosystem": _ECOSYSTEMS[purl.type]}
    if (commit := commit_of(item)) is None:
        return None
    package = {"name": item.origin or item.own_name, "commit": commit}
    # Offline no commit can be looked up, and newer releases of the scanner go by the tag.
    return package | {"version": tag} if (tag := _tag(item)) else package


def _is_public(purl: Purl) -> bool:
    """Another registry's package is not the public one of its name."""
    return purl.type in _ECOSYSTEMS and not any(key.endswith("_url") for key, _ in purl.qualifiers)


def _name_there(purl: Purl, item: Item) -> str:
    """OSV heeds case where a package URL may have lost it."""
    name = item.own_name if item.own_name.lower() == purl.name.lower() else purl.name
    return name.replace("/", ":") if purl.type == "maven" else name


def _tag(item: Item) -> str | None:
    tag = version_of_base(item.proof) if item.proof else item.version
    return tag if item.origin and plain_release(tag) else None


def left_out(item: Item) -> str | None:
    """Why the file lacks this library, and what would bring it in."""
    return None if _package(item) else _why_unknown(item)


def _why_unknown(item: Item) -> str:
    purl = Purl.parse_or_none(item.purl)
    if not item.copies:
        return "no one commit of it is pinned" if item.paths else "it is not from a public index"
    if item.closest:
        return "its version is not proven; `swhid-ci prove` says why, and how to confirm it"
    if item.proof and item.is_git:
        return "the lock has its tag, but not that tag's commit; run `swhid-ci add PATH --upstream SRC --ref TAG`"
    if item.proof:
        return "its upstream is a download, with no commit; give its repository with `swhid-ci add PATH --upstream SRC`"
    if item.identity.lead:
        return "its upstream is not confirmed yet; run `swhid-ci prove`"
    if purl and _is_public(purl):
        return "its package URL has no version; give one with `swhid-ci add PATH --purl PURL`"
    if purl and purl.type not in ("generic", "github"):
        return "OSV does not know its registry; give its repository with `swhid-ci add PATH --upstream SRC`"
    return "neither its commit nor its package is known; give one with `swhid-ci add PATH --upstream SRC`"
