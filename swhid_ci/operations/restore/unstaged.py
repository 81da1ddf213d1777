"""Tells which files in the work tree are just as they are staged."""

from __future__ import annotations

import os

from ...files.disk import is_real_directory, resolve_parent
from ...project.location import Project
from ...project.views import Scope
from ...project.worktree import WorkTree
from .model import Mismatch


def without_unstaged_edits(project: Project, staged: list[Mismatch]) -> list[Mismatch]:
    """Every byte is read: git's own answer goes by timestamps, and by what it was told to overlook."""
    view = WorkTree(project, [each.path for each in staged], untracked=False)
    held = {each.path: each.found for each in staged if each.found}
    readings = view.read([Scope(path, locked={b"": node}) for path, node in held.items()])
    on_disk = {path: reading.files for path, reading in zip(held, readings, strict=True)}

    def is_as_staged(each: Mismatch) -> bool:
        if view.is_outside_sparse_checkout(each.path):
            return False
        return on_disk[each.path] == {b"": each.found} if each.found else _is_vacant(project.on_disk(each.path))

    return list(filter(is_as_staged, staged))


def _is_vacant(place: bytes) -> bool:
    """A directory there is judged by the files in it, and a link above it as the file that it is."""
    is_beyond_a_link = resolve_parent(place) != os.path.normpath(place)
    return is_beyond_a_link or is_real_directory(place) or not os.path.lexists(place)
