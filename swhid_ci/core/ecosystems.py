"""The table of ecosystems, with the facts about each that need no code.

An ecosystem is a package manager, a vendoring tool or a kind of manifest (a file that says which libraries were
vendored). The commit hook reads this table without importing any ecosystem. What an ecosystem implements in code is
described in `ecosystem_base/ecosystem.py`.

A *copy* is a vendored library. A parser's `statements` function splits a manifest into one section for each library.
"""

import re
from typing import NamedTuple

from .names import to_text


class EcosystemInfo(NamedTuple):
    """The facts about one ecosystem. Module names are relative to the package `swhid_ci.ecosystems`."""

    module: str
    """The module that defines its `ECOSYSTEM`."""
    found_by: tuple[str, ...]
    """The values of the lock key `found_by` for the libraries that it finds, one for each kind of manifest."""
    registry: str | None = None
    """The type of the package URLs that it can fetch, such as `pypi`."""
    behavior_module: str | None = None
    """The module that defines its `BEHAVIOR`. None means that its tool copies files unchanged."""
    since_format: int = 2
    """The first lock format that supported it. It takes over no files that an older lock already covers."""

    # Its manifests.
    pins_releases: bool = True
    """Whether its manifest states which release a copy is. Otherwise it at most suggests an upstream."""
    hand_edited: tuple[str, ...] = ()
    """The values in `found_by` whose manifests people edit, and which may therefore lag behind the files."""
    shared_manifests: tuple[tuple[str, str], ...] = ()
    """For each manifest that lists many libraries, the end of its path and the module that has its `statements`."""
    own_manifest: bytes | None = None
    """The name of the file in which each library names itself, such as `Cargo.toml`."""
    reads_history: bool = False
    """Whether it finds libraries in git's history. A shallow clone has none, so the lock is trusted instead."""
    lists_unvendored: bool = False
    """Whether its manifest also lists libraries with no vendored files. Those are not missing, and need no proof."""
    renames_forks: bool = True
    """Whether a fork is vendored under its own name. Go keeps the name of the module that the fork replaces."""
    unlisted_code: bytes | None = None
    """A pattern for the code files that its manifests may not assign to a library. None if they assign every file.

    Such a file makes `prove` fetch releases and call `Ecosystem.paths_in_releases`.
    """

    # The files that its tool writes.
    tool_files: bytes | None = None
    """A pattern for the metadata files that its tool adds to a library, and that no release has."""
    renamed_files: tuple[tuple[bytes, bytes], ...] = ()
    """For each file that its tool renames, the name in a release and the name in a copy."""
    metadata_suffix: str | None = None
    """The suffix of a directory that describes a library and holds none of its code."""
    install_directory: bytes | None = None
    """The name of the directory that it installs into. `init` skips the files there that git does not track."""

    # Its registry.
    versioning: str = ""
    """The rules by which its registry orders versions."""
    batch_size: int = 1
    """The maximum number of releases in one call of `Ecosystem.fetch`."""


# The values of `EcosystemInfo.versioning`.
PEP_440 = "pep-440"
SEMVER = "semver"
RUBYGEMS = "rubygems"
PACKAGIST = "packagist"

# The files that pip or uv writes into a `.dist-info` directory when it installs a package.
INSTALLER_FILES = (
    b"RECORD",
    b"RECORD.jws",
    b"RECORD.p7s",
    b"INSTALLER",
    b"REQUESTED",
    b"direct_url.json",
    b"uv_cache.json",
    b"uv_build.json",
)

# The order matters, because the first ecosystem to claim a file keeps it. For example, a package.json inside a Go
# module belongs to that module.
ECOSYSTEMS = (
    EcosystemInfo(
        "go.ecosystem",
        found_by=("go",),
        registry="golang",
        behavior_module="go.behavior",
        shared_manifests=(("/modules.txt", "go.modules_txt"),),
        lists_unvendored=True,
        renames_forks=False,
        versioning=SEMVER,
        batch_size=1,  # go starts quickly
    ),
    EcosystemInfo(
        "cargo.ecosystem",
        found_by=("cargo",),
        registry="cargo",
        behavior_module="cargo.behavior",
        own_manifest=b"Cargo.toml",
        tool_files=rb"\.cargo-checksum\.json",
        versioning=SEMVER,
        batch_size=50,  # cargo processes wait for each other's downloads
    ),
    EcosystemInfo(
        "npm.ecosystem",
        found_by=("npm",),
        registry="npm",
        behavior_module="npm.behavior",
        shared_manifests=(("/.package-lock.json", "npm.node_modules"),),
        own_manifest=b"package.json",
        renamed_files=((b".gitignore", b".npmignore"),),
        install_directory=b"node_modules",
        versioning=SEMVER,
        batch_size=40,
    ),
    EcosystemInfo(
        "gitrepo",
        found_by=("gitrepo",),
        behavior_module="gitrepo",
        own_manifest=b".gitrepo",
        tool_files=rb"\.gitrepo",
    ),
    EcosystemInfo(
        "python.ecosystem",
        found_by=("dist-info", "requirements"),
        registry="pypi",
        behavior_module="python.behavior",
        hand_edited=("requirements",),
        shared_manifests=((".json", "python.vendoring"), ("", "python.requirements")),
        own_manifest=b"METADATA",
        # Any module or binary, except the project's own `__init__.py` next to the libraries.
        unlisted_code=rb"(?s)(?!__init__\.py\Z).*\.(py|pyc|pth|so|pyd|dll|dylib)",
        tool_files=rb"[^/]*\.dist-info/(%s)" % b"|".join(map(re.escape, INSTALLER_FILES)),
        metadata_suffix=".dist-info",
        versioning=PEP_440,
        batch_size=100,
    ),
    EcosystemInfo(
        "composer",
        found_by=("composer",),
        registry="composer",
        behavior_module="composer.behavior",
        since_format=3,
        versioning=PACKAGIST,
        batch_size=1,  # the solver would apply the constraints of one package to another
    ),
    EcosystemInfo(
        "bundler",
        found_by=("bundler",),
        registry="gem",
        behavior_module="bundler.behavior",
        since_format=3,
        versioning=RUBYGEMS,
        batch_size=100,  # each run of gem reads the whole index
    ),
    EcosystemInfo("cocoapods", found_by=("cocoapods",), since_format=3),
    EcosystemInfo("subtree", found_by=("subtree",), pins_releases=False, reads_history=True),
    EcosystemInfo("dfetch", found_by=("dfetch",), since_format=3, pins_releases=False),
    EcosystemInfo("mozilla", found_by=("moz.yaml",), since_format=3, pins_releases=False),
    EcosystemInfo("chromium", found_by=("readme",), since_format=3, pins_releases=False),
    EcosystemInfo("cgmanifest", found_by=("cgmanifest.json",), since_format=3, pins_releases=False),
    EcosystemInfo("bower", found_by=("bower.json",), since_format=3, pins_releases=False),
    EcosystemInfo("folders", found_by=("folder", "file"), since_format=3, pins_releases=False),
)
NO_ECOSYSTEM = EcosystemInfo("", found_by=(), pins_releases=False)  # the defaults, for a copy or URL that has none
REGISTRIES = tuple(sorted(info.registry for info in ECOSYSTEMS if info.registry))
METADATA_SUFFIXES = tuple(info.metadata_suffix for info in ECOSYSTEMS if info.metadata_suffix)
OWN_MANIFESTS = tuple(info.own_manifest for info in ECOSYSTEMS if info.own_manifest)


def info_for_found_by(found_by: str | None) -> EcosystemInfo:
    """Return the ecosystem that writes this value of the lock key `found_by`, or NO_ECOSYSTEM."""
    for info in ECOSYSTEMS:
        if found_by in info.found_by:
            return info
    return NO_ECOSYSTEM


def info_for_origin(origin: str) -> EcosystemInfo:
    """Return the ecosystem that fetches this package URL, or NO_ECOSYSTEM for any other origin."""
    for info in ECOSYSTEMS:
        if info.registry and origin.startswith(f"pkg:{info.registry}/"):
            return info
    return NO_ECOSYSTEM


def info_for_tool_file(name: bytes) -> EcosystemInfo:
    """Return the ecosystem whose tool writes a metadata file with this path, or NO_ECOSYSTEM."""
    for info in ECOSYSTEMS:
        if info.tool_files and re.search(rb"(?:\A|/)(?:%s)\Z" % info.tool_files, name):
            return info
    return NO_ECOSYSTEM


def is_tool_file(name: bytes) -> bool:
    """Return whether a path is that of a metadata file that a vendoring tool writes."""
    return info_for_tool_file(name) is not NO_ECOSYSTEM


class Reader(NamedTuple):
    """The ecosystem that a shared manifest belongs to, and the module that parses the manifest."""

    info: EcosystemInfo
    module: str


def reader_of(shared_manifest: bytes) -> Reader:
    """Return the reader of a shared manifest. A path that nothing else matches is a pip requirements file."""
    path = "/" + to_text(shared_manifest)
    for info in ECOSYSTEMS:
        for ending, module in info.shared_manifests:
            if path.endswith(ending):
                return Reader(info, module)
    raise AssertionError("the empty ending matches every path")


def versioning_of(registry: str | None) -> str:
    """Return the rules by which the registry of this package URL type orders versions; empty if it has none."""
    for info in ECOSYSTEMS:
        if registry and info.registry == registry:
            return info.versioning
    return ""
