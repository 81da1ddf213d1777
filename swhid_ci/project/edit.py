"""Changes swhid.lock in one transaction: reads it, modifies it and writes it, while other writers wait.

Every command that changes the lock follows this pattern:

    with editing(lock_path) as edit:
        del edit.lock.paths[b"vendor/zlib"]
        edit.log.append(EntryChange("removed", b"vendor/zlib"))
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import cached_property

from ..core.names import display
from ..errors import SwhidError
from ..files.disk import relative_to, resolve_parent
from ..git.collisions import collision_detection_problem
from ..lockfile.merging import Conflict, has_conflict
from ..lockfile.model import FORMAT_VERSION, Lock, path_problem
from ..lockfile.reading import decode_lock, parse_lock
from ..lockfile.syntax import MAX_LOCK_SIZE
from ..lockfile.writing import format_needed
from . import lock_on_disk
from .committed import GitView
from .contents import contents_of
from .events import Event, Note
from .location import Project
from .prefetch import Prefetcher
from .remedies import Commands
from .views import View
from .worktree import WorkTree

# Where git has the two sides of a merge: stages 2 and 3 of the index or, after `git add`, the two commits.
_MERGE_SIDES = ((b":2", b":3"), (b"HEAD", b"MERGE_HEAD"))


class Edit:
    """A lock that is being changed, and what to tell the user once it is written. Create it with `editing`."""

    def __init__(self, project: Project, repair: bool, staged: bool, prefetcher: Prefetcher | None = None) -> None:
        if staged and project.repository is None:
            raise SwhidError("--staged needs a git work tree; drop it")
        self.project = project
        self.staged = staged  # files are read from the index instead of the work tree
        # Hashes that were started while the lock was parsed. They apply only to the entries as they were then.
        self.prefetched = prefetcher.files if prefetcher else None

        text = lock_on_disk.read_text(project)
        self.conflict: Conflict | None = None
        if repair and has_conflict(text):
            self.conflict = Conflict(text, project.lock_label)
            self.lock = self.conflict.lock
        else:
            self.lock = parse_lock(text, project.lock_label, listener=prefetcher)

        self.log: list[Event] = []  # what was done, for the user
        self.warnings: list[str] = []  # one that ends in a colon is followed by its command, indented
        self.changed = False  # set by `editing` at the end, if the lock's text differs

    @cached_property
    def merged_locks(self) -> list[Lock]:
        """The two locks that git could not merge. The list is empty if there is no conflict or git lacks them.

        They are read from git because the conflicted file mixes lines from both sides.
        """
        if self.conflict is None:
            return []
        with contents_of(self.project) as contents:
            for revisions in _MERGE_SIDES:
                texts = [contents.in_revision(side, self.project.lock_name, MAX_LOCK_SIZE) for side in revisions]
                if all(texts):
                    with suppress(SwhidError):
                        return [parse_lock(decode_lock(text or b"", ""), "") for text in texts]
        return []

    def entry_path(self, argument: str) -> bytes:
        """Convert a path from the command line to an entry's path, and reject a path that cannot be locked."""
        given = os.fsencode(argument)
        path = relative_to(os.path.abspath(given), self.project.root)
        if path is None:  # the user may have reached the project through a symbolic link
            path = relative_to(resolve_parent(given), self.project.root)

        if path == b"":
            raise SwhidError(f"{display(argument)} holds the lock itself; give the directories inside it instead")
        if path == self.project.lock_name:
            raise SwhidError(f"{display(argument)} is the lock itself; give the path of vendored code instead")
        if path is None or path_problem(path):
            reason = path_problem(path) if path else "leaves the lock's directory"
            raise SwhidError(f"{display(argument)} {reason}; give a path below {self.project.lock_label}'s directory")
        self.project.refuse_linked_parents(path)
        return self.project.true_spelling(path)

    def view(self, paths: Iterable[bytes]) -> View:
        """Return the view from which these paths are to be locked: the index or the work tree."""
        if self.staged:
            return GitView(self.project, list(paths), None)
        return WorkTree(self.project, paths, for_locking=True)

    def add_details(self, lines: Iterable[str]) -> None:
        """Add indented lines below the event that was logged last, or as notes if there is none."""
        if self.log:
            last = self.log[-1]
            self.log[-1] = last._replace(details=[*last.details, *lines])
        else:
            self.log += map(Note, lines)

    def warn_if_collisions_unchecked(self) -> None:
        """Add a warning, once, if the new ids could not be checked for SHA-1 collisions."""
        reason = collision_detection_problem()
        if not reason:
            return
        warning = f"{reason}, so the new ids were not checked for SHA-1 collision attacks"
        if warning not in self.warnings:
            self.warnings.append(warning)


def format_warning(number: int) -> str:
    """Return the warning for a lock that was upgraded to a format that older releases cannot read."""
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
    """Yield an `Edit` of the lock, and write the lock only if the whole `with` block succeeds.

    A lock that does not exist starts empty. `fresh` rejects a lock that already exists, and `repair` accepts one with
    conflict markers. `hash_ahead` starts to hash the locked files while the lock is parsed, which helps a caller that
    begins by reading every entry from the work tree.
    """
    project = Project.of_lock(lock_path)
    with lock_on_disk.exclusive_write_access(project.root), closing(Prefetcher(project)) as prefetcher:
        if fresh and os.path.lexists(project.lock_path):
            raise SwhidError(
                f"{project.lock_label} already exists; extend it with `swhid-ci add PATH`, or look for new libraries:"
            ).then_run(Commands(project).swhid_ci("init", "--update"))
        edit = Edit(project, repair, staged, prefetcher if hash_ahead else None)
        lock_exists = os.path.lexists(project.lock_path)
        old_format = format_needed(edit.lock) if lock_exists else FORMAT_VERSION

        yield edit

        is_upgraded = old_format < FORMAT_VERSION and format_needed(edit.lock) == FORMAT_VERSION
        warning = format_warning(FORMAT_VERSION)
        if is_upgraded and warning not in edit.warnings:
            edit.warnings.append(warning)
        edit.changed = lock_on_disk.save(project, edit.lock, dry_run)
    if project.repository and project.repository.ignores(project.in_git(project.lock_name)):
        edit.warnings.append(f"git ignores {project.lock_label}; commit it with `git add --force`")
