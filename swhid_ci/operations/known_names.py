"""What others call a library, as far as a lock tells. Where it lies in the project is no name of it."""

from __future__ import annotations

import posixpath
from contextlib import suppress
from functools import lru_cache

from ..core.identifiers import Swhid
from ..core.names import to_text
from ..core.purls import Purl
from ..core.tags import project_at
from ..core.urls import citable_origin
from ..errors import SwhidError
from ..lockfile.copies import Copy
from ..lockfile.model import Identity, Proof
from ..manifests.ecosystem import ecosystem_of
from ..manifests.leads import git_lead
from ..recognition.catalogue import Known, catalogue
from ..recognition.homes import at_home, is_carried
from ..recognition.naming import FOLDER
from ..recognition.spelling import in_file_name
from ..upstreams.origins import project_and_version
from ..upstreams.releases import place_in


def name_of(copy: Copy) -> str:
    identity = copy.identity
    if not _goes_by_its_path(copy):
        return identity.name
    by_origin = _name_of_upstream(copy.proof) if copy.proof else _project(identity.origin)
    return by_origin or identity.name


def _goes_by_its_path(copy: Copy) -> bool:
    """As one does that no manifest, banner, catalogue or user has named."""
    identity = copy.identity
    if identity.purl or identity.lead or (identity.cpe and "cpe" not in identity.by_hand):
        return False
    if identity.found_by is None:
        return identity.name == (copy.key or to_text(copy.entry))
    if identity.found_by == FOLDER and copy.proof:  # unless upstream calls that part of itself so too
        return identity.name == copy.key != to_text(posixpath.basename(place_in(copy.proof)))
    return identity.commit is not None  # git subtree and git-subrepo record only a folder


def _name_of_upstream(proof: Proof) -> str | None:
    upstream, place = Swhid.parse(proof.swhid), place_in(proof)
    origin = upstream.origin or ""
    if package := package_in(origin):
        return package.name
    if is_carried(place):
        return in_file_name(to_text(posixpath.basename(place))).name
    if upstream.anchor and upstream.anchor.object_type != "dir":
        return _project(origin)
    return project_and_version(origin)[0] or _project(git_lead(origin))


def repository_name(path: bytes, origin: str | None) -> str:
    return _project(origin) or to_text(path)


def _project(address: str | None) -> str | None:
    """A folder on the user's machine may be called anything."""
    if address is None or address.startswith("file:"):
        return None
    name = project_at(citable_origin(address) or "")
    return name if name.strip(".") else None


def fork_name(identity: Identity) -> str | None:
    """A replaced Go module keeps the name that it is imported by, but its files and version are the fork's."""
    package = None if ecosystem_of(identity).renames_forks else package_in(identity.purl)
    return package.name if package and package.name.lower() != identity.name.lower() else None


def product_of(identity: Identity, origin: str | None, proof: Proof | None) -> str | None:
    """Its CPE. What `init` took a copy for gives way to what it has since been shown to be."""
    if "cpe" in identity.by_hand:
        return identity.cpe
    known = _catalogued_as(identity, origin, proof)
    if identity.cpe and not _was_mistaken(identity, known):
        return identity.cpe
    return known.cpe if known else None


def _was_mistaken(identity: Identity, known: Known | None) -> bool:
    """A CPE that the catalogue lacks is from a note, which knows this very copy. A fork of the same name keeps one."""
    taken_for = [each for each in catalogue() if each.cpe == identity.cpe]
    if not taken_for:
        return False
    if known:
        return known.home not in [each.home for each in taken_for]
    return "purl" in identity.by_hand and not any(each.is_called(identity.name) for each in taken_for)


def _catalogued_as(identity: Identity, origin: str | None, proof: Proof | None) -> Known | None:
    """By where it is from. A name alone could be anyone's."""
    homes = filter(None, (_home_of(package_in(identity.purl)), origin))
    place = place_in(proof) if proof else b""
    return next(filter(None, (at_home(home, place, identity.name) for home in homes)), None)


def _home_of(package: Purl | None) -> str | None:
    """A qualifier may name another registry."""
    if package is None or package.qualifiers or package.subpath:
        return None
    return f"https://github.com/{package.name}" if package.type == "github" else str(package._replace(version=None))


@lru_cache(maxsize=8)  # several of an item's fields ask
def package_in(purl: str | None) -> Purl | None:
    """None for anything else, and for one that was spoilt by hand."""
    with suppress(SwhidError):
        return Purl.parse(purl) if purl and purl.startswith("pkg:") else None
    return None
