"""`identify --qualify`: a SWHID that others can follow, with its origin, anchor and path."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace

from ..core.identifiers import Range, Swhid
from ..core.listing import SUBMODULE, Listing, swhid_of
from ..core.names import display
from ..core.urls import citable_origin
from ..errors import SwhidError
from ..files.disk import chunks_of, open_regular, relative_to
from ..git import history
from ..git.repository import Repository, discover, repository_top
from ..git.trees import Stored
from ..project.location import Project
from ..project.views import Scope
from ..project.worktree import WorkTree


def qualify(swhid: Swhid, path: bytes, kind: str, ref: str | None, warn: Callable[[str], None]) -> Swhid:
    """Add what can truthfully be said of the object at `path`, which is real apart from its last part."""
    directory = path if os.path.isdir(path) and not os.path.islink(path) else os.path.dirname(path)
    is_history = swhid.object_type in ("rev", "rel", "snp")
    repository = discover(directory) if is_history or repository_top(directory) else None
    if repository is None or kind == "archive":
        warn(f"{display(path)} is not in a git repository's history, so it gets no origin, anchor or path")
        return swhid
    remote = history.remote_url(repository)
    origin = citable_origin(remote) if remote else None
    if origin is None:
        warn("the repository has no remote that others can reach, so there is no origin")
    if is_history:
        return replace(swhid, origin=origin)
    within = relative_to(path, repository.top) or b""
    chain = history.require_ref(repository, ref) if ref else history.peel(repository, "HEAD")
    committed = Stored.tree(repository, chain[-1].name, [within]).as_filed(within) if chain else {}
    if not _is_as_committed(repository, within, committed):
        warn(f"{display(within or path)} is not as committed, so it gets no anchor; commit it to cite it")
        return swhid
    # The committed id: the one on disk can differ by ignored files, .git or converted line endings.
    cited = Swhid.parse(swhid_of(committed))
    return replace(cited, origin=origin, anchor=Swhid.parse(history.swhid_of_object(chain[0])), path=b"/" + within)


def _is_as_committed(repository: Repository, path: bytes, committed: Listing) -> bool:
    if not committed or committed.get(b"", b"").startswith(SUBMODULE):
        return False
    reading = WorkTree(Project(repository.top, repository), [path]).read_one(Scope(path, locked=committed))
    return swhid_of(reading.files) == swhid_of(committed)


def with_fragment(swhid: Swhid, path: bytes | None, lines: Range | None, byte_range: Range | None) -> Swhid:
    """Point at part of a content, which must have that part."""
    swhid = replace(swhid, lines=lines, bytes=byte_range)
    if path is not None and (wanted := lines or byte_range):
        size, line_feeds, last = 0, 0, b"\n"
        with open_regular(path) as stream:
            for chunk in chunks_of(stream):
                size, line_feeds, last = size + len(chunk), line_feeds + chunk.count(b"\n"), chunk[-1:]
        unit, length = ("lines", line_feeds + (last != b"\n")) if lines else ("bytes", size)
        if (wanted[1] or wanted[0]) > (length if lines else length - 1):
            raise SwhidError(f"{display(path)} has only {length} {unit}; give a range within it")
    return swhid
