"""What a lock holds. docs/reference/lock-format.md describes the file."""

import posixpath
from typing import NamedTuple

from ..core.listing import FILE, TREE, Listing, Node, hex_of, mode_of, node, type_of
from ..core.names import LONGEST_PATH, is_within, join
from ..core.versions import short_version

FORMAT_VERSION = 4  # the newest that can be read; a lock is written in the oldest that can hold it
DERIVED = ""  # in place of the id of an entry with components, which no line of the lock may hold
IMPORTS, PATCH_FILE = "imports", "patch-file"  # causes that only a proof can find
PACKAGE_NAME = "[a-z0-9]+(-[a-z0-9]+)*"
ENVIRONMENT = "(environment)"  # what reports call the part of `all-packages` that is no one package
UNCHECKED = "unchecked"  # the doubt about a base whose files were changed offline
IDENTICAL, PRUNED, PATCHED = RELATIONS = ("identical", "pruned", "patched")


class PatchedFile(NamedTuple):
    """What a proof says of a file that is not upstream's as it stands."""

    upstream: str | None  # upstream's SWHID for the file; None for a file that upstream lacks
    mode: bytes = FILE  # upstream's
    cause: str | None = None
    reason: str | None = None

    @property
    def upstream_node(self) -> Node | None:
        return node(self.mode, hex_of(self.upstream)) if self.upstream else None


class Proof(NamedTuple):
    """What the lock records of a copy's release and recipe."""

    swhid: str  # with origin, anchor and path
    ref: str | None
    relation: str
    patched: dict[bytes, PatchedFile]
    reason: str | None = None  # why files were left out
    patches: tuple[bytes, ...] = ()  # patch files, or folders of them, from the lock's directory
    namespace: str | None = None  # that its Python imports were rewritten into
    commit: str | None = None  # that an annotated tag leads to, which the tag's id does not tell
    after: str | None = None  # of a commit with no tag, the last release that it contains
    is_traced: bool = False  # `prove` found the release from a lead
    is_also_pruned: bool = False  # of a patched copy; False also where it is not known
    doubt: str | None = None  # why the release is only an approximate base, which gives the copy no version
    is_pinned: bool = False  # a manifest or the user names the release, and the content does not confirm it

    @property
    def is_confirmed(self) -> bool:
        """Whether the lock says that the content singles this release out."""
        return self.doubt is None and not self.is_pinned

    @property
    def release(self) -> tuple[str, str | None]:
        """A key that the proofs against one release share: its origin and anchor, and its ref."""
        qualifiers = self.swhid.partition(";")[2]
        return qualifiers.partition(";path=")[0], self.ref

    @property
    def is_searchable(self) -> bool:
        """Whether its origin is a repository or a registry, in which other releases can be found."""
        return any(mark in self.swhid for mark in (";origin=pkg:", ";anchor=swh:1:rev:", ";anchor=swh:1:rel:"))

    @property
    def without_format_3_keys(self) -> "Proof":
        return self._replace(commit=None, after=None, is_traced=False, is_also_pruned=False)


class Identity(NamedTuple):
    """What a copy is. What is not known is None."""

    name: str
    version: str | None = None
    purl: str | None = None
    license: str | None = None
    supplier: str | None = None
    origin: str | None = None  # a git repository
    commit: str | None = None
    found_by: str | None = None  # the kind of manifest
    by_hand: tuple[str, ...] = ()  # which of "paths", "purl", "license" and "cpe" the user gave
    stated_version: str | None = None  # what a copy says of itself, or a note of it; nothing holds it to that
    lead: str | None = None  # where it may be from: a package URL without a version, or a git address
    lead_ref: str | None = None  # the tag or commit there that a note names
    cpe: str | None = None  # as vendor:product, unless the user gave more of it
    part_of: str | None = None  # entries that have the same are one library

    @property
    def in_format_2(self) -> "Identity":
        return self._replace(stated_version=None, lead=None, lead_ref=None, cpe=None, part_of=None)

    @property
    def shown_version(self) -> str | None:
        version = self.version or self.stated_version
        return version and short_version(version)

    @property
    def label(self) -> str:
        return " ".join(filter(None, (self.name, self.shown_version)))

    @property
    def has_manifest(self) -> bool:
        """Whether a file says which release it is, so that a bump shows."""
        from ..core.ecosystems import info_for_found_by

        row = info_for_found_by(self.found_by)
        return row.pins_releases

    @property
    def release(self) -> tuple[str | None, ...]:
        return self.version, self.purl, self.origin


class Component(NamedTuple):
    """Someone else's library, as part of an entry. One without paths is named by a manifest, but not copied."""

    identity: Identity
    paths: tuple[bytes, ...]  # within the entry; a file belongs to the innermost
    swhid: str | None
    files: Listing | None  # by their names within the entry; None under --no-files
    stanzas: dict[bytes, str]  # a shared manifest → the digest of what it says of this component
    proof: Proof | None = None

    @property
    def base(self) -> bytes:
        """What its id and its upstream record are relative to, within the entry."""
        return self.paths[0] if len(self.paths) == 1 else b""


class Split(NamedTuple):
    components: dict[str, Component]
    # Those that list many components, each with the digest of what else it says. They are in no file list.
    manifests: dict[bytes, str]


class PathEntry(NamedTuple):
    swhid: str
    source: str
    exclude: tuple[str, ...] = ()
    files: Listing | None = None  # None under --no-files
    proof: Proof | None = None
    identity: Identity | None = None
    split: Split | None = None  # `files` still holds every file, whoever owns it

    @property
    def is_outline(self) -> bool:
        return self.files == {} or any(mode_of(each) == TREE for each in (self.files or {}).values())

    @property
    def components(self) -> dict[str, Component]:
        return self.split.components if self.split else {}

    @property
    def needs_format_3(self) -> bool:
        return self.has_leads or any(each and each != each.without_format_3_keys for each in self._proofs)

    @property
    def needs_format_4(self) -> bool:
        return any(each and not each.is_confirmed for each in self._proofs)

    @property
    def has_leads(self) -> bool:
        """Or anything else that only `init` reads from a hand-made copy."""
        identities = [self.identity, *(part.identity for part in self.components.values())]
        return any(each and each != each.in_format_2 for each in identities)

    @property
    def _proofs(self) -> list[Proof | None]:
        return [self.proof, *(part.proof for part in self.components.values())]

    @property
    def manifests(self) -> dict[bytes, str]:
        return self.split.manifests if self.split else {}


class Each(NamedTuple):
    """A directory whose every child must have an entry, and the options that a new child gets."""

    source: str = "git"
    exclude: tuple[str, ...] = ()
    list_files: bool = True
    own: tuple[bytes, ...] = ()  # children that are the project's, and need no entry


class RepositoryEntry(NamedTuple):
    swhid: str  # a revision, a release or a snapshot
    source: str = "git"  # "git" for a submodule, "disk" for a repository that the project does not track
    ref: str | None = None
    revision: str | None = None  # the commit checked out, where `swhid` is not that
    tree: str | None = None  # that commit's directory, for copies without .git
    origin: str | None = None
    branches: dict[bytes, str] | None = None  # of a snapshot

    @property
    def is_snapshot(self) -> bool:
        return type_of(self.swhid) == "snp"

    @property
    def commit(self) -> bytes | None:
        """The commit that must be checked out; None for a bare repository's release or snapshot."""
        pinned = self.revision or self.swhid
        return hex_of(pinned) if type_of(pinned) == "rev" else None


class Detail(NamedTuple):
    """What there is to say of one wheel beyond its id."""

    # The files that its id leaves out. One that is exempt has no digests; one that another wheel also ships
    # has the SHA-256 digests that it may have.
    omits: dict[bytes, tuple[str, ...]]
    sha256: str | None = None  # of the wheel, where a resolver's lock named it


class PackageEntry(NamedTuple):
    versions: dict[str, dict[str, str]]  # version → wheel tags → SWHID
    optional: bool = False
    exempt: tuple[str, ...] = ()  # patterns, from site-packages
    version_only: bool = False
    details: dict[tuple[str, str], Detail] = {}  # noqa: RUF012  # by version and tags; replaced, never changed
    unbuilt: tuple[str, ...] = ()  # versions with no wheel for some target; a build that has no id passes
    is_resolved: bool = False  # it follows the resolver's lock
    url: str | None = None  # where it came from, if not from an index

    def omits(self, version: str, platform: str) -> dict[bytes, tuple[str, ...]]:
        detail = self.details.get((version, platform))
        return detail.omits if detail else {}


class Resolver(NamedTuple):
    """The uv.lock or pylock.toml that packages follow."""

    path: bytes
    platforms: tuple[str, ...]
    pythons: tuple[str, ...]
    unused: tuple[str, ...] = ()  # what it pins that none of these targets installs, as name==version


class Lock:
    """Paths are relative to the lock's directory."""

    resolver: Resolver | None = None

    def __init__(self) -> None:
        self.all_packages = False
        self.each: dict[bytes, Each] = {}
        self.paths: dict[bytes, PathEntry] = {}
        self.repositories: dict[bytes, RepositoryEntry] = {}
        self.packages: dict[str, PackageEntry] = {}

    def __bool__(self) -> bool:
        return bool(self.all_packages or self.each or self.paths or self.repositories or self.packages)

    @property
    def places(self) -> list[bytes]:
        """Every path that the lock names."""
        return [*self.each, *self.paths, *self.repositories]

    def below(self, directory: bytes) -> "Lock":
        part = Lock()
        part.each = {path: each for path, each in self.each.items() if is_within(path, directory)}
        part.paths = {path: entry for path, entry in self.paths.items() if is_within(path, directory)}
        part.repositories = {path: entry for path, entry in self.repositories.items() if is_within(path, directory)}
        return part

    def update(self, other: "Lock") -> None:
        self.all_packages |= other.all_packages
        self.resolver = other.resolver or self.resolver
        self.each |= other.each
        self.paths |= other.paths
        self.repositories |= other.repositories
        self.packages |= other.packages


def why_unfit(path: bytes) -> str | None:
    """Why a path cannot name an entry, if it cannot."""
    parts = path.split(b"/")
    if path.startswith((b"/", b"\\")) or path[1:3] in (b":/", b":\\") or b".." in path.replace(b"\\", b"/").split(b"/"):
        return "leaves the lock's directory"
    if b"" in parts or b"." in parts or b"\0" in path or len(path) > LONGEST_PATH:
        return "is not a plain relative path such as vendor/zlib"
    return "lies in .git" if b".git" in parts else None


def beside(entry: bytes, name: bytes) -> bytes:
    """The path from the lock's directory of a manifest, whose name within its entry may start with `../`."""
    return posixpath.normpath(join(entry, name))
