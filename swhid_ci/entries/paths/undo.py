"""The `restore` that a report offers for an entry: only where it works, and only for what the report shows."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence

from ...core.causes import likely_originals
from ...core.directories import directories_above
from ...core.ecosystems import is_tool_file
from ...core.listing import SUBMODULE, UNKNOWN_FILE, Change, id_of, is_content, mode_of, name_of
from ...core.names import ancestors, is_within, join
from ...git.repository import Repository
from ...git.trees import DIFF_INDEX
from ...lockfile.copies import Copy, copies_in, owners_in
from ...lockfile.model import PathEntry, beside
from ...project.contents import LARGEST_WRITTEN, Contents
from ...project.location import Project
from ...project.remedies import Commands, commits_named_paths, is_under_a_framework, stages_for_itself
from ...project.selection import Selection
from ...project.views import Subject
from .previous_state import History
from .scopes import Drifted

_MOST_CHOSEN_BY_HAND = 100


def can_be_restored(
    path: bytes, entry: PathEntry, changes: Sequence[Change], contents: Contents, history: History
) -> bool:
    """Whether each lost file is still here, in git, or one that a recorded upstream gives."""
    owner, copies = owners_in(entry), {copy.key: copy for copy in copies_in(path, entry) if copy.proof}
    for change in _lost(changes):
        name = name_of(change.old_path or change.path)
        is_upstreams = change.old != UNKNOWN_FILE and _is_upstreams(copies.get(None) or copies.get(owner(name)), name)
        if not (is_upstreams or _is_here(beside(path, name), change, contents, history)):
            return False
    return True


def _lost(changes: Sequence[Change]) -> list[Change]:
    """Those whose locked content no file of the entry has now."""
    at_hand = {id_of(change.new) for change in changes if change.new}
    return [each for each in changes if each.old and mode_of(each.old) != SUBMODULE and id_of(each.old) not in at_hand]


def _is_upstreams(copy: Copy | None, name: bytes) -> bool:
    if copy is None or copy.proof is None:
        return False
    patch = copy.proof.patched.get(name.removeprefix(copy.base).lstrip(b"/"))
    return not is_tool_file(name) if patch is None else patch.cause is not None


def _is_here(file: bytes, change: Change, contents: Contents, history: History) -> bool:
    locked = change.old or UNKNOWN_FILE
    if history.content(file, locked, contents, LARGEST_WRITTEN) is not None:
        return True
    return any(is_content(guess, locked) for guess in likely_originals(contents.of(file, change.new) or b""))


def undo_commands(subject: Subject, chosen: Selection, drifted: Drifted, changes: Sequence[Change]) -> list[str]:
    commands, path = Commands(subject.project), drifted.scope.path
    shown = _paths_of(path, changes)
    if path in chosen.only:
        manifests = [beside(path, name) for name in drifted.said or ()]
        return [commands.undo(subject, [*(copy.place for copy in chosen.copies() if copy.entry == path), *manifests])]
    if drifted.has_changed_checkout or not shown:
        return [commands.undo(subject, [path])]
    if subject.is_work_tree:
        return _in_the_work_tree(subject, drifted, shown)
    others = _edits_not_shown(subject, drifted, shown)
    places = _fewest_places(shown - others, others, path)
    return [commands.undo(subject, places)] if places else []


def _in_the_work_tree(subject: Subject, drifted: Drifted, shown: set[bytes]) -> list[str]:
    """`pre-commit run` puts unstaged edits away first. The staged undo spares them, whether or not there were any."""
    commands, path, reading = Commands(subject.project), drifted.scope.path, drifted.reading
    untracked = {join(path, name) for name in reading.files.keys() - reading.tracked.keys()}
    shows_only_what_is_staged = reading.tracked.items() <= reading.files.items() and bool(reading.tracked)
    if not (is_under_a_framework() and shows_only_what_is_staged):
        return [commands.undo(subject, [path])]
    staged = [commands.undo(subject._replace(staged=True), [path])] if shown - untracked else []
    added = _fewest_places(shown & untracked, {join(path, name) for name in reading.tracked}, path)
    return [*staged, commands.undo(subject, added)] if added else staged


def _paths_of(entry: bytes, changes: Sequence[Change]) -> set[bytes]:
    return {beside(entry, name_of(each)) for change in changes for each in (change.path, change.old_path) if each}


def _fewest_places(files: set[bytes], others: set[bytes], entry: bytes) -> list[bytes]:
    """Each file, or the outermost directory above it that holds none of the others."""
    if not others and files:
        return [entry]
    mixed = directories_above([*others, entry])
    return sorted({next((outer for outer in ancestors(file) if outer not in mixed), file) for file in files})


def _edits_not_shown(subject: Subject, drifted: Drifted, shown: set[bytes]) -> set[bytes]:
    """The entry's files with edits that are no part of what was checked, and that its undo would take back."""
    project, path = subject.project, drifted.scope.path
    if project.repository is None or project.repository.bare or not (subject.commit or stages_for_itself()):
        return set()
    own_index = os.fsdecode(project.repository.git_dir + b"/index")
    staged = project.repository.attempt(*DIFF_INDEX, "HEAD", "--", GIT_INDEX_FILE=own_index).stdout.split(b"\0")
    others = _within(project, staged, path) - shown
    return others if subject.commit else others | _left_out_of_the_commit(project, project.repository, drifted, shown)


def _left_out_of_the_commit(
    project: Project, repository: Repository, drifted: Drifted, shown: set[bytes]
) -> set[bytes]:
    """`git commit PATH`, -i and -p take some edits and not others; -p even within one file."""
    path = drifted.scope.path
    if not is_under_a_framework():
        return _within(project, repository.edits_noticed, path)
    # It has put those edits away, so any file may have one. But hundreds of files are not chosen one by one.
    is_surely_all = len(shown) > _MOST_CHOSEN_BY_HAND and not commits_named_paths()
    return set() if is_surely_all else {join(path, name) for name in drifted.reading.files} - shown


def _within(project: Project, git_paths: Iterable[bytes], entry: bytes) -> set[bytes]:
    """From the lock's directory."""
    return {
        each.removeprefix(project.prefix).lstrip(b"/") for each in git_paths if is_within(each, project.in_git(entry))
    }
