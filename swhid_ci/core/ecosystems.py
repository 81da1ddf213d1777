"""The table of ecosystems. Beside its module, a row holds only what the hook must know without importing that."""

import re
from typing import NamedTuple

from .names import to_text


class EcosystemInfo(NamedTuple):
    module: str  # in ecosystems/; it has an ECOSYSTEM
    found_by: tuple[str, ...]  # what the lock calls its kinds of manifest
    registry: str | None = None  # the type of the package URLs that its client fetches
    pins: bool = True  # its manifest says which release a copy is, so that a bump shows; else it gives a lead at most
    since: int = 2  # the format of the first locks that had it; it takes over no files that an older lock has
    shared: tuple[tuple[str, str], ...] = ()  # how a shared manifest's path ends, and the module with its `statements`
    own_manifest: bytes | None = None  # the file in which each library names itself
    receipts: bytes | None = None  # a pattern for the paths that its tool writes, and no release has
    metadata: str | None = None  # how the name of a folder ends that describes a library, and holds none of its code
    versioning: str = ""  # the rules by which its registry orders versions
    kept_by_hand: tuple[str, ...] = ()  # those of `found_by` that people edit, and that may lag behind the files


PEP_440, SEMVER, RUBYGEMS, PACKAGIST = "pep-440", "semver", "rubygems", "packagist"

INSTALLER_FILES = (
    *(b"RECORD", b"RECORD.jws", b"RECORD.p7s", b"INSTALLER", b"REQUESTED"),
    *(b"direct_url.json", b"uv_cache.json", b"uv_build.json"),
)

# What one has claimed, a later one may not enter: a Go module's package.json is that module's file.
ECOSYSTEMS = (
    EcosystemInfo("go.ecosystem", ("go",), "golang", shared=(("/modules.txt", "go.modules_txt"),), versioning=SEMVER),
    EcosystemInfo(
        "cargo.ecosystem",
        ("cargo",),
        "cargo",
        own_manifest=b"Cargo.toml",
        receipts=rb"\.cargo-checksum\.json",
        versioning=SEMVER,
    ),
    EcosystemInfo(
        "npm.ecosystem",
        ("npm",),
        "npm",
        shared=(("/.package-lock.json", "npm.node_modules"),),
        own_manifest=b"package.json",
        versioning=SEMVER,
    ),
    EcosystemInfo("gitrepo.ecosystem", ("gitrepo",), own_manifest=b".gitrepo", receipts=rb"\.gitrepo"),
    EcosystemInfo(
        "python.ecosystem",
        ("dist-info", "requirements"),
        "pypi",
        shared=((".json", "python.vendoring"), ("", "python.requirements")),
        own_manifest=b"METADATA",
        receipts=rb"[^/]*\.dist-info/(%s)" % b"|".join(map(re.escape, INSTALLER_FILES)),
        metadata=".dist-info",
        versioning=PEP_440,
        kept_by_hand=("requirements",),
    ),
    EcosystemInfo("composer", ("composer",), "composer", since=3, versioning=PACKAGIST),
    EcosystemInfo("bundler", ("bundler",), "gem", since=3, versioning=RUBYGEMS),
    EcosystemInfo("cocoapods", ("cocoapods",), since=3),
    EcosystemInfo("subtree.ecosystem", ("subtree",), pins=False),
    EcosystemInfo("dfetch", ("dfetch",), pins=False, since=3),
    EcosystemInfo("mozilla", ("moz.yaml",), pins=False, since=3),
    EcosystemInfo("chromium", ("readme",), pins=False, since=3),
    EcosystemInfo("cgmanifest", ("cgmanifest.json",), pins=False, since=3),
    EcosystemInfo("bower", ("bower.json",), pins=False, since=3),
    EcosystemInfo("folders", ("folder", "file"), pins=False, since=3),
)
REGISTRIES = tuple(sorted(row.registry for row in ECOSYSTEMS if row.registry))
METADATA_FOLDERS = tuple(row.metadata for row in ECOSYSTEMS if row.metadata)
OWN_MANIFESTS = tuple(row.own_manifest for row in ECOSYSTEMS if row.own_manifest)


def info_for_found_by(found_by: str | None) -> EcosystemInfo | None:
    return next((row for row in ECOSYSTEMS if found_by in row.found_by), None)


def info_for_origin(origin: str) -> EcosystemInfo | None:
    """None unless it is a package URL whose release can be fetched."""
    return next((row for row in ECOSYSTEMS if row.registry and origin.startswith(f"pkg:{row.registry}/")), None)


def info_for_tool_file(name: bytes) -> EcosystemInfo | None:
    return next(
        (row for row in ECOSYSTEMS if row.receipts and re.search(rb"(?:\A|/)(?:%s)\Z" % row.receipts, name)), None
    )


def is_tool_file(name: bytes) -> bool:
    return info_for_tool_file(name) is not None


class Reader(NamedTuple):
    row: EcosystemInfo
    module: str


def reader_of(shared_manifest: bytes) -> Reader:
    path = "/" + to_text(shared_manifest)
    return next(Reader(row, module) for row in ECOSYSTEMS for ending, module in row.shared if path.endswith(ending))


def versioning_of(registry: str | None) -> str:
    """Return the rules by which the registry of this package URL type orders versions; empty if it has none."""
    return next((row.versioning for row in ECOSYSTEMS if registry and row.registry == registry), "")
