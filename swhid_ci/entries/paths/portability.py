"""What verifies here but will fail on someone else's machine."""

from __future__ import annotations

import posixpath
from collections import defaultdict
from collections.abc import Iterator
from itertools import filterfalse
from typing import NamedTuple

from ...core.listing import SYMLINK, Listing, comparable_name, has_submodules
from ...core.names import display, join, list_some
from ...core.patterns import matcher
from ...files.always_ignored import is_always_ignored
from ...git.trees import pathspecs, span_below
from ...lockfile.model import Each, Lock, PathEntry
from ...project.location import Project
from ...project.views import DISK, GIT, Reading
from ...project.worktree import WorkTree
from ..repositories.checkouts import loose_files
from .export_attributes import export_hazards, with_directories

_IGNORED_LISTING = ("ls-files", "-oiz", "--exclude-standard")


class Minted(NamedTuple):
    entry: PathEntry
    reading: Reading


def hazards(project: Project, minted: dict[bytes, Minted]) -> Iterator[str]:
    from_git = {path: each for path, each in minted.items() if each.entry.source == GIT}
    repository = project.repository if from_git else None
    if repository:
        repository.run_ahead(*_IGNORED_LISTING, *pathspecs(map(project.in_git, from_git)))
    for path, (entry, reading) in minted.items():
        yield from _hazards_in_files(path, entry, reading.files)
        if entry.source == DISK:
            yield from _hazards_of_disk(project, path, reading)
    if repository:
        yield from ignored_files(project, {path: each.entry.exclude for path, each in from_git.items()})
        yield from export_hazards(project, repository, {path: each.reading.files for path, each in from_git.items()})


def _hazards_in_files(path: bytes, entry: PathEntry, files: Listing) -> Iterator[str]:
    if clashes := _clashing_names(files):
        yield (
            f"{display(path)} has names that collide by case or Unicode normalisation, which macOS and Windows "
            f"cannot check out: {list_some(clashes)}; rename or --exclude them"
        )
    if files.get(b"", b"").startswith(SYMLINK):
        yield f"{display(path)} is a symbolic link: only its text is locked; add its target too"
    if entry.files is None and has_submodules(files):
        yield f"{display(path)} has a submodule, so without a file list it verifies only where git can be used"


def _hazards_of_disk(project: Project, path: bytes, reading: Reading) -> Iterator[str]:
    if reading.tracked:
        yield f"{display(path)} is locked from disk, but git tracks it now; `swhid-ci add` it again"
    elif project.repository:
        yield f"git does not track {display(path)}, so a fresh clone must rebuild it before it can verify"


def _clashing_names(files: Listing) -> list[bytes]:
    names = with_directories(files)
    if b"".join(names).isascii():  # then a clash needs a name with a capital, and few have one
        capitalised = set(filterfalse(bytes.islower, names))
        lowered = {name.lower().removesuffix(b"/") + end for name in capitalised for end in (b"", b"/")}
        names = capitalised | (lowered & names)
    spellings = defaultdict(list)
    for name in names:
        spellings[comparable_name(name.removesuffix(b"/"))].append(name)
    return [name for _, alike in sorted(spellings.items()) if len(alike) > 1 for name in sorted(alike)]


def ignored_files(project: Project, excludes: dict[bytes, tuple[str, ...]]) -> Iterator[str]:
    if project.repository is None:
        return
    listed = project.repository.run(*_IGNORED_LISTING, *pathspecs(map(project.in_git, excludes)))
    ignored = sorted(listed.split(b"\0")[:-1])
    for path, exclude in excludes.items():
        span, cut = span_below(ignored, project.in_git(path))
        names = (name[cut:] for name in ignored[span])
        if left_out := [name for name in names if not (is_always_ignored(name) or matcher(exclude)(name))]:
            yield (
                f"{display(path)} has files that git ignores, which are not locked and which a clone will lack: "
                f"{list_some(left_out)}; if they belong there, `git add --force` them and lock again"
            )


def excluded_inside_children(project: Project, directory: bytes, each: Each, lock: Lock) -> Iterator[str]:
    """A pattern that was meant for a file beside the libraries applies inside them too."""
    children = [path for path in lock.paths if posixpath.dirname(path) == directory]
    view, excluded, dropped = WorkTree(project, children), matcher(each.exclude), []
    for path in children:
        in_git = project.repository and each.source == GIT
        names = [*view.recorded(path), *view.untracked(path)] if in_git else loose_files(project.on_disk(path))
        dropped += [join(path, name) for name in names if excluded(name) and not is_always_ignored(name)]
    if dropped:
        yield (
            f"--exclude also leaves out files inside the children: {list_some(sorted(dropped))}; "
            "to free only a child of your own, `swhid-ci remove` that instead"
        )
