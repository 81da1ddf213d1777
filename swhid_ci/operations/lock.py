"""Adds, removes and updates the path and repository entries of a lock, for `init`, `add`, `remove` and `lock`.

This module decides which entries to change. `PathLocker` and `repin_repository` compute the entries themselves.

An `each` directory (`add --each`) is one in which every child must have an entry, unless the lock lists that child as
the project's own code. Its rule also holds the options that a new child is locked with.

A component is one library's part of an entry that holds several, such as `vendor/`.
"""

from __future__ import annotations

import os
import posixpath
from collections.abc import Callable, Collection, Mapping, Sequence

from ..core.listing import swhid_of
from ..core.names import ancestors, display, is_within, join, list_some, to_text
from ..core.patterns import exclusion_matcher, literal_pattern
from ..entries.paths.locking import PathLocker, Request, require_file_list
from ..entries.paths.moves import follow_moves, follow_parent
from ..entries.paths.portability import each_exclude_warnings, ignored_file_warnings
from ..entries.paths.scopes import unlisted_children
from ..entries.repositories.check import find_moved_submodule
from ..entries.repositories.locking import repin_repository
from ..errors import SwhidError
from ..files.disk import is_real_directory
from ..lockfile.copies import assemble_entry, copies_in, unowned_files
from ..lockfile.model import DERIVED_SWHID, Component, EachRule, PathEntry
from ..project.edit import Edit
from ..project.events import EntryChange, Note, OtherChange, Verb
from ..project.locked_files import LockedFiles
from ..project.remedies import Commands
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
    """Lock these files and directories as they are now, and pin those that are repositories.

    An option that is None keeps the value in the path's entry, or else in the rule of its `each` directory.
    With `split`, the libraries in a directory are detected and listed as its components.
    """
    # A path that is new to the lock may be where a missing entry was moved to.
    if new_paths := [path for path in paths if path not in edit.lock.paths]:
        missing = [path for path in edit.lock.paths if not _is_on_disk(edit, path)]
        follow_moves(edit, missing, new_paths)
    _forget_own_children(edit, lambda path: path in paths)

    requests = requests_for(edit, paths, exclude, list_files, split)
    repositories = [path for path in requests if is_checkout(edit, path)]
    locker = PathLocker(edit, {path: request for path, request in requests.items() if path not in repositories})
    repositories += [path for path in locker.readings if locker.is_submodule(path)]  # those not checked out
    # If there are several paths, the exclude may be meant for the others.
    if exclude and repositories and len(requests) == 1:
        raise SwhidError(f"{display(repositories[0])} is a repository, pinned by its commit; drop --exclude")
    locker.commit([path for path in requests if path not in repositories], reason)
    for path in repositories:
        repin_repository(edit, path)


def _is_on_disk(edit: Edit, path: bytes) -> bool:
    return os.path.lexists(edit.project.on_disk(path))


def _forget_own_children(edit: Edit, should_forget: Callable[[bytes], bool]) -> None:
    """Stop listing some children of `each` directories as the project's own code."""
    for directory, rule in edit.lock.each.items():
        kept = tuple(child for child in rule.own if not should_forget(join(directory, child)))
        edit.lock.each[directory] = rule._replace(own=kept)


def requests_for(
    edit: Edit, paths: Sequence[bytes], exclude: tuple[str, ...] | None, list_files: bool | None, split: bool = False
) -> dict[bytes, Request]:
    """Return how to lock each path. The options are those of `add_paths`."""
    requests = {}
    for path in paths:
        if list_files is False and _has_proof(edit, path):
            raise SwhidError(f"{display(path)} has an upstream, which needs its file list; drop --no-files")
        default = _default_request(edit, path)
        requests[path] = Request(
            None if edit.project.repository else default.source,  # with git, the source is chosen again
            default.exclude if exclude is None else exclude,
            default.list_files if list_files is None else list_files,
            split or default.split,
            afresh=split,
        )
    return requests


def _default_request(edit: Edit, path: bytes) -> Request:
    """Return the options that a path is already locked with, or else those of its `each` directory."""
    if path in edit.lock.paths:
        return Request.like(edit.lock.paths[path])
    rule = edit.lock.each.get(posixpath.dirname(path), EachRule())
    return Request(None, rule.exclude, rule.list_files)


def _has_proof(edit: Edit, path: bytes) -> bool:
    return path in edit.lock.paths and any(copy.proof for copy in copies_in(path, edit.lock.paths[path]))


def is_checkout(edit: Edit, path: bytes) -> bool:
    """Return whether a path is a git repository of its own, whose files the project does not track."""
    directory = edit.project.on_disk(path)
    if not is_real_directory(directory) or not os.path.lexists(directory + b"/.git"):
        return False
    tracked = WorkTree(edit.project, [path]).recorded(path)
    return tracked.keys() <= {b""}  # the empty name is the path itself, tracked as a submodule


def add_each(edit: Edit, directory: bytes, exclude: tuple[str, ...] | None, list_files: bool | None) -> None:
    """Make this an `each` directory, and lock every child of it."""
    if not is_real_directory(edit.project.on_disk(directory)) or is_checkout(edit, directory):
        raise SwhidError(f"{display(directory)} is not a plain directory; drop --each, or check the path")
    if directory in edit.lock.paths:  # locking its children as they are now would silently accept any drift
        commands = Commands(edit.project)
        names = [to_text(directory)]
        raise SwhidError(f"{display(directory)} is locked as one entry; verify and remove that first:").then_run(
            f"{commands.swhid_ci('verify', names=names)} && {commands.swhid_ci('remove', names=names)}"
        )

    rule = _each_rule(edit, directory, exclude, list_files)
    edit.lock.each[directory] = rule
    children = [path for path in edit.lock.paths if posixpath.dirname(path) == directory]
    children += _new_children(edit, {directory: rule})
    add_paths(edit, children, exclude, list_files)
    if exclude:
        edit.warnings += each_exclude_warnings(edit.project, directory, rule, edit.lock)
    if rule.source == GIT:
        edit.warnings += ignored_file_warnings(edit.project, {directory: rule.exclude})
    locked = edit.lock.below(directory)
    if not locked.paths and not locked.repositories:
        raise SwhidError(f"{display(directory)} has no children to lock; check the path and the excludes")


def _each_rule(edit: Edit, directory: bytes, exclude: tuple[str, ...] | None, list_files: bool | None) -> EachRule:
    """Return the directory's rule with these options. An option that is None keeps its value."""
    old = edit.lock.each.get(directory, EachRule())
    is_in_git = edit.project.repository and WorkTree(edit.project, [directory]).children(Scope(directory))
    return old._replace(
        source=GIT if is_in_git else DISK,
        exclude=old.exclude if exclude is None else exclude,
        list_files=old.list_files if list_files is None else list_files,
    )


def _new_children(edit: Edit, rules: dict[bytes, EachRule]) -> list[bytes]:
    """Return the children of these `each` directories that need an entry and have none."""
    view = edit.view(rules)
    scopes = []
    for directory, rule in rules.items():
        scopes += unlisted_children(view, directory, rule, edit.lock)
    if not scopes:
        return []
    # An unreadable child is returned too, so that locking it reports the error.
    readings = view.read(scopes)
    return [scope.path for scope, reading in zip(scopes, readings, strict=True) if reading.files or reading.error]


def remove(edit: Edit, selection: Selection) -> None:
    """Remove the selected entries, components and packages from the lock. No file is deleted."""
    for path, keys in selection.selected_components.items():
        _exclude_components(edit, path, keys)
        del selection.paths[path]
    _drop(edit, selection.locked_paths, "removed")
    for name in selection.packages:
        del edit.lock.packages[name]
        edit.log.append(OtherChange(f"removed {name}"))

    # A child of an `each` directory would now be reported as unlocked, unless it is listed as the project's own.
    now_own = []
    for path in (*selection.paths, *selection.repositories):
        directory, _, child = path.rpartition(b"/")
        rule = edit.lock.each.get(directory)
        if rule and _is_on_disk(edit, path):
            edit.lock.each[directory] = rule._replace(own=tuple(sorted({*rule.own, child})))
            now_own.append(path)
    if now_own:
        edit.log.append(Note(f"the lock now treats {list_some(now_own)} as your own code; `swhid-ci add` undoes that"))


def _exclude_components(edit: Edit, path: bytes, keys: set[str]) -> None:
    """Remove components from an entry. Their files are still in its directory, so the entry must exclude them."""
    entry = edit.lock.paths[path]
    require_file_list(edit.project, path, entry)
    removed = [entry.components[key] for key in sorted(keys)]
    inner_paths = [inner_path for component in removed for inner_path in component.paths]
    if b"" in inner_paths:  # the component is the entry's whole directory
        _drop(edit, [path], "removed")
        return

    patterns = tuple(map(literal_pattern, inner_paths))
    remaining = _remaining_components(entry.components, exclusion_matcher(patterns))
    entry = assemble_entry(entry._replace(exclude=entry.exclude + patterns), unowned_files(entry), remaining)
    if not any(component.paths for component in remaining.values()):
        raise SwhidError(f"that would leave no library in {display(path)}; remove the entry itself")
    if entry.swhid != DERIVED_SWHID:
        entry = entry._replace(swhid=swhid_of(entry.files or {}))
    edit.lock.paths[path] = entry
    for component in removed:
        edit.log.append(
            OtherChange(f"removed {display(component.identity.label)} by excluding it from {display(path)}")
        )


def _remaining_components(
    components: Mapping[str, Component], is_excluded: Callable[[bytes], object]
) -> dict[str, Component]:
    """Return the components without the files of the excluded ones."""
    remaining = {}
    for key, component in components.items():
        if not component.paths or not all(map(is_excluded, component.paths)):
            remaining[key] = component
        elif component.stanzas:  # its section of a shared manifest is still in the entry, and is still checked
            remaining[key] = component._replace(paths=(), swhid=None, files={}, proof=None)
    return remaining


def _drop(edit: Edit, paths: Sequence[bytes], verb: Verb, remark: str = "") -> None:
    """Delete these paths from the lock, and log that for each."""
    for path in sorted(set(paths)):
        for section in (edit.lock.each, edit.lock.paths, edit.lock.repositories):
            section.pop(path, None)
        edit.log.append(EntryChange(verb, path, remark))


def regenerate(edit: Edit, selection: Selection, reason: str | None) -> None:
    """Lock the selected paths and repositories again as they are now, following those that were moved."""
    locker = _locker_for(edit, selection.paths, edit.prefetched)
    missing = [path for path, reading in locker.readings.items() if not reading.files]
    moves = follow_moves(edit, missing)
    repositories = [_follow_moved_submodule(edit, path) for path in selection.repositories]
    deleted = [path for path in missing if path not in moves]
    deleted += _missing_repositories(edit, repositories)
    dropped = _drop_deleted(edit, selection, deleted)

    in_place = [path for path in locker.readings if path not in dropped and path not in moves]
    locker.commit(in_place, reason, selection.selected_components)
    if moves:
        moved_entries = {path: edit.lock.paths[path] for path in moves.values()}
        _locker_for(edit, moved_entries).commit(list(moves.values()), reason)
    for path in repositories:
        if path not in dropped:
            repin_repository(edit, path)
    _lock_new_children(edit, selection, reason)
    accepted_whole = [path for path in in_place if path not in selection.selected_components]
    follow_overlaps(edit, accepted_whole, reason, done=set(in_place))


def _locker_for(edit: Edit, entries: Mapping[bytes, PathEntry], ahead: LockedFiles | None = None) -> PathLocker:
    """Return a locker that reads these entries with the options that they already have."""
    return PathLocker(edit, {path: Request.like(entry) for path, entry in entries.items()}, ahead)


def _follow_moved_submodule(edit: Edit, path: bytes) -> bytes:
    """Move a repository's entry if its submodule was moved, and return the path that it now has."""
    new_path = find_moved_submodule(WorkTree(edit.project, [b""]), edit.project, edit.lock, path)
    if new_path is None:
        return path
    edit.lock.repositories[new_path] = edit.lock.repositories.pop(path)
    edit.log.append(EntryChange("moved", path, destination=new_path))
    follow_parent(edit, path, new_path)
    return new_path


def _missing_repositories(edit: Edit, paths: list[bytes]) -> list[bytes]:
    """Return the repositories that are neither in git's index nor on disk."""
    work_tree = WorkTree(edit.project, paths)
    return [path for path in paths if not work_tree.recorded(path) and not _is_on_disk(edit, path)]


def _drop_deleted(edit: Edit, selection: Selection, deleted: list[bytes]) -> set[bytes]:
    """Drop the deleted entries that are in a selected `each` directory or in a merge conflict, and return them.

    Any other missing entry stays and causes an error, because only `remove` may make the lock cover less.
    """
    in_conflict = edit.conflict.disputed.locked_paths if edit.conflict else []
    dropped = [path for path in deleted if posixpath.dirname(path) in selection.each or path in in_conflict]
    _drop(edit, dropped, "dropped", ": it was deleted")
    return set(dropped)


def _lock_new_children(edit: Edit, selection: Selection, reason: str | None) -> None:
    """Lock the new children of the selected `each` directories, and forget the project's own that were deleted."""
    rules = {directory: rule for directory, rule in edit.lock.each.items() if directory in selection.each}
    _forget_own_children(edit, lambda path: posixpath.dirname(path) in rules and not _is_on_disk(edit, path))
    children = list(selection.new_children)
    if rules:
        children += _new_children(edit, rules)
    if children:
        add_paths(edit, children, reason=reason)


def follow_overlaps(edit: Edit, accepted: list[bytes], reason: str | None, done: Collection[bytes]) -> None:
    """Update the entries that are inside or around the `accepted` paths, except for those that are already `done`.

    Entries can be nested, such as `vendor` and `vendor/zlib`. Without this, a change that was accepted for one of them
    would still be drift in the other.
    """
    accepted_paths = set(accepted)
    for path, entry in sorted(edit.lock.paths.items()):
        if path in done:
            continue
        is_inside = not accepted_paths.isdisjoint((*ancestors(path), path))
        inner_paths = [inner_path for inner_path in accepted if is_within(inner_path, path)]
        try:
            if is_inside:
                _locker_for(edit, {path: entry}).commit([path], reason)
            elif inner_paths and entry.files is not None:
                _locker_for(edit, {path: entry}).commit_within(path, inner_paths, reason)
        except SwhidError as error:
            message, *command_lines = error.lines
            edit.warnings.append(f"{display(path)} has some of the same files, but could not be updated: {message}")
            edit.warnings += command_lines
