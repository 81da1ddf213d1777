"""git subtree's answers."""

from __future__ import annotations

from collections.abc import Iterator

from ...core.identifiers import Swhid
from ...core.listing import Listing, below
from ...core.names import is_within, to_text
from ...ecosystem_base.ecosystem import Ecosystem, VendoredPath
from ...ecosystem_base.model import Directory, Library
from ...ecosystem_base.records import lies_in
from ...git.repository import Repository
from ...lockfile.model import Component, Identity, why_unfit
from ...lockfile.release_kinds import GIT_REF, release_kind
from ...project.location import Project
from ...project.worktree import WorkTree
from .history import Import, files_of, last_imports, pulled_since

_FOUND_BY = "subtree"


class Subtree(Ecosystem):
    def vendored_paths(self, project: Directory) -> Iterator[VendoredPath]:
        whole = project.contents.project
        for repository, path, imported in _imports(whole, b""):
            if _is_mostly(WorkTree(whole, [path]).recorded(path), files_of(repository, imported.theirs)):
                yield VendoredPath(path, is_one_library=True)

    def libraries(self, directory: Directory) -> Iterator[Library]:
        for repository, path, imported in _imports(directory.contents.project, directory.path):
            if directory.has(folder := path.removeprefix(directory.path).lstrip(b"/")):
                name = directory.name_of(folder)
                key = to_text(folder) or name
                locked = directory.locked.get(key)
                commit = _commit(repository, imported, below(directory.files, folder), locked)
                identity = Identity(name, commit, origin=_origin(locked, commit), commit=commit, found_by=_FOUND_BY)
                yield Library(key, identity, (folder,))
        yield from _moved(directory)


def _moved(directory: Directory) -> Iterator[Library]:
    """The trailers name the old folder. The new one has most of its files."""
    taken = {path for part in directory.locked.values() for path in part.paths}
    for part in directory.locked.values():
        if part.identity.found_by == _FOUND_BY and part.files and not directory.has(part.base):
            files = below(part.files, part.base)
            tops = {name.partition(b"/")[0] for name in files}
            alike = (each for each, names in directory.children.items() if 2 * len(tops & names) >= len(tops))
            free = (each for each in alike if each and not lies_in(each, taken))
            if folder := next((each for each in free if _is_mostly(below(directory.files, each), files)), None):
                yield Library(to_text(folder), part.identity._replace(name=directory.name_of(folder)), (folder,))


def _imports(project: Project, within: bytes) -> Iterator[tuple[Repository, bytes, Import]]:
    """Each with its path from the lock's directory."""
    if (repository := project.repository) is None:
        return
    for in_git, imported in sorted(last_imports(repository).items()):
        path = in_git.removeprefix(project.prefix).lstrip(b"/")
        if is_within(in_git, project.prefix) and is_within(path, within) and not why_unfit(path):
            yield repository, path, pulled_since(repository, in_git, imported)


def _commit(repository: Repository, imported: Import, files: Listing, locked: Component | None) -> str | None:
    """A trailer goes stale when a later pull is squash-merged, or the copy is replaced by hand. The content decides."""
    if locked and locked.files and (locked.identity.commit or locked.proof):
        as_locked, as_imported = below(locked.files, locked.base), files_of(repository, imported.ours)
        # Whatever departs from a proof is a local edit, and needs a reason.
        is_related = locked.proof is not None or _is_mostly(files, as_locked)
        if is_related and _distance(files, as_locked) <= _distance(files, as_imported):
            return locked.identity.commit
    return (
        imported.split
        if _is_mostly(files, files_of(repository, imported.theirs)) or _is_as(repository, imported, files)
        else None
    )


def _is_as(repository: Repository, imported: Import, files: Listing) -> bool:
    """However many of them have local patches."""
    return files == files_of(repository, imported.ours)


def _distance(one: Listing, other: Listing) -> int:
    return sum(one.get(name) != other.get(name) for name in one.keys() | other.keys())


def _is_mostly(files: Listing, theirs: Listing) -> bool:
    return bool(files) and 2 * len(files.items() & theirs.items()) >= len(files)


def _origin(locked: Component | None, commit: str | None) -> str | None:
    """A pull ends the proof, and the next is made against the same repository."""
    if locked is None:
        return None
    if locked.proof is None or commit == locked.identity.commit:
        return locked.identity.origin
    if commit and release_kind(locked.proof) == GIT_REF:
        return Swhid.parse(locked.proof.swhid).origin
    return None


ECOSYSTEM = Subtree()
