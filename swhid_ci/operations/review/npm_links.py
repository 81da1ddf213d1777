"""The links that npm makes in node_modules/.bin, which belong to no package."""

from __future__ import annotations

import posixpath
from contextlib import suppress

from ...core.limits import PastLimit
from ...core.listing import SYMLINK, Listing, Node, below, file_node
from ...core.names import join, to_bytes
from ...manifests.model import Unreadable, json_table, text_from
from ...manifests.npm_commands import commands_in
from .model import Side


def links_due(path: bytes, files: Listing, others: Listing, side: Side) -> set[tuple[bytes, Node]]:
    """To the commands of the packages in `files` whose manifest differs in `others`. Each of those is judged itself."""
    manifests = (name for name in files if name.endswith(b"/package.json") and files[name] != others.get(name))
    links = set()
    for manifest in manifests:
        package = posixpath.dirname(manifest)
        if (modules := _modules_directory(package)) is None:
            continue
        for command, file in _commands(side.contents.at(join(path, manifest)), below(files, package)).items():
            target = b"../" + join(package.removeprefix(modules).lstrip(b"/"), to_bytes(file))
            links.add((join(modules, b".bin/" + to_bytes(command)), file_node(target, SYMLINK)))
    return links


def _modules_directory(package: bytes) -> bytes | None:
    """None for a folder inside a package."""
    parent = posixpath.dirname(package)
    parent = posixpath.dirname(parent) if posixpath.basename(parent).startswith(b"@") else parent
    return parent if posixpath.basename(parent) in (b"", b"node_modules") else None


def _commands(manifest: bytes | None, files: Listing) -> dict[str, str]:
    with suppress(Unreadable, PastLimit):
        return commands_in(json_table(text_from(manifest or b"{}")), files)
    return {}
