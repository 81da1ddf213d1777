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
from ..core.names import display, normalise, to_bytes, to_text
from ..core.purls import Purl, purl_of
from ..core.tags import plain_version
from ..core.urls import without_credentials
from ..lockfile.copies import Copy, copies_in
from ..lockfile.model import RELATIONS, Identity, Lock, Proof, RepositoryEntry
from ..upstreams.origins import project_and_version, tag_in
from .known_names import fork_name, name_of, product_of, repository_name
from .known_versions import is_of_release, release_of


class Item(NamedTuple):
    key: str  # unique within the lock
    identity: Identity
    entry: str
    paths: list[str]
    swhids: list[str]
    origin: str | None = None  # only one that others can reach
    is_git: bool = False
    proof: Proof | None = None
    copies: tuple[Copy, ...] = ()  # none for a repository or an installed package

    @property
    def fork(self) -> str | None:
        fork = fork_name(self.identity)
        return fork and display(fork)

    @property
    def own_name(self) -> str:
        """For others. `identity.name` is what commands take: the name that a fork is imported by, or even a path."""
        name = self.identity.name
        is_a_path = name == display(self.entry) and not any(copy.identity.purl for copy in self.copies)
        return self.fork or (posixpath.basename(name) if is_a_path else name)

    @property
    def product(self) -> Cpe | None:
        """Its CPE as the lock or the catalogue has it, of any release or none."""
        product = product_of(self.identity, self.origin, self.proof)
        return Cpe.from_lock(product) if product else None

    @property
    def release(self) -> str | None:
        return release_of(self.identity, self.proof)

    @property
    def cpe(self) -> str | None:
        """One that the user gave keeps its spelling for as long as it is of this release."""
        if (product := self.product) is None:
            return None
        return str(product if is_of_release(product, self.release) else product.of_release(self.release))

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
            identity = Identity(name, version, _package_purl(name, version, package.url))
            yield Item(f"package:{name}@{version}", identity, name, [], sorted(set(platforms.values())))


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
    identity = item.identity
    return (identity.part_of, identity.purl, item.origin, item.proof is None) if identity.part_of else item.key


def _as_one(parts: list[Item]) -> Item:
    """It has its first entry's name, and the others' paths from there."""
    first = parts[0]
    if not parts[1:]:
        return first
    stating = next((part for part in parts if part.identity.version), first)
    proofs = [part.proof for part in parts if part.proof]
    given = next((part for part in parts if "cpe" in part.identity.by_hand), stating)
    return first._replace(
        identity=stating.identity._replace(cpe=given.identity.cpe),
        copies=tuple(copy for part in parts for copy in part.copies),
        paths=[posixpath.relpath(f"/{part.entry}", f"/{first.entry}") for part in parts],
        swhids=list(dict.fromkeys(swhid for part in parts for swhid in part.swhids)),
        proof=max(proofs, key=lambda proof: RELATIONS.index(proof.relation), default=None),
    )


def _repository_item(path: bytes, pin: RepositoryEntry) -> Item:
    name, commit = display(repository_name(path, pin.origin)), pin.commit.decode() if pin.commit else None
    swhids = [pin.swhid, pin.revision] if pin.revision else [pin.swhid]
    identity = Identity(name, pin.ref or commit, commit=commit)
    return _from_git(Item(f"repository:{display(path)}", identity, to_text(path), ["."], swhids), pin.origin)


def _package_purl(name: str, version: str, url: str | None) -> str | None:
    """Of a package that came from an address, the index's namesake is another."""
    if not url:
        return purl_of("pypi", name, version)
    scheme, _, _ = url.partition(":")
    kind = "vcs_url" if "+" in scheme else "download_url"
    return generic_purl(Identity(name, version), **{kind: url if _reachable(url) else None})


def item_of(copy: Copy) -> Item:
    key = f"path:{display(copy.entry)}" + ("" if copy.key is None else f"#{display(copy.key)}")
    identity = copy.identity._replace(name=display(name_of(copy)))
    paths = [to_text(path) or "." for path in copy.paths]
    item = Item(key, identity, to_text(copy.entry), paths, [copy.swhid], proof=copy.proof, copies=(copy,))
    if copy.proof:
        return _from_proof(item._replace(identity=identity._replace(lead=None, lead_ref=None)), copy.proof)
    item = item._replace(identity=identity._replace(version=identity.version or identity.stated_version))
    return _from_git(item, identity.origin) if identity.origin else item


def _from_proof(item: Item, proof: Proof) -> Item:
    identity, swhid = item.identity, Swhid.parse(proof.swhid)
    if swhid.anchor is None or swhid.anchor.object_type == "dir":
        return _from_archive(item._replace(origin=_reachable(swhid.origin)), swhid.origin or "")
    anchor = swhid.anchor.object_id
    identity = identity._replace(
        commit=anchor if swhid.anchor.object_type == "rev" else proof.commit or identity.commit
    )
    if identity.purl:
        return _from_git(item._replace(identity=identity), swhid.origin)
    item = _from_git(item._replace(identity=identity._replace(version=tag_in(proof.ref) or anchor)), swhid.origin)
    return _with_plain_version(item) if proof.is_traced else item


def _with_plain_version(item: Item) -> Item:
    """Nobody gave a traced copy its tag, so it goes by its version. Its package URL keeps the tag."""
    return item._replace(identity=item.identity._replace(version=plain_version(item.identity.version or "")))


def _from_git(item: Item, address: str | None) -> Item:
    identity, origin = item.identity, _reachable(address)
    if forge := re.fullmatch(r"\w+://(?:git@)?(github)\.com/([^/]+/[^/]+?)(?:\.git)?/?", origin or ""):
        purl = purl_of(forge[1], forge[2], identity.version)
    else:
        purl = generic_purl(identity, vcs_url=f"git+{origin}") if origin else None
    return item._replace(identity=identity._replace(purl=identity.purl or purl), origin=origin, is_git=True)


def _from_archive(item: Item, address: str) -> Item:
    """Where what it holds did not say which package it is, its file name may."""
    if (identity := item.identity).purl:
        return item
    project, version = project_and_version(address)
    purl = None
    if project and address.partition("?")[0].endswith(".whl"):
        purl = purl_of("pypi", normalise(project), version)
    elif version or item.origin:
        purl = generic_purl(Identity(project or identity.name, version), download_url=item.origin)
    return item._replace(identity=identity._replace(version=version or identity.version, purl=purl))


def generic_purl(identity: Identity, **qualifiers: str | None) -> str:
    given = tuple((key, value) for key, value in qualifiers.items() if value)
    return str(Purl("generic", identity.name.rpartition("/")[2].strip() or "unnamed", identity.version, given))


def _reachable(origin: str | None) -> str | None:
    if origin is None or origin.startswith(("file:", "git+file:", "pkg:")):
        return None
    return quote(to_bytes(without_credentials(origin)), safe="%/:=&?~+!$,;'@()*[]")
