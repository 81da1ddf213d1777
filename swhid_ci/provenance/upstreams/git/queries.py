"""Answers questions about the tags and history of an upstream git repository, without fetching a full release.

`review` and `audit` use the answers to check what the lock records about a vendored library's release (its *proof*).
`origin` is the repository's location, and `scratch` is a temporary directory for downloads.
"""

from __future__ import annotations

from typing import NamedTuple

from ....core.names import display
from ....core.versions import is_same_version
from ....ecosystem_base.origins import Origin
from ....ecosystem_base.releases import Release
from ....lockfile.model import Proof
from .last_release import last_release_in
from .remote import Remote
from .timeline import Timeline
from .upstream import GitUpstream


class Lineage(NamedTuple):
    """How a commit is related to the previously locked commit.

    If upstream no longer has the previous commit, only `is_published` is known.
    """

    # It is on a branch or under a tag. Being fetchable is not enough, because a forge also serves the commits of forks.
    is_published: bool
    is_older: bool = False  # it is an ancestor of the previous commit
    is_descendant: bool = False  # it descends from the previous commit, or is the same commit
    was_made_earlier: bool = False  # by commit date


def lineage(origin: Origin, commit: str, previous: str, scratch: str) -> Lineage:
    """Return how `commit` is related to `previous`, which is the id of a commit or of an annotated tag."""
    timeline = Timeline(origin, scratch)
    new_position = timeline.position_of(commit)
    if new_position is None or not timeline.is_published(new_position):
        return Lineage(is_published=False)

    previous_commit = timeline.remote.repository.resolve(f"{previous}^{{commit}}")
    old_position = None if previous_commit is None else timeline.position_of(previous_commit.decode())
    if old_position is None:
        return Lineage(is_published=True)
    return Lineage(
        is_published=True,
        is_older=new_position != old_position and new_position in timeline.ancestors(old_position),
        is_descendant=old_position in timeline.ancestors(new_position),
        was_made_earlier=timeline.commits[new_position].time < timeline.commits[old_position].time,
    )


def tags_of(origin: Origin, scratch: str) -> list[str]:
    """Return the names of all of a repository's tags."""
    return [name.removeprefix("refs/tags/") for name in Remote(origin, scratch).targets("refs/tags/*")]


def tags_at(origin: Origin, commit: str, scratch: str) -> list[str]:
    """Return the names of the tags that point to a commit."""
    targets = Remote(origin, scratch).targets("refs/tags/*")
    return [name.removeprefix("refs/tags/") for name, target in targets.items() if target == commit]


def release_before(origin: Origin, commit: str, scratch: str) -> str | None:
    """Return the tag of the last release that a commit contains, if there is one."""
    timeline = Timeline(origin, scratch)
    position = timeline.position_of(commit)
    if position is None:
        return None
    tag = last_release_in(timeline, position)
    return tag.name if tag else None


def proof_mismatch(proof: Proof, origin: Origin, release: Release, scratch: str) -> str | None:
    """Return a message if a proof records the wrong commit, or the wrong last release before that commit.

    Both are checked because vulnerability scanners rely on them.
    """
    if not isinstance(release, GitUpstream):
        if proof.commit or proof.after:
            return "The lock records a commit for a release that has none."
        return None
    if proof.commit not in (None, release.commit):
        return f"The lock records the commit {proof.commit}, but {display(proof.ref or 'HEAD')} is {release.commit}."
    if proof.after is None:
        return None

    last_release = release_before(origin, release.commit, scratch)
    if last_release is not None and is_same_version(last_release, proof.after):
        return None
    claim = f"The lock says that its commit comes after {display(proof.after)}"
    if last_release:
        return f"{claim}, but the last release that it contains is {display(last_release)}."
    return f"{claim}, but it contains no release."
