"""Changes a project's files: only inside the project, and never losing what was there."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from functools import cached_property

from ..core.directories import directories_above, outermost_finder
from ..core.listing import Listing, id_of
from ..core.names import display, join, to_text
from ..errors import SwhidError
from ..files import filehash
from ..files.disk import is_real_directory, unreadable, walk
from ..files.parallel import hash_paths
from ..files.replacing import replace_file
from ..git.trees import Stored
from ..lockfile.model import why_unfit
from .kept import Keeper
from .location import Project

# What macOS or Windows would take for .git.
_GIT_ALIAS = re.compile(r"(?i)(?<![^/\\])(\.git|git~1)[. ]*(?![^/\\:])")
_INVISIBLE = re.compile("[\u200c-\u200f\u202a-\u202e\u206a-\u206f\ufeff]")
Modes = dict[bytes, bytes]  # a path → the mode that it is to have


class Writer:
    """Paths are from the project's root."""

    def __init__(self, project: Project, keeper: Keeper, just_read: Listing | None = None) -> None:
        """`just_read` has files' nodes as they are on disk, which spares reading those again."""
        self._project, self._keeper, self._just_read = project, keeper, just_read or {}
        self._written: set[bytes] = set()

    def in_the_way(self, paths: Iterable[bytes], leaving: Collection[bytes] = ()) -> dict[bytes, bytes]:
        """Of these files, each that cannot be written → a file or link above it, or a directory in its place."""
        blocker_above, found = outermost_finder(self._is_no_directory), {}
        for path in paths:
            blocker = blocker_above(path)
            if blocker is None and self._holds_files(path, leaving):
                found[path] = path
            elif blocker is not None and blocker not in leaving:
                found[path] = blocker
        return found

    def check(self, writes: Modes, removals: Collection[bytes]) -> None:
        for path in (*writes, *removals):
            _refuse_unfit(path)
        for path, blocker in self.in_the_way(writes, removals).items():
            raise SwhidError(f"cannot write {display(path)}: {display(blocker)} is in the way; move it away")
        self._refuse_read_only([*writes, *removals])

    def change(self, writes: Modes, removals: Collection[bytes], content: Callable[[bytes], bytes]) -> None:
        """All that can be refused is refused, and all that would be lost is kept, before anything changes."""
        self.check(writes, removals)
        present = self._reachable([*writes, *removals])
        self._keep(present)
        for path in sorted(present.intersection(removals), reverse=True):
            self._remove(path)
        self._write(writes, content)
        self._prune(removals)

    def _is_no_directory(self, path: bytes) -> bool:
        """A junction on Windows passes for a directory, yet leads elsewhere."""
        place = self._project.on_disk(path)
        return os.path.lexists(place) and (
            not is_real_directory(place) or os.path.realpath(place) != os.path.normpath(place)
        )

    def _is_directory(self, path: bytes) -> bool:
        return path not in self._just_read and is_real_directory(self._project.on_disk(path))

    def _holds_files(self, path: bytes, leaving: Collection[bytes]) -> bool:
        if path in leaving or not self._is_directory(path):
            return False
        return any(join(path, name) not in leaving for name in walk(self._project.on_disk(path)))

    def _reachable(self, paths: list[bytes]) -> set[bytes]:
        """What lies beyond a link is someone else's."""
        blocker_above = outermost_finder(self._is_no_directory)
        return {path for path in paths if blocker_above(path) is None}

    def _refuse_read_only(self, paths: list[bytes]) -> None:
        for parent in _parents(paths):
            if is_real_directory(place := self._project.on_disk(parent)) and not os.access(place, os.W_OK):
                raise SwhidError(f"cannot write in {display(parent)}, so nothing was changed; check its permissions")

    def _keep(self, paths: set[bytes]) -> None:
        at_risk = paths - self._written
        outcomes = hash_paths(sorted(at_risk - self._just_read.keys()), self._project.root + b"/")
        outcomes |= {path: self._just_read[path] for path in at_risk & self._just_read.keys()}
        committed = self.committed(outcomes)
        for path, outcome in outcomes.items():
            if isinstance(outcome, str):
                raise unreadable(self._project.on_disk(path), outcome)
            if filehash.is_node(outcome) and id_of(outcome) not in committed:
                self._keeper.keep_file(self._project.on_disk(path), outcome)

    def committed(self, paths: Iterable[bytes]) -> set[bytes]:
        """The ids that are safe in git. Having an object is not enough: one that no ref reaches is soon pruned."""
        repository, places = self._project.repository, [self._project.in_git(path) for path in paths]
        if not (repository and places and self._is_head_on_a_ref):
            return set()
        with suppress(SwhidError):  # a partial clone may lack the trees
            return set(map(id_of, Stored.tree(repository, b"HEAD", places).nodes))
        return set()

    @cached_property
    def _is_head_on_a_ref(self) -> bool:
        repository = self._project.repository
        if repository is None:
            return False
        is_on_a_branch = not repository.attempt("symbolic-ref", "--quiet", "HEAD").returncode
        return is_on_a_branch or bool(repository.attempt("for-each-ref", "--count=1", "--contains=HEAD").stdout)

    def _remove(self, path: bytes) -> None:
        place = self._project.on_disk(path)
        if is_real_directory(place):
            self._keeper.take_directory(place)
        else:
            with suppress(FileNotFoundError):
                os.unlink(place)

    def _write(self, writes: Modes, content: Callable[[bytes], bytes]) -> None:
        for parent in _parents(writes):
            os.makedirs(self._project.on_disk(parent), exist_ok=True)
        for path, mode in sorted(writes.items()):
            file = self._project.on_disk(path)
            if self._is_directory(path):  # it holds only empty directories by now
                for directory, _, _ in os.walk(file, topdown=False):
                    os.rmdir(directory)
            replace_file(file, content(path), display(path), mode)
            self._written.add(path)

    def _prune(self, removed: Iterable[bytes]) -> None:
        """Empty directories go, as in git; but not the one that the user stands in."""
        for directory in sorted(self._reachable(list(directories_above(removed))), reverse=True):
            with suppress(OSError):
                if not os.path.samefile(place := self._project.on_disk(directory), b"."):
                    os.rmdir(place)


def _parents(paths: Iterable[bytes]) -> set[bytes]:
    return {path.rpartition(b"/")[0] for path in paths} - {b""}


def _refuse_unfit(path: bytes) -> None:
    text = _INVISIBLE.sub("", to_text(path))
    is_odd_on_windows = os.name == "nt" and (b"\\" in path or b":" in path)
    if why_unfit(path) or is_odd_on_windows or _GIT_ALIAS.search(text):
        raise SwhidError(f"refused to write {display(path)}: it would leave its entry or enter .git; check its origin")
