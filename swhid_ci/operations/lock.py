"""What `init`, `add`, `remove` and `lock` do to the path and repository entries of a lock."""

from __future__ import annotations

import os
import posixpath
from collections.abc import Callable, Collection, Sequence

from ..core.listing import swhid_of
from ..core.names import ancestors, command, display, is_within, join, to_text
from ..core.patterns import literal_pattern, matcher
from ..errors import SwhidError
from ..files.disk import is_real_directory
from ..lockfile.copies import assembled, copies_in, unowned_files
from ..lockfile.model import DERIVED, Component, Each
from ..paths.hazards import excluded_inside_children, ignored_files
from ..paths.mint import Minter, Request, require_file_list
from ..paths.moves import follow_moves, follow_parent
from ..paths.scopes import unlisted_children
from ..project.edit import Edit
from ..project.selection import Selection
from ..project.views import DISK, GIT, Scope
from ..project.worktree import WorkTree
from ..repositories.check import moved_submodule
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
    if newcomers := [path for path in paths if path not in edit.lock.paths]:
        follow_moves(
            edit, [path for path in edit.lock.paths if not os.path.lexists(edit.project.on_disk(path))], newcomers
        )
    _forget_own(edit, lambda path: path in paths)
    requests = requests_for(edit, paths, exclude, list_files, split)
    checkouts = [path for path in requests if is_checkout(edit, path)]
    minter = Minter(edit, {path: request for path, request in requests.items() if path not in checkouts})
    checkouts += filter(minter.is_submodule, minter.readings)  # not initialised
    if checkouts and exclude and len(requests) == 1:
        raise SwhidError(f"{display(checkouts[0])} is a repository, pinned by its commit; drop --exclude")
    minter.commit([path for path in requests if path not in checkouts], reason)
    for path in checkouts:
        repin_repository(edit, path)


def _forget_own(edit: Edit, test: Callable[[bytes], bool]) -> None:
    for parent, each in edit.lock.each.items():
        edit.lock.each[parent] = each._replace(own=tuple(child for child in each.own if not test(join(parent, child))))


def requests_for(
    edit: Edit, paths: Sequence[bytes], exclude: tuple[str, ...] | None, list_files: bool | None, split: bool = False
) -> dict[bytes, Request]:
    requests = {}
    for path in paths:
        old, each = edit.lock.paths.get(path), edit.lock.each.get(path.rpartition(b"/")[0], Each())
        usual = Request.like(old) if old else Request(None, each.exclude, each.list_files)
        if list_files is False and old and any(copy.proof for copy in copies_in(path, old)):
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
        old.own,
    )
    edit.lock.each[directory] = each
    known = [path for path in edit.lock.paths if path.rpartition(b"/")[0] == directory]
    add_paths(edit, [*known, *_new_children(edit, {directory: each})], exclude, list_files)
    edit.warnings += excluded_inside_children(edit.project, directory, each, edit.lock) if exclude else ()
    if each.source == GIT:
        edit.warnings += ignored_files(edit.project, {directory: each.exclude})
    if not edit.lock.below(directory).paths and not edit.lock.below(directory).repositories:
        raise SwhidError(f"{display(directory)} has no children to lock; check the path and the excludes")


def _new_children(edit: Edit, directories: dict[bytes, Each]) -> list[bytes]:
    view = edit.view(directories)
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
        parent, _, child = path.rpartition(b"/")
        if (each := edit.lock.each.get(parent)) and os.path.lexists(edit.project.on_disk(path)):
            edit.lock.each[parent] = each._replace(own=tuple(sorted({*each.own, child})))
            edit.lines.append(f"{display(path)} now counts as the project's own; `add` guards it again")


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
    lock = edit.lock
    minter = Minter(edit, {path: Request.like(entry) for path, entry in chosen.paths.items()})
    missing = [path for path, reading in minter.readings.items() if not reading.files]
    moved = follow_moves(edit, missing)
    pins = [_follow_pin(edit, path) for path in chosen.repositories]
    view = WorkTree(edit.project, pins)
    gone = [path for path in missing if path not in moved]
    gone += [path for path in pins if not (view.recorded(path) or os.path.lexists(edit.project.on_disk(path)))]
    # Elsewhere a missing entry is an error: only `remove` gives up a guard.
    disputed = edit.conflict.disputed.places if edit.conflict else []
    gone = [path for path in gone if path.rpartition(b"/")[0] in chosen.each or path in disputed]
    _drop(edit, gone, "dropped {}: it is gone")
    present = [path for path in minter.readings if path not in gone and path not in moved]
    minter.commit(present, reason, chosen.only)
    if moved:
        Minter(edit, {path: Request.like(lock.paths[path]) for path in moved.values()}).commit(
            [*moved.values()], reason
        )
    for path in pins:
        if path not in gone:
            repin_repository(edit, path)
    each = {path: rule for path, rule in lock.each.items() if path in chosen.each}
    _forget_own(edit, lambda path: posixpath.dirname(path) in each and not os.path.lexists(edit.project.on_disk(path)))
    if children := [*chosen.new_children, *(_new_children(edit, each) if each else ())]:
        add_paths(edit, children, reason=reason)
    follow_overlaps(edit, [path for path in present if path not in chosen.only], reason, done=set(present))


def _follow_pin(edit: Edit, path: bytes) -> bytes:
    if (place := moved_submodule(WorkTree(edit.project, [b""]), edit.project, edit.lock, path)) is None:
        return path
    edit.lock.repositories[place] = edit.lock.repositories.pop(path)
    edit.lines.append(f"moved {display(path)} to {display(place)}, with its record")
    follow_parent(edit, path, place)
    return place


def follow_overlaps(edit: Edit, accepted: list[bytes], reason: str | None, done: Collection[bytes]) -> None:
    """What was accepted for one entry is accepted for any other that has the same files."""
    taken = set(accepted)
    for path, entry in sorted(edit.lock.paths.items()):
        if path in done:
            continue
        is_inside, inner = (
            not taken.isdisjoint((*ancestors(path), path)),
            [each for each in accepted if is_within(each, path)],
        )
        try:
            if is_inside:
                Minter(edit, {path: Request.like(entry)}).commit([path], reason)
            elif inner and entry.files is not None:
                Minter(edit, {path: Request.like(entry)}).commit_within(path, inner, reason)
        except SwhidError as error:
            edit.warnings.append(f"{display(path)} has some of the same files, and stays as it was: {error}")
