"""The commands that put a locked directory back as it was."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

from ..core.listing import EXECUTABLE, Change, Listing, Node, hex_of, mode_of, name_of, swhid_of
from ..core.names import command, join, to_bytes, to_text
from ..core.patterns import matcher
from ..errors import SwhidError
from ..files.disk import is_real_directory
from ..git.trees import Stored, pathspecs
from ..lockfile.model import PathEntry, beside
from ..project.contents import Contents
from ..project.remedies import MOST_NAMED, Commands, delete_unnoticed, is_moved_submodule
from ..project.views import GIT, Reading, Scope, Subject

_INDEX = ""
_COMMITS_SEARCHED = "8"


class Restorer:
    """Looks for the locked content in git. Each place is listed once, for all the drifted `paths`."""

    def __init__(self, subject: Subject, paths: list[bytes]) -> None:
        self._subject = subject
        self._project = subject.project
        self._commands = Commands(subject.project)
        self._git_paths = [subject.project.in_git(path) for path in paths]
        self._listed: dict[str, Stored | None] = {}

    def locked_files(self, path: bytes, entry: PathEntry) -> Listing | None:
        """An entry without a file list still has one, where git holds a listing that folds to its id."""
        if entry.files is not None:
            return entry.files
        excluded = matcher(entry.exclude)
        for _, listing in self._versions(path):
            files = {name: node for name, node in listing.items() if not excluded(name)}
            if swhid_of(files) == entry.swhid:
                return files
        repository, tree = self._project.repository, hex_of(entry.swhid)
        if repository and repository.sha1 and repository.resolve(tree + b"^{tree}"):
            return Stored.tree(repository, tree).as_filed(b"")
        return None

    def locked_manifest(
        self, path: bytes, entry: PathEntry, name: bytes, contents: Contents
    ) -> tuple[str, Node] | None:
        """A revision and the node in it of a shared manifest that says what the lock has it say."""
        from ..manifests.stanzas import disagreements

        for revision, listing in self._versions(file := beside(path, name)):
            if (node := listing.get(b"")) and not disagreements(entry, name, mode_of(node), contents.of(file, node)):
                return revision, node
        return None

    def _versions(self, path: bytes) -> Iterator[tuple[str, Listing]]:
        """Listings of `path` that git holds, likeliest first, each with the revision that it is in."""
        repository = self._project.repository
        if repository is None:
            return
        for revision in self._revisions():
            if revision not in self._listed:
                try:
                    self._listed[revision] = (
                        Stored.tree(repository, revision.encode(), self._git_paths)
                        if revision
                        else Stored.index(repository, self._git_paths)
                    )
                except SwhidError:  # no commit yet, or a partial clone
                    self._listed[revision] = None
            if stored := self._listed[revision]:
                try:
                    yield revision, stored.listings([self._project.in_git(path)])[0]
                except SwhidError:
                    continue

    def _revisions(self) -> Iterator[str]:
        if self._subject.is_work_tree:
            yield _INDEX
        yield "HEAD"
        yield from self._history

    @cached_property
    def _history(self) -> list[str]:
        """The last commits that changed the lock, then those that changed the files."""
        assert self._project.repository
        found: list[str] = []
        for paths in ([self._project.in_git(self._project.lock_name)], self._git_paths):
            start = self._subject.commit or b"HEAD"
            arguments = ("rev-list", "--abbrev-commit", "--abbrev=12", "-n", _COMMITS_SEARCHED, start)
            found += self._project.repository.attempt(*arguments, *pathspecs(paths)).stdout.decode().split()
        return list(dict.fromkeys(found))

    def undo(self, scope: Scope, reading: Reading, changes: Sequence[Change]) -> list[str] | None:
        """None where no short command can do it. Submodules that merely moved are left to `checkouts`."""
        changes = [change for change in changes if not is_moved_submodule(change)]
        wanted = {name_of(change.old_path or change.path): change.old for change in changes if change.old}
        extra = [name_of(change.path) for change in changes if change.change in ("added", "renamed")]
        is_work_tree = self._subject.is_work_tree
        unhide = delete_unnoticed(self._project, scope.path, reading, changes) if is_work_tree else []
        if len(wanted) + len(extra) > MOST_NAMED:
            whole = self._restore_whole(scope, reading, {*wanted, *extra}, extra)
            return whole and unhide + whole
        for revision, listing in self._versions(scope.path) if wanted else ():
            if wanted.items() <= listing.items():
                paths = [join(scope.path, name) for name in wanted]
                if self._has_unstaged_work(scope, [*wanted, *extra]):
                    return [self._unstage(revision, [*paths, *(join(scope.path, name) for name in extra)])]
                return [*unhide, *self._delete(scope, reading, extra), self.restore(revision, paths)]
        if any(change.change not in ("added", "renamed", "mode") for change in changes):
            return None
        if not wanted and self._has_unstaged_work(scope, extra):
            return [self._commands.git("rm", "-f", "--cached", paths=[join(scope.path, name) for name in extra])]
        by_hand = [self._by_hand(scope, change) for change in changes if change.old]
        added = [name_of(change.path) for change in changes if change.change == "added"]
        return by_hand + self._delete(scope, reading, added)

    def _has_unstaged_work(self, scope: Scope, names: list[bytes]) -> bool:
        """The report shows what is staged, so its undo may discard no more than that."""
        repository = self._project.repository
        if not (self._subject.staged and scope.source == GIT and repository and names):
            return False
        paths = [self._project.in_git(join(scope.path, name)) for name in names]
        return bool(repository.attempt("diff", "--name-only", "--no-ext-diff", "--diff-filter=MT", "--", *paths).stdout)

    def _unstage(self, revision: str, paths: list[bytes]) -> str:
        return self._commands.git("restore", f"--source={revision}", "--staged", paths=paths)

    def by_restore(self, scope: Scope, reading: Reading, changes: Sequence[Change]) -> list[str]:
        """Where no one commit has the locked files."""
        extra = [name_of(change.path) for change in changes if change.change in ("added", "renamed")]
        restore = self._commands.ours("restore", names=[to_text(scope.path)])
        is_in_git = not self._subject.is_work_tree and scope.source == GIT
        stage = [self._commands.git("add", paths=[scope.path])] if is_in_git else []
        return [restore, *self._delete(scope, reading, extra), *stage]

    def restore(self, revision: str, paths: list[bytes], but: Sequence[bytes] = ()) -> str:
        options = [f"--source={revision}", "--staged", "--worktree"] if revision else []
        index = self._listed.get(_INDEX)
        if index and any(self._project.in_git(path) in index.skip_worktree for path in paths):
            options.append("--ignore-skip-worktree-bits")
        return self._commands.git("restore", *options, paths=paths, but=but)

    def _restore_whole(self, scope: Scope, reading: Reading, named: set[bytes], extra: list[bytes]) -> list[str] | None:
        """Restore the directory, sparing any edit that the report does not name."""
        excluded, locked = matcher(scope.exclude), scope.locked or {}
        versions = (
            (revision, listing)
            for revision, listing in self._versions(scope.path)
            if {name: node for name, node in listing.items() if name in locked or not excluded(name)} == locked
        )
        revision, listing = next(versions, (None, {}))
        if revision is None or not (listing and self._project.repository):
            return None
        edited = self._project.repository.edits_noticed
        spared = [
            join(scope.path, name)
            for name in sorted((reading.tracked.keys() | listing.keys()) - named)
            if (reading.tracked.get(name) != listing.get(name) and name not in locked)
            or self._project.in_git(join(scope.path, name)) in edited
        ]
        untracked = [name for name in extra if name not in reading.tracked]
        if len(untracked) <= MOST_NAMED:
            removal = self._delete(scope, reading, untracked)
        elif scope.exclude or scope.source != GIT:
            return None
        else:
            removal = [self._commands.git("clean", "-fdx" if self._subject.strict else "-fd", paths=[scope.path])]
        return None if spared[MOST_NAMED:] else [self.restore(revision, [scope.path], spared), *removal]

    def _delete(self, scope: Scope, reading: Reading, names: list[bytes]) -> list[str]:
        """Entries can overlap, so these must not mind a file that is already gone."""
        commands = []
        if tracked := [join(scope.path, name) for name in names if name in reading.tracked]:
            commands.append(self._commands.git("rm", "-f", "--ignore-unmatch", paths=tracked))
        if untracked := [join(scope.path, name) for name in names if name not in reading.tracked]:
            has_checkout = any(is_real_directory(self._project.on_disk(path)) for path in untracked)
            commands.append(command("rm", "-rf" if has_checkout else "-f", *map(self._commands.here, untracked)))
        return commands

    def _by_hand(self, scope: Scope, change: Change) -> str:
        path = self._commands.here(join(scope.path, name_of(change.path)))
        if change.old_path is None:
            return command("chmod", "+x" if mode_of(change.old or b"") == EXECUTABLE else "a-x", path)
        old_path = join(scope.path, to_bytes(change.old_path))
        move = command("mv", path, self._commands.here(old_path))
        parent = old_path.rpartition(b"/")[0]
        if is_real_directory(self._project.on_disk(parent)):
            return move
        return f"{command('mkdir', '-p', self._commands.here(parent))} && {move}"
