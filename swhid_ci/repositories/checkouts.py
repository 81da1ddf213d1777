"""Compares a checkout of another repository, and those nested in it, with the commit that it should hold."""

from __future__ import annotations

import os

from ..core.listing import Change, abbreviated, compare, name_of, submodules_in
from ..core.names import command, display, join, to_text
from ..errors import SwhidError
from ..files.disk import is_real_directory, walk
from ..files.litter import is_git_metadata, is_litter
from ..git.history import commit_at, files_of, peel
from ..git.repository import open_exactly
from ..project.contents import contents_of
from ..project.explain import explained
from ..project.location import Project
from ..project.remedies import MOST_NAMED, Commands, delete_unnoticed
from ..project.views import Scope
from ..project.worktree import WorkTree
from .undo import check_out, record_commit


def loose_files(directory: bytes) -> list[bytes]:
    """The files in a directory that should be a checkout, but is none."""
    found = walk(directory, lambda name: not is_git_metadata(name)) if is_real_directory(directory) else ()
    return sorted(name for name in found if not (is_litter(name) or is_git_metadata(name)))


class Inspection:
    """Gathers what differs in the checkouts of one entry, and the commands for both ways out."""

    def __init__(
        self,
        project: Project,
        entry: bytes,
        *,
        strict: bool = False,
        untracked: bool = True,
        diff: bool = False,
    ) -> None:
        self._project, self._entry = project, entry
        self._strict, self._untracked, self._diff = strict, untracked, diff
        self._commands = Commands(project)
        self.changes: list[Change] = []
        self.notes: list[str] = []
        self.undo: list[str] = []
        self.commit_first: list[str] = []  # edits must be committed in their own repository before locking
        self.moved = False

    def inspect(self, name: bytes, wanted: bytes, recorded: bytes | None, parent: bytes = b"") -> bool:
        """Check the checkout at `name`, within the entry, and say whether it has edits to commit.

        `recorded` is the commit in the index of the repository around it, whose top is `parent`
        (empty for the project's own).
        """
        path = join(self._entry, name)
        directory = self._project.on_disk(path)
        repository = open_exactly(directory)
        head = commit_at(repository, "HEAD") if repository and not repository.bare else None
        for state, commit in (("checked out at", head and head.name), ("recorded in git at", recorded)):
            if commit not in (None, wanted):
                self.moved = True
                self.notes.append(f"{display(path)} is {state} {abbreviated(commit or b'')}, not {abbreviated(wanted)}")
        if recorded not in (None, wanted):
            within = path[len(parent) + 1 :] if parent else self._project.in_git(path)
            self.undo.append(record_commit(self._commands, wanted, within, parent))
        if repository is None or head is None:
            self._inspect_uninitialised(name, directory, recorded)
            return False

        at_head = files_of(repository, head)
        is_fetched = head.name != wanted and bool(repository.resolve(wanted + b"^{commit}"))
        expected = files_of(repository, peel(repository, to_text(wanted))[-1]) if is_fetched else at_head
        inner = Project(repository.top, repository)
        view = WorkTree(inner, [b""], strict=self._strict, untracked=self._untracked)
        reading = view.read_one(Scope(b"", locked=expected))
        with contents_of(inner) as contents:
            changes = explained(contents, b"", compare(expected, reading.files), self._diff)
        self.changes += [_moved_under(name, change) for change in changes]
        self.notes += reading.notes
        is_dirty = reading.files != at_head
        self.undo += (unnoticed := delete_unnoticed(inner, b"", reading, changes))
        if unnoticed:  # `git add` would pass over them too
            edited = [name_of(change.path) for change in changes if change.change == "modified"]
            flags = ("--no-assume-unchanged", "--no-skip-worktree")
            self.commit_first += [
                self._commands.git("update-index", flag, inside=path, literally=edited) for flag in flags
            ]
            self.commit_first.append(self._commands.git("add", "--renormalize", inside=path, paths=edited))
        self._undo_edits(path, wanted, head.name != wanted, is_fetched, changes)

        in_index = submodules_in(view.recorded(b""))
        for inner_name in sorted(submodules_in(reading.files).keys() & (nested := submodules_in(expected)).keys()):
            is_dirty |= self.inspect(join(name, inner_name), nested[inner_name], in_index.get(inner_name), path)
        if is_dirty:
            self.commit_first += [
                self._commands.git("add", "-A", inside=path),
                self._commands.git("commit", "-m", "Keep local changes", inside=path),
            ]
        return is_dirty

    def _undo_edits(self, path: bytes, wanted: bytes, has_moved: bool, is_fetched: bool, changes: list[Change]) -> None:
        if has_moved:
            self.undo += check_out(self._commands, path, wanted, is_fetched)
        elif changes:
            self.undo.append(self._commands.git("reset", "--hard", inside=path))
        if any(change.change in ("added", "renamed") for change in changes):
            self.undo.append(self._commands.git("clean", "-ffdx" if self._strict else "-ffd", inside=path))

    def _inspect_uninitialised(self, name: bytes, directory: bytes, recorded: bytes | None) -> None:
        path = join(self._entry, name)
        strays = loose_files(directory) if self._untracked else []
        if strays and (recorded is None or os.path.lexists(directory + b"/.git")):
            raise SwhidError(
                f"{display(path)} holds files but no usable git repository, so its commit cannot be checked; "
                "verify in a clone made with --recurse-submodules"
            )
        self.notes.append(
            f"{display(path)} is not initialised: its recorded commit was checked, but its files were not seen"
            if recorded
            else f"{display(path)} is an empty submodule and git has no record of it here: its files were not seen"
        )
        self.changes += [Change(to_text(join(name, stray)), "added") for stray in strays]
        if 0 < len(strays) <= MOST_NAMED:
            self.undo.append(command("rm", *(self._commands.here(join(path, stray)) for stray in strays)))


def _moved_under(name: bytes, change: Change) -> Change:
    prefix = to_text(name) + "/" if name else ""
    return change._replace(path=prefix + change.path, old_path=change.old_path and prefix + change.old_path)
