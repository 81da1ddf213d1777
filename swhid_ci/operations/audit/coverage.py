"""Under --require-proof: what lies in a locked directory, and is not what the lock says is there."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from ...core.listing import Listing
from ...core.names import display, join, to_bytes, to_text
from ...core.patterns import matcher
from ...ecosystem_base.model import Directory
from ...entries.paths.check import check_paths
from ...entries.paths.components import split
from ...lockfile.copies import copy_of, owner_finder
from ...lockfile.model import Identity, Lock, PathEntry
from ...project.contents import Contents
from ...project.remedies import Commands
from ...project.results import DRIFT, PATH, SKIPPED, UNLOCKED, Details, Result
from ...project.selection import Selection
from ...project.views import Scope, Subject
from ...project.worktree import WorkTree
from ...provenance.recipes.inferring import Recipes
from ...provenance.upstreams.releases import Release
from ..widening import paths_in_releases, widened


def uncovered(contents: Contents, chosen: Selection, whole: Lock, audited: set[str]) -> Iterator[Result]:
    """`audited` names the rows that there are already."""
    project = contents.project
    view = WorkTree(project, chosen.places)
    for row in check_paths(Subject(project, view), chosen, whole):
        if not row.ok and row.name not in audited:
            yield row._replace(undo=(), accept=(), notes=[*row.notes, "See `swhid-ci verify`."])
    for path, entry in chosen.paths.items():
        if entry.split and not entry.proof:
            rows = _libraries(contents, path, entry, _with_excluded(view, path, entry))
            yield from (row for key, row in rows if chosen.takes(path, key))


def edited_outside(
    recipes: Recipes, path: bytes, entry: PathEntry, releases: Mapping[str, Release]
) -> Iterator[Result]:
    """A release's files that the lock has outside its library, where they are not as the release has them."""
    unnamed = paths_in_releases(recipes.contents, path, entry, releases)
    wider, owner = widened(entry, unnamed), owner_finder(unnamed)
    for key in sorted(unnamed):
        copy = copy_of(path, wider, key)
        recipe = recipes.of_locked(copy, wider, releases[key])
        if changes := [recipe.changes[name] for name in recipe.local_edits if owner(name) == key]:
            commands = Commands(recipes.contents.project)
            name = commands.here(copy_of(path, entry, key).place)
            note = f"These are files of {display(copy.identity.label)} that differ from it, and no proof covers them."
            row = _row(join(path, to_bytes(changes[0].path)), copy.identity, DRIFT, note)
            prove = commands.ours("prove", "--reason", "say why here", names=[name])
            yield row._replace(root=to_text(copy.root), changes=changes, accept=[prove])


def _with_excluded(view: WorkTree, path: bytes, entry: PathEntry) -> Listing:
    """An exclude hides nothing that is committed."""
    (reading,) = view.read([Scope(path, entry.source, (), entry.files)])
    excluded = matcher(entry.exclude)
    return {name: node for name, node in reading.files.items() if name in reading.tracked or not excluded(name)}


def _libraries(contents: Contents, path: bytes, entry: PathEntry, files: Listing) -> Iterator[tuple[str, Result]]:
    """The lock's components may have been written by hand, so the directory is surveyed afresh."""
    found = split(Directory(contents, path, files, []), entry._replace(files=files, split=None), entry).entry
    for key, part in found.components.items():
        locked = entry.components.get(key)
        if part.paths and not (locked and locked.paths):
            is_excluded = all(map(matcher(entry.exclude), part.files or ()))
            yield key, _not_locked(join(path, part.paths[0]), part.identity, is_excluded)
        elif locked and part.paths and _is_another_release(part.identity, locked.identity):
            note = f"Its manifest says {display(part.identity.label)}, and the lock {display(locked.identity.label)}."
            yield key, _row(path, part.identity, DRIFT, note)


def _is_another_release(stated: Identity, locked: Identity) -> bool:
    return stated.has_manifest and stated.release != locked.release


def _not_locked(place: bytes, identity: Identity, is_excluded: bool) -> Result:
    if is_excluded and not identity.has_manifest:
        return _row(place, identity, SKIPPED, "it is excluded, and no manifest says that it is a library")
    remedy = "Take it out of the entry's excludes, and" if is_excluded else "Lock it with `swhid-ci lock`, and"
    return _row(place, identity, UNLOCKED, f"This library is not in the lock. {remedy} run `swhid-ci prove`.")


def _row(place: bytes, identity: Identity, status: str, note: str) -> Result:
    details = Details(component=identity.name, version=identity.version)
    return Result(to_text(place), PATH, status, notes=[note], details=details)
