"""Works out the `swhid-ci restore` command that undoes an entry's drift (its differences from the lock).

The command is offered only if the locked content can be recovered: from the disk, from git, or from the upstream
release that the lock records in a library's proof. It must also spare any edit that the report did not show, such as
one that was left out of the commit, so it sometimes names files rather than the whole entry.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence

from ...core.causes import likely_originals
from ...core.directories import directories_above
from ...core.ecosystems import is_tool_file
from ...core.listing import SUBMODULE, UNKNOWN_FILE, Change, id_of, listing_key, matches_node, mode_of
from ...core.names import ancestors, is_within, join
from ...git.repository import Repository
from ...git.trees import DIFF_INDEX
from ...lockfile.copies import Copy, copies_in, owner_finder_for
from ...lockfile.model import PathEntry, resolve_in_entry
from ...project.contents import MAX_WRITTEN_SIZE, Contents
from ...project.location import Project
from ...project.remedies import is_partial_commit, is_run_by_hook_framework, uses_temporary_index
from ...project.selection import Selection
from ...project.views import Subject
from .previous_state import History
from .remedy_steps import Step
from .scopes import Drifted, changed_names

_MAX_FILES_CHOSEN_BY_HAND = 100  # a commit with more changed files than this was not put together with `git commit -p`


def can_be_restored(
    path: bytes, entry: PathEntry, changes: Sequence[Change], contents: Contents, history: History
) -> bool:
    """Return whether the locked content of every changed file is on disk, in git, or in a recorded upstream."""
    owner = owner_finder_for(entry)
    proven = {copy.key: copy for copy in copies_in(path, entry) if copy.proof}
    for change in _changes_with_lost_content(changes):
        name = listing_key(change.old_path or change.path)
        copy = proven.get(None) or proven.get(owner(name))
        if change.old != UNKNOWN_FILE and _can_rebuild_from_upstream(copy, name):
            continue
        if not _is_available_locally(resolve_in_entry(path, name), change, contents, history):
            return False
    return True


def _changes_with_lost_content(changes: Sequence[Change]) -> list[Change]:
    """Return the changes whose locked content is not in any of the changed files now, as it is after a rename."""
    current_ids = {id_of(change.new) for change in changes if change.new}
    return [
        change
        for change in changes
        if change.old and mode_of(change.old) != SUBMODULE and id_of(change.old) not in current_ids
    ]


def _can_rebuild_from_upstream(copy: Copy | None, name: bytes) -> bool:
    """Return whether a file matches upstream, or differs only by a mechanical change that can be repeated."""
    if copy is None or copy.proof is None:
        return False
    patch = copy.proof.patched.get(name.removeprefix(copy.base).lstrip(b"/"))
    if patch is None:
        return not is_tool_file(name)
    return patch.cause is not None


def _is_available_locally(file: bytes, change: Change, contents: Contents, history: History) -> bool:
    """Return whether git has a file's locked content, or reversing a change such as of line endings gives it."""
    locked = change.old or UNKNOWN_FILE
    if history.content(file, locked, contents, MAX_WRITTEN_SIZE) is not None:
        return True
    current = contents.of(file, change.new) or b""
    return any(matches_node(candidate, locked) for candidate in likely_originals(current))


def restore_step(paths: Iterable[bytes]) -> Step:
    """Return the step that restores these paths wherever they were checked: in the work tree or in the index."""
    return Step("restore", (), tuple(paths))


def undo_steps(subject: Subject, selection: Selection, drifted: Drifted, changes: Sequence[Change]) -> list[Step]:
    """Return the steps that undo these changes. There are none if every changed file has other edits to spare."""
    path = drifted.scope.path
    if path in selection.selected_components:  # only some of its components were checked
        components = [copy.selector_path for copy in selection.copies() if copy.entry == path]
        manifests = [resolve_in_entry(path, name) for name in drifted.changed_statements or ()]
        return [restore_step(components + manifests)]
    reported = {resolve_in_entry(path, name) for name in changed_names(changes)}
    if drifted.has_changed_checkout or not reported:
        return [restore_step([path])]
    if subject.is_work_tree:
        return _work_tree_steps(drifted, reported)
    kept = _unreported_edits(subject, drifted, reported)
    paths = _fewest_paths(reported - kept, kept, path)
    return [restore_step(paths)] if paths else []


def _work_tree_steps(drifted: Drifted, reported: set[bytes]) -> list[Step]:
    """Return the steps that undo drift in the work tree.

    `pre-commit run` stashes unstaged edits before the check, so the user may have edits that were not seen. There,
    tracked files are restored with --staged, which spares such edits, and untracked files are named separately.
    """
    path = drifted.scope.path
    reading = drifted.reading
    matches_index = bool(reading.tracked) and reading.tracked.items() <= reading.files.items()
    if not (matches_index and is_run_by_hook_framework()):
        return [restore_step([path])]

    untracked = {join(path, name) for name in reading.files.keys() - reading.tracked.keys()}
    tracked = {join(path, name) for name in reading.tracked}
    steps = []
    if reported - untracked:
        steps.append(Step("restore", ("--staged",), (path,)))
    added = _fewest_paths(reported & untracked, tracked, path)
    if added:
        steps.append(restore_step(added))
    return steps


def _fewest_paths(files: set[bytes], kept: set[bytes], entry: bytes) -> list[bytes]:
    """Return the fewest paths within an entry that cover all of `files` and none of `kept`."""
    if files and not kept:
        return [entry]
    too_wide = directories_above([*kept, entry])
    paths = set()
    for file in files:
        usable = [directory for directory in ancestors(file) if directory not in too_wide]
        paths.add(usable[0] if usable else file)  # the outermost is first
    return sorted(paths)


def _unreported_edits(subject: Subject, drifted: Drifted, reported: set[bytes]) -> set[bytes]:
    """Return the entry's files with edits that were not checked, and that restoring the whole entry would discard."""
    project = subject.project
    repository = project.repository
    if repository is None or repository.bare:
        return set()
    if not subject.commit and not uses_temporary_index():  # the real index was checked, and only that is restored
        return set()
    real_index = os.fsdecode(repository.git_dir + b"/index")
    staged = repository.attempt(*DIFF_INDEX, "HEAD", "--", GIT_INDEX_FILE=real_index).stdout.split(b"\0")
    edited = _paths_in_entry(project, staged, drifted.scope.path) - reported
    if not subject.commit:
        edited |= _edits_left_out_of_commit(project, repository, drifted, reported)
    return edited


def _edits_left_out_of_commit(
    project: Project, repository: Repository, drifted: Drifted, reported: set[bytes]
) -> set[bytes]:
    """Return the files that may have edits which `git commit PATH`, -i or -p left out. -p can split a single file."""
    path = drifted.scope.path
    if not is_run_by_hook_framework():
        return _paths_in_entry(project, repository.modified_by_stat, path)
    # The hook framework has stashed those edits, so any file may have one.
    if len(reported) > _MAX_FILES_CHOSEN_BY_HAND and not is_partial_commit():
        return set()
    return {join(path, name) for name in drifted.reading.files} - reported


def _paths_in_entry(project: Project, git_paths: Iterable[bytes], entry: bytes) -> set[bytes]:
    """Return those of git's paths that are in an entry, made relative to the lock's directory."""
    entry_in_git = project.in_git(entry)
    return {path.removeprefix(project.prefix).lstrip(b"/") for path in git_paths if is_within(path, entry_in_git)}
