"""Labels each changed file with the library that it belongs to, as in "idna 3.10: core.py".

An entry that holds several libraries, as `vendor/` does, is divided into components, one for each library. Reports show
the label, called a caption, so that the user can see which library changed.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from ...core.ecosystems import METADATA_SUFFIXES
from ...core.listing import Change, listing_key
from ...core.names import display, is_within, to_text
from ...ecosystem_base.model import Library
from ...lockfile.copies import owner_finder
from ...lockfile.model import Component, PathEntry


def captioned(
    entry: PathEntry, changes: Iterable[Change], new_libraries: Mapping[str, Library] | None = None
) -> list[Change]:
    """Return the changes with their `component` and `caption` set, if the entry has components.

    `new_libraries` are libraries in the entry's directory that the lock does not have yet.
    """
    if not entry.split:
        return list(changes)
    libraries: dict[str, Component | Library] = {**(new_libraries or {}), **entry.components}
    owner = owner_finder({key: library.paths for key, library in libraries.items()})
    labelled = []
    for change in changes:
        name = listing_key(change.path)
        key = None if name.startswith(b"../") else owner(name)
        if key is None:
            labelled.append(change._replace(caption=""))
        else:
            library = libraries[key]
            caption = f"{display(library.identity.label)}: {display(_name_in_library(library, name))}"
            labelled.append(change._replace(component=library.identity.name, caption=caption))
    return labelled


def _name_in_library(library: Component | Library, name: bytes) -> bytes:
    """Remove the library's directory from a file's name. A metadata directory, such as x.dist-info, is kept."""
    for path in library.paths:
        if is_within(name, path) and not to_text(path).endswith(METADATA_SUFFIXES):
            return name.removeprefix(path + b"/")
    return name
