"""What Python's manifests say of a folder or a file that may have been copied by hand."""

from __future__ import annotations

import posixpath
from collections.abc import Iterator

from ...core.names import ancestors, join, to_text
from ...ecosystem_base.ecosystem import Description
from ...ecosystem_base.model import Directory, Library
from ...ecosystem_base.records import parsed_if_sound
from ...lockfile.model import Identity, beside
from . import modules, own_metadata, requirements


def describe(directory: Directory, place: bytes) -> Description | None:
    if identity := own_metadata.identity_of(directory, place):
        return Description(identity, is_the_copys_own=True)
    path = join(directory.path, place)
    if not (path.endswith(b".py") or any(name.endswith(b".py") for name in directory.children.get(place, ()))):
        return None
    for manifest in _manifests_for(directory, place):
        listed = directory.once(_listed_in, manifest)
        named = [each for each in listed if _is_called_after(path, each.key)]
        if len({each.key for each in named}) == 1 and not _is_a_wrapper(directory, place, named[0]):
            return Description(_as_stated(named[0], manifest), is_the_copys_own=False)
    return None


def _listed_in(directory: Directory, manifest: bytes) -> list[Library]:
    """A file of that name may be for another tool, such as conda."""
    return parsed_if_sound(directory, manifest, requirements.parse) or []


def _manifests_for(directory: Directory, place: bytes) -> Iterator[bytes]:
    """Nearest first. One further up lists what is installed, unless it is called after vendoring."""
    outwards = reversed([b"", *ancestors(join(directory.path, place))])
    for distance, folder in enumerate(outwards):
        here = posixpath.relpath(b"/" + folder, b"/" + directory.path)
        here = b"" if here == b"." else here
        is_outside = here.startswith(b"..") and here not in directory.children
        names = directory.contents.children(beside(directory.path, here)) if is_outside else directory.children[here]
        for name in sorted(filter(requirements.is_manifest, names)):
            if distance == 0 or requirements.is_for_vendoring(name):
                yield join(here, name)


def _is_called_after(path: bytes, distribution: str) -> bool:
    module = "/" + to_text(path).lower().removesuffix(".py")
    return any(module.endswith(f"/{guess}") for guesses in modules.spellings(distribution) for guess in guesses)


def _is_a_wrapper(directory: Directory, place: bytes, library: Library) -> bool:
    version = library.identity.version
    return not (version and modules.states_version(directory, place, version)) and modules.is_wrapper(directory, place)


def _as_stated(library: Library, manifest: bytes) -> Identity:
    is_public = library.ecosystem is not None and library.source is None
    return Identity(
        library.identity.name,
        found_by=to_text(posixpath.basename(manifest)),
        stated_version=library.identity.version,
        lead=f"pkg:pypi/{library.key}" if is_public else None,
    )
