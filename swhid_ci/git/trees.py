"""Listings from what git has stored: the index, or a commit."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable

from ..core.listing import EMPTY_BLOB, SUBMODULE, Listing, Node, hash_object, id_of, mode_of, node
from ..core.names import display
from ..errors import SwhidError
from .repository import Repository

# The paths where a commit made now would differ from a tree.
RAW_DIFF_INDEX = ("diff-index", "--cached", "--ita-invisible-in-index", "--ignore-submodules=none", "-z")
DIFF_INDEX = (*RAW_DIFF_INDEX, "--name-only")
INDEX_LISTING = ("ls-files", "--stage", "-t", "-z")
_MOST_PATHSPECS = 16
_EMPTY_TREE = {
    True: "4b825dc642cb6eb9a060e54bf8d69288fbee4904",
    False: "6ef19b41225c5369f1c104d45d8d85efa9b057b53b14b4b9b939dd74decc5321",
}


def pathspecs(paths: Iterable[bytes]) -> list[bytes]:
    """A few directories that cover the paths: git tries each pathspec on each file."""
    specs = set(paths)
    while len(specs) > _MOST_PATHSPECS:
        depth = max(spec.count(b"/") for spec in specs)
        specs = {b"/".join(spec.split(b"/")[:depth]) for spec in specs}
    return [b"--"] if b"" in specs else [b"--", *sorted(specs)]


def position_of(sorted_paths: list[bytes], path: bytes) -> int | None:
    position = bisect_left(sorted_paths, path)
    return position if sorted_paths[position : position + 1] == [path] else None


def span_below(sorted_paths: list[bytes], directory: bytes) -> tuple[slice, int]:
    """Where a directory's files lie in a sorted list, and the length of their shared prefix."""
    if not directory:
        return slice(None), 0
    # "0" is the byte after "/".
    start, end = (bisect_left(sorted_paths, directory + mark) for mark in (b"/", b"0"))
    return slice(start, end), len(directory) + 1


class Stored:
    """The files of the index or of a tree below some paths, listed by one git process."""

    def __init__(self, repository: Repository, paths: list[bytes], nodes: list[Node]) -> None:
        self.repository = repository
        self.paths = paths
        self.nodes = nodes
        self.skip_worktree: set[bytes] = set()
        self.unmerged: set[bytes] = set()

    @classmethod
    def index(cls, repository: Repository, paths: Iterable[bytes]) -> Stored:
        return cls.of_index_listing(repository, repository.run(*INDEX_LISTING, *pathspecs(paths)))

    @classmethod
    def of_index_listing(cls, repository: Repository, output: bytes) -> Stored:
        rows = output.split(b"\0")[:-1]  # "H 100644 <id> 0\t<path>"
        end = 49 if repository.sha1 else 73
        cut = end + 3
        stored = cls(repository, [row[cut:] for row in rows], [row[2:end] for row in rows])
        if output.count(b"\0H ") + output.startswith(b"H ") != len(rows):
            stored.skip_worktree = {row[cut:] for row in rows if row.startswith(b"S")}
            stored.unmerged = {row[cut:] for row in rows if row.startswith(b"M")}
        return stored

    @classmethod
    def staged(cls, repository: Repository, paths: Iterable[bytes]) -> Stored:
        """What a commit made now would hold: the index, less the placeholders of `git add -N`."""
        stored = cls.index(repository, paths)
        empty = EMPTY_BLOB if repository.sha1 else b"473a0f4c3be8a93681a267e3b1e9a7dcda1185436fe141f7749120a303721813"
        if suspects := [path for path, entry in zip(stored.paths, stored.nodes, strict=True) if entry.endswith(empty)]:
            # Placeholders look like empty files; only a diff can tell them apart.
            real = repository.run(*DIFF_INDEX, _EMPTY_TREE[repository.sha1], *pathspecs(suspects)).split(b"\0")
            for path in set(suspects).difference(real):
                position = bisect_left(stored.paths, path)
                del stored.paths[position], stored.nodes[position]
        return stored

    @classmethod
    def tree(cls, repository: Repository, tree: bytes, paths: Iterable[bytes] = (b"",)) -> Stored:
        output = repository.run("ls-tree", "-r", "-z", "--full-tree", tree, *pathspecs(paths))
        rows = sorted(row.split(b"\t", 1)[::-1] for row in output.split(b"\0")[:-1])  # "100644 blob <id>\t<path>"
        nodes = [meta.replace(b" blob", b"").replace(b" commit", b"") for _, meta in rows]
        return cls(repository, [path for path, _ in rows], nodes)

    def as_filed(self, path: bytes) -> Listing:
        """The listing of a file or directory, with the ids that git files them under."""
        if (position := position_of(self.paths, path)) is not None:
            return {b"": self.nodes[position]}
        span, cut = span_below(self.paths, path)
        return dict(zip([name[cut:] for name in self.paths[span]], self.nodes[span], strict=True))

    def listings(self, paths: list[bytes]) -> list[Listing]:
        """The listing of each path, with SWHID content ids."""
        return with_sha1_ids(self.repository, [self.as_filed(path) for path in paths])


def has_unmerged(output: bytes) -> bool:
    return output.startswith(b"M ") or b"\0M " in output


def lists_exactly(output: bytes, directory: bytes, files: Listing) -> bool:
    """Whether the index has just these files there. Writing its listing is quicker than reading it."""
    middle = b" 0\t%s/" % directory
    names = sorted(files)
    rows = b"\0H ".join(map(middle.join, zip(map(files.__getitem__, names), names, strict=True)))
    start = output.find(b"H " + rows[: rows.find(b"\0")] + b"\0")
    is_there = start >= 0 and output.startswith(rows, start + 2) and output.startswith(b"\0", start + 2 + len(rows))
    return is_there and output[start - 1 : start] in (b"", b"\0") and output.count(b"\t%s/" % directory) == len(files)


def with_sha1_ids(repository: Repository, listings: list[Listing], **variables: str) -> list[Listing]:
    """A SHA-256 repository files blobs under other ids, so there they are read and hashed again."""
    if repository.sha1:
        return listings
    with repository.objects(**variables) as read:

        def convert(path: bytes, entry: Node) -> Node:
            if mode_of(entry) == SUBMODULE:
                raise SwhidError(
                    f"the submodule {display(path)} is a SHA-256 repository, and SWHIDs of revisions are SHA-1; "
                    "lock the directories beside it instead"
                )
            if (blob := read(id_of(entry))) is None:
                raise SwhidError(f"git lacks the content of {display(path)}; fetch it, or use a full clone")
            return node(mode_of(entry), hash_object(b"blob", blob.body))

        return [{path: convert(path, entry) for path, entry in listing.items()} for listing in listings]
