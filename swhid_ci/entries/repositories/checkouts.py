"""Compares a checkout of another repository, and those nested in it, with the commit that it should hold."""

from __future__ import annotations

import os

from ...core.listing import SUBMODULE, Change, abbreviated, compare, mode_of, submodules_in
from ...core.names import display, join, to_text
from ...errors import SwhidError
from ...files.always_ignored import is_always_ignored, is_git_metadata
from ...files.disk import is_real_directory, walk
from ...git.history import commit_at, files_of, peel
from ...git.repository import GitObject, Repository, open_exactly
from ...project.contents import contents_of
from ...project.explain import explained
from ...project.location import Project
from ...project.remedies import Commands
from ...project.views import Reading, Scope
from ...project.worktree import WorkTree


def loose_files(directory: bytes) -> list[bytes]:
    """The files in a directory that should be a checkout, but is none."""
    found = walk(directory, lambda name: not is_git_metadata(name)) if is_real_directory(directory) else ()
    return sorted(name for name in found if not (is_always_ignored(name) or is_git_metadata(name)))


class Inspection:
    """Gathers what differs in the checkouts of one entry, and the commands that must come before either way out."""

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
        self.fetches: list[str] = []  # of the pinned commits that a checkout lacks
        self.commit_first: list[str] = []  # edits must be committed in their own repository before locking
        self.moved = False

    @property
    def has_drifted(self) -> bool:
        return bool(self.changes or self.moved)

    def inspect(self, name: bytes, wanted: bytes, recorded: bytes | None) -> bool:
        """Check the checkout at `name`, within the entry, and say whether it has edits to commit.

        `recorded` is the commit in the index of the repository around it.
        """
        path = join(self._entry, name)
        repository = open_exactly(self._project.on_disk(path))
        head = commit_at(repository, "HEAD") if repository and not repository.bare else None
        self._note_move(path, "checked out at", head.name if head else None, wanted)
        self._note_move(path, "recorded in git at", recorded, wanted)
        if repository is None or head is None:
            self._inspect_uninitialised(name, recorded)
            return False
        is_dirty = self._inspect_files(name, repository, head, wanted)
        if is_dirty:
            self.commit_first += [
                self._commands.git("add", "-A", inside=path),
                self._commands.git("commit", "-m", "Keep local changes", inside=path),
            ]
        return is_dirty

    def _note_move(self, path: bytes, state: str, commit: bytes | None, wanted: bytes) -> None:
        if commit is not None and commit != wanted:
            self.moved = True
            self.notes.append(f"{display(path)} is {state} {abbreviated(commit)}, not {abbreviated(wanted)}")

    def _inspect_files(self, name: bytes, repository: Repository, head: GitObject, wanted: bytes) -> bool:
        expected = at_head = files_of(repository, head)
        if head.name != wanted and repository.resolve(wanted + b"^{commit}"):
            expected = files_of(repository, peel(repository, to_text(wanted))[-1])
        elif head.name != wanted:
            self.fetches.append(fetch_command(self._commands, join(self._entry, name), repository, to_text(wanted)))
        inner = Project(repository.top, repository)
        view = WorkTree(inner, [b""], strict=self._strict, untracked=self._untracked)
        reading = view.read_one(Scope(b"", locked=expected))
        with contents_of(inner) as contents:
            changes = explained(contents, b"", compare(expected, reading.files), self._diff)
        self.changes += [_moved_under(name, change) for change in changes]
        self.notes += reading.notes
        self._reveal_hidden_edits(join(self._entry, name), repository, reading)
        is_dirty, in_index, nested = (
            reading.files != at_head,
            submodules_in(view.recorded(b"")),
            submodules_in(expected),
        )
        for inner_name in sorted(submodules_in(reading.files).keys() & nested.keys()):
            is_dirty |= self.inspect(join(name, inner_name), nested[inner_name], in_index.get(inner_name))
        return is_dirty

    def _reveal_hidden_edits(self, path: bytes, repository: Repository, reading: Reading) -> None:
        """`git add` passes over an edit that kept its timestamp, or that it was told to overlook."""
        edited = [
            name
            for name, node in reading.files.items()
            if reading.tracked.get(name, node) != node and mode_of(node) != SUBMODULE
        ]
        if edited and not repository.edits_noticed.issuperset(edited):
            for flag in ("--no-assume-unchanged", "--no-skip-worktree"):
                self.commit_first.append(self._commands.git("update-index", flag, inside=path, literally=edited))
            self.commit_first.append(self._commands.git("add", "--renormalize", inside=path, paths=edited))

    def _inspect_uninitialised(self, name: bytes, recorded: bytes | None) -> None:
        path = join(self._entry, name)
        directory = self._project.on_disk(path)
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


def fetch_command(commands: Commands, path: bytes, repository: Repository, wanted: str) -> str:
    """It brings objects, and changes no ref."""
    remotes = to_text(repository.attempt("remote").stdout).split()
    remote = "origin" if "origin" in remotes else next(iter(remotes), "origin")
    return commands.git("fetch", "--no-tags", "--refmap=", "--", remote, wanted, inside=path)


def _moved_under(name: bytes, change: Change) -> Change:
    prefix = to_text(name) + "/" if name else ""
    return change._replace(path=prefix + change.path, old_path=change.old_path and prefix + change.old_path)
