"""Which release a copy should move to, and which copies have a newer one."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator

from ..core.listing import hex_of
from ..core.names import display
from ..core.purls import Purl
from ..core.urls import as_url
from ..core.versions import version_order
from ..errors import SwhidError
from ..lockfile.copies import Copy
from ..project.location import Project
from .fetching import fetch_all, scratch_folder
from .git.history import newest_like, tags_of
from .identities import version_of
from .origins import origin_in_lock, origin_of_argument, project_and_version, tag_in
from .releases import ARCHIVE, GIT_REF, PLAIN_FILE, REGISTRY, Wanted


def outdated(project: Project, copies: Iterable[Copy]) -> Iterator[str | SwhidError]:
    """A line for each copy that has a newer release; an error for each that could not be asked about."""
    with scratch_folder() as scratch:
        jobs = []
        for copy in copies:
            try:
                current = Wanted.recorded(copy.proof, project.root) if copy.proof else None
                if current is None or current.kind in (ARCHIVE, PLAIN_FILE):
                    yield f"{display(copy.identity.label)}: not known, as it has no recorded registry or repository"
                else:
                    jobs.append((copy, current, destination(current, None, project.root, scratch)))
            except SwhidError as error:
                yield error
        fetched = fetch_all((newest for _, current, newest in jobs if not is_tag(current)), scratch)
        for copy, current, newest in jobs:
            release = fetched.get(newest)
            if isinstance(release, SwhidError):
                yield release
                continue
            old = (
                copy.identity.version
                if current.kind == REGISTRY
                else tag_in(current.ref) or hex_of(current.anchor or "").decode()
            )
            new = version_of(release) if release else newest.ref
            is_ordered = current.kind == REGISTRY or is_tag(current)
            if (
                version_order(new or "") > version_order(old or "")
                if is_ordered
                else release and release.anchor != current.anchor
            ):
                yield f"{display(copy.identity.name)} {display(old or '')} → {display(new or '')}"


def is_tag(wanted: Wanted) -> bool:
    tag = tag_in(wanted.ref)
    return wanted.kind == GIT_REF and bool(tag) and not re.fullmatch("[0-9a-f]{40}", tag)


def destination(current: Wanted, to: str | None, root: bytes, scratch: str) -> Wanted:
    origin = current.origin
    if current.kind == REGISTRY:
        return Wanted(origin_in_lock(str(Purl.parse(origin.public)._replace(version=to)), root), REGISTRY)
    if current.kind == GIT_REF:
        tags = tags_of(origin, scratch)
        if to is not None:
            return Wanted(origin, GIT_REF, f"v{to}" if to not in tags and f"v{to}" in tags else to)
        branch = None if tag_in(current.ref) else current.ref
        return Wanted(origin, GIT_REF, newest_like(tag_in(current.ref), tags) if is_tag(current) else branch)
    version = project_and_version(origin.public)[1]
    if to and (os.path.exists(to) or as_url(to)):
        return Wanted(origin_of_argument(to, root), current.kind)
    if to and version:
        head, slash, tail = origin.public.partition("//")
        host, slash_after, path = tail.partition("/") if slash else ("", "", head)
        address = (head + slash + host + slash_after if slash else "") + path.replace(
            version.removeprefix("v"), to.removeprefix("v")
        )
        return Wanted(origin_in_lock(address, root), current.kind)
    raise SwhidError(
        f"{display(origin.public)} is one file, so its newest release is unknown; give --to that one's path or URL"
    )
