"""Whether a changed library still comes from where the base trusted it to."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import urlsplit

from ...core.listing import hex_of
from ...core.names import to_text
from ...core.purls import Purl
from ...core.versions import version_order
from ...files.disk import relative_to
from ...lockfile.copies import Copy
from ...lockfile.model import PathEntry
from ...manifests.model import Library
from ...upstreams.git.history import lineage
from ...upstreams.git.upstream import GitUpstream
from ...upstreams.newer import is_tag
from ...upstreams.origins import Origin, project_and_version, tag_in
from ...upstreams.releases import ARCHIVE, GIT_REF, PLAIN_FILE, REGISTRY, Release, Wanted, place_in
from ..inventory import item_of
from .model import Concern


class Claimed(NamedTuple):
    """A library as one side has it."""

    copy: Copy
    entry: PathEntry
    library: Library | None  # as that side's manifest has it
    wanted: Wanted | None

    @property
    def version(self) -> str | None:
        return item_of(self.copy).identity.version


def _family(origin: Origin, root: bytes) -> str:
    """An origin less its version. An archive inside the project is the branch's to write, so it has no family."""
    if origin.is_package:
        return str(Purl.parse(origin.public)._replace(version=None))
    version = project_and_version(origin.public)[1]
    if version is None or _is_in_project(origin, root):
        return origin.public
    # Only in the file's name and the folder around it: further up, it could be part of an owner's name.
    head, *tail = origin.public.rsplit("/", 2)
    bare = re.escape(version.removeprefix("v"))
    folder = [re.sub(rf"^v?{bare}$", "*", tail[0])] if tail[1:] else []
    return "/".join([head, *folder, re.sub(bare, "*", tail[-1])]) if tail else re.sub(bare, "*", head)


def _is_in_project(origin: Origin, root: bytes) -> bool:
    return origin.path is not None and relative_to(os.fsencode(origin.path), root) is not None


def doubts(old: Claimed, new: Claimed, root: bytes) -> Iterator[Concern]:
    name, before, after = to_text(new.copy.place), old.copy.identity, new.copy.identity
    packages = [each.purl and str(Purl.parse(each.purl)._replace(version=None)) for each in (before, after)]
    origins = [each.wanted and _family(each.wanted.origin, root) for each in (old, new)]
    sources = [each.library and each.library.source and urlsplit(each.library.source).netloc for each in (old, new)]
    if packages[0] != packages[1] and (packages[0] or origins[0] != origins[1]):
        yield Concern(name, "is now another package", f"{packages[0] or 'none'} → {packages[1] or 'none'}")
    elif origins[0] != origins[1]:
        shown = [each.wanted.origin.public if each.wanted else "none" for each in (old, new)]
        yield Concern(name, "has another origin", " → ".join(shown))
    elif new.wanted and new.wanted != old.wanted and _is_in_project(new.wanted.origin, root):
        yield Concern(name, "has an upstream that the branch could have written", new.wanted.origin.public)
    elif sources[0] != sources[1]:
        yield Concern(
            name, "is taken from another registry", f"{sources[0] or 'the default'} → {sources[1] or 'the default'}"
        )
    elif _is_downgrade(old.version, new.version):
        yield Concern(name, "is downgraded", f"{old.version} → {new.version}")
    yield from _record_doubts(name, old, new)


def _is_downgrade(old: str | None, new: str | None) -> bool:
    if old is None or new is None or any(re.fullmatch("[0-9a-f]{40}", each) for each in (old, new)):
        return False
    return version_order(new) < version_order(old)


def _record_doubts(name: str, old: Claimed, new: Claimed) -> Iterator[Concern]:
    before, after = old.copy.upstream, new.copy.upstream
    if before and not after and old.version == new.version:
        yield Concern(name, "has lost its proof")
    if after and (after.namespace, after.patches) != ((before.namespace, before.patches) if before else (None, ())):
        yield Concern(
            name,
            "has other rewrite rules or patch files",
            ", ".join(filter(None, [after.namespace, *map(to_text, after.patches)])),
        )
    if not (before and after and old.wanted and new.wanted):
        return
    is_fixed = old.wanted.kind != GIT_REF or tag_in(old.wanted.ref)  # a branch may move on
    is_same_name = (old.wanted.origin, old.wanted.ref) == (new.wanted.origin, new.wanted.ref)
    is_replaced = old.wanted.anchor != new.wanted.anchor or (
        old.wanted.kind == PLAIN_FILE and before.swhid != after.swhid
    )
    if is_fixed and is_same_name and is_replaced:
        yield Concern(name, "has new bytes under its old version", new.version)
    parts = [
        place_in(each).partition(b"/")[2] if old.wanted.kind == ARCHIVE else place_in(each) for each in (before, after)
    ]
    if parts[0] != parts[1]:
        yield Concern(name, "now copies another part of upstream", " → ".join(f"/{to_text(each)}" for each in parts))


def misstatements(new: Claimed) -> Iterator[Concern]:
    """The branch wrote the lock, so what that calls a library is checked against its manifest and its proof."""
    identity, name = new.copy.identity, to_text(new.copy.place)
    if new.library and new.library.identity.version not in (None, identity.version):
        yield Concern(name, "has another version in its manifest than in the lock", new.library.identity.version)
    elif new.library and "purl" not in identity.by_hand and new.library.purl != identity.purl:
        yield Concern(name, "is another package in its manifest than in the lock", new.library.purl or "none")
    if new.wanted and new.wanted.kind == REGISTRY and identity.purl not in (None, new.wanted.origin.public):
        yield Concern(name, "is proven against another package", new.wanted.origin.public)
    elif (
        new.wanted and new.wanted.kind == REGISTRY and Purl.parse(new.wanted.origin.public).version != identity.version
    ):
        yield Concern(name, "is proven against another version", new.wanted.origin.public)


def history_doubts(old: Claimed, new: Claimed, release: Release, scratch: str) -> Iterator[Concern]:
    """A tag is upstream's word. Anything else must be in its history, and no older than what the base had."""
    if not (isinstance(release, GitUpstream) and old.wanted and new.wanted) or old.wanted == new.wanted:
        return
    if is_tag(old.wanted) and is_tag(new.wanted):
        return
    earlier = hex_of(old.wanted.anchor).decode() if old.wanted.anchor else old.wanted.ref
    found = lineage(new.wanted.origin, release.commit, earlier, scratch)
    if not found.is_published:
        yield Concern(
            to_text(new.copy.place), "is at a commit that is on none of upstream's branches or tags", release.commit
        )
    elif found.is_older:
        yield Concern(to_text(new.copy.place), "is downgraded", release.commit)
