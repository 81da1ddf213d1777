"""What npm and pnpm put in a `.bin` folder: a link or a script for each command of an installed package."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator
from typing import NamedTuple

from ...core.listing import REGULAR, SYMLINK, Listing, Node, below, file_node, mode_of
from ...core.names import ancestors, is_within, join
from ...project.contents import Contents
from . import shims
from .commands import commands_of
from .folders import Folder
from .packages import MANIFEST


def is_in_bin(path: bytes) -> bool:
    return (b"/" + posixpath.dirname(path)).endswith(b"/node_modules/.bin")


class Tree(NamedTuple):
    """An entry's files on one side. Paths are from the lock's directory."""

    entry: bytes
    files: Listing
    contents: Contents

    def node(self, path: bytes) -> Node | None:
        return self.files.get(self._name(path)) if is_within(path, self.entry) else None

    def read(self, path: bytes) -> bytes:
        return self.contents.of(path, self.node(path)) or b""

    def commands(self, package: bytes) -> dict[bytes, bytes]:
        return commands_of(self.read(join(package, MANIFEST)), self._names_in(package))

    def _name(self, path: bytes) -> bytes:
        return path.removeprefix(self.entry).lstrip(b"/")

    def _names_in(self, package: bytes) -> Iterator[bytes]:
        """Lazily: few packages need them, and finding them goes through all of the entry's files."""
        yield from below(self.files, self._name(package))


def package_behind(path: bytes, node: Node, data: bytes, tree: Tree) -> Folder | None:
    """The package whose command this file starts, under the name that it gives it. That package is judged itself."""
    is_link = mode_of(node) == SYMLINK
    if not is_in_bin(path) or len(data) > shims.LARGEST or not (is_link or mode_of(node) in REGULAR):
        return None
    target = data if is_link else shims.target_of(data)
    if target is None or not _goes_up_then_down(target):
        return None
    file = _past_a_link(posixpath.normpath(join(posixpath.dirname(path), target)), tree)
    if (package := Folder.holding(file)) is None:
        return None
    name = posixpath.basename(path) if is_link else re.sub(rb"(?i)\.(cmd|ps1)$", b"", posixpath.basename(path))
    if join(package.path, tree.commands(package.path).get(name, b"")) != file:
        return None
    folder, inside = (each.removeprefix(package.home).lstrip(b"/") for each in (posixpath.dirname(path), package.path))
    return package if is_link or shims.is_known(data, folder, tree.read(file), inside) else None


def _goes_up_then_down(target: bytes) -> bool:
    """A `..` after a link would lead elsewhere than the text suggests."""
    return target.startswith(b"../") and posixpath.normpath(target) == target


def _past_a_link(file: bytes, tree: Tree) -> bytes:
    """pnpm may reach a command by way of one of its links to the package."""
    link = next((each for each in ancestors(file) if mode_of(tree.node(each) or b"") == SYMLINK), None)
    return followed(link, tree) + file.removeprefix(link) if link else file


def followed(link: bytes, tree: Tree) -> bytes:
    """Empty where the text may mislead: a `..` after a name can follow another link."""
    target = tree.read(link)
    is_plain = posixpath.normpath(target) == target
    return posixpath.normpath(posixpath.join(posixpath.dirname(link), target)) if is_plain else b""


def links_to(package: Folder, tree: Tree) -> Iterator[tuple[bytes, Node]]:
    """The links that npm makes for a package's commands, whether they are there or not."""
    modules = package.path.removesuffix(package.name)
    for command, file in tree.commands(package.path).items():
        yield modules + b".bin/" + command, file_node(b"../" + join(package.name, file), SYMLINK)
