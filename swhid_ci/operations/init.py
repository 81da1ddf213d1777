"""`init`: finds what a project has vendored, and locks what the lock does not cover yet."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ..core.directories import directories_above, outermost_finder
from ..core.names import to_bytes
from ..detection.candidates import Covered, Find, likeliest
from ..detection.file_types import is_scaffolding
from ..detection.vendored import Findings, discover
from ..entries.paths.identities import identities_of
from ..entries.paths.locking import PathLocker
from ..entries.repositories.locking import pin_repository
from ..lockfile.model import Each, Identity
from ..project.contents import contents_of
from ..project.edit import Edit
from ..project.views import DISK, GIT
from .lock import add_paths, requests_for
from .refresh_identities import bring_leads, libraries_locked_apart


class Leftovers(NamedTuple):
    fixtures: list[bytes]
    suggestions: list[Find]


def lock_what_is_found(edit: Edit) -> Leftovers:
    known = Covered([*edit.lock.places, *_declared_own(edit)])
    with contents_of(edit.project) as contents:
        found = discover(contents)
        identities = _new_copies(edit, found, known)
        locked_apart = libraries_locked_apart(edit.lock, found.evidence)
    bring_leads(edit, found.directories, locked_apart)
    add_paths(edit, [path for path in found.directories if not known.overlaps(path)], split=True)
    _join_to_their_libraries(edit, identities)
    _add_copies(edit, {path: identity for path, identity in identities.items() if not known.overlaps(path)})
    _add_repositories(edit, found, known)
    said = {warning.partition(", line ")[0] for warning in edit.warnings}
    edit.warnings += [warning for warning in found.unread if warning.partition(", line ")[0] not in said]
    covered = Covered([*edit.lock.places, *found.fixtures, *_declared_own(edit)])
    return Leftovers(found.fixtures, [*_locked_in_part(found, covered), *likeliest(found.doubtful, covered)])


def _new_copies(edit: Edit, found: Findings, known: Covered) -> dict[bytes, Identity]:
    """For every path of each library that has one with no entry yet."""
    copies = [_locked_first(edit, find.paths) for find in found.copies if not all(map(known.overlaps, find.paths))]
    copies += [[child] for child in _children_left(edit, found) if child not in known]
    return dict(each for paths in copies for each in identities_of(found.evidence, paths))


def _locked_first(edit: Edit, paths: list[bytes]) -> list[bytes]:
    """A library's entries are grouped under its first path, which must stay the one that they name."""
    locked = [path for path in paths if path in edit.lock.paths]
    identities = filter(None, (edit.lock.paths[path].identity for path in locked))
    named = [to_bytes(each.part_of) for each in identities if each.part_of]
    return sorted(paths, key=lambda path: (path not in named, path not in locked))


def _locked_in_part(found: Findings, covered: Covered) -> Iterator[Find]:
    """Someone chose that part, so the rest is only suggested."""
    for folder in (path for find in found.copies for path in find.paths):
        rest = (name for name in found.evidence.files_at(folder) if name not in covered)
        if folder not in covered and not all(map(is_scaffolding, rest)):
            yield Find([folder], "only a part of it is locked", 5)


def _add_repositories(edit: Edit, found: Findings, known: Covered) -> None:
    for path in found.repositories:
        if path not in known:
            pin_repository(edit, path)
    source = GIT if edit.project.repository else DISK
    edit.lock.each |= {holder: Each(source) for holder in found.holders if not known.overlaps(holder)}


def _declared_own(edit: Edit) -> list[bytes]:
    return [parent + b"/" + child for parent, each in edit.lock.each.items() for child in each.own]


def _children_left(edit: Edit, found: Findings) -> list[bytes]:
    """Where the lock has entries inside a directory, only its other children are not covered."""
    partly = directories_above(edit.lock.places)
    child_around = outermost_finder(lambda directory: directory not in partly)
    names = found.evidence.files_at(*partly.intersection(found.directories))
    return sorted({child_around(name) or name for name in names if not is_scaffolding(name)})


def _join_to_their_libraries(edit: Edit, identities: dict[bytes, Identity]) -> None:
    """An entry that was a library by itself may now be one of several."""
    for path in identities.keys() & edit.lock.paths.keys():
        entry = edit.lock.paths[path]
        if entry.identity and not (entry.identity.part_of or entry.proof):
            edit.lock.paths[path] = entry._replace(identity=entry.identity._replace(part_of=identities[path].part_of))


def _add_copies(edit: Edit, identities: dict[bytes, Identity]) -> None:
    requests = requests_for(edit, list(identities), None, None, split=True)
    minter = PathLocker(edit, {path: request._replace(identity=identities[path]) for path, request in requests.items()})
    minter.commit(list(requests), None)
