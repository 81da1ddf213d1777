"""Resets a submodule or a pinned repository to its locked commit.

A pinned repository is a git repository that has its own entry in the lock. `restore --clean` restores the checkout's
files, index and refs. For a submodule it also restores what the parent repository records: the commit in its index, and
the section in `.gitmodules`. It does not use `git checkout` or `git reset`, so that everything it overwrites is backed
up. It never fetches, so the commit must be present already.
"""

from __future__ import annotations

import os
import re
from typing import NamedTuple

from ...core.listing import FILE, SUBMODULE, abbreviate_id, file_node, id_of, node, submodules_in
from ...core.names import display, to_text
from ...entries.paths.previous_state import History
from ...entries.repositories.checkouts import list_plain_files
from ...errors import SwhidError
from ...files.disk import is_real_directory, read_small
from ...git.history import commit_at, files_of
from ...git.repository import Repository, open_repository_at
from ...git.staging import stage
from ...git.trees import StoredFiles
from ...lockfile.model import Lock, RepositoryEntry
from ...project.backups import Backups
from ...project.contents import contents_of
from ...project.location import Project
from ...project.views import GIT, Scope
from ...project.worktree import WorkTree
from ...project.writing import Writer
from .model import Mismatch, Options, find_mismatches
from .refs import move_head, reset_refs
from .repair import Repairer, Summary
from .sources import ContentFinder

_GITMODULES = b".gitmodules"
_MAX_COMMITS_SEARCHED = 8  # for an earlier version of .gitmodules


class CheckoutRestorer(NamedTuple):
    """A restorer of nested repositories, which shares the options, backups and summary of one `restore`."""

    options: Options
    backups: Backups
    summary: Summary

    def restore_repository(self, project: Project, path: bytes, entry: RepositoryEntry) -> None:
        """Restore one of the lock's `repositories` entries: first its pinned refs, and then its checkout."""
        project.refuse_linked_parents(path)
        repository = _repository_at(project, path)
        if repository:
            self.summary.lines += reset_refs(repository, entry, self.backups)
        if not entry.commit:
            return
        if entry.source == GIT and project.repository:
            self.restore_submodule(project, path, entry.commit)
        elif repository and not (repository.bare and entry.ref):  # a bare repository's ref has been reset already
            self._restore_checkout(repository, entry.commit)

    def restore_submodule(self, project: Project, path: bytes, commit: bytes) -> None:
        """Restore a submodule's checkout, and the parent repository's record of it."""
        recorded = WorkTree(project, [path]).recorded(path)
        repository = _repository_at(project, path)
        if repository:
            self._restore_checkout(repository, commit)
        else:
            is_replaced_by_files = bool(recorded) and b"" not in submodules_in(recorded)
            self._make_empty_submodule(project, path, is_replaced_by_files)

        locked = node(SUBMODULE, commit)
        if project.repository and recorded != {b"": locked}:
            self._repairer(project).change_index([Mismatch(path, locked, None)])
            _restore_gitmodules_section(project, project.repository, path, self.backups)
            self.summary.lines.append(f"staged the submodule {display(path)} at {abbreviate_id(commit)}")

    def _make_empty_submodule(self, project: Project, path: bytes, is_replaced_by_files: bool) -> None:
        """Leave an empty directory at a path, as git does for a submodule that is not initialised.

        `is_replaced_by_files` means that the index has ordinary files there. Those are removed even if untracked files
        are being left alone.
        """
        directory = project.on_disk(path)
        if WorkTree(project, [path]).is_outside_sparse_checkout(path):
            return
        has_files_to_remove = list_plain_files(directory) and (self.options.includes_untracked or is_replaced_by_files)
        if has_files_to_remove or not is_real_directory(directory):
            Writer(project, self.backups).change(writes={}, removals={path}, content=lambda _: b"")
            os.makedirs(directory, exist_ok=True)
            self.summary.lines.append(f"restored {display(path)} as an uninitialised submodule")

    def _restore_checkout(self, repository: Repository, commit: bytes) -> None:
        """Make a repository's files, index and HEAD match a commit."""
        if not repository.resolve(commit + b"^{commit}"):
            raise SwhidError(
                f"{display(repository.top)} does not have the pinned commit {to_text(commit)}; fetch it and try again"
            )
        if not repository.bare:
            self._restore_files(repository, commit)
        self.summary.lines += move_head(repository, commit, self.backups)

    def _restore_files(self, repository: Repository, commit: bytes) -> None:
        """Make a repository's work tree and index match a commit, including its own submodules."""
        project = Project(repository.top, repository)
        expected = files_of(repository, commit_at(repository, to_text(commit)))
        submodules = submodules_in(expected)
        repairer = self._repairer(project)

        def scan_work_tree() -> list[Mismatch]:
            view = WorkTree(project, [b""], strict=self.options.strict, untracked=self.options.includes_untracked)
            actual = view.read_one(Scope(b"", locked=expected)).files
            return find_mismatches(b"", expected, actual)

        def scan_index() -> list[Mismatch]:
            actual = StoredFiles.staged(repository, [b""]).raw_listing(b"")
            return find_mismatches(b"", expected, actual)

        for path, submodule_commit in submodules.items():
            submodule = _repository_at(project, path)
            if submodule:
                self._restore_checkout(submodule, submodule_commit)
        repairer.repair_work_tree(scan_work_tree)
        repairer.repair_index(scan_index)
        for path in submodules:
            if not _repository_at(project, path):
                self._make_empty_submodule(project, path, is_replaced_by_files=False)

    def _repairer(self, project: Project) -> Repairer:
        """Return a repairer that looks for content only locally. Its lock is empty, so it knows of no upstream."""
        finder = ContentFinder(project, Lock(), History(project, []), archive=None)
        return Repairer(project, self.options, finder, self.backups, self.summary)


def _repository_at(project: Project, path: bytes) -> Repository | None:
    """Return the repository whose top is at exactly this path, or None."""
    directory = project.on_disk(path)
    if not is_real_directory(directory):
        return None
    return open_repository_at(directory)


def _restore_gitmodules_section(project: Project, repository: Repository, path: bytes, backups: Backups) -> None:
    """Append a submodule's section to `.gitmodules`, on disk and in the index, wherever it is missing.

    `git rm` deletes the section along with the submodule, and the lock does not record it, so it is copied from a
    recent commit. The rest of the file is left unchanged.
    """
    top_project = Project(repository.top, repository)
    git_path = project.in_git(path)
    history = repository.attempt("rev-list", "-n", str(_MAX_COMMITS_SEARCHED), "HEAD", "--", _GITMODULES)
    section = b""
    with contents_of(top_project) as contents:
        staged = contents.in_revision(b":0", _GITMODULES) or b""
        for commit in history.stdout.split():
            section = _find_section(contents.in_revision(commit, _GITMODULES) or b"", git_path)
            if section:
                break
    if not section:
        return

    on_disk = read_small(top_project.on_disk(_GITMODULES)) or b""
    if not _find_section(on_disk, git_path):
        new_on_disk = _append_section(on_disk, section)
        Writer(top_project, backups).change(writes={_GITMODULES: FILE}, removals=(), content=lambda _: new_on_disk)
    if not _find_section(staged, git_path):
        new_staged = _append_section(staged, section)
        new_node = file_node(new_staged)
        stage(repository, {_GITMODULES: new_node}, (), {id_of(new_node): new_staged})


def _find_section(gitmodules: bytes, git_path: bytes) -> bytes:
    """Return the `[submodule "..."]` section that declares a path, or b"" if there is none."""
    # This matches a line such as `path = vendor/zlib`, whose value may be in double quotes.
    path_line = re.compile(rb'(?m)^[ \t]*path[ \t]*=[ \t]*"?%s"?[ \t\r]*$' % re.escape(git_path))
    sections: list[bytes] = re.split(rb"(?m)^(?=\[)", gitmodules)  # split before each line that starts with `[`
    for section in sections:
        if path_line.search(section):
            return section
    return b""


def _append_section(gitmodules: bytes, section: bytes) -> bytes:
    if gitmodules and not gitmodules.endswith(b"\n"):
        gitmodules += b"\n"
    return gitmodules + section
