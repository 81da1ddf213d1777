"""Models an upstream's whole git history: its commits, its version tags, and the files that each commit changes.

Files are compared by blob id, so their contents do not have to be downloaded.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Container, Iterable
from functools import cached_property
from typing import NamedTuple

from ....core.names import to_bytes
from ....core.urls import repository_name_in_url
from ....core.versions import Version, parse_version
from ....ecosystem_base.origins import Origin, is_plain_ref
from .cache import fetch_history

NO_FILE = b"0" * 40  # the blob id that git reports for a file that does not exist
# One record in the output of `git diff-tree -z --raw`. It is either a commit id, or a change in that commit:
#     :100644 100644 OLD_BLOB NEW_BLOB M\0PATH\0
_RECORD = re.compile(rb"([0-9a-f]{40})\0|:\d+ \d+ ([0-9a-f]{40}) ([0-9a-f]{40}) \w+\0([^\0]*)\0")
_DIFF_OPTIONS = ("-r", "-z", "--raw", "--no-abbrev", "--no-renames", "--ignore-submodules=all")


class Commit(NamedTuple):
    """One commit in a timeline."""

    id: str
    time: int  # the commit date, as a Unix timestamp
    parents: list[int]  # their positions in the timeline


class FileChange(NamedTuple):
    """A file that differs between two commits. `old` and `new` are blob ids, or `NO_FILE`."""

    path: bytes
    old: bytes
    new: bytes


class Move(NamedTuple):
    """One step of a walk through the history: forward to a child commit, or back to a parent."""

    changes: list[FileChange]
    arrives_at: int | None  # the child's position, or None for a step back


class Timeline:
    """The commits of an upstream, oldest first.

    A commit is identified by its *position*, which is its index in `commits`. Parents come before their children.
    """

    def __init__(self, origin: Origin, scratch: str) -> None:
        self.remote, self._targets = fetch_history(origin, scratch)
        self.commits: list[Commit] = []
        self._positions: dict[str, int] = {}
        output = self.remote.repository.run(
            "rev-list", "--all", "--date-order", "--reverse", "--timestamp", "--parents"
        )
        for position, line in enumerate(output.decode().splitlines()):
            timestamp, commit_id, *parent_ids = line.split()
            parents = [self._positions[parent_id] for parent_id in parent_ids]
            self.commits.append(Commit(commit_id, int(timestamp), parents))
            self._positions[commit_id] = position

    @cached_property
    def tags(self) -> dict[int, list[Version]]:
        """The tags that are versions, keyed and sorted by the position of their commit."""
        project = repository_name_in_url(self.remote.origin.public)
        tags = defaultdict(list)
        for ref, target in self._targets.items():
            if not ref.startswith("refs/tags/") or target not in self._positions:
                continue
            name = ref.removeprefix("refs/tags/")
            version = parse_version(name, project) if is_plain_ref(name) else None
            if version:
                tags[self._positions[target]].append(version)
        return dict(sorted(tags.items()))

    def position_of(self, ref: str) -> int | None:
        """Return the position of a tag, a full ref name, HEAD, or a full or abbreviated commit id, if it exists."""
        target = self._targets.get(f"refs/tags/{ref}") or self._targets.get(ref) or ref
        if target in self._positions:
            return self._positions[target]
        if re.fullmatch("[0-9a-f]{7,39}", target):
            for commit_id, position in self._positions.items():
                if commit_id.startswith(target):
                    return position
        return None

    def is_published(self, position: int) -> bool:
        """Return whether a branch or a tag contains a commit. A detached HEAD does not count."""
        tips = []
        for ref, target in self._targets.items():
            if ref != "HEAD" and target in self._positions:
                tips.append(self._positions[target])
        return position in self.ancestors(*tips)

    def ancestors(self, *positions: int) -> set[int]:
        """Return the positions of these commits and of all their ancestors."""
        seen = set(positions)
        stack = list(positions)
        while stack:
            new_parents = set(self.commits[stack.pop()].parents) - seen
            seen |= new_parents
            stack += new_parents
        return seen

    def difference(self, old: str, new: str) -> list[FileChange]:
        """Return the files that differ between two commits."""
        output = self.remote.repository.run("diff-tree", *_DIFF_OPTIONS, old, new)
        return [FileChange(path, old_blob, new_blob) for _, old_blob, new_blob, path in _RECORD.findall(output)]

    @cached_property
    def changes(self) -> list[list[FileChange]]:
        """The files that each commit changes relative to its first parent, indexed by position."""
        lines = []
        for commit in self.commits:
            if commit.parents:
                first_parent = self.commits[commit.parents[0]]
                lines.append(f"{commit.id} {first_parent.id}\n")
            else:
                lines.append(f"{commit.id}\n")
        output = self.remote.repository.run(
            "diff-tree", "--stdin", "--root", *_DIFF_OPTIONS, stdin=to_bytes("".join(lines)), GIT_FLUSH="0"
        )

        changes: list[list[FileChange]] = [[] for _ in self.commits]
        commit_changes: list[FileChange] = []
        for record in _RECORD.finditer(output):
            commit_id, old_blob, new_blob, path = record.groups()
            if commit_id:
                commit_changes = changes[self._positions[commit_id.decode()]]
            else:
                commit_changes.append(FileChange(path, old_blob, new_blob))
        return changes

    def tour(self, paths: Container[bytes]) -> list[Move]:
        """Return a depth-first walk that reaches each commit from its first parent, with the changes to these paths.

        Applying the moves in order yields the state of the paths at every commit, without listing each commit's files.
        """
        relevant_changes = []
        for commit_changes in self.changes:
            relevant_changes.append([change for change in commit_changes if change.path in paths])

        children: dict[int | None, list[int]] = defaultdict(list)  # root commits are under None
        for position, commit in enumerate(self.commits):
            first_parent = commit.parents[0] if commit.parents else None
            children[first_parent].append(position)

        moves = []
        stack = [(root, False) for root in children[None]]
        while stack:
            position, is_step_back = stack.pop()
            changes = relevant_changes[position]
            if is_step_back:
                moves.append(Move(_reverted(changes), None))
                continue
            moves.append(Move(changes, position))
            if changes:
                stack.append((position, True))  # revert them once all descendants have been visited
            stack += [(child, False) for child in children[position]]
        return moves


def _reverted(changes: Iterable[FileChange]) -> list[FileChange]:
    """Return the changes that undo these changes."""
    return [FileChange(path, new, old) for path, old, new in changes]
