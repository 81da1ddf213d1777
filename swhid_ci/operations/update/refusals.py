"""Why a build must not be written."""

from __future__ import annotations

import posixpath
from collections import Counter

from ...core.lfs import LARGEST_POINTER, Pointer
from ...core.listing import EMPTY_BLOB, REGULAR, SUBMODULE, SYMLINK, Listing, below, id_of, mode_of, submodules_in
from ...core.names import ancestors, count, display, join, list_some
from ...core.patterns import matcher
from ...errors import SwhidError
from ...files.disk import read_small
from ...files.replacing import is_temporary
from ...lockfile.copies import Copy, by_copy
from ...lockfile.model import Lock, PathEntry
from ...project.location import Project
from ...project.worktree import WorkTree
from ...provenance.recipes.building import Build
from ...provenance.recipes.following import fresh_paths
from ...provenance.recipes.model import files_at
from .file_roles import is_code, kinds_of

_REMEDY = "Nothing was changed. Copy it in by hand and `swhid-ci add` it with --upstream, or update it with --force"


def refuse_unsound(copy: Copy, build: Build, needed: list[bytes]) -> None:
    """`needed` are upstream's paths that the copy needs and cannot take."""
    moved_out = (
        f"upstream has moved its code to {list_some(needed, 3)}, outside the part that is copied" if needed else None
    )
    problems = (moved_out, _lost_track(build), _emptied(build), _lost_to_submodules(build), _broken_links(build))
    if problem := next(filter(None, problems), None):
        raise SwhidError(f"cannot update {display(copy.place)}: {problem}. {_REMEDY}")


def _lost_track(build: Build) -> str | None:
    """Upstream may remove files. Where many go, and others come that are not taken, they were rewritten elsewhere."""
    if not (dropped := build.layout.dropped):
        return None
    had = kinds_of(name for name, step in build.recipe.steps.items() if step.source is not None)
    lost = kinds_of(dropped) - kinds_of(name for name, slot in build.layout.slots.items() if slot.old_name is None)
    untaken = kinds_of(fresh_paths(build.recipe.release, build.release) - set(build.sources.values()))
    if build.sources and not _is_too_much(lost, had, untaken):
        return None
    return (
        f"the new release no longer has {count(len(dropped), 'file')} of it ({list_some(dropped, 3)}), "
        "and nothing tells which files have taken their place"
    )


def _is_too_much(lost: Counter[bytes], had: Counter[bytes], untaken: Counter[bytes]) -> bool:
    """Most of the code; or half of a kind, beside new files of it; or all of a kind, beside any new files."""
    is_replaced = any(2 * lost[kind] >= had[kind] for kind in lost if kind in untaken)
    is_translated = bool(untaken) and any(lost[kind] == had[kind] for kind in lost)
    return 2 * lost.total() > had.total() or is_replaced or is_translated


def _emptied(build: Build) -> str | None:
    def has_substance(files: Listing) -> bool:
        return any(id_of(node) != EMPTY_BLOB for name, node in files.items() if not name or is_code(name))

    return (
        "upstream has left its files empty"
        if has_substance(build.recipe.files) and not has_substance(build.files)
        else None
    )


def _lost_to_submodules(build: Build) -> str | None:
    submodules = submodules_in(files_at(build.release, build.place)).keys()
    lost = [name for name in build.layout.dropped if not submodules.isdisjoint(ancestors(name))]
    names = lost + _new_special_files(build, SUBMODULE)
    return f"upstream now has {list_some(names, 3)} in a submodule" if names else None


def _new_special_files(build: Build, mode: bytes) -> list[bytes]:
    return [
        name for name, node in build.files.items() if mode_of(node) == mode and build.recipe.files.get(name) != node
    ]


def _broken_links(build: Build) -> str | None:
    before = build.recipe.files
    once_files = [name for name in _new_special_files(build, SYMLINK) if mode_of(before.get(name, SYMLINK)) in REGULAR]
    targets = build.contents(once_files)
    dangling = [name for name in targets if not _leads_inside(name, targets[name], build.files)]
    return f"upstream made {list_some(dangling)} a link to a file that the copy lacks" if dangling else None


def _leads_inside(name: bytes, target: bytes, files: Listing) -> bool:
    return bool(name and below(files, posixpath.normpath(posixpath.join(posixpath.dirname(name), target))))


def refuse_unguarded(project: Project, lock: Lock, copy: Copy, build: Build, changed: list[bytes]) -> None:
    """Refuses a result that the lock could not hold."""
    excluded, view = matcher(copy.exclude), WorkTree(project, [copy.entry])
    if names := [name for name in build.layout.moved if excluded(join(copy.base, name))]:
        problem = f"upstream moved files to {list_some(names, 3)}, which it excludes; `add` it with other excludes"
    elif names := _emptied_entries(lock, copy, build):
        problem = f"nothing would be left of the entry {list_some(names, 3)}; `swhid-ci remove` that"
    elif names := [name for name in changed if view.is_outside_sparse_checkout(join(copy.root, name))]:
        problem = f"{list_some(names, 3)} is outside the sparse checkout; `git sparse-checkout add` its directory"
    else:
        return
    raise SwhidError(f"cannot update {display(copy.place)}, so nothing was changed: {problem}, and run this again")


def _emptied_entries(lock: Lock, copy: Copy, build: Build) -> list[bytes]:
    inner = {path: path.removeprefix(copy.root + b"/") for path in lock.paths if path.startswith(copy.root + b"/")}
    return [path for path, name in inner.items() if below(build.recipe.files, name) and not below(build.files, name)]


def refuse_lfs_pointers(project: Project, copy: Copy, build: Build, changed: list[bytes]) -> None:
    """Refuse to write upstream's Git LFS pointers: their content is on a server that is never asked."""
    sources = {name: build.sources[name] for name in changed if name in build.sources}
    texts = build.release.contents(set(sources.values()), LARGEST_POINTER)
    pointers = [name for name, source in sources.items() if Pointer.parse(texts.get(source))]
    # A copy that was made of pointers may stay so.
    paths = [join(copy.root, name) for name in pointers]
    if names := [path for path in paths if not Pointer.parse(read_small(project.on_disk(path), LARGEST_POINTER))]:
        raise SwhidError(
            f"cannot update {display(copy.place)}: upstream keeps {list_some(names, 3)} in Git LFS, "
            "which is not fetched. "
            "Nothing was changed. Copy the release in from a checkout that has those files, and run `swhid-ci prove`"
        )


def refuse_unlocked_edits(copy: Copy, entry: PathEntry, files: Listing, result: Listing) -> None:
    """A file may be as it is locked, or as an interrupted run of this same update left it."""
    found, locked = by_copy(entry, files).get(copy.key, {}), copy.files or {}
    differing = (name for name in found | locked if found.get(name) != locked.get(name) and not is_temporary(name))
    edited = [name for name in differing if id_of(found.get(name, b"")) != id_of(result.get(name, b""))]
    if edited:
        names = list_some(sorted(join(copy.root, name) for name in edited))
        raise SwhidError(f"{names}: not as locked; undo or accept that first, as `swhid-ci verify` shows")
