"""Finds vendored code that no proof covers, for `audit --require-proof`.

A *proof* is the lock's record that a library is a certain upstream release plus known changes. Auditing the proofs is
not enough, because the lock could leave out a library or some of a library's files. So each entry that is *split* into
libraries (its *components*), such as `vendor/`, is divided again and compared with the lock.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from ...core.listing import Listing
from ...core.names import display, join, to_bytes, to_text
from ...core.patterns import exclusion_matcher
from ...ecosystem_base.model import Directory
from ...ecosystem_base.releases import Release
from ...entries.paths.check import check_paths
from ...entries.paths.components import split_into_components
from ...lockfile.copies import copy_of, owner_finder
from ...lockfile.model import Identity, Lock, PathEntry
from ...project.contents import Contents
from ...project.remedies import Commands
from ...project.results import DRIFT, PATH, SKIPPED, UNLOCKED, Details, Result
from ...project.selection import Selection
from ...project.views import Scope, Subject
from ...project.worktree import WorkTree
from ...provenance.recipes.inferring import Recipes
from ..extra_paths import paths_in_releases, with_extra_paths


def find_uncovered(contents: Contents, selection: Selection, lock: Lock, reported: set[str]) -> Iterator[Result]:
    """Yield a result for each drifted entry, and for each library that the lock omits or has as another release.

    `reported` has the names of the results that the audit has already.
    """
    view = WorkTree(contents.project, selection.locked_paths)
    for result in check_paths(Subject(contents.project, view), selection, lock):
        if not result.ok and result.name not in reported:
            yield result._replace(undo=(), accept=(), notes=[*result.notes, "See `swhid-ci verify`."])

    for path, entry in selection.paths.items():
        if not entry.split or entry.proof:  # a proof of the whole entry covers all libraries in it
            continue
        files = _files_including_excluded(view, path, entry)
        for key, result in _check_libraries(contents, path, entry, files):
            if selection.includes(path, key):
                yield result


def _files_including_excluded(view: WorkTree, path: bytes, entry: PathEntry) -> Listing:
    """List an entry's files, including excluded ones that git tracks, so that an exclude cannot hide a library."""
    (reading,) = view.read([Scope(path, entry.source, (), entry.files)])
    is_excluded = exclusion_matcher(entry.exclude)
    return {name: node for name, node in reading.files.items() if name in reading.tracked or not is_excluded(name)}


def _check_libraries(contents: Contents, path: bytes, entry: PathEntry, files: Listing) -> Iterator[tuple[str, Result]]:
    """Yield the key and a result for each library in an entry that the lock omits or has as another release.

    The libraries are detected again, because the components in the lock may have been edited by hand.
    """
    directory = Directory(contents, path, files, [])
    detected = split_into_components(directory, entry._replace(files=files, split=None), entry).entry
    for key, component in detected.components.items():
        if not component.paths:
            continue
        identity = component.identity
        locked = entry.components.get(key)
        if locked is None or not locked.paths:
            is_excluded = all(map(exclusion_matcher(entry.exclude), component.files or ()))
            yield key, _unlocked_result(join(path, component.paths[0]), identity, is_excluded)
        elif identity.has_manifest and identity.release != locked.identity.release:
            note = f"Its manifest says {display(identity.label)}, but the lock has {display(locked.identity.label)}."
            yield key, _library_result(path, identity, DRIFT, note)


def _unlocked_result(path: bytes, identity: Identity, is_excluded: bool) -> Result:
    """Return the result for a library that is not in the lock."""
    if not is_excluded:
        note = "This library is not in the lock. Lock it with `swhid-ci lock`, and run `swhid-ci prove`."
        return _library_result(path, identity, UNLOCKED, note)
    if identity.has_manifest:
        note = "This library is not in the lock. Remove it from the entry's excludes, and run `swhid-ci prove`."
        return _library_result(path, identity, UNLOCKED, note)
    return _library_result(path, identity, SKIPPED, "it is excluded, and no manifest says that it is a library")


def find_uncovered_edits(
    recipes: Recipes, path: bytes, entry: PathEntry, releases: Mapping[str, Release]
) -> Iterator[Result]:
    """Yield a result for each library that has modified files outside the paths that the lock assigns to it.

    `releases` has the release of each component, which shows all files that belong to the library.
    """
    extra_paths = paths_in_releases(recipes.contents, path, entry, releases)
    widened_entry = with_extra_paths(entry, extra_paths)
    owner_of = owner_finder(extra_paths)
    for key in sorted(extra_paths):
        copy = copy_of(path, widened_entry, key)
        recipe = recipes.of_locked(copy, widened_entry, releases[key])
        changes = [recipe.changes[name] for name in recipe.local_edits if owner_of(name) == key]
        if not changes:
            continue
        commands = Commands(recipes.contents.project)
        locked_path = commands.path_argument(copy_of(path, entry, key).selector_path)
        prove = commands.swhid_ci("prove", "--reason", "say why here", names=[locked_path])
        note = f"These files of {display(copy.identity.label)} are modified, and no proof covers them."
        result = _library_result(join(path, to_bytes(changes[0].path)), copy.identity, DRIFT, note)
        yield result._replace(root=to_text(copy.root), changes=changes, accept=[prove])


def _library_result(path: bytes, identity: Identity, status: str, note: str) -> Result:
    details = Details(component=identity.name, version=identity.version)
    return Result(to_text(path), PATH, status, notes=[note], details=details)
