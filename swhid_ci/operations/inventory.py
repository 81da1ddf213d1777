"""What a lock says of each copy and package, as `list` and the SBOMs give it."""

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
from ..lockfile.copies import Copy, copies_in
from ..lockfile.model import RELATIONS, Identity, Lock, Proof, RepositoryEntry
from ..lockfile.release_fields import commit_of_base, is_in_git, ref_of_base
from ..provenance.tracing.basis import STATED, VersionSources, version_basis
from .known_names import fork_name, name_of, products_of, repository_name
from .known_versions import is_of_release, release_of, version_sources


class Item(NamedTuple):
    """One library. Its fields are what may be reported; `identity` is what the lock records."""

    key: str  # unique within the lock
    identity: Identity
    name: str  # that commands take: the name that a fork is imported by, or even a path
    entry: str
    paths: list[str]
    swhids: list[str]
    version: str | None = None
    version_basis: str | None = None
    purl: str | None = None
    origin: str | None = None  # only one that others can reach
    commit: str | None = None
    is_git: bool = False
    base: Proof | None = None  # what it was compared with, even if that is only approximate
    copies: tuple[Copy, ...] = ()  # none for a repository or an installed package

    @property
    def proof(self) -> Proof | None:
        """Its base, unless that is approximate. Nothing in an SBOM may come from an approximate base."""
        return self.base if self.base and self.base.doubt is None else None

    @property
    def closest(self) -> str | None:
        """The ref of an approximate base."""
        if self.base is None or self.base.doubt is None:
            return None
        return ref_of_base(self.base) or posixpath.basename(Swhid.parse(self.base.swhid).origin or "")

    @property
    def fork(self) -> str | None:
        fork = fork_name(self.identity)
        return fork and display(fork)

    @property
    def own_name(self) -> str:
        """The name by which others know it."""
        is_a_path = self.name == display(self.entry) and not any(copy.identity.purl for copy in self.copies)
        return self.fork or (posixpath.basename(self.name) if is_a_path else self.name)

    @property
    def products(self) -> list[Cpe]:
        """Its CPE names as the lock or the catalogue has them, of any release or none."""
        # An approximate base still tells which library it is, which is of use once something else gives a version.
        base = self.base if self.proof or self.version else None
        origin = self.origin or (Swhid.parse(base.swhid).origin if base else None)
        identity = self.identity._replace(name=self.name, purl=self.purl)
        names = products_of(identity, origin if base or not self.base else None, base)
        return list(filter(None, map(Cpe.from_lock, names)))

    @property
    def release(self) -> str | None:
        """The release number that advisories go by."""
        return release_of(self.version, self.identity.stated_version, self.proof)

    @property
    def cpes(self) -> list[str]:
        """One that the user gave keeps its spelling for as long as it is of this release."""
        release = self.release
        return [str(each if is_of_release(each, release) else each.of_release(release)) for each in self.products]

    @property
    def cpe(self) -> str | None:
        return next(iter(self.cpes), None)

    @property
    def after(self) -> str | None:
        return self.proof.after if self.proof else None

    @property
    def stated_version(self) -> str | None:
        """What the copy says of itself, or the manifest of the tool that made it."""
        identity = self.identity
        is_its_manifests = identity.has_manifest and "purl" not in identity.by_hand
        return identity.stated_version or (identity.version if is_its_manifests else None)


def inventory(lock: Lock) -> Iterator[Item]:
    libraries: dict[object, list[Item]] = defaultdict(list)
    for item in map(item_of, _each_copy_once(lock)):
        libraries[_library_of(item)].append(item)
    yield from map(_as_one, libraries.values())
    for path, pin in sorted(lock.repositories.items()):
        yield _repository_item(path, pin)
    for name, package in sorted(lock.packages.items()):
        for version, platforms in sorted(package.versions.items()):
            yield _package_item(name, version, package.url, sorted(set(platforms.values())))


def _each_copy_once(lock: Lock) -> Iterator[Copy]:
    """A library may have an entry of its own, and be a component of the entry around it. The better known counts."""
    copies = [copy for path, entry in sorted(lock.paths.items()) for copy in copies_in(path, entry)]
    best = {copy.place: copy.entry for copy in sorted(copies, key=_how_well_known)}
    return (copy for copy in copies if best[copy.place] == copy.entry)


def _how_well_known(copy: Copy) -> tuple[bool, ...]:
    identity = copy.identity
    return copy.proof is not None, bool(identity.by_hand), bool(identity.shown_version), identity.found_by is not None


def _library_of(item: Item) -> object:
    """Entries are one library for as long as no proof says that they are of different releases."""
    if item.identity.part_of is None:
        return item.key
    purl = item.purl if item.proof else None
    return item.identity.part_of, purl, item.origin, item.base is None, item.proof and ref_of_base(item.proof)


def _as_one(parts: list[Item]) -> Item:
    """Return the entries of one library as one item, with its first entry's name and the others' paths from there."""
    first = parts[0]
    if not parts[1:]:
        return first
    stating = next((part for part in parts if part.identity.version or part.identity.stated_version), first)
    stating = stating if stating.version else first
    bases = [part.base for part in parts if part.base]
    given = next((part for part in parts if "cpe" in part.identity.by_hand), stating)
    return stating._replace(
        key=first.key,
        entry=first.entry,
        identity=stating.identity._replace(cpe=given.identity.cpe, by_hand=given.identity.by_hand),
        copies=tuple(copy for part in parts for copy in part.copies),
        paths=[posixpath.relpath(f"/{part.entry}", f"/{first.entry}") for part in parts],
        swhids=list(dict.fromkeys(swhid for part in parts for swhid in part.swhids)),
        base=max(bases, key=lambda proof: RELATIONS.index(proof.relation), default=None),
    )


def _repository_item(path: bytes, pin: RepositoryEntry) -> Item:
    name, commit = display(repository_name(path, pin.origin)), pin.commit.decode() if pin.commit else None
    swhids = [pin.swhid, pin.revision] if pin.revision else [pin.swhid]
    claim = version_basis(VersionSources(pinned=pin.ref or commit))
    item = Item(f"repository:{display(path)}", Identity(name), name, to_text(path), ["."], swhids, *claim)
    return _from_git(item._replace(commit=commit), pin.origin)


def _package_item(name: str, version: str, url: str | None, swhids: list[str]) -> Item:
    claim = version_basis(VersionSources(pinned=version))
    purl = _package_purl(name, version, url)
    return Item(f"package:{name}@{version}", Identity(name), name, name, [], swhids, *claim, purl)


def _package_purl(name: str, version: str, url: str | None) -> str | None:
    """Of a package that came from an address, the index's namesake is another."""
    if not url:
        return purl_of("pypi", name, version)
    scheme, _, _ = url.partition(":")
    kind = "vcs_url" if "+" in scheme else "download_url"
    return generic_purl(name, version, **{kind: url if _reachable(url) else None})


def item_of(copy: Copy) -> Item:
    identity, base = copy.identity, copy.proof
    key = f"path:{display(copy.entry)}" + ("" if copy.key is None else f"#{display(copy.key)}")
    paths = [to_text(path) or "." for path in copy.paths]
    claim = version_basis(version_sources(copy))
    item = Item(key, identity, display(name_of(copy)), to_text(copy.entry), paths, [copy.swhid], *claim)
    item = item._replace(purl=identity.purl, commit=identity.commit, base=base, copies=(copy,))
    if base is None:
        return _from_git(item, identity.origin) if identity.origin else item
    address = Swhid.parse(base.swhid).origin or ""
    if base.doubt:  # only a version that the user gave has a package URL
        purl = None if claim.basis in (STATED, None) else identity.purl
        return item._replace(
            purl=purl, commit=None, origin=_reachable(address) if is_in_git(base) else None, is_git=True
        )
    if not is_in_git(base):
        return _from_download(item._replace(origin=_reachable(address)), address)
    return _from_git(item._replace(commit=commit_of_base(base) or identity.commit), address, ref_of_base(base))


def _from_git(item: Item, address: str | None, ref: str | None = None) -> Item:
    """Add the repository. Its package URL has the tag as it is spelled there."""
    origin, version = _reachable(address), ref or item.version
    if forge := re.fullmatch(r"\w+://(?:git@)?(github)\.com/([^/]+/[^/]+?)(?:\.git)?/?", origin or ""):
        purl = purl_of(forge[1], forge[2], version)
    else:
        purl = generic_purl(item.name, version, vcs_url=f"git+{origin}") if origin else None
    return item._replace(purl=item.purl or purl, origin=origin, is_git=True)


def _from_download(item: Item, address: str) -> Item:
    """Add a package URL from an archive's file name, if its content did not say which package it is."""
    if item.purl:
        return item
    project, version = project_and_version(address)
    if project and address.partition("?")[0].endswith(".whl"):
        return item._replace(purl=purl_of("pypi", normalise_package_name(project), version))
    if version or item.origin:
        return item._replace(purl=generic_purl(project or item.name, version, download_url=item.origin))
    return item


def generic_purl(name: str, version: str | None, **qualifiers: str | None) -> str:
    given = tuple((key, value) for key, value in qualifiers.items() if value)
    return str(Purl("generic", name.rpartition("/")[2].strip() or "unnamed", version, given))


def _reachable(origin: str | None) -> str | None:
    if origin is None or origin.startswith(("file:", "git+file:", "pkg:")):
        return None
    return quote(to_bytes(without_credentials(origin)), safe="%/:=&?~+!$,;'@()*[]")
