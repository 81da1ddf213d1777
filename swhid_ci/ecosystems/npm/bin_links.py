"""Recognises the files that npm and pnpm write in `node_modules/.bin`, one for each command of an installed package.

Such a file is a symbolic link, as in `.bin/tsc -> ../typescript/bin/tsc`, or a script that `shims` recognises. No
release contains it, so it is accepted only if it runs exactly the file that a package declares for that command.

An *entry* is a locked directory, usually `node_modules`. A *node* is a file's git mode and content id.
"""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator
from typing import NamedTuple

from ...core.listing import REGULAR, SYMLINK, Listing, Node, file_node, mode_of, sublisting
from ...core.names import ancestors, is_within, join
from ...project.contents import Contents
from . import shims
from .package_json import PACKAGE_JSON, parse_commands
from .package_paths import PackagePath


class EntryTree(NamedTuple):
    """The files of a lock entry at one revision. The methods take paths from the lock's directory."""

    entry: bytes
    files: Listing  # by path within the entry
    contents: Contents

    def node(self, path: bytes) -> Node | None:
        """Return a file's mode and content id, or None if the entry has no such file."""
        if not is_within(path, self.entry):
            return None
        return self.files.get(self.path_in_entry(path))

    def read(self, path: bytes) -> bytes:
        """Return a file's content or a link's target. The result is empty if it is unavailable."""
        return self.contents.of(path, self.node(path)) or b""

    def is_symlink(self, path: bytes) -> bool:
        """Return whether there is a symlink at the path."""
        return mode_of(self.node(path) or b"") == SYMLINK

    def resolve_link(self, link: bytes) -> bytes:
        """Return the path that a link points to, or an empty path if its target is not normalised.

        In a target such as `a/../b`, `a` may be another link, so the text does not show where the target is.
        """
        target = self.read(link)
        if posixpath.normpath(target) != target:
            return b""
        return posixpath.normpath(posixpath.join(posixpath.dirname(link), target))

    def commands(self, package: bytes) -> dict[bytes, bytes]:
        """Return the file within a package that each of its commands runs, by command name."""
        return parse_commands(self.read(join(package, PACKAGE_JSON)), self._files_in(package))

    def path_in_entry(self, path: bytes) -> bytes:
        """Convert a path from the lock's directory to a path from the entry."""
        return path.removeprefix(self.entry).lstrip(b"/")

    def _files_in(self, package: bytes) -> Iterator[bytes]:
        """Yield a package's files. This is lazy because it scans the whole entry, and few packages need it."""
        yield from sublisting(self.files, self.path_in_entry(package))


def is_in_bin(path: bytes) -> bool:
    """Return whether a file is directly in a `node_modules/.bin` directory."""
    return (b"/" + posixpath.dirname(path)).endswith(b"/node_modules/.bin")


def package_run_by(path: bytes, node: Node, data: bytes, tree: EntryTree) -> PackagePath | None:
    """Return the package whose command a file in `.bin` runs, or None if an installer would not write that file.

    `data` is the script's content or the link's target. The package's own files are checked separately.
    """
    is_link = mode_of(node) == SYMLINK
    if not is_in_bin(path) or len(data) > shims.MAX_SHIM_SIZE or not (is_link or mode_of(node) in REGULAR):
        return None
    target = data if is_link else shims.shim_target(data)
    # `..` may appear only at the start. After a link, it would lead somewhere other than the text suggests.
    if target is None or not target.startswith(b"../") or posixpath.normpath(target) != target:
        return None
    bin_directory, command = posixpath.split(path)
    file = _resolve_parent_link(posixpath.normpath(join(bin_directory, target)), tree)
    package = PackagePath.containing(file)
    if package is None:
        return None

    if not is_link:
        command = re.sub(rb"(?i)\.(cmd|ps1)$", b"", command)  # Windows has a script for each shell
    declared_file = tree.commands(package.path).get(command, b"")
    if join(package.path, declared_file) != file:
        return None
    if is_link:
        return package
    bin_in_project = bin_directory.removeprefix(package.project_root).lstrip(b"/")
    package_in_project = package.path.removeprefix(package.project_root).lstrip(b"/")
    return package if shims.is_known_shim(data, bin_in_project, tree.read(file), package_in_project) else None


def _resolve_parent_link(file: bytes, tree: EntryTree) -> bytes:
    """Resolve the first link among a file's parents, because pnpm may reach a command through a link to its package."""
    for parent in ancestors(file):
        if tree.is_symlink(parent):
            return tree.resolve_link(parent) + file.removeprefix(parent)
    return file


def expected_links(package: PackagePath, tree: EntryTree) -> Iterator[tuple[bytes, Node]]:
    """Yield the path and node of each link that npm makes for a package's commands, whether or not it exists."""
    bin_prefix = package.path.removesuffix(package.name) + b".bin/"
    for command, file in tree.commands(package.path).items():
        yield bin_prefix + command, file_node(b"../" + join(package.name, file), SYMLINK)
