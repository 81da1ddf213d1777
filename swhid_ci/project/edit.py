"""One change to a lock: read it, alter it, and write it, with other writers kept waiting."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import cached_property

from ..core.names import display
from ..errors import SwhidError
from ..files.disk import relative_to, resolve_parent
from ..git.collisions import why_undetected
from ..lockfile.merging import Conflict, has_conflict
from ..lockfile.model import FORMAT_VERSION, Lock, why_unfit
from ..lockfile.reading import decode_lock, parse_lock
from ..lockfile.syntax import LARGEST_LOCK
from ..lockfile.writing import format_needed
from . import lock_on_disk
from .committed import Committed
from .contents import contents_of
from .head_start import HeadStart
from .location import Project
from .views import View
from .worktree import WorkTree


class Edit:
    """The lock being changed, and what to tell the user once it is written."""

    def __init__(self, project: Project, repair: bool, staged: bool, head_start: HeadStart | None = None) -> None:
        self.project = project
        self.ahead = head_start.files if head_start else None  # holds only for the entries as they were read
        self.staged = staged  # files are taken from the index
        if staged and project.repository is None:
            raise SwhidError("--staged needs a git work tree; drop it")
        text = lock_on_disk.read_text(project)
        self.conflict = Conflict(text, project.lock_label) if repair and has_conflict(text) else None
        self.lock = self.conflict.lock if self.conflict else parse_lock(text, project.lock_label, listener=head_start)
        self.lines: list[str] = []
        self.warnings: list[str] = []
        self.changed = False

    @cached_property
    def merged_locks(self) -> list[Lock]:
        """The two locks that git could not merge, if it has them. The conflicted text mixes their lines."""
        if self.conflict is None:
            return []
        with contents_of(self.project) as contents:
            for revisions in ((b":2", b":3"), (b"HEAD", b"MERGE_HEAD")):
                texts = [contents.in_revision(each, self.project.lock_name, LARGEST_LOCK) for each in revisions]
                if all(texts):
                    with suppress(SwhidError):
                        return [parse_lock(decode_lock(text or b"", ""), "") for text in texts]
        return []

    def entry_path(self, argument: str) -> bytes:
        """The entry name for a path as the user typed it."""
        given = os.fsencode(argument)
        as_typed = relative_to(os.path.abspath(given), self.project.root)
        path = relative_to(resolve_parent(given), self.project.root) if as_typed is None else as_typed
        if path == b"":
            raise SwhidError(f"{display(argument)} holds the lock itself; name the directories inside it instead")
        if path == self.project.lock_name:
            raise SwhidError(f"{display(argument)} is the lock itself; name vendored code instead")
        if path is None or why_unfit(path):
            reason = why_unfit(path) if path else "leaves the lock's directory"
            raise SwhidError(f"{display(argument)} {reason}; name a path below {self.project.lock_label}'s directory")
        self.project.refuse_linked_parents(path)
        return self.project.true_spelling(path)

    def view(self, paths: Iterable[bytes]) -> View:
        return (
            Committed(self.project, list(paths), None) if self.staged else WorkTree(self.project, paths, minting=True)
        )

    def note_minting(self) -> None:
        """Say so, once, where new ids could not be checked for SHA-1 collisions."""
        if reason := why_undetected():
            warning = f"{reason}, so the new ids were not checked for SHA-1 collision attacks"
            if warning not in self.warnings:
                self.warnings.append(warning)


def format_warning(number: int) -> str:
    return f"the lock is now in format {number}; update any hook that is pinned to an older release"


@contextmanager
def editing(
    lock_path: bytes,
    *,
    fresh: bool = False,
    repair: bool = False,
    dry_run: bool = False,
    staged: bool = False,
    hash_ahead: bool = False,
) -> Iterator[Edit]:
    """The lock is written only if the whole block succeeds.

    `fresh` refuses a lock that exists. `repair` accepts one with conflict markers.
    `hash_ahead` is for a block that starts by reading every entry in the work tree.
    """
    project = Project.of_lock(lock_path)
    with lock_on_disk.sole_writer(project.root), closing(HeadStart(project)) as head_start:
        if fresh and os.path.lexists(project.lock_path):
            raise SwhidError(
                f"{project.lock_label} already exists; extend it with `swhid-ci init --update` or `swhid-ci add PATH`"
            )
        edit = Edit(project, repair, staged, head_start if hash_ahead else None)
        is_old = os.path.lexists(project.lock_path)
        old_format = format_needed(edit.lock) if is_old else FORMAT_VERSION
        yield edit
        warning = format_warning(FORMAT_VERSION)
        if old_format < FORMAT_VERSION == format_needed(edit.lock) and warning not in edit.warnings:
            edit.warnings.append(warning)
        edit.changed = lock_on_disk.save(project, edit.lock, dry_run)
    if project.repository and project.repository.ignores(project.in_git(project.lock_name)):
        edit.warnings.append(f"git ignores {project.lock_label}; commit it with `git add --force`")
