"""The links that npm makes in node_modules/.bin, which belong to no package."""

from __future__ import annotations

import posixpath
from collections.abc import Iterator

from ...core.listing import SYMLINK, Listing, Node, below, file_node
from ...core.names import join
from ...project.contents import Contents
from .commands import commands_of


def links_due(path: bytes, files: Listing, others: Listing, contents: Contents) -> set[tuple[bytes, Node]]:
    """To the commands of the packages in `files` whose manifest differs in `others`. Each of those is judged itself."""
    manifests = (name for name in files if name.endswith(b"/package.json") and files[name] != others.get(name))
    links = set()
    for manifest in manifests:
        package = posixpath.dirname(manifest)
        if (modules := _modules_directory(package)) is None:
            continue
        commands = commands_of(contents.at(join(path, manifest)) or b"{}", _names_in(package, files))
        for command, file in commands.items():
            target = b"../" + join(package.removeprefix(modules).lstrip(b"/"), file)
            links.add((join(modules, b".bin/" + command), file_node(target, SYMLINK)))
    return links


def _modules_directory(package: bytes) -> bytes | None:
    """None for a folder inside a package."""
    parent = posixpath.dirname(package)
    parent = posixpath.dirname(parent) if posixpath.basename(parent).startswith(b"@") else parent
    return parent if posixpath.basename(parent) in (b"", b"node_modules") else None


def _names_in(package: bytes, files: Listing) -> Iterator[bytes]:
    """Lazily: few packages need them, and finding them goes through all of the entry's files."""
    yield from below(files, package)
