"""Turns a lock into a list of libraries, each with the name, version and identifiers that `list` and SBOMs report.

A vendored library may have a base, which is the upstream release closest to its files. The lock records it in a
`Proof`. If the proof has a `doubt`, the base is only approximate, and is never reported as the library's version.
"""

from __future__ import annotations

import posixpath
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import quote

from ..core.cpes import Cpe
from ..core.identifiers import Swhid
from ..core.names import display, normalise_package_name, to_bytes, to_text
from ..core.purls import Purl, purl_of
from ..core.urls import project_and_version, without_credentials
from ..lockfile.base_release import commit_of_base, is_in_git, ref_of_base
from ..lockfile.copies import Copy, copies_in
from ..lockfile.model import RELATIONS, Identity, Lock, Proof, RepositoryEntry
from ..provenance.tracing.basis import STATED, VersionSources, version_basis
from .known_names import cpe_names, fork_name, library_name, repository_name
from .known_versions import cpe_has_release, release_number, version_sources

# https://github.com/madler/zlib.git, ssh://git@github.com/madler/zlib
_GITHUB_URL = r"\w+://(?:git@)?github\.com/(?P<repository>[^/]+/[^/]+?)(?:\.git)?/?"


class Item(NamedTuple):
    """One library in the inventory. `identity` is what the lock records, and the other fields are what is reported."""

    key: str  # unique within the lock
    identity: Identity
    name: str  # as commands accept it, which may be a path, or the name that a fork is imported by
    entry: str
    paths: list[str]  # relative to the entry
    swhids: list[str]
    version: str | None = None
    version_basis: str | None = None
    purl: str | None = None
    origin: str | None = None  # a URL that other people can use, so never a local path
    commit: str | None = None
    is_git: bool = False
    base: Proof | None = None  # the release that it was compared with, even if that is only approximate
    copies: tuple[Copy, ...] = ()  # empty for a repository or an installed package

    @property
    def proof(self) -> Proof | None:
        """The base, unless it is approximate. Nothing in an SBOM may come from an approximate base."""
        if self.base is None or self.base.doubt is not None:
            return None
        return self.base

    @property
    def closest(self) -> str | None:
        """The ref or the archive name of the base, if the base is approximate."""
        if self.base is None or self.base.doubt is None:
            return None
        return ref_of_base(self.base) or posixpath.basename(Swhid.parse(self.base.swhid).origin or "")

    @property
    def fork(self) -> str | None:
        """The name of the fork that replaces the package, if there is one."""
        name = fork_name(self.identity)
        return display(name) if name else name

    @property
    def own_name(self) -> str:
        """The name by which the library is known outside this project."""
        if self.fork:
            return self.fork
        has_purl = any(copy.identity.purl for copy in self.copies)
        if self.name == display(self.entry) and not has_purl:
            return posixpath.basename(self.name)
        return self.name

    @property
    def products(self) -> list[Cpe]:
        """The CPE names as the lock or the catalogue has them, where they may have any version or none."""
        base = self.base
        origin = self.origin
        if self.base and not self.proof and not self.version:
            # An approximate base shows which library this is, but that is of use only once it has a version.
            base = None
            origin = None
        elif base and not origin:
            origin = Swhid.parse(base.swhid).origin

        identity = self.identity._replace(name=self.name, purl=self.purl)
        parsed = [Cpe.from_lock(name) for name in cpe_names(identity, origin, base)]
        return [cpe for cpe in parsed if cpe]

    @property
    def release(self) -> str | None:
        """The release number that advisories use."""
        return release_number(self.version, self.identity.stated_version, self.proof)

    @property
    def cpes(self) -> list[str]:
        """The full CPEs for this release. A CPE that already has the release's number keeps its spelling."""
        release = self.release
        cpes = []
        for cpe in self.products:
            if not cpe_has_release(cpe, release):
                cpe = cpe.with_release(release)
            cpes.append(str(cpe))
        return cpes

    @property
    def cpe(self) -> str | None:
        """The main CPE."""
        return next(iter(self.cpes), None)

    @property
    def after(self) -> str | None:
        """The last release before the library's commit, if that commit has no tag."""
        return self.proof.after if self.proof else None

    @property
    def stated_version(self) -> str | None:
        """The version according to the copy's own text, or to the manifest of the tool that made the copy."""
        identity = self.identity
        if identity.stated_version:
            return identity.stated_version
        if identity.has_manifest and "purl" not in identity.by_hand:
            return identity.version
        return None


def inventory(lock: Lock) -> Iterator[Item]:
    """Yield an item for each vendored library, each locked repository, and each version of an installed package."""
    items_by_library: dict[object, list[Item]] = defaultdict(list)
    for copy in _distinct_copies(lock):
        item = item_of(copy)
        items_by_library[_library_key(item)].append(item)
    for items in items_by_library.values():
        yield _merge_items(items)

    for path, repository in sorted(lock.repositories.items()):
        yield _repository_item(path, repository)
    for name, package in sorted(lock.packages.items()):
        for version, platforms in sorted(package.versions.items()):
            yield _package_item(name, version, package.url, sorted(set(platforms.values())))


def _distinct_copies(lock: Lock) -> list[Copy]:
    """Return the lock's copies, with each path only once.

    A library can have its own entry and also be a component of an enclosing entry. The better identified one is kept.
    """
    copies: list[Copy] = []
    for path, entry in sorted(lock.paths.items()):
        copies += copies_in(path, entry)
    best_entry = {}
    for copy in sorted(copies, key=_identification_rank):
        best_entry[copy.selector_path] = copy.entry
    return [copy for copy in copies if best_entry[copy.selector_path] == copy.entry]


def _identification_rank(copy: Copy) -> tuple[bool, ...]:
    """Return a sort key that is higher for a copy about which more is known."""
    identity = copy.identity
    return copy.proof is not None, bool(identity.by_hand), bool(identity.shown_version), identity.found_by is not None


def _library_key(item: Item) -> object:
    """Return a key that the entries of one library share, unless their proofs are against different releases."""
    if item.identity.part_of is None:
        return item.key
    has_base = item.base is not None
    if item.proof is None:
        return item.identity.part_of, item.origin, has_base
    return item.identity.part_of, item.origin, has_base, item.purl, ref_of_base(item.proof)


def _merge_items(items: list[Item]) -> Item:
    """Merge the entries of one library into one item, whose paths are relative to the first entry."""
    first = items[0]
    if len(items) == 1:
        return first

    # Often only one file of a library states the version.
    main = first
    with_version = [item for item in items if item.identity.version or item.identity.stated_version]
    if with_version and with_version[0].version:
        main = with_version[0]
    with_declared_cpe = [item for item in items if "cpe" in item.identity.by_hand]
    cpe_identity = with_declared_cpe[0].identity if with_declared_cpe else main.identity

    copies: list[Copy] = []
    swhids = []
    for item in items:
        copies += item.copies
        swhids += item.swhids
    bases = [item.base for item in items if item.base]
    most_modified = max(bases, key=lambda proof: RELATIONS.index(proof.relation), default=None)

    return main._replace(
        key=first.key,
        entry=first.entry,
        identity=main.identity._replace(cpe=cpe_identity.cpe, by_hand=cpe_identity.by_hand),
        copies=tuple(copies),
        paths=[posixpath.relpath(f"/{item.entry}", f"/{first.entry}") for item in items],
        swhids=list(dict.fromkeys(swhids)),
        base=most_modified,
    )


def _repository_item(path: bytes, repository: RepositoryEntry) -> Item:
    """Return the inventory item for a pinned repository."""
    name = display(repository_name(path, repository.origin))
    commit = repository.commit.decode() if repository.commit else None
    swhids = [repository.swhid]
    if repository.revision:
        swhids.append(repository.revision)
    claim = version_basis(VersionSources(pinned=repository.ref or commit))
    item = Item(
        key=f"repository:{display(path)}",
        identity=Identity(name),
        name=name,
        entry=to_text(path),
        paths=["."],
        swhids=swhids,
        version=claim.version,
        version_basis=claim.basis,
        commit=commit,
    )
    return _with_git_origin(item, repository.origin)


def _package_item(name: str, version: str, url: str | None, swhids: list[str]) -> Item:
    """Return the inventory item for one version of a Python package."""
    claim = version_basis(VersionSources(pinned=version))
    return Item(
        key=f"package:{name}@{version}",
        identity=Identity(name),
        name=name,
        entry=name,
        paths=[],
        swhids=swhids,
        version=claim.version,
        version_basis=claim.basis,
        purl=_package_purl(name, version, url),
    )


def _package_purl(name: str, version: str, url: str | None) -> str | None:
    """Return the package URL of an installed Python package.

    A package that was installed from a URL gets a generic one, because PyPI's package of that name may be unrelated.
    """
    if not url:
        return purl_of("pypi", name, version)
    public_url = url if _public_url(url) else None
    scheme = url.partition(":")[0]
    if "+" in scheme:  # git+https
        return generic_purl(name, version, vcs_url=public_url)
    return generic_purl(name, version, download_url=public_url)


def item_of(copy: Copy) -> Item:
    """Return the item for a single copy, without merging it with the other entries of its library."""
    identity = copy.identity
    base = copy.proof
    key = f"path:{display(copy.entry)}"
    if copy.key is not None:
        key += f"#{display(copy.key)}"
    claim = version_basis(version_sources(copy))
    item = Item(
        key=key,
        identity=identity,
        name=display(library_name(copy)),
        entry=to_text(copy.entry),
        paths=[to_text(path) or "." for path in copy.paths],
        swhids=[copy.swhid],
        version=claim.version,
        version_basis=claim.basis,
        purl=identity.purl,
        commit=identity.commit,
        base=base,
        copies=(copy,),
    )
    if base is None:
        return _with_git_origin(item, identity.origin) if identity.origin else item

    url = Swhid.parse(base.swhid).origin or ""
    if base.doubt:
        # The base is approximate, so there is no commit, and a package URL only if the user declared the version.
        purl = None if claim.basis in (STATED, None) else identity.purl
        origin = _public_url(url) if is_in_git(base) else None
        return item._replace(purl=purl, commit=None, origin=origin, is_git=True)
    if is_in_git(base):
        item = item._replace(commit=commit_of_base(base) or identity.commit)
        return _with_git_origin(item, url, ref_of_base(base))
    return _with_download_origin(item, url)


def _with_git_origin(item: Item, url: str | None, ref: str | None = None) -> Item:
    """Add a repository's URL, and a package URL if the item has none. The latter spells the tag as upstream does."""
    origin = _public_url(url)
    version = ref or item.version
    github = re.fullmatch(_GITHUB_URL, origin or "")
    if github:
        purl = purl_of("github", github["repository"], version)
    elif origin:
        purl = generic_purl(item.name, version, vcs_url=f"git+{origin}")
    else:
        purl = None
    return item._replace(purl=item.purl or purl, origin=origin, is_git=True)


def _with_download_origin(item: Item, url: str) -> Item:
    """Add a download's URL. If the item has no package URL, derive one from the name of the downloaded file."""
    item = item._replace(origin=_public_url(url))
    if item.purl:
        return item
    project, version = project_and_version(url)
    if project and url.partition("?")[0].endswith(".whl"):
        return item._replace(purl=purl_of("pypi", normalise_package_name(project), version))
    if version or item.origin:
        return item._replace(purl=generic_purl(project or item.name, version, download_url=item.origin))
    return item


def generic_purl(name: str, version: str | None, **qualifiers: str | None) -> str:
    """Return a `pkg:generic` package URL. Qualifiers without a value are left out."""
    base_name = name.rpartition("/")[2].strip() or "unnamed"
    present = tuple((key, value) for key, value in qualifiers.items() if value)
    return str(Purl("generic", base_name, version, present))


def _public_url(origin: str | None) -> str | None:
    """Return an origin as a quoted URL without credentials, or None if it is a local path or a package URL."""
    if origin is None or origin.startswith(("file:", "git+file:", "pkg:")):
        return None
    return quote(to_bytes(without_credentials(origin)), safe="%/:=&?~+!$,;'@()*[]")
