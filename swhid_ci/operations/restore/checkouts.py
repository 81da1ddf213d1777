"""Puts a submodule or a pinned repository back at its commit, with its files and its refs."""

from __future__ import annotations

import os
from typing import NamedTuple

from ...core.listing import SUBMODULE, abbreviated, node, submodules_in
from ...core.names import display, to_text
from ...entries.paths.previous_state import History
from ...entries.repositories.checkouts import loose_files
from ...errors import SwhidError
from ...files.disk import is_real_directory
from ...git.history import commit_at, files_of
from ...git.repository import Repository, open_exactly
from ...git.trees import Stored
from ...lockfile.model import Lock, RepositoryEntry
from ...project.kept import Keeper
from ...project.location import Project
from ...project.views import GIT, Scope
from ...project.worktree import WorkTree
from ...project.writing import Writer
from .gitmodules import declare_again
from .mending import Mender, Outcome
from .model import Mismatch, Options, mismatches
from .refs import move_head, reset_refs
from .supply import Supply


class Checkouts(NamedTuple):
    options: Options
    keeper: Keeper
    outcome: Outcome

    def restore_pin(self, project: Project, path: bytes, entry: RepositoryEntry) -> None:
        project.refuse_linked_parents(path)
        if repository := _repository_at(project, path):
            self.outcome.lines += reset_refs(repository, entry, self.keeper)
        if entry.commit and entry.source == GIT and project.repository:
            self.restore_submodule(project, path, entry.commit)
        elif entry.commit and repository and not (repository.bare and entry.ref):
            self._restore_checkout(repository, entry.commit)

    def restore_submodule(self, project: Project, path: bytes, commit: bytes) -> None:
        """Its checkout, and git's record of it."""
        recorded = WorkTree(project, [path]).recorded(path)
        if repository := _repository_at(project, path):
            self._restore_checkout(repository, commit)
        else:
            self._empty(project, path, is_replaced=b"" not in submodules_in(recorded) and bool(recorded))
        if project.repository and recorded != {b"": node(SUBMODULE, commit)}:
            self._mender(project).change_index([Mismatch(path, node(SUBMODULE, commit), None)])
            declare_again(project, project.repository, path, self.keeper)
            self.outcome.lines.append(f"git records {display(path)} at {abbreviated(commit)} again")

    def _empty(self, project: Project, path: bytes, is_replaced: bool) -> None:
        """As git leaves a submodule that is not initialised."""
        place = project.on_disk(path)
        if WorkTree(project, [path]).is_outside_sparse_checkout(path):
            return
        has_strays = loose_files(place) and (self.options.sees_untracked or is_replaced)
        if has_strays or not is_real_directory(place):
            Writer(project, self.keeper).change({}, {path}, bytes)
            os.makedirs(place, exist_ok=True)
            self.outcome.lines.append(f"{display(path)} is an empty submodule again")

    def _restore_checkout(self, repository: Repository, commit: bytes) -> None:
        if not repository.resolve(commit + b"^{commit}"):
            raise SwhidError(
                f"{display(repository.top)} lacks the pinned commit {to_text(commit)}; fetch it, and run this again"
            )
        if not repository.bare:
            self._restore_files(Project(repository.top, repository), repository, commit)
        self.outcome.lines += move_head(repository, commit, self.keeper)

    def _restore_files(self, inner: Project, repository: Repository, commit: bytes) -> None:
        wanted, mender = files_of(repository, commit_at(repository, to_text(commit))), self._mender(inner)

        def survey() -> list[Mismatch]:
            view = WorkTree(inner, [b""], strict=self.options.strict, untracked=self.options.sees_untracked)
            return mismatches(b"", wanted, view.read_one(Scope(b"", locked=wanted)).files)

        for name, nested in submodules_in(wanted).items():
            if checkout := _repository_at(inner, name):
                self._restore_checkout(checkout, nested)
        mender.mend_work_tree(survey)
        mender.mend_index(lambda: mismatches(b"", wanted, Stored.staged(repository, [b""]).as_filed(b"")))
        for name in submodules_in(wanted):
            if not _repository_at(inner, name):
                self._empty(inner, name, is_replaced=False)

    def _mender(self, project: Project) -> Mender:
        supply = Supply(project, Lock(), History(project, []), None)
        return Mender(project, self.options, supply, self.keeper, self.outcome)


def _repository_at(project: Project, path: bytes) -> Repository | None:
    directory = project.on_disk(path)
    return open_exactly(directory) if is_real_directory(directory) else None
