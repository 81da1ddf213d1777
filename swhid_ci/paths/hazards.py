"""What verifies here but will fail on someone else's machine."""

from __future__ import annotations

import posixpath
import re
from collections import defaultdict
from collections.abc import Iterator

from ..core.directories import directories_above
from ..core.listing import SYMLINK, Listing, comparable_name, has_submodules
from ..core.names import ancestors, display, join, sample
from ..core.patterns import matcher
from ..files.disk import read_small
from ..files.litter import is_litter
from ..git.repository import Repository
from ..git.trees import pathspecs, span_below
from ..lockfile.model import Each, Lock, PathEntry
from ..project.location import Project
from ..project.views import DISK, GIT, Reading
from ..project.worktree import WorkTree
from ..repositories.checkouts import loose_files

_EXPORT_EFFECTS = {b"export-ignore": "leaves out"} | dict.fromkeys(
    (b"export-subst", b"ident", b"working-tree-encoding"), "rewrites"
)
_IGNORED_LISTING = ("ls-files", "-oiz", "--exclude-standard")
Minted = dict[bytes, tuple[PathEntry, Reading]]


def hazards(project: Project, minted: Minted) -> Iterator[str]:
    from_git = {path: pair for path, pair in minted.items() if pair[0].source == GIT}
    if project.repository and from_git:
        project.repository.run_ahead(*_IGNORED_LISTING, *pathspecs(map(project.in_git, from_git)))
    for path, (entry, reading) in minted.items():
        files = reading.files
        if clashes := _clashing_names(files):
            yield (
                f"{display(path)} has names that collide by case or Unicode normalisation, which macOS and Windows "
                f"cannot check out: {sample(clashes)}; rename or --exclude them"
            )
        if files.get(b"", b"").startswith(SYMLINK):
            yield f"{display(path)} is a symbolic link: only its text is locked; add its target too"
        if entry.files is None and has_submodules(files):
            yield f"{display(path)} has a submodule, so without a file list it verifies only where git can be used"
        if entry.source == DISK and reading.tracked:
            yield f"{display(path)} is locked from disk, but git tracks it now; `swhid-ci add` it again"
        elif entry.source == DISK and project.repository:
            yield f"git does not track {display(path)}, so a fresh clone must rebuild it before it can verify"
    if project.repository and from_git:
        yield from ignored_files(project, {path: entry.exclude for path, (entry, _) in from_git.items()})
        yield from _export_attributes(
            project, project.repository, {path: pair[1].files for path, pair in from_git.items()}
        )


def _with_directories(files: Listing) -> set[bytes]:
    return {*files, *(directory + b"/" for directory in directories_above(files))}


def _clashing_names(files: Listing) -> list[bytes]:
    names = _with_directories(files)
    if b"".join(names).isascii():  # then a clash needs a name with a capital, and few have one
        capitalised = {name.lower().removesuffix(b"/") for name in names if not name.islower()}
        names = {name for name in names if name.lower().removesuffix(b"/") in capitalised}
    spellings = defaultdict(list)
    for name in names:
        spellings[comparable_name(name.removesuffix(b"/"))].append(name)
    return [name for _, alike in sorted(spellings.items()) if len(alike) > 1 for name in sorted(alike)]


def ignored_files(project: Project, excludes: dict[bytes, tuple[str, ...]]) -> Iterator[str]:
    assert project.repository
    listed = project.repository.run(*_IGNORED_LISTING, *pathspecs(map(project.in_git, excludes)))
    ignored = sorted(listed.split(b"\0")[:-1])
    for path, exclude in excludes.items():
        span, cut = span_below(ignored, project.in_git(path))
        names = (name[cut:] for name in ignored[span])
        if left_out := [name for name in names if not (is_litter(name) or matcher(exclude)(name))]:
            yield (
                f"{display(path)} has files that git ignores, which are not locked and which a clone will lack: "
                f"{sample(left_out)}; if they belong there, `git add --force` them and lock again"
            )


def _export_attributes(project: Project, repository: Repository, minted: dict[bytes, Listing]) -> Iterator[str]:
    if not (
        minted := {path: files for path, files in minted.items() if _may_be_marked(project, repository, path, files)}
    ):
        return
    asked = {
        path: sorted(
            {*(project.in_git(join(path, name)) for name in _with_directories(files))}
            | {directory + b"/" for directory in ancestors(project.in_git(path) + (b"" if b"" in files else b"/"))}
        )
        for path, files in minted.items()
    }
    names = b"".join(name + b"\0" for name in sorted({name for names in asked.values() for name in names}))
    fields = repository.run("check-attr", "--stdin", "-z", *_EXPORT_EFFECTS, stdin=names).split(b"\0")
    rows = zip(fields[0::3], fields[1::3], fields[2::3], strict=False)
    marked = {(name, attribute) for name, attribute, value in rows if _has_effect(repository, name, attribute, value)}
    for path, candidates in asked.items():
        for attribute, effect in _EXPORT_EFFECTS.items():
            if hits := [name for name in candidates if (name, attribute) in marked]:
                yield (
                    f"{display(path)} will not verify in a `git archive` export, which {effect} what is marked "
                    f"{attribute.decode()}: {sample(hits)}; unset the attribute, or --exclude them"
                )


def _may_be_marked(project: Project, repository: Repository, path: bytes, files: Listing) -> bool:
    """Asking git about every file is slow, and few projects use these attributes at all."""
    place = project.in_git(path)
    rules = [join(each, b".gitattributes") for each in (b"", *ancestors(place))]
    rules += [join(place, name) for name in files if name.endswith(b".gitattributes")]
    texts = [read_small(join(repository.top, each)) or b"" for each in rules]
    texts.append(read_small(repository.git_dir + b"/info/attributes") or b"")
    return any(attribute in text for text in texts for attribute in _EXPORT_EFFECTS)


def _has_effect(repository: Repository, name: bytes, attribute: bytes, value: bytes) -> bool:
    if value in (b"unset", b"unspecified"):
        return False
    if attribute == b"export-ignore":
        return True
    if attribute == b"working-tree-encoding":
        return not name.endswith(b"/") and value.lower() not in (b"", b"utf-8", b"utf8")
    placeholder = rb"\$Id(:[^$\n]*)?\$" if attribute == b"ident" else rb"\$Format:[^$]*\$"
    return bool(re.search(placeholder, read_small(join(repository.top, name)) or b""))


def excluded_inside_children(project: Project, directory: bytes, each: Each, lock: Lock) -> Iterator[str]:
    """A pattern that was meant for a file beside the libraries applies inside them too."""
    children = [path for path in lock.paths if posixpath.dirname(path) == directory]
    view, excluded, dropped = WorkTree(project, children), matcher(each.exclude), []
    for path in children:
        in_git = project.repository and each.source == GIT
        names = [*view.recorded(path), *view.untracked(path)] if in_git else loose_files(project.on_disk(path))
        dropped += [join(path, name) for name in names if excluded(name) and not is_litter(name)]
    if dropped:
        yield (
            f"--exclude also leaves out files inside the children: {sample(sorted(dropped))}; "
            "to free only a child of your own, `swhid-ci remove` that instead"
        )
