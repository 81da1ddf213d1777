"""An upstream's whole history: its commits, its tags, and the id of each file in each. No file's bytes are needed."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

from ....core.names import to_bytes
from ....core.urls import project_at
from ....core.versions import Version, parse_version
from ....ecosystem_base.origins import Origin, is_plain_ref
from .cache import whole_history

NO_FILE = b"0" * 40
# As `diff-tree -z` gives them: a commit's id, or one of its changes.
_RECORD = re.compile(rb"([0-9a-f]{40})\0|:\d+ \d+ ([0-9a-f]{40}) ([0-9a-f]{40}) \w+\0([^\0]*)\0")
_DIFF_OPTIONS = ("-r", "-z", "--raw", "--no-abbrev", "--no-renames", "--ignore-submodules=all")


class Commit(NamedTuple):
    id: str
    time: int
    parents: list[int]  # by their places in the timeline


class FileChange(NamedTuple):
    path: bytes
    old: bytes  # an id, or NO_FILE
    new: bytes


class Move(NamedTuple):
    """From one commit to a neighbour."""

    changes: list[FileChange]
    arrives_at: int | None  # None on the way back


class Timeline:
    """A commit is known by its place in `commits`, where it follows its parents."""

    def __init__(self, origin: Origin, scratch: str) -> None:
        self.remote, self._targets = whole_history(origin, scratch)
        listed = self.remote.repository.run(
            "rev-list", "--all", "--date-order", "--reverse", "--timestamp", "--parents"
        )
        rows = [row.split() for row in listed.decode().splitlines()]
        self._places = {row[1]: place for place, row in enumerate(rows)}
        self.commits = [Commit(id, int(time), [self._places[each] for each in parents]) for time, id, *parents in rows]

    @cached_property
    def tags(self) -> dict[int, list[Version]]:
        """Those that name a version."""
        found, project = defaultdict(list), project_at(self.remote.origin.public)
        for ref, target in self._targets.items():
            name = ref.removeprefix("refs/tags/")
            if name != ref and target in self._places and is_plain_ref(name) and (tag := parse_version(name, project)):
                found[self._places[target]].append(tag)
        return dict(sorted(found.items()))

    def place_of(self, ref: str) -> int | None:
        """Of HEAD, a tag, or a commit by its id, which may be abbreviated."""
        target = self._targets.get(f"refs/tags/{ref}") or self._targets.get(ref) or ref
        if target in self._places or not re.fullmatch("[0-9a-f]{7,39}", target):
            return self._places.get(target)
        return next((place for id, place in self._places.items() if id.startswith(target)), None)

    def is_published(self, place: int) -> bool:
        """On a branch or under a tag. A detached HEAD is neither."""
        tips = (self._places.get(target) for ref, target in self._targets.items() if ref != "HEAD")
        return place in self.ancestors(*(tip for tip in tips if tip is not None))

    def ancestors(self, *places: int) -> set[int]:
        """With the commits themselves."""
        found, waiting = set(places), list(places)
        while waiting:
            fresh = set(self.commits[waiting.pop()].parents) - found
            found |= fresh
            waiting += fresh
        return found

    def difference(self, old: str, new: str) -> list[FileChange]:
        """Return the files that differ between two commits."""
        output = self.remote.repository.run("diff-tree", *_DIFF_OPTIONS, old, new)
        return [FileChange(path, before, after) for _, before, after, path in _RECORD.findall(output)]

    @cached_property
    def changes(self) -> list[list[FileChange]]:
        """What each commit does to its first parent."""
        pairs = (" ".join([each.id, *(self.commits[at].id for at in each.parents[:1])]) for each in self.commits)
        output = self.remote.repository.run(
            "diff-tree", "--stdin", "--root", *_DIFF_OPTIONS, stdin=to_bytes("\n".join([*pairs, ""])), GIT_FLUSH="0"
        )
        found: list[list[FileChange]] = [[] for _ in self.commits]
        current: list[FileChange] = []
        for record in _RECORD.finditer(output):
            commit, old, new, path = record.groups()
            if commit:
                current = found[self._places[commit.decode()]]
            else:
                current.append(FileChange(path, old, new))
        return found

    def tour(self, paths: Container[bytes]) -> list[Move]:
        """A walk that reaches each commit from its first parent, with what happens to these paths on the way."""
        return list(self._tour([[each for each in changes if each.path in paths] for changes in self.changes]))

    def _tour(self, changes: list[list[FileChange]]) -> Iterator[Move]:
        children = defaultdict(list)
        for place, commit in enumerate(self.commits):
            children[commit.parents[0] if commit.parents else None].append(place)
        waiting = [(root, False) for root in children[None]]
        while waiting:
            place, is_leaving = waiting.pop()
            if is_leaving:
                yield Move(_undone(changes[place]), None)
                continue
            yield Move(changes[place], place)
            if changes[place]:
                waiting.append((place, True))
            waiting += ((child, False) for child in children[place])


def _undone(changes: Iterable[FileChange]) -> list[FileChange]:
    return [FileChange(path, new, old) for path, old, new in changes]
