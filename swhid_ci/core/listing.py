"""Defines the listing, which represents a tree of files, and the functions that hash and compare listings.

A *listing* maps each file's relative path to its *node*, which is the file's git mode and the hex id of its content:

    {b"README": b"100644 e69de29b…", b"bin/run": b"100755 8ab686ea…"}

That is how git prints a node and how the lock stores it. It stays a byte string in memory, because one small object
per file keeps large trees fast. There are two special kinds of path:

- The empty path means that the listing is of a single file: `{b"": node}`.
- A path that ends in a slash is a directory. With the node `DIRECTORY_MARK` it only records that the directory exists,
  so that empty directories can be listed. With a real id, it stands for everything in the directory.
"""

from binascii import unhexlify
from collections import defaultdict
from hashlib import sha1
from typing import NamedTuple

from .names import to_bytes, to_text

Node = bytes
Listing = dict[bytes, Node]

# The modes of a node.
FILE = b"100644"
EXECUTABLE = b"100755"
SYMLINK = b"120000"
SUBMODULE = b"160000"
TREE = b"040000"
SPECIAL = b"010000"  # a FIFO, socket or device: reported, never locked
REGULAR = (FILE, EXECUTABLE)

NODE_LENGTH = 47  # six digits of mode, a space, and 40 hex digits
EMPTY_BLOB = b"e69de29bb2d1d6434b8b29ae775ad8c2e48c5391"  # the id of an empty file

# Placeholder nodes, which have no real id.
SPECIAL_NODE = SPECIAL + b" " + b"0" * 40
UNKNOWN_FILE = FILE + b" " + b"0" * 40
DIRECTORY_MARK = TREE + b" " + b"0" * 40

_MAX_RENAME_CANDIDATES = 8  # bounds the search when many removed files have the same content


def node(mode: bytes, object_id: bytes) -> Node:
    """Return the node with this mode and hex id."""
    return mode + b" " + object_id


def mode_of(node: Node) -> bytes:
    """Return a node's git mode, such as `100644`."""
    return node[:6]


def id_of(node: Node) -> bytes:
    """Return the hex id of a node's content."""
    return node[7:]


def are_valid_nodes(nodes: list[Node]) -> bool:
    """Return whether every node is a mode that a lock allows, a space and 40 hex digits."""
    # For speed, the nodes are checked all at once. Without their hex digits, only one space each must remain.
    joined = b"".join(nodes)
    if len(joined) != NODE_LENGTH * len(nodes):
        return False
    if joined.translate(None, b"0123456789abcdef") != b" " * len(nodes):
        return False
    allowed_prefixes = {mode + b" " for mode in (*REGULAR, SYMLINK, SUBMODULE)}
    return {node[:7] for node in nodes} <= allowed_prefixes


def submodules_in(files: Listing) -> dict[bytes, bytes]:
    """Return the commit id of each submodule, by path."""
    return {name: id_of(node) for name, node in files.items() if node.startswith(SUBMODULE)}


def has_submodules(listing: Listing) -> bool:
    """Return whether any node in the listing is a submodule."""
    return SUBMODULE + b" " in b"".join(listing.values())  # several times faster than a loop


def hash_object(header: bytes, body: bytes) -> bytes:
    """Return the hex id of a serialised object. `header` is its type as git names it, such as `blob` or `tree`."""
    digest = sha1(b"%s %d\0" % (header, len(body)), usedforsecurity=False)
    digest.update(body)
    return digest.hexdigest().encode()


def file_node(data: bytes, mode: bytes = FILE) -> Node:
    """Return the node of a file with this content."""
    return node(mode, hash_object(b"blob", data))


def matches_node(data: bytes, node: Node) -> bool:
    """Return whether `data` is the content that the node identifies."""
    return hash_object(b"blob", data) == id_of(node)


def hash_tree(listing: Listing, directories: dict[bytes, bytes] | None = None) -> bytes:
    """Return the hex id of the directory that contains these files, as `git write-tree` would compute it.

    If `directories` is given, it is filled with the id of every subdirectory, keyed by its path with a trailing slash.
    """
    # Sorting full paths as bytes puts each directory's entries in the order that the standard requires. So one pass
    # is enough: a directory is opened at its first path, and hashed once a path is outside it.
    current = b""  # the innermost open directory, with a trailing slash unless it is the root
    entries: list[bytes] = []  # its serialised entries so far
    stack: list[tuple[bytes, list[bytes]]] = []  # the same two values for each directory around it

    def close_directory(known_id: bytes | None = None) -> tuple[bytes, list[bytes]]:
        """Hash the current directory, add it to its parent, and return the parent's path and entries."""
        object_id = known_id or hash_object(b"tree", b"".join(entries))
        if directories is not None:
            directories[current] = object_id
        parent, parent_entries = stack.pop()
        parent_entries.append(b"40000 %s\0%s" % (current[len(parent) : -1], unhexlify(object_id)))
        return parent, parent_entries

    previous_directory = b""
    for path in sorted(listing):
        directory, slash, name = path.rpartition(b"/")
        if directory != previous_directory:
            previous_directory = directory
            target = directory + slash
            while not target.startswith(current):
                current, entries = close_directory()
            while current != target:  # open one level at a time
                stack.append((current, entries))
                current = target[: target.index(b"/", len(current)) + 1]
                entries = []
        if name:
            # This is "<mode> <name>\0<binary id>". For speed, the node is sliced without `mode_of` and `id_of`.
            entry = listing[path]
            entries += (entry[:7], name, b"\0", unhexlify(entry[7:]))
        elif stack and listing[path] != DIRECTORY_MARK:  # a directory that is listed by its id
            current, entries = close_directory(id_of(listing[path]))
            previous_directory = current[:-1]
    while stack:
        current, entries = close_directory()
    return hash_object(b"tree", b"".join(entries))


def swhid_of(listing: Listing) -> str:
    """Return the core SWHID of the directory, single file or submodule that a listing describes."""
    if b"" in listing:
        node = listing[b""]
        object_type = "rev" if mode_of(node) == SUBMODULE else "cnt"
        return f"swh:1:{object_type}:{id_of(node).decode()}"
    return f"swh:1:dir:{hash_tree(listing).decode()}"


def swhid_at(listing: Listing, path: bytes) -> str | None:
    """Return the SWHID of the file or directory at `path`, or None if the listing has anything outside `path`.

    This is faster than taking the sublisting first, because it does not copy the listing.
    """
    if not path:
        return swhid_of(listing)
    if listing.keys() == {path}:
        return swhid_of({b"": listing[path]})
    if not listing:
        return None
    # If the first and the last path have the prefix, then so do all paths between them.
    prefix = path + b"/"
    if not (min(listing).startswith(prefix) and max(listing).startswith(prefix)):
        return None
    directories: dict[bytes, bytes] = {}
    hash_tree(listing, directories)
    return f"swh:1:dir:{directories[prefix].decode()}"


# The next three functions slice a valid `swh:1:<type>:<40 hex digits>`, which is faster than parsing it.


def hex_of(swhid: str) -> bytes:
    """Return a SWHID's hex id."""
    return swhid[10:50].encode()


def type_of(swhid: str) -> str:
    """Return a SWHID's object type, such as `cnt` or `dir`."""
    return swhid[6:9]


def core_of(swhid: str) -> str:
    """Return a SWHID without its qualifiers."""
    return swhid[:50]


def abbreviate_id(object_id: bytes) -> str:
    """Return the short form of a hex id, for messages."""
    return object_id[:12].decode()


def sublisting(listing: Listing, path: bytes) -> Listing:
    """Return the listing of one file or subdirectory, relative to `path`. It is empty if `path` is not listed."""
    if not path:
        return listing
    if path in listing:
        return {b"": listing[path]}
    prefix = path + b"/"
    return {name[len(prefix) :]: node for name, node in listing.items() if name.startswith(prefix) and name != prefix}


class Change(NamedTuple):
    """One file's difference between two listings."""

    path: str  # relative to the lock entry, or "." if the entry is a single file
    change: str  # added, removed, modified, renamed, mode or type
    cause: str | None = None  # the likely explanation, such as "line-endings" or "case"
    old_path: str | None = None  # of a renamed file
    old: Node | None = None
    new: Node | None = None
    diff: str | None = None
    component: str | None = None  # the name of the library that contains the file
    caption: str | None = None  # "idna 3.10: core.py"; empty if the file belongs to none of the entry's libraries


def listing_key(change_path: str) -> bytes:
    """Convert the `path` of a Change back to its key in a listing."""
    return b"" if change_path == "." else to_bytes(change_path)


def _change_path(path: bytes) -> str:
    return to_text(path) or "."


def compare(old: Listing, new: Listing) -> list[Change]:
    """Return all differences, sorted by path. A removed and an added file with the same node count as one rename."""
    removed_by_node: dict[Node, list[bytes]] = defaultdict(list)
    for path in sorted(old.keys() - new.keys(), reverse=True):  # reversed, because renames take from the end
        removed_by_node[old[path]].append(path)

    changes = []
    added_or_changed = sorted(path for path, after in new.items() if old.get(path) != after)
    for path in added_or_changed:
        name = _change_path(path)
        after = new[path]
        if path in old:
            before = old[path]
            kind = _kind_of_change(before, after)
            cause = "mode" if kind == "mode" else None
            changes.append(Change(name, kind, cause, old=before, new=after))
            continue
        source = _pop_rename_source(path, after, removed_by_node[after]) if path else None
        if source:
            changes.append(Change(name, "renamed", _rename_cause(source, path), to_text(source), old=after, new=after))
        else:
            changes.append(Change(name, "added", new=after))

    for before, paths in removed_by_node.items():
        changes += [Change(_change_path(path), "removed", old=before) for path in paths]
    return sorted(changes, key=lambda change: change.path)


def _kind_of_change(before: Node, after: Node) -> str:
    """Classify the difference between two nodes as "type", "mode" or "modified"."""
    if before[:2] != after[:2]:  # a mode's first two digits are the file type
        return "type"
    return "mode" if id_of(before) == id_of(after) else "modified"


def _pop_rename_source(path: bytes, node: Node, candidates: list[bytes]) -> bytes | None:
    """Choose which removed file was renamed to `path`, and take it out of `candidates`. Return None if none was.

    The candidates all have this node. A name that differs only in case or Unicode form is preferred.
    """
    for candidate in candidates[-_MAX_RENAME_CANDIDATES:]:
        if _rename_cause(candidate, path):
            candidates.remove(candidate)
            return candidate
    if not candidates or candidates[-1] == b"":  # a single-file listing has no name that could change
        return None
    if id_of(node) == EMPTY_BLOB:  # all empty files are equal, so equality is no sign of a rename
        return None
    return candidates.pop()


def comparable_name(path: bytes) -> str:
    """Return a key that is equal for paths that differ only in case or Unicode form, as some file systems see them."""
    if path.isascii():
        return path.decode().lower()
    from unicodedata import normalize

    return normalize("NFC", to_text(path)).casefold()


def _rename_cause(old: bytes, new: bytes) -> str | None:
    """Return "case" or "unicode-form" if the paths differ only in that way, and otherwise None."""
    if comparable_name(old) != comparable_name(new):
        return None
    return "case" if to_text(old).casefold() == to_text(new).casefold() else "unicode-form"
