"""Which release a copy should move to, and which copies have a newer one."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ...core.identifiers import Swhid
from ...core.listing import hex_of
from ...core.names import count, display
from ...core.purls import Purl
from ...core.urls import as_url, project_at, split_download
from ...core.versions import Version, VersionedName, parse_version, short_version, tag_in, version_order
from ...ecosystem_base.ecosystem import ecosystem_at
from ...ecosystem_base.origins import Origin, origin_in_lock, origin_of_argument
from ...ecosystem_base.releases import RefIsGone, Release, ReleaseRequest
from ...errors import SwhidError
from ...lockfile.copies import Copy
from ...lockfile.release_kinds import ARCHIVE, GIT_REF, PLAIN_FILE, REGISTRY
from ...project.location import Project
from .behind import later_tags, later_versions
from .fetching import fetch_all, scratch_folder
from .git.queries import tags_of
from .git.timeline import Timeline
from .processes import several_at_a_time
from .release_metadata import version_of
from .requests import is_a_release_of


def outdated(project: Project, copies: Iterable[Copy]) -> Iterator[str | SwhidError]:
    """A line for each library that has a newer release; an error for each that could not be asked about."""
    libraries = {_library_of(copy): copy for copy in copies}
    with scratch_folder() as scratch, several_at_a_time() as executor:
        answers = list(executor.map(lambda copy: _answer(copy, project.root, scratch), libraries.values()))
        # Where a client cannot list versions, its newest release is fetched.
        fetched = fetch_all((each.newest for each in answers if isinstance(each, _Unlisted)), scratch)
        for answer in answers:
            if outcome := _by_its_newest(answer, fetched[answer.newest]) if isinstance(answer, _Unlisted) else answer:
                yield outcome


class _Unlisted(NamedTuple):
    copy: Copy
    newest: ReleaseRequest


def _library_of(copy: Copy) -> object:
    """The entries of one library get one line, unless they are of different releases."""
    if copy.identity.part_of is None:
        return copy.entry, copy.key
    swhid = Swhid.parse(copy.proof.swhid) if copy.proof else None
    return copy.identity.part_of, swhid and (swhid.origin, swhid.anchor)


def _answer(copy: Copy, root: bytes, scratch: str) -> str | SwhidError | _Unlisted | None:
    """None where the copy has the newest."""
    try:
        if carrier := _carrier_of(copy, root):
            return f"{display(copy.identity.label)}: comes with {display(carrier)}"
        current = ReleaseRequest.recorded(copy.proof, root) if copy.proof else None
        if current is None or current.kind in (ARCHIVE, PLAIN_FILE):
            return f"{display(copy.identity.label)}: not known, as it has no recorded registry or repository"
        return (
            _in_the_registry(copy, current, root, scratch)
            if current.kind == REGISTRY
            else _in_git(copy, current, scratch)
        )
    except SwhidError as error:
        return error


def _in_the_registry(copy: Copy, current: ReleaseRequest, root: bytes, scratch: str) -> str | _Unlisted | None:
    versions = ecosystem_at(current.origin.public).versions(current, tempfile.mkdtemp(dir=scratch))
    if not versions:
        return _Unlisted(copy, destination(current, None, root, scratch))
    package = Purl.parse(current.origin.public)
    return _behind(copy, package.version or "", later_versions(package, versions))


def _by_its_newest(asked: _Unlisted, release: Release | SwhidError) -> str | SwhidError | None:
    if isinstance(release, SwhidError):
        return release
    old, new = asked.copy.identity.version or "", version_of(release) or ""
    registry = Purl.parse(release.origin).type
    is_later = version_order(new, registry) > version_order(old, registry)
    return _line(asked.copy, old, new) if is_later else None


def _in_git(copy: Copy, current: ReleaseRequest, scratch: str) -> str | None:
    if is_tag(current):
        return _behind(copy, tag_in(current.ref), later_tags(current.origin, tag_in(current.ref), scratch))
    commit, after = hex_of(current.anchor or "").decode(), copy.proof.after if copy.proof else None
    if later := _releases_after(current, after, scratch):
        return _behind(copy, f"{short_version(commit)}, after {after}", later)
    timeline = Timeline(current.origin, scratch)
    tip, held = timeline.place_of(_branch_of(current) or "HEAD"), timeline.place_of(commit)
    if tip is None:
        raise RefIsGone(f"{display(current.origin.public)} has no {display(current.ref or 'HEAD')}; give --to a ref")
    if held is None:
        return _line(copy, commit, timeline.commits[tip].id)
    new = len(timeline.ancestors(tip) - timeline.ancestors(held))
    return _line(copy, commit, timeline.commits[tip].id, count(new, "commit")) if new else None


def _releases_after(current: ReleaseRequest, after: str | None, scratch: str) -> list[Version]:
    """A copy of some commit moves on to a release. One that follows a branch stays on that."""
    is_commit = bool(tag_in(current.ref))
    return later_tags(current.origin, after, scratch) if after and is_commit else []


def _branch_of(current: ReleaseRequest) -> str | None:
    return None if tag_in(current.ref) else current.ref


def _behind(copy: Copy, held: str, later: list[Version]) -> str | None:
    return _line(copy, held, later[-1].name, count(len(later), "release")) if later else None


def _line(copy: Copy, old: str, new: str, distance: str | None = None) -> str:
    return f"{display(copy.identity.name)} {display(old)} → {display(new)}" + (
        f" ({distance} behind)" if distance else ""
    )


def _carrier_of(copy: Copy, root: bytes) -> str | None:
    """The package that a copy is proven against, if that is another. Its releases are not the copy's."""
    if copy.proof is None or copy.identity.purl is None:
        return None
    current = ReleaseRequest.recorded(copy.proof, root)
    is_another = current.kind == REGISTRY and not is_a_release_of(current, copy.identity.purl)
    return Purl.parse(current.origin.public).name if is_another else None


def is_tag(wanted: ReleaseRequest) -> bool:
    tag = tag_in(wanted.ref)
    return wanted.kind == GIT_REF and bool(tag) and not re.fullmatch("[0-9a-f]{40}", tag)


def destination(
    current: ReleaseRequest, to: str | None, root: bytes, scratch: str, after: str | None = None
) -> ReleaseRequest:
    """`after` is the last release in the current commit."""
    origin = current.origin
    if current.kind == REGISTRY:
        return ReleaseRequest(origin_in_lock(str(Purl.parse(origin.public)._replace(version=to)), root), REGISTRY)
    if current.kind == GIT_REF:
        return ReleaseRequest(origin, GIT_REF, _next_ref(current, to, after, scratch))
    return ReleaseRequest(_next_file(origin, to, root), current.kind)


def _next_ref(current: ReleaseRequest, to: str | None, after: str | None, scratch: str) -> str | None:
    """None for the default branch."""
    if to is not None:
        return _tag_for(to, current.origin, scratch)
    if is_tag(current):
        later = later_tags(current.origin, tag_in(current.ref), scratch)
        return later[-1].name if later else tag_in(current.ref)
    later = _releases_after(current, after, scratch)
    return later[-1].name if later else _branch_of(current)


def _tag_for(to: str, origin: Origin, scratch: str) -> str:
    """A plain version means its tag, however upstream spells that."""
    names = tags_of(origin, scratch)
    if to in names or f"v{to}" in names:
        return to if to in names else f"v{to}"
    tags = filter(None, (parse_version(name, project_at(origin.public)) for name in names))
    return next((tag.name for tag in tags if tag.plain == to and not tag.series), to)


def _next_file(origin: Origin, to: str | None, root: bytes) -> Origin:
    """`to` is its address, or a version to put in the old one."""
    old = split_download(origin.public)
    if to and (os.path.exists(to) or as_url(to)):
        return origin_of_argument(to, root)
    if to and old.version:
        return origin_in_lock(_with_version(origin.public, old, to), root)
    raise SwhidError(
        f"{display(origin.public)} is one file, so its newest release is unknown; give --to that one's path or URL"
    )


def _with_version(address: str, old: VersionedName, new: str) -> str:
    """Return the address of another release. A host's name is left alone, even where the version is part of it."""
    host = re.match(r"\w+://[^/]*", address)
    start = host.end() if host else 0
    path = address[start:].replace(old.written.removeprefix("v"), old.respelled(new))
    if "_" in old.written:  # a folder may spell it with dots
        path = path.replace(old.version or "", new.removeprefix("v"))
    return address[:start] + path
