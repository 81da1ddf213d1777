"""Defines the types that a lock is read into. `keys` maps their fields to the keys of the file.

A lock has three kinds of entry: paths (a file or directory), repositories and Python packages. A path entry may be one
vendored library, or be split into components, each of which is a library. A library has an `Identity` (what it is)
and may have a `Proof` (which upstream release it is, and how it differs). docs/reference/lock-format.md describes the
file.

To change an entry, component, identity or proof, use `_replace`. A constructor call that lists the fields would
silently drop any field that is added later. The dictionaries in these tuples may be shared, so never modify them.
"""

import posixpath
from typing import NamedTuple

from ..core.listing import FILE, TREE, Listing, Node, hex_of, mode_of, node, type_of
from ..core.names import MAX_PATH_LENGTH, is_within, join

FORMAT_VERSION = 4  # the newest that can be read; a lock is written in the oldest that can hold it

# The `swhid` of an entry whose components list their files. Its SWHID is computed when needed rather than stored,
# because a line that depends on every component would make any two upgrades conflict in a merge.
DERIVED_SWHID = ""

PACKAGE_NAME = "[a-z0-9]+(-[a-z0-9]+)*"  # the pattern of a normalised name
ENVIRONMENT = "(environment)"  # the name in reports for what `all-packages` checks beyond the single packages

# Values of `Proof.relation`
IDENTICAL = "identical"
PRUNED = "pruned"  # some of upstream's files are left out
PATCHED = "patched"
RELATIONS = (IDENTICAL, PRUNED, PATCHED)

# Values of `PatchedFile.cause` that can be found only by rebuilding the copy from its release
IMPORTS = "imports"
PATCH_FILE = "patch-file"

UNCHECKED = "unchecked"  # the `Proof.doubt` after files were changed and locked without comparing them with upstream


class PatchedFile(NamedTuple):
    """A proof's record of one file that differs from upstream."""

    upstream: str | None  # the SWHID of upstream's file; None for a file that upstream lacks
    mode: bytes = FILE  # the mode of upstream's file
    cause: str | None = None  # a mechanical explanation, such as IMPORTS
    reason: str | None = None  # the user's explanation

    @property
    def upstream_node(self) -> Node | None:
        """The mode and id of upstream's version of the file, or None if upstream has no such file."""
        return node(self.mode, hex_of(self.upstream)) if self.upstream else None


class Proof(NamedTuple):
    """The lock's record that a library is an upstream release plus known changes."""

    swhid: str  # of upstream's file or directory, with the qualifiers origin, anchor and path
    ref: str | None  # the release's tag or commit, or a wheel's tags
    relation: str  # one of RELATIONS
    patched: dict[bytes, PatchedFile]
    reason: str | None = None  # why files were left out
    patches: tuple[bytes, ...] = ()  # patch files, or directories of them, relative to the lock's directory
    namespace: str | None = None  # the package that its Python imports were rewritten into
    commit: str | None = None  # the commit of an annotated tag, which the tag's id does not reveal
    after: str | None = None  # for a commit with no tag, the last release that it contains
    is_traced: bool = False  # `prove` found the release by searching a suggested upstream
    is_also_pruned: bool = False  # a patched copy also leaves files out; False if that is not known
    doubt: str | None = None  # why the release is only the closest one, in which case it gives the copy no version
    is_pinned: bool = False  # a manifest or the user names the release, and the content does not confirm it

    @property
    def is_confirmed(self) -> bool:
        """Return whether the content identifies this release and no other."""
        return self.doubt is None and not self.is_pinned

    @property
    def release(self) -> tuple[str, str | None]:
        """Return a key that all proofs against one release share: the origin and anchor, and the ref."""
        qualifiers = self.swhid.partition(";")[2]
        return qualifiers.partition(";path=")[0], self.ref

    @property
    def is_searchable(self) -> bool:
        """Return whether the origin is a repository or a registry, in which other releases can be found."""
        return any(mark in self.swhid for mark in (";origin=pkg:", ";anchor=swh:1:rev:", ";anchor=swh:1:rel:"))

    @property
    def without_format_3_keys(self) -> "Proof":
        """Return the proof without the optional details that would raise a lock to format 3."""
        return self._replace(commit=None, after=None, is_traced=False, is_also_pruned=False)


class Identity(NamedTuple):
    """A vendored library's name, version, licence and similar facts. `precedence` says which source decides each field.

    A *note* is a file in which a project describes a library that it has vendored, such as README.chromium.
    """

    name: str
    version: str | None = None
    purl: str | None = None  # its package URL, such as pkg:pypi/idna@3.10
    license: str | None = None
    supplier: str | None = None
    origin: str | None = None  # the URL of its git repository
    commit: str | None = None
    found_by: str | None = None  # how it was found, usually the kind of manifest
    by_hand: tuple[str, ...] = ()  # which of "paths", "purl", "license" and "cpe" the user gave
    stated_version: str | None = None  # the version that its files, or a note about it, state; unverified
    lead: str | None = None  # a suggested upstream: a package URL without a version, or a git URL
    lead_ref: str | None = None  # the tag or commit in that upstream that a note names
    cpe: str | None = None  # its name in vulnerability databases, as vendor:product unless the user gave more
    part_of: str | None = None  # entries with the same value are one library; it is the path of the main one

    @property
    def in_format_2(self) -> "Identity":
        """Return the identity without the fields of format 3, which describe libraries that were copied by hand."""
        return self._replace(stated_version=None, lead=None, lead_ref=None, cpe=None, part_of=None)

    @property
    def shown_version(self) -> str | None:
        """Return the version to show to users, which may be an unverified one."""
        version = self.version or self.stated_version
        if not version:
            return version
        from ..core.versions import short_version  # a hook that passes never needs this module

        return short_version(version)

    @property
    def label(self) -> str:
        """Return the name and version for a message, such as "zlib 1.3.1"."""
        return " ".join(word for word in (self.name, self.shown_version) if word)

    @property
    def has_manifest(self) -> bool:
        """Return whether a manifest states the release, so that an upgrade can be recognised offline."""
        from ..core.ecosystems import info_for_found_by

        return info_for_found_by(self.found_by).pins_releases

    @property
    def release(self) -> tuple[str | None, ...]:
        """Return a key that changes when the library becomes another release."""
        return self.version, self.purl, self.origin


class Component(NamedTuple):
    """A third-party library that is part of a path entry.

    A component without paths is named in a manifest but was not copied.
    """

    identity: Identity
    paths: tuple[bytes, ...]  # relative to the entry; where components nest, a file belongs to the innermost
    swhid: str | None
    files: Listing | None  # by path relative to the entry; None with --no-files
    stanzas: dict[bytes, str]  # for each shared manifest, the digest of its section about this component
    proof: Proof | None = None

    @property
    def base(self) -> bytes:
        """Return the path within the entry that the component's SWHID is computed from."""
        return self.paths[0] if len(self.paths) == 1 else b""


class Split(NamedTuple):
    """The division of a path entry into components.

    A shared manifest is a file that lists many components, such as pip's vendor.txt. It is in no file list. Each
    component has the digest of its own section, and `manifests` has the digest of the rest.
    """

    components: dict[str, Component]
    manifests: dict[bytes, str]


class PathEntry(NamedTuple):
    """A locked file or directory."""

    swhid: str  # or DERIVED_SWHID
    source: str  # "git" for the files that git would track, "disk" for all that are there
    exclude: tuple[str, ...] = ()  # patterns in .gitignore syntax
    files: Listing | None = None  # including the components' files; None with --no-files
    proof: Proof | None = None
    identity: Identity | None = None
    split: Split | None = None

    @property
    def is_outline(self) -> bool:
        """Return whether a file list was skipped when the entry was read. See `parse_lock`."""
        if self.files is None:
            return False
        return not self.files or any(mode_of(file_node) == TREE for file_node in self.files.values())

    @property
    def components(self) -> dict[str, Component]:
        """The libraries that the entry is divided into, by key. It is empty if the entry is not divided."""
        return self.split.components if self.split else {}

    @property
    def manifests(self) -> dict[bytes, str]:
        """The entry's shared manifests, by name. It is empty if the entry is not divided."""
        return self.split.manifests if self.split else {}

    @property
    def has_leads(self) -> bool:
        """Return whether the entry or a component has a suggested upstream, or another identity field of format 3."""
        identities = [component.identity for component in self.components.values()]
        if self.identity:
            identities.append(self.identity)
        return any(identity != identity.in_format_2 for identity in identities)

    @property
    def proofs(self) -> list[Proof]:
        """Return the proofs of the entry and of its components."""
        proofs = [self.proof, *(component.proof for component in self.components.values())]
        return [proof for proof in proofs if proof]


class EachRule(NamedTuple):
    """A rule that every child of a directory must have an entry, with the options that a new child gets."""

    source: str = "git"
    exclude: tuple[str, ...] = ()
    list_files: bool = True
    own: tuple[bytes, ...] = ()  # children that are the project's own code, and need no entry


class RepositoryEntry(NamedTuple):
    """A locked submodule or other git repository."""

    swhid: str  # a revision, a release or a snapshot
    source: str = "git"  # "git" for a submodule, "disk" for a repository that the project does not track
    ref: str | None = None
    revision: str | None = None  # the commit that is checked out, if `swhid` is not that commit
    tree: str | None = None  # that commit's directory, for checking a copy without .git
    origin: str | None = None
    branches: dict[bytes, str] | None = None  # a snapshot's refs and their targets

    @property
    def is_snapshot(self) -> bool:
        """Whether the entry pins a set of refs, and not a single commit or tag."""
        return type_of(self.swhid) == "snp"

    @property
    def commit(self) -> bytes | None:
        """Return the commit that must be checked out, or None for a bare repository's release or snapshot."""
        pinned = self.revision or self.swhid
        return hex_of(pinned) if type_of(pinned) == "rev" else None


class WheelDetail(NamedTuple):
    """What the lock records about one wheel besides its SWHID."""

    # The files that its SWHID leaves out. An exempt file has no digests. A file that another wheel also installs has
    # the SHA-256 digests that are allowed for it.
    omits: dict[bytes, tuple[str, ...]]
    sha256: str | None = None  # of the wheel file, if a resolver's lock gave it


class PackageEntry(NamedTuple):
    """A locked Python package, as it is installed."""

    versions: dict[str, dict[str, str]]  # version → wheel tags → SWHID
    optional: bool = False  # it need not be installed
    exempt: tuple[str, ...] = ()  # patterns of files that are not checked, relative to site-packages
    version_only: bool = False  # no files are checked
    details: dict[tuple[str, str], WheelDetail] = {}  # noqa: RUF012  # by version and wheel tags
    unbuilt: tuple[str, ...] = ()  # versions with no wheel for some target; a build that has no SWHID passes
    is_resolved: bool = False  # it follows the resolver's lock
    url: str | None = None  # where it came from, if not from an index

    def omits(self, version: str, platform: str) -> dict[bytes, tuple[str, ...]]:
        """Return the files that one wheel's SWHID leaves out."""
        detail = self.details.get((version, platform))
        return detail.omits if detail else {}


class Resolver(NamedTuple):
    """The uv.lock or pylock.toml that the package entries follow, and the targets that they were locked for."""

    path: bytes
    platforms: tuple[str, ...]
    pythons: tuple[str, ...]
    unused: tuple[str, ...] = ()  # its pins that none of these targets installs, as name==version


class Lock:
    """The contents of a lock file. Paths are relative to the lock's directory."""

    all_packages: bool  # every installed package must have an entry
    each: dict[bytes, EachRule]
    paths: dict[bytes, PathEntry]
    repositories: dict[bytes, RepositoryEntry]
    packages: dict[str, PackageEntry]
    resolver: Resolver | None = None

    def __init__(self) -> None:
        self.all_packages = False
        self.each = {}
        self.paths = {}
        self.repositories = {}
        self.packages = {}

    def __bool__(self) -> bool:
        return bool(self.all_packages or self.each or self.paths or self.repositories or self.packages)

    @property
    def locked_paths(self) -> list[bytes]:
        """Return every path that has an entry or an `each` rule."""
        return [*self.each, *self.paths, *self.repositories]

    def below(self, directory: bytes) -> "Lock":
        """Return a lock with only the entries and `each` rules at or below a directory."""
        part = Lock()
        part.each = {path: rule for path, rule in self.each.items() if is_within(path, directory)}
        part.paths = {path: entry for path, entry in self.paths.items() if is_within(path, directory)}
        part.repositories = {path: entry for path, entry in self.repositories.items() if is_within(path, directory)}
        return part

    def update(self, other: "Lock") -> None:
        """Add another lock's entries and settings, which win where both locks have one."""
        for field in Lock.__annotations__:
            value = getattr(other, field)
            if isinstance(value, dict):
                getattr(self, field).update(value)
            elif value:
                setattr(self, field, value)


def path_problem(path: bytes) -> str | None:
    """Return why a path is not allowed in a lock, as the end of a sentence, or None if it is allowed."""
    # Windows spellings count on every system, because the lock may be used there.
    is_absolute = path.startswith((b"/", b"\\")) or path[1:3] in (b":/", b":\\")
    if is_absolute or b".." in path.replace(b"\\", b"/").split(b"/"):
        return "leaves the lock's directory"
    parts = path.split(b"/")
    if b"" in parts or b"." in parts or b"\0" in path or len(path) > MAX_PATH_LENGTH:
        return "is not a plain relative path such as vendor/zlib"
    if b".git" in parts:
        return "is inside .git"
    return None


def resolve_in_entry(entry: bytes, name: bytes) -> bytes:
    """Convert a name within an entry to a path relative to the lock's directory.

    The name of a shared manifest may start with `../`.
    """
    return posixpath.normpath(join(entry, name))
