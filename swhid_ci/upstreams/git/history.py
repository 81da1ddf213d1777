"""Questions about all of an upstream's tags and history, asked without fetching its files."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

from ...core.listing import EMPTY_BLOB, Listing, id_of
from ...core.names import to_text
from ...core.versions import is_prerelease, version_order
from ..origins import Origin
from .remote import Remote
from .upstream import ALL_REFS

if TYPE_CHECKING:
    from git import Tree

_MOST_TIED = 6


def best_refs(origin: Origin, copies: Sequence[Listing], head: Listing, scratch: str) -> list[str | None]:
    """The few refs that have the most of the copies' files: HEAD, as None, then tags from the newest."""
    ours = {id_of(entry) for files in copies for entry in files.values()} - {EMPTY_BLOB}
    at_head = len(ours.intersection(map(id_of, head.values())))
    remote = Remote(origin, scratch)
    if at_head == len(ours) or not remote.advertised("refs/tags/*"):
        return [None]
    remote.fetch("refs/tags/*:refs/tags/*", blobs=False)
    held: dict[bytes, frozenset[bytes]] = {}  # releases share most of their directories

    def held_by(tree: Tree) -> frozenset[bytes]:
        if tree.binsha not in held:
            own = frozenset(ours.intersection(blob.hexsha.encode() for blob in tree.blobs))
            held[tree.binsha] = own.union(*map(held_by, tree.trees))
        return held[tree.binsha]

    scores = {}
    with remote.history() as fetched:
        for tag in fetched.git.for_each_ref("--format=%(refname:strip=2)", "refs/tags").splitlines():
            with suppress(ValueError, TypeError, RecursionError):  # a tag of a file, or a tree that git never wrote
                commit, *_ = fetched.git.get_object_header(f"refs/tags/{tag}^{{commit}}")
                scores[tag] = len(held_by(fetched.commit(os.fsdecode(commit)).tree))
    most = max([at_head, *scores.values()])
    tags = sorted(
        (tag for tag in scores if scores[tag] == most),
        key=lambda tag: (not is_prerelease(tag), version_order(tag)),
        reverse=True,
    )
    refs: list[str | None] = [*[None] * (at_head == most), *tags]
    return refs[: 1 if most == len(ours) else _MOST_TIED]


class Lineage(NamedTuple):
    """Of a commit, beside an earlier one. Where upstream no longer has that, only the first is known."""

    is_published: bool  # on a branch or under a tag: a forge also serves any fork's commit by its id
    is_older: bool = False  # an ancestor of it
    is_descendant: bool = False  # or that commit itself
    was_made_earlier: bool = False


def lineage(origin: Origin, commit: str, earlier: str, scratch: str) -> Lineage:
    remote = Remote(origin, scratch)
    remote.fetch(*ALL_REFS, depth=False, blobs=False)
    with remote.history() as fetched:
        if commit not in fetched.git.rev_list("--all").split():
            return Lineage(False)
        if (before := remote.repository.resolve(f"{earlier}^{{commit}}")) is None:
            return Lineage(True)
        new, old = fetched.commit(commit), fetched.commit(to_text(before))
        is_older = new != old and fetched.is_ancestor(new, old)
        return Lineage(True, is_older, fetched.is_ancestor(old, new), new.committed_date < old.committed_date)


def tags_of(origin: Origin, scratch: str) -> list[str]:
    return [name.removeprefix("refs/tags/") for name in Remote(origin, scratch).advertised("refs/tags/*")]


def tags_at(origin: Origin, commit: str, scratch: str) -> list[str]:
    targets = Remote(origin, scratch).targets("refs/tags/*")
    return [name.removeprefix("refs/tags/") for name, target in targets.items() if target == commit]


def newest_like(current: str, tags: Iterable[str]) -> str:
    """The newest release among the tags that are spelled as this one is, v1.3 and v1.3.1 say."""
    prefix = re.sub(r"\d.*", "", current)
    alike = (tag for tag in tags if re.match(rf"{re.escape(prefix)}\d", tag) and not is_prerelease(tag))
    return max([current, *alike], key=version_order)
