"""What `init`, `add`, `remove` and `lock` do to the path and repository entries of a lock."""

from __future__ import annotations

import os
import posixpath
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

from ..core.listing import swhid_of
from ..core.names import ancestors, command, display, is_within, join, to_text
from ..core.patterns import literal_pattern, matcher
from ..entries.paths.locking import PathLocker, Request, require_file_list
from ..entries.paths.moves import follow_moves, follow_parent
from ..entries.paths.portability import excluded_inside_children, ignored_files
from ..entries.paths.scopes import unlisted_children
from ..entries.repositories.check import moved_submodule
from ..entries.repositories.locking import repin_repository
from ..errors import SwhidError
from ..files.disk import is_real_directory
from ..lockfile.copies import assembled, copies_in, unowned_files
from ..lockfile.model import DERIVED, Component, Each, PathEntry
from ..project.edit import Edit
from ..project.locked_files import LockedFiles
from ..project.selection import Selection
from ..project.views import DISK, GIT, Scope
from ..project.worktree import WorkTree


def add_paths(
    edit: Edit,
    paths: Sequence[bytes],
    exclude: tuple[str, ...] | None = None,
    list_files: bool | None = None,
    reason: str | None = None,
    split: bool = False,
) -> None:
    """Options that are None stay as the entry has them, or as its `each` directory gives them."""
    _follow_moves_to(edit, paths)
    _forget_own(edit, lambda path: path in paths)
    requests = requests_for(edit, paths, exclude, list_files, split)
    checkouts = [path for path in requests if is_checkout(edit, path)]
    minter = PathLocker(edit, {path: request for path, request in requests.items() if path not in checkouts})
    checkouts += filter(minter.is_submodule, minter.readings)  # not initialised
    if exclude:
        _refuse_lone_checkout(requests, checkouts)
    minter.commit([path for path in requests if path not in checkouts], reason)
    for path in checkouts:
        repin_repository(edit, path)


def _follow_moves_to(edit: Edit, paths: Sequence[bytes]) -> None:
    """A path that is new to the lock may be where a missing entry went."""
    if newcomers := [path for path in paths if path not in edit.lock.paths]:
        follow_moves(edit, [path for path in edit.lock.paths if not _is_on_disk(edit, path)], newcomers)


def _refuse_lone_checkout(paths: Collection[bytes], checkouts: list[bytes]) -> None:
    """Among several paths, an exclude may be meant for the others."""
    if checkouts and len(paths) == 1:
        raise SwhidError(f"{display(checkouts[0])} is a repository, pinned by its commit; drop --exclude")


def _is_on_disk(edit: Edit, path: bytes) -> bool:
    return os.path.lexists(edit.project.on_disk(path))


def _forget_own(edit: Edit, test: Callable[[bytes], bool]) -> None:
    for parent, each in edit.lock.each.items():
        edit.lock.each[parent] = each._replace(own=tuple(child for child in each.own if not test(join(parent, child))))


def requests_for(
    edit: Edit, paths: Sequence[bytes], exclude: tuple[str, ...] | None, list_files: bool | None, split: bool = False
) -> dict[bytes, Request]:
    requests = {}
    for path in paths:
        usual = _usual_request(edit, path)
        if list_files is False and _has_proof(edit, path):
            raise SwhidError(f"{display(path)} has an upstream, which needs its file list; drop --no-files")
        requests[path] = Request(
            None if edit.project.repository else usual.source,
            usual.exclude if exclude is None else exclude,
            usual.list_files if list_files is None else list_files,
            split or usual.split,
            afresh=split,
        )
    return requests


def _usual_request(edit: Edit, path: bytes) -> Request:
    if path in edit.lock.paths:
        return Request.like(edit.lock.paths[path])
    each = edit.lock.each.get(posixpath.dirname(path), Each())
    return Request(None, each.exclude, each.list_files)


def _has_proof(edit: Edit, path: bytes) -> bool:
    return path in edit.lock.paths and any(copy.proof for copy in copies_in(path, edit.lock.paths[path]))


def is_checkout(edit: Edit, path: bytes) -> bool:
    """A repository of its own, unless the project tracks the files in it."""
    if not (is_real_directory(edit.project.on_disk(path)) and os.path.lexists(edit.project.on_disk(path) + b"/.git")):
        return False
    return not WorkTree(edit.project, [path]).recorded(path).keys() - {b""}


def add_each(edit: Edit, directory: bytes, exclude: tuple[str, ...] | None, list_files: bool | None) -> None:
    _refuse_unfit_for_each(edit, directory)
    edit.lock.each[directory] = each = _each_rule(edit, directory, exclude, list_files)
    known = [path for path in edit.lock.paths if posixpath.dirname(path) == directory]
    add_paths(edit, [*known, *_new_children(edit, {directory: each})], exclude, list_files)
    if exclude:
        edit.warnings += excluded_inside_children(edit.project, directory, each, edit.lock)
    if each.source == GIT:
        edit.warnings += ignored_files(edit.project, {directory: each.exclude})
    below = edit.lock.below(directory)
    if not (below.paths or below.repositories):
        raise SwhidError(f"{display(directory)} has no children to lock; check the path and the excludes")


def _refuse_unfit_for_each(edit: Edit, directory: bytes) -> None:
    if not is_real_directory(edit.project.on_disk(directory)) or is_checkout(edit, directory):
        raise SwhidError(f"{display(directory)} is not a plain directory; drop --each, or check the path")
    if directory in edit.lock.paths:  # its children would be locked as they are, with no word of what had changed
        remedy = command("swhid-ci", "remove", to_text(directory))
        raise SwhidError(f"{display(directory)} is locked as one entry; verify it, then run `{remedy}` first")


def _each_rule(edit: Edit, directory: bytes, exclude: tuple[str, ...] | None, list_files: bool | None) -> Each:
    old = edit.lock.each.get(directory, Each())
    in_git = edit.project.repository and WorkTree(edit.project, [directory]).children(Scope(directory))
    return Each(
        GIT if in_git else DISK,
        old.exclude if exclude is None else exclude,
        old.list_files if list_files is None else list_files,
        old.own,
    )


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
        if (each := edit.lock.each.get(parent)) and _is_on_disk(edit, path):
            edit.lock.each[parent] = each._replace(own=tuple(sorted({*each.own, child})))
            edit.lines.append(f"{display(path)} now counts as the project's own; `add` guards it again")


def _exclude_components(edit: Edit, path: bytes, keys: set[str]) -> None:
    """Their files stay where they are, so only an exclude can stop guarding them."""
    entry = edit.lock.paths[path]
    require_file_list(edit.project, path, entry)
    leaving = [entry.components[key] for key in sorted(keys)]
    places = [each for part in leaving for each in part.paths]
    if b"" in places:  # it is the whole entry
        _drop(edit, [path], "removed {}")
        return
    edit.lock.paths[path] = _excluding(path, entry, tuple(map(literal_pattern, places)))
    edit.lines += [f"removed {display(part.identity.label)}: {display(path)} now excludes it" for part in leaving]


def _excluding(path: bytes, entry: PathEntry, patterns: tuple[str, ...]) -> PathEntry:
    components = _not_excluded(entry.components, matcher(patterns))
    entry = assembled(entry._replace(exclude=entry.exclude + patterns), unowned_files(entry), components)
    if not any(part.paths for part in components.values()):
        raise SwhidError(f"that would leave no library in {display(path)}; remove the entry itself")
    return entry if entry.swhid == DERIVED else entry._replace(swhid=swhid_of(entry.files or {}))


def _not_excluded(components: Mapping[str, Component], excluded: Callable[[bytes], object]) -> dict[str, Component]:
    """Of one that is excluded, what a shared manifest says is still guarded."""
    kept = {}
    for key, part in components.items():
        if not (part.paths and all(map(excluded, part.paths))):
            kept[key] = part
        elif part.stanzas:
            kept[key] = Component(part.identity, (), None, {}, part.stanzas)
    return kept


def _drop(edit: Edit, paths: Sequence[bytes], message: str) -> None:
    for path in sorted(set(paths)):
        for section in (edit.lock.each, edit.lock.paths, edit.lock.repositories):
            section.pop(path, None)
        edit.lines.append(message.format(display(path)))


def regenerate(edit: Edit, chosen: Selection, reason: str | None) -> None:
    """Lock the chosen paths and repositories again, as they now are."""
    minter = _minter_like(edit, chosen.paths, edit.ahead)
    missing = [path for path, reading in minter.readings.items() if not reading.files]
    moved = follow_moves(edit, missing)
    pins = [_follow_pin(edit, path) for path in chosen.repositories]
    gone = _drop_gone(edit, chosen, [*_other_than(moved, missing), *_missing_pins(edit, pins)])
    present = _other_than({*gone, *moved}, minter.readings)
    minter.commit(present, reason, chosen.only)
    if moved:
        places = list(moved.values())
        _minter_like(edit, {path: edit.lock.paths[path] for path in places}).commit(places, reason)
    for path in _other_than(gone, pins):
        repin_repository(edit, path)
    _follow_children(edit, chosen, reason)
    follow_overlaps(edit, _other_than(chosen.only, present), reason, done=set(present))


def _minter_like(edit: Edit, entries: Mapping[bytes, PathEntry], ahead: LockedFiles | None = None) -> PathLocker:
    return PathLocker(edit, {path: Request.like(entry) for path, entry in entries.items()}, ahead)


def _other_than(unwanted: Collection[bytes], paths: Iterable[bytes]) -> list[bytes]:
    return [path for path in paths if path not in unwanted]


def _missing_pins(edit: Edit, pins: list[bytes]) -> list[bytes]:
    view = WorkTree(edit.project, pins)
    return [path for path in pins if not (view.recorded(path) or _is_on_disk(edit, path))]


def _drop_gone(edit: Edit, chosen: Selection, missing: list[bytes]) -> list[bytes]:
    """Drop and return those that are children of an `each` directory, or that a merge disputes."""
    # Elsewhere a missing entry is an error: only `remove` gives up a guard.
    disputed = edit.conflict.disputed.places if edit.conflict else []
    gone = [path for path in missing if posixpath.dirname(path) in chosen.each or path in disputed]
    _drop(edit, gone, "dropped {}: it is gone")
    return gone


def _follow_children(edit: Edit, chosen: Selection, reason: str | None) -> None:
    """In the chosen `each` directories, lock the new children, and forget the project's own that are gone."""
    each = {path: rule for path, rule in edit.lock.each.items() if path in chosen.each}
    _forget_own(edit, lambda path: posixpath.dirname(path) in each and not _is_on_disk(edit, path))
    children = list(chosen.new_children)
    if each:
        children += _new_children(edit, each)
    if children:
        add_paths(edit, children, reason=reason)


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
        is_inside = not taken.isdisjoint((*ancestors(path), path))
        inner = [each for each in accepted if is_within(each, path)]
        try:
            if is_inside:
                _minter_like(edit, {path: entry}).commit([path], reason)
            elif inner and entry.files is not None:
                _minter_like(edit, {path: entry}).commit_within(path, inner, reason)
        except SwhidError as error:
            edit.warnings.append(f"{display(path)} has some of the same files, and stays as it was: {error}")
