"""Gives a submodule that was removed its section of .gitmodules again, leaving the rest of that file as it is."""

from __future__ import annotations

import re

from ...core.listing import FILE, file_node, id_of
from ...files.disk import read_small
from ...git.repository import Repository
from ...git.staging import stage
from ...project.contents import contents_of
from ...project.kept import Keeper
from ...project.location import Project
from ...project.writing import Writer

_GITMODULES = b".gitmodules"
_COMMITS_SEARCHED = "8"


def declare_again(project: Project, repository: Repository, path: bytes, keeper: Keeper) -> None:
    top, place = Project(repository.top, repository), project.in_git(path)
    commits = repository.attempt("rev-list", "-n", _COMMITS_SEARCHED, "HEAD", "--", _GITMODULES).stdout.split()
    with contents_of(top) as contents:
        staged = contents.in_revision(b":0", _GITMODULES) or b""
        section = next(
            filter(None, (_section(contents.in_revision(each, _GITMODULES), place) for each in commits)), b""
        )
    on_disk = read_small(top.on_disk(_GITMODULES)) or b""
    if section and not _section(on_disk, place):
        Writer(top, keeper).change({_GITMODULES: FILE}, (), lambda _: _with(on_disk, section))
    if section and not _section(staged, place):
        data = _with(staged, section)
        stage(repository, {_GITMODULES: file_node(data)}, (), {id_of(file_node(data)): data})


def _section(text: bytes | None, place: bytes) -> bytes:
    declares = re.compile(rb'(?m)^[ \t]*path[ \t]*=[ \t]*"?%s"?[ \t\r]*$' % re.escape(place))
    return next(filter(declares.search, re.split(rb"(?m)^(?=\[)", text or b"")), b"")


def _with(text: bytes, section: bytes) -> bytes:
    return text + section if not text or text.endswith(b"\n") else text + b"\n" + section
