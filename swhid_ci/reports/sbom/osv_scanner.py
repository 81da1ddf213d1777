"""Builds a custom lockfile for osv-scanner, which is the only input in which that scanner accepts a library's commit.

The scanner looks a library up in one of two ways, and one that fits neither is left out with a warning:

    {"name": "idna", "version": "3.10", "ecosystem": "PyPI"}
    {"name": "https://github.com/madler/zlib", "commit": "51b7f2a…", "version": "v1.3.1"}

A library's package or commit comes from its manifest or from its proof, which is the lock's record of the upstream
release that its files match.
"""

from __future__ import annotations

import re
from typing import Any

from ...core.purls import Purl
from ...lockfile.base_release import version_of_base
from ...operations.inventory import Item
from ...operations.known_versions import plain_release
from .fields import ProjectInfo, commit_of

# OSV's name for each type of package URL.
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


def document(items: list[Item], _project: ProjectInfo) -> dict[str, Any]:
    """Return the lockfile. A release that is vendored twice is listed once."""
    packages = {}
    for item in items:
        if package := _package(item):
            packages[tuple(package.items())] = package
    return {"results": [{"packages": [{"package": package} for package in packages.values()]}]}


def _package(item: Item) -> dict[str, str] | None:
    """Return the library as the scanner looks it up, or None if neither its package nor its commit is known."""
    purl = Purl.parse_or_none(item.purl)
    if purl and purl.version and _is_public(purl):
        version = re.sub(r"^v(?=\d)", "", purl.version)
        return {"name": _osv_name(purl, item), "version": version, "ecosystem": _ECOSYSTEMS[purl.type]}
    commit = commit_of(item)
    if commit is None:
        return None
    package = {"name": item.origin or item.own_name, "commit": commit}
    # The scanner cannot look up a commit offline, and its newer releases then use the tag.
    tag = version_of_base(item.proof) if item.proof else item.version
    if tag and item.origin and plain_release(tag):
        package["version"] = tag
    return package


def _is_public(purl: Purl) -> bool:
    """Return whether a package is from a public registry that OSV covers, and not a private one of the same name."""
    return purl.type in _ECOSYSTEMS and not any(key.endswith("_url") for key, _ in purl.qualifiers)


def _osv_name(purl: Purl, item: Item) -> str:
    """Return the package's name as OSV spells it. OSV is case-sensitive, but a package URL may be lower-cased."""
    name = item.own_name if item.own_name.lower() == purl.name.lower() else purl.name
    return name.replace("/", ":") if purl.type == "maven" else name


def omission_warning(item: Item) -> str | None:
    """Return why the lockfile lacks this library and how to fix that, or None if the library is in it."""
    if _package(item):
        return None
    purl = Purl.parse_or_none(item.purl)
    if not item.copies:  # a repository, which has a path, or an installed package
        return "it is not pinned to a single commit" if item.paths else "it is not from a public index"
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
