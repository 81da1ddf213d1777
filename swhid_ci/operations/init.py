"""`init`: finds what a project has vendored, and locks what the lock does not cover yet."""

from __future__ import annotations

from typing import NamedTuple

from ..core.directories import directories_above, outermost_finder
from ..discovery.suggestions import Suggestion, suggestions
from ..discovery.vendored import discover
from ..git.trees import span_below
from ..lockfile.model import Each
from ..project.edit import Edit
from ..project.views import DISK, GIT
from ..repositories.mint import pin_repository
from .lock import add_paths


class Leftovers(NamedTuple):
    fixtures: list[bytes]
    suggestions: list[Suggestion]


def lock_what_is_found(edit: Edit) -> Leftovers:
    found, known = discover(edit.project), set(edit.lock.places)
    entry_around = outermost_finder(known.__contains__)

    def is_new(path: bytes) -> bool:
        return path not in known and entry_around(path) is None

    # Where the lock has entries inside a directory, only its other children are not covered.
    partly = directories_above(known)
    child_around = outermost_finder(lambda directory: directory not in partly)
    children = {
        child_around(name) or name
        for directory in partly.intersection(found.directories)
        for name in found.files[span_below(found.files, directory)[0]]
    }
    add_paths(edit, [path for path in found.directories if is_new(path) and path not in partly], split=True)
    add_paths(edit, sorted(filter(is_new, children)))
    for path in filter(is_new, found.repositories):
        pin_repository(edit, path)
    source = GIT if edit.project.repository else DISK
    edit.lock.each |= {holder: Each(source) for holder in found.holders if is_new(holder)}
    covered = {*edit.lock.places, *found.fixtures}
    return Leftovers(found.fixtures, suggestions(edit.project, found.files, covered))
