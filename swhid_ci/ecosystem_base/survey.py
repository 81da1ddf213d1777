"""Asks every ecosystem which libraries a directory holds."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ..core.ecosystems import ECOSYSTEMS, EcosystemInfo
from ..lockfile.copies import owner_finder
from .ecosystem import Ecosystem, load
from .model import RELOCK, RELOCK_AND_UPDATE, Directory, Library

WITH_MANIFESTS = tuple(row for row in ECOSYSTEMS if row.pins_releases)
# The last ecosystem is left out, because it reads the libraries' own files rather than a note about them.
NOTES = tuple(row for row in ECOSYSTEMS[:-1] if not row.pins_releases and row.since_format > 2)
Admission = Callable[[EcosystemInfo, Library], bool]


def survey(
    directory: Directory, rows: Sequence[EcosystemInfo] = ECOSYSTEMS, admits: Admission | None = None
) -> dict[str, Library]:
    directory.claimed = {}
    for row in rows:
        directory.remedy = RELOCK if row.since_format < 3 else RELOCK_AND_UPDATE
        _claim(directory, [each for each in load(row).libraries(directory) if admits is None or admits(row, each)])
    return directory.claimed


def self_described(directory: Directory) -> dict[str, Library]:
    """Those libraries alone that have a manifest of their own."""
    directory.claimed = {}
    for row in ECOSYSTEMS:
        if row.own_manifest:
            _claim(directory, list(load(row).libraries_with_own_manifest(directory)))
    return directory.claimed


def _claim(directory: Directory, libraries: list[Library]) -> None:
    """What one ecosystem has claimed, a later one may not enter."""
    found = directory.claimed
    owner = owner_finder({key: library.paths for key, library in found.items()})
    for library in libraries:
        paths = tuple(path for path in library.paths if directory.has(path) and owner(path) is None)
        if paths or library.is_listed:
            is_twin = library.key in found and found[library.key].paths not in ((), paths)
            key = f"{library.key}@{library.identity.version or 'folder'}" if is_twin else library.key
            found[key] = library._replace(key=key, paths=paths)


def is_mostly_libraries(directory: Directory, ecosystem: Ecosystem) -> bool:
    """Else the directory is mostly the project's own."""
    owner = owner_finder({library.key: library.paths for library in ecosystem.libraries(directory)})
    return 2 * sum(owner(name) is not None for name in directory.files) > len(directory.files)
