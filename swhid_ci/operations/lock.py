"""What `init`, `add`, `remove` and `lock` do to the path and repository entries of a lock."""

from __future__ import annotations

import os
from collections.abc import Sequence

from ..core.listing import swhid_of
from ..core.names import command, display, to_text
from ..core.patterns import literal_pattern, matcher
from ..errors import SwhidError
from ..files.disk import is_real_directory
from ..lockfile.copies import assembled, copies_in, unowned_files
from ..lockfile.model import DERIVED, Component, Each
from ..paths.check import unlisted_children
from ..paths.hazards import ignored_files
from ..paths.mint import Minter, Request, require_file_list
from ..project.edit import Edit
from ..project.selection import Selection
from ..project.views import DISK, GIT, Scope
from ..project.worktree import WorkTree
from ..repositories.mint import repin_repository


def add_paths(
    edit: Edit,
    paths: Sequence[bytes],
    exclude: tuple[str, ...] | None = None,
    list_files: bool | None = None,
    reason: str | None = None,
    split: bool = False,
) -> None:
    """Options that are None stay as the entry has them, or as its `each` directory gives them."""
    requests = requests_for(edit, paths, exclude, list_files, split)
    checkouts = [path for path in requests if is_checkout(edit, path)]
    minter = Minter(edit, {path: request for path, request in requests.items() if path not in checkouts})
    checkouts += filter(minter.is_submodule, minter.readings)  # not initialised
    if checkouts and exclude and len(requests) == 1:
        raise SwhidError(f"{display(checkouts[0])} is a repository, pinned by its commit; drop --exclude")
    minter.commit([path for path in requests if path not in checkouts], reason)
    for path in checkouts:
        repin_repository(edit, path)


def requests_for(
    edit: Edit, paths: Sequence[bytes], exclude: tuple[str, ...] | None, list_files: bool | None, split: bool = False
) -> dict[bytes, Request]:
    requests = {}
    for path in paths:
        old, each = edit.lock.paths.get(path), edit.lock.each.get(path.rpartition(b"/")[0], Each())
        usual = Request.like(old) if old else Request(None, each.exclude, each.list_files)
        if list_files is False and old and any(copy.upstream for copy in copies_in(path, old)):
            raise SwhidError(f"{display(path)} has an upstream, which needs its file list; drop --no-files")
        requests[path] = Request(
            None if edit.project.repository else usual.source,
            usual.exclude if exclude is None else exclude,
            usual.list_files if list_files is None else list_files,
            split or usual.split,
        )
    return requests


def is_checkout(edit: Edit, path: bytes) -> bool:
    """A repository of its own, unless the project tracks the files in it."""
    if not (is_real_directory(edit.project.on_disk(path)) and os.path.lexists(edit.project.on_disk(path) + b"/.git")):
        return False
    return not WorkTree(edit.project, [path]).recorded(path).keys() - {b""}


def add_each(edit: Edit, directory: bytes, exclude: tuple[str, ...] | None, list_files: bool | None) -> None:
    if not is_real_directory(edit.project.on_disk(directory)) or is_checkout(edit, directory):
        raise SwhidError(f"{display(directory)} is not a plain directory; drop --each, or check the path")
    if directory in edit.lock.paths:  # its children would be locked as they are, with no word of what had changed
        remedy = command("swhid-ci", "remove", to_text(directory))
        raise SwhidError(f"{display(directory)} is locked as one entry; verify it, then run `{remedy}` first")
    old = edit.lock.each.get(directory, Each())
    in_git = edit.project.repository and WorkTree(edit.project, [directory]).children(Scope(directory))
    each = Each(
        GIT if in_git else DISK,
        old.exclude if exclude is None else exclude,
        old.list_files if list_files is None else list_files,
    )
    edit.lock.each[directory] = each
    known = [path for path in edit.lock.paths if path.rpartition(b"/")[0] == directory]
    add_paths(edit, [*known, *_new_children(edit, {directory: each})], exclude, list_files)
    if each.source == GIT:
        edit.warnings += ignored_files(edit.project, {directory: each.exclude})
    if not edit.lock.below(directory).paths and not edit.lock.below(directory).repositories:
        raise SwhidError(f"{display(directory)} has no children to lock; check the path and the excludes")


def _new_children(edit: Edit, directories: dict[bytes, Each]) -> list[bytes]:
    view = WorkTree(edit.project, directories, minting=True)
    scopes = [scope for path, each in directories.items() for scope in unlisted_children(view, path, each, edit.lock)]
    readings = view.read(scopes) if scopes else []
    return [scope.path for scope, reading in zip(scopes, readings, strict=True) if reading.files or reading.error]


def remove(edit: Edit, chosen: Selection) -> None:
    for path, keys in chosen.only.items():
        _exclude_components(edit, path, keys)
        del chosen.paths[path]
    _drop(edit, chosen.places, "removed {}")
    for name in chosen.packages:
        del edit.lock.packages[name]
        edit.lines.append(f"removed {name}")
    for path in (*chosen.paths, *chosen.repositories):
        if (parent := path.rpartition(b"/")[0]) in edit.lock.each and os.path.lexists(edit.project.on_disk(path)):
            edit.warnings.append(f"every child of {display(parent)} must be locked, so delete {display(path)} too")


def _exclude_components(edit: Edit, path: bytes, keys: set[str]) -> None:
    """Their files stay where they are, so only an exclude can stop guarding them."""
    entry = edit.lock.paths[path]
    require_file_list(edit.project, path, entry)
    leaving = [entry.components[key] for key in sorted(keys)]
    if not all(each for part in leaving for each in part.paths):  # it is the whole entry
        _drop(edit, [path], "removed {}")
        return
    patterns = tuple(literal_pattern(each) for part in leaving for each in part.paths)
    excluded = matcher(patterns)
    components = {}
    for key, part in entry.components.items():
        if not (part.paths and all(map(excluded, part.paths))):
            components[key] = part
        elif part.stanzas:
            components[key] = Component(part.identity, (), None, {}, part.stanzas)
    entry = assembled(entry._replace(exclude=entry.exclude + patterns), unowned_files(entry), components)
    if not any(part.paths for part in components.values()):
        raise SwhidError(f"that would leave no library in {display(path)}; remove the entry itself")
    edit.lock.paths[path] = entry if entry.swhid == DERIVED else entry._replace(swhid=swhid_of(entry.files or {}))
    edit.lines += [f"removed {display(part.identity.label)}: {display(path)} now excludes it" for part in leaving]


def _drop(edit: Edit, paths: Sequence[bytes], message: str) -> None:
    for path in sorted(set(paths)):
        for section in (edit.lock.each, edit.lock.paths, edit.lock.repositories):
            section.pop(path, None)
        edit.lines.append(message.format(display(path)))


def regenerate(edit: Edit, chosen: Selection, reason: str | None) -> None:
    """Lock the chosen paths and repositories again, as they now are."""
    pins, each = dict(chosen.repositories), dict(chosen.each)
    minter = Minter(edit, {path: Request.like(entry) for path, entry in chosen.paths.items()})
    view = WorkTree(edit.project, pins)
    gone = [path for path, reading in minter.readings.items() if not reading.files]
    gone += [path for path in pins if not (view.recorded(path) or os.path.lexists(edit.project.on_disk(path)))]
    # Elsewhere a missing entry is an error: only `remove` gives up a guard.
    disputed = edit.conflict.disputed.places if edit.conflict else []
    gone = [path for path in gone if path.rpartition(b"/")[0] in each or path in disputed]
    _drop(edit, gone, "dropped {}: it is gone")
    minter.commit([path for path in minter.readings if path not in gone], reason, chosen.only)
    for path in pins:
        if path not in gone:
            repin_repository(edit, path)
    if each and (children := _new_children(edit, each)):
        add_paths(edit, children)
