"""Compares a checkout of another repository, and the submodules nested in it, with the commit that it should be at.

A matching HEAD is not enough, because the files can have uncommitted edits. `git status` is not enough either, because
it trusts timestamps and can be told to overlook files. So the files are compared with the commit's tree directly.

The "pinned" commit is the one that swhid.lock expects. The "recorded" commit is the one that the enclosing repository's
index has for a submodule.
"""

from __future__ import annotations

import os

from ...core.listing import SUBMODULE, Change, abbreviate_id, compare, mode_of, submodules_in
from ...core.names import display, join, to_text
from ...errors import SwhidError
from ...files.always_ignored import is_always_ignored, is_git_metadata
from ...files.disk import is_real_directory, walk
from ...git.history import commit_at, files_of, peel
from ...git.repository import GitObject, Repository, open_repository_at
from ...project.contents import contents_of
from ...project.explain import explain_changes
from ...project.location import Project
from ...project.remedies import Commands
from ...project.views import Reading, Scope
from ...project.worktree import WorkTree


class Inspection:
    """The differences found in one entry's checkouts, and the commands needed before undoing or accepting them.

    A `subpath` is the path of a nested submodule from the entry, or b"" for the entry's own checkout.
    """

    def __init__(
        self,
        project: Project,
        entry_path: bytes,
        *,
        strict: bool = False,
        untracked: bool = True,
        diff: bool = False,
    ) -> None:
        self._project = project
        self._entry_path = entry_path
        self._strict = strict
        self._untracked = untracked  # whether untracked files count as drift
        self._diff = diff
        self._commands = Commands(project)

        self.changes: list[Change] = []  # their paths are relative to the entry
        self.notes: list[str] = []
        self.fetch_commands: list[str] = []  # commands to run before undoing, for pinned commits that a checkout lacks
        self.commit_commands: list[str] = []  # commands to run before accepting, which commit the edits
        self._has_wrong_commit = False

    @property
    def has_drifted(self) -> bool:
        """Whether the checkout has changes or is at the wrong commit."""
        return bool(self.changes) or self._has_wrong_commit

    def inspect(self, subpath: bytes, pinned: bytes, recorded: bytes | None) -> bool:
        """Compare a checkout with the commit `pinned`, and return whether it has uncommitted edits.

        `recorded` is the commit that the enclosing repository's index has for it, if it is a submodule.
        """
        path = join(self._entry_path, subpath)
        repository = open_repository_at(self._project.on_disk(path))
        head = None
        if repository and not repository.bare:
            head = commit_at(repository, "HEAD")
            self._compare_commit(path, "checked out at", head.name, pinned)
        if recorded is not None:
            self._compare_commit(path, "recorded in git at", recorded, pinned)
        if repository is None or head is None:
            self._inspect_uninitialised(subpath, recorded)
            return False

        is_dirty = self._inspect_files(subpath, repository, head, pinned)
        if is_dirty:
            self.commit_commands += [
                self._commands.git("add", "-A", inside=path),
                self._commands.git("commit", "-m", "Keep local changes", inside=path),
            ]
        return is_dirty

    def _compare_commit(self, path: bytes, description: str, commit: bytes, pinned: bytes) -> None:
        if commit != pinned:
            self._has_wrong_commit = True
            self.notes.append(f"{display(path)} is {description} {abbreviate_id(commit)}, not {abbreviate_id(pinned)}")

    def _inspect_files(self, subpath: bytes, repository: Repository, head: GitObject, pinned: bytes) -> bool:
        """Compare a checkout's files and submodules with the pinned commit. Return whether any edit is uncommitted."""
        path = join(self._entry_path, subpath)
        head_files = files_of(repository, head)
        expected = head_files  # also the fallback if the repository lacks the pinned commit
        if head.name != pinned:
            if repository.resolve(pinned + b"^{commit}"):
                expected = files_of(repository, peel(repository, to_text(pinned))[-1])
            else:
                self.fetch_commands.append(fetch_command(self._commands, path, repository, to_text(pinned)))

        checkout = Project(repository.top, repository)
        work_tree = WorkTree(checkout, [b""], strict=self._strict, untracked=self._untracked)
        reading = work_tree.read_one(Scope(b"", locked=expected))
        with contents_of(checkout) as contents:
            changes = explain_changes(contents, b"", compare(expected, reading.files), self._diff)
        self.changes += [_with_prefix(subpath, change) for change in changes]
        self.notes += reading.notes
        self._stage_hidden_edits(path, repository, reading)

        is_dirty = reading.files != head_files
        recorded_commits = submodules_in(work_tree.recorded(b""))
        pinned_commits = submodules_in(expected)
        for submodule in sorted(submodules_in(reading.files).keys() & pinned_commits.keys()):
            if self.inspect(join(subpath, submodule), pinned_commits[submodule], recorded_commits.get(submodule)):
                is_dirty = True
        return is_dirty

    def _stage_hidden_edits(self, path: bytes, repository: Repository, reading: Reading) -> None:
        """Add commands that stage the edits which `git add -A` would miss.

        It misses an edit that kept the file's timestamp, and any file marked assume-unchanged or skip-worktree.
        """
        edited = [
            name
            for name, node in reading.files.items()
            if reading.tracked.get(name, node) != node and mode_of(node) != SUBMODULE
        ]
        if not edited or repository.modified_by_stat.issuperset(edited):
            return
        for flag in ("--no-assume-unchanged", "--no-skip-worktree"):
            self.commit_commands.append(self._commands.git("update-index", flag, inside=path, literally=edited))
        self.commit_commands.append(self._commands.git("add", "--renormalize", inside=path, paths=edited))

    def _inspect_uninitialised(self, subpath: bytes, recorded: bytes | None) -> None:
        """Handle a submodule that is not checked out. Its directory should be empty, so any file in it was added."""
        path = join(self._entry_path, subpath)
        directory = self._project.on_disk(path)
        files = list_plain_files(directory) if self._untracked else []
        if files and (recorded is None or os.path.lexists(directory + b"/.git")):
            raise SwhidError(
                f"{display(path)} contains files but no usable git repository, so its commit cannot be checked; "
                "verify in a clone made with --recurse-submodules"
            )
        if recorded:
            note = "is not initialised: the commit that git records was checked, but its files were not"
        else:
            note = "is an empty submodule that git has no record of, so its files were not checked"
        self.notes.append(f"{display(path)} {note}")
        self.changes += [Change(to_text(join(subpath, file)), "added") for file in files]


def list_plain_files(directory: bytes) -> list[bytes]:
    """Return the files in a directory that should be a checkout but is not, without git's and always-ignored files."""
    if not is_real_directory(directory):
        return []
    paths = walk(directory, lambda subdirectory: not is_git_metadata(subdirectory))
    return sorted(path for path in paths if not is_always_ignored(path) and not is_git_metadata(path))


def fetch_command(commands: Commands, path: bytes, repository: Repository, commit_or_ref: str) -> str:
    """Return the git command that fetches the objects of a commit or ref, without changing any local ref."""
    remotes = to_text(repository.attempt("remote").stdout).split()
    remote = "origin"
    if remotes and "origin" not in remotes:
        remote = remotes[0]
    return commands.git("fetch", "--no-tags", "--refmap=", "--", remote, commit_or_ref, inside=path)


def _with_prefix(subpath: bytes, change: Change) -> Change:
    """Make the paths of a change in a nested submodule relative to the entry."""
    if not subpath:
        return change
    prefix = to_text(subpath) + "/"
    change = change._replace(path=prefix + change.path)
    if change.old_path:
        change = change._replace(old_path=prefix + change.old_path)
    return change
