"""Looks up a library in the catalogue by the URL of its upstream.

The catalogue is the built-in list of well-known libraries, and an upstream is where a library's authors publish it. A
`Copy` is a vendored library as the lock records it. Its `lead` is a suggested upstream that has not been confirmed.
"""

from __future__ import annotations

from collections import defaultdict
from functools import cache

from ..core.names import to_text
from ..ecosystem_base.repository_urls import git_lead
from ..lockfile.copies import Copy
from .catalogue import KnownLibrary, catalogue
from .file_types import may_be_for_vendoring
from .name_parsing import parse_file_name

# Inside a release, directories of these names usually hold the release's own code.
_OWN_CODE_DIRECTORIES = (b"lib", b"libs", b"library", b"packages")


def library_at_upstream(url: str, upstream_path: bytes = b"", name: str = "") -> KnownLibrary | None:
    """Return the well-known library that a URL is the upstream of.

    The URL is that of a repository or of a download on a forge, or a package URL without a version. One upstream may
    hold several libraries, as zlib's holds minizip. The path that was copied, or the copy's name, chooses among them.
    """
    libraries = _libraries_by_upstream().get(_normalise_url(url), [])
    parts = []
    if len(libraries) > 1:
        parts = [library for library in libraries if library.part_of]

    names = [parse_file_name(component).name for component in reversed(to_text(upstream_path).split("/"))]
    for candidate_name in [*names, name]:
        for part in parts:
            if part.is_called(candidate_name):
                return part
    if is_bundled_path(upstream_path):
        return None
    return next((library for library in libraries if library not in parts), None)


def release_unit(copy: Copy) -> object:
    """Return a key that is equal for copies that must be updated to a new release together.

    Those are the entries of one library. The headers of a collection such as stb are updated one at a time.
    """
    identity = copy.identity
    if identity.part_of and identity.lead:
        library = library_at_upstream(identity.lead)
        if library and library.is_collection:
            return (copy.entry, copy.key)
    return copy.library


def is_bundled_path(upstream_path: bytes) -> bool:
    """Return whether a path in a release is among the libraries that the release itself has vendored."""
    directories = upstream_path.split(b"/")[:-1]
    return any(may_be_for_vendoring(name) and name.lower() not in _OWN_CODE_DIRECTORIES for name in directories)


@cache
def _libraries_by_upstream() -> dict[str, list[KnownLibrary]]:
    index = defaultdict(list)
    for library in catalogue():
        if library.upstream:
            index[_normalise_url(library.upstream)].append(library)
    return index


def _normalise_url(url: str) -> str:
    """Return a URL in lower case, and a repository's URL also without its scheme, user and `.git` suffix."""
    if url.startswith("pkg:"):
        return url.lower()
    repository = git_lead(url, is_known_to_be_git=True) or url
    host_and_path = repository.partition("://")[2].rpartition("@")[2]
    return host_and_path.rstrip("/").removesuffix(".git").lower()
