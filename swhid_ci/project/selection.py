"""Which entries the names on a command line mean."""

from __future__ import annotations

import os
from collections.abc import Sequence

from ..core.names import display, normalise, sample, to_text
from ..errors import SwhidError
from ..files.disk import relative_to, resolve_parent
from ..lockfile.model import Lock
from .location import Project


def select(lock: Lock, names: Sequence[str], project: Project) -> Lock:
    """The named entries, or all. A name is an entry's, or a path from here; a directory means all below it."""
    if not names:
        return lock
    chosen = Lock()
    for name in names:
        if not (part := _named(lock, name, project)):
            known = sample(sorted([*map(to_text, lock.places), *lock.packages]))
            raise SwhidError(f"{project.lock_label} has no entry {display(name)}; it has {known or 'none'}")
        chosen.update(part)
    return chosen


def _named(lock: Lock, name: str, project: Project) -> Lock:
    part = Lock()
    given = os.fsencode(name)
    spellings = (
        relative_to(project.on_disk(given), project.root),
        relative_to(resolve_parent(given), project.root),
    )
    for path in spellings[os.path.isabs(given) :] if name else ():
        if path is not None and not part:
            part = lock.below(path)
            if path in lock.paths or path in lock.repositories:  # just it, not entries nested in it
                part.paths = {path: lock.paths[path]} if path in lock.paths else {}
                part.repositories = {path: lock.repositories[path]} if path in lock.repositories else {}
    if (package := normalise(name)) in lock.packages:
        part.packages[package] = lock.packages[package]
    return part
