"""The trailers that `git subtree` leaves in commit messages. They give a commit, but no address."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from ..core.listing import Listing, below
from ..core.names import is_within, to_text
from ..git.repository import Repository
from ..git.trees import Stored
from ..lockfile.model import Identity, why_unfit
from ..manifests.ecosystem import Ecosystem, Place
from ..manifests.model import Directory, Library
from ..project.location import Project
from ..project.worktree import WorkTree

_MOST_IMPORTS_READ = "500"


class Subtree(Ecosystem):
    reads_history = True

    def places(self, project: Directory) -> Iterator[Place]:
        whole = project.contents.project
        for path, imported in imports(whole).items():
            if is_current(whole, imported, WorkTree(whole, [path]).recorded(path)):
                yield Place(path, is_one_library=True)

    def libraries(self, directory: Directory) -> Iterator[Library]:
        for path, imported in sorted(imports(directory.contents.project).items()):
            folder = path.removeprefix(directory.path).lstrip(b"/")
            if is_within(path, directory.path) and directory.has(folder):
                name, files = directory.name_of(folder), below(directory.files, folder)
                commit = imported.split if is_current(directory.contents.project, imported, files) else None
                identity = Identity(name, commit, commit=commit, found_by="subtree")
                yield Library(to_text(folder) or name, identity, (folder,))


class Import(NamedTuple):
    split: str  # upstream's commit
    carrier: bytes  # ours, with the trailers


def imports(project: Project) -> dict[bytes, Import]:
    """The last import of each directory, by its path from the lock's directory."""
    return _imports(project.repository, project.prefix) if project.repository else {}


@cache
def _imports(repository: Repository, prefix: bytes) -> dict[bytes, Import]:
    search = ("--grep=^git-subtree-dir:", "-n", _MOST_IMPORTS_READ, "--date-order", "--format=%B%x00")
    found: dict[bytes, Import] = {}
    for message in repository.attempt("rev-list", *search, "HEAD", "--").stdout.split(b"\0"):
        trailers = re.findall(rb"(?m)^git-subtree-(dir|split): *(.+)", message)
        fields = {key: value.rstrip().rstrip(b"/") for key, value in trailers}
        carrier, path = re.match(rb"\s*commit (\w+)", message), fields.get(b"dir", b"")
        if carrier and path and is_within(path, prefix) and re.fullmatch(rb"[0-9a-f]{40}", fields.get(b"split", b"")):
            found.setdefault(path.removeprefix(prefix).lstrip(b"/"), Import(fields[b"split"].decode(), carrier[1]))
    return {path: imported for path, imported in found.items() if not why_unfit(path)}


def is_current(project: Project, imported: Import, files: Listing) -> bool:
    """A trailer goes stale when the copy is replaced by hand, or pulled without --squash."""
    assert project.repository
    # A squashed import has upstream's tree as its own.
    tree = project.repository.resolve(f"{imported.split}^{{tree}}") or imported.carrier
    theirs = Stored.tree(project.repository, tree).listings([b""])[0]
    return bool(files) and 2 * len(files.items() & theirs.items()) >= len(files)


ECOSYSTEM = Subtree()
