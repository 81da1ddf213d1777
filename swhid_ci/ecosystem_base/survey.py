"""Finds the libraries in a directory by asking each ecosystem in turn.

An ecosystem is the support for one package manager, vendoring tool or kind of manifest. The order is that of the table
in `core/ecosystems.py`. The first ecosystem to claim a path keeps it. This is how a locked directory such as `vendor/`
is divided into its libraries.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ..core.ecosystems import ECOSYSTEMS, EcosystemInfo
from ..lockfile.copies import owner_finder
from .ecosystem import Ecosystem, load
from .model import RELOCK, RELOCK_AND_UPDATE, Directory, Library

_FIRST_FORMAT_WITH_LEADS = 3  # a lead is a suggested upstream

# The ecosystems whose manifests state exactly which release a library is.
WITH_MANIFESTS = tuple(info for info in ECOSYSTEMS if info.pins_releases)
# The ecosystems that read a note about a library, such as `README.chromium`. The last ecosystem is left out, because
# it reads the libraries' own files.
NOTES = tuple(
    info for info in ECOSYSTEMS[:-1] if not info.pins_releases and info.since_format >= _FIRST_FORMAT_WITH_LEADS
)
LibraryFilter = Callable[[EcosystemInfo, Library], bool]


def survey(
    directory: Directory, ecosystems: Sequence[EcosystemInfo] = ECOSYSTEMS, admits: LibraryFilter | None = None
) -> dict[str, Library]:
    """Return the libraries that the ecosystems find in a directory, by key. Skip any that `admits` rejects."""
    directory.claimed = {}
    for info in ecosystems:
        directory.remedy = RELOCK if info.since_format < _FIRST_FORMAT_WITH_LEADS else RELOCK_AND_UPDATE
        libraries = [library for library in load(info).libraries(directory) if admits is None or admits(info, library)]
        _claim(directory, libraries)
    return directory.claimed


def find_libraries_with_own_manifest(directory: Directory) -> dict[str, Library]:
    """Return only the libraries that contain their own manifest, such as `Cargo.toml`, by key."""
    directory.claimed = {}
    for info in ECOSYSTEMS:
        if info.own_manifest:
            _claim(directory, list(load(info).libraries_with_own_manifest(directory)))
    return directory.claimed


def _claim(directory: Directory, libraries: list[Library]) -> None:
    """Add one ecosystem's libraries to `directory.claimed`, without the paths that an earlier ecosystem owns."""
    claimed = directory.claimed
    owner_of = owner_finder({key: library.paths for key, library in claimed.items()})
    for library in libraries:
        paths = tuple(path for path in library.paths if directory.has(path) and owner_of(path) is None)
        if not paths and not library.is_listed:
            continue
        key = library.key
        if key in claimed and claimed[key].paths not in ((), paths):  # a different copy already has this key
            key = f"{key}@{library.identity.version or 'folder'}"
        claimed[key] = library._replace(key=key, paths=paths)


def is_mostly_libraries(directory: Directory, ecosystem: Ecosystem) -> bool:
    """Return whether more than half of a directory's files belong to this ecosystem's libraries."""
    owner_of = owner_finder({library.key: library.paths for library in ecosystem.libraries(directory)})
    owned_count = sum(owner_of(name) is not None for name in directory.files)
    return 2 * owned_count > len(directory.files)
