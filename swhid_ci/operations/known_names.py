"""Works out a library's public name and its CPE names from the lock.

The lock names a library after its path if nothing better is known, but a path means nothing outside the project.
A CPE name, such as `haxx:curl`, is the vendor and product under which the NVD files a library's vulnerabilities.

The catalogue is swhid-ci's built-in list of well-known libraries. A proof is the lock's record of the upstream release
that a vendored copy was compared with.
"""

from __future__ import annotations

import posixpath

from ..core.cpes import Cpe
from ..core.ecosystems import info_for_found_by
from ..core.identifiers import Swhid
from ..core.names import to_text
from ..core.purls import Purl
from ..core.urls import citable_origin, project_and_version, repository_name_in_url
from ..detection.catalogue import KnownLibrary, catalogue
from ..detection.known_upstreams import is_bundled_path, library_at_upstream
from ..detection.name_parsing import parse_file_name
from ..detection.naming import FOLDER
from ..ecosystem_base.releases import upstream_path_of
from ..ecosystem_base.repository_urls import git_lead
from ..lockfile.copies import Copy
from ..lockfile.model import Identity, Proof
from ..lockfile.release_kinds import GIT_REF, release_kind

# The NVD does not use these names, but an earlier catalogue had them, so existing locks may too.
_RETIRED_CPES = ("mozilla:pdf.js",)


def library_name(copy: Copy) -> str:
    """Return a copy's name. If the lock names it after its path, prefer the name of its upstream."""
    identity = copy.identity
    if not _is_named_after_path(copy):
        return identity.name
    upstream_name = _upstream_name(copy.proof) if copy.proof else _project_name(identity.origin)
    return upstream_name or identity.name


def _is_named_after_path(copy: Copy) -> bool:
    """Return whether no manifest, source banner, catalogue entry or user has provided the copy's name."""
    identity = copy.identity
    has_detected_cpe = identity.cpe and "cpe" not in identity.by_hand
    if identity.purl or identity.lead or has_detected_cpe:
        return False
    if identity.found_by is None:
        return identity.name == (copy.key or to_text(copy.entry))
    if identity.found_by == FOLDER and copy.proof:
        # The directory's name is a real name if upstream uses it for the copied part too.
        upstream_directory = to_text(posixpath.basename(upstream_path_of(copy.proof)))
        return identity.name == copy.key and copy.key != upstream_directory
    return identity.commit is not None  # git subtree and git-subrepo record a commit and a directory, but no name


def _upstream_name(proof: Proof) -> str | None:
    """Return the name of the package, repository or archive that a proof is against."""
    origin = Swhid.parse(proof.swhid).origin or ""
    upstream_path = upstream_path_of(proof)
    package = Purl.parse_or_none(origin)
    if package:
        return package.name
    if is_bundled_path(upstream_path):  # the copy is of a library that upstream has vendored itself
        return parse_file_name(to_text(posixpath.basename(upstream_path))).name
    if release_kind(proof) == GIT_REF:
        return _project_name(origin)
    archive_name, _ = project_and_version(origin)
    return archive_name or _project_name(git_lead(origin))


def repository_name(path: bytes, origin: str | None) -> str:
    """Return the name of a locked repository, such as a submodule: from its URL if possible, otherwise its path."""
    return _project_name(origin) or to_text(path)


def _project_name(url: str | None) -> str | None:
    """Return the project name in a URL. A local directory could have any name, so it yields None."""
    if url is None or url.startswith("file:"):
        return None
    name = repository_name_in_url(citable_origin(url) or "")
    return name if name.strip(".") else None


def fork_name(identity: Identity) -> str | None:
    """Return the name of the fork that replaces a package, or None if there is no such fork.

    A replaced Go module keeps the name that it is imported by, but its files and its version are the fork's.
    """
    if info_for_found_by(identity.found_by).renames_forks:
        return None
    package = Purl.parse_or_none(identity.purl)
    if package is None or package.name.lower() == identity.name.lower():
        return None
    return package.name


def cpe_names(identity: Identity, origin: str | None, proof: Proof | None) -> list[str]:
    """Return a library's main CPE name, followed by any other names that the catalogue has for the same library."""
    main = _main_cpe(identity, origin, proof)
    if main is None:
        return []
    parsed = Cpe.from_lock(main)
    product = f"{parsed.vendor}:{parsed.product}" if parsed else main

    library = _find_in_catalogue(identity, origin, proof)
    if library is None or product not in library.cpes:
        libraries = _libraries_with_cpe(product)
        if not libraries:
            return [main]
        library = libraries[0]
    return [main, *(name for name in library.cpes if name != product)]


def _main_cpe(identity: Identity, origin: str | None, proof: Proof | None) -> str | None:
    """Return the CPE name in the lock, unless `init` guessed it and the library has since turned out to be another."""
    if "cpe" in identity.by_hand:
        return identity.cpe
    library = _find_in_catalogue(identity, origin, proof)
    if identity.cpe and identity.cpe not in _RETIRED_CPES and not _is_misidentified(identity, library):
        return identity.cpe
    return library.cpe if library else None


def _is_misidentified(identity: Identity, actual: KnownLibrary | None) -> bool:
    """Return whether the CPE name in the lock belongs to another library than the copy's upstream."""
    guessed = _libraries_with_cpe(identity.cpe)
    if not guessed:  # the name is from a note beside the copy, which is more specific than the catalogue
        return False
    if actual:
        return all(library.upstream != actual.upstream for library in guessed)
    # The user may have declared a package that the catalogue lacks. A fork with the same name keeps the CPE name.
    return "purl" in identity.by_hand and not any(library.is_called(identity.name) for library in guessed)


def _libraries_with_cpe(name: str | None) -> list[KnownLibrary]:
    return [library for library in catalogue() if library.cpe == name]


def _find_in_catalogue(identity: Identity, origin: str | None, proof: Proof | None) -> KnownLibrary | None:
    """Look a library up by its package URL or its origin. Its name is not enough, because names are not unique."""
    upstream_path = upstream_path_of(proof) if proof else b""
    for url in (_catalogue_url(Purl.parse_or_none(identity.purl)), origin):
        library = library_at_upstream(url, upstream_path, identity.name) if url else None
        if library:
            return library
    return None


def _catalogue_url(package: Purl | None) -> str | None:
    """Return the URL under which the catalogue would list a package."""
    # A qualifier may specify another registry, where the same name is another package.
    if package is None or package.qualifiers or package.subpath:
        return None
    if package.type == "github":
        return f"https://github.com/{package.name}"
    return str(package._replace(version=None))
