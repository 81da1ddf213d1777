"""How a vendored copy differs from a fetched upstream."""

from __future__ import annotations

from ..core.causes import LARGEST_EXPLAINED, content_cause, to_lf, unified_diff
from ..core.listing import SYMLINK, Change, Listing, below, compare, hash_object, id_of, name_of
from ..core.names import join
from ..files.disk import read_small
from ..lockfile.model import IDENTICAL, PATCHED, PRUNED
from ..project.location import Project
from ..project.views import Scope
from ..project.worktree import WorkTree
from .file_upstream import FileUpstream
from .git_upstream import GitUpstream

Fetched = GitUpstream | FileUpstream


class Comparison:
    """`changes` are the files that are changed or added; `left_out` are upstream's that the copy lacks."""

    def __init__(
        self,
        project: Project,
        scope: Scope,
        files: Listing,
        upstream: Fetched,
        subdir: bytes,
        with_diff: bool = False,
    ) -> None:
        self.theirs = {name: entry for name, entry in below(upstream.files, subdir).items() if not name.endswith(b"/")}
        self.uncompared: list[bytes] = []
        if scope.exclude:  # an exclude must hide neither a change to upstream's files nor a committed addition
            reading = WorkTree(project, [scope.path]).read_one(scope._replace(exclude=(), locked=self.theirs | files))
            compared = reading.files.keys() & (self.theirs.keys() | reading.tracked.keys())
            self.uncompared = sorted(reading.files.keys() - files.keys() - compared)
            files = {name: reading.files[name] for name in compared} | files
        self.left_out = sorted(self.theirs.keys() - files.keys())
        changes = compare({name: entry for name, entry in self.theirs.items() if name in files}, files)
        originals = upstream.contents(
            {join(subdir, name_of(change.path)) for change in changes if change.change == "modified"}
        )
        self.changes = [
            _explained(project, scope.path, change, originals.get(join(subdir, name_of(change.path))), with_diff)
            for change in changes
        ]

    @property
    def relation(self) -> str:
        return PATCHED if self.changes else PRUNED if self.left_out else IDENTICAL


def _explained(project: Project, entry: bytes, change: Change, old: bytes | None, with_diff: bool) -> Change:
    path = join(entry, name_of(change.path))
    if change.old and change.new and id_of(change.old) == id_of(change.new):  # a zip has no symlinks either
        return change._replace(cause="mode")
    if change.change not in ("modified", "added") or change.new is None or change.new.startswith(SYMLINK):
        return change
    if (new := read_small(project.on_disk(path), LARGEST_EXPLAINED)) is None:
        return change
    if hash_object(b"blob", new) != id_of(change.new):  # a checkout converted it
        new = to_lf(new)
    if change.old and old is not None:
        change = change._replace(cause=content_cause(id_of(change.old), old, new))
    if with_diff and (old is not None or not change.old):
        change = change._replace(diff=unified_diff(change, path, old or b"", new))
    return change
