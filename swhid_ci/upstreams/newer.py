"""Which release a copy should move to, and which copies have a newer one."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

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
from .origins import Origin, origin_in_lock, origin_of_argument, project_and_version, tag_in
from .releases import ARCHIVE, GIT_REF, PLAIN_FILE, REGISTRY, Release, Wanted
from .requests import is_a_release_of


class _Question(NamedTuple):
    """Whether a copy's origin has a newer release."""

    copy: Copy
    current: Wanted
    newest: Wanted


def outdated(project: Project, copies: Iterable[Copy]) -> Iterator[str | SwhidError]:
    """A line for each copy that has a newer release; an error for each that could not be asked about."""
    with scratch_folder() as scratch:
        questions = []
        for copy in copies:
            try:
                if carrier := _carrier_of(copy, project.root):
                    yield f"{display(copy.identity.label)}: comes with {display(carrier)}"
                elif question := _question(copy, project.root, scratch):
                    questions.append(question)
                else:
                    yield f"{display(copy.identity.label)}: not known, as it has no recorded registry or repository"
            except SwhidError as error:
                yield error
        fetched = fetch_all((each.newest for each in questions if not is_tag(each.current)), scratch)
        for question in questions:
            release = fetched.get(question.newest)
            if isinstance(release, SwhidError):
                yield release
            elif line := _answer(question, release):
                yield line


def _carrier_of(copy: Copy, root: bytes) -> str | None:
    """The package that a copy is proven against, if that is another. Its releases are not the copy's."""
    if copy.proof is None or copy.identity.purl is None:
        return None
    current = Wanted.recorded(copy.proof, root)
    is_another = current.kind == REGISTRY and not is_a_release_of(current, copy.identity.purl)
    return Purl.parse(current.origin.public).name if is_another else None


def _question(copy: Copy, root: bytes, scratch: str) -> _Question | None:
    """None where there is no registry or repository to ask."""
    if copy.proof is None:
        return None
    current = Wanted.recorded(copy.proof, root)
    if current.kind in (ARCHIVE, PLAIN_FILE):
        return None
    return _Question(copy, current, destination(current, None, root, scratch))


def _answer(question: _Question, release: Release | None) -> str | None:
    """None where the copy has the newest. A tag's name tells that, so it comes with no release."""
    copy, current, newest = question
    old = _version_held(copy, current)
    new = (version_of(release) if release else newest.ref) or ""
    if current.kind == REGISTRY or is_tag(current):
        is_newer = version_order(new) > version_order(old)
    else:
        is_newer = release is not None and release.anchor != current.anchor
    return f"{display(copy.identity.name)} {display(old)} → {display(new)}" if is_newer else None


def _version_held(copy: Copy, current: Wanted) -> str:
    if current.kind == REGISTRY:
        return copy.identity.version or ""
    return tag_in(current.ref) or hex_of(current.anchor or "").decode()


def is_tag(wanted: Wanted) -> bool:
    tag = tag_in(wanted.ref)
    return wanted.kind == GIT_REF and bool(tag) and not re.fullmatch("[0-9a-f]{40}", tag)


def destination(current: Wanted, to: str | None, root: bytes, scratch: str) -> Wanted:
    origin = current.origin
    if current.kind == REGISTRY:
        return Wanted(origin_in_lock(str(Purl.parse(origin.public)._replace(version=to)), root), REGISTRY)
    if current.kind == GIT_REF:
        return Wanted(origin, GIT_REF, _next_ref(current, to, scratch))
    return Wanted(_next_file(origin, to, root), current.kind)


def _next_ref(current: Wanted, to: str | None, scratch: str) -> str | None:
    """None for the default branch."""
    tags = tags_of(current.origin, scratch)
    if to is not None:
        return f"v{to}" if to not in tags and f"v{to}" in tags else to
    if is_tag(current):
        return newest_like(tag_in(current.ref), tags)
    is_commit = bool(tag_in(current.ref))
    return None if is_commit else current.ref


def _next_file(origin: Origin, to: str | None, root: bytes) -> Origin:
    """`to` is its address, or a version to put in the old one."""
    _, version = project_and_version(origin.public)
    if to and (os.path.exists(to) or as_url(to)):
        return origin_of_argument(to, root)
    if to and version:
        return origin_in_lock(_with_version(origin.public, version, to), root)
    raise SwhidError(
        f"{display(origin.public)} is one file, so its newest release is unknown; give --to that one's path or URL"
    )


def _with_version(address: str, old: str, new: str) -> str:
    """A host's name or number is left alone, even where the version is part of it."""
    old, new = old.removeprefix("v"), new.removeprefix("v")
    scheme, slashes, rest = address.partition("//")
    if not slashes:
        return address.replace(old, new)
    host, slash, path = rest.partition("/")
    return scheme + slashes + host + slash + path.replace(old, new)
