"""Speeds up the commit hook for a large lock, so that its cost depends on the size of the commit, not of the lock.

A directory's SWHID is its git tree id. If HEAD has an entry's directory with exactly the locked id, then HEAD's tree is
the entry's file list. The list in the lock need not be parsed, and only the directories that lead to a staged change
need to be expanded. Every other directory stays collapsed, as a single node (a mode and an id). For a change to
`src/a.c`:

    README      100644 <id>
    docs/       040000 <id>     collapsed
    src/a.c     100644 <id>
    src/b.c     100644 <id>

An id covers everything below it, so this checks the files as strictly as the full check does. It applies only if the
commit leaves the lock unchanged. In any unusual case it gives up, and the caller runs the full check.

A *component* is one of several libraries in an entry, and a *shared manifest* is a file that lists them, such as Go's
modules.txt.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Collection
from typing import NamedTuple

from ..core.listing import SUBMODULE, TREE, UNKNOWN_FILE, Listing, has_submodules, id_of, node, swhid_at, swhid_of
from ..core.names import ancestors
from ..errors import SwhidError
from ..git.repository import ObjectReader
from ..git.trees import RAW_DIFF_INDEX, span_below
from ..lockfile.model import Lock, PathEntry
from .location import Project
from .views import Reading

LARGE_LOCK = 64 << 10  # bytes; parsing a smaller lock in full is quicker than asking git
_MAX_CHANGES = 20  # staged changes in one entry

# This prints ":<old mode> <new mode> <old id> <new id> <status>\0<path>\0" for each staged change.
_DIFF_WITH_HEAD = (*RAW_DIFF_INDEX, "--no-renames", "HEAD", "--")
_ADDED = b"A"
_DELETED = b"D"
_MODIFIED = b"M"

# One entry of a git tree object: "100644 zlib.h\0", followed by the 20 raw bytes of its id.
_TREE_ENTRY = rb"(?s)(\d+) ([^\0]+)\0(.{20})"


class Shortcut(NamedTuple):
    """A lock and the staged files to compare with it. Both have the same directories collapsed."""

    lock: Lock
    readings: dict[bytes, Reading]  # by entry path; entries that are not here are read as usual


def take_shortcut(project: Project, parse_outline: Callable[[], Lock]) -> Shortcut | None:
    """Compare the index with HEAD to work out what is staged. Return None if the full check is needed.

    `parse_outline` parses the staged lock, but skips each file list that a git tree could replace.
    """
    repository = project.repository
    if not (repository and repository.sha1):
        return None
    repository.run_ahead(*_DIFF_WITH_HEAD)  # git works while the lock is parsed
    try:
        lock = parse_outline()
    except SwhidError:
        return None
    diff = repository.attempt(*_DIFF_WITH_HEAD)
    fields = diff.stdout.split(b"\0")
    staged = dict(zip(fields[1::2], fields[0::2], strict=False))  # each path's diff header
    if diff.returncode or project.in_git(project.lock_name) in staged:
        return None

    staged_paths = sorted(staged)
    readings = {}
    with repository.objects() as read_object:
        for path, entry in lock.paths.items():
            if not entry.is_outline:
                continue
            git_path = project.in_git(path)
            if git_path in staged or has_submodules(entry.files or {}):
                return None
            span, prefix_length = span_below(staged_paths, git_path)
            changes = {changed[prefix_length:]: staged[changed] for changed in staged_paths[span]}
            if len(changes) > _MAX_CHANGES or not all(map(_is_simple_change, changes.values())):
                return None

            committed = _locked_listing_in_head(read_object, git_path, entry, changes)
            if committed is None:
                return None
            staged_files = _apply_changes(committed, changes)
            if not staged_files:  # the whole entry was deleted or moved
                return None

            readings[path] = Reading(staged_files, staged_files)
            readings[path].changed_names = list(changes)
            locked_files = {name: file for name, file in committed.items() if name not in entry.manifests}
            lock.paths[path] = entry._replace(files=locked_files)
    return Shortcut(lock, readings)


def _is_simple_change(diff_header: bytes) -> bool:
    """Check that a staged change adds, deletes or modifies a file, and does not stage a submodule."""
    _, new_mode, _, _, status = diff_header.split()
    return status in (_ADDED, _DELETED, _MODIFIED) and SUBMODULE not in new_mode


def _apply_changes(committed: Listing, changes: dict[bytes, bytes]) -> Listing:
    """Return the listing that results from applying staged changes, which map names to diff headers."""
    files = {name: file for name, file in committed.items() if name not in changes}
    for name, diff_header in changes.items():
        _, new_mode, _, new_id, status = diff_header.split()
        if status != _DELETED:
            files[name] = node(new_mode, new_id)
    return files


def _locked_listing_in_head(
    read_object: ObjectReader, git_path: bytes, entry: PathEntry, changed_names: Collection[bytes]
) -> Listing | None:
    """Return HEAD's listing of an entry, or None if that does not match the lock.

    The listing is expanded far enough to show the changed files, the shared manifests and any nested components.
    """
    manifests = [name for name in entry.manifests if not name.startswith(b"../")]
    nested = _nested_components(entry)
    names_to_show = [*changed_names, *manifests]
    for inner_paths in nested.values():
        names_to_show += inner_paths
    files = _partial_listing(read_object, git_path, names_to_show)
    if files is None:
        return None

    # Expanding a directory does not change the id of the whole, so one comparison checks every tree that was read.
    if entry.swhid:
        return files if swhid_of(files) == entry.swhid else None

    # An entry with components has no id of its own in the lock, so compute one from its parts. A shared manifest is
    # checked later by what it declares, so HEAD's version of it is accepted here.
    locked = dict(entry.files or {})
    for name in manifests:
        locked[name] = files.get(name, UNKNOWN_FILE)
    for outer_path, inner_paths in nested.items():
        own_files = _files_outside_nested(files, outer_path, inner_paths)
        locked_id = id_of(locked.pop(outer_path + b"/"))
        if swhid_at(own_files, outer_path) != f"swh:1:dir:{locked_id.decode()}":
            return None
        locked |= own_files
    return files if swhid_of(files) == swhid_of(locked) else None


def _nested_components(entry: PathEntry) -> dict[bytes, list[bytes]]:
    """Map the path of each collapsed component to the paths of the components nested in it, if it has any.

    An npm package with its own `node_modules` is an example. The outer component's locked id leaves the nested ones
    out, so it differs from the id of git's tree.
    """
    locked = entry.files or {}
    nested = defaultdict(list)
    for component in entry.components.values():
        for path in component.paths:
            for parent in ancestors(path):
                if parent + b"/" in locked:
                    nested[parent].append(path)
    return nested


def _files_outside_nested(files: Listing, outer_path: bytes, inner_paths: list[bytes]) -> Listing:
    """Return the files below `outer_path` that are not at or below any of `inner_paths`."""
    outer_prefix = outer_path + b"/"
    inner_names = set(inner_paths)
    inner_prefixes = tuple(path + b"/" for path in inner_paths)
    own_files = {}
    for name, file in files.items():
        if name.startswith(outer_prefix) and name not in inner_names and not name.startswith(inner_prefixes):
            own_files[name] = file
    return own_files


def _partial_listing(read_object: ObjectReader, git_path: bytes, names: list[bytes]) -> Listing | None:
    """List a directory in HEAD, expanding only the subdirectories that lead to `names`.

    Return None if the path is not a directory in HEAD, or if git lacks one of the trees.
    """
    tree = read_object(b"HEAD:" + git_path)
    if tree is None or tree.kind != b"tree":
        return None
    files = _parse_tree(tree.body, b"")

    directories = set()
    for name in names:
        for parent in ancestors(name):
            directories.add(parent + b"/")
    for directory in sorted(directories):  # a parent sorts before its children
        if directory in files:
            subtree = read_object(id_of(files.pop(directory)))
            if subtree is None:
                return None
            files |= _parse_tree(subtree.body, directory)
    return files


def _parse_tree(tree: bytes, prefix: bytes) -> Listing:
    """Return the entries of a git tree object, with `prefix` before each name and a slash after each directory."""
    files = {}
    for mode, name, raw_id in re.findall(_TREE_ENTRY, tree):
        mode = mode.zfill(len(TREE))  # git writes a directory's mode without the leading zero
        if mode == TREE:
            name += b"/"
        files[prefix + name] = node(mode, raw_id.hex().encode())
    return files
