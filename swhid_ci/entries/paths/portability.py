"""Warns about newly locked entries that verify here, but would fail in another clone or an export.

An entry's `source` says which files it covers: those that git sees (`GIT`), or all that are on disk (`DISK`). An `each`
rule requires every child of a directory to be locked.
"""

from __future__ import annotations

import posixpath
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import filterfalse
from typing import NamedTuple

from ...core.directories import directories_above
from ...core.listing import SYMLINK, Listing, comparable_name, has_submodules
from ...core.names import ancestors, display, join, list_some
from ...core.patterns import exclusion_matcher
from ...files.always_ignored import is_always_ignored
from ...files.disk import read_small
from ...git.repository import Repository
from ...git.trees import pathspecs, span_below
from ...lockfile.model import EachRule, Lock, PathEntry
from ...project.location import Project
from ...project.views import DISK, GIT, Reading
from ...project.worktree import WorkTree
from ..repositories.checkouts import list_plain_files

_LIST_IGNORED_FILES = ("ls-files", "-oiz", "--exclude-standard")

# The git attributes that make `git archive` differ from the commit, and what it does to a file that has each one.
_EXPORT_EFFECTS = {
    b"export-ignore": "leaves out",
    b"export-subst": "rewrites",
    b"ident": "rewrites",
    b"working-tree-encoding": "rewrites",
}
_IDENT_PLACEHOLDER = rb"\$Id(:[^$\n]*)?\$"  # $Id$ or $Id: 1a2b $
_SUBST_PLACEHOLDER = rb"\$Format:[^$]*\$"  # $Format:%H$


class NewEntry(NamedTuple):
    """An entry that has just been locked, and the files that it was made from."""

    entry: PathEntry
    reading: Reading


def portability_warnings(project: Project, new_entries: dict[bytes, NewEntry]) -> Iterator[str]:
    """Yield a warning for each reason why one of these entries may not verify elsewhere."""
    from_git = {path: new for path, new in new_entries.items() if new.entry.source == GIT}
    repository = project.repository if from_git else None
    if repository:  # `ignored_file_warnings` needs this listing, which git can make in the meantime
        repository.run_ahead(*_LIST_IGNORED_FILES, *pathspecs(map(project.in_git, from_git)))
    for path, (entry, reading) in new_entries.items():
        yield from _file_warnings(path, entry, reading.files)
        if entry.source == DISK:
            yield from _disk_source_warnings(project, path, reading)
    if repository:
        yield from ignored_file_warnings(project, {path: new.entry.exclude for path, new in from_git.items()})
        yield from _export_warnings(project, repository, {path: new.reading.files for path, new in from_git.items()})


def _file_warnings(path: bytes, entry: PathEntry, files: Listing) -> Iterator[str]:
    """Yield warnings about colliding names, a locked symlink, and submodules without a file list."""
    collisions = _colliding_names(files)
    if collisions:
        yield (
            f"{display(path)} has names that collide by case or Unicode normalisation, which macOS and Windows "
            f"cannot check out: {list_some(collisions)}; rename or --exclude them"
        )
    if files.get(b"", b"").startswith(SYMLINK):
        yield f"{display(path)} is a symbolic link: only the link is locked, so add its target too"
    if entry.files is None and has_submodules(files):
        yield f"{display(path)} has a submodule, so without a file list it verifies only where git can be used"


def _disk_source_warnings(project: Project, path: bytes, reading: Reading) -> Iterator[str]:
    if reading.tracked:
        yield f"{display(path)} is locked from disk, but git tracks it now; run `swhid-ci add` on it again"
    elif project.repository:
        yield f"git does not track {display(path)}, so a fresh clone must rebuild it before it can verify"


def _colliding_names(files: Listing) -> list[bytes]:
    """Return the files and directories whose names differ only in case or Unicode normalisation."""
    names = _files_and_directories(files)
    if b"".join(names).isascii():
        # For speed, consider only the few names that have a capital letter, and their lower-case forms.
        capitalised = set(filterfalse(bytes.islower, names))
        lowered = {name.lower().removesuffix(b"/") + end for name in capitalised for end in (b"", b"/")}
        names = capitalised | (lowered & names)
    spellings = defaultdict(list)
    for name in names:
        spellings[comparable_name(name.removesuffix(b"/"))].append(name)
    collisions = []
    for _, group in sorted(spellings.items()):
        if len(group) > 1:
            collisions += sorted(group)
    return collisions


def _files_and_directories(files: Listing) -> set[bytes]:
    """Return the names of the files, and of their directories with a final slash."""
    return {*files, *(directory + b"/" for directory in directories_above(files))}


def ignored_file_warnings(project: Project, excludes: dict[bytes, tuple[str, ...]]) -> Iterator[str]:
    """Yield a warning for each path that contains files which git ignores. `excludes` has each path's patterns."""
    if project.repository is None:
        return
    output = project.repository.run(*_LIST_IGNORED_FILES, *pathspecs(map(project.in_git, excludes)))
    ignored = sorted(output.split(b"\0")[:-1])
    for path, exclude in excludes.items():
        span, prefix_length = span_below(ignored, project.in_git(path))
        names = [name[prefix_length:] for name in ignored[span]]
        unexpected = [name for name in names if not is_always_ignored(name) and not exclusion_matcher(exclude)(name)]
        if unexpected:
            yield (
                f"{display(path)} has files that git ignores, which are not locked and which a clone will lack: "
                f"{list_some(unexpected)}; if they belong there, `git add --force` them and lock again"
            )


def each_exclude_warnings(project: Project, directory: bytes, each: EachRule, lock: Lock) -> Iterator[str]:
    """Yield a warning if an `each` rule's patterns, perhaps meant for a whole child, exclude files inside children."""
    children = [path for path in lock.paths if posixpath.dirname(path) == directory]
    view = WorkTree(project, children)
    is_excluded = exclusion_matcher(each.exclude)
    excluded = []
    for path in children:
        if project.repository and each.source == GIT:
            names = [*view.recorded(path), *view.untracked(path)]
        else:
            names = list_plain_files(project.on_disk(path))
        excluded += [join(path, name) for name in names if is_excluded(name) and not is_always_ignored(name)]
    if excluded:
        yield (
            f"--exclude also leaves out files inside the children: {list_some(sorted(excluded))}; "
            "to leave out only a child that is your own code, run `swhid-ci remove` on it instead"
        )


# Exports made with `git archive`


def _export_warnings(project: Project, repository: Repository, listings: dict[bytes, Listing]) -> Iterator[str]:
    """Yield a warning for each entry whose files `git archive` would leave out or rewrite."""
    names_by_entry = {
        path: _attribute_targets(project, path, files)
        for path, files in listings.items()
        if _mentions_export_attributes(project, repository, path, files)
    }
    if not names_by_entry:
        return
    effective = _effective_attributes(repository, set().union(*names_by_entry.values()))
    for path, names in names_by_entry.items():
        for attribute, effect in _EXPORT_EFFECTS.items():
            affected = [name for name in names if (name, attribute) in effective]
            if affected:
                yield (
                    f"{display(path)} will not verify in a `git archive` export, which {effect} files marked "
                    f"{attribute.decode()}: {list_some(affected)}; unset the attribute, or --exclude them"
                )


def _mentions_export_attributes(project: Project, repository: Repository, path: bytes, files: Listing) -> bool:
    """Return whether any attributes file that applies to an entry mentions an export attribute.

    Few projects use them, and this is much quicker than asking git about every file.
    """
    git_path = project.in_git(path)
    rule_files = [join(directory, b".gitattributes") for directory in (b"", *ancestors(git_path))]
    rule_files += [join(git_path, name) for name in files if name.endswith(b".gitattributes")]
    texts = [read_small(join(repository.top, file)) or b"" for file in rule_files]
    texts.append(read_small(repository.git_dir + b"/info/attributes") or b"")
    return any(attribute in text for text in texts for attribute in _EXPORT_EFFECTS)


def _attribute_targets(project: Project, path: bytes, files: Listing) -> list[bytes]:
    """Return git's paths for an entry's files and the directories in and above it, which can all have attributes."""
    inside = {project.in_git(join(path, name)) for name in _files_and_directories(files)}
    git_path = project.in_git(path)
    if b"" not in files:  # the entry is a directory, which the slash makes one of its own ancestors
        git_path += b"/"
    return sorted(inside | {directory + b"/" for directory in ancestors(git_path)})


def _effective_attributes(repository: Repository, names: set[bytes]) -> set[tuple[bytes, bytes]]:
    """Return each pair of a name and an attribute that changes its export."""
    stdin = b"".join(name + b"\0" for name in sorted(names))
    fields = repository.run("check-attr", "--stdin", "-z", *_EXPORT_EFFECTS, stdin=stdin).split(b"\0")
    triples = zip(fields[0::3], fields[1::3], fields[2::3], strict=False)
    return {(name, attribute) for name, attribute, value in triples if _has_effect(repository, name, attribute, value)}


def _has_effect(repository: Repository, name: bytes, attribute: bytes, value: bytes) -> bool:
    """Return whether an attribute with this value changes the export of a file or directory."""
    if value in (b"unset", b"unspecified"):
        return False
    if attribute == b"export-ignore":
        return True
    if attribute == b"working-tree-encoding":
        return not name.endswith(b"/") and value.lower() not in (b"", b"utf-8", b"utf8")
    placeholder = _IDENT_PLACEHOLDER if attribute == b"ident" else _SUBST_PLACEHOLDER
    return bool(re.search(placeholder, read_small(join(repository.top, name)) or b""))
