"""Repairs the mismatches in one repository's work tree and index.

A *mismatch* is a path that `restore` found to differ from the lock. Its *node* is a git mode and a content id, and
`ContentFinder` supplies the bytes for that id. The same code serves the project itself and each submodule or pinned
repository in it. Anything that is overwritten and is not committed gets backed up first: `Writer` does that for the
work tree, and this module does it for the index.
"""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Collection, Mapping

from ...core.listing import SUBMODULE, Listing, file_node, id_of, mode_of
from ...core.names import ancestors, display, join
from ...errors import SwhidError
from ...files.disk import is_real_directory, resolve_parent
from ...git.repository import Repository
from ...git.staging import convert_for_checkout, stage
from ...git.trees import StoredFiles, span_below
from ...project.backups import Backups
from ...project.contents import MAX_WRITTEN_SIZE
from ...project.location import Project
from ...project.views import Scope
from ...project.worktree import WorkTree
from ...project.writing import Writer
from .model import Mismatch, Options, Scan, locked_file_nodes
from .sources import ContentFinder

_MAX_ROUNDS = 20  # each round can uncover an ignore file that another ignore file was hiding


class Summary:
    """What `restore` has done so far, in all repositories."""

    def __init__(self) -> None:
        self.restored: Counter[str] = Counter()  # the number of files from each source
        self.removed = 0  # added files that were removed from the work tree
        self.unstaged = 0  # files that were restored only in the index
        self.not_found: set[bytes] = set()  # paths whose locked content no source had
        self.lines: list[str] = []  # output about submodules and refs


class Repairer:
    """A writer of locked content to one project's work tree and index, which records its work in `summary`."""

    def __init__(
        self, project: Project, options: Options, finder: ContentFinder, backups: Backups, summary: Summary
    ) -> None:
        self._project = project
        self._options = options
        self._finder = finder
        self._backups = backups
        self._summary = summary
        self._writer = Writer(project, backups)

    def repair_work_tree(self, scan: Scan) -> None:
        """Repair the work tree in rounds, until a scan finds nothing new.

        Writing or removing a `.gitignore` changes which files git ignores, so each round starts with a new scan.
        """
        attempted: set[bytes] = set()
        for _ in range(_MAX_ROUNDS):
            remaining = self._repairable(scan())
            batch = _next_batch(remaining, attempted)
            if not batch:
                break
            self._change_files(batch, convert=not self._options.strict)
            self._add_to_summary(batch)
            attempted.update(mismatch.path for mismatch in batch)

        if remaining:
            # These files were written and still differ. Either git's checkout conversion does not lead back to the
            # locked bytes, so write them raw; or the difference comes from the index, as a mode can.
            self._change_files(remaining, convert=False)
            self.change_index([mismatch for mismatch in scan() if mismatch.path in attempted])

    def repair_index(self, scan: Scan) -> None:
        """Repair the index. A work tree file is repaired too, but only if it has no unstaged edits."""
        mismatches = self._repairable(scan())
        if not mismatches:
            return
        unedited = _without_unstaged_edits(self._project, mismatches)
        locked_paths = [mismatch.path for mismatch in unedited if mismatch.locked]
        blocked = self._writer.find_blockers(locked_paths, _added_paths(unedited))
        in_work_tree = [mismatch for mismatch in unedited if mismatch.path not in blocked]

        self._change_files(in_work_tree, convert=True)
        self.change_index(mismatches, already_backed_up={mismatch.path for mismatch in in_work_tree})
        self._add_to_summary(in_work_tree)
        self._summary.unstaged += len(mismatches) - len(in_work_tree)

    def change_index(self, mismatches: list[Mismatch], already_backed_up: Collection[bytes] = ()) -> None:
        """Stage the locked version of each path and unstage the added files, after backing up what was staged."""
        repository = self._project.repository
        if repository is None or not mismatches:
            return
        in_git = self._project.in_git
        files = {in_git(mismatch.path): mismatch.locked for mismatch in mismatches if mismatch.locked}
        removals = {in_git(path) for path in _added_paths(mismatches)}
        # List whole top-level directories, because a staged file above one of these paths matters too.
        top_level = {path.partition(b"/")[0] for path in (*files, *removals)}
        index = StoredFiles.index(repository, top_level)

        conflicting = _conflicting_paths(index, files) - removals
        if conflicting and not self._options.clean:
            raise SwhidError(f"the staged {display(min(conflicting))} is in the way of a locked file; add --clean")
        at_risk = {*files, *removals, *conflicting} - {in_git(path) for path in already_backed_up}
        self._back_up_staged(repository, index, at_risk)
        stage(repository, files, removals | conflicting, self._finder.spool)

        # Staging a file clears its skip-worktree bit, which a sparse checkout depends on.
        skipped = index.skip_worktree.intersection(files)
        if skipped:
            repository.run("update-index", "--skip-worktree", "-z", "--stdin", stdin=b"\0".join(skipped) + b"\0")
        repository.attempt("update-index", "-q", "--refresh")

    def _repairable(self, mismatches: list[Mismatch]) -> list[Mismatch]:
        """Search for the locked content, and return the mismatches that can be repaired.

        A file whose content is not found is recorded in the summary. An added file is removed only with `--clean`.
        """
        self._finder.search(mismatches)
        locked = locked_file_nodes(mismatches)
        not_found = {path for path, node in locked.items() if not self._finder.has(node)}
        self._summary.not_found |= not_found
        available = [mismatch for mismatch in mismatches if mismatch.path not in not_found]
        if self._options.clean:
            return available
        return [mismatch for mismatch in available if mismatch.locked]

    def _add_to_summary(self, repaired: list[Mismatch]) -> None:
        for node in locked_file_nodes(repaired).values():
            source = self._finder.source_of[id_of(node)]
            self._summary.restored[source] += 1
        self._summary.removed += len(_added_paths(repaired))

    def _change_files(self, mismatches: list[Mismatch], convert: bool) -> None:
        """Write the locked files and remove the added ones in the work tree.

        With `convert`, files are written as git would check them out, for example with CRLF line endings.
        """
        files = locked_file_nodes(mismatches)
        missing_submodules = []
        for mismatch in mismatches:
            if mismatch.is_submodule and not is_real_directory(self._project.on_disk(mismatch.path)):
                missing_submodules.append(mismatch.path)

        removals = _added_paths(mismatches)
        if self._options.clean:
            blockers = self._writer.find_blockers([*files, *missing_submodules], removals)
            removals.update(blockers.values())
            removals.update(missing_submodules)  # a file may have taken the submodule's path
        converted = self._converted_contents(files) if convert else {}

        def content(path: bytes) -> bytes:
            git_path = self._project.in_git(path)
            if git_path in converted:
                return converted[git_path]
            return self._finder.spool[id_of(files[path])]

        modes = {path: mode_of(node) for path, node in files.items()}
        self._writer.change(modes, removals, content)
        # git leaves an empty directory for a submodule that is not initialised.
        for path in removals.intersection(missing_submodules):
            os.makedirs(self._project.on_disk(path))

    def _converted_contents(self, files: Listing) -> Mapping[bytes, bytes]:
        """Return the checked-out content of the files that git converts, by their paths in git."""
        if self._project.repository is None:
            return {}
        by_git_path = {self._project.in_git(path): node for path, node in files.items()}
        return convert_for_checkout(self._project.repository, by_git_path, self._finder.spool, MAX_WRITTEN_SIZE)

    def _back_up_staged(self, repository: Repository, index: StoredFiles, git_paths: set[bytes]) -> None:
        """Back up the staged content of these files, unless it is committed."""
        project_paths = [path.removeprefix(self._project.prefix).lstrip(b"/") for path in git_paths]
        committed = self._writer.committed_ids(project_paths)
        with repository.objects() as read_object:
            for path, node in zip(index.paths, index.nodes, strict=True):
                if path not in git_paths or mode_of(node) == SUBMODULE or id_of(node) in committed:
                    continue
                blob = read_object(id_of(node))
                if blob:
                    # Backups are stored by SHA-1 id, which is not the index's id in a SHA-256 repository.
                    sha1_node = file_node(blob.body, mode_of(node))
                    self._backups.back_up_staged(join(repository.top, path), sha1_node, blob.body)


def _next_batch(mismatches: list[Mismatch], attempted: set[bytes]) -> list[Mismatch]:
    """Return the mismatches to repair in the next round.

    Locked files are restored before added files are removed, because a locked `.gitignore` may cover the added ones.
    """
    new = [mismatch for mismatch in mismatches if mismatch.path not in attempted]
    locked = [mismatch for mismatch in new if mismatch.locked]
    return locked or new


def _added_paths(mismatches: list[Mismatch]) -> set[bytes]:
    """Return the paths of the files that are not in the lock."""
    return {mismatch.path for mismatch in mismatches if mismatch.locked is None}


def _conflicting_paths(index: StoredFiles, files: Listing) -> set[bytes]:
    """Return the staged files above or below these paths, which git would silently drop to make room for them."""
    below: set[bytes] = set()
    above: set[bytes] = set()
    for path in files:
        span, _ = span_below(index.paths, path)
        below.update(index.paths[span])
        above.update(ancestors(path))
    return below | above.intersection(index.paths)


def _without_unstaged_edits(project: Project, staged: list[Mismatch]) -> list[Mismatch]:
    """Return the mismatches in the index whose files are the same in the work tree.

    This reads every byte. git's own answer would rely on timestamps, and on flags such as `--assume-unchanged`.
    """
    view = WorkTree(project, [mismatch.path for mismatch in staged], untracked=False)
    staged_nodes = {mismatch.path: mismatch.actual for mismatch in staged if mismatch.actual}
    readings = view.read([Scope(path, locked={b"": node}) for path, node in staged_nodes.items()])
    on_disk = {path: reading.files for path, reading in zip(staged_nodes, readings, strict=True)}

    def is_same_on_disk(mismatch: Mismatch) -> bool:
        if view.is_outside_sparse_checkout(mismatch.path):
            return False
        if mismatch.actual:
            return on_disk[mismatch.path] == {b"": mismatch.actual}
        return _has_no_file(project.on_disk(mismatch.path))

    return [mismatch for mismatch in staged if is_same_on_disk(mismatch)]


def _has_no_file(path: bytes) -> bool:
    """Check that git would see no file at an absolute path.

    A directory at the path does not count, and nor does a file behind a linked parent. The files in that directory,
    and the link itself, are compared under their own paths.
    """
    is_behind_link = resolve_parent(path) != os.path.normpath(path)
    return is_behind_link or is_real_directory(path) or not os.path.lexists(path)
