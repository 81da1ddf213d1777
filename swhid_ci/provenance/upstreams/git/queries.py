"""Questions about an upstream's tags and history, asked without fetching its files."""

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


def release_before(origin: Origin, commit: str, scratch: str) -> str | None:
    """Return the tag of the last release that a commit contains."""
    timeline = Timeline(origin, scratch)
    place = timeline.place_of(commit)
    tag = None if place is None else last_release_in(timeline, place)
    return tag.name if tag else None


def false_claim(proof: Proof, origin: Origin, release: Release, scratch: str) -> str | None:
    """What to say where a proof misstates its commit, or a release that this contains. Scanners go by both."""
    if not isinstance(release, GitUpstream):
        return "The lock gives a commit for a release that has none." if proof.commit or proof.after else None
    if proof.commit not in (None, release.commit):
        return f"The lock gives the commit {proof.commit}, but {display(proof.ref or 'HEAD')} is {release.commit}."
    if proof.after is None:
        return None
    actual = release_before(origin, release.commit, scratch)
    if actual is not None and is_same_version(actual, proof.after):
        return None
    contained = f"the last release that it contains is {display(actual)}" if actual else "it contains no release"
    return f"The lock says that its commit comes after {display(proof.after)}, but {contained}."
