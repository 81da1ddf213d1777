"""A listing maps each path to its node. One function folds a listing, and one compares two.

A node is `b"<mode> <hex id>"`, as git prints it and the lock stores it: one small object a file keeps
large trees quick. A single file is the listing `{b"": node}`. A path that ends in a slash stands
for a directory, so that empty ones can be listed; or, if its node has an id, for all that is in it.
"""

from binascii import unhexlify
from collections import defaultdict
from hashlib import sha1
from typing import NamedTuple

from .names import to_bytes, to_text

Node = bytes
Listing = dict[bytes, Node]

FILE = b"100644"
EXECUTABLE = b"100755"
SYMLINK = b"120000"
SUBMODULE = b"160000"
TREE = b"040000"
SPECIAL = b"010000"  # a FIFO, socket or device: reported, never locked
REGULAR = (FILE, EXECUTABLE)

NODE_LENGTH = 47
EMPTY_BLOB = b"e69de29bb2d1d6434b8b29ae775ad8c2e48c5391"
SPECIAL_NODE = SPECIAL + b" " + b"0" * 40
UNKNOWN_FILE = FILE + b" " + b"0" * 40
DIRECTORY_MARK = TREE + b" " + b"0" * 40


def node(mode: bytes, object_id: bytes) -> Node:
    return mode + b" " + object_id


def mode_of(entry: Node) -> bytes:
    return entry[:6]


def id_of(entry: Node) -> bytes:
    return entry[7:]


def are_nodes(nodes: list[Node]) -> bool:
    """Whether each is a mode that a lock can hold, a space and 40 hex digits."""
    joined = b"".join(nodes)
    has_shape = len(joined) == NODE_LENGTH * len(nodes) and joined.translate(None, b"0123456789abcdef") == b" " * len(
        nodes
    )
    return has_shape and {each[:7] for each in nodes} <= {mode + b" " for mode in (*REGULAR, SYMLINK, SUBMODULE)}


def submodules_in(files: Listing) -> dict[bytes, bytes]:
    return {name: id_of(entry) for name, entry in files.items() if entry.startswith(SUBMODULE)}


def has_submodules(listing: Listing) -> bool:
    return SUBMODULE + b" " in b"".join(listing.values())  # several times quicker than a loop


def hash_object(header: bytes, body: bytes) -> bytes:
    """The hex id of a serialised object: the step that all five types share."""
    digest = sha1(b"%s %d\0" % (header, len(body)), usedforsecurity=False)
    digest.update(body)
    return digest.hexdigest().encode()


def file_node(data: bytes, mode: bytes = FILE) -> Node:
    return node(mode, hash_object(b"blob", data))


def is_content(data: bytes, entry: Node) -> bool:
    return hash_object(b"blob", data) == id_of(entry)


def fold(listing: Listing, directories: dict[bytes, bytes] | None = None) -> bytes:
    """The hex id of the directory that holds these paths; what `git write-tree` gives for that index.

    Fills `directories`, if given, with the id of every subdirectory, keyed with a final slash.
    """
    # Full paths in byte order visit each directory's entries in the order that the standard asks for.
    stack: list[tuple[bytes, list[bytes]]] = []
    current = b""
    entries: list[bytes] = []

    def leave(known_id: bytes | None = None) -> tuple[bytes, list[bytes]]:
        object_id = known_id or hash_object(b"tree", b"".join(entries))
        if directories is not None:
            directories[current] = object_id
        outer, siblings = stack.pop()
        siblings.append(b"40000 %s\0%s" % (current[len(outer) : -1], unhexlify(object_id)))
        return outer, siblings

    last_directory = b""
    for path in sorted(listing):
        directory, slash, name = path.rpartition(b"/")
        if directory != last_directory:
            last_directory, parent = directory, directory + slash
            while not parent.startswith(current):
                current, entries = leave()
            while current != parent:
                stack.append((current, entries))
                current, entries = parent[: parent.index(b"/", len(current)) + 1], []
        if name:
            entry = listing[path]
            entries += (entry[:7], name, b"\0", unhexlify(entry[7:]))
        elif stack and listing[path] != DIRECTORY_MARK:  # a directory that is given by its id
            current, entries = leave(listing[path][7:])
            last_directory = current[:-1]
    while stack:
        current, entries = leave()
    return hash_object(b"tree", b"".join(entries))


def swhid_of(listing: Listing) -> str:
    """The core SWHID of a listing: a directory's, or that of its single file."""
    if b"" in listing:
        kind = "rev" if mode_of(listing[b""]) == SUBMODULE else "cnt"
        return f"swh:1:{kind}:{id_of(listing[b'']).decode()}"
    return f"swh:1:dir:{fold(listing).decode()}"


def swhid_at(listing: Listing, path: bytes) -> str | None:
    """The SWHID of the file or directory at `path`, without a copy of the listing. None if it holds anything else."""
    if not path:
        return swhid_of(listing)
    if listing.keys() == {path}:
        return swhid_of({b"": listing[path]})
    prefix = path + b"/"
    if not (listing and min(listing).startswith(prefix) and max(listing).startswith(prefix)):
        return None
    directories: dict[bytes, bytes] = {}
    fold(listing, directories)
    return f"swh:1:dir:{directories[prefix].decode()}"


def hex_of(swhid: str) -> bytes:
    return swhid[10:50].encode()


def type_of(swhid: str) -> str:
    return swhid[6:9]


def core_of(swhid: str) -> str:
    """Without its qualifiers."""
    return swhid[:50]


def abbreviated(object_id: bytes) -> str:
    return object_id[:12].decode()


def below(listing: Listing, path: bytes) -> Listing:
    """The listing of one file or subdirectory; empty where there is none."""
    if not path:
        return listing
    if path in listing:
        return {b"": listing[path]}
    prefix = path + b"/"
    return {name[len(prefix) :]: entry for name, entry in listing.items() if name.startswith(prefix) and name != prefix}


class Change(NamedTuple):
    """One difference. `path` is relative to its entry; it is "." where the entry is a single file."""

    path: str
    change: str  # added, removed, modified, renamed, mode or type
    cause: str | None = None
    old_path: str | None = None  # of a renamed file
    old: Node | None = None
    new: Node | None = None
    diff: str | None = None
    component: str | None = None  # the name of the library that it is in
    caption: str | None = None  # "idna 3.10: core.py"; empty for a file that none of its entry's components owns


def name_of(change_path: str) -> bytes:
    """The key in a listing for a change's path."""
    return b"" if change_path == "." else to_bytes(change_path)


def compare(old: Listing, new: Listing) -> list[Change]:
    """Every difference, by path. A removed and an added file with the same content are one rename."""
    removed: dict[Node, list[bytes]] = defaultdict(list)
    for path in sorted(old.keys() - new.keys(), reverse=True):
        removed[old[path]].append(path)
    changes = []
    for path in sorted(path for path, after in new.items() if old.get(path) != after):
        name, before, after = to_text(path) or ".", old.get(path), new[path]
        if before is not None:
            kind = _kind_of_change(before, after)
            changes.append(Change(name, kind, "mode" if kind == "mode" else None, old=before, new=after))
        elif path and (source := _take_rename_source(path, after, removed[after])):
            cause = name_cause(source, path)
            changes.append(Change(name, "renamed", cause, to_text(source), old=after, new=after))
        else:
            changes.append(Change(name, "added", new=after))
    for before, paths in removed.items():
        changes += [Change(to_text(path) or ".", "removed", old=before) for path in paths]
    return sorted(changes, key=lambda change: change.path)


def _kind_of_change(before: Node, after: Node) -> str:
    if before[:2] != after[:2]:
        return "type"
    return "mode" if id_of(before) == id_of(after) else "modified"


def _take_rename_source(path: bytes, entry: Node, twins: list[bytes]) -> bytes | None:
    for twin in twins[-8:]:
        if name_cause(twin, path):
            twins.remove(twin)
            return twin
    # All empty files are alike, so that alone is no sign of a rename.
    return twins.pop() if twins and twins[-1] and id_of(entry) != EMPTY_BLOB else None


def comparable_name(path: bytes) -> str:
    """What a file system that ignores case and Unicode form makes of a name."""
    if path.isascii():
        return path.decode().lower()
    from unicodedata import normalize

    return normalize("NFC", to_text(path)).casefold()


def name_cause(old: bytes, new: bytes) -> str | None:
    if comparable_name(old) != comparable_name(new):
        return None
    return "case" if to_text(old).casefold() == to_text(new).casefold() else "unicode-form"
