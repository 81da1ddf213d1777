"""Why a build must not be written, and what to warn of when it is."""

from __future__ import annotations

import posixpath
import re
from collections import Counter
from collections.abc import Iterator

from ...core.directories import directories_above
from ...core.listing import REGULAR, SUBMODULE, SYMLINK, Listing, below, id_of, mode_of
from ...core.names import count, display, join, sample, to_bytes
from ...errors import SwhidError
from ...files.replacing import is_temporary
from ...lockfile.copies import Copy, by_copy
from ...lockfile.model import PathEntry
from ...paths.scopes import scope_of
from ...project.location import Project
from ...project.views import GIT
from ...project.worktree import WorkTree
from ...recipes.building import Build
from ...recipes.following import extension
from ...recipes.sources import is_licence
from ...upstreams.releases import top_folder

_PROSE = (b"", b".md", b".rst", b".txt")
_BY_HAND = "Nothing was changed. Copy the new release in by hand, then run `swhid-ci add PATH --upstream SRC`"


def refuse_unsound(project: Project, copy: Copy, entry: PathEntry, build: Build) -> None:
    problems = (
        _lost_track(build),
        _submodules(build),
        _broken_links(build),
        _ignored_by_git(project, copy, entry, build),
    )
    if problem := next(filter(None, problems), None):
        raise SwhidError(f"cannot update {display(copy.place)}: {problem}. {_BY_HAND}")


def _lost_track(build: Build) -> str | None:
    """Upstream may remove files. Where many go, and others that are like them come, they were rewritten elsewhere."""
    recipe, layout = build.recipe, build.layout
    had = _kinds([name for name, step in recipe.steps.items() if step.source is not None])
    lost = _kinds(layout.dropped) - _kinds([name for name, slot in layout.slots.items() if slot.old_name is None])
    elsewhere = _kinds(list(build.release.files)) - _kinds(list(recipe.release.files)) + _kinds(layout.left_out)
    is_replaced = any(2 * lost[kind] >= had[kind] for kind in lost if kind in elsewhere)
    if not (is_replaced or 2 * lost.total() > had.total() or not build.sources):
        return None
    return (
        f"the new release no longer has {count(len(layout.dropped), 'file')} of it ({sample(layout.dropped, 3)}), "
        "and nothing tells which files have taken their place"
    )


def _kinds(names: list[bytes]) -> Counter[bytes]:
    """The files of code, by extension."""
    return Counter(extension(name) for name in names if extension(name) not in _PROSE and not is_licence(name))


def _new_special_files(build: Build, mode: bytes) -> list[bytes]:
    return [
        name for name, node in build.files.items() if mode_of(node) == mode and build.recipe.files.get(name) != node
    ]


def _submodules(build: Build) -> str | None:
    names = _new_special_files(build, SUBMODULE)
    return f"{sample(names)} is a submodule of upstream's" if names else None


def _broken_links(build: Build) -> str | None:
    before = build.recipe.files
    once_files = [name for name in _new_special_files(build, SYMLINK) if mode_of(before.get(name, SYMLINK)) in REGULAR]
    targets = build.contents(once_files)
    dangling = [name for name in targets if not _leads_inside(name, targets[name], build.files)]
    return f"upstream made {sample(dangling)} a link to a file that the copy lacks" if dangling else None


def _leads_inside(name: bytes, target: bytes, files: Listing) -> bool:
    return bool(name and below(files, posixpath.normpath(posixpath.join(posixpath.dirname(name), target))))


def _ignored_by_git(project: Project, copy: Copy, entry: PathEntry, build: Build) -> str | None:
    """Such a file would be written, but neither locked nor committed."""
    moved = build.layout.moved
    if not (moved and project.repository and entry.source == GIT):
        return None
    asked = b"".join(b"./%s\0" % project.in_git(join(copy.root, name)) for name in moved)
    done = project.repository.attempt("check-ignore", "-z", "--stdin", stdin=asked, GIT_LITERAL_PATHSPECS="0")
    ignored = [path.removeprefix(b"./") for path in done.stdout.split(b"\0")[:-1]]
    return f"upstream moved files to where git ignores them here ({sample(ignored, 3)})" if ignored else None


def refuse_unlocked_edits(project: Project, copy: Copy, entry: PathEntry, result: Listing) -> None:
    """A file may be as it is locked, or as an interrupted run of this same update left it."""
    reading = WorkTree(project, [copy.entry]).read_one(scope_of(copy.entry, entry))
    found, locked = by_copy(entry, reading.files).get(copy.key, {}), copy.files or {}
    differing = (name for name in found | locked if found.get(name) != locked.get(name) and not is_temporary(name))
    edited = [name for name in differing if id_of(found.get(name, b"")) != id_of(result.get(name, b""))]
    if edited:
        names = sample(sorted(join(copy.root, name) for name in edited))
        raise SwhidError(f"{names}: not as locked; undo or accept that first, as `swhid-ci verify` shows")


def stale_names(copy: Copy, build: Build, old_version: str, new_version: str) -> Iterator[str]:
    """A warning for each file or folder that the project, and not upstream, named after the old version."""
    if (mention := _mention_of(old_version)) is None:
        return
    for path in sorted(path for path in _named_by_the_project(copy, build) if mention.search(posixpath.basename(path))):
        yield (
            f"{display(path)} now holds {display(new_version)}, but has {display(old_version)} in its name; rename it "
            "with `git mv`, mend what refers to it, and run `swhid-ci lock`"
        )


def _named_by_the_project(copy: Copy, build: Build) -> list[bytes]:
    files = {join(copy.root, name): source for name, source in build.sources.items()}
    upstreams = set(map(posixpath.basename, directories_above(files.values()))) - {top_folder(build.release)}
    renamed = [path for path, source in files.items() if posixpath.basename(path) != posixpath.basename(source)]
    return renamed + [path for path in directories_above(files) if posixpath.basename(path) not in upstreams]


def _mention_of(version: str) -> re.Pattern[bytes] | None:
    """1.2.8 as in zlib-1.2.8, zlib_1_2_8 or zlib128; a lone number only after a separator, as sha1.c has one too."""
    if re.fullmatch("[0-9a-f]{40}", version):
        return re.compile(to_bytes(version[:7]))
    if not (found := re.search(r"\d{1,30}(?:[._-]\d{1,30}){0,9}", version)):
        return None
    first, *others = map(to_bytes, re.split("[._-]", found[0]))
    start = rb"(?<![\d])(?<!\d\.)" if others else rb"(?:[-_@]v?|^v)"
    return re.compile(start + b"[._-]?".join([first, *others]) + rb"(?:\.0)?(?![._-]?\d)")
