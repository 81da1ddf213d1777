"""Stops an update, before anything is written, if it would lose code or produce a copy that the lock cannot cover.

Each `refuse_…` function raises `SwhidError` if it finds its problem. `--force` skips only `refuse_incomplete`, whose
checks are heuristics.
"""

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
from .code_files import count_code_by_extension, is_code

_REMEDY = "Nothing was changed. Copy it in by hand and `swhid-ci add` it with --upstream, or update it with --force"


def refuse_incomplete(copy: Copy, build: Build, unreachable: list[bytes]) -> None:
    """Refuse a build that seems to lack part of the library.

    `unreachable` are the paths in the release of the files that the copy needs, but that the build could not take.
    """
    problems = [
        _code_moved_out(unreachable),
        _code_vanished(build),
        _files_emptied(build),
        _files_moved_to_submodule(build),
        _files_became_broken_links(build),
    ]
    for problem in problems:
        if problem:
            raise SwhidError(f"cannot update {display(copy.place)}: {problem}. {_REMEDY}")


def _code_moved_out(unreachable: list[bytes]) -> str | None:
    """Describe the problem if upstream moved code out of the directory that the project copies."""
    if not unreachable:
        return None
    return f"upstream has moved its code to {list_some(unreachable, 3)}, outside the part that is copied"


def _code_vanished(build: Build) -> str | None:
    """Describe the problem if so many of the copy's files are gone that upstream has probably rewritten them elsewhere.

    It is normal for a release to remove a few files.
    """
    dropped = build.layout.dropped
    if not dropped:
        return None

    old_names = [name for name, step in build.recipe.steps.items() if step.source is not None]
    added_names = [name for name, slot in build.layout.slots.items() if slot.old_name is None]
    skipped_paths = fresh_paths(build.recipe.release, build.release) - set(build.sources.values())
    old = count_code_by_extension(old_names)
    lost = count_code_by_extension(dropped) - count_code_by_extension(added_names)
    skipped = count_code_by_extension(skipped_paths)
    if build.sources and not _is_suspicious_loss(lost, old, skipped):
        return None
    return (
        f"the new release no longer has {count(len(dropped), 'file')} of it ({list_some(dropped, 3)}), "
        "and nothing tells which files have taken their place"
    )


def _is_suspicious_loss(lost: Counter[bytes], old: Counter[bytes], skipped: Counter[bytes]) -> bool:
    """Return whether the copy loses too much code.

    The arguments count files by extension: the copy's net loss, what the copy had, and upstream's new files that the
    build does not take.
    """
    if 2 * lost.total() > old.total():  # most of the code is gone
        return True
    for extension in lost:
        # Half of the .c files are gone, say, and upstream has new .c files that may replace them.
        if extension in skipped and 2 * lost[extension] >= old[extension]:
            return True
        # All of the .js files are gone, say, and upstream's new files may be the same code in another language.
        if skipped and lost[extension] == old[extension]:
            return True
    return False


def _files_emptied(build: Build) -> str | None:
    """Describe the problem if the copy had code, and the build has only empty files."""
    if _has_code(build.recipe.files) and not _has_code(build.files):
        return "upstream has left its files empty"
    return None


def _has_code(files: Listing) -> bool:
    """Return whether any code file is not empty. The file of a one-file copy has no name, and counts as code."""
    return any(id_of(node) != EMPTY_BLOB for name, node in files.items() if not name or is_code(name))


def _files_moved_to_submodule(build: Build) -> str | None:
    """Describe the problem if upstream now keeps part of the copy in a submodule, whose files are not fetched."""
    submodules = submodules_in(files_at(build.release, build.place)).keys()
    names = [name for name in build.layout.dropped if not submodules.isdisjoint(ancestors(name))]
    names += _changed_files_with_mode(build, SUBMODULE)
    if not names:
        return None
    return f"upstream now has {list_some(names, 3)} in a submodule"


def _changed_files_with_mode(build: Build, mode: bytes) -> list[bytes]:
    """Return the names of the build's new or changed files that have this git mode."""
    old_files = build.recipe.files
    return [name for name, node in build.files.items() if mode_of(node) == mode and old_files.get(name) != node]


def _files_became_broken_links(build: Build) -> str | None:
    """Describe the problem if upstream replaced a file with a symbolic link to something that the copy lacks."""
    old_files = build.recipe.files
    links = _changed_files_with_mode(build, SYMLINK)
    former_files = [name for name in links if name in old_files and mode_of(old_files[name]) in REGULAR]
    targets = build.contents(former_files)
    broken = [name for name in targets if not _link_target_exists(name, targets[name], build.files)]
    if not broken:
        return None
    return f"upstream made {list_some(broken)} a link to a file that the copy lacks"


def _link_target_exists(name: bytes, target: bytes, files: Listing) -> bool:
    """Return whether the symbolic link `name` points to a file or a directory among `files`."""
    if not name:  # the link is the whole copy
        return False
    target_name = posixpath.normpath(posixpath.join(posixpath.dirname(name), target))
    return bool(below(files, target_name))


def refuse_unlockable(project: Project, lock: Lock, copy: Copy, build: Build, changed: list[bytes]) -> None:
    """Refuse a build that the lock could not fully cover. `changed` names the files that the update would change."""
    is_excluded = matcher(copy.exclude)
    work_tree = WorkTree(project, [copy.entry])
    if names := [name for name in build.layout.moved if is_excluded(join(copy.base, name))]:
        problem = f"upstream moved files to {list_some(names, 3)}, which it excludes; `add` it with other excludes"
    elif names := _emptied_entries(lock, copy, build):
        problem = f"nothing would be left of the entry {list_some(names, 3)}; `swhid-ci remove` that"
    elif names := [name for name in changed if work_tree.is_outside_sparse_checkout(join(copy.root, name))]:
        problem = f"{list_some(names, 3)} is outside the sparse checkout; `git sparse-checkout add` its directory"
    else:
        return
    raise SwhidError(f"cannot update {display(copy.place)}, so nothing was changed: {problem}, and run this again")


def _emptied_entries(lock: Lock, copy: Copy, build: Build) -> list[bytes]:
    """Return the paths of the other lock entries inside the copy that would lose all their files."""
    prefix = copy.root + b"/"
    emptied = []
    for path in lock.paths:
        if path.startswith(prefix):
            name = path.removeprefix(prefix)
            if below(build.recipe.files, name) and not below(build.files, name):
                emptied.append(path)
    return emptied


def refuse_lfs_pointers(project: Project, copy: Copy, build: Build, changed: list[bytes]) -> None:
    """Refuse to write Git LFS pointers in place of files. Their content is on a server that swhid-ci never contacts."""
    sources = {name: build.sources[name] for name in changed if name in build.sources}
    texts = build.release.contents(set(sources.values()), LARGEST_POINTER)

    paths = []
    for name, source in sources.items():
        if not Pointer.parse(texts.get(source)):
            continue
        path = join(copy.root, name)
        # A file that the project already keeps as a pointer may stay one.
        if not Pointer.parse(read_small(project.on_disk(path), LARGEST_POINTER)):
            paths.append(path)
    if paths:
        raise SwhidError(
            f"cannot update {display(copy.place)}: upstream keeps {list_some(paths, 3)} in Git LFS, "
            "which is not fetched. "
            "Nothing was changed. Copy the release in from a checkout that has those files, and run `swhid-ci prove`"
        )


def refuse_drift(copy: Copy, entry: PathEntry, entry_files: Listing, new_files: Listing) -> None:
    """Refuse to overwrite edits that the lock does not record.

    `entry_files` are the entry's files in the work tree, and `new_files` are the copy's files after the update. A file
    that already has its new content is accepted, and so is a temporary file, so that an interrupted update can be run
    again.
    """
    current_files = by_copy(entry, entry_files).get(copy.key, {})
    locked_files = copy.files or {}

    edited = []
    for name in current_files | locked_files:
        if current_files.get(name) == locked_files.get(name) or is_temporary(name):
            continue
        if id_of(current_files.get(name, b"")) != id_of(new_files.get(name, b"")):
            edited.append(join(copy.root, name))
    if edited:
        names = list_some(sorted(edited))
        raise SwhidError(f"{names}: not as locked; undo or accept that first, as `swhid-ci verify` shows")
