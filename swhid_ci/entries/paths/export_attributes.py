"""The git attributes under which a `git archive` export has other files than the commit."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from ...core.directories import directories_above
from ...core.listing import Listing
from ...core.names import ancestors, display, join, list_some
from ...files.disk import read_small
from ...git.repository import Repository
from ...project.location import Project

_EXPORT_EFFECTS = {b"export-ignore": "leaves out"} | dict.fromkeys(
    (b"export-subst", b"ident", b"working-tree-encoding"), "rewrites"
)


class _Mark(NamedTuple):
    name: bytes
    attribute: bytes


def export_hazards(project: Project, repository: Repository, minted: dict[bytes, Listing]) -> Iterator[str]:
    asked = {
        path: _names_in_git(project, path, files)
        for path, files in minted.items()
        if _may_be_marked(project, repository, path, files)
    }
    if not asked:
        return
    marks = _marks(repository, set().union(*asked.values()))
    for path, names in asked.items():
        for attribute, effect in _EXPORT_EFFECTS.items():
            if hits := [name for name in names if (name, attribute) in marks]:
                yield (
                    f"{display(path)} will not verify in a `git archive` export, which {effect} what is marked "
                    f"{attribute.decode()}: {list_some(hits)}; unset the attribute, or --exclude them"
                )


def with_directories(files: Listing) -> set[bytes]:
    return {*files, *(directory + b"/" for directory in directories_above(files))}


def _names_in_git(project: Project, path: bytes, files: Listing) -> list[bytes]:
    """All that an attribute could be set on: an entry's files, and the directories in it and above it."""
    inside = {project.in_git(join(path, name)) for name in with_directories(files)}
    own = project.in_git(path) + (b"" if b"" in files else b"/")
    return sorted(inside | {directory + b"/" for directory in ancestors(own)})


def _marks(repository: Repository, names: set[bytes]) -> set[_Mark]:
    asked = b"".join(name + b"\0" for name in sorted(names))
    fields = repository.run("check-attr", "--stdin", "-z", *_EXPORT_EFFECTS, stdin=asked).split(b"\0")
    rows = zip(fields[0::3], fields[1::3], fields[2::3], strict=False)
    return {
        _Mark(name, attribute) for name, attribute, value in rows if _has_effect(repository, name, attribute, value)
    }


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
