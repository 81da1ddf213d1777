"""What others call a library, as far as a lock tells. Where it lies in the project is no name of it."""

from __future__ import annotations

import posixpath

from ..core.cpes import Cpe
from ..core.ecosystems import info_for_found_by
from ..core.identifiers import Swhid
from ..core.names import to_text
from ..core.purls import Purl
from ..core.urls import citable_origin, project_and_version, project_at
from ..detection.catalogue import KnownLibrary, catalogue
from ..detection.known_upstreams import at_home, is_carried
from ..detection.name_parsing import in_file_name
from ..detection.naming import FOLDER
from ..ecosystem_base.lead_validation import git_lead
from ..lockfile.copies import Copy
from ..lockfile.model import Identity, Proof
from ..lockfile.release_kinds import GIT_REF, release_kind
from ..provenance.upstreams.releases import upstream_path_of

_NOT_IN_THE_NVD = ("mozilla:pdf.js",)  # that an earlier catalogue had, so that locks may hold them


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
        return identity.name == copy.key != to_text(posixpath.basename(upstream_path_of(copy.proof)))
    return identity.commit is not None  # git subtree and git-subrepo record only a folder


def _name_of_upstream(proof: Proof) -> str | None:
    upstream, place = Swhid.parse(proof.swhid), upstream_path_of(proof)
    origin = upstream.origin or ""
    if package := Purl.parse_or_none(origin):
        return package.name
    if is_carried(place):
        return in_file_name(to_text(posixpath.basename(place))).name
    if release_kind(proof) == GIT_REF:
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
    package = None if info_for_found_by(identity.found_by).renames_forks else Purl.parse_or_none(identity.purl)
    return package.name if package and package.name.lower() != identity.name.lower() else None


def products_of(identity: Identity, origin: str | None, proof: Proof | None) -> list[str]:
    """Return a library's CPE names: the one that the lock or its origin gives, then the catalogue's others for it."""
    main = _main_product(identity, origin, proof)
    if main is None:
        return []
    parsed = Cpe.from_lock(main)
    name = f"{parsed.vendor}:{parsed.product}" if parsed else main
    known = _catalogued_as(identity, origin, proof)
    entries = [known] if known and name in known.cpes else [each for each in catalogue() if each.cpe == name]
    return [main, *(each for each in (entries[0].cpes if entries else ()) if each != name)]


def _main_product(identity: Identity, origin: str | None, proof: Proof | None) -> str | None:
    """What `init` took a copy for gives way to what it has since been shown to be."""
    if "cpe" in identity.by_hand:
        return identity.cpe
    known = _catalogued_as(identity, origin, proof)
    if identity.cpe and identity.cpe not in _NOT_IN_THE_NVD and not _was_mistaken(identity, known):
        return identity.cpe
    return known.cpe if known else None


def _was_mistaken(identity: Identity, known: KnownLibrary | None) -> bool:
    """A CPE that the catalogue lacks is from a note, which knows this very copy. A fork of the same name keeps one."""
    taken_for = [each for each in catalogue() if each.cpe == identity.cpe]
    if not taken_for:
        return False
    if known:
        return known.home not in [each.home for each in taken_for]
    return "purl" in identity.by_hand and not any(each.is_called(identity.name) for each in taken_for)


def _catalogued_as(identity: Identity, origin: str | None, proof: Proof | None) -> KnownLibrary | None:
    """By where it is from. A name alone could be anyone's."""
    homes = filter(None, (_home_of(Purl.parse_or_none(identity.purl)), origin))
    place = upstream_path_of(proof) if proof else b""
    return next(filter(None, (at_home(home, place, identity.name) for home in homes)), None)


def _home_of(package: Purl | None) -> str | None:
    """A qualifier may name another registry."""
    if package is None or package.qualifiers or package.subpath:
        return None
    return f"https://github.com/{package.name}" if package.type == "github" else str(package._replace(version=None))
