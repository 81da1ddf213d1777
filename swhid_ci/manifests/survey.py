"""Asks every format which libraries a directory holds."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Protocol

from ..core.directories import directories_above
from ..core.names import display
from ..core.versions import is_same_version
from ..lockfile.copies import owner_finder
from . import cargo, dist_info, folders, gitrepo, go, npm, requirements, subtree
from .model import Directory, Library


class Format(Protocol):
    def libraries(self, directory: Directory) -> Iterable[Library]: ...


# What one format has claimed, a later one may not enter: a Go module's package.json is that module's file.
WITH_MANIFESTS: tuple[Format, ...] = (go, cargo, npm, gitrepo, dist_info, requirements)
FORMATS: tuple[Format, ...] = (*WITH_MANIFESTS, subtree, folders)
SELF_DESCRIBING: tuple[Format, ...] = (cargo, npm, gitrepo, dist_info)  # each library has a manifest of its own
_FIXTURES = rb"(?i)fixture|test[-_]?data|snapshot|__mocks__"
_TESTS = rb"(?is)(?:\A|/)(?:_*tests?_*|[^/]+[-_]tests?|specs?|e2e)/(?:node_modules\Z|[^/]+/.)"


def is_fixture(directory: bytes) -> bool:
    """tests/third_party is someone's library; tests/case/vendor and tests/node_modules are test data."""
    return bool(re.search(_FIXTURES, directory.rpartition(b"/")[0]) or re.search(_TESTS, directory))


def survey(directory: Directory, formats: Sequence[Format] = FORMATS) -> dict[str, Library]:
    found: dict[str, Library] = {}
    for each in formats:
        owner = owner_finder({key: library.paths for key, library in found.items()})
        around = directories_above(path for library in found.values() for path in library.paths)
        earlier = set(found)
        for library in each.libraries(directory):
            paths = tuple(path for path in library.paths if directory.has(path) and owner(path) is None)
            if each is folders:
                paths = tuple(path for path in paths if path not in around)
            elif each in (gitrepo, dist_info, cargo) and any(map(is_fixture, paths)):
                continue
            if each is requirements and library.key in earlier:
                found[library.key] = _as_required(directory, found[library.key], library)
            elif paths or each in (go, requirements):
                is_twin = library.key in found and found[library.key].paths not in ((), paths)
                key = f"{library.key}@{library.identity.version or 'folder'}" if is_twin else library.key
                found[key] = library._replace(key=key, paths=paths)
    return found


def _as_required(directory: Directory, installed: Library, required: Library) -> Library:
    """A dist-info knows the files and the licence; the requirement, where they should have come from."""
    name, version, pinned = installed.identity.name, installed.identity.version, required.identity.version
    if pinned and not is_same_version(pinned, version or ""):
        directory.warnings.append(
            f"{display(directory.path)} requires {display(name)} {display(pinned)}, but holds "
            f"{display(version or '')}; vendor it again"
        )
        version = pinned
    identity = installed.identity._replace(version=version)
    return required._replace(
        identity=identity, paths=installed.paths, ecosystem=installed.ecosystem and required.ecosystem
    )
