"""Lists the files that git has stored in the index or in a commit's tree.

The commit hook reads the index for every locked file, so this module parses git's output by slicing and searching
whole byte strings. The index is listed with `INDEX_LISTING`, which prints one NUL-terminated record for each file:

    H 100644 <id> 0<tab><path>

The first letter is the status: H for a normal file, S for skip-worktree (as in a sparse checkout), and M for unmerged.
The number after the id is the merge stage.

The result is a *listing*, which maps each path to its *node*: the `100644 <id>` part of its record.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable

from ..core.listing import EMPTY_BLOB, SUBMODULE, Listing, Node, hash_object, id_of, mode_of, node
from ..core.names import display
from ..errors import SwhidError
from .repository import Repository

# Given a tree, these commands list how a commit made now would differ from it: in full, or only the paths.
RAW_DIFF_INDEX = ("diff-index", "--cached", "--ita-invisible-in-index", "--ignore-submodules=none", "-z")
DIFF_INDEX = (*RAW_DIFF_INDEX, "--name-only")
INDEX_LISTING = ("ls-files", "--stage", "-t", "-z")

_MAX_PATHSPECS = 16
_EMPTY_TREE = "4b825dc642cb6eb9a060e54bf8d69288fbee4904"
_EMPTY_TREE_SHA256 = "6ef19b41225c5369f1c104d45d8d85efa9b057b53b14b4b9b939dd74decc5321"
_EMPTY_BLOB_SHA256 = b"473a0f4c3be8a93681a267e3b1e9a7dcda1185436fe141f7749120a303721813"


def pathspecs(paths: Iterable[bytes]) -> list[bytes]:
    """Return arguments, starting with `--`, that restrict a git command to these paths or to a superset of them.

    git tries every pathspec on every file, so a long list is replaced with a few parent directories.
    """
    specs = set(paths)
    while len(specs) > _MAX_PATHSPECS:
        # Replace the deepest paths with their parents.
        depth = max(spec.count(b"/") for spec in specs)
        specs = {b"/".join(spec.split(b"/")[:depth]) for spec in specs}
    if b"" in specs:  # the root covers everything
        return [b"--"]
    return [b"--", *sorted(specs)]


def position_of(sorted_paths: list[bytes], path: bytes) -> int | None:
    """Return the index of a path in a sorted list, or None if it is not there."""
    position = bisect_left(sorted_paths, path)
    if position < len(sorted_paths) and sorted_paths[position] == path:
        return position
    return None


def span_below(sorted_paths: list[bytes], directory: bytes) -> tuple[slice, int]:
    """Return the slice of a sorted list that is inside a directory, and the length of the prefix `directory/`."""
    if not directory:
        return slice(None), 0
    start = bisect_left(sorted_paths, directory + b"/")
    end = bisect_left(sorted_paths, directory + b"0")  # "0" is the byte after "/"
    return slice(start, end), len(directory) + 1


class StoredFiles:
    """The files that the index or a tree has below some paths, read with a single git command.

    `paths` is sorted, and `nodes` has the node of each path at the same position. Because of `pathspecs`, there may
    be more files than were requested.
    """

    def __init__(self, repository: Repository, paths: list[bytes], nodes: list[Node]) -> None:
        self.repository = repository
        self.paths = paths
        self.nodes = nodes
        self.skip_worktree: set[bytes] = set()
        self.unmerged: set[bytes] = set()

    @classmethod
    def index(cls, repository: Repository, paths: Iterable[bytes]) -> StoredFiles:
        """Read the files in the index."""
        return cls.from_index_listing(repository, repository.run(*INDEX_LISTING, *pathspecs(paths)))

    @classmethod
    def from_index_listing(cls, repository: Repository, output: bytes) -> StoredFiles:
        """Parse the output of `INDEX_LISTING`."""
        records = output.split(b"\0")[:-1]
        id_length = 40 if repository.sha1 else 64
        node_start = len(b"H ")
        node_end = len(b"H 100644 ") + id_length
        path_start = node_end + len(b" 0\t")
        paths = [record[path_start:] for record in records]
        nodes = [record[node_start:node_end] for record in records]
        stored = cls(repository, paths, nodes)
        # Usually every file is normal, and counting those is faster than looking at each record.
        normal_count = int(output.startswith(b"H ")) + output.count(b"\0H ")
        if normal_count != len(records):
            stored.skip_worktree = {record[path_start:] for record in records if record.startswith(b"S")}
            stored.unmerged = {record[path_start:] for record in records if record.startswith(b"M")}
        return stored

    @classmethod
    def staged(cls, repository: Repository, paths: Iterable[bytes]) -> StoredFiles:
        """Read the files that a commit made now would contain: the index, without the placeholders of `git add -N`."""
        stored = cls.index(repository, paths)
        empty_blob = EMPTY_BLOB if repository.sha1 else _EMPTY_BLOB_SHA256
        empty_files = [
            path for path, entry in zip(stored.paths, stored.nodes, strict=True) if entry.endswith(empty_blob)
        ]
        if not empty_files:
            return stored
        # A placeholder is listed like an empty file, but it does not appear in a diff against the empty tree.
        empty_tree = _EMPTY_TREE if repository.sha1 else _EMPTY_TREE_SHA256
        really_staged = repository.run(*DIFF_INDEX, empty_tree, *pathspecs(empty_files)).split(b"\0")
        for placeholder in set(empty_files).difference(really_staged):
            position = bisect_left(stored.paths, placeholder)
            del stored.paths[position]
            del stored.nodes[position]
        return stored

    @classmethod
    def tree(cls, repository: Repository, tree: bytes, paths: Iterable[bytes] = (b"",)) -> StoredFiles:
        """Read the files in a tree or commit. By default, read all of them."""
        output = repository.run("ls-tree", "-r", "-z", "--full-tree", tree, *pathspecs(paths))
        # Each record is "100644 blob <id>\t<path>". Its two halves are swapped, to sort by path.
        records = sorted(record.split(b"\t", 1)[::-1] for record in output.split(b"\0")[:-1])
        nodes = [details.replace(b" blob", b"").replace(b" commit", b"") for _, details in records]
        return cls(repository, [path for path, _ in records], nodes)

    def raw_listing(self, path: bytes) -> Listing:
        """Return the listing of a file or directory with git's own ids, which may be SHA-256."""
        position = position_of(self.paths, path)
        if position is not None:
            return {b"": self.nodes[position]}
        span, prefix_length = span_below(self.paths, path)
        relative_paths = [name[prefix_length:] for name in self.paths[span]]
        return dict(zip(relative_paths, self.nodes[span], strict=True))

    def listings(self, paths: list[bytes]) -> list[Listing]:
        """Return the listing of each path, with the SHA-1 ids that SWHIDs use."""
        return with_sha1_ids(self.repository, [self.raw_listing(path) for path in paths])


def has_unmerged(output: bytes) -> bool:
    """Return whether the output of `INDEX_LISTING` includes a file with a merge conflict."""
    return output.startswith(b"M ") or b"\0M " in output


def index_matches_listing(output: bytes, directory: bytes, files: Listing) -> bool:
    """Return whether the output of `INDEX_LISTING` has exactly `files` in `directory`, all with the normal status.

    For speed, this builds the expected records and searches for them, which is faster than parsing the output.
    """
    names = sorted(files)
    nodes = map(files.__getitem__, names)
    between_node_and_name = b" 0\t%s/" % directory
    # These are the records without the first "H " and the last NUL, because adding those would copy them all.
    expected = b"\0H ".join(map(between_node_and_name.join, zip(nodes, names, strict=True)))

    first_record = b"H " + expected[: expected.find(b"\0")] + b"\0"
    start = output.find(first_record)
    if start < 0:
        return False
    if start > 0 and not output.startswith(b"\0", start - 1):  # the match is inside another record
        return False
    start += len(b"H ")
    if not output.startswith(expected, start) or not output.startswith(b"\0", start + len(expected)):
        return False
    # All the expected files are there. Check that the directory has no others.
    return output.count(b"\t%s/" % directory) == len(files)


def with_sha1_ids(repository: Repository, listings: list[Listing], **variables: str) -> list[Listing]:
    """Convert listings from git's own ids to SHA-1 ids. In a SHA-256 repository, that reads and hashes every file."""
    if repository.sha1:
        return listings
    with repository.objects(**variables) as read:

        def convert(path: bytes, entry: Node) -> Node:
            if mode_of(entry) == SUBMODULE:
                raise SwhidError(
                    f"the submodule {display(path)} is a SHA-256 repository, and SWHIDs of revisions are SHA-1; "
                    "lock the directories next to it instead"
                )
            blob = read(id_of(entry))
            if blob is None:
                raise SwhidError(f"git does not have the content of {display(path)}; fetch it, or use a full clone")
            return node(mode_of(entry), hash_object(b"blob", blob.body))

        return [{path: convert(path, entry) for path, entry in listing.items()} for listing in listings]
