"""Stops an update, before anything is written, if it would lose code or produce a copy that the lock cannot cover.

The checks look at the build, which is the updated vendored copy in memory. Its `recipe` says how the current copy was
made from the old release, and its `layout` says which files are moved or dropped.

Each `refuse_…` function raises `SwhidError` if it finds its problem. `--force` skips only `refuse_incomplete`, whose
checks are heuristics.
"""

from __future__ import annotations

import posixpath
from collections import Counter

from ...core.lfs import MAX_POINTER_SIZE, Pointer
from ...core.listing import EMPTY_BLOB, REGULAR, SUBMODULE, SYMLINK, Listing, id_of, mode_of, sublisting, submodules_in
from ...core.names import ancestors, count, display, join, list_some, to_text
from ...core.patterns import exclusion_matcher
from ...errors import SwhidError
from ...files.disk import read_small
from ...files.replacing import is_temporary
from ...lockfile.copies import Copy, group_files_by_copy
from ...lockfile.model import Lock, PathEntry
from ...project.location import Project
from ...project.remedies import MAX_NAMED_FILES, Commands
from ...project.worktree import WorkTree
from ...provenance.recipes.building import Build
from ...provenance.recipes.model import files_at
from ...provenance.recipes.upstream_renames import paths_added_upstream
from .code_files import count_code_by_extension, is_code


def prove_command(project: Project, copy: Copy) -> str:
    """Return the command that compares a copy with its upstream, and records the result in the lock."""
    return Commands(project).swhid_ci("prove", names=[to_text(copy.selector_path)])


def _refusal(copy: Copy, problem: str, remedy: str) -> SwhidError:
    return SwhidError(f"cannot update {display(copy.selector_path)}: {problem}. Nothing was changed. {remedy}")


def refuse_incomplete(copy: Copy, build: Build, unreachable: list[bytes], force_command: str) -> None:
    """Refuse a build that seems to lack part of the library.

    `unreachable` are the paths in the release of the files that the copy needs, but that the build could not take.
    `force_command` is the command that skips this check.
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
            remedy = "Copy the release in by hand and add it again with --upstream, or to update anyway, run:"
            raise _refusal(copy, problem, remedy).then_run(force_command)


def _code_moved_out(unreachable: list[bytes]) -> str | None:
    """Describe the problem if upstream moved code out of the directory that the project copies."""
    if not unreachable:
        return None
    return f"it now needs upstream's {list_some(unreachable, 3)}, outside the path that is copied"


def _code_vanished(build: Build) -> str | None:
    """Describe the problem if so many of the copy's files are gone that upstream has probably rewritten them elsewhere.

    It is normal for a release to remove a few files.
    """
    dropped = build.layout.dropped
    if not dropped:
        return None

    old_names = [name for name, step in build.recipe.steps.items() if step.source is not None]
    added_names = [name for name, slot in build.layout.slots.items() if slot.old_name is None]
    skipped_paths = paths_added_upstream(build.recipe.release, build.release) - set(build.sources.values())
    old = count_code_by_extension(old_names)
    lost = count_code_by_extension(dropped) - count_code_by_extension(added_names)
    skipped = count_code_by_extension(skipped_paths)
    if build.sources and not _is_suspicious_loss(lost, old, skipped):
        return None
    return (
        f"the new release no longer has {count(len(dropped), 'file')} of the library ({list_some(dropped, 3)}), "
        "and no replacements were found"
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
        return "all of its code files are empty in the new release"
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
    return f"upstream replaced {list_some(broken)} with a symbolic link to a file that is not copied"


def _link_target_exists(name: bytes, target: bytes, files: Listing) -> bool:
    """Return whether the symbolic link `name` points to a file or a directory among `files`."""
    if not name:  # the link is the whole copy
        return False
    target_name = posixpath.normpath(posixpath.join(posixpath.dirname(name), target))
    return bool(sublisting(files, target_name))


def refuse_unlockable(project: Project, lock: Lock, copy: Copy, build: Build, changed: list[bytes]) -> None:
    """Refuse a build that the lock could not fully cover. `changed` names the files that the update would change."""
    commands = Commands(project)
    is_excluded = exclusion_matcher(copy.exclude)
    work_tree = WorkTree(project, [copy.entry])

    if excluded := [name for name in build.layout.moved if is_excluded(join(copy.base, name))]:
        problem = f"upstream moved files to {list_some(excluded, 3)}, which the lock excludes"
        raise _refusal(copy, problem, f"Add {display(copy.entry)} again with different --exclude patterns, then retry")

    if emptied := _emptied_entries(lock, copy, build):
        problem = f"{list_some(emptied, 3)} is locked separately, and would have no files left"
        remove = commands.swhid_ci("remove", names=[to_text(path) for path in emptied[:MAX_NAMED_FILES]])
        raise _refusal(copy, problem, "To remove it from the lock before you retry, run:").then_run(remove)

    if outside := [name for name in changed if work_tree.is_outside_sparse_checkout(join(copy.root, name))]:
        paths = [join(copy.root, name) for name in outside]
        problem = f"{list_some(paths, 3)} is outside the sparse checkout"
        directory = copy.root if outside[0] else posixpath.dirname(copy.root)  # a one-file copy's root is its file
        check_out = commands.git("sparse-checkout", "add", literally=[directory or b"."])
        raise _refusal(copy, problem, "To check it out before you retry, run:").then_run(check_out)


def _emptied_entries(lock: Lock, copy: Copy, build: Build) -> list[bytes]:
    """Return the paths of the other lock entries inside the copy that would lose all their files."""
    prefix = copy.root + b"/"
    emptied = []
    for path in lock.paths:
        if path.startswith(prefix):
            name = path.removeprefix(prefix)
            if sublisting(build.recipe.files, name) and not sublisting(build.files, name):
                emptied.append(path)
    return emptied


def refuse_lfs_pointers(project: Project, copy: Copy, build: Build, changed: list[bytes]) -> None:
    """Refuse to write Git LFS pointers in place of files. Their content is on a server that swhid-ci never contacts."""
    sources = {name: build.sources[name] for name in changed if name in build.sources}
    texts = build.release.contents(set(sources.values()), MAX_POINTER_SIZE)

    paths = []
    for name, source in sources.items():
        if not Pointer.parse(texts.get(source)):
            continue
        path = join(copy.root, name)
        # A file that the project already keeps as a pointer may stay one.
        if not Pointer.parse(read_small(project.on_disk(path), MAX_POINTER_SIZE)):
            paths.append(path)
    if paths:
        problem = f"upstream keeps {list_some(paths, 3)} in Git LFS, which swhid-ci does not download"
        remedy = "Copy the release in from a checkout that has those files, then run:"
        raise _refusal(copy, problem, remedy).then_run(prove_command(project, copy))


def refuse_drift(project: Project, copy: Copy, entry: PathEntry, entry_files: Listing, new_files: Listing) -> None:
    """Refuse to overwrite edits that the lock does not record.

    `entry_files` are the entry's files in the work tree, and `new_files` are the copy's files after the update. A file
    that already has its new content is accepted, and so is a temporary file, so that an interrupted update can be run
    again.
    """
    current_files = group_files_by_copy(entry, entry_files).get(copy.key, {})
    locked_files = copy.files or {}

    edited = []
    for name in current_files | locked_files:
        if current_files.get(name) == locked_files.get(name) or is_temporary(name):
            continue
        if id_of(current_files.get(name, b"")) != id_of(new_files.get(name, b"")):
            edited.append(join(copy.root, name))
    if edited:
        problem = f"the lock does not record the changes to {list_some(sorted(edited))}"
        verify = Commands(project).swhid_ci("verify", names=[to_text(copy.selector_path)])
        raise _refusal(copy, problem, "Undo or accept them first. To see how, run:").then_run(verify)
