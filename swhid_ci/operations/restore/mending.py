"""Makes one repository's work tree and index agree with a listing. It serves the project and its checkouts alike."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Collection, Mapping

from ...core.listing import SUBMODULE, Listing, file_node, id_of, mode_of
from ...core.names import ancestors, display, join
from ...errors import SwhidError
from ...files.disk import is_real_directory
from ...git.repository import Repository
from ...git.staging import checked_out, stage
from ...git.trees import Stored, span_below
from ...project.contents import LARGEST_WRITTEN
from ...project.kept import Keeper
from ...project.location import Project
from ...project.writing import Writer
from .model import Mismatch, Options, Survey
from .supply import Supply
from .unstaged import without_unstaged_edits

_MOST_ROUNDS = 20  # of ignore files that hide other ignore files


class Outcome:
    """What was done, over all repositories."""

    def __init__(self) -> None:
        self.restored: Counter[str] = Counter()  # files, by where their bytes came from
        self.removed = 0
        self.unstaged = 0
        self.not_found: set[bytes] = set()
        self.lines: list[str] = []


class Mender:
    def __init__(self, project: Project, options: Options, supply: Supply, keeper: Keeper, outcome: Outcome) -> None:
        self._project, self._options, self._supply = project, options, supply
        self._keeper, self._outcome = keeper, outcome
        self._writer = Writer(project, keeper)

    def mend_work_tree(self, survey: Survey) -> None:
        """What git ignores can change with each file that comes or goes, so it looks again after each step."""
        tried: set[bytes] = set()
        for _ in range(_MOST_ROUNDS):
            found = self._mendable(survey())
            if not (step := _next_step(found, tried)):
                break
            self._change_files(step, convert=not self._options.strict)
            self._count(step)
            tried.update(each.path for each in step)
        if found:  # a conversion does not give the locked bytes back, or the index has the last word
            self._change_files(found, convert=False)
            self.change_index([each for each in survey() if each.path in tried])

    def mend_index(self, survey: Survey) -> None:
        """The work tree follows only where it holds what was staged."""
        if not (found := self._mendable(survey())):
            return
        following = without_unstaged_edits(self._project, found)
        blocked = self._writer.in_the_way((each.path for each in following if each.locked), _added(following))
        following = [each for each in following if each.path not in blocked]
        self._change_files(following, convert=True)
        self.change_index(found, already_kept={each.path for each in following})
        self._count(following)
        self._outcome.unstaged += len(found) - len(following)

    def _mendable(self, found: list[Mismatch]) -> list[Mismatch]:
        self._supply.gather(found)
        lacking = {
            each.path for each in found if each.locked and not (each.is_submodule or self._supply.has(each.locked))
        }
        self._outcome.not_found |= lacking
        return [each for each in found if each.path not in lacking and (each.locked or self._options.clean)]

    def _count(self, done: list[Mismatch]) -> None:
        self._outcome.restored.update(self._supply.source_of[id_of(node)] for node in _locked_files(done).values())
        self._outcome.removed += len(_added(done))

    def _change_files(self, changes: list[Mismatch], convert: bool) -> None:
        files = _locked_files(changes)
        checkouts = [each.path for each in changes if each.is_submodule and not self._is_directory(each.path)]
        removals = _added(changes)
        if self._options.clean:
            removals |= {*self._writer.in_the_way([*files, *checkouts], removals).values(), *checkouts}
        converted = self._converted(files) if convert else {}

        def content(path: bytes) -> bytes:
            in_git = self._project.in_git(path)
            return converted[in_git] if in_git in converted else self._supply.shelf[id_of(files[path])]

        self._writer.change({path: mode_of(node) for path, node in files.items()}, removals, content)
        for path in removals.intersection(checkouts):  # as git leaves a submodule that is not initialised
            os.makedirs(self._project.on_disk(path))

    def _is_directory(self, path: bytes) -> bool:
        return is_real_directory(self._project.on_disk(path))

    def _converted(self, files: Listing) -> Mapping[bytes, bytes]:
        if self._project.repository is None:
            return {}
        in_git = {self._project.in_git(path): node for path, node in files.items()}
        return checked_out(self._project.repository, in_git, self._supply.shelf, LARGEST_WRITTEN)

    def change_index(self, changes: list[Mismatch], already_kept: Collection[bytes] = ()) -> None:
        repository, in_git = self._project.repository, self._project.in_git
        if repository is None or not changes:
            return
        files = {in_git(each.path): each.locked for each in changes if each.locked}
        removals = set(map(in_git, _added(changes)))
        index = Stored.index(repository, {path.partition(b"/")[0] for path in (*files, *removals)})
        displaced = _displaced(index, files) - removals
        if displaced and not self._options.clean:
            raise SwhidError(f"the staged {display(min(displaced))} is in the way of a locked file; add --clean")
        self._keep_staged(repository, index, {*files, *removals, *displaced} - set(map(in_git, already_kept)))
        stage(repository, files, removals | displaced, self._supply.shelf)
        if hidden := index.skip_worktree.intersection(files):
            repository.run("update-index", "--skip-worktree", "-z", "--stdin", stdin=b"\0".join(hidden) + b"\0")
        repository.attempt("update-index", "-q", "--refresh")

    def _keep_staged(self, repository: Repository, index: Stored, paths: set[bytes]) -> None:
        committed = self._writer.committed(path.removeprefix(self._project.prefix).lstrip(b"/") for path in paths)
        with repository.objects() as read:
            for path, node in zip(index.paths, index.nodes, strict=True):
                is_at_risk = path in paths and mode_of(node) != SUBMODULE and id_of(node) not in committed
                if is_at_risk and (blob := read(id_of(node))):
                    self._keeper.keep_staged(join(repository.top, path), file_node(blob.body, mode_of(node)), blob.body)


def _next_step(found: list[Mismatch], tried: set[bytes]) -> list[Mismatch]:
    """Locked files come first: one of them may be the .gitignore that covers the others."""
    fresh = [each for each in found if each.path not in tried]
    return [each for each in fresh if each.locked] or fresh


def _locked_files(mismatches: list[Mismatch]) -> Listing:
    return {each.path: each.locked for each in mismatches if each.locked and not each.is_submodule}


def _added(mismatches: list[Mismatch]) -> set[bytes]:
    return {each.path for each in mismatches if each.locked is None}


def _displaced(index: Stored, files: Listing) -> set[bytes]:
    """Staged files above or below these paths, which git would drop without a word."""
    below = {inner for path in files for inner in index.paths[span_below(index.paths, path)[0]]}
    return below | {outer for path in files for outer in ancestors(path)}.intersection(index.paths)
