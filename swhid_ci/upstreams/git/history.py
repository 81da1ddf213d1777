"""Questions about an upstream's tags and history, asked without fetching its files."""

from __future__ import annotations

from typing import NamedTuple

from ...core.names import display
from ...lockfile.model import Proof
from ..origins import Origin
from ..releases import Release
from .remote import Remote
from .timeline import Timeline
from .upstream import GitUpstream


class Lineage(NamedTuple):
    """Of a commit, beside an earlier one. Where upstream no longer has that, only the first is known."""

    is_published: bool  # on a branch or under a tag: a forge also serves any fork's commit by its id
    is_older: bool = False  # an ancestor of it
    is_descendant: bool = False  # or that commit itself
    was_made_earlier: bool = False


def lineage(origin: Origin, commit: str, earlier: str, scratch: str) -> Lineage:
    """`earlier` may be a tag's id."""
    timeline = Timeline(origin, scratch)
    if (new := timeline.place_of(commit)) is None or not timeline.is_published(new):
        return Lineage(False)
    peeled = timeline.remote.repository.resolve(f"{earlier}^{{commit}}")
    if peeled is None or (old := timeline.place_of(peeled.decode())) is None:
        return Lineage(True)
    is_older = new != old and new in timeline.ancestors(old)
    was_made_earlier = timeline.commits[new].time < timeline.commits[old].time
    return Lineage(True, is_older, old in timeline.ancestors(new), was_made_earlier)


def tags_of(origin: Origin, scratch: str) -> list[str]:
    return [name.removeprefix("refs/tags/") for name in Remote(origin, scratch).advertised("refs/tags/*")]


def tags_at(origin: Origin, commit: str, scratch: str) -> list[str]:
    targets = Remote(origin, scratch).targets("refs/tags/*")
    return [name.removeprefix("refs/tags/") for name, target in targets.items() if target == commit]


def last_release_in(origin: Origin, commit: str, scratch: str) -> str | None:
    timeline = Timeline(origin, scratch)
    place = timeline.place_of(commit)
    tag = None if place is None else timeline.last_release_in(place)
    return tag.name if tag else None


def false_claim(proof: Proof, origin: Origin, release: Release, scratch: str) -> str | None:
    """What to say where a proof misstates its commit, or a release that this contains. Scanners go by both."""
    if not isinstance(release, GitUpstream):
        return "The lock gives a commit for a release that has none." if proof.commit or proof.after else None
    if proof.commit not in (None, release.commit):
        return f"The lock gives the commit {proof.commit}, but {display(proof.ref or 'HEAD')} is {release.commit}."
    if proof.after is None:
        return None
    timeline = Timeline(origin, scratch)
    tag, commit = timeline.place_of(proof.after), timeline.place_of(release.commit)
    is_true = commit is not None and tag in timeline.ancestors(commit)
    return None if is_true else f"The lock says that it comes after {display(proof.after)}, which it does not contain."
